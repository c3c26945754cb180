"""Sort a batch into stacks, each of which is simulated as one array."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from ketwise.adapters._compile.classical import remove_classical
from ketwise.adapters._compile.passes import (
    gate_types,
    light_cone,
    purify,
    qubits_of,
    share_eigenbases,
)
from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.shapes import group_by_shape
from ketwise.adapters._compile.stacking import members, stack_operations
from ketwise.adapters.local.repeats import expand_repeats
from ketwise.core.operation import Gate, Operation, Qubits


class Member(NamedTuple):
    position: int  # in the batch
    bits: dict[int, int]  # its qubits that end as known bits
    seed: int


@dataclass(frozen=True)
class Stack:
    """Circuits of one shape, a row each. `measured` leaves out the qubits that are known bits."""

    operations: Sequence[Operation]
    measured: Qubits
    members: Sequence[Member]
    shots: int | None

    @property
    def rows(self) -> int:
        return len(self.members)

    @cached_property
    def width(self) -> int:
        return len(qubits_of(self.operations))

    @cached_property
    def gate_types(self) -> set[type[Gate]]:
        return gate_types(self.operations)

    @cached_property
    def purified(self) -> Stack:
        """With a fresh qubit in place of each reset."""
        operations, measured = purify(self.operations, self.measured)
        return replace(self, operations=operations, measured=measured)

    def row(self, row: int) -> list[Operation]:
        """The operations of one member."""
        gates = [members(op.gate) for op in self.operations]
        pairs = zip(self.operations, gates, strict=True)
        return [op._replace(gate=own[row]) if len(own) > 1 else op for op, own in pairs]


def simplify(
    operations: Sequence[Operation], qubits: Iterable[int]
) -> tuple[list[Operation], dict[int, int]]:
    """The operations that need simulating, and those of `qubits` that end as known bits."""
    remaining, bits = remove_classical(expand_repeats(operations, from_zero=True), qubits)
    return share_eigenbases(remaining), bits


def stacks_of(programs: Sequence[Program], shots: int | None, seeds: Sequence[int]) -> list[Stack]:
    stacks: list[Stack] = []
    singles: list[Program] = []
    owners: list[Member] = []

    def add(program: Program, rows: list[Member]) -> None:
        operations = light_cone(program.operations, program.measured)
        stacks.append(Stack(operations, program.measured, rows, shots))

    for group in group_by_shape(programs):
        noisy = programs[group[0]].has_channels  # these are simulated one by one
        for part in [[i] for i in group] if noisy else [group]:
            program, bits = _without_known_bits(_stacked([programs[i] for i in part]), noisy)
            rows = [Member(i, bits, seeds[i]) for i in part]
            if noisy or len(part) > 1:
                add(program, rows)
            else:
                singles.append(program)
                owners += rows
    # Circuits whose classical inputs differ have one shape once those are gone.
    for group in group_by_shape(singles):
        add(_stacked([singles[i] for i in group]), [owners[i] for i in group])
    return stacks


def _stacked(programs: Sequence[Program]) -> Program:
    operations = stack_operations([program.operations for program in programs])
    return Program(programs[0].num_qubits, tuple(operations), programs[0].measured)


def _without_known_bits(program: Program, noisy: bool) -> tuple[Program, dict[int, int]]:
    operations = list(program.operations)
    if noisy:
        bits = dict.fromkeys(set(program.measured) - qubits_of(operations), 0)
    else:
        operations, bits = simplify(operations, range(program.num_qubits))
    unknown = tuple(q for q in program.measured if q not in bits)
    return Program(program.num_qubits, tuple(operations), unknown), bits
