"""Gates that machines run and circuits do not hold: only compiling for a device makes them."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ketwise.core.checks import Array
from ketwise.core.gates import Named
from ketwise.core.operation import Gate, Operation, Qubits

_Z = np.diag([1.0, -1.0])


class NativeDefinition(NamedTuple):
    """Of a gate's angles, those at `axes` each point one qubit's axis in the XY plane."""

    matrix: Callable[..., Array]
    num_qubits: int = 1
    axes: tuple[int, ...] = ()
    is_diagonal: bool = False
    z_inverts: bool = False


def _axis(phi: float) -> Array:
    """cos(phi) X + sin(phi) Y."""
    turn = complex(math.cos(phi), math.sin(phi))
    return np.array([[0, turn.conjugate()], [turn, 0]])


def _about(pauli: Array, theta: float) -> Array:
    return np.asarray(math.cos(theta / 2) * np.eye(len(pauli)) - 1j * math.sin(theta / 2) * pauli)


def _ms(first: float, second: float, theta: float) -> Array:
    return _about(np.kron(_axis(first), _axis(second)), theta)


# Angles are in radians, and in the order of Amazon Braket's gates.
NATIVE = {
    "prx": NativeDefinition(lambda theta, phi: _about(_axis(phi), theta), axes=(1,)),
    "gpi": NativeDefinition(_axis, axes=(0,)),
    "gpi2": NativeDefinition(lambda phi: _about(_axis(phi), math.pi / 2), axes=(0,)),
    "rzz": NativeDefinition(lambda theta: _about(np.kron(_Z, _Z), theta), 2, is_diagonal=True),
    "rxx": NativeDefinition(lambda theta: _ms(0, 0, theta), 2, z_inverts=True),
    "ms": NativeDefinition(_ms, 2, axes=(0, 1)),
}


class Native(Named):
    """A gate from that table. An adapter gets it as a matrix, unless its `GateSet` names it."""

    pauli = axis = ""
    is_swap = z_inverts = False

    def __init__(self, name: str, *angles: float) -> None:
        row = NATIVE[name]
        self.name, self.angle, self._angles = name, angles[0], angles
        self.num_qubits, self.is_diagonal = row.num_qubits, row.is_diagonal
        self.z_inverts = row.z_inverts

    @property
    def angles(self) -> tuple[float, ...]:
        return self._angles

    def matrix(self) -> Array:
        return NATIVE[self.name].matrix(*self._angles)

    def diagonal_phases(self) -> Array:
        return Gate.diagonal_phases(self)

    def turned(self, *by: float) -> Native:
        """With each qubit's axis turned about Z, which is RZ(by) G RZ(-by)."""
        angles = list(self._angles)
        for place, turn in zip(NATIVE[self.name].axes, by, strict=False):
            angles[place] = math.remainder(angles[place] + turn, math.tau)
        return Native(self.name, *angles)

    def inverse(self) -> Gate:
        if self.name == "gpi":
            return self
        return self.turned(math.pi) if NATIVE[self.name].axes else Native(self.name, -self.angle)

    def decompose(self, targets: Qubits, controls: Qubits) -> list[Operation] | None:
        return None
