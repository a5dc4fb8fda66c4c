from pathlib import Path

import pytest

import moments
from moments.sheets.files import reading

MATERIAL = 'density = "1e12 cm^-2"\ndegeneracy = 4\nfree_path = "0.5 µm"\n'


@pytest.fixture
def read(tmp_path, monkeypatch):
    """Read some lines of geometry as a sheet of graphene, in a folder of its own."""
    monkeypatch.chdir(tmp_path)

    def read(lines, overrides=None):
        Path("sheet.toml").write_text(MATERIAL + lines, encoding="utf-8")
        return moments.read_device("sheet.toml", overrides)

    return read


@pytest.fixture
def in_this_process(monkeypatch):
    """For files that are not damaged, which saves starting a process for each."""
    monkeypatch.setattr(reading, "_read_apart", reading.read_here)
