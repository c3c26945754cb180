"""Write a simulator's noise into its programs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.stage import Rewrite
from ketwise.core.noise import Misread, NoiseSource
from ketwise.core.operation import Operation


class StandIn(Operation):
    """A gate that mitigation adds. It gets the noise of `original`; of nothing, if that is None."""

    original: Operation | None


def standing_for(original: Operation | None, op: Operation) -> Operation:
    added = StandIn(*op)
    added.original = original
    return added


@dataclass(frozen=True)
class AddNoise(Rewrite):
    """Channels after each gate, and a readout error for each measured qubit that has one."""

    sources: Sequence[NoiseSource]

    def rewrite(self, program: Program) -> Program:
        operations = program.operations
        if sources := [source for source in self.sources if source.has_gate_noise]:
            noisy = []
            for op in operations:
                noisy.append(op)
                struck = op.original if isinstance(op, StandIn) else op
                if struck and struck.gate.is_unitary:
                    for source in sources:
                        noisy += source.channels_after(struck)
            operations = tuple(noisy)
        readout = {q: error for q in program.measured if any(error := self._misread(q))}
        return replace(program, operations=operations, readout=readout)

    def _misread(self, qubit: int) -> Misread:
        return reduce(Misread.then, [source.misread(qubit) for source in self.sources])

    def __repr__(self) -> str:
        return f"AddNoise({', '.join(source.description for source in self.sources)})"
