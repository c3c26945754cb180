"""Real states and rotations as RY and CZ on a line of qubits, which any device holds without swaps.

The layout of the gates is fixed, with a few more angles than the target has degrees of freedom.
The angles are solved for numerically, to rounding error. On four qubits a rotation then takes 61
CZ between neighbours, where the Shannon decomposition takes 95 between any qubits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count, islice

import numpy as np
from scipy import linalg

from ketwise.adapters._compile.lowering import lower
from ketwise.adapters._compile.passes import share_eigenbases
from ketwise.core.checks import Array
from ketwise.core.gates import Named, Unitary, Z
from ketwise.core.operation import Operation
from ketwise.core.structured import Prepare

_WIDEST_ROTATION, _WIDEST_STATE = 6, 7  # beyond these, solving takes minutes
_SLACK = (1, 3, 9)  # multiplies the spare gates, in each try
_MOST_STEPS = 120
_EXACT = 1e-13  # in each entry

Pairs = Sequence[tuple[int, int]]


def on_chains(operations: Sequence[Operation]) -> list[Operation]:
    """With dense real matrices, and real states of fresh qubits, in gates between neighbours."""
    rewritten: list[Operation] = []
    touched: set[int] = set()
    for op in share_eigenbases(operations, narrowest=3, proper=True):
        columns = _columns(op, fresh=touched.isdisjoint(op.targets))
        chain = None if columns is None else _chain(columns.tobytes(), *columns.shape)
        rewritten += [op] if chain is None else [part.moved(op.targets) for part in chain]
        touched.update(op.qubits)
    return rewritten


def _columns(op: Operation, *, fresh: bool) -> Array | None:
    """The columns of its matrix that a chain must match; None if it is better split as usual."""
    gate, width = op.gate, len(op.targets)
    if op.controls or width < 3:
        return None
    if isinstance(gate, Prepare) and fresh and not gate.adjoint and width <= _WIDEST_STATE:
        usual = sum(len(part.qubits) == 2 for part in lower([op])[0])
        columns, pays = gate.vector[:, None], usual > _gates(width, 1, 1)
    elif isinstance(gate, Unitary) and width <= _WIDEST_ROTATION:
        columns = gate.entries
        # RY and CZ cannot reflect. A sparse matrix has structure, which a chain would not use.
        proper = abs(np.linalg.det(columns) - 1) < 1e-6
        exact = np.abs(columns.T @ columns - np.eye(len(columns))).max() < _EXACT / 4
        pays = proper and exact and float(np.mean(np.abs(columns) > 1e-12)) > 0.5
    else:
        return None
    return np.array(columns.real, float) if pays and not columns.imag.any() else None


def _gates(width: int, columns: int, slack: int) -> int:
    """Each CZ brings two angles. With these few to spare, the first try nearly always works."""
    freedom = (columns << width) - columns * (columns + 1) // 2
    least = math.ceil((freedom - width) / 2)
    return least + slack * (min(width - 2, 2) + least // 50)


def _bricks(width: int) -> Iterator[tuple[int, int]]:
    return ((q, q + 1) for layer in count() for q in range(layer % 2, width - 1, 2))


@lru_cache(64)  # the circuits of a batch share their matrices
def _chain(entries: bytes, size: int, columns: int) -> list[Operation] | None:
    target, width = np.frombuffer(entries).reshape(size, columns), size.bit_length() - 1
    for seed, slack in enumerate(_SLACK):
        pairs = list(islice(_bricks(width), _gates(width, columns, slack)))
        if (angles := _solve(target, pairs, seed)) is not None:
            turns = iter([Named("ry", 2 * angle) for angle in angles.tolist()])
            chain = [Operation(next(turns), (q,)) for q in range(width)]
            for a, b in pairs:
                chain.append(Operation(Z, (b,), (a,)))
                chain += [Operation(next(turns), (q,)) for q in (a, b)]
            return chain
    return None


def _solve(target: Array, pairs: Pairs, seed: int) -> Array | None:
    """Half of each RY's angle, by Levenberg-Marquardt steps in the group of rotations."""
    size, columns = target.shape
    below = np.tril_indices(size, -1, columns)
    angles = np.random.default_rng(seed).uniform(-3, 3, size.bit_length() - 1 + 2 * len(pairs))
    matrix, slopes = _evaluate(angles, pairs, size, columns)
    damping = 1.0
    for _ in range(_MOST_STEPS):
        if np.abs(error := matrix[:, :columns] - target).max() < _EXACT:
            return np.asarray(angles)
        gap = matrix.T @ target  # the rotation that is still missing
        gap[:columns] = (gap[:columns] - gap[:columns].T) / 2
        normal = slopes.T @ slopes + damping * np.eye(slopes.shape[1])
        trial = angles + slopes @ linalg.cho_solve(linalg.cho_factor(normal), gap[below])
        new_matrix, new_slopes = _evaluate(trial, pairs, size, columns)
        if linalg.norm(new_matrix[:, :columns] - target) < linalg.norm(error):
            angles, matrix, slopes, damping = trial, new_matrix, new_slopes, max(damping / 4, 1e-9)
        else:
            damping *= 4
    return None


def _evaluate(angles: Array, pairs: Pairs, size: int, columns: int) -> tuple[Array, Array]:
    """The chain's matrix U, and for each angle the part of U^T dU that is below the diagonal."""
    width, states = size.bit_length() - 1, np.arange(size)
    bits = [(states >> width - 1 - q & 1)[:, None] for q in range(width)]
    below = np.tril_indices(size, -1, columns)
    matrix, slopes = np.eye(size), np.empty((len(angles), len(below[0])))
    places = [
        *((q, None) for q in range(width)),
        *(p for a, b in pairs for p in [(a, b), (b, None)]),
    ]
    for i, (q, partner) in enumerate(places):
        if partner is not None:
            matrix = matrix * (1 - 2 * (bits[q] & bits[partner]))
        turned = (2 * bits[q] - 1) * matrix[states ^ 1 << width - 1 - q]
        slopes[i] = (matrix.T @ turned[:, :columns])[below]
        matrix = math.cos(angles[i]) * matrix + math.sin(angles[i]) * turned
    return matrix, slopes
