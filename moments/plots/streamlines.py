"""Lines of current, which are thinner and paler where the flow is weaker."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize

from moments.linalg.arrays import Bools, Floats, corners, shifted, step
from moments.plots.keys import INK, Key, Stroke
from moments.plots.sample import OUTSIDE, Plane

THROUGH_LINES = 10
VORTEX_LINES = np.array([0.15, 0.5, 0.85])  # as shares of the current in the vortex
FAINTEST = 1e-3  # as a share of the main flow; weaker currents would mislead if drawn
MOST_ARROWS = 40
MOST_CELLS = 300  # along one axis, for tracing, which takes a step in Python for each cell


def _weight(strength: Floats) -> Floats:
    """From 0 to 1, for a current relative to the main flow. The root keeps a weak one legible."""
    return np.asarray(np.sqrt(np.clip(strength, 0, 1)))


def _width(weight: Floats) -> Floats:
    """In points."""
    return 0.3 + 1.1 * weight


def _stroke(words: str, main: float, strength: float) -> Stroke:
    weight = _weight(np.array(strength))
    return Stroke(words, main * strength, float(weight), float(_width(weight)))


def contours(ax: Axes, plane: Plane, psi: Floats) -> Key:
    """Contours of ψ, which cannot cross a wall. Vortices get levels of their own."""
    main, strengths = _levels(psi, plane)
    if not strengths:
        return Key()
    levels = sorted(strengths)
    weights = _weight(np.array([strengths[level] for level in levels]))
    x, y = ((np.arange(n) - 0.5) * plane.device.spacing for n in psi.shape)
    drawn = ax.contour(
        x,
        y,
        psi.T,
        levels,
        colors=INK(weights),
        linewidths=_width(weights),
        linestyles="solid",
        corner_mask=False,
    )
    _cover_gaps(ax, plane, psi)
    lines = [
        (points, weight)
        for level, weight in zip(drawn.allsegs, weights, strict=True)
        for points in level
        if len(points) > 5 or (points[:1] != points[-1:]).any()  # no arrow fits on the least loop
    ]
    for points, weight in sorted(lines, key=lambda line: -len(line[0]))[:MOST_ARROWS]:
        # Contours run with the higher values on their left, and so does the current.
        tail, head = points[len(points) // 2 - 1 : len(points) // 2 + 1]
        cell = np.rint((tail + head) / 2 / plane.device.spacing).astype(int)
        if not plane.mask[tuple(np.clip(cell, 0, np.subtract(plane.mask.shape, 1)))]:
            continue
        arrow = {"arrowstyle": "-|>", "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
        arrow |= {"color": INK(weight), "mutation_scale": 7 + 4 * weight}
        ax.annotate("", tuple(head), tuple(tail), arrowprops=arrow)
    vortices = {f"{x:.2g}": x for x in strengths.values() if x != 1}  # twins share an entry
    strokes = [_stroke("in a vortex", main, strength) for strength in vortices.values()]
    return Key("current", [_stroke("between lines", main / THROUGH_LINES, 1), *strokes])


def _cover_gaps(ax: Axes, plane: Plane, psi: Floats) -> None:
    """Hide the contours in a gap one cell wide, across which ψ jumps to that of another part."""
    around = np.array([psi[1:, 1:], psi[:-1, 1:], psi[1:, :-1], psi[:-1, :-1]])
    is_gap = ~plane.mask & (np.ptp(around, axis=0) > FAINTEST * (np.nanmax(psi) - np.nanmin(psi)))
    if is_gap.any():
        shade = ListedColormap([OUTSIDE])
        plane.image(ax, np.where(is_gap, 0.0, np.nan), (0, 1), shade).set_zorder(2.5)


def _levels(psi: Floats, plane: Plane) -> tuple[float, dict[float, float]]:
    """The main flow, and each value of ψ to draw with the strength of the flow that it is in."""
    low, high = np.nanmin(psi), np.nanmax(psi)
    if high == low:
        return 0.0, {}
    # What passes through the sample lies between the values that ψ takes on the walls.
    rim = psi[corners(np.pad(~plane.mask, 1, constant_values=True)) & np.isfinite(psi)]
    passes = rim.size and np.ptp(rim) > 0.05 * (high - low)
    first, last = (rim.min(), rim.max()) if passes else (low, high)
    shares = (np.arange(THROUGH_LINES) + 0.47) / THROUGH_LINES
    levels = dict.fromkeys(first + (last - first) * shares, 1.0)
    for edge, extreme in ((first, low), (last, high)):
        if (strength := abs(extreme - edge) / (last - first)) > FAINTEST:
            levels |= dict.fromkeys(edge + (extreme - edge) * VORTEX_LINES, strength)
    return float(last - first), levels


def traced(ax: Axes, plane: Plane, current: Floats, noise: float) -> Key:
    """Lines traced through the field, where it has sources or leaves the plane."""
    centred = [(j + shifted(j, step(2, k, -1), plane.periodic)) / 2 for k, j in enumerate(current)]
    u, v = (_resampled(component) for component in centred)
    x, y = (
        ((np.arange(points) + 0.5) * sites / points - 0.5) * plane.device.spacing
        for points, sites in zip(u.shape, plane.mask.shape, strict=True)
    )
    inside = _resampled(plane.mask.astype(float)) == 1
    return trace(ax, (x, y), (u, v), inside, noise, plane.proportions)


def trace(
    ax: Axes,
    grid: tuple[Floats, Floats],
    field: tuple[Floats, Floats],
    inside: Bools,
    noise: float,
    proportions: Floats,
) -> Key:
    """Lines through a field that is indexed [x, y], for a picture of these proportions."""
    (x, y), (u, v), speed = grid, field, np.hypot(*field)
    moving = inside & (speed > noise)
    if not moving.any():
        return Key()
    # The main flow is the median by current and not by area, however much of the sample is still.
    main = np.quantile(speed[moving], 0.5, weights=speed[moving], method="inverted_cdf")
    strength = speed / main
    hidden, weight = ~moving | (strength < FAINTEST), _weight(strength)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    ax.streamplot(
        x,
        y,
        np.ma.array(u, mask=hidden).T,
        np.ma.array(v, mask=hidden).T,
        tuple(0.9 * np.sqrt(proportions)),
        linewidth=_width(weight).T,
        color=weight.T,
        cmap=INK,
        norm=Normalize(0, 1),
        arrowsize=0.8,
        # No step may be longer than a cell, or it could jump over a thin wall.
        integration_max_step_scale=min(0.5, 20 / max(u.shape)),
    )
    ax.set(**limits)
    weaker = [_stroke("", main, share) for share in (0.3, 0.03)]
    return Key("current density", [_stroke("or more", main, 1), *weaker])


def _resampled(grid: Floats) -> Floats:
    """Means over at most `MOST_CELLS` blocks a side, each split in four.

    The split lets a wall that is one block thick stop the lines, without hiding its neighbours.
    """
    for axis, length in enumerate(grid.shape):
        edges = np.linspace(0, length, min(length, MOST_CELLS) + 1).round().astype(int)
        counts = np.expand_dims(np.diff(edges), 1 - axis)
        grid = (np.add.reduceat(grid, edges[:-1], axis) / counts).repeat(2, axis)
    return grid
