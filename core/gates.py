"""Elementary gates: the named ones, plain matrices, diagonals and multiplexed rotations."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ketwise.core.checks import Array
from ketwise.core.errors import InputError
from ketwise.core.operation import Gate, Operation, Qubits

NEGLIGIBLE_ANGLE = 1e-14


class Definition(NamedTuple):
    """A named gate. `Gate` explains the flags."""

    rows: Callable[[float], list[list[complex]]]
    inverse: str  # the name of the gate that undoes it, given the opposite angle
    is_diagonal: bool = False
    takes_angle: bool = False
    num_qubits: int = 1
    pauli: str = ""
    axis: str = ""
    is_swap: bool = False
    z_inverts: bool = False


def _phase(angle: float) -> list[list[complex]]:
    return [[1, 0], [0, cmath.exp(1j * angle)]]


def _rx(angle: float) -> list[list[complex]]:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    return [[cos, -1j * sin], [-1j * sin, cos]]


def _ry(angle: float) -> list[list[complex]]:
    cos, sin = math.cos(angle / 2), math.sin(angle / 2)
    return [[cos, -sin], [sin, cos]]


def _rz(angle: float) -> list[list[complex]]:
    return [[cmath.exp(-0.5j * angle), 0], [0, cmath.exp(0.5j * angle)]]


def _exchange(factor: complex) -> list[list[complex]]:
    return [[1, 0, 0, 0], [0, 0, factor, 0], [0, factor, 0, 0], [0, 0, 0, 1]]


_ECR = np.array([[0, 0, 1, 1j], [0, 0, 1j, 1], [1, -1j, 0, 0], [-1j, 1, 0, 0]])
_ROOT = math.sqrt(0.5)
_PLUS, _MINUS = 0.5 + 0.5j, 0.5 - 0.5j
DEFINITIONS = {
    "h": Definition(lambda _: [[_ROOT, _ROOT], [_ROOT, -_ROOT]], "h"),
    "x": Definition(lambda _: [[0, 1], [1, 0]], "x", pauli="x"),
    "y": Definition(lambda _: [[0, -1j], [1j, 0]], "y", pauli="y"),
    "z": Definition(lambda _: [[1, 0], [0, -1]], "z", is_diagonal=True, pauli="z"),
    "s": Definition(lambda _: [[1, 0], [0, 1j]], "sdg", is_diagonal=True),
    "sdg": Definition(lambda _: [[1, 0], [0, -1j]], "s", is_diagonal=True),
    "t": Definition(lambda _: _phase(math.pi / 4), "tdg", is_diagonal=True),
    "tdg": Definition(lambda _: _phase(-math.pi / 4), "t", is_diagonal=True),
    "sx": Definition(lambda _: [[_PLUS, _MINUS], [_MINUS, _PLUS]], "sxdg", z_inverts=True),
    "sxdg": Definition(lambda _: [[_MINUS, _PLUS], [_PLUS, _MINUS]], "sx", z_inverts=True),
    "rx": Definition(_rx, "rx", takes_angle=True, axis="x"),
    "ry": Definition(_ry, "ry", takes_angle=True, axis="y"),
    "rz": Definition(_rz, "rz", is_diagonal=True, takes_angle=True, axis="z"),
    "phase": Definition(_phase, "phase", is_diagonal=True, takes_angle=True),
    "swap": Definition(lambda _: _exchange(1), "swap", num_qubits=2, is_swap=True),
    "iswap": Definition(lambda _: _exchange(1j), "iswapdg", num_qubits=2, z_inverts=True),
    "iswapdg": Definition(lambda _: _exchange(-1j), "iswap", num_qubits=2, z_inverts=True),
    "ecr": Definition(lambda _: (_ROOT * _ECR).tolist(), "ecr", num_qubits=2),
}


def _flag(name: str) -> Any:
    return property(lambda gate: getattr(DEFINITIONS[gate.name], name))


class Named(Gate):
    """A gate from the table of definitions."""

    def __init__(self, name: str, angle: float = 0.0) -> None:
        row = DEFINITIONS[name]
        self.name, self.angle = name, angle
        self.num_qubits, self.is_diagonal = row.num_qubits, row.is_diagonal

    # Looked up when asked for, since a circuit makes far more gates than a pass asks about.
    pauli = _flag("pauli")
    axis = _flag("axis")
    is_swap = _flag("is_swap")
    z_inverts = _flag("z_inverts")

    @property
    def angles(self) -> tuple[float, ...]:
        return (self.angle,) if DEFINITIONS[self.name].takes_angle else ()

    @property
    def parameters(self) -> tuple[Any, ...]:
        return (self.name, *self.angles)

    def matrix(self) -> Array:
        return np.array(DEFINITIONS[self.name].rows(self.angle), dtype=complex)

    @property
    def phase_pair(self) -> tuple[float, float]:
        """The phases of 0 and of 1, for a gate that `is_diagonal`."""
        row = DEFINITIONS[self.name]
        if row.takes_angle:
            return (-self.angle / 2, self.angle / 2) if row.axis else (0.0, self.angle)
        (low, _), (_, high) = row.rows(self.angle)
        return cmath.phase(low), cmath.phase(high)

    def diagonal_phases(self) -> Array:
        return np.array(self.phase_pair)

    def inverse(self) -> Gate:
        return Named(DEFINITIONS[self.name].inverse, -self.angle)

    def decompose(self, targets: Qubits, controls: Qubits) -> list[Operation] | None:
        if self.is_swap:
            a, b = targets
            outer = Operation(X, (a,), (b,))
            return [outer, Operation(X, (b,), (*controls, a)), outer]
        if not controls or (self.pauli == "x" and len(controls) == 1):
            return None
        if self.pauli == "x":
            hadamard = Operation(H, targets)
            return [hadamard, Operation(Z, targets, controls), hadamard]
        if self.axis == "y":
            return Multiplexed("y", np.array([self.angle])).decompose(targets, controls)
        if self.is_diagonal:
            return Diagonal(self.diagonal_phases()).decompose(targets, controls)
        return Unitary(self.matrix()).decompose(targets, controls)


FIXED = {name: Named(name) for name, row in DEFINITIONS.items() if not row.takes_angle}
H, X, Z, SWAP = FIXED["h"], FIXED["x"], FIXED["z"], FIXED["swap"]


class Unitary(Gate):
    """Any unitary matrix. Without controls it has no decomposition here: a compiler finds one."""

    name = "unitary"

    def __init__(self, entries: Any) -> None:
        self.entries = np.asarray(entries)
        self.num_qubits = len(self.entries).bit_length() - 1

    @property
    def parameters(self) -> tuple[Any, ...]:
        return (self.entries,)

    def matrix(self) -> Array:
        return self.entries

    def inverse(self) -> Gate:
        return Unitary(self.entries.conj().T)

    def decompose(self, targets: Qubits, controls: Qubits) -> list[Operation] | None:
        if not controls:
            return None
        from scipy.linalg import schur

        # Unlike eig, Schur's basis stays orthonormal where eigenvalues repeat.
        triangle, basis = schur(self.entries, output="complex")
        return in_basis(basis, np.angle(np.diagonal(triangle)), targets, controls)


def in_basis(basis: Array, phases: Array, targets: Qubits, controls: Qubits) -> list[Operation]:
    """V exp(i phases) V^dagger. Only the diagonal needs the controls."""
    change = Operation(Unitary(basis), targets)
    return [change.inverse(), Operation(Diagonal(phases), targets, controls), change]


class Diagonal(Gate):
    """diag(exp(i phases)). With one phase and no qubits, it is a global phase."""

    name = "diagonal"
    is_diagonal = True

    def __init__(self, phases: Any) -> None:
        self.phases = np.asarray(phases, dtype=float)
        self.num_qubits = len(self.phases).bit_length() - 1

    @property
    def parameters(self) -> tuple[Any, ...]:
        return (self.phases,)

    def diagonal_phases(self) -> Array:
        return self.phases

    def matrix(self) -> Array:
        return np.diag(np.exp(1j * self.phases))

    def inverse(self) -> Gate:
        return Diagonal(-self.phases)

    def decompose(self, targets: Qubits, controls: Qubits) -> list[Operation] | None:
        """Split off one qubit as a multiplexed RZ; in all, at most 2^n - 2 CX on n qubits."""
        # Controls go last, so that what remains of several controlled diagonals can merge.
        qubits = targets + controls
        if not qubits:
            return None
        phases = np.zeros((len(self.phases), 1 << len(controls)))
        phases[:, -1] = self.phases
        low, high = phases.reshape(-1, 2).T
        return [
            Operation(Multiplexed("z", high - low), qubits),
            Operation(Diagonal((low + high) / 2), qubits[:-1]),
        ]


class Multiplexed(Gate):
    """A rotation of the last qubit about `axis`, by `angles[j]` where the others hold j."""

    def __init__(self, axis: str, angles: Any) -> None:
        self.axis = axis
        self.angles = np.asarray(angles, dtype=float)
        self.name = f"multiplexed_r{axis}"
        self.num_qubits = len(self.angles).bit_length()
        self.is_diagonal = axis == "z"

    @property
    def selects(self) -> int:  # type: ignore[override]
        return self.num_qubits - 1

    @property
    def parameters(self) -> tuple[Any, ...]:
        return (self.axis, self.angles)

    def diagonal_phases(self) -> Array:
        return np.outer(self.angles, [-0.5, 0.5]).ravel()

    def matrix(self) -> Array:
        full = np.zeros((len(self.angles), 2) * 2, dtype=complex)
        for j, angle in enumerate(self.angles):
            full[j, :, j, :] = Named(f"r{self.axis}", angle).matrix()
        return full.reshape(2 * len(self.angles), -1)

    def inverse(self) -> Gate:
        return Multiplexed(self.axis, -self.angles)

    def decompose(self, targets: Qubits, controls: Qubits) -> list[Operation]:
        """One rotation per Walsh coefficient, in Gray-code order (Möttönen et al. 2004)."""
        *selects, target = controls + targets
        angles = np.zeros(1 << len(selects))
        angles[-len(self.angles) :] = self.angles
        coefficients = _walsh(angles)
        flips = [Operation(X, (target,), (select,)) for select in reversed(selects)]
        operations: list[Operation] = []
        parity = 0
        for step in range(len(angles)):
            mask = step ^ (step >> 1)
            if abs(coefficients[mask]) > NEGLIGIBLE_ANGLE:
                operations += [f for bit, f in enumerate(flips) if (mask ^ parity) >> bit & 1]
                operations.append(Operation(Named(f"r{self.axis}", coefficients[mask]), (target,)))
                parity = mask
        return operations + [flip for bit, flip in enumerate(flips) if parity >> bit & 1]


def _walsh(values: Array) -> list[float]:
    """w such that values[j] is the sum of w[m] (-1)^popcount(j & m)."""
    for _ in range(len(values).bit_length() - 1):
        even, odd = values[0::2], values[1::2]
        values = np.concatenate([even + odd, even - odd]) / 2
    return list(values.tolist())


class Reset(Gate):
    """Discard a qubit's state and put it in 0."""

    name = "reset"
    num_qubits = 1
    is_unitary = False

    @property
    def parameters(self) -> tuple[Any, ...]:
        return ()

    def matrix(self) -> Array:
        raise InputError("A reset has no matrix; take the matrix of the part without resets.")

    def inverse(self) -> Gate:
        raise InputError("A reset cannot be undone; invert the part without resets.")


RESET = Reset()
