"""A lattice by its stock name."""

from symbolic.lattice import Lattice, as_lattice


def find_lattice(name: str) -> Lattice:
    """The stock lattice of that name, in any letter case."""
    return as_lattice(name.lower())
