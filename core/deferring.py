"""Reads and conditions as gates on spare qubits, for a target that has no feed-forward.

A spare qubit takes a copy of each bit, and controls the gates that depend on it.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from itertools import count
from typing import NamedTuple

from ketwise.core.channels import misreading
from ketwise.core.dynamic import Bit, Condition, Read, blocks
from ketwise.core.gates import SWAP, Reset, X
from ketwise.core.operation import Operation, Qubits


class Deferred(NamedTuple):
    operations: list[Operation]
    num_qubits: int
    places: list[int]  # where each of the first qubits ends up
    holders: dict[Bit, int]  # the qubit that holds each bit


def deferred(operations: Sequence[Operation], num_qubits: int, measured: Qubits) -> Deferred:
    """Noise among the operations keeps its effect exactly. The gates that are added have none."""
    steps = [(block.condition, op) for block in blocks(operations) for op in block.operations]
    free, writer = _last_uses(steps, measured), _Writer(num_qubits)
    for index, (condition, op) in enumerate(steps):
        writer.add(condition, op, index in free)
    return Deferred(writer.done, next(writer.spare), writer.places, writer.holders)


def _last_uses(steps: Sequence[tuple[Condition, Operation]], measured: Qubits) -> set[int]:
    """The steps after which their qubit is reset, or never needed again."""
    needed, last = set(measured), set()
    for index, (condition, op) in reversed(list(enumerate(steps))):
        if needed.isdisjoint(op.qubits):
            last.add(index)
        if isinstance(op.gate, Reset) and not condition:
            needed.difference_update(op.qubits)
        else:
            needed.update(op.qubits)
    return last


class _Writer:
    def __init__(self, num_qubits: int) -> None:
        self.done: list[Operation] = []
        self.places, self.spare = list(range(num_qubits)), count(num_qubits)
        self.holders: dict[Bit, int] = defaultdict(lambda: next(self.spare))
        self._sidings: dict[int, int] = defaultdict(lambda: next(self.spare))
        self._given_up: set[int] = set()  # qubits that have become holders, and await their reset

    def add(self, condition: Condition, op: Operation, is_last: bool) -> None:
        gate, qubits = op.gate, op.qubits
        if isinstance(gate, Reset) and qubits[0] in self._given_up:
            self._given_up.remove(qubits[0])
            self.places[qubits[0]] = next(self.spare)
            return
        op = op.moved(self.places)
        if isinstance(gate, Read) and is_last and not condition:
            self._given_up.add(qubits[0])
            self.holders[gate.bit] = op.targets[0]
        elif isinstance(gate, Read):
            earlier, copy = self.holders.get(gate.bit), next(self.spare)
            if condition and earlier is not None:  # the bit keeps its value where this is skipped
                self.done.append(Operation(X, (copy,), (earlier,)))
                self._where(condition, Operation(X, (copy,), (earlier,)))
            self._where(condition, Operation(X, (copy,), op.targets))
            self.holders[gate.bit] = copy
        else:
            self._where(condition, op)
        if isinstance(gate, Read) and any(gate.error):
            self._where(condition, Operation(misreading(*gate.error), (self.holders[gate.bit],)))

    def _where(self, condition: Condition, op: Operation) -> None:
        controls = tuple(self.holders[bit] for bit, _ in condition)
        flips = [Operation(X, (self.holders[bit],)) for bit, value in condition if not value]
        if not condition or op.gate.is_unitary:
            inner = [op._replace(controls=controls + op.controls) if condition else op]
        elif isinstance(op.gate, Reset):
            inner = [Operation(SWAP, (*op.targets, next(self.spare)), controls)]
        else:
            # Noise cannot be controlled. It always strikes a siding, where its qubits may stand.
            sidings = tuple(self._sidings[i] for i in range(len(op.targets)))
            there = [
                Operation(SWAP, pair, controls) for pair in zip(op.targets, sidings, strict=True)
            ]
            inner = [*there, op._replace(targets=sidings), *there]
        self.done += [*flips, *inner, *flips]
