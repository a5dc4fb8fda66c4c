"""Measurements as laboratories save them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import moments
from moments.fitting.readings import readings_of

LEADS = {name: moments.Lead((i, 0), current=0) for i, name in enumerate(["In", "out", "3", "4"])}
BAR = moments.Device(np.ones((4, 2)), dephasing=1, leads=LEADS)
HEADER = "source,drain,plus,minus,field,resistance,error\n"
PLAIN = HEADER + "In,out,3,4,-0.5,12.5,0.25\nIn,out,,,0.5,1250,2\n"
SEMICOLONS = PLAIN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", sample=BAR):
        (tmp_path / "data.csv").write_bytes(text.encode(encoding))
        return readings_of(tmp_path / "data.csv", sample)

    return read


def assert_plain(readings):
    assert readings.contacts == [("In", "out", "3", "4"), ("In", "out", "In", "out")]
    assert readings.settings == {"field": pytest.approx([-0.5, 0.5])}
    assert [*readings.resistances, *readings.errors] == pytest.approx([12.5, 1250, 0.25, 2])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        SEMICOLONS,
        PLAIN.upper(),
        PLAIN.replace(",", "\t").replace("\n", "\r\n"),
        PLAIN.replace(",,", ",In,out").replace(",", "   "),
        "Cooldown 7, from source to drain\n\n# T = 4 K\n" + PLAIN.replace("\n", "\n,,,\n\n"),
        "# " + PLAIN + "# the end",
        "Resistance between source and drain at 4 K\nsource;drain\n" + PLAIN,
        "Four-terminal resistance: source drain resistance\n" + PLAIN,
        "source;drain;plus;minus;field, mt;resistance [kω];error (ω)\n"
        "in;out;3;4;-500;0,0125;0,25\nin;out;;;500;1,25;2",
        HEADER + ",,,,mT,kOhm,Ohm\nIn,out,3,4,-500,0.0125,0.25\nIn,out,,,500,1.25,2",
        "sep=;\n" + SEMICOLONS,
        PLAIN.replace("0.25\n", "0.25\n" + HEADER),
        "Source;Drain;Plus;Minus;Field (mT);Resistance [kΩ];Error / Ohm\n"
        "in;out;3,0;4;−500;0,0125;0,25\nin;out;;;500;1,25;2",
        HEADER.replace("error", "error (%)") + "In,out,3,4,-.5,12.5,2\nIn,out,,,.5,1.25E3,.16",
    ],
)
def test_a_file_reads_alike_however_it_was_saved(read, text, encoding):
    assert_plain(read(text, encoding))


def test_a_data_frame_reads_as_its_file_does(read, tmp_path):
    read(PLAIN)
    frame = pd.read_csv(tmp_path / "data.csv")  # which makes 3.0 and NaN of the probes
    for data in (frame, frame.convert_dtypes(), frame.to_dict("list"), frame.set_index("field")):
        assert_plain(readings_of(data, BAR))


def test_a_contact_is_neither_a_comment_nor_a_formula(read):
    sample = replace(BAR, leads={"#1": LEADS["In"], "-I": LEADS["out"]})
    readings = read("source,drain,resistance\n#1,'-I,2\n#-I,#1,3", sample=sample)
    assert readings.contacts == [("#1", "-I", "#1", "-I")]


@pytest.mark.parametrize(
    "text",
    [
        "free_path (µm),density [cm^-2],field (G),resistance (mΩ)\nW,E,2,1e11,10,5",
        "FREE_PATH (ΜM),DENSITY [10^11 CM^-2],field (g),resistance (mω)\nW,E,2,1,10,5",
        "free_path (nm),density (×10¹¹ cm⁻²),field,resistance\nW,E,2 µm,1,1mT,5 mΩ",
    ],
)
def test_a_sheet_takes_its_columns_in_si(read, text):
    readings = read("source,drain," + text, sample=moments.read_device("example:cross"))
    assert readings.settings == {"free_path": [2e-6], "density": [1e15], "field": [1e-3]}
    assert (list(readings.resistances), readings.warnings) == ([5e-3], [])


def test_swapped_probes_are_suspected():
    data = {"source": "In", "drain": "out", "plus": "out", "minus": "In", "resistance": [1.4, 1.41]}
    with pytest.warns(UserWarning) as caught:
        moments.fit(BAR, data, {"dephasing": 3})
    assert "'In', 'out', 'out', 'In' have the opposite sign" in str(caught[1].message)


def test_an_ignored_column_is_named():
    data = {"source": "In", "drain": "out", "resistance": [1.4, 1.41], "T (K)": 4, "feild": 0.1}
    with pytest.warns(UserWarning, match=r"Ignored columns: 'T \(K\)', 'feild'"):
        result = moments.fit(BAR, data, {"dephasing": 3})
    assert "feild" in repr(result)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("In,out,3", "In,ont,3", "line 2, column drain: Unknown contact 'ont'. Did you mean 'out'"),
        ("12.5", "OVLD", "line 2, column resistance: 'OVLD' is not a number"),
        ("12.5", "nan", "line 2, column resistance: 'nan' is not a finite number"),
        ("1250", "", "line 3, column resistance: the cell is empty"),
        ("1250", '"1,250"', "line 3: '1,250' may be a decimal"),
        ("12.5", "12,5", "line 2 has 8 cells, but the header has 7"),
        ("0.25", "0", "line 2, column error: it must be positive"),
        ("3,4", "3,", "line 2 needs both probes"),
        ("3,4", "3,3", "line 2 has '3' at both ends"),
        ("field", "dephasing", "line 2: dephasing"),
        ("field", "Error", "'Error' and 'error' are one name"),
        ("resistance", "R", "no column 'resistance'"),
        (HEADER, "", "no header"),
    ],
)
def test_a_fault_is_named_with_its_place(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(PLAIN.replace(old, new))
