"""Read an observable as a sum of Pauli strings."""

import cmath
from collections import defaultdict
from collections.abc import Mapping
from numbers import Number
from typing import Any, NamedTuple

from ketwise.core import InputError

_ROUNDING = 1e-10  # of the largest coefficient


class PauliSum(NamedTuple):
    """`constant` times the identity, plus the `terms`. A string's first letter is qubit 0's."""

    num_qubits: int
    constant: float
    terms: dict[str, float]


def as_pauli_sum(observable: Any) -> PauliSum:
    pairs = _pairs(observable)
    if not pairs:
        raise InputError("The observable is empty. Give at least one term, as in {'ZZ': 1}.")
    sums: dict[str, complex] = defaultdict(complex)
    for string, coefficient in pairs:
        if not isinstance(string, str) or not string or string.strip("IXYZ"):
            raise InputError(
                f"{string!r} is not a Pauli string. Write one of I, X, Y and Z for each qubit, as "
                "in 'ZIX'."
            )
        if len(string) != len(pairs[0][0]):
            raise InputError(
                f"The Pauli strings {pairs[0][0]!r} and {string!r} differ in length. Write I for "
                "each qubit that a term leaves alone."
            )
        if not isinstance(coefficient, Number) or not cmath.isfinite(value := _number(coefficient)):
            raise InputError(
                f"Each coefficient must be a finite number, got {coefficient!r}. Give any free "
                "parameter its value first."
            )
        sums[string] += value
    largest = max(map(abs, sums.values()))
    for value in sums.values():
        if abs(value.imag) > _ROUNDING * largest:
            raise InputError(
                f"The observable is not Hermitian: a term has the coefficient {value:g}. Estimate "
                "the real and the imaginary parts as two observables."
            )
    width = len(pairs[0][0])
    constant = sums.pop("I" * width, 0).real
    return PauliSum(width, constant, {s: value.real for s, value in sums.items() if value.real})


def _pairs(observable: Any) -> list[tuple[Any, Any]]:
    if isinstance(observable, str):
        return [(observable, 1)]
    if isinstance(observable, Mapping):
        return list(observable.items())
    if all(hasattr(observable, name) for name in ("paulis", "coeffs", "to_list")):
        return [(label[::-1], value) for label, value in observable.to_list()]  # Qiskit's order
    # A list of pairs is refused: it may come from Qiskit, and then its strings read backwards.
    raise InputError(
        "The observable must be a dict from Pauli strings to coefficients, such as "
        "{'XXI': 0.5, 'ZIZ': -1}, one such string, or Qiskit's SparsePauliOp; got "
        f"{type(observable).__name__}."
    )


def _number(coefficient: Any) -> complex:
    try:
        return complex(coefficient)
    except (TypeError, ValueError, OverflowError):
        return cmath.nan
