"""Correlators as lists of their nonzero values, for solutions whose high orders are local."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from moments.linalg.arrays import Numbers, Offset

NAMES = ("pair_offsets", "pair_counts", "pair_sites", "pair_values")


def listed(correlators: Iterable[tuple[Offset, Numbers]]) -> dict[str, Numbers]:
    """The arrays of a file."""
    offsets, sites, values = [], [], []
    for offset, correlator in correlators:
        offsets.append(offset)
        sites.append(np.flatnonzero(correlator).astype(np.uint32))
        values.append(correlator.ravel()[sites[-1]])
    columns = offsets, list(map(len, sites)), np.concatenate(sites), np.concatenate(values)
    return dict(zip(NAMES, map(np.asarray, columns), strict=True))


@dataclass(frozen=True, eq=False)
class Listed:
    """Makes the correlators again from those arrays."""

    shape: tuple[int, ...]
    places: Mapping[Offset, slice]
    sites: Numbers
    values: Numbers

    @classmethod
    def of(cls, arrays: Mapping[str, Numbers], shape: tuple[int, ...]) -> "Listed":
        offsets, counts, sites, values = (arrays[name] for name in NAMES)
        fits = sites.shape == values.shape == (counts.sum(),) and counts.min() >= 0
        is_typed = sites.dtype.kind == "u" and values.dtype.kind in "fc"
        if not (fits and is_typed and sites.max(initial=0) < np.prod(shape)):
            raise ValueError("its lists of pairs do not fit together")
        ends = np.cumsum(counts).tolist()
        spans = map(slice, [0, *ends], ends)
        return cls(
            shape, dict(zip(map(tuple, offsets.tolist()), spans, strict=True)), sites, values
        )

    def __call__(self, offsets: Sequence[Offset]) -> dict[Offset, Numbers]:
        result = {offset: np.zeros(self.shape, self.values.dtype) for offset in offsets}
        for offset in self.places.keys() & result.keys():
            result[offset].flat[self.sites[self.places[offset]]] = self.values[self.places[offset]]
        return result
