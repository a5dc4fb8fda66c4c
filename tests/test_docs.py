"""The docs describe the product as it is."""

import re
import runpy
from pathlib import Path

import pytest

import moments
import symbolic

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = runpy.run_path(str(ROOT / "docs" / "tutorial" / "refresh.py"))


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


def test_the_printed_equations_are_current():
    script = runpy.run_path(str(ROOT / "docs" / "refresh.py"))
    assert script["equations_page"]() == script["PAGE"].read_text(encoding="utf-8"), (
        "run docs/refresh.py"
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "python")], ids=lambda page: page.name
)
def test_the_snippets_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "snippets.py").write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path("snippets.py")
    assert capsys.readouterr().out


@pytest.mark.parametrize(
    ("shown", "is_current"),
    [("0.667 at 3", True), ("0.666 at 3", True), ("0.665 at 3", False), ("0.667 at 4", False)],
)
def test_a_number_of_the_tutorial_may_move_by_its_rounding_alone(shown, is_current, tmp_path):
    text = f'```python\nprint(f"{{2 / 3:.3f}} at 3")\n```\n\n```text\n{shown}\n```\n'
    (tmp_path / "chapter.md").write_text(text, encoding="utf-8")
    assert bool(TUTORIAL["faults"](tmp_path / "chapter.md", tmp_path)) != is_current


def test_a_picture_of_the_tutorial_must_come_from_its_code(tmp_path):
    (tmp_path / "chapter.md").write_text("![A flow](flow.png)", encoding="utf-8")
    assert TUTORIAL["faults"](tmp_path / "chapter.md", tmp_path) == ["flow.png is not drawn"]


def test_the_device_file_of_the_manual_solves(tmp_path):
    (tmp_path / "device.toml").write_text(
        blocks(ROOT / "docs" / "files.md", "toml")[0], encoding="utf-8"
    )
    assert moments.solve(moments.read_device(tmp_path / "device.toml"), 2).resistance() > 0


@pytest.mark.parametrize("page", PAGES + TUTORIAL["CHAPTERS"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_every_public_name_has_a_docstring_and_a_place_in_the_manual():
    manual = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    for module in (moments, moments.analytic, symbolic):
        for name in module.__all__:
            assert getattr(module, name).__doc__, name
    for name in moments.__all__ + symbolic.__all__:
        assert re.search(rf"[`.]{name}`", manual), f"add {name} to the table in docs/interface.md"
