"""A fingerprint of what a model says, however its code was written."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy import sparse

from connectotype.models.compiled.model import CompiledModel


def model_digest(model: CompiledModel) -> str:
    """A SHA-256 of a model's formulas, constants and data."""
    digest = hashlib.sha256()
    # Widths are worked out from the priors, and coordinates only label the draws.
    declared = [getattr(model, f.name) for f in fields(model) if f.name not in ("widths", "coords")]
    for part in _parts(declared):
        digest.update(part)
    return digest.hexdigest()


def _parts(value: Any) -> Iterator[bytes]:
    if isinstance(value, np.ndarray | np.generic | float):
        array = np.asarray(value)
        yield repr(array.shape).encode()
        if array.dtype.kind == "f":
            # Processors differ in the last bits of a logarithm.
            with np.errstate(over="ignore"):
                yield array.astype("<f4").tobytes()
        else:
            yield array.tobytes() if array.dtype.kind in "biu" else repr(array.tolist()).encode()
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for each in value:
            yield from _parts(each)
    elif isinstance(value, Mapping):
        yield from _parts([(key, value[key]) for key in sorted(value)])
    elif is_dataclass(value):
        yield from _parts([getattr(value, each.name) for each in fields(value)])
    elif sparse.issparse(value):
        entries = value.tocoo()
        yield from _parts([entries.row, entries.col, entries.data])
    elif isinstance(value, str | int | None):
        yield repr(value).encode()
    else:
        # What such an object was made from is in the model's `data`.
        yield getattr(value, "__name__", type(value).__name__).encode()
