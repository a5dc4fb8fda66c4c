"""Starts from a steady state or the end of an evolution, whose device may have had other terms.

ρ carries over as users see it, so a change of the Hamiltonian is a sudden one in that gauge.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from moments.exact import state
from moments.hierarchy.assembly.equations import Pairs
from moments.hierarchy.solvers import dynamics, transform
from moments.linalg.arrays import Bools, Floats, Numbers, Offset
from moments.observables.correlators import Correlators, batches
from moments.problem.options import Options
from moments.problem.problem import Problem
from moments.problem.start import Start
from moments.starts import given
from symbolic.offsets import order_of


class Snapshot(NamedTuple):
    """A state that a solver has found. ``blank`` marks where its density means nothing."""

    density: Floats
    blank: Bools
    correlators: Correlators
    is_complex: bool = False
    accuracy: int = 2


def check_same_sites(old: Problem, new: Problem) -> None:
    """Refuse a state that belongs to another sample."""
    for what, is_same in (
        ("kind", old.on_grid == new.on_grid),
        ("mask" if new.on_grid else "number of sites", np.array_equal(old.mask, new.mask)),
        ("model", old.model == new.model),
        ("spacing", np.isclose(old.spacing, new.spacing, rtol=1e-9, atol=0)),
        ("periodic axes", old.periodic == new.periodic),
    ):
        if not is_same:
            raise ValueError(
                f"The start is a state of another sample: the two differ in their {what}"
            )
    if 0 in new.periodic and not np.isclose(old.flux, new.flux, rtol=1e-9, atol=0):
        raise ValueError(
            "The field cannot change on a sample that is periodic in x, since the state would not "
            "repeat in the new one"
        )


def of_snapshot(problem: Problem, snapshot: Snapshot, order: int | None) -> tuple[Start, Bools]:
    """The start of an evolution at an order, and the sites on which the density stays undefined."""
    old = snapshot.correlators.problem
    check_same_sites(old, problem)
    is_complex = snapshot.is_complex or old.has_phases or not old.alternates
    if problem.on_grid:
        start = _on_grid(problem, snapshot)._replace(is_complex=is_complex)
    else:
        rho = _network_matrix(problem, snapshot.correlators, order)
        start = given.of_matrix(problem, rho)._replace(density=snapshot.density)

    # A part of which nothing was known stays so, unless something now feeds it.
    is_live = np.zeros(problem.parts.count + 1, bool)
    for sites in (
        ~snapshot.blank,
        problem.source != 0,
        *(x.sites for x in problem.contacts.values()),
    ):
        is_live[problem.parts.labels[sites]] = True
    is_live[0] = False
    return start, snapshot.blank & ~is_live[problem.parts.labels]


def _network_matrix(
    problem: Problem, known: Correlators, order: int | None
) -> Numbers | sparse.csr_array:
    """ρ, or as much of it as an order needs. Its diagonal is left open."""
    old = known.problem
    if known.matrix is not None:
        return state.one_period(old, known.matrix)
    reach = old.graph.farthest
    if known.flown is None:
        reach = min(known.order or reach, reach)
    if order and not (old.graph.adjacency != problem.graph.adjacency).nnz:
        reach = min(order, reach)
    nothing = sparse.csr_array((old.sites,) * 2, dtype=complex)
    return sparse.csr_array(sum(map(known.spanning, range(1, reach + 1)), nothing))


def _on_grid(problem: Problem, snapshot: Snapshot) -> Start:
    known, density = snapshot.correlators, snapshot.density
    old, matrix = known.problem, known.matrix
    if matrix is not None:
        read = partial(state.elements, matrix, repeats=True)
        return Start(
            density,
            correlators=partial(given.correlators, problem, read),
            stack=partial(state.resampled, problem, matrix),
            periods=state.phase_count(matrix) // 2,
        )
    if old.model == "continuum" and isinstance(known.compute, Pairs):
        return Start(density, unknowns=known.compute)
    if old.model == "continuum" and old.walls == "no-slip" and known.order:
        whole = dynamics.completed(old, known.order, density, _correlators(snapshot, known.order))
        return Start(density, unknowns=whole)
    reach = known.order if known.order and known.flown is None else sum(old.geometry.spans)
    return Start(
        density,
        correlators=partial(_correlators, snapshot),
        stack=lambda count: state.stack_of(problem, _correlators(snapshot, reach), count),
        periods=max((reach // old.shape[axis] + 1 for axis in old.periodic), default=0),
    )


def _correlators(snapshot: Snapshot, order: int) -> Iterator[tuple[Offset, Numbers]]:
    """In lattice units, up to an order or to the last that is not zero."""
    known = snapshot.correlators
    old, top = known.problem, min(known.order or order, order)
    compute = known.compute
    if known.order is None and old.model == "continuum":
        options = Options(None, accuracy=snapshot.accuracy)
        compute = partial(transform.exact_correlators, old, options, snapshot.density)

    for batch in batches(old, top if known.flown is None else order):
        found = {n: known.known[n] / old.velocity for n in batch if n in known.known}
        missing = [n for n in batch if n not in found and order_of(n) <= top]
        if missing and compute is not None:
            found |= compute(missing)
        if known.flown is not None:
            found = {n: x + found.get(n, 0) for n, x in known.flown.coherences(batch).items()}
        yield from found.items()
