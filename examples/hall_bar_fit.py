"""Both scattering lengths and the walls' specularity, from a Hall bar's field sweep.

The data are SIMULATED: the model's own resistances, plus noise. For real ones, give `moments.fit`
the name of a CSV file.

The field quenches the viscosity, so R_xx has a peak at zero field. Its width tells the collision
path, its foot the free path, and its height how well the walls hold the flow back.
"""

from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
from shapely import box, union_all

import moments

TRUTH = {"free_path": 6e-6, "collision_path": 0.25e-6, "specularity": 0.3}
GUESSES = {"free_path": 4e-6, "collision_path": 0.4e-6, "specularity": 0.5}
FIELDS = np.linspace(-0.6, 0.6, 11)  # tesla
PROBES = [("A", "B"), ("A", "C")]  # R_xx and R_xy


def hall_bar():
    """GaAs, 2 µm wide, with 4 µm between the probes."""
    outline = union_all([box(-4, -1, 4, 1), box(-2.5, -2, -1.5, 2), box(1.5, 0, 2.5, 2)])
    contacts = {"source": box(-5, -1, -4, 1), "drain": box(4, -1, 5, 1)}
    contacts |= {"A": box(-2.5, 2, -1.5, 3), "B": box(1.5, 2, 2.5, 3), "C": box(-2.5, -3, -1.5, -2)}
    return moments.Sheet(outline, contacts, unit="µm", density=2.5e15, degeneracy=2, **TRUTH)


def simulated(sheet, fields, rtol, noise=0.3):
    """The columns of a measurement, with that many ohms of noise."""
    data = {"source": "source", "drain": "drain", "error": noise}
    rng, rows = np.random.default_rng(0), []
    for field in fields:
        matrix = moments.resistance_matrix(replace(sheet, field=field), rtol=rtol)
        for probes in PROBES:
            reading = rng.normal(matrix.resistance("source", "drain", *probes), noise)
            rows.append((field, *probes, reading))
    columns = zip(*rows, strict=True)
    return data | dict(zip(("field", "plus", "minus", "resistance"), columns, strict=True))


def draw(fields=FIELDS, guesses=GUESSES, rtol=0.02):
    sheet = hall_bar()
    result = moments.fit(sheet, simulated(sheet, fields, rtol), guesses, rtol=rtol)
    figure, ax = plt.subplots(figsize=(6.4, 5.6), layout="constrained")
    result.plot(ax)
    figure.suptitle("Simulated data, made with 6 µm, 250 nm and 0.3", fontweight="bold")
    return figure, result


if __name__ == "__main__":
    figure, result = draw()
    print(result)
    figure.savefig("hall_bar_fit.png", dpi=120)
