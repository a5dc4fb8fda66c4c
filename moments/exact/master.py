"""The master equation for the full density matrix, in lattice units.

    dρ/dt = −(Aρ + ρA†) + Σ_r (γ_r ρ_rr + S_r) |r⟩⟨r| + forces on bonds,   A = iH + (γ + Γ)/2

A state is a stack of matrices ρ_k, shape (K, N, N), one for each Bloch phase k of the periodic
axes: ρ(r, r' + R) is the mean over k of ρ_k(r, r') exp(−i k·R). Without such axes K = 1.

With a shift s = −iω, a state is the amplitude of ρ exp(−iωt). It is then not Hermitian, its P and J
are complex, and its rate has the further term −sρ.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from moments.exact.lyapunov import dense_if_full
from moments.linalg.arrays import Bools, Floats, Ints, Numbers
from moments.problem.problem import Problem


@dataclass(frozen=True, eq=False)
class MasterEquation:
    """The operators of one device. Vectors list its sites, or its bonds, in C order.

    ``hopping`` is H(r, r + e_k) on a grid without a field. Any phase gives the same P and J:
    1 makes H real, and i makes A and ρ real.
    """

    problem: Problem
    phases: Floats
    hopping: complex = 1
    shift: complex = 0

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.phases), self.problem.sites, self.problem.sites

    def on_sites(self, grid: Numbers) -> Numbers:
        return grid[self.problem.mask]

    @cached_property
    def held(self) -> Bools:
        return self.on_sites(self.problem.held)

    @cached_property
    def escape(self) -> Numbers:
        """The factor of −P in the rate of P: Γ, and s wherever a current can arrive."""
        return self.on_sites(self.problem.reservoir + self.shift * self.problem.geometry.active)

    @cached_property
    def ends(self) -> tuple[Ints, Ints]:
        numbers = np.cumsum(self.problem.mask, dtype=np.int32) - 1
        start, end = self.problem.geometry.ends(self.problem.geometry.bonds)
        return numbers[start], numbers[end]

    @cached_property
    def axes(self) -> Ints:
        """The axis of each bond."""
        return np.nonzero(self.problem.geometry.bonds)[0]

    @cached_property
    def walls(self) -> Bools:
        """The bonds whose current is held at zero."""
        return ~self.problem.geometry.open_bonds[self.problem.geometry.bonds]

    @cached_property
    def gradient(self) -> sparse.csr_array:
        """The difference along each bond. Its transpose gives the inflow of a current."""
        start, end = self.ends
        identity = sparse.eye_array(self.shape[1], format="csr")
        return identity[end] - identity[start]

    @cached_property
    def amplitudes(self) -> Numbers:
        """H_k(r, r + e) for each phase and bond."""
        problem = self.problem
        if not problem.on_grid:
            return problem.graph.amplitudes[None, :].astype(complex)
        axes, *position = np.nonzero(problem.geometry.bonds)
        wraps = np.choose(axes, position) == np.take(problem.shape, axes) - 1
        angle = self.phases[:, axes] * wraps
        if problem.flux and 0 in problem.periodic:  # the Landau gauge would not repeat along x
            angle += problem.flux * position[1] * (axes == 0)
        elif problem.flux:
            angle -= problem.flux * position[0] * (axes == 1)
        return np.asarray(self.hopping * np.exp(1j * angle))

    def _on_bonds(self, elements: Numbers, factors: Numbers | float = 1) -> sparse.csr_array:
        """The Hermitian, block-diagonal matrix with these elements (r, r + e), times factors."""
        count, size, _ = self.shape
        rows, columns = (end + size * np.arange(count)[:, None] for end in self.ends)
        values = np.ravel([elements * factors, elements.conj() * factors])
        places = np.ravel([rows, columns]), np.ravel([columns, rows])
        return sparse.csr_array((values, places), shape=(count * size,) * 2)

    def _on_diagonal(self, grid: Floats) -> sparse.csr_array:
        return sparse.diags_array(np.tile(self.on_sites(grid), self.shape[0]), format="csr")

    @cached_property
    def generator(self) -> sparse.csr_array:
        """A, with one block for each phase."""
        hamiltonian = self._on_bonds(self.amplitudes) + self._on_diagonal(self.problem.potential)
        loss = self._on_diagonal(self.problem.damping)
        result = 1j * hamiltonian + loss / 2
        return result if result.data.imag.any() else sparse.csr_array(result.real, copy=True)

    @cached_property
    def _kicks(self) -> Numbers:
        """The element (r, r + e) of the term that adds 1 to ∂t J on a bond."""
        kicks = 0.5j * self.amplitudes
        return kicks if self.generator.dtype == complex else kicks.real

    def force(self, strengths: Numbers) -> sparse.csr_array:
        """The term that adds ``strengths`` to ∂t J, and changes nothing else."""
        return self._on_bonds(self._kicks, strengths)

    def add_force(self, stack: Numbers, strengths: Numbers) -> None:
        """Add that term to a stack, in place."""
        if strengths.any():
            (start, end), phases = self.ends, np.arange(len(stack))[:, None]
            # Short periods repeat an element.
            np.add.at(stack, (phases, start, end), self._kicks * strengths)
            np.add.at(stack, (phases, end, start), self._kicks.conj() * strengths)

    def add_density(self, stack: Numbers, values: Numbers) -> None:
        """Add to the diagonal of a stack, in place."""
        np.einsum("kii->ki", stack)[...] += values

    def density(self, stack: Numbers) -> Numbers:
        diagonals = np.einsum("kii->ki", stack)
        return np.asarray((diagonals if self.shift else diagonals.real).mean(axis=0))

    def current(self, stack: Numbers) -> Numbers:
        """J = 2 Im[H(r + e, r) ρ(r, r + e)]."""
        start, end = self.ends
        forward = self.amplitudes.conj() * stack[:, start, end]
        if self.shift:
            return np.asarray(1j * (self.amplitudes * stack[:, end, start] - forward).mean(axis=0))
        return np.asarray(2 * forward.imag.mean(axis=0))

    def rate(
        self, stack: Numbers, injection: Floats | float = 0, drive: Floats | None = None
    ) -> Numbers:
        """dρ/dt, with whatever it takes to keep wall currents and held densities constant."""
        product = self._decayed(stack)
        adjoint = self._decayed(stack.conj().swapaxes(1, 2)) if self.shift else product
        result: Numbers = product + adjoint.conj().swapaxes(1, 2)
        if self.shift:
            result -= self.shift * stack
        # Dephasing leaves P alone. Writing its equation anew avoids cancelling two terms γP.
        change = self.gradient.T @ self.current(stack) - self.escape * self.density(stack)
        self.add_density(result, -self.density(result))  # on its own, or it would round a leak away
        self.add_density(result, np.where(self.held, 0, change + injection))
        if drive is not None and drive.any():
            self.add_force(result, 2 * drive[self.axes])
        if self.walls.any():
            self.add_force(result, -self.current(result) * self.walls)
        return result

    def _decayed(self, stack: Numbers) -> Numbers:
        """−Aρ."""
        return np.asarray(self._negative @ stack.reshape(-1, self.shape[1])).reshape(self.shape)

    @cached_property
    def _negative(self) -> sparse.csr_array | Numbers:
        return dense_if_full(-self.generator)

    def fields(self, stack: Numbers) -> tuple[Floats, Floats]:
        """P and J on the mask's grid."""
        mask, bonds = self.problem.mask, self.problem.geometry.bonds
        dtype = complex if self.shift else float
        density, current = np.zeros(mask.shape, dtype), np.zeros(bonds.shape, dtype)
        density[mask] = self.density(stack)
        current[bonds] = self.current(stack) * ~self.walls
        return density, current
