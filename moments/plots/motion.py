"""Pictures and films of a time evolution."""

from collections.abc import Callable
from os import PathLike
from pathlib import Path

import numpy as np
from matplotlib.animation import FuncAnimation, writers
from matplotlib.axes import Axes

from moments.evolution import Evolution
from moments.files.atomic import writable
from moments.plots.sample import Plane, axes, positions


def plot_evolution(evolution: Evolution, ax: Axes | None, frame: int) -> Axes:
    if evolution.device.dim > 1 or len(evolution.times) == 1:
        ax, show = _snapshots(evolution, ax)
        show(frame)
        return ax
    ax, density = axes(ax), evolution.density
    # A narrow start would take up the whole colour scale.
    top = float(np.nanmax(density[len(density) // 5 :])) or 1.0
    x = positions(evolution.device, 0)
    mesh = ax.pcolormesh(
        x, evolution.times, density, cmap="magma", vmax=top, shading="nearest", rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label="density P", extend="max")
    ax.set(xlabel="x", ylabel="time", ylim=(evolution.times[0], evolution.times[-1]))
    return ax


def _snapshots(evolution: Evolution, ax: Axes | None) -> tuple[Axes, Callable[[int], None]]:
    """Axes, and a function that shows one frame on them."""
    device, density = evolution.device, evolution.density
    plane = Plane.of(device)
    if device.dim == 1:
        ax = axes(ax)
        ax.plot(positions(device, 0), np.array([density.min(0), density.max(0)]).T, alpha=0)
        (curve,) = ax.plot(positions(device, 0), density[0], "C0")
        ax.set(xlabel="x", ylabel="density P")
    else:
        ax = plane.axes(ax)
        image = plane.image(ax, plane.cut(density[0]), "magma", (0, 1))
        ax.figure.colorbar(image, cax=ax.inset_axes((1.02, 0, 0.03, 1)), label="density P")
        plane.mark(ax)

    def show(frame: int) -> None:
        if device.dim == 1:
            curve.set_ydata(density[frame])
        else:
            # A packet thins out fast, so each frame has its own scale.
            values = plane.cut(density[frame])
            low, high = float(np.nanmin(values, initial=0)), float(np.nanmax(values, initial=0))
            image.set_data(values.T)
            image.set_clim(low, high if high > low else 1)
        ax.set_title(f"t = {evolution.times[frame]:.4g}{plane.caption}")

    return ax, show


def animate(evolution: Evolution, path: str | PathLike[str] | None, fps: float) -> FuncAnimation:
    is_gif = path is None or writable(path).suffix.lower() == ".gif"
    if not is_gif and not writers.is_available("ffmpeg"):
        raise ValueError(f"Writing {path} needs ffmpeg. A .gif needs nothing more")
    ax, show = _snapshots(evolution, None)
    figure = ax.get_figure(root=True)
    assert figure is not None
    animation = FuncAnimation(figure, show, len(evolution.times), interval=1000 / fps)
    if path is not None:
        animation.save(Path(path), writer="pillow" if is_gif else "ffmpeg")
    return animation
