"""A time evolution as a film, in a file or in a notebook."""

from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib.pyplot as plt
from matplotlib.animation import FuncAnimation, writers

from moments.evolution import Evolution
from moments.files.atomic import replacing, writable
from moments.plots.motion import snapshots


class Film(FuncAnimation):
    """An animation that a notebook shows as a player, without any setting of Matplotlib's."""

    def _repr_html_(self) -> str:
        is_video = plt.rcParams["animation.html"] == "html5"
        return self.to_html5_video() if is_video else self.to_jshtml()


def animate(evolution: Evolution, path: str | PathLike[str] | None, fps: float) -> FuncAnimation:
    suffix = ".gif" if path is None else writable(path).suffix.lower()
    if suffix != ".gif" and not writers.is_available("ffmpeg"):
        raise ValueError(f"Writing {path} needs ffmpeg. A .gif needs nothing more")
    ax, show = snapshots(evolution, None, range(len(evolution.times)))
    figure = ax.get_figure(root=True)
    assert figure is not None
    # Lay it out once, with room for longer ticks, or the axes would shake from frame to frame.
    figure.set_layout_engine("compressed", rect=(0.04, 0, 0.91, 1))
    figure.draw_without_rendering()
    figure.set_layout_engine("none")

    film = Film(figure, show, len(evolution.times), interval=1000 / fps)
    if "inline" in plt.get_backend():
        plt.close(figure)  # or the notebook would add a still frame
    if path is not None:
        # The writers need a name with the right suffix, and leave half a film if they fail.
        with TemporaryDirectory() as folder, replacing(path) as file:
            draft = Path(folder, "film" + suffix)
            film.save(draft, writer="pillow" if suffix == ".gif" else "ffmpeg")
            file.write(draft.read_bytes())
    return film
