"""Execute Quil text with pyquil's parser, gate matrices and tensor kernel.

pyquil's own interpreter skips noise pragmas and refuses `RESET q`, so this module walks the
instructions, giving the pragmas the meaning that a QVM gives them.
"""

from __future__ import annotations

import inspect
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pyquil.simulation import _numpy
from pyquil.simulation.matrices import QUANTUM_GATES, SWAP
from quil import instructions as syntax
from quil.program import Program

from ketwise.core.checks import Array
from ketwise.core.errors import UnsupportedError
from ketwise.core.operation import Qubits

# Without its wrapper, which would give a deprecation warning for each gate.
_tensordot: Callable[[Array, Array, Sequence[int]], Array] = inspect.unwrap(
    _numpy.targeted_tensordot
)
_RESET = np.array([[[1, 0], [0, 0]], [[0, 1], [0, 0]]], dtype=complex)

Step = tuple[Array, Qubits]


def is_simulated_as_pure(num_qubits: int, resets: int, has_kraus: bool) -> bool:
    """A reset can cost one more qubit; a density matrix costs twice as many."""
    return not has_kraus and resets <= num_qubits


@dataclass
class Parsed:
    """Quil on qubits 0 to `num_qubits` - 1, whose measurements all come last."""

    num_qubits: int = 0
    steps: list[Step] = field(default_factory=list)  # each a stack of Kraus operators
    noisy: dict[tuple[str, Qubits], Array] = field(default_factory=dict)  # what replaces a gate
    measured: dict[int, int] = field(default_factory=dict)  # bit -> qubit
    povms: dict[int, Array] = field(default_factory=dict)

    def state(self) -> Array:
        """The state as a matrix with a column for each value that the resets threw away."""
        width, steps = self.num_qubits, []
        for kraus, qubits in self.steps:
            if kraus is _RESET:
                steps.append((SWAP, (*qubits, width)))
                width += 1
            else:
                steps.append((kraus[0], qubits))
        return _evolve(_merged(steps), width).reshape(1 << self.num_qubits, -1)

    def density(self) -> Array:
        if self._is_pure:
            state = self.state()
            return np.asarray(state @ state.conj().T)
        return _evolve(self._doubled(), 2 * self.num_qubits).reshape(1 << self.num_qubits, -1)

    def probabilities(self) -> Array:
        """Of the recorded bits, the first being the most significant."""
        if self._is_pure:
            table = np.sum(np.abs(self.state()) ** 2, axis=1)
        else:
            table = np.maximum(np.diagonal(self.density()).real, 0)
        qubits = [qubit for _, qubit in sorted(self.measured.items())]
        table = np.einsum(table.reshape((2,) * self.num_qubits), range(self.num_qubits), qubits)
        for axis, qubit in enumerate(qubits):
            if qubit in self.povms:
                table = _tensordot(self.povms[qubit], table, [axis])
        return np.ravel(table)

    def evolved(self, rows: Array, dense: bool) -> Array:
        """Each row, a state vector or a flattened density matrix, after the steps."""
        steps = self._doubled() if dense else _merged((k[0], qubits) for k, qubits in self.steps)
        tensor = rows.reshape(len(rows), *[2] * (self.num_qubits * (1 + dense)))
        for matrix, axes in steps:
            tensor = _tensordot(
                matrix.reshape((2,) * (2 * len(axes))), tensor, [1 + a for a in axes]
            )
        return tensor.reshape(len(rows), -1)

    @property
    def _is_pure(self) -> bool:
        resets = sum(kraus is _RESET for kraus, _ in self.steps)
        return is_simulated_as_pure(self.num_qubits, resets, bool(self.noisy))

    def _doubled(self) -> Iterator[Step]:
        """The steps on a register of a density matrix's row qubits, then its column qubits."""
        return _merged(step for kraus, qubits in self.steps for step in self._both(kraus, qubits))

    def _both(self, kraus: Array, rows: Qubits) -> list[Step]:
        columns = tuple(q + self.num_qubits for q in rows)
        if len(rows) > 2 and len(kraus) == 1:
            return [(kraus[0], rows), (kraus[0].conj(), columns)]
        size = kraus.shape[1] ** 2
        both = np.einsum("kac,kbd->abcd", kraus, kraus.conj()).reshape(size, size)
        return [(both, rows + columns)]


def parse(text: str) -> Parsed:
    program = Program.parse(text)
    parsed = Parsed()
    gates: dict[str, Any] = QUANTUM_GATES | {
        name: np.array([[_value(entry) for entry in row] for row in _inner(gate.specification)])
        for name, gate in program.gate_definitions.items()
    }
    body = [_inner(instruction) for instruction in program.body_instructions]
    _read_pragmas([item for item in body if isinstance(item, syntax.Pragma)], parsed)
    for item in body:
        if isinstance(item, syntax.Pragma):
            continue
        if isinstance(item, syntax.Measurement) and item.target:
            qubits = (_inner(item.qubit),)
            parsed.measured[item.target.index] = qubits[0]
        elif isinstance(item, syntax.Reset) and item.qubit and not parsed.measured:
            qubits = (_inner(item.qubit),)
            parsed.steps.append((_RESET, qubits))
        elif isinstance(item, syntax.Gate) and not item.modifiers and not parsed.measured:
            qubits = tuple(map(_inner, item.qubits))
            if (kraus := parsed.noisy.get((item.name, qubits))) is None:
                matrix = gates[item.name]
                if angles := [_value(parameter).real for parameter in item.parameters]:
                    matrix = matrix(*angles)
                kraus = matrix[None]
            parsed.steps.append((kraus, qubits))
        else:
            raise UnsupportedError(f"quil:sim cannot run {item.to_quil()!r} at this point.")
        parsed.num_qubits = max(parsed.num_qubits, max(qubits) + 1)
    return parsed


def _read_pragmas(pragmas: list[syntax.Pragma], parsed: Parsed) -> None:
    """Record the readout errors, and the Kraus operators that replace gates."""
    noisy = defaultdict(list)
    for pragma in pragmas:
        first, *qubits = map(_inner, pragma.arguments)
        words = (pragma.data or "").strip("()").replace("i", "j").split()
        if pragma.name == "ADD-KRAUS":
            noisy[first, tuple(qubits)].append(
                np.array(words, complex).reshape(1 << len(qubits), -1)
            )
        elif pragma.name == "READOUT-POVM":
            parsed.povms[first] = np.array(words, float).reshape(2, 2)
    parsed.noisy = {gate: np.array(operators) for gate, operators in noisy.items()}


def _inner(node: Any) -> Any:
    return node.inner()


def _value(expression: Any) -> complex:
    return complex(expression.evaluate({}, {}))


def _merged(steps: Iterable[Step]) -> Iterator[Step]:
    """Multiply together the steps that follow each other on the very same axes."""
    waiting: dict[Qubits, Array] = {}
    owner: dict[int, Qubits] = {}
    for matrix, axes in steps:
        if axes in waiting:
            waiting[axes] = matrix @ waiting[axes]
            continue
        for axis in axes:
            if (earlier := owner.get(axis, ())) in waiting:
                yield waiting.pop(earlier), earlier
            owner[axis] = axes
        waiting[axes] = matrix
    yield from ((matrix, axes) for axes, matrix in waiting.items())


def _evolve(steps: Iterable[Step], width: int) -> Array:
    tensor = np.zeros((2,) * width, complex)
    tensor.flat[0] = 1
    for matrix, axes in steps:
        tensor = _tensordot(matrix.reshape((2,) * (2 * len(axes))), tensor, axes)
    return tensor
