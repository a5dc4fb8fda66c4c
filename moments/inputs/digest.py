"""What defines a device or a network: its checked arguments, and a digest of them."""

import hashlib
from dataclasses import fields
from functools import singledispatch
from typing import Any

import numpy as np


def arguments(sample: Any) -> dict[str, Any]:
    """The keywords that build this sample again. The first is its mask or its Hamiltonian."""
    return {f.name: getattr(sample, f.name) for f in fields(sample)} | {"leads": dict(sample.leads)}


@singledispatch
def fingerprint(sample: Any) -> str:
    """Samples are compared by this, and stored sweeps are found by it, so it must not change."""
    values = arguments(sample)
    leads = values.pop("leads")
    digest = hashlib.sha256(repr(next(iter(values.values())).shape).encode())
    for value in [*values.values(), *leads, *(v for x in leads.values() for v in vars(x).values())]:
        digest.update(_bytes(value) + b";")
    return digest.hexdigest()


def _bytes(value: Any) -> bytes:
    if hasattr(value, "indptr"):
        return b";".join(map(_bytes, (value.indptr, value.indices, value.data)))
    return value.tobytes() if isinstance(value, np.ndarray) else repr(value).encode()
