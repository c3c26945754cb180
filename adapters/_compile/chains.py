"""Real states and rotations as RY and CZ on a line of qubits, which any device holds without swaps.

The layout of the gates is fixed, with a few more angles than the target has degrees of freedom.
The angles are solved for numerically, to rounding error. On four qubits a rotation then takes 61
CZ between neighbours, where the Shannon decomposition takes 95 between any qubits.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import count, islice, pairwise

import numpy as np
from scipy import linalg

from ketwise.adapters._compile.lowering import lower
from ketwise.adapters._compile.passes import share_eigenbases
from ketwise.core.checks import Array
from ketwise.core.gates import Named, Unitary, Z
from ketwise.core.operation import Operation, inverted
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
    undone: dict[bytes, list[Operation]] = {}  # a change of basis is undone later
    for op in share_eigenbases(operations, narrowest=3, proper=True):
        chain = None
        if (columns := _columns(op, fresh=touched.isdisjoint(op.targets))) is not None:
            entries = columns.tobytes()
            if undo := undone.get(entries) if isinstance(op.gate, Unitary) else None:
                chain = inverted(undo)
            elif (chain := _chain(entries, *columns.shape)) and isinstance(op.gate, Unitary):
                undone[columns.T.tobytes()] = chain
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
    layout = _Layout(pairs, size, columns)
    angles = np.random.default_rng(seed).uniform(-3, 3, len(layout.qubits))
    products, slopes, damping = layout.products(angles), None, 1.0
    for _ in range(_MOST_STEPS):
        if np.abs(error := products[-1, :, :columns] - target).max() < _EXACT:
            return np.asarray(angles)
        if slopes is None:
            slopes = layout.slopes(products)
            normal, gap = slopes.T @ slopes, products[-1].T @ target  # the missing rotation
            gap[:columns] = (gap[:columns] - gap[:columns].T) / 2
        factor = linalg.cho_factor(normal + damping * np.eye(len(normal)), check_finite=False)
        trial = angles + slopes @ linalg.cho_solve(factor, gap[layout.below], check_finite=False)
        tried = layout.products(trial)
        if np.linalg.norm(tried[-1, :, :columns] - target) < np.linalg.norm(error):
            angles, products, slopes, damping = trial, tried, None, max(damping / 4, 1e-9)
        else:
            damping *= 4
    return None


class _Layout:
    """A chain as links: first an RY on each qubit alone, then each CZ with its two RY."""

    def __init__(self, pairs: Pairs, size: int, columns: int) -> None:
        self.width = width = size.bit_length() - 1
        self.columns, self.below = columns, np.tril_indices(size, -1, columns)
        self.qubits = np.array([*range(width), *np.ravel(pairs)])  # of each angle
        self.links = np.array([*range(width), *np.repeat(width + np.arange(len(pairs)), 2)])
        masks = 1 << width - 1 - self.qubits[:, None]
        bits = np.arange(size) & masks > 0
        # An RY's generator takes each row from its partner's, with a sign.
        self.partners, self.signs = np.arange(size) ^ masks, 2.0 * bits - 1
        self.cz = 1.0 - 2 * (bits[width::2] & bits[width + 1 :: 2])

    def products(self, angles: Array) -> Array:
        """The chain's matrix up to and including each link."""
        width, (turns, size) = self.width, self.signs.shape
        ry, rows = np.zeros((turns, size, size)), np.arange(size)
        ry[:, rows, rows] = np.cos(angles)[:, None]
        ry[np.arange(turns)[:, None], rows, self.partners] = np.sin(angles)[:, None] * self.signs
        links = np.concatenate([ry[:width], ry[width::2] @ ry[width + 1 :: 2] * self.cz[:, None]])
        for earlier, link in pairwise(links):
            link[:] = link.dot(earlier)
        return links

    def slopes(self, products: Array) -> Array:
        """For each angle, the part of U^T dU that is below the diagonal."""
        turned = products[self.links[:, None], self.partners, : self.columns]
        whole = products[self.links].transpose(0, 2, 1) @ (self.signs[..., None] * turned)
        return np.asarray(whole[:, *self.below])
