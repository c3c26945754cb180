"""What the readers refuse: circuits that are too large, and what a circuit cannot express."""

from __future__ import annotations

from collections.abc import Sequence

from ketwise.core.circuit import MAX_NESTING, MAX_QUBITS
from ketwise.core.errors import CapacityError, InputError, UnsupportedError

MAX_OPERATIONS = 1_000_000

ARITHMETIC = "A condition can compare bits and registers, and combine them with logic."
DELAY = "A circuit has no timing; remove it."
LOOP = "A circuit has a fixed length; write out a fixed number of rounds, each under a condition."
NOISE = "Remove it, and set the noise in the backend's options."


def check_limit(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise CapacityError(f"over the limit of {limit:,} {what}. Use a smaller circuit.")


def check_size(count: int) -> None:
    check_limit(count, MAX_OPERATIONS, "operations after expansion")


def check_depth(depth: int) -> None:
    check_limit(depth, MAX_NESTING, "nested definitions")


def check_width(count: int) -> None:
    check_limit(count, MAX_QUBITS, "qubits or bits")


def check_distinct(qubits: Sequence[int]) -> None:
    if len(set(qubits)) < len(qubits):
        raise InputError("a gate got the same qubit twice. Give it different qubits.")


def refusal(what: str, advice: str = "Remove it.") -> UnsupportedError:
    return UnsupportedError(f"{what} is not supported. {advice}")
