"""A block is a gate from outside as our operations, on its own qubits numbered from 0."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ketwise.adapters.importing.limits import check_limit, check_size, check_width
from ketwise.core.errors import InputError
from ketwise.core.gates import DEFINITIONS, FIXED, Diagonal, Named, Unitary, X
from ketwise.core.operation import Operation, inverted, product

WIDEST_MATRIX = 10
_ROUNDED = 1e-4

Block = list[Operation]


def angle(value: Any) -> float:
    number = complex(value)
    if not cmath.isfinite(number) or abs(number.imag) > 1e-12:
        raise InputError(f"an angle must be real and finite, got {value}.")
    return number.real


def named(kind: tuple[str, int], angles: Sequence[Any]) -> Block:
    """The gate with this name of ours and this number of controls."""
    name, controls = kind
    gate = Named(name, *map(angle, angles))
    targets = tuple(range(controls, controls + gate.num_qubits))
    return [Operation(gate, targets, tuple(range(controls)))]


def global_phase(value: Any) -> Block:
    return [Operation(Diagonal([angle(value)]), ())] if value else []


def from_matrix(entries: Any, name: str) -> Block:
    """The first qubit is the most significant. Rounded entries give the nearest unitary."""
    matrix = np.asarray(entries, dtype=complex)
    width = len(matrix).bit_length() - 1
    if width < 1 or matrix.shape != (1 << width,) * 2:
        raise InputError(f"the matrix of {name} must be square, with 2, 4, 8... rows.")
    defect = np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
    if not defect < _ROUNDED:
        raise InputError(f"the matrix of {name} is not unitary. Check it, or give more digits.")
    if defect > 1e-12:
        left, _, right = np.linalg.svd(matrix)
        matrix = left @ right
    return [Operation(Unitary(matrix), tuple(range(width)))]


def as_one(block: Block, width: int, name: str = "") -> Block:
    """One gate if it is on one or two qubits: the standard gate `name`, if it is that in effect."""
    if not 0 < width <= 2 or not all(op.gate.is_unitary for op in block):
        return block
    if len(block) == 1 and len(block[0].qubits) == width and name not in DEFINITIONS:
        return block
    matrix, qubits = product(block, width), tuple(range(width))
    if (standard := FIXED.get(name)) and standard.num_qubits == width:
        phase = cmath.phase(np.vdot(standard.matrix(), matrix))
        if np.abs(standard.matrix() * cmath.exp(1j * phase) - matrix).max() < 1e-12:
            return [Operation(standard, qubits), *global_phase(phase * (abs(phase) > 1e-12))]
    return [Operation(Unitary(matrix), qubits)]


def controlled(block: Block, width: int, values: Sequence[int]) -> Block:
    """`block` where new first qubits hold `values`."""
    count = len(values)
    check_width(count + width)
    check_size(len(block) * count)
    place, controls = range(count, count + width), tuple(range(count))
    flips = [Operation(X, (qubit,)) for qubit, value in enumerate(values) if not value]
    inner = [op.moved(place, controls) for op in block]
    return as_one([*flips, *map(_with_a_target, inner), *flips], count + width)


def _with_a_target(op: Operation) -> Operation:
    """A controlled global phase is a phase gate on its last control."""
    if op.targets:
        return op
    gate = Named("phase", float(op.gate.diagonal_phases()[0]))
    return Operation(gate, op.controls[-1:], op.controls[:-1])


def power(block: Block, width: int, exponent: float) -> Block:
    """A fractional power takes each eigenvalue's phase in (-pi, pi]."""
    exponent = angle(exponent)
    if exponent.is_integer() and (width > 2 or abs(exponent) == 1):
        count = abs(int(exponent))
        check_size(max(len(block), 1) * count)
        return (block if exponent > 0 else inverted(block)) * count
    from scipy.linalg import schur

    check_limit(width, WIDEST_MATRIX - 2, "qubits under a fractional power")
    triangle, basis = schur(product(block, width), output="complex")
    phases = np.angle(np.diagonal(triangle))
    phases[phases < 1e-12 - math.pi] = math.pi
    if not width:
        return global_phase(exponent * phases[0])
    return from_matrix(basis * np.exp(1j * exponent * phases) @ basis.conj().T, "a power")
