"""A layout in any format, as figures and cells that cells place, with nothing expanded."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from enum import IntEnum
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from moments.linalg.arrays import Floats, Ints

SIDES = 360  # of the polygon that stands for a circle. Its area is short by 5 parts in 10⁵.
FARTHEST = 1e30  # no coordinate is beyond this, and products of a few such stay finite


class Kind(IntEnum):
    FILLED = 0  # a polygon
    CONTOUR = 1  # a closed line, which is a hole if it lies inside another
    LABEL = 2  # a text at one point
    OPEN = 3  # a line that bounds nothing
    UNREAD = 4  # a thing of which only the name is known, as its text


AREAS = (Kind.FILLED, Kind.CONTOUR)


class Placing(NamedTuple):
    """An array of copies: r → M r + t + i u + j v, for i and j below the counts."""

    xx: float = 1.0
    xy: float = 0.0
    x: float = 0.0
    yx: float = 0.0
    yy: float = 1.0
    y: float = 0.0
    ux: float = 0.0
    uy: float = 0.0
    vx: float = 0.0
    vy: float = 0.0
    columns: int = 1
    rows: int = 1


ONCE = Placing()


@dataclass(frozen=True, eq=False)
class Layout:
    """Nodes are numbered with the cells first and then the figures. Items place nodes in cells."""

    unit: float | None  # metres, if the file says
    grid: float  # the step to which coordinates were rounded, in that unit
    remarks: list[str]  # what the reader warns of
    cells: list[str]
    tops: list[int]  # the cells that hold something, and that no other places
    layers: list[str]  # as "3/0" with the datatype, or by name
    # For each figure:
    layer: Ints
    kind: Ints
    texts: dict[int, str]
    starts: Ints  # where it begins in the points, and at last their number
    points: Floats
    # For each item, in the order of their owners:
    owner: Ints
    node: Ints
    height: Ints  # the levels of cells below its owner
    maps: Floats  # (items, 2, 3): M and t
    steps: Floats  # (items, 2, 2): u and v
    counts: Floats  # (items, 2), as floats since their products may overflow


@dataclass
class Draft:
    """What a reader has found so far. It calls a cell by any key, such as its name."""

    remarks: list[str] = field(default_factory=list)
    _names: dict[Hashable, str] = field(default_factory=dict)
    _figures: list[tuple[str, Kind, Floats]] = field(default_factory=list)
    _texts: dict[int, str] = field(default_factory=dict)
    _drawn: list[tuple[Hashable, int, Placing]] = field(default_factory=list)
    _placed: list[tuple[Hashable, Hashable, Placing]] = field(default_factory=list)

    def begin(self, cell: Hashable, name: str) -> None:
        self._names[cell] = name

    def draw(
        self,
        cell: Hashable,
        layer: str,
        kind: Kind,
        points: ArrayLike,
        text: str | None = None,
        placings: tuple[Placing, ...] = (ONCE,),
    ) -> None:
        """Add a figure. An area with fewer than three corners is nothing."""
        corners = np.asarray(points, float).reshape(-1, 2)
        if len(corners) < (3 if kind in AREAS else 1):
            return
        if text is not None:
            self._texts[len(self._figures)] = text
        self._drawn += [(cell, len(self._figures), placing) for placing in placings]
        self._figures.append((layer, kind, corners))

    def place(self, cell: Hashable, child: Hashable, placings: tuple[Placing, ...]) -> None:
        self._placed += [(cell, child, placing) for placing in placings]

    def finished(self, unit: float | None, grid: float) -> Layout:
        index = {cell: i for i, cell in enumerate(self._names)}
        for missing in sorted({str(child) for _, child, _ in self._placed if child not in index}):
            self.remarks.append(f"it places the cell {missing!r} but lacks it, so that is left out")
        placed = [(index[a], index[b], how) for a, b, how in self._placed if b in index]
        items = placed + [(index[a], len(index) + b, how) for a, b, how in self._drawn]
        if not self._drawn:
            raise ValueError("nothing is drawn in it")
        items.sort(key=lambda item: item[0])
        owner, node = np.array([item[:2] for item in items]).T
        table = np.array([item[2] for item in items], float)
        names, kinds, corners = zip(*self._figures, strict=True)
        layers, points = sorted(set(names), key=_natural), np.concatenate(corners)
        if not (np.abs(points).max() < FARTHEST and np.abs(table).max() < FARTHEST):
            raise ValueError("it is damaged: it has coordinates that are not finite numbers")
        numbers = {name: i for i, name in enumerate(layers)}
        return Layout(
            unit=unit,
            grid=grid,
            remarks=self.remarks,
            cells=list(self._names.values()),
            tops=np.setdiff1d(owner, node).tolist(),
            layers=layers,
            layer=np.array([numbers[name] for name in names]),
            kind=np.array(kinds),
            texts=self._texts,
            starts=np.cumsum([0, *map(len, corners)]),
            points=points,
            owner=owner,
            node=node,
            height=self._heights({(a, b) for a, b, _ in placed})[owner],
            maps=table[:, :6].reshape(-1, 2, 3),
            steps=table[:, 6:10].reshape(-1, 2, 2),
            counts=table[:, 10:],
        )

    def _heights(self, links: set[tuple[int, int]]) -> Ints:
        children: dict[int, list[int]] = {i: [] for i in range(len(self._names))}
        for parent, child in links:
            children[parent].append(child)
        heights = np.zeros(len(children), int)
        try:
            for cell in TopologicalSorter(children).static_order():
                heights[cell] = heights[children[cell]].max(initial=-1) + 1
        except CycleError as error:
            name = list(self._names.values())[error.args[1][0]]
            raise ValueError(f"the cell {name!r} contains itself") from None
        return heights


def _natural(layer: str) -> list[str]:
    """A key that puts 2/0 before 10/0."""
    return [part.zfill(12) if part.isdecimal() else part for part in layer.split("/")]
