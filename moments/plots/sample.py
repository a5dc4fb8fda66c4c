"""The parts of a picture that belong to the device: its frame, walls and leads."""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.image import AxesImage

from moments.device import Device
from moments.linalg.arrays import Bools, Floats
from moments.plots.colours import Limits, colour_map
from moments.plots.labels import label_position, literal, quantity
from moments.plots.units import Units

OUTSIDE, LEAD = "0.7", "#009e73"
LONGEST_TO_SCALE = 8  # a sample with a larger ratio of sides is stretched to fill the axes


def axes(ax: Axes | None, size: tuple[float, float] = (6.0, 4.0)) -> Axes:
    """The given axes, or those of a new figure."""
    if not isinstance(ax, Axes | None):
        raise TypeError(
            f"ax must be Matplotlib axes, not {ax!r}. To save, use plot().figure.savefig(path)"
        )
    return plt.subplots(figsize=size, layout="compressed")[1] if ax is None else ax


def framed(ax: Axes | None, proportions: Floats) -> Axes:
    """The given axes, or those of a new figure that suits a map of these proportions."""
    width, height = proportions * min(5.2, 4.4 / proportions[1])
    return axes(ax, (max(width + 2.2, 4.8), height + 1.2))


def positions(device: Device, axis: int) -> Floats:
    """The sites' coordinates along an axis."""
    return np.arange(device.mask.shape[axis]) * device.spacing


def runs(flags: Bools) -> tuple[Floats, Floats]:
    """Where each run of true values along the last axis starts and stops, as rows of indices."""
    changes = np.argwhere(np.diff(flags, prepend=False, append=False)).astype(float)
    return changes[::2], changes[1::2]


@dataclass(frozen=True)
class Plane:
    """A 2D sample, a chain as a strip, or one layer of a 3D sample across the axis ``normal``."""

    device: Device
    layer: int
    normal: int = 2

    @classmethod
    def of(cls, device: Device, z: int | None = None) -> "Plane":
        shape = device.mask.shape
        if z is not None and device.dim != 3:
            raise ValueError("z picks a layer, and needs a 3D sample")
        depth = shape[2] if device.dim == 3 else 1
        if z is not None and not -depth <= z < depth:
            raise ValueError(f"z must be a layer from 0 to {depth - 1}, not {z}")
        # A layer of an upright sheet or wire would be a sliver, so those are seen from the side.
        if z is None and depth > 1 and (1 in shape or depth > LONGEST_TO_SCALE * max(shape[:2])):
            normal = int(shape[1] <= shape[0])
            return cls(device, shape[normal] // 2, normal)
        return cls(device, depth // 2 if z is None else z % depth)

    def cut(self, grid: Floats | Bools) -> Floats:
        if grid.ndim == 3:
            return np.asarray(grid.take(self.layer, self.normal))
        return np.asarray(grid.reshape(len(grid), -1))

    @property
    def directions(self) -> list[int]:
        """The device's axes that run across and up the picture."""
        return [axis for axis in range(3) if axis != self.normal]

    @property
    def periodic(self) -> tuple[int, ...]:
        """Which of the picture's two axes are periodic."""
        return tuple(k for k, axis in enumerate(self.directions) if axis in self.device.periodic)

    @property
    def mask(self) -> Bools:
        return self.cut(self.device.mask).astype(bool)

    @property
    def caption(self) -> str:
        if self.device.mask.size == self.mask.size:
            return ""
        height = quantity(self.layer * self.device.spacing, Units.of(self.device).length)
        return f", ${'xyz'[self.normal]}$ = {height}"

    @property
    def is_to_scale(self) -> bool:
        return bool(max(self.mask.shape) <= LONGEST_TO_SCALE * min(self.mask.shape))

    @property
    def proportions(self) -> Floats:
        """The picture's width and height, the larger of which is 1."""
        sides = np.array(self.mask.shape) / max(self.mask.shape)
        return np.asarray(sides if self.is_to_scale else np.maximum(sides, 0.3))

    def axes(self, ax: Axes | None) -> Axes:
        ax = framed(ax, self.proportions)
        ax.set_facecolor(OUTSIDE)
        label_position(ax.xaxis, self.device, self.directions[0])
        if self.device.dim > 1:
            label_position(ax.yaxis, self.device, self.directions[1])
        else:
            ax.set_yticks([])
        return ax

    def image(
        self, ax: Axes, values: Floats, limits: Limits, colours: Colormap | None = None
    ) -> AxesImage:
        (nx, ny), a = self.mask.shape, self.device.spacing
        return ax.imshow(
            values.T,
            origin="lower",
            extent=(-a / 2, (nx - 0.5) * a, -a / 2, (ny - 0.5) * a),
            cmap=colours or colour_map(*limits),
            vmin=limits[0],
            vmax=limits[1],
            aspect="equal" if self.is_to_scale else "auto",
            # Smoothing is for sites smaller than a pixel, and would blur the rows of a strip.
            interpolation="nearest" if min(nx, ny) < 300 else "auto",
        )

    def mark(self, ax: Axes) -> None:
        """Draw the walls, and outline and name the leads."""
        thickness = 2.5 if self.device.walls == "no-slip" else 1.2
        self._outline(ax, self.mask, "black", thickness, self.periodic)
        for name, lead in self.device.leads.items():
            sites = self.cut(lead.sites).astype(bool)
            if sites.any():
                self._outline(ax, sites, LEAD, 2.0, ())
                a = self.device.spacing
                name_lead(ax, name, a * np.argwhere(sites), np.outer([0, a], sites.shape), a)

    def _outline(
        self, ax: Axes, region: Bools, colour: str, width: float, open_axes: tuple[int, ...]
    ) -> None:
        sides = []
        for axis, grid in enumerate((region, region.T)):
            padded = np.pad(grid, [(1, 1), (0, 0)], "wrap" if axis in open_axes else "constant")
            ends = np.stack(runs(np.diff(padded, axis=0)), axis=1) - 0.5
            sides.append(ends[..., ::-1] if axis else ends)
        segments = np.concatenate(sides)
        # The walls of a porous sample would black it out: thin them once they are many times
        # as long as the picture is wide.
        length = (np.ptp(segments, axis=1) / region.shape).sum()
        lines = LineCollection(
            list(segments * self.device.spacing),
            colors=colour,
            linewidths=width * 20 / max(length, 20),
            capstyle="projecting",
            zorder=3,
            clip_on=False,
            snap=False,
        )
        ax.add_collection(lines, autolim=False)


def name_lead(ax: Axes, name: str, points: Floats, frame: Floats, step: float) -> None:
    """Put the name beside the lead's far corner, towards the middle, off the main flow."""
    low, sides = frame[0], frame[1] - frame[0]
    inwards = np.where(points.mean(axis=0) - low > 0.6 * sides, -1, 1)
    corner = np.where(inwards > 0, points.max(axis=0), points.min(axis=0))
    spans = np.ptp(points, axis=0) + step > sides / 2
    anchor = np.where(spans, points.mean(axis=0), corner + inwards * step / 2)
    tag(ax, name, anchor, inwards)


def tag(ax: Axes, name: str, anchor: Floats, side: Floats) -> None:
    """A lead's name, on the side of a point that the signs of ``side`` give."""
    ax.annotate(
        literal(name),
        tuple(anchor),
        xytext=(5 * side[0], 3 * side[1]),
        textcoords="offset points",
        ha="left" if side[0] > 0 else "right",
        va="bottom" if side[1] > 0 else "top",
        color="#00664a",
        fontsize="small",
        usetex=False,
        bbox={
            "boxstyle": "round,pad=0.15",
            "facecolor": "white",
            "alpha": 0.85,
            "linewidth": 0,
        },
        zorder=4,
    )


def plot_device(device: Device, ax: Axes | None = None, z: int | None = None) -> Axes:
    """The geometry alone."""
    plane = Plane.of(device, z)
    ax = plane.axes(ax)
    in_lead = sum((plane.cut(lead.sites) for lead in device.leads.values()), 0 * plane.mask)
    plane.image(
        ax, np.where(plane.mask, in_lead, np.nan), (0, 1), ListedColormap(["white", "#a6ddce"])
    )
    plane.mark(ax)
    title = f"{np.count_nonzero(device.mask):,} sites{plane.caption}"
    if hidden := [name for name, lead in device.leads.items() if not plane.cut(lead.sites).any()]:
        title += "\nin other layers: " + literal(", ".join(hidden))
    ax.set_title(title, fontsize="medium")
    return ax
