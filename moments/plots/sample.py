"""The parts of a picture that belong to the device: its frame, walls and leads."""

from dataclasses import dataclass

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.image import AxesImage

from moments.device import Device
from moments.files.tables import printable
from moments.linalg.arrays import Bools, Floats

OUTSIDE, LEAD = "0.55", "#009e73"


def axes(ax: Axes | None, size: tuple[float, float] = (6.0, 4.0)) -> Axes:
    """The given axes, or those of a new figure."""
    if not isinstance(ax, Axes | None):
        raise TypeError(
            f"ax must be Matplotlib axes, not {ax!r}. To save, use plot().figure.savefig(path)"
        )
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def literal(text: str) -> str:
    """A user's text, escaped so that Matplotlib does not read it as mathematics."""
    return printable(text).replace("$", r"\$")


def positions(device: Device, axis: int) -> Floats:
    """The sites' coordinates along an axis."""
    return np.arange(device.mask.shape[axis]) * device.spacing


@dataclass(frozen=True)
class Plane:
    """A 2D sample, one layer of a 3D one, or a chain as a strip."""

    device: Device
    layer: int

    @classmethod
    def of(cls, device: Device, z: int | None = None) -> "Plane":
        if z is not None and device.dim != 3:
            raise ValueError("z picks a layer, and needs a 3D sample")
        depth = device.mask.shape[2] if device.dim == 3 else 1
        if z is not None and not -depth <= z < depth:
            raise ValueError(f"z must be a layer from 0 to {depth - 1}, not {z}")
        return cls(device, depth // 2 if z is None else z % depth)

    def cut(self, grid: Floats | Bools) -> Floats:
        return np.asarray(grid[:, :, self.layer] if grid.ndim == 3 else grid.reshape(len(grid), -1))

    @property
    def mask(self) -> Bools:
        return self.cut(self.device.mask).astype(bool)

    @property
    def caption(self) -> str:
        return f", z = {self.layer * self.device.spacing:g}" * (self.device.dim == 3)

    def axes(self, ax: Axes | None) -> Axes:
        nx, ny = self.mask.shape
        ax = axes(ax, (7.0, float(np.clip(5.4 * ny / nx + 1.0, 2.4, 6.0))))
        ax.set(xlabel="x", ylabel="y", facecolor=OUTSIDE)
        return ax

    def image(
        self, ax: Axes, values: Floats, colours: str | ListedColormap, limits: tuple[float, float]
    ) -> AxesImage:
        (nx, ny), a = self.mask.shape, self.device.spacing
        return ax.imshow(
            values.T,
            origin="lower",
            extent=(-a / 2, (nx - 0.5) * a, -a / 2, (ny - 0.5) * a),
            cmap=colours,
            vmin=limits[0],
            vmax=limits[1],
            aspect="equal" if 1 / 8 <= nx / ny <= 8 else "auto",
        )

    def mark(self, ax: Axes) -> None:
        """Draw the walls, and outline and name the leads."""
        thickness = 2.5 if self.device.walls == "no-slip" else 1.2
        self._outline(ax, self.mask, "black", thickness, self.device.periodic)
        for name, lead in self.device.leads.items():
            sites = self.cut(lead.sites).astype(bool)
            if sites.any():
                self._outline(ax, sites, LEAD, 2.0, ())
                self._name(ax, name, sites)

    def _outline(
        self, ax: Axes, region: Bools, colour: str, width: float, open_axes: tuple[int, ...]
    ) -> None:
        segments = []
        for axis, (normal, tangent) in enumerate((np.eye(2), np.eye(2)[::-1])):
            padding = [(int(k == axis),) * 2 for k in range(2)]
            padded = np.pad(region, padding, "wrap" if axis in open_axes else "constant")
            middles = np.argwhere(np.diff(padded, axis=axis)) - normal / 2
            segments += list(
                np.stack([middles - tangent / 2, middles + tangent / 2], axis=1)
                * self.device.spacing
            )
        lines = LineCollection(
            segments,
            colors=colour,
            linewidths=width,
            capstyle="projecting",
            zorder=3,
            clip_on=False,
        )
        ax.add_collection(lines, autolim=False)

    def _name(self, ax: Axes, name: str, sites: Bools) -> None:
        """Put the name beside the lead's far corner, towards the middle, off the main flow."""
        points, shape = np.argwhere(sites), np.array(sites.shape)
        inwards = np.where(points.mean(axis=0) > 0.6 * shape, -1, 1)
        corner = np.where(inwards > 0, points.max(axis=0), points.min(axis=0))
        corner = np.where(np.ptp(points, axis=0) > shape / 2, points.mean(axis=0), corner)
        ax.annotate(
            literal(name),
            tuple((corner + inwards / 2) * self.device.spacing),
            xytext=(5 * inwards[0], 3 * inwards[1]),
            textcoords="offset points",
            ha="left" if inwards[0] > 0 else "right",
            va="bottom" if inwards[1] > 0 else "top",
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
        ax, np.where(plane.mask, in_lead, np.nan), ListedColormap(["white", "#a6ddce"]), (0, 1)
    )
    plane.mark(ax)
    title = f"{np.count_nonzero(device.mask):,} sites{plane.caption}"
    if hidden := [name for name, lead in device.leads.items() if not plane.cut(lead.sites).any()]:
        title += "\nin other layers: " + literal(", ".join(hidden))
    ax.set_title(title)
    return ax
