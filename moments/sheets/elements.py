"""The hierarchy on triangles. With the odd moments eliminated, the even ones φ satisfy

    ∫ (A_k ∂_k w)ᵀ D_odd⁻¹ (A_l ∂_l φ) + wᵀ D_even φ  +  ∮ wᵀ W (φ − V) = 0

for every w. Each term is a scalar element matrix times a small one from the derivation.

Where carriers fly far, D_odd⁻¹ is so large that it would lock the elements. So the highest powers
in ∂φ, its rough part, see D_odd + 1/h on an element of size h. That changes nothing that the mesh
resolves, and softening the rough part further measures what it does not.
"""

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Literal

import numpy as np
import skfem
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from moments.linalg.arrays import Floats, Ints, Numbers
from moments.linalg.condensation import Condensation, merges
from moments.runtime import memory, threads
from moments.sheets import walls
from moments.sheets.material import Medium
from moments.sheets.mesh import SHARP, Mesh
from moments.sheets.outline import WALL, as_pairs
from symbolic.harmonics import coefficients

QUARTIC = skfem.ElementTriP4()
LONGEST_PATH = 1e5  # in the frame. It adds less than 10⁻⁴ to a resistance, and spares digits.
SOFT = 0.2  # what is left of the rough part's weight
ROUGH = 12.0  # times a chord's roughness is added to its β: about twice what a wavy mirror has

Variant = Literal["plain", "soft", "rough"]


def shapes(points: Floats, element: skfem.Element = QUARTIC) -> Floats:
    """The basis on the unit triangle, of shape (functions, points), at points of shape (2, n)."""
    return np.array([element.lbasis(points, i)[0] for i in range(len(element.doflocs))])


class Elements:
    """Quartic polynomials on a mesh. Each contact is one more node, after all the others."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        grid = skfem.MeshTri(as_pairs(mesh.points).T.copy(), mesh.triangles.T.copy())
        self.basis = basis = skfem.Basis(grid, QUARTIC, intorder=8)
        self.contacts = int(mesh.chords.labels.max()) + 1
        self._values = shapes(basis.X)
        self._slopes = np.array([x[0].grad for x in basis.basis]).transpose(2, 1, 0, 3)
        lower = np.linalg.qr((shapes(basis.X, skfem.ElementTriP2()) * np.sqrt(basis.W)).T)[0]
        self._smoothing = (lower @ lower.T) * np.sqrt(np.divide.outer(basis.W, basis.W))

        self._rim = rim = skfem.FacetBasis(grid, QUARTIC, intorder=8)
        ends = grid.facets[:, rim.find]
        self._chords = mesh.chords_at(mesh.points[ends].mean(axis=0))
        self._labels = mesh.chords.labels[self._chords]
        self._normals = _blended(mesh.points, ends, rim)
        self._traces = np.array([np.asarray(x[0]) for x in rim.basis]).swapaxes(0, 1)
        self._sides: dict[int, list[int]] = {}
        self._nodes = list(basis.element_dofs.T)
        for side, (element, label) in enumerate(zip(rim.tind, self._labels, strict=True)):
            self._sides.setdefault(int(element), []).append(side)
            if label != WALL and basis.N + label not in self._nodes[element]:
                self._nodes[element] = np.append(self._nodes[element], basis.N + label)
        self.condensation = Condensation.of(self._nodes, merges(grid.t2f.T), self.contacts)

    @cached_property
    def _integrals(self) -> Floats:
        """For each element, the nine scalar matrices that `_bulk` has factors for."""
        smooth, weights = self._slopes @ self._smoothing, self.basis.dx[:, None, None]
        parts = [
            ((x * weights)[:, :, None] @ x[:, None].swapaxes(-1, -2)).reshape(len(x), 4, -1)
            for x in (smooth, self._slopes - smooth)
        ]
        mass = (self._values * weights) @ self._values.T
        return np.concatenate([*parts, mass.reshape(len(mass), 1, -1)], axis=1)

    @cached_property
    def _sizes(self) -> Floats:
        """Each element's longest side, to the nearest power of two."""
        corners = self.mesh.points[self.mesh.triangles]
        longest = abs(corners - np.roll(corners, 1, axis=1)).max(axis=1)
        return np.asarray(2 ** np.round(np.log2(longest)))

    @cached_property
    def pieces(self) -> Ints:
        """For each element, a contact on its piece of the sample."""
        firsts = np.repeat([x[0] for x in self._nodes], [len(x) for x in self._nodes])
        size = self.basis.N + self.contacts
        links = coo_array(
            (np.ones(len(firsts)), (firsts, np.concatenate(self._nodes))), (size,) * 2
        )
        piece = connected_components(links)[1]
        own = piece[self.basis.element_dofs[0]]
        return np.asarray((own[:, None] == piece[self.basis.N :]).argmax(axis=1))

    def _matrices(self, medium: Medium, order: int, variant: Variant) -> Callable[[int], Floats]:
        block, functions = unknowns_per_node(medium.band, order), len(self._values)
        beta = (1 - medium.specularity) / (1 + medium.specularity)
        betas = beta + ROUGH * (variant == "rough") * self.mesh.chords.roughness[self._chords]
        is_wall, points = self._labels == WALL, self._normals.shape[1]
        rim = np.empty((len(is_wall), points, block, block))
        rim[is_wall] = walls.wall(
            medium.band, order, self._normals[is_wall].ravel(), betas[is_wall].repeat(points)
        ).reshape(-1, points, block, block)
        rim[~is_wall] = walls.contact(medium.band, order, self._normals[~is_wall].ravel()).reshape(
            -1, points, block, block
        )

        def matrix(element: int) -> Floats:
            nodes = self._nodes[element]
            scalars = self._integrals[element].reshape(-1, functions, functions)
            factors = _bulk(medium, order, self._sizes[element], SOFT if variant == "soft" else 1)
            if sides := self._sides.get(element):
                padded = np.zeros((len(scalars), len(nodes), len(nodes)))
                padded[:, :functions, :functions] = scalars
                scalars = np.concatenate([padded, *(self._on_side(x, nodes) for x in sides)])
                factors = np.concatenate([factors, *rim[sides]])
            product = scalars.reshape(len(scalars), -1).T @ factors.reshape(len(factors), -1)
            product = product.reshape(len(nodes), len(nodes), block, block)
            return np.asarray(product.swapaxes(1, 2).reshape(len(nodes) * block, -1))

        return matrix

    def _on_side(self, side: int, nodes: Ints) -> Floats:
        """The scalar matrix of φ − V at each point of a side on the rim."""
        trace = np.zeros((self._traces.shape[2], len(nodes)))
        trace[:, : self._traces.shape[1]] = self._traces[side].T
        if self._labels[side] != WALL:
            trace[:, nodes == self.basis.N + self._labels[side]] = -1
        return np.asarray(self._rim.dx[side, :, None, None] * trace[:, :, None] * trace[:, None])

    def seconds(self, band: str, order: int) -> float:
        """An estimate from counts of work, so that every machine takes the same route."""
        operations, entries, _ = self.condensation.size(unknowns_per_node(band, order), False)
        return operations / 25e9 + entries / 1.5e8 + len(self._nodes) / 5e3

    def _reduced(
        self, medium: Medium, order: int, variant: Variant, interior: bool
    ) -> tuple[Floats, list[Floats]]:
        block = unknowns_per_node(medium.band, order)
        needed = self.condensation.size(block, interior)[2] + 64 * self._normals.size * block**2
        memory.require(needed, f"Order {order} on {len(self._nodes):,} triangles")
        matrices = self._matrices(medium, order, variant)
        with threads.one_blas_thread():  # most fronts are too small to share
            reduced, couplings = self.condensation.reduce(matrices, block, interior)
        between = medium.siemens * reduced[::block, ::block]
        # The diagonal is a small difference of large terms where contacts conduct best.
        np.fill_diagonal(between, 0)
        return between - np.diag(between.sum(axis=0)), couplings

    def conductance(self, medium: Medium, order: int, variant: Variant = "plain") -> Floats:
        """In siemens. The variants show what the mesh and the chords leave out."""
        return self._reduced(medium, order, variant, False)[0]

    def fields(
        self, medium: Medium, order: int, voltages: Callable[[Floats], Floats]
    ) -> tuple[Numbers, Floats, Numbers]:
        """Each element's corners, and on its nodes the potential and ⟨v f⟩.

        ``voltages`` chooses those of the contacts, given the conductance.
        """
        conductance, couplings = self._reduced(medium, order, "plain", True)
        terminals = np.zeros((self.contacts, unknowns_per_node(medium.band, order)))
        terminals[:, 0] = voltages(conductance)
        even = self.condensation.expand(couplings, terminals)[: self.basis.N]
        slopes = np.einsum("ekaq,aei->ekiq", self._slopes, even[self.basis.element_dofs])
        smooth = slopes @ self._smoothing
        factors = np.array([_bulk(medium, order, size, 1)[:8, 0] for size in self._sizes])
        factors = factors.reshape(len(factors), 2, 2, 2, -1)
        flow = -np.einsum("epkli,peliq->keq", factors, [smooth, slopes - smooth])
        return (
            self.mesh.points[self.basis.mesh.t.T],
            even[self.basis.element_dofs.T, 0],
            (flow[0] + 1j * flow[1]) @ np.linalg.pinv(self._values),
        )


def unknowns_per_node(band: str, order: int) -> int:
    """The even harmonics. It is counted without the derivation, which a high order makes slow."""
    return 2 * (order // 2) + 1 if band == "circle" else (order // 2 + 1) ** 2


@lru_cache(maxsize=64)
def _bulk(medium: Medium, order: int, size: float, softness: float) -> Floats:
    """The factors of ∂_k w ∂_l φ, first of its smooth part and then of the rest, and of w φ."""
    hierarchy = coefficients(medium.band, order)
    scattering = max(medium.scattering, 1 / LONGEST_PATH)
    decay = np.diag(scattering * hierarchy.scattering + medium.collisions * hierarchy.collisions)
    decay += medium.turning * hierarchy.turning
    odd = hierarchy.orders % 2 == 1
    streaming, of_odd = hierarchy.streaming[:, odd][..., ~odd], decay[odd][:, odd]
    factors = [
        weight * left.T @ np.linalg.solve(of_odd + extra * np.eye(len(of_odd)), right)
        for extra, weight in ((0, 1), (1 / size, softness))
        for left in streaming
        for right in streaming
    ]
    return np.array([*factors, decay[~odd][:, ~odd]])


def _blended(points: Numbers, ends: Ints, rim: skfem.FacetBasis) -> Numbers:
    """The normal at each quadrature point. It turns gradually through a gentle bend.

    A mirror that jumped there would pin the flow at every vertex of a curve.
    """
    own = (rim.normals[0] + 1j * rim.normals[1])[:, 0]
    lengths = abs(np.diff(points[ends], axis=0))[0]
    at_vertex = np.zeros(len(points), complex)
    np.add.at(at_vertex, ends.ravel(), np.tile(own / lengths, 2))
    bends = np.angle(at_vertex[ends] / own)
    widest = np.zeros(len(points))
    np.maximum.at(widest, ends.ravel(), abs(bends).ravel())
    bends *= widest[ends] < SHARP * 0.75
    x, y = np.asarray(rim.global_coordinates())
    along = abs(x + 1j * y - points[ends[0], None]) / lengths[:, None]
    return np.asarray(
        own[:, None] * np.exp(1j * (bends[0, :, None] * (1 - along) + bends[1, :, None] * along))
    )
