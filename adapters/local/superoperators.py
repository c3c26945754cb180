"""The channel that a block applies to its other qubits, when it resets its helpers."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from typing import Any

import numpy as np

from ketwise.adapters._compile.passes import purify, qubits_of, share_eigenbases
from ketwise.adapters.local.fusion import fused_steps
from ketwise.adapters.local.steps import steps_of
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.checks import Array
from ketwise.core.errors import InputError
from ketwise.core.gates import Reset
from ketwise.core.operation import Gate, Operation, Qubits
from ketwise.core.progress import track


class Superoperator(Gate):
    """A channel as the matrix that multiplies a density matrix, flattened row by row."""

    name = "superoperator"
    is_unitary = False

    def __init__(self, entries: Array) -> None:
        self.entries = entries
        self.num_qubits = len(entries).bit_length() // 2

    @property
    def parameters(self) -> tuple[Any, ...]:
        return (self.entries,)

    def matrix(self) -> Array:
        raise InputError("A channel has no unitary matrix.")

    def inverse(self) -> Gate:
        raise InputError("A channel cannot be undone.")


def stretches(body: Sequence[Operation], system: Collection[int]) -> Iterator[list[Operation]]:
    """The body, cut after each reset that leaves every helper in 0."""
    in_use: set[int] = set()
    stretch: list[Operation] = []
    for op in body:
        if not isinstance(op.gate, Reset):
            in_use.update(q for q in op.qubits if q not in system)
            stretch.append(op)
        elif op.targets[0] in in_use or op.targets[0] in system:
            in_use.discard(op.targets[0])
            stretch.append(op)
            if not in_use:
                yield stretch
                stretch = []
    if stretch:
        yield stretch


def purified_width(stretch: Sequence[Operation], system: Qubits) -> int:
    """The qubits of the state that gives a stretch's channel: a reference doubles the system."""
    return len(qubits_of(_purified(stretch, system)[0]).union(system)) + len(system)


def channel_of(body: Sequence[Operation], system: Qubits) -> Array:
    size = 1 << len(system)
    total = np.eye(size * size, dtype=complex)
    for stretch in track(list(stretches(body, system)), "Finding a block's channel"):
        total = _stretch_channel(stretch, system) @ total
    # A power multiplies any drift of the trace by its exponent.
    total /= total[:: size + 1, :: size + 1].sum().real / size
    return total


def _purified(stretch: Sequence[Operation], system: Qubits) -> tuple[list[Operation], Qubits]:
    operations, outputs = purify(stretch, system)
    return share_eigenbases(operations), outputs


def _stretch_channel(stretch: Sequence[Operation], system: Qubits) -> Array:
    operations, outputs = _purified(stretch, system)
    # Until the system is touched, the helpers are prepared without it.
    first = next((i for i, op in enumerate(operations) if set(op.qubits) & set(system)), 0)
    touched: set[int] = set()
    tensor = Tensor.empty()
    for step in steps_of(operations[:first], touched):
        step.apply(tensor)
    size, references = 1 << len(system), [~q for q in system]
    tensor.load(np.eye(size).reshape(1, -1), [*system, *references])
    touched.update(system)
    for step in fused_steps(operations[first:], touched, 1, len(tensor.order)):
        step.apply(tensor)
    kraus = tensor.vectors([*outputs, *references])[0]
    choi = (kraus @ kraus.conj().T).reshape((size,) * 4)
    return np.asarray(choi.transpose(0, 2, 1, 3).reshape(size * size, -1))
