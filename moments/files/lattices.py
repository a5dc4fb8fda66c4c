"""Lattice files: from a stock name or TOML to a `symbolic.Lattice`, which checks the numbers."""

from typing import Annotated

from pydantic import Field

from moments.files import syntax
from moments.files.paths import expanded
from moments.files.schema import MOST_ITEMS, Index, Number, Point, Section
from moments.files.text import read_text
from moments.inputs.words import suggestion
from symbolic.lattice import STOCK, Lattice, as_lattice

MOST_BYTES = 1e6


class Hopping(Section):
    sites: tuple[Index, Index] | None = None
    cell: list[Index]
    value: Number
    imaginary: Number = 0.0


class LatticeFile(Section):
    vectors: list[Point]
    basis: list[Point] | None = None
    hoppings: Annotated[list[Hopping], Field(max_length=MOST_ITEMS)]


def find_lattice(name: str) -> Lattice:
    """The stock lattice of that name, or else the one in that file."""
    if name.lower() in STOCK:
        return as_lattice(name.lower())
    path = expanded(name)
    if not path.is_file() and not path.suffix:
        raise ValueError(f"{name!r} is no file and no stock lattice. {suggestion(name, STOCK)}")
    text = read_text(path, MOST_BYTES)
    with syntax.blaming(str(path)):
        return _build(LatticeFile.validated(syntax.parse(text)))


def _build(spec: LatticeFile) -> Lattice:
    hoppings = {}
    for number, hopping in enumerate(spec.hoppings):
        if hopping.sites is None and len(spec.basis or ()) > 1:
            raise ValueError(f"hoppings.{number}.sites: with a basis, this key is needed")
        bond = (*(hopping.sites or (0, 0)), tuple(hopping.cell))
        if bond in hoppings:
            raise ValueError(f"hoppings.{number} repeats the sites and the cell of an earlier one")
        hoppings[bond] = complex(hopping.value, hopping.imaginary)
    return Lattice(spec.vectors, hoppings, spec.basis)
