"""Correlators as lists of their nonzero values, for solutions whose high orders are local."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from moments.linalg.arrays import Numbers, Offset

NAMES = ("pair_offsets", "pair_counts", "pair_sites", "pair_values")


def listed(correlators: Iterable[tuple[Offset, Numbers]]) -> dict[str, Numbers]:
    """The arrays of a file."""
    offsets, sites, values = [], [], []
    for offset, correlator in correlators:
        offsets.append(offset)
        if sparse.issparse(correlator):  # Hermitian, so one triangle tells all
            upper = sparse.triu(correlator, 1)
            sites.append(np.ravel_multi_index(upper.coords, upper.shape).astype(np.uint64))
            values.append(upper.data)
        else:
            sites.append(np.flatnonzero(correlator).astype(np.uint32))
            values.append(correlator.ravel()[sites[-1]])
    if not offsets:
        return {}
    columns = offsets, list(map(len, sites)), np.concatenate(sites), np.concatenate(values)
    return dict(zip(NAMES, map(np.asarray, columns), strict=True))


@dataclass(frozen=True, eq=False)
class Listed:
    """Makes the correlators again from those arrays."""

    shape: tuple[int, ...]
    places: Mapping[Offset, slice]
    sites: Numbers
    values: Numbers
    is_sparse: bool

    @classmethod
    def of(cls, arrays: Mapping[str, Numbers], shape: tuple[int, ...], is_sparse: bool) -> "Listed":
        offsets, counts, sites, values = (arrays[name] for name in NAMES)
        fits = sites.shape == values.shape == (counts.sum(),) and counts.min() >= 0
        is_typed = sites.dtype.kind == "u" and values.dtype.kind in "fc"
        if not (fits and is_typed and sites.max(initial=0) < np.prod(shape)):
            raise ValueError("its lists of pairs do not fit together")
        ends = np.cumsum(counts).tolist()
        spans = map(slice, [0, *ends], ends)
        return cls(
            shape,
            dict(zip(map(tuple, offsets.tolist()), spans, strict=True)),
            sites,
            values,
            is_sparse,
        )

    def __call__(self, offsets: Sequence[Offset]) -> dict[Offset, Numbers]:
        return {offset: self._correlator(self.places.get(offset, slice(0))) for offset in offsets}

    def _correlator(self, span: slice) -> Any:
        places = np.unravel_index(self.sites[span].astype(np.int64), self.shape)
        if self.is_sparse:
            upper = sparse.csr_array((self.values[span], places), shape=self.shape)
            return upper + upper.conj().T
        result = np.zeros(self.shape, self.values.dtype)
        result[places] = self.values[span]
        return result
