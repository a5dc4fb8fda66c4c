"""A page can be read on its own: it names its model, and explains just the marks that it uses."""

import re

import numpy as np
import pytest
import sympy as sp

import symbolic
from symbolic import Lattice
from symbolic.lattice import as_lattice
from symbolic.printing import pages
from symbolic.printing.page import marks
from symbolic.printing.sketch import sketch

SKEW = Lattice(
    [[1, 0], [0.5, np.sqrt(3) / 2]],
    {(0, 1, (0, 0)): 1, (1, 0, (1, 0)): 0.5, (0, 0, (0, 1)): 0.5j},
    basis=[[0, 0], [0.5, 0.1]],
)
ROUGH = Lattice(SKEW.vectors, SKEW.hoppings | {(0, 1, (0, 0)): np.e}, SKEW.basis)


@pytest.mark.parametrize(
    ("lattice", "name"),
    [(1, "the chain"), (2, "the square lattice"), (3, "the cubic lattice"), (SKEW, "a custom")],
)
def test_the_title_names_the_lattice(lattice, name):
    assert symbolic.derive(lattice, 1).text().startswith(f"Lattice equations of {name}")


EXPLANATIONS = {
    r"\*": "A star marks",
    r"\(r|\([xyz][+−]": "An argument",
    "g_": "$g_n$",
    "κ": "κ_η",
    "β": "β =",
    "ν_H": "Hall viscosity",
    "ω_c": "cyclotron",
    r"\bq": "wavevector",
}


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize(
    ("medium", "form", "terms"),
    [
        (1, "lattice", {"closure": "absorbing"}),
        (2, "lattice", {"field": True}),
        (2, "stencils", {"potential": True}),
        (2, "series", {}),
        ("honeycomb", "lattice", {}),
        ("honeycomb", "lattice", {"field": True}),
        ("triangular", "lattice", {}),
        ("triangular", "continuum", {}),
        ("triangular", "hydrodynamic", {}),
        (Lattice([[1, 0], [0, 2]], {(0, 0, (1, 0)): 1, (0, 0, (0, 1)): 2}), "continuum", {}),
        ("circle", "continuum", {"walls": "partial"}),
        ("circle", "hydrodynamic", {"field": True, "walls": "partial"}),
        ("circle", "kernel", {}),
    ],
)
def test_a_mark_is_explained_if_and_only_if_it_is_used(medium, form, terms, order):
    page = pages.page(symbolic.derive(medium, order, **terms), form, 2)
    shown, legend = marks(page.sections), " ".join(page.legend)
    for mark, explanation in EXPLANATIONS.items():
        assert bool(re.search(mark, shown)) == (explanation in legend), mark


@pytest.mark.parametrize("name", ["honeycomb", "kagome"])
def test_the_sketch_puts_each_label_at_its_site(name):
    lattice, drawn = as_lattice(name), sketch(as_lattice(name), 2)
    indices = np.array([re.split("[;,]", label) for label in drawn.labels], int)
    places = indices[:, 1:] @ lattice.vectors + lattice.basis[indices[:, 0]]
    np.testing.assert_allclose(drawn.positions, places - places.min(axis=0), atol=1e-12)
    lengths = [np.linalg.norm(places[i] - places[j]) for i, j in drawn.bonds]
    np.testing.assert_allclose(lengths, 1)
    hierarchy = symbolic.derive(name, 2)
    for label in drawn.labels:
        assert label.replace("-", "−") in hierarchy.text().split()
        assert label.replace("-", "−") in hierarchy.markdown().split()
        assert f"{{${label}$}}" in hierarchy.latex()


def test_a_sketch_that_does_not_fit_is_left_out_with_its_caption():
    bonds = {(0, 1, (0, 0)): 1, (0, 0, (1, 0)): 1, (1, 1, (0, 1)): 1}
    orbitals = Lattice(np.eye(2), bonds, basis=[[0, 0], [0, 0]])
    assert "labelled" not in symbolic.derive(orbitals, 1).text()
    assert "labelled" not in symbolic.derive("honeycomb", 2).text(width=50)


@pytest.mark.parametrize(
    ("medium", "order"),
    [(3, 1), ("triangular", 2), ("honeycomb", 1), ("honeycomb", 4), (SKEW, 2), (ROUGH, 2)],
)
def test_the_page_of_the_diffusion_tensor_holds_the_tensor(medium, order):
    hierarchy = symbolic.derive(medium, order)
    values = dict(zip(sp.symbols("gamma v a"), (0.7, 1.5, 0.4), strict=True))
    for eq in reversed(hierarchy.equations("diffusion")):
        values[eq.lhs] = float(eq.rhs.subs(values))
    axes = "xyz"[: hierarchy.dim]
    found = [[values[sp.Symbol(f"D_{min(i, j)}{max(i, j)}")] for j in axes] for i in axes]
    wanted = np.array(hierarchy.diffusion(0.7, 1.5, 0.4), float)
    np.testing.assert_allclose(found, wanted, atol=1e-10)


def test_the_circle_has_every_format_by_default():
    hierarchy = symbolic.derive("circle", 30, walls="partial")
    assert str(hierarchy) == hierarchy.text("continuum") == repr(hierarchy.show())
    assert max(map(len, hierarchy.text(width=60).splitlines())) <= 60
    assert "Decimals stand for long fractions" in hierarchy._repr_markdown_()
    assert not sp.Tuple(*hierarchy.equations()).has(sp.Float)
    assert hierarchy.latex().isascii()
