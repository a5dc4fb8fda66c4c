"""Where the sites of a network are drawn: in a plane, on a ring, or along one axis."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Colormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator
from scipy import sparse
from scipy.sparse import csgraph
from scipy.spatial import KDTree

from moments.linalg.arrays import Bools, Floats, Ints
from moments.network import Network
from moments.plots.colours import Limits, colour_map
from moments.plots.labels import label_axis, literal, quantity
from moments.plots.sample import LEAD, LONGEST_TO_SCALE, OUTSIDE, framed, name_lead, tag
from moments.plots.units import Units
from moments.problem.problem import problem_of

MOST_ON_RING = 24
MOST_DISCS = 1200  # beyond which the sites merge into a map, and bonds cannot be told apart
MOST_PIXELS = 900  # along a side of that map
REACH = 1.05  # of a site on it, in steps, which is enough to fill a hexagon
FEWEST_HOPS = 4  # that a network must span for them to say more than the sites' numbers do
ALIKE = 1e-6  # the share of the sample's size within which coordinates are the same


@dataclass(frozen=True, eq=False)
class Chart:
    """Site i is drawn at ``points[place[i]]``, or not at all if its place is −1.

    Orbitals of one atom share a place. A ring has no ``names`` of axes.
    """

    network: Network
    points: Floats
    place: Ints
    names: tuple[str, ...]
    caption: str = ""

    @classmethod
    def of(cls, network: Network, z: int | None = None, *, by_hops: bool = True) -> "Chart":
        points, sites = network.positions, np.arange(network.size)
        if z is not None and (points is None or points.shape[1] < 3):
            raise ValueError("z picks a layer, and needs positions in 3D")
        if points is not None and np.ptp(points, axis=0).any():
            return cls._in_space(network, points, z)
        if network.size <= MOST_ON_RING:
            angles = np.pi - 2 * np.pi * sites / network.size
            return cls(network, np.column_stack([np.cos(angles), np.sin(angles)]), sites, ())
        if by_hops and network.leads:
            name, lead = next(iter(network.leads.items()))
            graph, start = problem_of(network).graph.adjacency, np.flatnonzero(lead.sites)
            hops = csgraph.dijkstra(graph, indices=start, unweighted=True, min_only=True)
            place = np.where(np.isfinite(hops), hops, -1).astype(int)
            if place.max() >= FEWEST_HOPS:
                steps = np.arange(place.max() + 1.0)[:, None]
                return cls(network, steps, place, (f"hops from {literal(name)}",))
        return cls.numbered(network)

    @classmethod
    def numbered(cls, network: Network) -> "Chart":
        sites = np.arange(network.size)
        return cls(network, 1.0 * sites[:, None], sites, ("site",))

    @classmethod
    def _in_space(cls, network: Network, points: Floats, z: int | None) -> "Chart":
        """A large sample in layers shows one of them, and any other is seen along an axis."""
        keys = np.rint((points - points.min(axis=0)) / (ALIKE * np.ptp(points, axis=0).max()))
        axes, shown = np.flatnonzero(keys.any(axis=0)), np.ones(len(points), bool)
        caption, heights = "", np.unique(keys[:, -1])
        if z is None and len(axes) == 3 and len(points) > max(300, 10 * len(heights)):
            z = len(heights) // 2
        if z is not None:
            if not -len(heights) <= z < len(heights):
                raise ValueError(f"z must be a layer from 0 to {len(heights) - 1}, not {z}")
            shown, axes = keys[:, 2] == heights[z], np.arange(2)
            caption = f", $z$ = {quantity(points[shown, 2][0], Units.of(network).length)}"
        elif len(axes) == 3:
            normal = int(keys.max(axis=0).argmin())
            axes, caption = np.delete(axes, normal), f", seen along ${'xyz'[normal]}$"
        place = np.full(len(points), -1)
        _, first, inverse = np.unique(keys[shown][:, axes], True, True, axis=0)
        place[shown] = inverse.ravel()
        names = tuple(f"${'xyz'[axis]}$" for axis in axes)
        return cls(network, points[shown][first][:, axes], place, names, caption)

    @property
    def is_line(self) -> bool:
        return len(self.names) == 1

    @cached_property
    def step(self) -> float:
        """The usual distance from a place to the nearest other."""
        if len(self.points) == 1:
            return 1.0
        some = self.points[:: len(self.points) // 2000 + 1]
        return float(np.median(KDTree(self.points).query(some, k=2)[0][:, 1]))

    @cached_property
    def frame(self) -> Floats:
        """The lower and the upper corner of the picture."""
        margin = self.step if self.names else 0.45
        return np.array([self.points.min(axis=0) - margin, self.points.max(axis=0) + margin])

    @property
    def is_to_scale(self) -> bool:
        sides = np.ptp(self.frame, axis=0)
        return bool(sides.max() <= max(LONGEST_TO_SCALE * sides.min(), 60 * self.step))

    @property
    def is_crowded(self) -> bool:
        return len(self.points) > MOST_DISCS or not self.is_to_scale

    @property
    def proportions(self) -> Floats:
        """The picture's width and height, the larger of which is 1."""
        sides = np.ptp(self.frame, axis=0) / np.ptp(self.frame, axis=0).max()
        return np.asarray(sides if self.is_to_scale else np.maximum(sides, 0.3))

    @property
    def diameter(self) -> float:
        """Of a site's disc."""
        return self.step / 2 if self.names else min(0.7 * self.step, 0.3)

    @cached_property
    def _gather(self) -> sparse.csr_array:
        shown = np.flatnonzero(self.place >= 0)
        shape = len(self.points), len(self.place)
        return sparse.csr_array((np.ones(len(shown)), (self.place[shown], shown)), shape=shape)

    def totals(self, values: Floats) -> Floats:
        """The sum at each place, which is NaN where all the values are."""
        is_known = self._gather @ np.isfinite(values) > 0
        return np.where(is_known, self._gather @ np.nan_to_num(values), np.nan)

    def means(self, values: Floats) -> Floats:
        return np.asarray(self.totals(values) / np.maximum(self._gather @ np.isfinite(values), 1))

    def holding(self, sites: Bools) -> Bools:
        """The places of some sites."""
        return np.asarray(self._gather @ sites > 0)

    def links(self, matrix: sparse.csr_array) -> tuple[Ints, Ints, Floats]:
        """The pairs of places, in rising order, and the sum of the entries between them."""
        upper = sparse.triu(self._gather @ matrix @ self._gather.T, 1)
        return upper.row, upper.col, upper.data

    def label(self, ax: Axes) -> None:
        """Name the axes that stand for positions."""
        unit = Units.of(self.network).length
        for axis, name in zip((ax.xaxis, ax.yaxis), self.names, strict=False):
            if name.startswith("$"):
                label_axis(axis, name, unit, float(np.abs(self.frame).max()))
            else:  # sites or hops are counted
                label_axis(axis, name, "", 1)
                axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5], integer=True))

    def axes(self, ax: Axes | None) -> Axes:
        ax = framed(ax, self.proportions)
        ax.set(xlim=self.frame[:, 0], ylim=self.frame[:, 1])
        ax.set_aspect("equal" if self.is_to_scale else "auto")
        ax.set_facecolor(OUTSIDE if self.is_crowded else "white")
        self.label(ax)
        if not self.names:
            ax.set(xticks=[], yticks=[], frame_on=False)
        return ax

    def _discs(self, ax: Axes, points: Floats, diameter: float) -> EllipseCollection:
        discs = EllipseCollection(
            diameter, diameter, 0, units="xy", offsets=points, offset_transform=ax.transData
        )
        ax.add_collection(discs, autolim=False)
        return discs

    def nearest(self, per_step: float, most: int) -> Ints:
        """For each cell of a grid on the frame, the place that it belongs to, or −1."""
        low, high = self.frame
        cells = np.clip(per_step * (high - low) / self.step, 4, most).astype(int)
        axes = [
            a + (np.arange(n) + 0.5) * (b - a) / n for a, b, n in zip(low, high, cells, strict=True)
        ]
        centres = np.dstack(np.meshgrid(*axes, indexing="ij"))
        distance, place = KDTree(self.points).query(centres, distance_upper_bound=REACH * self.step)
        return np.where(np.isfinite(distance), place, -1)

    @cached_property
    def _pixels(self) -> Ints:
        return self.nearest(12, MOST_PIXELS)

    def cut(self, values: Floats) -> Floats:
        """The values at the places as `image` takes them: for crowded ones, pixel by pixel."""
        return np.append(values, np.nan)[self._pixels] if self.is_crowded else values

    def image(
        self, ax: Axes, values: Floats, limits: Limits, colours: Colormap | None = None
    ) -> EllipseCollection | AxesImage:
        """A disc or a patch at each place, in the colour of its value."""
        norm, colours = Normalize(*limits), colours or colour_map(*limits)
        if self.is_crowded:
            (left, bottom), (right, top) = self.frame
            extent, aspect = (left, right, bottom, top), ax.get_aspect()
            return ax.imshow(values.T, colours, norm, aspect=aspect, origin="lower", extent=extent)
        discs = self._discs(ax, self.points, self.diameter)
        discs.set(array=values, norm=norm, cmap=colours, linewidth=0.3, edgecolor="0.3", zorder=2.5)
        return discs

    def mark(self, ax: Axes) -> None:
        """Ring and name the leads, and number the sites of a ring."""
        if not self.names:
            for site, (x, y) in enumerate(self.points):
                ax.text(x, y, str(site), ha="center", va="center", fontsize="small")
        for name, lead in self.network.leads.items():
            if not len(points := self.points[self.holding(lead.sites)]):
                continue
            rings = self._discs(ax, points, 1.2 * self.diameter)
            rings.set(facecolor="none", edgecolor=LEAD, linewidth=1.3, zorder=3, clip_on=False)
            if self.names:
                name_lead(ax, name, points, self.frame, self.diameter)
            else:
                tag(ax, name, points[0] * (1 + 0.6 * self.diameter), np.sign(points[0] + 1e-9))
