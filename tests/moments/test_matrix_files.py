"""Matrices as other programs write them: read as they were meant, or refused with the cause."""

import numpy as np
import pytest

import moments

MARKET = "%%MatrixMarket matrix coordinate real symmetric\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="h.txt"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        (tmp_path / "a.toml").write_text(f"hamiltonian = '{name}'\ndephasing = 1")
        return moments.read_device(tmp_path / "a.toml").hamiltonian.toarray()

    return read


@pytest.mark.parametrize(
    ("word", "value"),
    [
        ("+1.0", 1),
        ("1.5D+01", 15),
        ("-.5d-1", -0.05),
        ("0.7500-100", 0.75e-100),
        ("0.75+100", 0.75e100),
        ("2.E+0", 2),
        ("1.*^-3", 1e-3),
        ("−2", -2),
    ],
)
def test_a_number_means_the_same_in_both_kinds_of_file(read, word, value):
    expected = [[0, value], [value, 0]]
    assert read(f"{MARKET}2 2 1\n+2 01 {word} % a remark\n", "h.mtx").tolist() == expected
    assert read(f"0 {word}\n{word} 0\n").tolist() == expected


@pytest.mark.parametrize("field", ["unsigned-integer", "integer", "double"])
def test_every_real_field_of_matrix_market_is_read(read, field):
    assert read(MARKET.replace("real", field) + "2 2 1\n2 1 3", "h.mtx")[0, 1] == 3


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        *((f"2 2 1\n2 1 {x}", "in place of a number") for x in ("1.2.3", "1e", "1-2", "--1", ".")),
        ("2 2 1\n2 1.0 1", "'1.0' in place of a whole number"),
        ("2 2 1\n1 0 1", "counted from 1"),
        ("2 2 1.5\n2 1 1", "rows, columns and entries"),
        ("2 2 1\n4294967298 1 1", "not a valid Matrix Market"),
    ],
)
def test_an_entry_that_scipy_would_cut_short_is_refused(read, entries, cause):
    with pytest.raises(ValueError, match=cause):
        read(MARKET + entries, "h.mtx")


def test_a_dense_triangle_must_be_whole(read):
    header = MARKET.replace("coordinate", "array") + "2 2\n"
    assert read(header + "1\n2\n3\n", "h.mtx").tolist() == [[1, 2], [2, 3]]
    with pytest.raises(ValueError, match="not one triangle"):
        read(header + "1\n2\n", "h.mtx")


@pytest.mark.parametrize(
    "remark", ["#H in cm-1", "#H, in eV", "#", "##units;eV", "#0 1", "% MATLAB", "! Fortran"]
)
@pytest.mark.parametrize("delimiter", [" ", ","])
def test_a_comment_is_left_out(read, remark, delimiter):
    text = f"{remark}\n" + "1 2".replace(" ", delimiter) + f"  # first\n2{delimiter}3\n"
    np.testing.assert_array_equal(read(text), [[1, 2], [2, 3]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,,1\n1,0,1\n1,1,0", "line 1, column 2 is empty. Write 0 if that is meant$"),
        (",1,0\n1,0,1\n0,1,0", "line 1, column 1 is empty. Write 0 if that is meant$"),
        ("0,1\n1,", "line 2 has 1 cells.*Every cell needs a number"),
        ("0,n/a\n1,0", "column 2 holds 'n/a', which marks a missing value. Fill in a number$"),
        ("#N/A,1\n1,0", "missing value"),
        ("0,1\n#DIV/0!,0", "missing value"),
        ("0,1.2.3\n1,0", "holds '1.2.3', not a number.*thousands$"),
        ("a,b\n0,1\n1,0", "no header"),
        ("0 1 1.0\n1 2 1.0\n2 0 0.5", "i j value.*Matrix Market"),
        ("1 2 1.0\n2 3 1.0\n3 4 1.0\n4 1 1.0", "i j value.*Matrix Market"),
    ],
)
def test_a_table_that_is_no_matrix_is_refused_with_the_cause(read, text, cause):
    with pytest.raises(ValueError, match=cause):
        read(text)
