"""Pictures of a steady flow."""

import numpy as np
from matplotlib.axes import Axes

from moments.linalg.arrays import Floats, corners, shifted, step
from moments.observables import flow
from moments.plots.sample import LEAD, Plane, axes, literal, positions
from moments.solution import Solution

INK = "0.15"
THROUGH_LINES = 10
FAINTEST_VORTEX = 1e-3  # as a share of the whole current; weaker ones would mislead if drawn


def plot_solution(solution: Solution, ax: Axes | None, z: int | None) -> Axes:
    device = solution.device
    plane = Plane.of(device, z)
    profile_axis = _profile_axis(solution)
    if profile_axis is None:
        ax = plane.axes(ax)
        _density_map(solution, plane, ax)
        _streamlines(solution, plane, ax)
        plane.mark(ax)
    else:
        ax = axes(ax)
        _profiles(solution, profile_axis, ax)
    order = "exact" if solution.order == "exact" else f"order {solution.order}"
    ax.set_title(order + plane.caption * (profile_axis is None))
    return ax


def _profile_axis(solution: Solution) -> int | None:
    """The one axis along which the fields vary, if there is only one."""
    device = solution.device
    varying = [
        axis
        for axis, length in enumerate(device.mask.shape)
        if length > 1 and not (axis in device.periodic and _is_uniform(solution, axis))
    ]
    return None if len(varying) > 1 else next(iter(varying), 0)


def _is_uniform(solution: Solution, axis: int) -> bool:
    device = solution.device
    fields = device.mask, solution.current, *(lead.sites for lead in device.leads.values())
    spreads = (np.ptp(np.asarray(field, float), axis=axis - device.dim).max() for field in fields)
    return bool(next(spreads) == 0 and next(spreads) <= flow.noise(solution) and not any(spreads))


def _cleaned(solution: Solution) -> tuple[Floats, Floats]:
    """P and J, with a field that is nothing but round-off set to zero."""
    density, current = solution.density, solution.current.copy()
    for component in current:
        component *= np.abs(component).max() > flow.noise(solution)
    if np.nanmax(np.abs(density)) < 1e-11 * np.abs(current).max() / solution.device.velocity:
        density = density * 0
    return density, current


def _profiles(solution: Solution, axis: int, ax: Axes) -> None:
    device = solution.device
    line = tuple(slice(None) if k == axis else 0 for k in range(device.dim))
    x, (density, current) = positions(device, axis), _cleaned(solution)
    ax.set_xlabel("xyz"[axis])
    shows_density = np.nan_to_num(density).any() or not current.any()
    curves = (
        ax.plot(x, density[line], ".-" if len(x) < 60 else "-", label="P") if shows_density else []
    )
    ax.set_ylabel("density P")
    flows = [k for k in range(device.dim) if current[k].any()]
    right = ax.twinx() if shows_density and flows else ax
    for k in flows:
        values = np.where(device.mask[line], current[k][line], np.nan)
        if k == axis and k not in device.periodic:
            values[-1] = np.nan  # there is no bond beyond the last site
        place = x + device.spacing / 2 * (k == axis)
        curves += right.plot(
            place, values, ".-" if len(x) < 60 else "-", color=f"C{k + 1}", label=f"$J_{'xyz'[k]}$"
        )
        right.set_ylabel("current J")
        right.update_datalim([(x[0], 0), (x[0], 1.1 * np.nanmax(values))])
        right.autoscale_view()
    for name, lead in device.leads.items():
        covered = x[lead.sites[line]]
        ax.axvspan(
            covered[0] - device.spacing / 2,
            covered[-1] + device.spacing / 2,
            color=LEAD,
            alpha=0.25,
        )
        where = ax.get_xaxis_transform()
        ax.text(
            covered.mean(),
            0.5,
            literal(name),
            transform=where,
            rotation=90,
            ha="center",
            va="center",
        )
    if len(curves) > 1:
        ax.legend(handles=curves, loc="lower center")


def _density_map(solution: Solution, plane: Plane, ax: Axes) -> None:
    values = plane.cut(_cleaned(solution)[0])
    known = values[np.isfinite(values)]
    # The peaks at small contacts would take up the whole colour scale.
    low, high = np.percentile(known, [1, 99]) if known.size else (0.0, 0.0)
    if low < 0 < high and min(-low, high) > 0.2 * (high - low):
        low, high = -max(-low, high), max(-low, high)
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        low, high = low - (abs(low) or 1), high + (abs(high) or 1)
    image = plane.image(ax, values, "coolwarm", (low, high))
    ax.figure.colorbar(
        image, cax=ax.inset_axes((1.02, 0, 0.03, 1)), label="density P", extend="both"
    )


def _streamlines(solution: Solution, plane: Plane, ax: Axes) -> None:
    current = np.array([plane.cut(component) for component in solution.current[:2]])
    if np.abs(current).max() <= flow.noise(solution):
        return
    try:
        psi = solution.stream_function()
    except ValueError:
        _traced_lines(solution, plane, current, ax)
    else:
        _contour_lines(psi, plane, ax)


def _contour_lines(psi: Floats, plane: Plane, ax: Axes) -> None:
    """Contours of ψ, which cannot cross a wall. Vortices get levels of their own."""
    on_wall = corners(np.pad(~plane.mask, 1, constant_values=True))
    low, high = np.nanmin(psi), np.nanmax(psi)
    if high == low:
        return
    rim = psi[on_wall & np.isfinite(psi)]
    first, last = (
        (rim.min(), rim.max()) if rim.size and np.ptp(rim) > 0.05 * (high - low) else (low, high)
    )
    levels = list(first + (last - first) * (np.arange(THROUGH_LINES) + 0.47) / THROUGH_LINES)
    for edge, extreme in ((first, low), (last, high)):
        if abs(extreme - edge) > FAINTEST_VORTEX * (high - low):
            levels += list(edge + (extreme - edge) * np.array([0.15, 0.5, 0.85]))
    a = plane.device.spacing
    x, y = ((np.arange(n) - 0.5) * a for n in psi.shape)
    lines = ax.contour(
        x,
        y,
        psi.T,
        sorted(levels),
        colors=INK,
        linewidths=0.7,
        linestyles="solid",
        corner_mask=False,
    )
    for points in (points for level in lines.allsegs for points in level if len(points) > 5):
        # Contours run with the higher values on their left, and so does the current.
        tail, head = points[len(points) // 2 - 1 : len(points) // 2 + 1]
        arrow = {"arrowstyle": "-|>", "color": INK, "linewidth": 0, "shrinkA": 0, "shrinkB": 0}
        ax.annotate("", tuple(head), tuple(tail), arrowprops=arrow | {"mutation_scale": 10})


def _traced_lines(solution: Solution, plane: Plane, current: Floats, ax: Axes) -> None:
    """Lines traced through the field, where it has sources or leaves the plane."""
    periodic = [axis for axis in solution.device.periodic if axis < 2]
    velocity = np.array(
        [(j + shifted(j, step(2, k, -1), periodic)) / 2 for k, j in enumerate(current)]
    )
    # Each cell is split in four, so that a wall one site thick stops the lines.
    hidden = ~plane.mask | (np.hypot(*velocity) <= flow.noise(solution))
    u, v = (
        np.ma.array(np.kron(c, np.ones((2, 2))), mask=np.kron(hidden, np.ones((2, 2)))).T
        for c in velocity
    )
    x, y = ((np.arange(2 * n) / 2 - 0.25) * solution.device.spacing for n in plane.mask.shape)
    limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
    # No step may be longer than a cell, or it could jump over such a wall.
    longest = min(1.0, 20 / max(plane.mask.shape))
    density = 0.9 * np.sqrt(np.array(plane.mask.shape) / max(plane.mask.shape))
    ax.streamplot(
        x,
        y,
        u,
        v,
        tuple(density),
        linewidth=0.7,
        color=INK,
        arrowsize=0.8,
        integration_max_step_scale=longest / 2,
    )
    ax.set(**limits)
