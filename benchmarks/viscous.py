"""The viscous regime, γL/v = 2, to 1%: beside one plain solve at a fixed order."""

import warnings
from unittest import mock

import numpy as np
from converged import to_tolerance
from measuring import isolated, timed

import moments
from moments.hierarchy.ballistic import light_cone
from moments.hierarchy.ballistic.splitting import FirstFlight
from moments.problem.problem import problem_of

KINDS = {"lattice": {}, "no-slip": {"walls": "no-slip"}, "continuum": {"model": "continuum"}}
FOLDS = 13.5  # about what rtol=0.01 asks of the flight


def sample(width: int, kind: str = "lattice") -> moments.Device:
    """3L×L, with a hole off the centre and leads L/5 wide in the middle of the long sides."""
    warnings.filterwarnings("ignore", ".*staircase")
    x, y = np.ogrid[: 3 * width, :width]
    along, across = x + 0.5 - 1.5 * width, y + 0.5 - width / 2
    lead, depth = abs(along) < width / 10, max(width // 10, 1) if kind == "continuum" else 1
    leads = {
        "source": moments.Lead(lead & (y < depth), current=1),
        "drain": moments.Lead(lead & (y >= width - depth), current=-1),
    }
    mask = np.hypot(along - width / 3, across) > 0.15 * width
    return moments.Device(mask, dephasing=2 / width, leads=leads, **KINDS[kind])


def _at_order(width: int, kind: str, order: int) -> float:
    device = sample(width, kind)
    return timed(lambda: moments.solve(device, order, solver="iterative"))[0]


def _row(width: int, kind: str, result: tuple, peer: str, ratio: str) -> list[str]:
    seconds, memory, route, bounds = result
    name = f"viscous, L = {width}, {kind}, `rtol=0.01`"
    return [name, f"{seconds:.1f} s, {memory:.2f} GB; {route}", peer, ratio, bounds]


def bounded(width: int, kind: str, order: int) -> list[str]:
    """The peer proves nothing: it is one solve at a fixed order, without the first flight."""
    ours = isolated(to_tolerance, sample, (width, kind), 0.01)
    theirs = isolated(_at_order, width, kind, order)
    peer = f"iterative order {order} {theirs:.1f} s"
    return _row(width, kind, ours, peer, f"{ours[0] / theirs:.2g}× the time")


def scaling(small: int, large: int) -> list[str]:
    theirs, ours = (isolated(to_tolerance, sample, (width,), 0.01) for width in (small, large))
    peer = f"itself at L = {small} {theirs[0]:.1f} s, {theirs[1]:.2f} GB"
    ratio = f"{ours[0] / theirs[0]:.1f}× the time, {ours[1] / theirs[1]:.1f}× the memory"
    return _row(large, "lattice", ours, peer, ratio)


def flight(width: int) -> list[str]:
    """The first flight alone, beside the same with NumPy's loops."""
    problem = problem_of(sample(width))

    def current(problem) -> np.ndarray:
        return FirstFlight(problem, FOLDS).share(problem.feed(), np.zeros(0)).current

    current(problem_of(sample(10)))  # loads the compiled loops
    ours, found = timed(lambda: current(problem))
    with mock.patch.object(light_cone, "COMPILED_SECONDS", np.inf):
        theirs, wanted = timed(lambda: current(problem))
    return [
        f"viscous, L = {width}, the first flight",
        f"{ours:.2g} s",
        f"without Numba {theirs:.2g} s",
        f"{theirs / ours:.1f}× faster",
        f"{np.abs(found - wanted).max() / np.abs(wanted).max():.0e}",
    ]
