"""A digest of a sample's checked input, by which samples are compared and sweeps are resumed."""

import hashlib
from collections.abc import Iterable, Mapping

import numpy as np


def digest(heading: str, values: Iterable[object], leads: Mapping[str, object]) -> str:
    """Stored sweeps are found by it, so it must not change."""
    result = hashlib.sha256(heading.encode())
    for value in [*values, *leads, *(v for x in leads.values() for v in vars(x).values())]:
        result.update(value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode())
        result.update(b";")
    return result.hexdigest()
