"""Where the hierarchy is cut and which terms it keeps: all that the printers need to know."""

from collections.abc import Sequence
from dataclasses import dataclass

from symbolic.arguments import choice, stencil_accuracy
from symbolic.lattice import Lattice, square
from symbolic.offsets import MODELS, Offset, count_offsets, independent_offsets
from symbolic.stencils import Stencil, continuum_stencil, lattice_stencil

MOST_STENCILS = 100_000


@dataclass(frozen=True)
class Truncation:
    """The checked arguments of `derive`, and the stencils that follow from them."""

    dim: int
    order: int
    closure: str
    potential: bool
    field: bool
    varying_dephasing: bool
    walls: str | None = None
    other_lattice: Lattice | None = None
    is_circle: bool = False
    collisions: bool = False

    @property
    def lattice(self) -> Lattice:
        """The lattice that the equations are for."""
        if self.is_circle:
            raise AttributeError("The Fermi circle has no lattice")
        return self.other_lattice or square(self.dim)

    @property
    def is_square(self) -> bool:
        """Whether the lattice is the chain, or the square or cubic one, with hopping v/a."""
        return self.other_lattice is None and not self.is_circle

    @property
    def is_complex(self) -> bool:
        """Whether a kept term makes the correlators complex on any lattice."""
        return self.potential or self.field

    def stencils(
        self, accuracy: int = 2, *, model: str | None = None, reach: Sequence[int] | None = None
    ) -> dict[Offset, Stencil]:
        """The finite-difference equation of each independent unknown, as plain data.

        Parameters
        ----------
        accuracy
            The order of the continuum's staggered differences: 2, 4, 6 or 8.
        model
            ``"lattice"`` or ``"continuum"``. By default the lattice, unless accuracy is above 2.
        reach
            The largest |n_k| to include along each axis, for a sample that has no longer pairs.

        Examples
        --------
        >>> from symbolic import derive
        >>> [(hop.shift, int(hop.weight)) for hop in derive(1, 1).stencils()[(1,)].hops]
        [((1,), -2), ((0,), 2)]
        """
        self.require_square("A stencil")
        if model is None:
            model = "lattice" if accuracy == 2 else "continuum"
        accuracy = stencil_accuracy(accuracy, choice("model", model, MODELS))
        if reach is None and (count := count_offsets(self.dim, self.order, model)) > MOST_STENCILS:
            raise ValueError(
                f"Order {self.order} has {count:,} stencils; the limit is {MOST_STENCILS:,}"
            )
        offsets = independent_offsets(reach or (self.order,) * self.dim, self.order, model)
        if model == "continuum":
            self.require_continuum("The continuum model", uniform=False)
            return {n: continuum_stencil(n, self.order, accuracy) for n in offsets}
        return {
            n: lattice_stencil(n, self.order, potential=self.potential, field=self.field)
            for n in offsets
        }

    def require_order(self, what: str, limit: int | dict[int, int]) -> None:
        most = limit if isinstance(limit, int) else limit[self.dim]
        if self.order > most:
            where = "on the circle" if self.is_circle else f"in {self.dim}D"
            raise ValueError(
                f"{what} would take too long at order {self.order}: the limit {where} is "
                f"order {most}"
            )

    def require_square(self, what: str) -> None:
        if self.is_circle:
            raise ValueError(
                f"{what} needs a lattice, and the Fermi circle has none. Use the form "
                "'continuum', 'hydrodynamic', 'kernel', 'series' or 'diffusion'"
            )
        if not self.is_square:
            raise ValueError(
                f"{what} is only derived for the square lattice with hopping v/a, whose grid and "
                "symmetry it relies on. Use the form 'lattice', or without a basis 'continuum' "
                "or 'hydrodynamic'"
            )

    def require_continuum(self, what: str, *, uniform: bool) -> None:
        if len(self.lattice.basis) > 1:
            raise ValueError(
                f"{what} needs a Bravais lattice. With a basis, hops inside a cell do not become "
                "gradients as a → 0: use the form 'lattice', or the diffusion tensor"
            )
        if any(value.imag for value in self.lattice.hoppings.values()):
            raise ValueError(
                f"{what} needs real hoppings. Complex ones break time reversal, and the band's "
                "velocity is not odd: use the form 'lattice', or the diffusion tensor"
            )
        if self.potential or self.field or self.closure != "truncate":
            raise ValueError(
                f"{what} is for the limit a → 0. A potential, a field and the absorbing closure "
                "exist only on the lattice: use the form 'lattice' or 'stencils'"
            )
        if uniform and self.varying_dephasing:
            raise ValueError(f"{what} needs uniform dephasing: use the form 'continuum'")
