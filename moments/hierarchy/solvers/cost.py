"""The time and memory that the hierarchy will take, estimated from the geometry alone."""

from typing import NamedTuple

import numpy as np

from moments.linalg import kernels
from moments.linalg.arrays import Floats
from moments.linalg.runs import SHORTEST
from moments.problem.fields import Cost
from moments.problem.options import Options
from moments.problem.problem import Problem
from symbolic.offsets import count_offsets

# Bytes at the peak, checked against the cases of benchmarks/estimates.py.
PER_UNKNOWN, PER_MATRIX_ENTRY, PER_STENCIL, PER_SITE = 130, 24, 4000, 110
PER_FACTOR_ENTRY = {"cholmod": 11, "scipy": 24}
PER_REDUCED_ENTRY = {"cholmod": 16, "scipy": 24}
LEAST_BROKEN = 0.15  # of a network's entries, which also stands for its lists of pairs
PER_RUN, PER_SINGLE_ENTRY, PER_SCIPY_ENTRY = 60, 45, 30

# Seconds, fitted to the cases of benchmarks/choices.py.
PER_OPERATION = {"cholmod": 2.8e-11, "scipy": 2.5e-10}
FILLING = {"cholmod": 2.4e-8, "scipy": 5e-8}
REDUCING, REFINING, LAYING_OUT, DERIVING = 7e-8, 3.5e-7, 3e-7, 1e-4
# In a step: in all, for a row whose decay is read from memory, for a run, and for a single entry.
PER_STEP, PER_STEP_ROW, PER_STEP_RUN, PER_STEP_ENTRY = 6e-5, 2e-9, 5e-9, 7e-10
LISTING, MINIMUM_DEGREE = 6e-8, 2.0  # of a network: seconds for an entry, and its extra fill
# Conjugate gradients gain 10⁻⁹ in ½ ln(2·10⁹) √κ steps, and √κ is the band's width over γ.
STEPS_PER_RATIO, FEWEST_STEPS = 12, 60
LOCALISING = 0.2  # the further steps for each γ of detuning, which slows the density too
NARROW_FROM, NARROW_CONTRAST = 5e5, 3e5  # unknowns beyond the cache; a fiftieth of 1/ε of single
# A round of bounds takes this share of a solve's steps, and as long as so many more for its proof.
ROUND_SHARE, ROUND_STEPS = 0.2, 50
UNFUSED = 5  # a step without two classes, over one with them, apart from its second product

# SuperLU sizes its first guess at the factors, 30 times the entries, as a 32-bit integer.
SUPERLU_ENTRIES = 7e7
SUPERLU_FACTOR = 2.0**31


class Sizes(NamedTuple):
    """Rough counts for one problem at one order."""

    stencils: float
    unknowns: float
    even: float
    entries: float
    reduced_entries: float
    factor_entries: float
    operations: float


def unknowns_by_order(problem: Problem, order: int) -> Floats:
    """How many real unknowns there are of each order."""
    shells = _shell_sizes(problem, order) if problem.on_grid else problem.graph.shell_sizes(order)
    counts = problem.sites * shells
    if problem.model == "lattice" and problem.alternates and not problem.has_phases:
        counts[1:] /= 2
    return counts


def _shell_sizes(problem: Problem, order: int) -> Floats:
    """The offsets of each order at a site, as if the sample filled its box evenly."""
    counts, spans = np.ones(1), problem.geometry.spans
    for axis, (limit, span) in enumerate(zip(problem.reach(order), spans, strict=True)):
        n = np.arange(limit + 1)
        if problem.model == "continuum":
            share = np.ones(limit + 1)
        else:  # both signs of n_k, and the pairs that fit
            share = np.where(n, 2, 1) * (1 - n / span * (axis not in problem.periodic))
        counts = np.convolve(counts, share)[: order + 1]
    return counts


def _dissection(sides: Floats, count: float, thickness: int) -> tuple[float, float]:
    """Nonzeros of the Cholesky factor for a box of ``count`` unknowns, and its multiplications."""
    dim, pieces, entries, operations = len(sides), np.ones(len(sides)), 0.0, 0.0
    per_area = count / sides.prod() * thickness
    while True:
        piece = sides / pieces
        # Diagonal cuts are cheaper, but not in a strip that is too thin for them to matter.
        faces = per_area * piece.prod() / piece / np.sqrt(dim)
        border = 2 * faces @ (1 - 1 / pieces)
        cut = faces[axis := piece.argmax()]
        entries += pieces.prod() * cut * (cut / 2 + border)
        operations += pieces.prod() * cut * (cut**2 / 3 + cut * border + border**2)
        if piece[axis] <= 1.5 * thickness:
            return float(entries), float(operations)
        pieces[axis] *= 2


def sizes(problem: Problem, options: Options) -> Sizes:
    """The counts for a finite order."""
    assert options.order is not None
    by_order = unknowns_by_order(problem, options.order)
    total = float(by_order.sum())
    if problem.has_classes and not problem.alternates:  # Re ρ and Im ρ
        even = kept = (total + problem.sites) / 2
    else:
        even, kept = float(by_order[::2].sum()), float(by_order[len(by_order) % 2 :: 2].sum())
    sides = np.array(problem.geometry.spans, float)
    long = sides > 1
    dim = max(int(long.sum()), 1)
    sides[long] *= (problem.sites / sides.prod()) ** (1 / dim)
    sides[list(problem.periodic)] *= 1.5  # a ring is cut twice
    factor, operations = _dissection(sides, kept, options.accuracy - 1)
    if problem.on_grid:
        box = np.prod([2.0 * limit + 1 for limit in problem.reach(options.order)]) / 2
        stencils = min(box, count_offsets(len(sides), options.order, problem.model))
        links = 2.0 * options.accuracy * dim
    else:
        stencils, links = 0, 4 * len(problem.graph.start) / problem.sites
        if not problem.has_classes and not problem.geometry.is_bipartite:  # nothing is eliminated
            kept, factor, operations = total, 4 * factor, 8 * operations
        # Minimum degree does worse than dissection, and the widest cut may outgrow any box.
        cut = kept * problem.graph.widest / problem.sites
        factor = min(max(MINIMUM_DEGREE * factor, cut**2), kept**2 / 2)
        operations = min(max(MINIMUM_DEGREE**2 * operations, cut**3), kept**3 / 3)
    links *= 2 if problem.has_phases else 1
    # Where links join only neighbouring orders, the top order has none above it.
    linked = float(by_order[:-1].sum()) * 1.2 if problem.geometry.is_bipartite else total
    reduced = kept * min(kept, 0.4 * links**2 * min(1, 0.2 * options.order))
    return Sizes(stencils, total, even, total + links * linked, reduced, factor, operations)


def _listing(problem: Problem, size: Sizes) -> float:
    """The seconds that it takes to find K."""
    return DERIVING * size.stencils if problem.on_grid else LISTING * size.entries


def assembly(problem: Problem, options: Options) -> Cost:
    """For the matrix written out."""
    size = sizes(problem, options)
    memory = PER_UNKNOWN * size.unknowns + PER_MATRIX_ENTRY * size.entries
    return Cost(_listing(problem, size), PER_STENCIL * size.stencils + memory)


def direct(problem: Problem, options: Options, backend: str) -> Cost:
    size, (seconds, memory) = sizes(problem, options), assembly(problem, options)
    seconds += REFINING * size.unknowns
    seconds += REDUCING * size.reduced_entries + FILLING[backend] * size.factor_entries
    memory += PER_REDUCED_ENTRY[backend] * size.reduced_entries
    memory += PER_FACTOR_ENTRY[backend] * size.factor_entries
    return Cost(seconds + PER_OPERATION[backend] * size.operations, memory)


def check_superlu(problem: Problem, options: Options, backend: str) -> None:
    """Raise `MemoryError` if SciPy's solver could not even count the job."""
    size = sizes(problem, options)
    too_many = size.reduced_entries > SUPERLU_ENTRIES or size.factor_entries > SUPERLU_FACTOR
    if backend == "scipy" and too_many:
        raise MemoryError(
            f"Order {options.order} has about {size.reduced_entries:.1g} nonzeros and "
            f"{size.factor_entries:.1g} in its factor, which overflows the 32-bit sizes of SciPy's "
            "solver. Use solver='iterative', or 'cholmod' from the extra 'fast'"
        )


def steps(problem: Problem, unknowns: float) -> float:
    """The steps to expect. But for round-off, one for each unknown would always do."""
    weakest = problem.dephasing_range[0]
    count = STEPS_PER_RATIO * problem.band_width / weakest + FEWEST_STEPS
    count *= max(1, 0.7 + LOCALISING * problem.detuning / weakest)
    return min(count, 10 * unknowns + FEWEST_STEPS) * (1 if problem.has_classes else 2)


def is_narrow(problem: Problem, unknowns: float) -> bool:
    """Whether single precision would pay, and leave a smooth direction its differences."""
    contrast = max(problem.geometry.spans) * problem.band_width / min(problem.dephasing_range[0], 1)
    return unknowns > NARROW_FROM and contrast < NARROW_CONTRAST


def iterative(problem: Problem, options: Options, bounded: int = 0) -> Cost:
    """For one solve, or else for one round of bounds on this many ``bounded`` feeds."""
    size, share = sizes(problem, options), options.share
    unknowns, entries = share * size.unknowns, share * size.entries
    count = steps(problem, unknowns)
    if bounded:
        count = bounded * (ROUND_SHARE * count + ROUND_STEPS)
    products = count
    if not problem.has_classes:
        count, products = UNFUSED * count, 2 * count
    singles = share * single_entries(problem, options, size)
    in_runs = entries + 2 * unknowns * problem.has_potential  # whose runs take twice the room
    runs = in_runs / _strip_length(problem) if problem.on_grid else 0
    varies = problem.uniform_dephasing is None or problem.model == "continuum"
    seconds = kernels.seconds(count * unknowns) + count * PER_STEP_ROW * unknowns * varies
    seconds += products * (PER_STEP + PER_STEP_RUN * runs + PER_STEP_ENTRY * singles)
    seconds += (
        _listing(problem, size) * (1 if problem.on_grid else share) + LAYING_OUT * problem.sites
    )

    working = (unknowns + share * size.even) * (0.5 if is_narrow(problem, unknowns) else 1)
    vectors = unknowns + share * size.even + working if problem.has_classes else 7 * unknowns
    if varies:
        vectors += 3 * unknowns  # for D, its inverse and W
    memory = 8 * vectors + PER_SITE * problem.mask.size + PER_STENCIL * size.stencils
    memory += PER_SINGLE_ENTRY * singles + PER_RUN * runs
    if not kernels.compiles(count * unknowns):
        memory += PER_SCIPY_ENTRY * entries + 24 * unknowns
    elif not kernels.is_loaded():
        memory += kernels.START_UP_BYTES
    return Cost(seconds, memory)


def single_entries(problem: Problem, options: Options, size: Sizes) -> float:
    """Mirrors, a crumbled outline and a network's disorder break runs of K into single entries."""
    detuned = size.unknowns * (problem.has_potential and not problem.on_grid)
    return detuned + size.entries * _broken_share(problem, options)


def _broken_share(problem: Problem, options: Options) -> float:
    """Roughly the share of K's entries that lie in no run."""
    if not problem.on_grid:  # a lattice repeats its kinds of site, with some period
        graph = problem.graph
        kinds = graph.kinds + graph.outflow(graph.amplitudes.real * (graph.end - graph.start))
        changes = min(np.count_nonzero(kinds[n:] != kinds[:-n]) for n in range(1, 7))
        return min(LEAST_BROKEN + float(SHORTEST * changes / len(kinds)), 1.0)
    share = (options.accuracy - 2) / max(problem.shape)
    if not problem.grid.is_box:
        share += SHORTEST / _strip_length(problem)
    return min(share, 1.0)


def _strip_length(problem: Problem) -> float:
    """How many sites lie in a row along the longest axis, on average, before a wall ends it."""
    if problem.grid.is_box:
        return max(problem.shape)
    bonds = int(np.count_nonzero(problem.grid.bonds[np.argmax(problem.shape)]))
    return min(problem.sites / max(problem.sites - bonds, 1), max(problem.shape))
