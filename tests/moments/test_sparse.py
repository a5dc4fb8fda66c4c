"""The assembled system, the solvers that take it, and the order of its unknowns."""

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import splu, spsolve

import moments
from moments.linalg import backends
from moments.linalg.ordering import nested_dissection

from devices import assert_same_fields, random_device, small


def test_the_rows_of_the_system_are_the_fields():
    device = small(leads=[{"current": 1}, {"density": 0.5}], velocity=2, spacing=0.5)
    system, flow = moments.assemble(device, 3), moments.solve(device, 3)
    x = spsolve(system.matrix, system.rhs)
    np.testing.assert_allclose(x[system.density_rows], flow.density[~device.leads["out"].sites])
    np.testing.assert_allclose(2 * x[system.current_rows[0]], flow.current[0][:-1].ravel())
    np.testing.assert_allclose(
        2 * x[system.rows((2, -1))], flow.correlator((2, -1))[:-2, 1:].ravel()
    )
    assert sorted(np.concatenate([system.rows(n) for n in system.offsets])) == list(range(len(x)))


@pytest.mark.parametrize(
    ("model", "terms"), [("continuum", ()), ("lattice", ("potential", "field"))]
)
@pytest.mark.parametrize("seed", range(6))
def test_the_matrix_is_decay_plus_rotation_and_any_solver_may_take_it(seed, model, terms):
    device = random_device(seed, terms=terms, model=model, periodic=seed % 2)
    matrix = moments.assemble(device, 3).matrix.toarray()
    np.testing.assert_allclose(matrix + matrix.T, 2 * np.diag(matrix.diagonal()), atol=1e-14)
    flow = moments.solve(device, 3, solver=spsolve)
    assert flow.backend == "spsolve"
    assert_same_fields(flow, moments.solve(device, 3))


@pytest.mark.parametrize("factor", [1.001, np.nan])
def test_a_wrong_vector_is_never_returned(factor):
    with pytest.raises(moments.ConvergenceError, match="residual"):
        moments.solve(small(), 2, solver=lambda matrix, rhs: factor * spsolve(matrix, rhs))


def test_scipy_takes_over_without_cholmod(monkeypatch):
    assert moments.solve(small(), 2).backend == "cholmod"
    monkeypatch.setattr(backends, "has_cholmod", lambda: False)
    assert moments.solve(small(), 2).backend == "scipy"
    with pytest.raises(ValueError, match="extra 'fast'"):
        moments.solve(small(), 2, solver="cholmod")


def test_pivoting_takes_over_if_the_factorisation_breaks_down(monkeypatch):
    def broken(matrix):
        raise ArithmeticError

    wanted = moments.solve(small(), 2)
    monkeypatch.setitem(backends.BACKENDS, "cholmod", broken)
    assert_same_fields(moments.solve(small(), 2), wanted)
    assert_same_fields(moments.solve(small(), 2, solver="cholmod"), wanted)
    monkeypatch.setattr(backends, "pivoted", broken)
    with pytest.raises(moments.ConvergenceError, match="factorise"):
        moments.solve(small(), 2, solver="cholmod")


def test_dissection_keeps_the_fill_near_n_log_n():
    def fill(n):
        line = sparse.diags_array([-1.0, 2.1, -1.0], offsets=[-1, 0, 1], shape=(n, n))
        order = nested_dissection(2 * np.indices((n, n), np.int32).reshape(2, -1), 2, {})
        assert sorted(order) == list(range(n * n))
        matrix = sparse.kronsum(line, line, format="csc")[order][:, order]
        return splu(matrix, permc_spec="NATURAL").L.nnz / (n * n * np.log2(n))

    assert fill(200) < 1.15 * fill(50) < 5  # a banded order would give 26 and 9


def test_lu_that_runs_out_of_address_space_says_so(monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(backends, "splu", exhausted)
    with pytest.raises(MemoryError, match=r"SciPy's LU ran out of memory.*ulimit -v"):
        moments.solve(small(), 2, solver="scipy")


def test_a_potential_leaves_the_matrix_to_cholesky():
    device = small(potential=np.eye(6, 4))
    flow = moments.solve(device, 8)
    assert flow.backend == "cholmod"
    assert_same_fields(flow, moments.solve(device, "exact"))
