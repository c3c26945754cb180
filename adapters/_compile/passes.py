"""Exact rewritings of a sequence of operations, for every adapter."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from operator import itemgetter

import numpy as np

from ketwise.adapters._compile.stacking import each, members, stack_operations
from ketwise.core.checks import Array
from ketwise.core.gates import Diagonal, Reset, Unitary
from ketwise.core.operation import Gate, Operation, Qubits
from ketwise.core.structured import Evolve, Hamiltonian


def qubits_of(operations: Iterable[Operation]) -> set[int]:
    return {q for targets, controls in placements(operations) for q in controls + targets}


def placements(operations: Iterable[Operation]) -> set[tuple[Qubits, Qubits]]:
    """The distinct pairs of targets and controls. Like `gate_types`, it loops in C."""
    return set(map(itemgetter(1, 2), operations))


def gate_types(operations: Iterable[Operation]) -> set[type[Gate]]:
    return set(map(type, map(itemgetter(0), operations)))


def share_eigenbases(
    operations: Iterable[Operation], narrowest: int = 0, *, proper: bool = False
) -> list[Operation]:
    """Turn each run of evolutions under one Hamiltonian into diagonals in one change of basis.

    Evolutions on fewer than `narrowest` qubits, controls included, stay as they are. With `proper`,
    a small real basis is a rotation, and never a reflection.
    """
    rewritten: list[Operation] = []
    entered: dict[Qubits, Hamiltonian] = {}

    def basis(hamiltonian: Hamiltonian) -> Array:
        vectors = hamiltonian.eigensystem[1]
        if proper and len(vectors) <= 64 and np.isrealobj(vectors) and np.linalg.det(vectors) < 0:
            return np.column_stack([-vectors[:, 0], vectors[:, 1:]])
        return vectors

    def leave(targets: Qubits) -> None:
        rewritten.append(Operation(Unitary(basis(entered.pop(targets))), targets))

    for op in operations:
        evolves = op.gate.is_evolution and len(op.qubits) >= narrowest
        hamiltonian = _common_hamiltonian(op.gate) if evolves else None
        for targets in [t for t in entered if not set(t).isdisjoint(op.qubits)]:
            if targets != op.targets or entered[targets] != hamiltonian:
                leave(targets)
        if hamiltonian is not None:
            values = entered.get(op.targets, hamiltonian).eigensystem[0]
            if op.targets not in entered:
                entered[op.targets] = hamiltonian
                rewritten.append(Operation(Unitary(basis(hamiltonian).conj().T), op.targets))
            rewritten.append(op._replace(gate=_evolution_phases(op.gate, values)))
        elif evolves:
            parts = [gate.decompose(op.targets, op.controls) for gate in members(op.gate)]
            rewritten += stack_operations(parts)
        else:
            rewritten.append(op)
    for targets in list(entered):
        leave(targets)
    return rewritten


def _common_hamiltonian(gate: Gate) -> Hamiltonian | None:
    evolutions: Sequence[Evolve] = members(gate)
    first = evolutions[0].hamiltonian
    return first if all(other.hamiltonian == first for other in evolutions) else None


def _evolution_phases(gate: Gate, eigenvalues: Array) -> Gate:
    return each(gate, lambda evolve: Diagonal(-evolve.time * eigenvalues))


def light_cone(operations: Sequence[Operation], measured: Collection[int]) -> list[Operation]:
    """Only the operations that can change the probabilities of the `measured` qubits."""
    value_matters = set(measured)
    state_matters: set[int] = set()
    kept = []
    for op in reversed(operations):
        qubits = op.qubits
        if state_matters.isdisjoint(qubits) and value_matters.isdisjoint(op.changed):
            continue
        kept.append(op)
        if isinstance(op.gate, Reset):
            value_matters.difference_update(qubits)
            state_matters.difference_update(qubits)
        else:
            state_matters.update(qubits)
    return kept[::-1]


def purify(
    operations: Sequence[Operation], qubits: Sequence[int]
) -> tuple[list[Operation], Qubits]:
    """Replace each reset by a move to a new qubit. Also returns where `qubits` end up."""
    if Reset not in gate_types(operations):
        return list(operations), tuple(qubits)
    place = list(range(max(qubits_of(operations).union(qubits)) + 1))
    unused = len(place)
    unitary = []
    for op in operations:
        if isinstance(op.gate, Reset):
            place[op.targets[0]] = unused
            unused += 1
        else:
            unitary.append(op if unused == len(place) else op.moved(place))
    return unitary, tuple(place[q] for q in qubits)
