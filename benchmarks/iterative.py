"""The iterative solver beside the direct one, beside memory itself, and beside SciPy's own."""

import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import numpy as np
from measuring import contacts, difference, isolated, peak, resident, timed, with_hole
from scipy import sparse
from scipy.sparse import linalg

import moments
from moments.hierarchy.assembly.equations import Equations, unknowns_of
from moments.hierarchy.solvers.iterative import Iterative
from moments.problem.options import Options
from moments.problem.problem import problem_of
from moments.runtime import threads


def cube(side: int) -> moments.Device:
    start, width = (side - side // 10) // 2, side // 10
    leads = {
        name: moments.Lead(np.s_[start : start + width, y], current=current)
        for name, y, current in (("in", 0, 1), ("out", -1, -1))
    }
    return moments.Device(np.ones((side,) * 3), dephasing=0.5, leads=leads)


def paper(_: int = 0) -> moments.Device:
    return contacts(60, 20, dephasing=0.1)


def holed(side: int) -> moments.Device:
    return with_hole(side, 20)


def run(make, size: int, order: int, solver: str, repeats: int = 1) -> tuple[float, float, float]:
    """Seconds, the process's peak in GB, and the resistance."""
    device = make(size)
    seconds, flow = timed(lambda: moments.solve(device, order, solver=solver), repeats)
    return seconds, peak() / 1e9, flow.resistance()


def against(name: str, ours: tuple, peer_name: str, theirs: tuple) -> list[str]:
    (t1, m1, r1), (t2, m2, r2) = isolated(run, *ours), isolated(run, *theirs)
    return [
        name,
        f"{t1:.1f} s, {m1:.2f} GB",
        f"{peer_name} {t2:.1f} s, {m2:.2f} GB",
        f"{t2 / t1:.1f}× faster"
        if t1 < t2
        else f"{t1 / t2:.1f}× the time, {m1 / m2:.1f}× the memory",
        f"{abs(r1 / r2 - 1):.0e}" if ours[:3] == theirs[:3] else f"R = {r1:.8f}",
    ]


def hole(side: int, order: int) -> list[str]:
    name = f"{side}×{side} with a hole, order {order}"
    return against(
        name, (holed, side, order, "iterative"), "direct order 2", (holed, side, 2, "cholmod")
    )


def large_cube(side: int, smaller: int) -> list[str]:
    ours, theirs = (cube, side, 2, "iterative"), (cube, smaller, 2, "cholmod")
    return against(f"{side}³ box, order 2", ours, f"direct {smaller}³", theirs)


def scaling(small: int, large: int) -> list[str]:
    ours, theirs = ((holed, side, 2, "iterative") for side in (large, small))
    return against(
        f"{large}×{large} with a hole, order 2", ours, f"itself at {small}×{small}", theirs
    )


def deep(order: int, peer_order: int, peer_solver: str) -> list[str]:
    peer = f"{'direct' if peer_solver == 'cholmod' else 'itself at'} order {peer_order}"
    ours, theirs = (paper, 0, order, "iterative"), (paper, 0, peer_order, peer_solver)
    return against(f"60×20, γ = 0.1, order {order}", ours, peer, theirs)


def streaming(side: int, order: int) -> list[str]:
    """The peer reads and writes each of the iteration's vectors once, on the same threads."""
    problem = problem_of(holed(side))
    unknowns = unknowns_of(problem, Options(order))
    solver, rhs = Iterative(Equations(unknowns)), unknowns.forcing(problem.feed())
    vector, stamps = np.zeros_like(rhs), []
    solver.iteration.on_even_rows(
        rhs, vector, lambda _: stamps.append(time.perf_counter()) or len(stamps) > 40, solver.narrow
    )
    step = float(np.median(np.diff(stamps)))

    parts = np.array_split(np.ones(unknowns.size + 2 * unknowns.layout.even), threads.count())
    with ThreadPoolExecutor(len(parts)) as pool:
        stream = np.median(
            [
                timed(lambda: list(pool.map(lambda x: np.negative(x, out=x), parts)))[0]
                for _ in range(20)
            ]
        )
    return [
        f"one step at {side}×{side}, order {order}",
        f"{1e3 * step:.1f} ms",
        f"one pass over its vectors {1e3 * stream:.1f} ms",
        f"{step / stream:.1f}× the time",
        "",
    ]


def scipy_krylov(side: int, patience: float) -> list[str]:
    """Each of SciPy's methods with each preconditioner, for up to ``patience`` seconds."""
    import pyamg

    device = with_hole(side, 4)
    ours, flow = timed(lambda: moments.solve(device, 2, solver="iterative"), 3)
    system = moments.assemble(device, 2)
    matrix, rhs, rows = system.matrix, system.rhs, system.density_rows

    def multigrid() -> linalg.LinearOperator:
        """Multigrid needs a definite matrix, so it gets Ohm's law and the rest the diagonal."""
        diagonal = matrix.diagonal()
        gain = np.divide(1, diagonal, out=np.zeros_like(diagonal), where=diagonal > 0)
        ohm = matrix[rows] @ sparse.diags_array(gain) @ matrix[rows].T
        cycle = pyamg.ruge_stuben_solver(sparse.csr_matrix(ohm)).aspreconditioner()
        return linalg.LinearOperator(
            matrix.shape, lambda r: np.concatenate([cycle @ r[rows], (gain * r)[len(rows) :]])
        )

    def incomplete(tolerance: float) -> linalg.LinearOperator:
        return linalg.LinearOperator(
            matrix.shape, linalg.spilu(matrix.tocsc(), tolerance, 20).solve
        )

    results = []
    for name, make in {
        "PyAMG": multigrid,
        "`spilu`": lambda: incomplete(1e-4),
        "a fuller `spilu`": lambda: incomplete(1e-6),
    }.items():
        with suppress(RuntimeError):  # an incomplete factor may be singular
            setup, preconditioner = timed(make)
            for method in (linalg.bicgstab, linalg.gmres, linalg.lgmres, linalg.gcrotmk):
                start = time.perf_counter()

                def watch(_: object, start: float = start) -> None:
                    if time.perf_counter() - start > patience:
                        raise TimeoutError

                extra = {"callback_type": "x", "restart": 50} if method is linalg.gmres else {}
                with suppress(TimeoutError):
                    x, _ = method(matrix, rhs, rtol=1e-9, M=preconditioner, callback=watch, **extra)
                    if np.linalg.norm(matrix @ x - rhs) < 1e-8 * np.linalg.norm(rhs):
                        results.append(
                            (
                                setup + time.perf_counter() - start,
                                f"`{method.__name__}` with {name}",
                                x,
                            )
                        )
    case = [f"{side}×{side} with a hole, order 2", f"{ours:.2f} s"]
    if not results:
        return [*case, f"none of SciPy's converged in {patience:g} s", "", ""]
    theirs, name, x = min(results, key=lambda result: result[0])
    found, wanted = (
        x[system.current_rows[0]],
        flow.current[0][
            device.mask & np.roll(device.mask, -1, 0) & (np.arange(side) < side - 1)[:, None]
        ],
    )
    return [
        *case,
        f"{name} {theirs:.1f} s",
        f"{theirs / ours:.0f}× faster",
        f"{difference(found, wanted):.0e}",
    ]


def ranks(side: int, order: int) -> list[str]:
    """Two ranks of one thread beside one process of two."""

    def measured(*launcher: str) -> list[list[float]]:
        command = [*launcher, sys.executable, __file__, str(side), str(order), *launcher[:1]]
        return json.loads(subprocess.check_output(command))

    ((t2, m2, a2, r2),) = measured()
    t1, m1, a1, r1 = np.max(
        measured(str(Path(sys.executable).with_name("mpiexec")), "-n", "2"), axis=0
    )
    return [
        f"{side}×{side} with a hole, order {order}, two ranks",
        f"{t1:.1f} s, {m1:.2f} GB each",
        f"two threads {t2:.1f} s, {m2:.2f} GB",
        f"{t1 / t2:.2f}× the time, {m1 / m2:.0%} of the peak, {a1 / a2:.0%} of what the solve adds",
        f"{abs(r1 / r2 - 1):.0e}",
    ]


if __name__ == "__main__":
    from measuring import warm_up

    comm = None
    if len(sys.argv) > 3:
        from mpi4py.MPI import COMM_WORLD as comm
    warm_up()
    device, before = holed(int(sys.argv[1])), resident()
    seconds, flow = timed(
        lambda: moments.solve(device, int(sys.argv[2]), solver="iterative", comm=comm)
    )
    figures = [seconds, peak() / 1e9, peak() - before, flow.resistance()]
    if everyone := comm.gather(figures) if comm else [figures]:
        print(json.dumps(everyone))
