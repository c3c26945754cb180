"""Programs of one shape as one sequence, which is rewritten once and simulated as one array."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from ketwise.core.checks import Array
from ketwise.core.operation import Gate, Operation


class Varying(Gate):
    """One place in circuits of one shape, where each has its own parameters."""

    def __init__(self, gates: Sequence[Gate]) -> None:
        self.gates = gates
        for flag in ("name", "num_qubits", "is_diagonal", "is_evolution", "axis", "selects"):
            setattr(self, flag, getattr(gates[0], flag))

    @property
    def parameters(self) -> tuple[Any, ...]:
        return tuple(self.gates)

    def matrix(self) -> Array:
        return np.array([gate.matrix() for gate in self.gates])

    def diagonal_phases(self) -> Array:
        return np.array([gate.diagonal_phases() for gate in self.gates])

    def inverse(self) -> Gate:
        return Varying([gate.inverse() for gate in self.gates])


def stack(gates: Sequence[Gate]) -> Gate:
    first = gates[0]
    alike = (first is gates[-1] or first == gates[-1]) and gates.count(first) == len(gates)
    return first if alike else Varying(gates)


def members(gate: Gate) -> Sequence[Any]:
    return gate.gates if isinstance(gate, Varying) else (gate,)


def each(gate: Gate, change: Callable[[Any], Gate]) -> Gate:
    """`change` applied to a gate, or to every member of a varying one."""
    return stack([change(member) for member in members(gate)])


def stack_operations(variants: Sequence[Sequence[Operation]]) -> list[Operation]:
    """One sequence that stands for several of the same shape."""
    if len(variants) == 1:
        return list(variants[0])
    return [
        Operation(stack(list(map(itemgetter(0), place))), place[0].targets, place[0].controls)
        for place in zip(*variants, strict=True)
    ]
