"""Measurement in mid-circuit, and the blocks that depend on it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ketwise.core.checks import Array
from ketwise.core.errors import InputError
from ketwise.core.operation import Gate, Operation, Qubits
from ketwise.core.structured import Repeat

Bit = Any  # a name in a circuit, and a number in a program
Condition = tuple[tuple[Bit, int], ...]  # each of these bits has its value


class _Dynamic(Gate):
    is_unitary = False

    def matrix(self) -> Array:
        raise InputError(f"A circuit with `{self.name}` has no matrix; run it on a backend.")

    def inverse(self) -> Gate:
        raise InputError(f"`{self.name}` cannot be undone; invert the part before it.")


class Read(_Dynamic):
    """Measure a qubit into `bit`. `error` is the chance of recording a 0 as 1, and a 1 as 0."""

    name = "read"
    num_qubits = 1

    def __init__(self, bit: Bit, error: tuple[float, float] = (0.0, 0.0)) -> None:
        self.bit, self.error = bit, (error[0], error[1])

    @property
    def parameters(self) -> tuple[Any, ...]:
        return self.bit, self.error


class When(_Dynamic):
    """`body`, on qubits 0 to `num_qubits` - 1, in the shots where `condition` holds.

    The body never reads into a bit of the condition.
    """

    name = "when"

    def __init__(self, condition: Condition, body: Iterable[Operation], num_qubits: int) -> None:
        self.condition, self.body, self.num_qubits = condition, tuple(body), num_qubits

    @property
    def parameters(self) -> tuple[Any, ...]:
        return self.condition, self.body, self.num_qubits

    def placed(self, targets: Qubits) -> list[Operation]:
        """The body, on the qubits of the operation that holds this gate."""
        return [op.moved(targets) for op in self.body]


class Block(NamedTuple):
    """Operations that run where `condition` holds. A read is always a block of its own."""

    condition: Condition
    operations: Sequence[Operation]

    @property
    def read(self) -> Read | None:
        gate = self.operations[0].gate if self.operations else None
        return gate if isinstance(gate, Read) else None


def blocks(operations: Iterable[Operation]) -> list[Block]:
    """The same operations without nesting."""
    found: list[Block] = []
    for condition, op in _conditioned(operations, ()):
        last = found[-1] if found else None
        if not last or last.condition != condition or last.read or isinstance(op.gate, Read):
            found.append(last := Block(condition, []))
        last.operations.append(op)  # type: ignore[attr-defined]
    return found


def joined(parts: Iterable[Block]) -> tuple[Operation, ...]:
    """The inverse of `blocks`: a `When` for each that has a condition."""
    operations: list[Operation] = []
    for condition, body in parts:
        if not condition:
            operations += body
        elif qubits := tuple(sorted({q for op in body for q in op.qubits})):
            place = {q: i for i, q in enumerate(qubits)}
            gate = When(condition, (op.moved(place) for op in body if op.qubits), len(qubits))
            operations.append(Operation(gate, qubits))
    return tuple(operations)


def bits_read(gate: Gate) -> list[Bit]:
    if isinstance(gate, Read):
        return [gate.bit]
    inner = gate.body if isinstance(gate, (When, Repeat)) and not gate.is_unitary else ()
    return [bit for op in inner for bit in bits_read(op.gate)]


def _conditioned(
    operations: Iterable[Operation], outer: Condition
) -> Iterator[tuple[Condition, Operation]]:
    for op in operations:
        gate = op.gate
        if isinstance(gate, When):
            both = tuple(sorted({*outer, *gate.condition}))
            if len(dict(both)) == len(both):  # or it asks one bit for both values
                yield from _conditioned(gate.placed(op.targets), both)
        elif isinstance(gate, Repeat) and not gate.is_unitary:
            yield from _conditioned(gate.decompose(op.targets, ()), outer)
        else:
            yield outer, op
