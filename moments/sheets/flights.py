"""Carriers that fly on lines or arcs from a contact until another, or the same, absorbs them.

This is plain Python on scalars, which Numba compiles where it is there. Positions and velocities
are complex numbers. In a carrier's own frame, in which it starts at 0 along the real axis, its path
of curvature κ ≥ 0 is the zero of q(z) = Im z − κ|z|²/2.
"""

import random
from cmath import rect
from collections.abc import Callable
from importlib.util import find_spec
from math import atan2, cos, log, pi, sin, sqrt
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy.spatial import KDTree

from moments.linalg.arrays import Floats, Ints, Numbers
from moments.sheets.outline import WALL, Ring, as_pairs, edges_of

IS_COMPILED = find_spec("numba") is not None
LEAF = 8  # edges: trying one costs about as much as trying a circle
SLACK = 1e-12  # of the frame, by which edges overlap so that no carrier slips through a vertex

# Numba has a state for each thread. A NumPy generator would enter every call through Python code,
# in which a Ctrl-C can crash it.
_dice: Any = random if IS_COMPILED else random.Random()

Loop = TypeVar("Loop", bound=Callable[..., Any])


def _loop(function: Loop) -> Loop:
    if not IS_COMPILED:
        return function
    from moments.runtime.compiling import compiled

    return compiled(function, regroup=False)


class Rim(NamedTuple):
    """The edges, under a binary tree of circles. Node i holds nodes 2i and 2i + 1."""

    starts: Numbers
    sides: Numbers
    directions: Numbers
    labels: Ints
    centres: Numbers
    radii: Floats
    depth: int

    @classmethod
    def of(cls, rings: tuple[Ring, ...]) -> "Rim":
        nearby = KDTree(as_pairs(np.array([ring.points.mean() for ring in rings])), 1).indices
        start, end, labels = edges_of(tuple(rings[i] for i in nearby))
        centres, radii = [np.zeros(1, complex)], [np.zeros(1)]
        depth = ((len(start) - 1) // LEAF).bit_length()
        for count in 2 ** np.arange(depth + 1):
            firsts = np.arange(count + 1) * len(start) // count
            centres.append(np.add.reduceat(start + end, firsts[:-1]) / (2 * np.diff(firsts)))
            around = centres[-1].repeat(np.diff(firsts))
            reach = np.maximum(abs(start - around), abs(end - around))
            radii.append(np.maximum.reduceat(reach, firsts[:-1]) + 10 * SLACK)
        sides, circles = end - start, (np.concatenate(centres), np.concatenate(radii))
        return cls(start, sides, sides / abs(sides), labels, *circles, depth)


@_loop
def _crossing(start: complex, side: complex, curvature: float) -> tuple[float, float]:
    """How far the carrier flies before it leaves through an edge, and where along the edge."""
    c0 = start.imag - curvature * (start.real**2 + start.imag**2) / 2
    c1 = side.imag - curvature * (start.real * side.real + start.imag * side.imag)
    c2 = -curvature * (side.real**2 + side.imag**2) / 2
    # It leaves where q rises through zero along the edge, and q is concave. The tests are joined
    # without branches, which a processor could not predict.
    square = c1 * c1 - 4 * c0 * c2
    if not (c0 <= SLACK * c1) & (c0 + (1 + SLACK) * c1 >= 0) & (square > 0):
        return np.inf, 0.0
    share = -2 * c0 / (c1 + sqrt(square))
    if share > 1 + SLACK:
        return np.inf, 0.0
    point = start + share * side
    if not curvature:
        return point.real if point.real > -SLACK else np.inf, share
    length = atan2(curvature * point.real, 1 - curvature * point.imag) / curvature
    return length if length > -SLACK else length + 2 * pi / curvature, share


@_loop
def _first_edge(
    rim: Rim, place: complex, heading: complex, curvature: float, reach: float
) -> tuple[int, float, float]:
    """The first edge within reach, or −1, the length of the path to it, and where along it."""
    starts, sides, _, _, centres, radii, depth = rim
    back, leaves = heading.conjugate(), 1 << depth
    found, where, node = -1, 0.0, 1
    while node:
        centre, radius = (centres[node] - place) * back, radii[node]
        square = centre.real**2 + centre.imag**2
        inside = centre.imag - curvature * (square - radius**2) / 2  # the orbit, by about this much
        is_met = (inside >= -radius) & ((inside <= radius) | (curvature * radius >= 1))
        if is_met & ((curvature > 0) | (centre.real > -radius)) & (square <= (reach + radius) ** 2):
            if node < leaves:
                node *= 2
                continue
            leaf = node - leaves
            for edge in range(leaf * len(starts) >> depth, (leaf + 1) * len(starts) >> depth):
                length, share = _crossing(
                    (starts[edge] - place) * back, sides[edge] * back, curvature
                )
                if length < reach:
                    found, reach, where = edge, length, share
        while node % 2:
            node //= 2
        node += node > 0
    return found, reach, where


@_loop
def _any_velocity(square: bool) -> complex:
    if square:
        return complex(cos(pi * _dice.random()), cos(pi * _dice.random()))
    return rect(1.0, 2 * pi * _dice.random())


@_loop
def _emitted(square: bool, along: complex) -> complex:
    """A velocity into the sample, as likely as its flux through an edge that runs this way."""
    if not square:
        sine = 2 * _dice.random() - 1
        return along * complex(sine, sqrt(1 - sine * sine))
    while True:
        velocity = _any_velocity(square)
        inwards = (velocity * along.conjugate()).imag
        if abs(inwards) > _dice.random() * (abs(along.real) + abs(along.imag)):
            return velocity if inwards > 0 else -velocity


@_loop
def _scattered(square: bool, old: complex, memory: float) -> complex:
    """A velocity v with the likelihood 1 + 2 · memory · v·old, whose mean is memory · old."""
    while True:
        new = _any_velocity(square)
        likelihood = 1 + 2 * memory * (new * old.conjugate()).real
        if not memory or likelihood > _dice.random() * (1 + (4 if square else 2) * memory):
            return new


@_loop
def fly(
    rim: Rim,
    edges: Ints,
    shares: Floats,
    physics: tuple[bool, float, float, float, float],
    seed: int,
    events: tuple[int, int],
    counts: Ints,
) -> int:
    """Emit carriers from ``edges``, by their cumulative shares, and count them by where they end.

    It stops after the carrier that reaches the first number of ``events``, or else at the second,
    and returns how many there were.
    """
    square, rate, memory, curvature, specularity = physics
    _dice.seed(seed)
    done = 0
    while done < events[0]:
        edge = int(edges[np.searchsorted(shares, _dice.random())])
        place = rim.starts[edge] + _dice.random() * rim.sides[edge]
        velocity = _emitted(square, rim.directions[edge])
        while place.real**2 + place.imag**2 < 2:  # round-off lets a rare one out of the frame
            done += 1
            if done == events[1]:
                return done
            speed = sqrt(velocity.real**2 + velocity.imag**2)
            heading = velocity * (1 / speed)
            reach = -speed * log(1 - _dice.random()) / rate
            edge, length, share = _first_edge(rim, place, heading, curvature, reach)
            if edge < 0:
                if curvature:
                    turn = curvature * length
                    place += heading * complex(sin(turn), 2 * sin(turn / 2) ** 2) / curvature
                    velocity *= rect(1.0, turn)
                else:
                    place += heading * length
                velocity = _scattered(square, velocity, memory)
            elif rim.labels[edge] != WALL:
                counts[rim.labels[edge]] += 1
                break
            else:
                place, along = rim.starts[edge] + share * rim.sides[edge], rim.directions[edge]
                if specularity and _dice.random() < specularity:
                    arriving = velocity * rect(1.0, curvature * length)
                    velocity = arriving.conjugate() * along * along
                else:
                    velocity = _emitted(square, along)
    return done
