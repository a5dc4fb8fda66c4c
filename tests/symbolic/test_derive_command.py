"""``moments derive`` with other lattices, with the Fermi circle and with walls."""

import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

import symbolic
from moments.cli import main

MANUAL = (Path(__file__).parents[2] / "docs" / "equations.md").read_text(encoding="utf-8")
CHAIN = "vectors = [[1]]\nhoppings = [{cell = [1], value = 1}]\n"


def derive(*options):
    return CliRunner().invoke(main, ["derive", *map(str, options)], catch_exceptions=False)


def test_a_stock_lattice_and_walls_print_as_in_python():
    wanted = symbolic.derive("kagome", 1, walls="specular").text()
    assert (
        derive("--lattice", "Kagome", "--order", 1, "--walls", "specular").stdout == wanted + "\n"
    )


@pytest.mark.parametrize("flag", ["--band", "--lattice"])
def test_the_circle_prints_its_own_default_form(flag):
    printed = json.loads(derive(flag, "Circle", "--collisions", "--field", "--json").stdout)
    assert printed["form"] == "continuum"
    assert printed["content"] == symbolic.derive("circle", 2, collisions=True, field=True).text()
    assert "needs a lattice" in derive(flag, "circle", "--form", "lattice").stderr


def test_the_diffusion_tensor_is_a_form():
    assert "D_xx = 3v²/γ " in derive("--lattice", "triangular", "--form", "diffusion").stdout


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_lattice_file_of_the_manual_is_a_honeycomb_with_a_complex_hopping(encoding, tmp_path):
    (tmp_path / "mine.toml").write_text(re.search(r"```toml\n(.*?)```", MANUAL, re.S)[1], encoding)
    stock = symbolic.derive("honeycomb", 1).lattice
    mine = symbolic.Lattice(stock.vectors, stock.hoppings | {(0, 0, (1, 0)): 0.1j}, stock.basis)
    printed = json.loads(derive("--lattice", tmp_path / "mine.toml", "--json").stdout)
    assert printed["content"] == symbolic.derive(mine, 2).text()


def test_a_file_sets_the_dimension_and_a_different_one_is_refused(tmp_path):
    (tmp_path / "chain.toml").write_text(CHAIN)
    assert derive("--lattice", tmp_path / "chain.toml").stdout == derive("--dim", 1).stdout
    assert "1D" in derive("--lattice", tmp_path / "chain.toml", "--dim", 2).stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("vectors", "vector", "Did you mean 'vectors'"),
        (", value = 1", "", "hoppings.0.value: this key is missing"),
        ("value = 1", 'value = "1"', "valid number"),
        ("value = 1", "value = nan", "finite"),
        ("cell = [1]", "cell = [0.5]", "integer"),
        ("cell = [1]", "sites = [0, 1], cell = [1]", "site 1"),
        ("}]", "}, {cell = [1], value = 2}]", "hoppings.1 repeats"),
        ("\n", "\nbasis = [[0], [0.5]]\n", "hoppings.0.sites"),
        ("= [[1]]", "[[1]]", "line 1"),
    ],
)
def test_a_bad_lattice_file_is_refused_with_its_name_and_the_cause(old, new, message, tmp_path):
    (tmp_path / "bad.toml").write_text(CHAIN.replace(old, new, 1))
    result = derive("--lattice", tmp_path / "bad.toml")
    assert result.exit_code == 1
    assert "bad.toml: " in result.stderr
    assert message in result.stderr


def test_a_misspelt_lattice_gets_a_suggestion():
    assert "Did you mean 'triangular'" in derive("--lattice", "triangle").stderr
