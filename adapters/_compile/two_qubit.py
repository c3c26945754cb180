"""Two-qubit gates as the fewest CX or RZZ, exactly but for the global phase.

Qiskit's own synthesis rounds a gate that is within 1e-9 in fidelity of a special one, which moves
amplitudes by up to 1e-5. So this takes Qiskit's Weyl decomposition with the rounding turned off.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from qiskit.synthesis import TwoQubitWeylDecomposition

from ketwise.adapters._compile.pulses import ROUNDING
from ketwise.core.checks import Array
from ketwise.core.gates import H, Named, Unitary, X
from ketwise.core.native import Native
from ketwise.core.operation import Operation, Qubits

_QUARTER = math.pi / 2
_CX, _XC = Operation(X, (1,), (0,)), Operation(X, (0,), (1,))
_SWAPPED = np.ix_([0, 2, 1, 3], [0, 2, 1, 3])

Rewritten = tuple[Sequence[Operation], float]  # gates, and the global phase that they lack


def as_cx(op: Operation) -> Rewritten:
    """Any operation on one or two qubits as CX and one-qubit gates."""
    if len(op.qubits) == 1 or op.is_cx:
        return [op], 0.0
    if op.gate.pauli == "z":
        return [Operation(H, op.targets), op._replace(gate=X), Operation(H, op.targets)], 0.0
    if op.gate.is_swap:
        return [part.moved(op.qubits) for part in (_CX, _XC, _CX)], 0.0
    return fewest_cx(op.matrix(), op.qubits)


def as_rzz(op: Operation) -> Rewritten:
    """Any operation on two qubits as one-qubit gates and up to three RZZ, by 0 to pi/2."""
    parts, phase = _as_rzz(np.asarray(op.matrix(), complex).tobytes())
    return [part.moved(op.qubits) for part in parts], phase


def fewest_cx(matrix: Array, pair: Qubits) -> Rewritten:
    parts, phase = _fewest_cx(np.asarray(matrix, complex).tobytes())
    return [part.moved(pair) for part in parts], phase


def pair_matrix(operations: Iterable[Operation], pair: Qubits) -> Array:
    """The product of gates that act within `pair`; several times quicker than `product`."""
    total = np.eye(4, dtype=complex)
    for op in operations:
        matrix, qubits = op.matrix(), op.qubits
        if len(qubits) == 2:
            total = (matrix if qubits == pair else matrix[_SWAPPED]) @ total
        else:
            shape = (2, 8) if qubits[0] == pair[0] else (2, 2, 4)
            total = (matrix @ total.reshape(shape)).reshape(4, 4)
    return total


@lru_cache(8192)
def _fewest_cx(entries: bytes) -> Rewritten:
    matrix = np.frombuffer(entries, complex).reshape(4, 4)
    weyl = _weyl(matrix)
    core = _interaction(weyl.a, weyl.b, weyl.c)
    if count_pairs(core) == 2 and _is_diagonal(matrix):
        # This form needs no pulses on single qubits.
        first, second, both = _z_angles(matrix)
        parts = [_turn("z", first, 0), _turn("z", second, 1), _CX, _turn("z", both, 1), _CX]
    else:
        parts = _around(weyl, core)
    return _with_phase(parts, matrix)


@lru_cache(8192)
def _as_rzz(entries: bytes) -> Rewritten:
    matrix = np.frombuffer(entries, complex).reshape(4, 4)
    # A gate that is diagonal on both qubits, or on its control, needs the fewest pulses.
    for frame in ([], [Operation(H, (1,))]):
        change = pair_matrix(frame, (0, 1))
        if _is_diagonal(inner := change @ matrix @ change):
            first, second, both = _z_angles(inner)
            turns = math.ceil(both / math.pi - 0.5 - ROUNDING)  # RZZ(pi) is Z on both qubits
            ends = [
                _turn("z", angle + turns * math.pi, q) for q, angle in enumerate((first, second))
            ]
            return _with_phase([*frame, *ends, *_rzz(both - turns * math.pi), *frame], matrix)
    weyl, core = _weyl(matrix), []
    for axis, angle in (("y", weyl.a), ("x", weyl.b)):  # a quarter turn takes XX or YY to ZZ
        if turn := _rzz(-2 * angle):
            there, back = ([_turn(axis, s * _QUARTER, q) for q in (0, 1)] for s in (1, -1))
            core += [*there, *turn, *back]
    return _with_phase(_around(weyl, [*core, *_rzz(-2 * weyl.c)]), matrix)


def _rzz(angle: float) -> list[Operation]:
    if abs(angle) < ROUNDING:
        return []
    flips = [Operation(X, (1,))] * int(angle < 0)
    return [*flips, Operation(Native("rzz", min(abs(float(angle)), _QUARTER)), (0, 1)), *flips]


def _weyl(matrix: Array) -> TwoQubitWeylDecomposition:
    # The decomposition fails on a matrix that is unitary to only a few digits.
    left, _, right = np.linalg.svd(matrix)
    return TwoQubitWeylDecomposition(left @ right, fidelity=None)


def _around(weyl: TwoQubitWeylDecomposition, core: list[Operation]) -> list[Operation]:
    before = [Operation(Unitary(k), (q,)) for q, k in enumerate((weyl.K2l, weyl.K2r))]
    after = [Operation(Unitary(k), (q,)) for q, k in enumerate((weyl.K1l, weyl.K1r))]
    return [*before, *core, *after]


def _is_diagonal(matrix: Array) -> bool:
    return bool(np.abs(matrix - np.diag(matrix.diagonal())).max() < ROUNDING)


def _z_angles(diagonal: Array) -> Array:
    """Those of the RZ on each qubit and of the RZZ that make up this matrix."""
    signs = np.array([[-1, -1, 1, 1], [-1, 1, -1, 1], [-1, 1, 1, -1]])
    return np.asarray(signs @ np.angle(diagonal.diagonal()) / 2)


def _with_phase(parts: list[Operation], matrix: Array) -> Rewritten:
    return parts, float(np.angle(np.vdot(pair_matrix(parts, (0, 1)), matrix)))


def count_pairs(operations: Iterable[Operation]) -> int:
    return sum(len(op.qubits) == 2 for op in operations)


def _interaction(a: float, b: float, c: float) -> list[Operation]:
    """exp(i (a XX + b YY + c ZZ)) for pi/4 >= a >= b >= |c| (Vatan and Williams 2004)."""
    if abs(c) > ROUNDING:
        return [
            *(_turn("z", -_QUARTER, 1), _XC),
            *(_turn("z", _QUARTER - 2 * c, 0), _turn("y", 2 * a - _QUARTER, 1), _CX),
            *(_turn("y", _QUARTER - 2 * b, 1), _XC, _turn("z", _QUARTER, 0)),
        ]
    if a < ROUNDING:
        return []
    if b < ROUNDING and abs(a - math.pi / 4) < ROUNDING:
        hadamard = Operation(H, (0,))
        return [hadamard, _turn("z", -_QUARTER, 0), _turn("x", -_QUARTER, 1), _CX, hadamard]
    return [
        *(_turn("x", _QUARTER, q) for q in (0, 1)),
        *(_CX, _turn("x", -2 * a, 0), _turn("z", -2 * b, 1), _CX),
        *(_turn("x", -_QUARTER, q) for q in (0, 1)),
    ]


def _turn(axis: str, angle: float, qubit: int) -> Operation:
    return Operation(Named(f"r{axis}", float(angle)), (qubit,))
