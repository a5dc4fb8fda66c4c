"""The key under a map, which says how much current its lines and arrows stand for."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from moments.plots.labels import quantity
from moments.plots.units import with_unit

# From no weight to full weight. A grey in place of the transparency would vanish on strong colours.
INK = LinearSegmentedColormap.from_list("ink", [(0, 0, 0, 0.3), (0, 0, 0, 0.9)])
DROP = 0.48  # inches below the axes, which clears the ticks and the label


class Stroke(NamedTuple):
    """A line of some ``weight`` of ink and ``width`` in points, and the value that it shows."""

    words: str
    value: float
    weight: float
    width: float


class Key(NamedTuple):
    """What the lines of a picture measure, and a few of them. It is empty if none was drawn."""

    name: str = ""
    strokes: Sequence[Stroke] = ()

    def draw(self, ax: Axes, unit: str) -> None:
        """It is not the axes' own legend, which stays free for the user."""
        if not self.strokes:
            return
        drop = ScaledTranslation(0, -DROP * bool(ax.get_xlabel()), ax.figure.dpi_scale_trans)
        legend = Legend(
            ax,
            [Line2D([], [], color=INK(x.weight), linewidth=x.width) for x in self.strokes],
            [f"{quantity(x.value, digits=2)} {x.words}".strip() for x in self.strokes],
            title=with_unit(self.name, unit),
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=ax.transAxes + drop,
            ncols=3,
            fontsize="small",
            title_fontproperties={"size": "small"},
            columnspacing=1.2,
            handlelength=1.5,
            borderpad=0,
            frameon=False,
        )
        ax.add_artist(legend).set_clip_on(False)
