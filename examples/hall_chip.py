"""A Hall bar in a field: from a layout file to the two curves that a lock-in shows.

The rough walls make R_xx several times Drude's value. It falls steeply towards 82 mT, from where
a cyclotron orbit fits between them. Below that field, ballistic carriers also bend R_xy off B/ne.
"""

from datetime import datetime
from pathlib import Path

import gdstk
import matplotlib.pyplot as plt
import numpy as np
from scipy.constants import e

import moments

WIDTH, SPACING = 2, 4  # µm: of the bar, and between its probes
# Where each lead begins, on the mesa, and where its bond pad is.
LEADS = {"source": (-4.5, -60), "drain": (4.5, 60), "A": (-2 + 2j, -20 + 40j)}
LEADS |= {"B": (2 + 2j, 20 + 40j), "C": (-2 - 2j, -20 - 40j), "D": (2 - 2j, 20 - 40j)}


def write_layout(path):
    """The mesa and alignment marks on layer 1, and the metal with its labels on layer 2."""
    library = gdstk.Library(unit=1e-6)
    chip, pad, mark = map(library.new_cell, ("chip", "pad", "mark"))
    pad.add(gdstk.rectangle(-12 - 12j, 12 + 12j, layer=2))
    mark.add(gdstk.cross(0j, 10, 1, layer=1))
    chip.add(gdstk.Reference(mark, -65 - 45j, columns=2, rows=2, spacing=(130, 90)))
    chip.add(gdstk.rectangle((-5, -WIDTH / 2), (5, WIDTH / 2), layer=1))
    for x in (-SPACING / 2, SPACING / 2):
        chip.add(gdstk.rectangle((x - 0.5, -2.5), (x + 0.5, 2.5), layer=1))
    for name, points in LEADS.items():
        start, end = map(complex, points)
        bend = start + 4 * (1j * np.sign(start.imag) or np.sign(start.real))
        chip.add(gdstk.FlexPath([start, bend, end], 2.5, layer=2, simple_path=True))
        chip.add(gdstk.Reference(pad, end), gdstk.Label(name, end, layer=2))
    library.write_gds(path, timestamp=datetime(2026, 1, 1))


def draw(count=13, rtol=0.01, layout="hall_chip.gds"):
    """The path of the layout starts from the folder of the stock device file."""
    fields, curves = np.linspace(0, 120, count), {"AB": [], "AC": []}
    for field in fields:
        changes = {"layout": layout, "field": f"{field:g} mT"}
        bar = moments.read_device("example:hall_chip", changes)
        matrix = moments.resistance_matrix(bar, rtol=rtol)
        for probes, curve in curves.items():
            four = ("source", "drain", *probes)
            curve.append((matrix.resistance(*four), matrix.error(*four)))

    figure, axes = plt.subplot_mosaic("ss;xy", figsize=(8, 6.5), layout="constrained")
    bar.plot(axes["s"]).set_title("")
    drude = SPACING / WIDTH / (bar.density * e * bar.mobility) + 0 * fields
    hall = 1e-3 * fields / (bar.density * e)
    panels = [("x", "AB", drude, "Drude"), ("y", "AC", hall, "$B/ne$")]
    for axis, probes, plain, name in panels:
        ax = axes[axis]
        ax.errorbar(fields, *np.transpose(curves[probes]), fmt=".-", label=" − ".join(probes))
        ax.plot(fields, plain, "k--", linewidth=0.8, label=name)
        ax.set(xlabel="$B$ (mT)", ylabel=f"$R_{{x{axis}}}$ (Ω)")
        ax.legend()
    return figure, {
        "xx": np.array(curves["AB"])[:, 0] / drude,
        "xy": curves["AC"][-1][0] / hall[-1],
    }


if __name__ == "__main__":
    write_layout("hall_chip.gds")
    draw(layout=str(Path("hall_chip.gds").absolute()))[0].savefig("hall_chip.png", dpi=120)
