"""The offsets n that label the correlators f_n, and which of them are independent."""

from collections.abc import Iterator, Sequence
from math import comb

Offset = tuple[int, ...]

MODELS = ("lattice", "continuum")
ACCURACIES = (2, 4, 6, 8)  # of the staggered differences of the continuum model


def order_of(offset: Sequence[int]) -> int:
    """The order η = Σ |n_k|."""
    return sum(map(abs, offset))


def unit(dim: int, axis: int) -> Offset:
    """The vector e_k."""
    return tuple(int(k == axis) for k in range(dim))


def add(first: Sequence[int], second: Sequence[int]) -> Offset:
    """The sum of two lattice vectors."""
    return tuple(a + b for a, b in zip(first, second, strict=True))


def opposite(offset: Sequence[int]) -> Offset:
    """The vector −n."""
    return tuple(-n for n in offset)


def representative(offset: Sequence[int], model: str) -> Offset:
    """The independent offset that stands for this one.

    On the lattice f_(−n)(r+n) is the conjugate of f_n(r), and we keep the n whose first nonzero
    entry is positive. In the continuum f_n is even in each n_k, and we keep n_k ≥ 0.
    """
    if model == "continuum":
        return tuple(map(abs, offset))
    return max(tuple(offset), tuple(-n for n in offset))


def multiplicity(offset: Offset, model: str) -> int:
    """How many offsets an independent one stands for."""
    nonzero = sum(n != 0 for n in offset)
    return 1 << (nonzero if model == "continuum" else min(nonzero, 1))


def independent_offsets(reach: Sequence[int], order: int, model: str) -> list[Offset]:
    """Independent offsets with η ≤ order and |n_k| ≤ reach[k], lowest order first."""

    def within(limits: Sequence[int], budget: int) -> Iterator[Offset]:
        if not limits:
            yield ()
            return
        top = min(limits[0], budget)
        for n in range(top, -1 if model == "continuum" else -top - 1, -1):
            yield from ((n, *rest) for rest in within(limits[1:], budget - abs(n)))

    return sorted((n for n in within(reach, order) if n == representative(n, model)), key=order_of)


def count_offsets(dim: int, order: int, model: str) -> int:
    """The number of independent offsets with η ≤ order, without listing them."""
    if model == "continuum":
        return comb(order + dim, dim)
    return (sum((comb(dim, k) * comb(order, k)) << k for k in range(dim + 1)) + 1) // 2
