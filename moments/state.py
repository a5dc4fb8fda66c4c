"""A state with coherence, for an evolution to start from."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from moments.exact.state import one_period
from moments.inputs import checks, wrapped
from moments.linalg.arrays import Bools, Numbers, read_only
from moments.problem.problem import Problem
from moments.problem.start import Start
from moments.starts import earlier, given
from moments.starts.earlier import Snapshot

ROUNDING = 1e-6  # the share of its largest element by which single precision may skew a matrix


class State:
    """A start for `evolve`: a wave function or a density matrix. It is immutable.

    Neither is normalised, so the state holds as many particles as it is given. In a field, both
    are in the Landau gauge of the Hamiltonian. ``Evolution.state`` is a state too.

    Parameters
    ----------
    wavefunction
        ψ with the mask's shape, or one value for each site of a network, such that P = |ψ|². It
        repeats along periodic axes. Values outside the sample are ignored.
    density_matrix
        A Hermitian matrix, dense or sparse, between the sites of the sample in the order of
        ``density[mask]``, as in `Solution.density_matrix`. Its diagonal is a^d P.

    Examples
    --------
    The hopping is +v/a, so a packet of momentum k moves at −2v sin(ka).

    >>> import moments
    >>> x = np.arange(81)
    >>> packet = State(wavefunction=np.exp(-((x - 20) ** 2) / 100 - 0.5j * np.pi * x))
    >>> motion = moments.evolve(moments.Device(x >= 0, dephasing=0), packet, [0, 10], "exact")
    >>> motion.centre[:, 0].round()
    array([20., 40.])
    """

    _wave: Numbers | None = None
    _matrix: Numbers | sparse.csr_array | None = None
    _snapshot: Snapshot | None = None

    def __init__(
        self, *, wavefunction: ArrayLike | None = None, density_matrix: Any = None
    ) -> None:
        if (wavefunction is None) == (density_matrix is None):
            raise ValueError("A State needs either a wavefunction or a density_matrix")
        if wavefunction is None:
            self._matrix = _hermitian(density_matrix)
        else:
            nowhere = np.zeros(np.shape(wrapped.aligned(wavefunction, None)), bool)
            axes = wrapped.axis_names(wavefunction)
            values = checks.grid_array("wavefunction", wavefunction, nowhere, axes, "biufc")
            self._wave = read_only(values.astype(complex))

    @property
    def wavefunction(self) -> Numbers | None:
        """ψ, if the state was made from one."""
        return self._wave

    @property
    def density_matrix(self) -> Numbers | sparse.csr_array | None:
        """ρ, if the state was made from one or ends an exact evolution."""
        if self._snapshot is not None and (matrix := self._snapshot.correlators.matrix):
            return one_period(self._snapshot.correlators.problem, matrix)
        return self._matrix

    def __repr__(self) -> str:
        if self._wave is not None:
            return f"<State: a wave function of shape {self._wave.shape}>"
        if self._matrix is not None:
            return f"<State: a density matrix of {self._matrix.shape[0]:,} sites>"
        assert self._snapshot is not None
        order = self._snapshot.correlators.order or "exact"
        return f"<State: the end of an evolution at order {order}>"


def state_of(snapshot: Snapshot) -> State:
    """The state that a solver has found."""
    result = State.__new__(State)
    result._snapshot = snapshot
    return result


def start_of(state: State, problem: Problem, order: int | None) -> tuple[Start, Bools]:
    """The start of an evolution at an order, and the sites on which it has no density."""
    if state._snapshot is not None:
        return earlier.of_snapshot(problem, state._snapshot, order)
    if state._wave is not None:
        return given.of_wave(problem, state._wave), ~problem.mask
    return given.of_matrix(problem, state._matrix), ~problem.mask


def _hermitian(value: Any) -> Numbers | sparse.csr_array:
    """A copy, with what rounding has left of ρ − ρ† averaged away."""
    is_sparse = sparse.issparse(value)
    rho = value if is_sparse else checks.real_array("density_matrix", value, "biufc")
    if rho.ndim != 2 or rho.shape[0] != rho.shape[1] or not rho.shape[0]:
        raise ValueError(f"density_matrix must be a square matrix, but has shape {rho.shape}")
    rho = sparse.csr_array(rho, dtype=complex) if is_sparse else rho.astype(complex, copy=False)
    if not np.isfinite(rho.data if is_sparse else rho).all():
        raise ValueError("density_matrix must be finite")
    mismatch = abs(rho - rho.conj().T)
    if mismatch.max() > ROUNDING * abs(rho).max():
        i, j = divmod(int(mismatch.argmax()), rho.shape[0])
        other = "which is not real" if i == j else f"but ρ[{j}, {i}] is {rho[j, i]:.4g}"
        raise ValueError(
            f"density_matrix is not Hermitian: ρ[{i}, {j}] is {rho[i, j]:.4g}, {other}"
        )
    rho = (rho + rho.conj().T) / 2
    return sparse.csr_array(rho) if is_sparse else read_only(rho)
