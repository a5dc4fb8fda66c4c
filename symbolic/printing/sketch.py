"""A patch of a 2D lattice whose sites carry the indices that the correlators' names use."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from symbolic.lattice import Lattice
from symbolic.offsets import Offset, add

MOST_SITES = 16
# The room between the two closest sites, which their labels need. In LaTeX they are in 7 pt.
COLUMNS, ROWS, POINTS = 12, 4, 44
HALF_LABEL = np.array([16, 6])  # points

Site = tuple[int, Offset]


class Sketch(NamedTuple):
    """Positions of shape (n, 2) from the lower left corner, in units of the least distance."""

    labels: list[str]
    positions: np.ndarray
    bonds: list[tuple[int, int]]
    caption: str

    def text(self, width: int) -> str | None:
        """Rows of characters, unless they would be too wide."""
        margin = max(map(len, self.labels))
        places = np.rint(self.positions * [COLUMNS, ROWS] + [margin // 2, 0]).astype(int)
        columns, rows = places.max(axis=0) + np.array([margin // 2 + 2, 1])
        if columns > width or rows > width / 2:
            return None
        canvas = np.full((rows, columns), " ")
        for first, second in self.bonds:
            across, up = places[second] - places[first]
            line = np.linspace(places[first], places[second], abs(up or across) + 1)
            stroke = "-" if not up else "|" if not across else "/" if across * up > 0 else "\\"
            canvas[tuple(np.rint(line).astype(int).T[::-1])] = stroke
        for label, (column, row) in zip(self.labels, places, strict=True):
            start = column - len(label) // 2
            canvas[row, max(start - 1, 0) : start + len(label) + 1] = " "
            canvas[row, start : start + len(label)] = list(label.replace("-", "−"))
        return "\n".join("".join(row).rstrip() for row in canvas[::-1])

    def latex(self, width: float) -> str | None:
        """A picture that needs no package, unless it would be too wide."""
        places = POINTS * self.positions + HALF_LABEL
        size = places.max(axis=0) + HALF_LABEL
        if size.max() > width:
            return None
        lines = [rf"\setlength{{\unitlength}}{{1pt}}\scriptsize\begin{{picture}}{_point(size)}"]
        for first, second in self.bonds:
            along = places[second] - places[first]
            clear = along / np.abs(along / HALF_LABEL).max()
            ends = np.linspace(places[first] + clear, places[second] - clear, 3)
            lines.append(r"\qbezier" + "".join(map(_point, ends)))
        for label, place in zip(self.labels, places, strict=True):
            lines.append(rf"\put{_point(place)}{{\makebox(0,0){{${label}$}}}}")
        return "\n".join([r"\begin{center}", *lines, r"\end{picture}\end{center}"])


def _point(place: np.ndarray) -> str:
    return "({:.1f},{:.1f})".format(*place)


def sketch(lattice: Lattice, order: int) -> Sketch | None:
    """The cell r and the sites within two hops of it, or one. None if they cannot be drawn."""

    def around(site: Site) -> list[Site]:
        return [(other, add(site[1], cell)) for other, cell, _ in lattice.neighbours[site[0]]]

    if lattice.dim != 2:
        return None
    home: list[Site] = [(site, (0, 0)) for site in range(len(lattice.basis))]
    sites = home
    for _ in range(min(order, 2)):
        wider = list(dict.fromkeys([*sites, *(other for x in sites for other in around(x))]))
        sites = wider if len(wider) <= MOST_SITES else sites
    if sites == home:
        return None
    positions = np.array([cell @ lattice.vectors + lattice.basis[site] for site, cell in sites])
    positions -= positions.min(axis=0)
    closest = min(float(np.linalg.norm(a - b)) for a, b in combinations(positions, 2))
    if closest * MOST_SITES < positions.max():  # as for two orbitals on one atom
        return None
    has_basis = len(home) > 1
    labels = [f"{f'{site};' if has_basis else ''}{n},{m}" for site, (n, m) in sites]
    pairs = combinations(range(len(sites)), 2)
    bonds = [(i, j) for i, j in pairs if sites[j] in around(sites[i])]
    caption = f"The sites around the cell $r$, labelled ${'j;n' if has_basis else 'n'}$:"
    return Sketch(labels, positions / closest, bonds, caption)
