"""A viscous current drives whirlpools in side chambers, and a magnetometer sees them.

An ohmic current runs forwards everywhere. Where a whirlpool runs backwards, the field along y
above it changes sign. The colours are cut off far below the field over the strip, and the
current in the contacts and their wires is left out.
"""

import matplotlib.pyplot as plt

import moments

HEIGHT, LIMIT = 100e-9, 2e-6  # of the scan in metres, and of its colours in tesla
CASES = {"ohmic": {"free_path": "30 nm"}, "viscous": {}}


def draw(rtol=0.03):
    figure, axes = plt.subplots(2, 2, figsize=(10.5, 7.5), layout="constrained")
    signals = {}
    for (name, changes), (above, below) in zip(CASES.items(), axes.T, strict=True):
        flow = moments.solve(moments.read_device("example:chambers", changes), rtol=rtol)
        flow.plot(above).set_title(name)
        flow.plot_stray_field(HEIGHT, below, component="y", clim=(-LIMIT, LIMIT))
        below.set_title(f"the field {HEIGHT * 1e9:g} nm above it")
        signals[name] = flow.current(0, 1.4e-6)[0], flow.stray_field(0, 1.4e-6, HEIGHT)[1]
    return figure, signals


if __name__ == "__main__":
    draw()[0].savefig("whirlpools.png", dpi=120)
