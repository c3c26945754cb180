"""Make a measured kernel matrix positive semidefinite, and keep new rows consistent with it.

Each step takes the nearest point of a convex set. The true matrix lies in the first such set, so
that repair never moves a measured matrix further from the truth.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize

from ketwise.algorithms._inputs import Floats

_ROUNDING = 1e-14  # in an eigenvalue, for each row
_DIAGONAL_TOL = 1e-7
_LEAST_SHIFT, _HALVINGS = 1e-20, 50


class Gram(NamedTuple):
    """A positive semidefinite matrix with a diagonal of ones, and its eigensystem."""

    matrix: Floats
    values: Floats
    vectors: Floats

    @classmethod
    def nearest(cls, measured: Floats) -> "Gram":
        """In the Frobenius norm. `measured` is symmetric, and has ones on its diagonal."""
        values, vectors = np.linalg.eigh(measured)
        if values[0] >= -_ROUNDING * len(measured):
            return cls(measured, values, vectors)
        matrix = _nearest_correlation(measured)
        return cls(matrix, *np.linalg.eigh(matrix))

    def bordering(self, rows: Floats) -> Floats:
        """For each row k, the nearest with which [[matrix, k], [k, 1]] is positive semidefinite.

        Those have k^T matrix^-1 k <= 1. The nearest is matrix (matrix + shift)^-1 k, with the
        least shift that makes it so.
        """
        values = np.maximum(self.values, 0) + _ROUNDING * len(self.values)
        parts = rows @ self.vectors
        outside = (parts**2 / values).sum(axis=1) > 1
        parts = parts[outside]
        low = np.full((len(parts), 1), _LEAST_SHIFT)
        high = np.sqrt((values * parts**2).sum(axis=1, keepdims=True))
        for _ in range(_HALVINGS):
            shift = np.sqrt(low * high)
            fits = (values * (parts / (values + shift)) ** 2).sum(axis=1, keepdims=True) <= 1
            low, high = np.where(fits, low, shift), np.where(fits, shift, high)
        nearest = rows.copy()
        nearest[outside] = (parts * values / (values + high)) @ self.vectors.T
        return nearest


def _nearest_correlation(measured: Floats) -> Floats:
    """The positive part of `measured` + diag(y), for the y that leaves ones on its diagonal.

    That y minimises a smooth convex dual. Clipping alone, with y = 0, would inflate the diagonal,
    and scaling that back would shrink every other entry.
    """

    def root(shifts: Floats) -> Floats:
        values, vectors = np.linalg.eigh(measured + np.diag(shifts))
        return np.asarray(vectors[:, values > 0] * np.sqrt(values[values > 0]))

    def dual(shifts: Floats) -> tuple[float, Floats]:
        squares = root(shifts) ** 2
        return (squares.sum(axis=0) ** 2).sum() / 2 - shifts.sum(), squares.sum(axis=1) - 1

    options = {"gtol": _DIAGONAL_TOL, "ftol": 1e-15, "maxfun": 200}
    start = np.zeros(len(measured))
    factor = root(optimize.minimize(dual, start, jac=True, method="L-BFGS-B", options=options).x)
    factor /= np.linalg.norm(factor, axis=1, keepdims=True)  # takes out what the search left
    matrix = factor @ factor.T
    np.fill_diagonal(matrix, 1)
    return matrix
