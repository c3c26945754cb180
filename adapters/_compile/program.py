"""What passes through the stages. An adapter gets it compiled, with its noise written in."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

from ketwise.adapters._compile.numbering import numbered
from ketwise.adapters._compile.passes import gate_types, purify, qubits_of
from ketwise.core.backend import Resources
from ketwise.core.channels import Channel, misreading
from ketwise.core.circuit import Circuit
from ketwise.core.deferring import deferred
from ketwise.core.dynamic import Block, Read, When, blocks, joined
from ketwise.core.gates import Reset
from ketwise.core.memory import memory_limit
from ketwise.core.noise import Misread
from ketwise.core.operation import Gate, Operation, Qubits


@dataclass(frozen=True)
class Program:
    """`operations` on qubits that start in 0, then a measurement of `measured`, in that order.

    Attributes:
        operations: gates, resets and noise `Channel`s; with feed-forward, `Read` and `When` too.
        readout: the readout error of each measured qubit that has one.
        phase: the global phase, which only a state vector shows.
        reported: the places in the result that reads fill. A read's bit is its place. The measured
            qubits take the other places, in order and at the end; any further bits are dropped.
    """

    num_qubits: int
    operations: tuple[Operation, ...]
    measured: Qubits
    readout: Mapping[int, Misread] = field(default_factory=dict)
    phase: float = 0.0
    reported: tuple[int, ...] = ()

    @classmethod
    def of(cls, circuit: Circuit) -> Program:
        """The circuit as it was written, which is what the first stage takes."""
        if not circuit.bits:
            return cls(circuit.num_qubits, circuit.operations, circuit.measured)
        operations, measured, reported = numbered(circuit)
        return cls(circuit.num_qubits, operations, measured, reported=reported)

    @cached_property
    def _gate_types(self) -> set[type[Gate]]:
        types = gate_types(self.operations)
        return types | gate_types(self.every_operation) if When in types else types

    @property
    def every_operation(self) -> Sequence[Operation]:
        """With each `When` replaced by its body."""
        if When not in gate_types(self.operations):
            return self.operations
        return [op for block in blocks(self.operations) for op in block.operations]

    @property
    def is_dynamic(self) -> bool:
        """Whether it reads in mid-circuit."""
        return bool(self.reported) or not self._gate_types.isdisjoint((Read, When))

    @property
    def num_bits(self) -> int:
        """Of the result."""
        return len(self.measured) + len(self.reported)

    @property
    def measured_bits(self) -> list[int]:
        """The place in the result of each measured qubit."""
        return sorted(set(range(self.num_bits)).difference(self.reported))

    @property
    def num_stored_bits(self) -> int:
        """The result's bits, and those that only conditions need."""
        parts = blocks(self.operations) if self.is_dynamic else []
        bits = [bit for part in parts for bit, _ in part.condition]
        bits += [part.read.bit for part in parts if part.read]
        return max(self.num_bits, 1 + max(bits, default=0))

    @property
    def misreads(self) -> dict[int, Misread]:
        """The readout error of each qubit that has one, and is read or measured."""
        reads = [op for op in self.every_operation if isinstance(op.gate, Read)]
        errors = {op.targets[0]: Misread(*op.gate.parameters[1]) for op in reads}
        return {q: error for q, error in errors.items() if any(error)} | dict(self.readout)

    def by_blocks(self, rewrite: Callable[[Program], Program]) -> Program:
        """Apply a pass to each stretch between reads and conditions. It must keep their states."""
        if not self.is_dynamic:
            return rewrite(self)
        everything = tuple(range(self.num_qubits))

        def rewritten(block: Block) -> Block:
            whole = Program(self.num_qubits, tuple(block.operations), everything)
            return block if block.read else Block(block.condition, rewrite(whole).operations)

        return replace(self, operations=joined(map(rewritten, blocks(self.operations))))

    def deferred(self) -> Program:
        """The same outcomes from gates on spare qubits, in place of reads and conditions."""
        operations, width, places, holders = deferred(
            self.operations, self.num_qubits, self.measured
        )
        qubits = iter(self.measured)
        measured = tuple(
            holders[bit] if bit in self.reported else places[next(qubits)]
            for bit in range(self.num_bits)
        )
        readout = {places[q]: error for q, error in self.readout.items()}
        return Program(max(width, max(measured) + 1), tuple(operations), measured, readout)

    @property
    def has_channels(self) -> bool:
        return Channel in self._gate_types

    @property
    def has_resets(self) -> bool:
        return Reset in self._gate_types

    @property
    def is_mixed(self) -> bool:
        """Whether its operations, readout errors apart, leave a mixed state."""
        return self.has_channels or self.has_resets or self.is_dynamic

    @property
    def used_qubits(self) -> list[int]:
        return sorted(qubits_of(self.operations).union(self.measured))

    def compact(self) -> Program:
        """The same program on the qubits that it uses, numbered from 0 in the same order."""
        if (
            len(self.measured) == self.num_qubits
            or len(used := self.used_qubits) == self.num_qubits
        ):
            return self
        place = {q: i for i, q in enumerate(used)}
        return self._moved(len(used), tuple(op.moved(place) for op in self.operations), place)

    def without_resets(self) -> Program:
        """The same program with a fresh qubit in place of each reset."""
        if not self.has_resets:
            return self
        operations, place = purify(self.operations, range(self.num_qubits))
        return self._moved(max(place) + 1, tuple(operations), dict(enumerate(place))).compact()

    def without_readout(self) -> Program:
        return replace(self, readout={})

    def with_readout_as_channels(self) -> Program:
        """The same program with each readout error as a last channel on its qubit."""
        if not self.readout:
            return self
        last = [Operation(misreading(*error), (q,)) for q, error in self.readout.items()]
        return replace(self, operations=(*self.operations, *last), readout={})

    def resources(self) -> Resources:
        """The size of a program whose gates are on one or two qubits. Noise is not counted."""
        gates = [op.qubits for op in self.every_operation if not isinstance(op.gate, Channel)]
        layer: dict[int, int] = defaultdict(int)
        for qubits in gates:
            layer.update(dict.fromkeys(qubits, 1 + max(layer[q] for q in qubits)))
        return Resources(
            qubits=len(self.used_qubits),
            gates=len(gates),
            two_qubit_gates=sum(len(qubits) == 2 for qubits in gates),
            depth=max(layer.values(), default=0),
        )

    def _moved(
        self, num_qubits: int, operations: tuple[Operation, ...], place: Mapping[int, int]
    ) -> Program:
        readout = {place[q]: error for q, error in self.readout.items()}
        measured = tuple(place[q] for q in self.measured)
        return Program(num_qubits, operations, measured, readout, self.phase, self.reported)


def pure_if_cheaper(program: Program, bytes_per_amplitude: int) -> Program:
    """Fresh qubits in place of resets, if that leaves a state vector that fits in memory and is
    no larger than the density matrix."""
    if program.has_channels or program.readout or program.is_dynamic or not program.has_resets:
        return program
    pure = program.without_resets()
    smaller = pure.num_qubits <= 2 * program.num_qubits
    return pure if smaller and bytes_per_amplitude << pure.num_qubits <= memory_limit() else program
