"""The absorbing closure: extra decay on the top orders of a truncated lattice hierarchy."""

CLOSURES = ("truncate", "absorbing")


def absorption(level: int, order: int) -> float:
    """The extra decay rate of the correlators of one order, in units of v/a."""
    if level <= 2:
        return 0.0
    return 1.5 * ((level - 2) / (order - 2)) ** 3
