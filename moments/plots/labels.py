"""The words of a picture: units, axis labels and titles.

A device carries no units, so a label claims only what its numbers make plain. The data always
stay in the device's own units: a prefix or a power of ten changes the ticks' text alone.
"""

from math import floor, log10

import numpy as np
from matplotlib.axis import Axis
from matplotlib.ticker import FixedLocator, MaxNLocator, ScalarFormatter

from moments.device import Device
from moments.files.tables import printable
from moments.linalg.arrays import Floats
from moments.network import Network, Sample
from moments.plots.units import Units, with_unit

PREFIXES = dict(zip(range(-18, 12, 3), [*"afpnµm", "", *"kMG"], strict=True))
# The units that take a prefix, and the highest power that is usual for each.
PREFIXED = {"m": 0, "s": 0, "T": 0, "V": 0, "A": 0, "A/m": 3, "Ω": 9}


def literal(text: str) -> str:
    """A user's text, escaped so that Matplotlib does not read it as mathematics."""
    return printable(text).replace("$", r"\$")


def quantity(value: float, unit: str = "", digits: int = 4) -> str:
    """A number and its unit, with a prefix or a power of ten in place of 1e-06."""
    if power := prefix_power(value, unit):
        value, unit = value / 10.0**power, PREFIXES[power] + unit
    mantissa, _, exponent = f"{value:.{digits}g}".partition("e")
    number = rf"{mantissa}\times10^{{{int(exponent)}}}" if exponent else mantissa
    return f"${number}$ {unit}".strip()


def prefix_power(size: float, unit: str) -> int:
    """The power of ten of the SI prefix that suits a size, or 0 if the unit takes none."""
    if unit not in PREFIXED or not size:
        return 0
    return int(np.clip(3 * floor(log10(abs(size)) / 3 + 1e-9), min(PREFIXES), PREFIXED[unit]))


def label_axis(axis: Axis, name: str, unit: str, size: float) -> None:
    """Label a linear axis whose values reach ``size``, with their power of ten in the unit."""
    if power := prefix_power(size, unit):
        unit = PREFIXES[power] + unit
    elif size and not 1e-2 <= size < 1e4:
        power = floor(log10(size))
        unit = f"$10^{{{power}}}$ {unit}".strip()
    formatter = ScalarFormatter(useOffset=False)
    formatter.set_scientific(power != 0)
    formatter.set_powerlimits((power, power))
    axis.set_major_formatter(formatter)
    axis.get_offset_text().set_visible(False)
    axis.set_label_text(with_unit(name, unit))


def label_position(axis: Axis, device: Device, direction: int) -> None:
    """Label an axis that runs along x, y or z. On a lattice, no tick suggests half a site."""
    a, shape = device.spacing, device.mask.shape
    if a == 1:
        least = min(2, shape[direction])
        axis.set_major_locator(
            MaxNLocator("auto", steps=[1, 2, 5], integer=True, min_n_ticks=least)
        )
    elif device.model == "lattice" and shape[direction] <= 6:
        axis.set_major_locator(FixedLocator([a * site for site in range(shape[direction])]))
    unit, size = Units.of(device).length, a * shape[direction]
    # Axes that are drawn to one scale share one prefix.
    if a * max(shape) < 100 * size:
        size = a * max(shape)
    label_axis(axis, f"${'xyz'[direction]}$", unit, 1 if a == 1 else size)  # sites are counted


def method(order: int | str, closure: str = "truncate", *, is_bounded: bool = False) -> str:
    """How a result was found, such as "order 6, absorbing (approximate)".

    An order goes without that last word only where the picture shows its bounds.
    """
    if order == "exact":
        return "exact"
    text = f"order {order}" if closure == "truncate" else f"order {order}, {closure}"
    return text if is_bounded else f"{text} (approximate)"


def _span(values: float | Floats, unit: str = "") -> str:
    low, high = float(np.min(values)), float(np.max(values))
    return (f"{quantity(low, digits=3)} to " if low < high else "") + quantity(high, unit, 3)


def conditions(device: Sample) -> str:
    """What sets the physics besides the geometry, such as "γ = 0.1 v/a, no-slip walls"."""
    if isinstance(device, Network):
        unit = Units.of(device).rate
        loss = f", loss {_span(device.loss, unit)}" if np.any(device.loss) else ""
        return rf"$\gamma$ = {_span(device.dephasing, unit)}{loss}"
    rates = np.broadcast_to(device.dephasing, device.mask.shape)[device.mask]
    words = [rf"$\gamma$ = {_span(rates, Units.of(device).rate)}"]
    if device.field:
        words.append(f"$B$ = {quantity(device.field, Units.of(device).field, 3)}")
    if np.any(device.potential):
        words.append("a potential")
    if device.model == "continuum":
        words.append("continuum")
    if device.dim > 1 and (len(device.periodic) < device.dim or not device.mask.all()):
        words.append(f"{device.walls} walls")
    return ", ".join(words)
