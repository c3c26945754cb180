"""Shrink a covariance's large eigenvalues classically, so that its circuit is shallower."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._linear.solver import Probe, Solver


@dataclass(frozen=True)
class Preconditioner:
    """P = (I - U (1 - factors) U^T) D, for orthonormal columns U and a diagonal D of `scales`.

    Then M^-1 = P^T (P M P^T)^-1 P. `rank` counts the pivots of a Cholesky factor behind U.
    """

    directions: Floats
    factors: Floats
    scales: Floats
    rank: int = 0

    @classmethod
    def of(cls, matrix: Floats) -> "Preconditioner":
        """A kernel matrix's row sums point along its leading eigenvector. P brings M's size in
        that direction down to its mean over all the others. It takes no inverse and no eigenvalue.
        """
        sums = matrix.sum(axis=1) / (np.abs(matrix).max() or 1)
        direction = sums / (linalg.norm(sums) or 1)
        along = float(direction @ matrix @ direction)
        others = (float(np.trace(matrix)) - along) / max(len(matrix) - 1, 1)
        factor = (others / along) ** 0.5 if 0 < others < along else 1.0
        return cls(direction[:, None], np.array([factor]), np.ones(len(matrix)))

    def __call__(self, values: Floats) -> Floats:
        """P times a vector or a matrix."""
        scaled = values.T * self.scales
        shared = (scaled @ self.directions) * (1 - self.factors) @ self.directions.T
        return np.asarray((scaled - shared).T)

    def around(self, matrix: Floats) -> Floats:
        both = self(self(matrix).T)
        return (both + both.T) / 2

    @property
    def log_determinant(self) -> float:
        return float(np.log(self.factors).sum() + np.log(self.scales).sum())


class PivotedCholesky:
    """Preconditioners of any rank for K + diag(noise) (Harbrecht, Peters and Schneider 2012).

    With the first columns L of the factor, P is the inverse root of L L^T plus a multiple of I.
    """

    def __init__(self, kernel_matrix: Floats, noise: Floats) -> None:
        self._scales = np.sqrt(noise.min() / noise) if noise.all() else np.ones(len(noise))
        self._noise = float(noise.min())
        scaled = kernel_matrix * np.outer(self._scales, self._scales)
        factor, pivots, self.most, _ = linalg.lapack.dpstrf(scaled, lower=True)
        self._columns = np.tril(factor)[np.argsort(pivots), : self.most]

    def of_rank(self, rank: int) -> Preconditioner:
        directions, sizes, _ = linalg.svd(self._columns[:, :rank], full_matrices=False)
        left_out = float(np.sum(self._columns[:, rank:] ** 2)) / len(self._columns)
        level = (self._noise + left_out) or float(sizes[-1] ** 2)
        return Preconditioner(directions, np.sqrt(level / (sizes**2 + level)), self._scales, rank)


@dataclass(frozen=True)
class Preconditioned:
    """A solver for M, from one for P M P^T."""

    inner: Solver
    preconditioner: Preconditioner

    @property
    def outcomes(self) -> int:
        return self.inner.outcomes

    def require_runnable(self) -> None:
        self.inner.require_runnable()

    def product(self, u: Floats, v: Floats | None = None) -> Probe:
        apply = self.preconditioner
        return self.inner.product(apply(u), None if v is None else apply(v))

    def log_determinant(self) -> tuple[float, Iterator[Probe]]:
        constant, probes = self.inner.log_determinant()
        return constant - 2 * self.preconditioner.log_determinant, probes
