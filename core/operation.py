"""What every operation has: a gate, its target qubits and its control qubits."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ketwise.core.checks import Array
from ketwise.core.pickles import blank, build, kind_of

Qubits = tuple[int, ...]


class Gate:
    """A kind of operation with its parameters, not yet placed on qubits. Never mutated.

    Not an ABC, since that makes `isinstance` several times slower, and compilers ask it often.

    Attributes:
        pauli: "x", "y" or "z", if it is that Pauli matrix.
        axis: "x", "y" or "z", if it rotates its last target about that axis.
        selects: how many of its first targets only steer it, as controls do.
        is_evolution: whether it is exp(-iHt), and so can share a change of basis.
        z_inverts: whether a Z on its first target, before and after, makes it its inverse.
    """

    name: str
    num_qubits: int
    is_unitary = True
    is_diagonal = False
    is_swap = False
    is_evolution = False
    z_inverts = False
    pauli = ""
    axis = ""
    selects = 0

    @property
    def parameters(self) -> tuple[Any, ...]:
        """The constructor's arguments; they decide equality."""
        raise NotImplementedError

    def matrix(self) -> Array:
        """The plain matrix. The first target is the most significant bit."""
        raise NotImplementedError

    def inverse(self) -> Gate:
        raise NotImplementedError

    def decompose(self, targets: Qubits, controls: Qubits) -> list[Operation] | None:
        """Simpler operations with exactly the same effect, or None if there are none."""
        return None

    def diagonal_phases(self) -> Array:
        """The phase given to each basis state, for a gate that `is_diagonal`."""
        return np.angle(np.diagonal(self.matrix()))

    def __eq__(self, other: object) -> bool:
        if self is other:
            return True
        if not isinstance(other, Gate) or type(other) is not type(self):
            return False
        return all(
            np.array_equal(mine, theirs) if isinstance(mine, np.ndarray) else mine == theirs
            for mine, theirs in zip(self.parameters, other.parameters, strict=True)
        )

    def __hash__(self) -> int:
        return hash(tuple(p.shape if isinstance(p, np.ndarray) else p for p in self.parameters))

    def __reduce__(self) -> tuple[Any, ...]:
        if isinstance(kind := kind_of(type(self)), str):
            return build, (kind, *self.parameters)
        return blank, (kind,), vars(self)

    def __repr__(self) -> str:
        shown = [p.tolist() if isinstance(p, np.ndarray) else p for p in self.parameters]
        return f"{type(self).__name__}({', '.join(map(repr, shown))})"


class Operation(NamedTuple):
    """`gate` on `targets`, where every qubit in `controls` is 1."""

    gate: Gate
    targets: Qubits
    controls: Qubits = ()

    @property
    def qubits(self) -> Qubits:
        """The controls, and then the targets."""
        return self.controls + self.targets

    @property
    def name(self) -> str:
        """The gate's name after one "c" for each control: "x", "cx", "ccx"."""
        return "c" * len(self.controls) + self.gate.name

    @property
    def changed(self) -> Qubits:
        """The qubits whose basis value it can change. The others only steer it."""
        return () if self.gate.is_diagonal else self.targets[self.gate.selects :]

    @property
    def is_cx(self) -> bool:
        return len(self.controls) == 1 and self.gate.pauli == "x"

    @property
    def is_plain_swap(self) -> bool:
        return self.gate.is_swap and not self.controls

    def matrix(self) -> Array:
        """The matrix over `qubits`, controls included."""
        block = self.gate.matrix()
        if not self.controls:
            return block
        full = np.eye(len(block) << len(self.controls), dtype=complex)
        full[-len(block) :, -len(block) :] = block
        return full

    def inverse(self) -> Operation:
        """The operation that undoes this one."""
        return Operation(self.gate.inverse(), self.targets, self.controls)

    def decompose(self) -> list[Operation] | None:
        """Simpler operations with exactly the same effect, or None if there are none."""
        return self.gate.decompose(self.targets, self.controls)

    def moved(self, place: Sequence[int] | Mapping[int, int], controls: Qubits = ()) -> Operation:
        """This operation with each qubit q at `place[q]`, under further `controls`."""
        return Operation(
            self.gate,
            tuple([place[q] for q in self.targets]),
            controls + tuple([place[q] for q in self.controls]),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return build, ("ketwise.core.Operation", *self)


def inverted(operations: Sequence[Operation]) -> list[Operation]:
    return [operation.inverse() for operation in reversed(operations)]


def product(operations: Iterable[Operation], num_qubits: int) -> Array:
    """The matrix of `operations`, multiplied out plainly. For small sizes, and as a reference."""
    size = 1 << num_qubits
    total = np.eye(size, dtype=complex).reshape((2,) * num_qubits + (size,))
    for operation in operations:
        front = range(len(operation.qubits))
        moved = np.moveaxis(total, operation.qubits, front)
        applied = operation.matrix() @ moved.reshape(1 << len(front), -1)
        total = np.moveaxis(applied.reshape(moved.shape), front, operation.qubits)
    return total.reshape(size, size)
