"""What passes through the stages. An adapter gets it compiled, with its noise written in."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from ketwise.adapters._compile.passes import gate_types, purify, qubits_of
from ketwise.core.backend import Resources
from ketwise.core.channels import Channel, misreading
from ketwise.core.circuit import Circuit
from ketwise.core.gates import Reset
from ketwise.core.memory import memory_limit
from ketwise.core.noise import Misread
from ketwise.core.operation import Gate, Operation, Qubits


@dataclass(frozen=True)
class Program:
    """`operations` on qubits that start in 0, then a measurement of `measured`, in that order.

    Attributes:
        operations: gates, resets and noise `Channel`s.
        readout: the readout error of each measured qubit that has one.
        phase: the global phase, which only a state vector shows.
    """

    num_qubits: int
    operations: tuple[Operation, ...]
    measured: Qubits
    readout: Mapping[int, Misread] = field(default_factory=dict)
    phase: float = 0.0

    @classmethod
    def of(cls, circuit: Circuit) -> Program:
        """The circuit as it was written, which is what the first stage takes."""
        return cls(circuit.num_qubits, circuit.operations, circuit.measured)

    @cached_property
    def _gate_types(self) -> set[type[Gate]]:
        return gate_types(self.operations)

    @property
    def has_channels(self) -> bool:
        return Channel in self._gate_types

    @property
    def has_resets(self) -> bool:
        return Reset in self._gate_types

    @property
    def is_mixed(self) -> bool:
        """Whether its operations, readout errors apart, leave a mixed state."""
        return self.has_channels or self.has_resets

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
        gates = [op.qubits for op in self.operations if not isinstance(op.gate, Channel)]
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
        return Program(num_qubits, operations, measured, readout, self.phase)


def pure_if_cheaper(program: Program, bytes_per_amplitude: int) -> Program:
    """Fresh qubits in place of resets, if that leaves a state vector that fits in memory and is
    no larger than the density matrix."""
    if program.has_channels or program.readout or not program.has_resets:
        return program
    pure = program.without_resets()
    smaller = pure.num_qubits <= 2 * program.num_qubits
    return pure if smaller and bytes_per_amplitude << pure.num_qubits <= memory_limit() else program
