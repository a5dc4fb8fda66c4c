"""``moments plot`` on a layout, and the device file that it proposes."""

import json
import re
import shutil
from pathlib import Path

import gdstk
import matplotlib.pyplot as plt
import pytest
from click.testing import CliRunner

import moments
from moments.cli import main
from moments.files import stock
from moments.sheet import outline_of


@pytest.fixture
def run(tmp_path, monkeypatch, in_this_process):
    monkeypatch.chdir(tmp_path)
    shutil.copy(stock.folder() / "hall_chip.gds", tmp_path)
    return lambda line: CliRunner().invoke(main, line.split())


def proposed(result):
    Path("mine.toml").write_text(json.loads(result.stdout)["device_file"], encoding="utf-8")
    return moments.read_device("mine.toml")


def test_the_layers_are_drawn_with_their_numbers(run):
    result = run("plot hall_chip.gds")
    assert [text.get_text() for text in plt.gca().get_legend().get_texts()] == ["1/0", "2/0"]
    assert Path("hall_chip_layers.png").exists()
    assert 'contacts.source = { layer = 2, datatype = 0, label = "source" }' in result.stdout


def test_the_proposed_file_is_the_hall_bar(run):
    mine = proposed(run("plot hall_chip.gds --window -10 10 -6 6 --json"))
    stocked = moments.read_device("example:hall_chip")
    assert outline_of(mine).region.equals(outline_of(stocked).region)
    assert len(mine.contacts) == 6
    assert mine.contacts["pad1"].equals(stocked.contacts["source"])


def test_the_files_of_the_manual_are_read(run):
    page = (Path(__file__).parents[4] / "docs" / "layouts.md").read_text(encoding="utf-8")
    areas = []
    for block in re.findall(r"(?s)```toml\n(.*?)```", page):
        Path("mine.toml").write_text(block, encoding="utf-8")
        areas.append(json.loads(run("plot mine.toml --json").stdout)["area"] * 1e12)
    assert areas == pytest.approx([18 + 2 * 2.5, 3 - 3.1416 * 0.15**2], rel=1e-4)


def test_labels_stay_text_and_pads_may_have_a_layer_each(run):
    library, names = gdstk.Library(), [r"$\frac{", '"=1+1"']
    cell = library.new_cell("$x^$").add(gdstk.rectangle(0j, 2 + 1j, 3))
    library.new_cell("spare").add(gdstk.rectangle(0j, 1 + 1j))
    cell.add(gdstk.rectangle(-9 - 9j, 9 + 9j, 1), gdstk.Label("\x1b[2J", 5j))
    for name, x, layer in zip(names, (-1, 2), (7, 8), strict=True):
        cell.add(gdstk.rectangle((x, 0), (x + 1, 1), layer), gdstk.Label(name, (x + 0.5, 0.5)))
    library.write_oas("odd.oas")
    assert "several top cells" in run("plot odd.oas").stderr
    assert "\x1b" not in run("plot odd.oas --cell $x^$").stdout
    assert list(proposed(run("plot odd.oas --cell $x^$ --json")).contacts) == names
    assert run("plot mine.toml").exit_code == 0


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve hall_chip.gds", "is a layout.*'moments plot'"),
        ("plot hall_chip.gds --window 1 0 0 1", "X0 < X1"),
        ("plot hall_chip.gds --window 200 300 0 1", "nothing is drawn in the window.*1/0, 2/0"),
        ("plot hall_chip.gds --set field=1", "applies to a device file"),
        ("plot example:cross --cell top", "apply to a layout"),
        ("impedance example:cross --frequencies 1", "is a sheet"),
    ],
)
def test_a_slip_is_named(run, line, message):
    result = run(line)
    assert result.exit_code
    assert re.search(message, result.stderr)
