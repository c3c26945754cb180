"""Write a simulator's noise into its programs."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any

from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.stage import Rewrite
from ketwise.adapters._stages.waiting import with_waits
from ketwise.core.device import Device
from ketwise.core.dynamic import Block, Read, blocks, joined
from ketwise.core.errors import UnsupportedError
from ketwise.core.noise import Misread, NoiseSource
from ketwise.core.operation import Operation, Qubits


class StandIn(Operation):
    """A gate that mitigation adds. It gets the noise of `original`; of nothing, if that is None."""

    original: Operation | None

    def moved(self, place: Sequence[int] | Mapping[int, int], controls: Qubits = ()) -> Operation:
        original = self.original and self.original.moved(place)
        return standing_for(original, super().moved(place, controls))


def standing_for(original: Operation | None, op: Operation) -> Operation:
    added = StandIn(*op)
    added.original = original
    return added


@dataclass(frozen=True)
class AddNoise(Rewrite):
    """Channels after each gate, and a readout error for each measured qubit that has one."""

    sources: Sequence[NoiseSource]
    idle: Device | None = None  # whose qubits relax while they wait

    def rewrite(self, program: Program) -> Program:
        operations = self.waiting(program) or program.operations
        if program.is_dynamic:
            operations = joined(Block(c, self._noisy(body)) for c, body in blocks(operations))
        elif self.of_gates:
            operations = [part for op in operations for part in (op, *self.channels_after(op))]
        readout = {q: error for q in program.measured if any(error := self.misread(q))}
        return replace(program, operations=tuple(operations), readout=readout)

    def waiting(self, program: Program) -> Sequence[Operation]:
        """Its operations with the noise of waiting; nothing unless that is asked for."""
        if self.idle and program.is_dynamic:
            raise UnsupportedError(
                "idle_noise cannot follow `read` and `when`: a model does not say how long they "
                "take. Leave it out."
            )
        return with_waits(program.operations, self.idle) if self.idle else ()

    def _noisy(self, operations: Sequence[Operation]) -> list[Operation]:
        if isinstance(gate := operations[0].gate, Read):
            return [
                operations[0]._replace(gate=Read(gate.bit, self.misread(*operations[0].qubits)))
            ]
        return [part for op in operations for part in (op, *self.channels_after(op))]

    @cached_property
    def of_gates(self) -> list[NoiseSource]:
        return [source for source in self.sources if source.has_gate_noise]

    def channels_after(self, op: Operation) -> list[Any]:
        struck = op.original if isinstance(op, StandIn) else op
        if not (struck and struck.gate.is_unitary):
            return []
        return [channel for source in self.of_gates for channel in source.channels_after(struck)]

    def misread(self, qubit: int) -> Misread:
        return reduce(Misread.then, [source.misread(qubit) for source in self.sources])

    def __repr__(self) -> str:
        kinds = [source.description for source in self.sources] + ["waiting"] * bool(self.idle)
        return f"AddNoise({', '.join(kinds)})"
