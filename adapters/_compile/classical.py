"""Follow qubits that stay in a basis state as plain bits, so that they cost no qubits."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping

from ketwise.adapters._compile.stacking import each
from ketwise.core.checks import Array
from ketwise.core.gates import Diagonal, Multiplexed, Named, Reset, X
from ketwise.core.operation import Operation, Qubits

WIDEST_IN_FULL = 20  # qubits; any simulator holds this many quickly, with no short cut


def pin(op: Operation, bits: Mapping[int, int]) -> Operation | None:
    """`op` where the steering qubits in `bits` have those values; None if it then does nothing."""
    gate, targets, controls = op
    if controls and any(q in bits for q in controls):
        if any(bits.get(q) == 0 for q in controls):
            return None
        controls = tuple([q for q in controls if q not in bits])
    steering = targets[: len(targets) - len(op.changed)]
    if steering and any(q in bits for q in steering):
        index = tuple(bits.get(q, slice(None)) for q in steering)

        def part(table: Array) -> Array:
            return table.reshape((2,) * len(index))[index].ravel()

        if gate.is_diagonal:
            gate = each(gate, lambda member: Diagonal(part(member.diagonal_phases())))
        else:
            gate = each(gate, lambda member: Multiplexed("y", part(member.angles)))
        targets = tuple(q for q in steering if q not in bits) + targets[len(steering) :]
    return Operation(gate, targets, controls)


def remove_classical(
    operations: Iterable[Operation], qubits: Iterable[int]
) -> tuple[list[Operation], dict[int, int]]:
    """Follow `qubits` as plain bits for as long as they stay in a basis state.

    Returns the operations that remain, and the values of the qubits that end as bits. Those
    qubits are left in 0 by the operations.
    """
    bits = dict.fromkeys(qubits, 0)
    if not bits:
        return list(operations), bits
    candidates = set(bits)
    remaining: list[Operation] = []
    phases: dict[Qubits, float] = defaultdict(float)
    for original in operations:
        gate = original.gate
        if type(gate) is Named and gate.is_diagonal and _gather_phase(gate, original, bits, phases):
            continue
        if (op := pin(original, bits)) is None:
            continue
        gate, targets, controls = op
        classical = not controls and all(q in bits for q in targets)
        if classical and gate.pauli:
            if gate.pauli == "y":
                phases[()] += math.pi * (0.5 - bits[targets[0]])
            bits[targets[0]] ^= 1
        elif classical and gate.is_swap:
            a, b = targets
            bits[a], bits[b] = bits[b], bits[a]
        elif isinstance(gate, Reset):
            if not classical:
                remaining += [*_spent(phases), op]
            if targets[0] in candidates:
                bits[targets[0]] = 0
        else:
            if phases and not gate.is_diagonal:
                remaining += _spent(phases)
            remaining += [Operation(X, (q,)) for q in targets if bits.pop(q, 0)]
            remaining.append(op)
    return remaining + _spent(phases), bits


def set_bits(bits: Mapping[int, int], qubits: Iterable[int]) -> list[Operation]:
    """The gates that take those of `qubits` that are in `bits` from 0 to their values."""
    return [Operation(X, (q,)) for q in qubits if bits.get(q)]


def _gather_phase(
    gate: Named, op: Operation, bits: Mapping[int, int], phases: dict[Qubits, float]
) -> bool:
    """Add a named diagonal gate to `phases`, if a bit steers it or is its target."""
    free, bit = op.controls, bits.get(op.targets[0])
    for control in op.controls:
        if control in bits:
            if not bits[control]:
                return True
            free = tuple([q for q in free if q != control])
    if bit is not None:
        phases[free] += gate.phase_pair[bit]
    elif free is not op.controls:
        low, high = gate.phase_pair
        phases[free] += low
        phases[free + op.targets] += high - low
    else:
        return False
    return True


def _spent(phases: dict[Qubits, float]) -> list[Operation]:
    """The gates that give each phase where all its qubits are 1. Empties `phases`."""
    gates = [
        Operation(Named("phase", angle) if qubits else Diagonal([angle]), qubits[-1:], qubits[:-1])
        for qubits, angle in phases.items()
        if qubits or angle
    ]
    phases.clear()
    return gates
