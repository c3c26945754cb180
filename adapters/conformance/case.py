"""A circuit with its right answer, and how a result is held against that answer."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import rel_entr

from ketwise.core import Circuit, Result
from ketwise.core.checks import Array

TOLERANCE = 1e-9
DROPPED = "noise was dropped"
# By Chernoff's bound, a right sampler passes this on one outcome with a chance under 3e-11.
_SURPRISE = 25
_OUTCOMES_SHOWN = 4

Outcomes = Mapping[str, float]


class Fault(Exception):
    """The backend is wrong."""


class Skip(Exception):
    """The check says nothing about this backend."""


@dataclass(frozen=True)
class Case:
    """`circuit`, in words `label`, must give `expected` on a backend with `options`.

    Attributes:
        fault: the likely cause of any other answer.
        mistakes: the answers that particular faults give.
        sampled: whether to try shots as well, as an SDK may take another path for them.
    """

    label: str
    circuit: Circuit
    expected: Outcomes
    fault: str
    options: Mapping[str, Any] = field(default_factory=dict)
    mistakes: Mapping[str, Outcomes] = field(default_factory=dict)
    sampled: bool = True

    def verify(self, result: Result) -> None:
        if not agrees(result, self.expected):
            raise self.failure(result)

    def failure(self, result: Result, fault: str = "") -> Fault:
        shots = f" in {result.shots:,} shots" if result.shots else ""
        observed = outcomes(result.probabilities)
        gap = max(abs(observed.get(bits, 0) - p) for bits, p in self.expected.items())
        # Show where the two differ most, and with enough digits to see it.
        order = sorted(
            {*observed, *self.expected},
            key=lambda bits: (-abs(observed.get(bits, 0) - self.expected.get(bits, 0)), bits),
        )
        digits = 4 if gap > 1e-3 else 11
        return Fault(
            f"{fault or self._diagnosis(result)}. For {self.label}, expected "
            f"{_show(self.expected, order, digits)} but observed "
            f"{_show(observed, order, digits)}{shots}."
        )

    def _diagnosis(self, result: Result) -> str:
        missing = len(self.circuit.measured) - result.num_bits
        if missing:
            return "idle qubits vanished" if missing > 0 else "unmeasured qubits are reported"
        if agrees(result, {bits[::-1]: p for bits, p in self.expected.items()}):
            return "bits are reversed"
        if agrees(result, self.expected, tolerance=1e-5):
            return "precision is too low (single, perhaps)"
        mistakes = dict(self.mistakes)
        if self.options and DROPPED not in mistakes:
            mistakes[DROPPED] = noiseless(self.circuit)
        return next((f for f, wrong in mistakes.items() if agrees(result, wrong)), self.fault)


def agrees(result: Result, expected: Outcomes, tolerance: float = TOLERANCE) -> bool:
    if result.num_bits != len(next(iter(expected))):
        return False
    seen, right = result.probabilities, np.zeros(1 << result.num_bits)
    right[[int(bits, 2) for bits in expected]] = list(expected.values())
    if result.shots is None:
        return bool(np.abs(seen - right).max() <= tolerance)
    right = np.clip(right, 1e-15, 1 - 1e-15)
    divergence = rel_entr(seen, right) + rel_entr(1 - seen, 1 - right)
    return bool(result.shots * divergence.max() <= _SURPRISE)


def outcomes(probabilities: Array) -> dict[str, float]:
    width = len(probabilities).bit_length() - 1
    possible = np.flatnonzero(~(np.abs(probabilities) < 1e-14))  # keeps NaN
    return {f"{j:0{width}b}": float(probabilities[j]) for j in possible}


def _show(values: Outcomes, order: list[str], digits: int) -> str:
    listed = [bits for bits in order if bits in values]
    parts = [f"{bits}: {values[bits]:.{digits}g}" for bits in sorted(listed[:_OUTCOMES_SHOWN])]
    return "{" + ", ".join(parts + ["..."] * (len(listed) > _OUTCOMES_SHOWN)) + "}"


def plain_state(circuit: Circuit) -> Array:
    """The state from each operation's defining matrix: no engine, no compiler."""
    state = np.eye(1, 1 << circuit.num_qubits, dtype=complex).reshape((2,) * circuit.num_qubits)
    for op in circuit.operations:
        front = range(len(op.qubits))
        moved = np.moveaxis(state, op.qubits, front)
        applied = op.matrix() @ moved.reshape(1 << len(front), -1)
        state = np.moveaxis(applied.reshape(moved.shape), front, op.qubits)
    return state.ravel()


def noiseless(circuit: Circuit) -> Outcomes:
    """Of a circuit that measures every qubit, in order."""
    return outcomes(np.abs(plain_state(circuit)) ** 2)


def by_matrices(label: str, circuit: Circuit, fault: str, *, sampled: bool = False) -> Case:
    return Case(label, circuit, noiseless(circuit), fault, sampled=sampled)
