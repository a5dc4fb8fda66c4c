"""The docs describe the product as it is."""

import re
import runpy
from pathlib import Path

import pytest

import moments

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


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


def test_the_device_file_of_the_manual_solves(tmp_path):
    (tmp_path / "device.toml").write_text(
        blocks(ROOT / "docs" / "files.md", "toml")[0], encoding="utf-8"
    )
    assert moments.solve(moments.read_device(tmp_path / "device.toml"), 2).resistance() > 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists()


def test_every_public_name_exists_and_is_documented():
    manual = (ROOT / "docs" / "interface.md").read_text(encoding="utf-8")
    for module in (moments, moments.analytic):
        for name in module.__all__:
            assert getattr(module, name).__doc__
            assert re.search(rf"[`.]{name}\b", manual)
