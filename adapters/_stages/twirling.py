"""Pauli twirling: copies of a program, over which coherent errors average to Pauli errors.

Each two-qubit Clifford gate G becomes P' G P, with a random Pauli P, and the P' that undoes it.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import lru_cache, reduce

import numpy as np

from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.pulses import on_qubit, without_frames
from ketwise.adapters._stages.noise import standing_for
from ketwise.core.device import Device
from ketwise.core.gates import FIXED, Named, Unitary
from ketwise.core.operation import Gate, Operation

GROUP, COPIES = 4, 16  # independent groups give the twirl's own standard error

_LETTERS = "ixzy"  # in this order, multiplying Paulis is the XOR of their indices
_STRINGS = ["".join(pair) for pair in itertools.product(_LETTERS, repeat=2)]
# Within a group, a gate's P' runs through these, times a random Pauli. Any error but XX, YZ and ZY
# then comes as often with one sign as with the other, and its first order cancels exactly.
_BALANCED = [_STRINGS.index(string) for string in ("ii", "xx", "yz", "zy")]


def can_twirl(op: Operation) -> bool:
    gate = op.gate
    return (
        len(op.qubits) == 2 and isinstance(gate, Named) and bool(_undoing(gate, len(op.controls)))
    )


def twirled(program: Program, device: Device | None, seed: int) -> Iterator[Program]:
    """Copies without end, a group at a time."""
    rng = np.random.default_rng(seed)
    places = [i for i, op in enumerate(program.operations) if can_twirl(op)]
    while True:
        turns = rng.permuted(np.tile(_BALANCED, (len(places), 1)), axis=1)
        for column in (turns ^ rng.integers(16, size=(len(places), 1))).T.tolist():
            operations = _wrapped(program.operations, dict(zip(places, column, strict=True)))
            copy = replace(program, operations=tuple(_merged(operations, device)))
            yield without_frames(copy, device.native_gates) if device else copy


@lru_cache(1024)
def _undoing(gate: Gate, controls: int) -> list[int]:
    """P' for each P; nothing if the gate is no Clifford."""
    single = {letter: FIXED[letter].matrix() for letter in "xzy"} | {"i": np.eye(2)}
    paulis = np.array([np.kron(single[pair[0]], single[pair[1]]) for pair in _STRINGS])
    matrix = Operation(gate, (), (0,) * controls).matrix()
    overlaps = np.abs(np.einsum("aij,bji->ab", matrix @ paulis @ matrix.conj().T, paulis))
    is_clifford = np.sort(overlaps)[:, -2].max() < 1e-10
    return overlaps.argmax(axis=1).tolist() if is_clifford else []


def _wrapped(
    operations: Iterable[Operation], paulis: dict[int, int]
) -> Iterator[tuple[Operation, bool]]:
    """Each operation, and whether it is one of the twirl's."""
    for place, op in enumerate(operations):
        if (after := paulis.get(place)) is None:
            yield op, False
            continue
        yield from _pauli(_undoing(op.gate, len(op.controls)).index(after), op)
        yield op, False
        yield from _pauli(after, op)


def _pauli(index: int, op: Operation) -> list[tuple[Operation, bool]]:
    pairs = zip(_STRINGS[index], op.qubits, strict=True)
    return [(Operation(FIXED[letter], (q,)), True) for letter, q in pairs if letter != "i"]


def _merged(wrapped: Iterable[tuple[Operation, bool]], device: Device | None) -> list[Operation]:
    """On a device, a Pauli joins the pulse beside it, or else is a pulse. Elsewhere it is ideal."""
    if device is None:
        return [standing_for(None, op) if added else op for op, added in wrapped]
    merged: list[Operation] = []
    waiting: dict[int, list[tuple[Operation, bool]]] = defaultdict(list)
    pulsed: set[int] = set()

    def flush(qubit: int) -> None:
        run = waiting.pop(qubit, [])
        pulsed.discard(qubit)
        if any(added for _, added in run):
            matrix = reduce(np.matmul, [op.matrix() for op, _ in reversed(run)])
            merged.extend(on_qubit(device.native_gates, Operation(Unitary(matrix), (qubit,)))[0])
        else:
            merged.extend(op for op, _ in run)

    for op, added in wrapped:
        if len(op.qubits) > 1 or not op.gate.is_unitary:
            for qubit in op.qubits:
                flush(qubit)
            merged.append(op)
            continue
        (qubit,) = op.qubits
        if op.changed and not added:
            if qubit in pulsed:  # two pulses stay two, or folded ones would cancel
                flush(qubit)
            pulsed.add(qubit)
        waiting[qubit].append((op, added))
    for qubit in list(waiting):
        flush(qubit)
    return merged
