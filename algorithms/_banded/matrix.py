"""A matrix that is known by its diagonals, and never made dense."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ketwise.algorithms._inputs import Numbers, as_square_matrix, as_vector
from ketwise.core import CapacityError, InputError
from ketwise.core.checks import check_array, check_integer
from ketwise.core.errors import Argument
from ketwise.core.pickles import Stored

MOST_DIAGONALS = 513
_LARGEST = 2**48  # the phases of a shift are still exact to 1e-16 of a turn, at any size
_ROUNDING = 1e-13  # of the largest entry


class BandedMatrix(Stored):
    """The matrix with `A[i, i + offset] = diagonals[offset]`, and zeros elsewhere.

    Args:
        diagonals: a real or complex number for each offset. Positive offsets lie above the main
            diagonal, as in `numpy.diag`.
        size: the number of rows, which need not be a power of two.
        periodic: whether each diagonal wraps around, as on a ring.

    >>> A = BandedMatrix({0: 2.5, 1: -1, -1: -1}, size=4)
    >>> A @ [1, 1, 1, 1]
    array([1.5, 0.5, 0.5, 1.5])
    """

    def __init__(self, diagonals: Mapping[int, complex], size: int, periodic: bool = False) -> None:
        self.size = size = check_integer(size, "size", 1)
        if size > _LARGEST:
            raise CapacityError(f"A BandedMatrix has at most 2^48 rows, got {size:,}.")
        if not isinstance(periodic, (bool, np.bool_)):
            raise InputError(f"periodic must be True or False, got {periodic!r}.")
        if not isinstance(diagonals, Mapping) or not diagonals:
            raise InputError(
                "diagonals must map offsets to numbers, as in {0: 2.5, 1: -1}, got "
                f"{diagonals!r:.60}."
            )
        values = check_array(list(diagonals.values()), "The diagonals", ndim=1)
        found: dict[int, complex] = defaultdict(int)
        for offset, value in zip(diagonals, values.tolist(), strict=True):
            offset = check_integer(offset, "An offset", -_LARGEST)
            found[(offset + size // 2) % size - size // 2 if periodic else offset] += value
        kept = {d: found[d] for d in sorted(found) if found[d] and abs(d) < size}
        if len(kept) > MOST_DIAGONALS:
            raise CapacityError(
                f"A BandedMatrix has at most {MOST_DIAGONALS} diagonals, got {len(kept):,}."
            )
        is_real = not any(value.imag for value in kept.values())
        self.diagonals = {d: float(v.real) if is_real else complex(v) for d, v in kept.items()}
        self.periodic = bool(periodic)

    @property
    def shape(self) -> tuple[int, int]:
        return self.size, self.size

    @property
    def is_complex(self) -> bool:
        return any(isinstance(value, complex) for value in self.diagonals.values())

    def __matmul__(self, vector: ArrayLike) -> Numbers:
        x = as_vector(vector, "The vector", self.size)
        product = np.zeros(self.size, complex if self.is_complex else x.dtype)
        for offset, value in self.diagonals.items():
            moved = np.roll(x, -offset)
            if offset and not self.periodic:
                moved[slice(-offset, None) if offset > 0 else slice(-offset)] = 0
            product += value * moved
        return product

    def __eq__(self, other: object) -> bool:
        return isinstance(other, BandedMatrix) and vars(self) == vars(other)

    def __repr__(self) -> str:
        return (
            f"BandedMatrix({self.diagonals}, size={self.size}{', periodic=True' * self.periodic})"
        )


def as_banded(matrix: Any) -> BandedMatrix:
    """An array or a sparse matrix, if its diagonals are constant. A sparse one stays sparse."""
    if isinstance(matrix, BandedMatrix):
        return matrix
    entries = sparse.coo_array(matrix if sparse.issparse(matrix) else as_square_matrix(matrix, "A"))
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1] or not entries.shape[0]:
        raise InputError(f"A must be a square matrix, but its shape is {entries.shape}.")
    entries = entries.tocsr().tocoo()  # adds up repeated entries, and leaves the user's alone
    size, present = entries.shape[0], entries.data != 0
    if not present.any():
        return BandedMatrix({0: 0}, size)
    values = check_array(entries.data[present], "A", ndim=1)
    offsets, first, which, counts = np.unique(
        entries.col[present].astype(np.int64) - entries.row[present],
        return_index=True,
        return_inverse=True,
        return_counts=True,
    )
    varies = counts != size - np.abs(offsets)
    varies[which[np.abs(values - values[first][which]) > _ROUNDING * np.abs(values).max()]] = True
    diagonals = dict(zip(offsets.tolist(), values[first].tolist(), strict=True))
    if varies.any() or len(diagonals) > MOST_DIAGONALS:
        fault = (
            f"diagonal {min(offsets[varies], key=abs)} varies"
            if varies.any()
            else f"it has {len(diagonals):,}"
        )
        raise InputError(
            f"{Argument('method', 'qsvt')} takes a matrix with at most {MOST_DIAGONALS} diagonals, "
            f"each of them constant, but {fault}. For any other matrix leave it out, and HHL takes "
            f"it: densely, or entry by entry with {Argument('evolution', 'oracle')}."
        )
    wraps = all(
        diagonals.get(d - size * np.sign(d)) == value for d, value in diagonals.items() if d
    )
    if wraps and len(diagonals) > 1 and size > 2:
        return BandedMatrix({d: v for d, v in diagonals.items() if d >= 0}, size, periodic=True)
    return BandedMatrix(diagonals, size)
