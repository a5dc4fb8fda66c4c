"""Expand the cells of a layout, level by level, as far as they reach into a window.

A box is an array [[x0, y0], [x1, y1]]. Of an array of cells, only the rows and columns that can
meet the window are ever made, and each level is counted before it is.
"""

from dataclasses import dataclass

import numpy as np

from moments.linalg.arrays import Bools, Floats, Ints
from moments.sheets.files.cells import FARTHEST, Layout

MOST_VERTICES = 10_000_000  # about a gigabyte while they are placed


class TooLarge(ValueError):
    """More vertices than were allowed."""


@dataclass(frozen=True)
class Flat:
    """Copies of figures in the coordinates of the top cell."""

    figure: Ints
    starts: Ints
    points: Floats

    def lines(self) -> list[Floats]:
        return np.split(self.points, self.starts[1:-1]) if len(self.figure) else []


def measure(layout: Layout, chosen: Bools) -> tuple[Floats, Floats]:
    """The flattened vertices of some figures in each node, and the box that holds them."""
    cells = len(layout.cells)
    weights = np.concatenate([np.zeros(cells), np.diff(layout.starts) * chosen])
    boxes = np.tile([[np.inf], [-np.inf]], (len(weights), 1, 2))
    boxes[cells:, 0] = np.minimum.reduceat(layout.points, layout.starts[:-1])
    boxes[cells:, 1] = np.maximum.reduceat(layout.points, layout.starts[:-1])
    for height in np.unique(layout.height):
        items = np.flatnonzero((layout.height == height) & (weights[layout.node] > 0))
        owner, node, counts = layout.owner[items], layout.node[items], layout.counts[items]
        box = _swept(_moved(layout.maps[items], boxes[node]), layout.steps[items], counts)
        if not np.abs(box).max(initial=0) < FARTHEST:
            raise ValueError("the layout is damaged: its cells are magnified beyond all bounds")
        np.add.at(weights, owner, np.minimum(weights[node] * counts.prod(axis=1), 1e200))
        np.minimum.at(boxes[:, 0], owner, box[:, 0])
        np.maximum.at(boxes[:, 1], owner, box[:, 1])
    return weights, boxes


def flatten(
    layout: Layout,
    top: int,
    chosen: Bools,
    window: Floats | None = None,
    limit: int = MOST_VERTICES,
) -> Flat:
    """Each copy of the chosen figures whose box meets the window. None is clipped."""
    weights, boxes = measure(layout, chosen)
    useful = np.flatnonzero(weights[layout.node] > 0)
    first = np.searchsorted(layout.owner[useful], np.arange(len(layout.cells) + 1))
    window = np.array([[-FARTHEST] * 2, [FARTHEST] * 2]) * 2 if window is None else window

    nodes, maps, found, vertices = np.array([top]), np.eye(2, 3)[None], [], 0.0
    while len(nodes):
        lengths = first[nodes + 1] - first[nodes]
        _check(3 * (lengths.sum() - len(useful)), limit)
        parent, rank = _ranges(lengths)
        items = useful[first[nodes][parent] + rank]
        linear, nodes, counts = maps[parent, :, :2], layout.node[items], layout.counts[items]
        shift, maps = maps[parent, :, 2], linear @ layout.maps[items]
        maps[:, :, 2] += shift
        steps = layout.steps[items] @ linear.transpose(0, 2, 1)

        box = _moved(maps, boxes[nodes])
        low, counts = _reaching(box, steps, counts, window)
        shift = np.einsum("ni,nik->nk", low, steps)
        span, copies = _swept(box + shift[:, None], steps, counts), counts.prod(axis=1)
        is_inside = ((span[:, 0] >= window[0]) & (span[:, 1] <= window[1])).all(axis=1)
        _check(vertices + (copies * weights[nodes])[is_inside].sum(), limit)
        _check(3 * copies.sum(), limit)  # each copy ends in a triangle at least

        array, rank = _ranges(copies.astype(int))
        place = np.stack(np.divmod(rank, counts[array, 1]), axis=1)
        shift = shift[array] + np.einsum("ni,nik->nk", place, steps[array])
        kept = _meets(box[array] + shift[:, None], window)
        nodes, maps = nodes[array[kept]], maps[array[kept]]
        maps[:, :, 2] += shift[kept]

        is_cell = nodes < len(layout.cells)
        found.append((nodes[~is_cell] - len(layout.cells), maps[~is_cell]))
        vertices += weights[nodes[~is_cell]].sum()
        _check(vertices, limit)
        nodes, maps = nodes[is_cell], maps[is_cell]
    return _placed(layout, *map(np.concatenate, zip(*found, strict=True)))


def _placed(layout: Layout, figure: Ints, maps: Floats) -> Flat:
    lengths = np.diff(layout.starts)[figure]
    copy, rank = _ranges(lengths)
    x, y = layout.points[layout.starts[figure][copy] + rank].T
    points = [maps[copy, k, 0] * x + maps[copy, k, 1] * y + maps[copy, k, 2] for k in (0, 1)]
    return Flat(figure, np.append(0, np.cumsum(lengths)), np.stack(points, axis=1))


def _check(count: float, limit: int) -> None:
    if count > limit:
        raise TooLarge(
            f"flattened, it would have more vertices than the limit of {limit:,}. "
            "Crop the layout to a smaller window, or name one cell"
        )


def _ranges(lengths: Ints) -> tuple[Ints, Ints]:
    """For ranges laid end to end, which range each entry is in, and its place there."""
    which = np.repeat(np.arange(len(lengths)), lengths)
    return which, np.arange(len(which)) - (np.cumsum(lengths) - lengths)[which]


def _moved(maps: Floats, boxes: Floats) -> Floats:
    """The boxes around the images of boxes."""
    terms = maps[:, None, :, :2] * boxes[:, :, None, :]
    ends = np.stack([terms.min(axis=1).sum(axis=-1), terms.max(axis=1).sum(axis=-1)], axis=1)
    return np.asarray(ends + maps[:, None, :, 2])


def _swept(boxes: Floats, steps: Floats, counts: Floats) -> Floats:
    """The boxes around whole arrays, from those of their first copies."""
    reach = steps * (counts - 1)[:, :, None]
    return np.asarray(boxes + np.stack([reach.clip(max=0).sum(1), reach.clip(min=0).sum(1)], 1))


def _meets(boxes: Floats, window: Floats) -> Bools:
    return np.asarray(((boxes[:, 0] <= window[1]) & (boxes[:, 1] >= window[0])).all(axis=1))


def _reaching(
    boxes: Floats, steps: Floats, counts: Floats, window: Floats
) -> tuple[Floats, Floats]:
    """The first column and row of each array that can meet the window, and how many can."""
    low, high = (
        np.zeros_like(counts),
        counts * _meets(_swept(boxes, steps, counts), window)[:, None],
    )
    # A single row or column has no second step, so it is lent one at right angles to its first.
    basis = np.where(counts[:, :, None] > 1, steps, steps[:, ::-1, ::-1] * [1, -1])
    cut = high.max(axis=1) > 1
    cut[cut] = np.abs(np.linalg.det(basis[cut])) > 1e-9 * np.hypot(*basis[cut].T).prod(axis=0)
    to_indices = np.zeros((cut.sum(), 2, 3))
    to_indices[:, :, :2] = np.linalg.inv(basis[cut]).transpose(0, 2, 1)
    indices = _moved(to_indices, window - boxes[cut, ::-1])
    low[cut] = np.ceil(indices[:, 0] - 1e-6).clip(0, counts[cut])
    high[cut] = np.floor(indices[:, 1] + 1 + 1e-6).clip(low[cut], counts[cut])
    return low, high - low
