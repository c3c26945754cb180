"""Argument checks that several modules share."""

import difflib
import math
import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ketwise.core.errors import Argument, InputError

Array = NDArray[Any]

MAX_SHOTS = 10**15  # counts stay exact in a double


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    names = sorted(valid)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    return InputError(f"Unknown {kind} {name!r}.{hint} Choose from: {listed or 'none'}.")


def check_integer(value: Any, name: str, minimum: int = 0) -> int:
    """`value` as an int of at least `minimum`; a whole float such as 1e6 will do."""
    try:
        whole = isinstance(value, float) and value.is_integer()
        number = int(value) if whole else operator.index(value)
    except TypeError:
        number = None
    if number is None or isinstance(value, bool) or number < minimum:
        raise InputError(
            f"{Argument.if_named(name)} must be a whole number of at least {minimum}, "
            f"got {value!r}."
        )
    return number


def check_shots(shots: Any) -> int | None:
    if shots is None:
        return None
    number = check_integer(shots, "shots", minimum=1)
    if number > MAX_SHOTS:
        raise InputError(
            f"{Argument('shots')} is limited to {MAX_SHOTS:.0e}; leave it out for exact "
            "probabilities."
        )
    return number


def check_seed(seed: Any) -> int | None:
    return None if seed is None else check_integer(seed, "seed")


def check_real(value: Any, name: str) -> float:
    if type(value) is float and math.isfinite(value):
        return value
    try:
        number = math.nan if isinstance(value, (str, complex)) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{Argument.if_named(name)} must be a finite real number, got {value!r}.")
    return number


def check_array(values: ArrayLike, name: str, ndim: int, *, real: bool = False) -> Array:
    """A finite, read-only copy of `values`: float64 if every entry is real, else complex128."""
    try:
        array = np.asarray(values)
        array = array.astype(complex if array.dtype.kind in "cO" else float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers ({error}).") from None
    if array.ndim != ndim:
        raise InputError(f"{name} must have {ndim} dimension(s), got shape {array.shape}.")
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise InputError(f"{name} contains NaN or infinity; replace or remove those entries.")
    if array.dtype.kind == "c":
        if not array.imag.any():
            array = array.real.copy()
        elif real:
            raise InputError(f"{name} must be real, got complex entries.")
    array.flags.writeable = False
    return array


def qubits_for(size: int, name: str) -> int:
    """How many qubits have `size` basis states."""
    if size < 1 or size & (size - 1):
        raise InputError(f"The size of {name} must be a power of two, got {size}; pad it.")
    return size.bit_length() - 1
