"""Arrays as fields of a model, which JSON holds bit for bit."""

import base64
import math
from typing import Annotated, Any

import numpy as np
from pydantic import NonNegativeInt, PlainSerializer, PlainValidator

from ketwise.cli.reading.limits import LARGEST_VALUE
from ketwise.core.checks import Array
from ketwise.core.config import Model

_FLOAT = np.dtype("<f8")


class _Stored(Model):
    shape: tuple[NonNegativeInt, ...]
    base64: str


def _load(value: Any) -> Array:
    """In one memory layout, since that decides how sums are rounded."""
    if isinstance(value, np.ndarray):
        return np.ascontiguousarray(value, dtype=float)
    stored = _Stored.model_validate(value)
    data = base64.b64decode(stored.base64, validate=True)
    if len(data) != _FLOAT.itemsize * math.prod(stored.shape):
        raise ValueError(f"{len(data):,} bytes do not fill the shape {stored.shape}")
    array = np.frombuffer(data, _FLOAT).reshape(stored.shape).astype(float)
    if (np.abs(array) > LARGEST_VALUE).any():
        raise ValueError("A value is too large")
    return array


def _dump(array: Array) -> dict[str, Any]:
    data = array.astype(_FLOAT, copy=False).tobytes()
    return {"shape": array.shape, "base64": base64.b64encode(data).decode()}


Floats = Annotated[Array, PlainValidator(_load), PlainSerializer(_dump)]


def require_array(name: str, array: Array, *shape: int, gaps: bool = False) -> None:
    """For a validator. `gaps` allows NaN."""
    if array.shape != shape or not array.size:
        raise ValueError(f"{name} has the shape {array.shape}, but the model needs {shape}")
    if not gaps and np.isnan(array).any():
        raise ValueError(f"{name} lacks a value")
