"""The choices that go with a device into a solver, checked once."""

from dataclasses import dataclass

from moments.device import Device, geometry
from moments.inputs.words import choice
from symbolic.arguments import stencil_accuracy, truncation_order
from symbolic.closure import CLOSURES


@dataclass(frozen=True)
class Options:
    """``order`` is None for the exact solution."""

    order: int | None
    closure: str = "truncate"
    accuracy: int = 2

    @property
    def label(self) -> int | str:
        """The order as users write it."""
        return self.order or "exact"


def checked(device: Device, order: object, closure: str = "truncate", accuracy: int = 2) -> Options:
    """The options, if they are valid and suit the device."""
    if not isinstance(device, Device):
        raise TypeError(
            f"device must be a moments.Device, not {type(device).__name__}. moments.read_device "
            "makes one from a file"
        )
    if isinstance(order, str) and order != "exact":
        raise ValueError(f"order must be an integer of at least 1 or 'exact', not {order!r}")
    top = None if isinstance(order, str) else truncation_order(order, device.dim)
    if choice("closure", closure, CLOSURES) == "absorbing" and device.model != "lattice":
        raise ValueError(
            "The absorbing closure needs model='lattice': its rates scale as v/a, and the "
            "continuum has no a"
        )
    if stencil_accuracy(accuracy, device.model) > 2 and not is_mirror_box(device):
        raise ValueError(
            f"accuracy={accuracy} needs a box with specular or periodic sides: wide stencils reach "
            "through the walls, and only there do mirror images continue the fields smoothly"
        )
    return Options(top, closure, int(accuracy))


def is_mirror_box(device: Device) -> bool:
    """Whether the sample fills its array and each side is specular or periodic."""
    mirrors = device.walls == "specular" or len(device.periodic) == device.dim
    return mirrors and geometry(device).is_box
