"""Rewrite operations as those that a target has. Every step is exact, global phase included."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ketwise.adapters._compile.passes import gate_types, placements, share_eigenbases
from ketwise.adapters._compile.program import Program
from ketwise.core.checks import Array
from ketwise.core.errors import Argument, CapacityError
from ketwise.core.gates import FIXED, NEGLIGIBLE_ANGLE, Diagonal, Multiplexed, Named, Unitary, X
from ketwise.core.operation import Operation, Qubits, inverted
from ketwise.core.structured import MAX_UNROLLED, Repeat

# From here on, a phase table with an entry per value of the controls takes more CX than Qiskit's
# multi-controlled phase does.
_MANY_CONTROLS = 7


@dataclass(frozen=True)
class GateSet:
    """The operations that a target has, beside any matrix on one or two qubits.

    Attributes:
        names: named gates, as `Operation.name` spells them: "h", "rz", "cx", "cphase", "ccx".
        widest_unitary: the most qubits of a `Unitary`.
        widest_diagonal: the most qubits of a `Diagonal`; 0 if it has none.
    """

    names: frozenset[str] = frozenset()
    widest_unitary: int = 2
    widest_diagonal: int = 0

    def express(self, op: Operation) -> Operation | None:
        """`op` as one gate of this set, if that can be. Only named gates keep their controls."""
        gate, qubits = op.gate, op.qubits
        if not gate.is_unitary or (isinstance(gate, Named) and op.name in self.names):
            return op
        if gate.is_diagonal and len(qubits) <= self.widest_diagonal:
            return Operation(Diagonal(_phases(op)), qubits)
        if len(qubits) <= 2:
            return Operation(Unitary(op.matrix()), qubits)
        if isinstance(gate, Unitary) and not op.controls and len(qubits) <= self.widest_unitary:
            return op
        return None


def in_gate_set(program: Program, gate_set: GateSet) -> Program:
    """Each gate as the one gate of `gate_set` that does the same."""
    if program.is_dynamic:
        return program.by_blocks(lambda block: in_gate_set(block, gate_set))
    kinds = {(gate.name, len(controls)) for gate, _, controls in program.operations}
    if {"c" * controls + name for name, controls in kinds} <= gate_set.names | {"channel", "reset"}:
        return program
    return replace(
        program, operations=tuple(gate_set.express(op) or op for op in program.operations)
    )


def lower(
    operations: Sequence[Operation], gate_set: GateSet | None = None
) -> tuple[list[Operation], float]:
    """Split each operation on over two qubits, unless `gate_set` has it. Also returns the phase.

    Narrow operations stay as written, since each is one gate to a noise model.
    """
    if all(0 < len(targets + controls) <= 2 for targets, controls in placements(operations)):
        return list(operations), 0.0
    lowering = _Lowering(gate_set)
    for op in share_eigenbases(operations, narrowest=3):
        lowering.add(op, written=True)
    lowering.flush(list(lowering.waiting))
    return lowering.done, lowering.phase


def lowered(program: Program, gate_set: GateSet | None = None) -> Program:
    """`unroll` and `lower`, for a whole program."""
    if program.is_dynamic:
        return program.by_blocks(lambda block: lowered(block, gate_set))
    operations, phase = lower(unroll(program.operations), gate_set)
    return replace(program, operations=tuple(operations), phase=program.phase + phase)


def unroll(operations: Sequence[Operation]) -> list[Operation]:
    if Repeat not in gate_types(operations):
        return list(operations)
    unrolled = []
    for op in operations:
        if isinstance(op.gate, Repeat):
            unrolled += unroll(op.gate.decompose(op.targets, op.controls))
            _check_length(unrolled)
        else:
            unrolled.append(op)
    return unrolled


class _Lowering:
    def __init__(self, gate_set: GateSet | None) -> None:
        self.gate_set = gate_set
        self.done: list[Operation] = []
        self.phase = 0.0
        # Diagonals that splitting leaves behind wait here, where they merge and often cancel.
        self.waiting: dict[Qubits, Array] = {}

    def add(self, op: Operation, *, written: bool = False) -> None:
        if not op.qubits:
            self.phase += float(op.gate.diagonal_phases()[0])
            return
        if not written and isinstance(op.gate, Diagonal) and not op.controls:
            self.waiting[op.targets] = self.waiting.get(op.targets, 0) + op.gate.phases
            return
        if self.waiting and (changed := set(op.changed)):
            self.flush([qubits for qubits in self.waiting if not changed.isdisjoint(qubits)])
        self._emit(op)

    def flush(self, keys: list[Qubits]) -> None:
        for qubits in keys:
            phases = self.waiting.pop(qubits, None)
            if phases is None:
                continue
            if np.ptp(phases) <= NEGLIGIBLE_ANGLE * max(1, np.abs(phases).max()):
                self.phase += float(phases[0])
                continue
            self._emit(Operation(Diagonal(phases), qubits))
            self.flush([qubits[:-1]])

    def _emit(self, op: Operation) -> None:
        if len(op.qubits) <= 2 or (self.gate_set and self.gate_set.express(op)):
            self.done.append(op)
            return
        # The parts of a diagonal are diagonal only together, so nothing may wait across them.
        if isinstance(op.gate, Multiplexed) and len(op.controls) < _MANY_CONTROLS:
            self.done += op.gate.decompose(op.targets, op.controls)
        else:
            for part in _split(op):
                self.add(part)
        _check_length(self.done)


def _split(op: Operation) -> Iterable[Operation]:
    if len(op.controls) >= _MANY_CONTROLS:
        if op.gate.is_diagonal:
            return _one_phase_at_a_time(op)
        if isinstance(op.gate, Multiplexed):
            to_z = [Operation(FIXED["sx"], op.targets[-1:])]
            return [*to_z, op._replace(gate=Multiplexed("z", op.gate.angles)), *inverted(to_z)]
        if op.gate.axis == "y":
            return [op._replace(gate=Unitary(op.gate.matrix()))]
    if isinstance(op.gate, Named) and op.gate.axis == "y":
        return [op._replace(gate=Multiplexed("y", [op.gate.angle]))]
    if (parts := op.decompose()) is not None:
        return parts
    from ketwise.adapters._compile.synthesis import synthesise

    return [part.moved(op.targets) for part in synthesise(op.gate.matrix())]


def _one_phase_at_a_time(op: Operation) -> Iterator[Operation]:
    from ketwise.adapters._compile.synthesis import multi_controlled_phase

    for state, angle in enumerate(op.gate.diagonal_phases()):
        if abs(angle) > NEGLIGIBLE_ANGLE:
            zeros = [q for bit, q in enumerate(reversed(op.targets)) if not state >> bit & 1]
            flips = [Operation(X, (q,)) for q in zeros]
            parts = multi_controlled_phase(angle, len(op.qubits))
            yield from [*flips, *(part.moved(op.qubits) for part in parts), *flips]


def _phases(op: Operation) -> Array:
    """The phases of a diagonal operation over all its qubits, controls included."""
    block = op.gate.diagonal_phases()
    return np.concatenate([np.zeros((len(block) << len(op.controls)) - len(block)), block])


def _check_length(operations: list[Operation]) -> None:
    if len(operations) > MAX_UNROLLED:
        raise CapacityError(
            f"This circuit compiles to over {MAX_UNROLLED:,} gates. Use fewer points or steps, "
            f"a looser {Argument('tol')}, or backend 'local' without noise, which "
            "needs no compiling."
        )
