"""Shrink a covariance's one large eigenvalue classically, so that its circuit is shallower."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._linear.solver import Probe, Solver


@dataclass(frozen=True)
class Preconditioner:
    """P = I - (1 - factor) u u^T, for a unit vector u. Then M^-1 = P (P M P)^-1 P."""

    direction: Floats
    factor: float

    @classmethod
    def of(cls, matrix: Floats) -> "Preconditioner":
        """A kernel matrix's row sums point along its leading eigenvector. P brings M's size in
        that direction down to its mean over all the others. It takes no inverse and no eigenvalue.
        """
        sums = matrix.sum(axis=1) / (np.abs(matrix).max() or 1)
        direction = sums / (linalg.norm(sums) or 1)
        along = float(direction @ matrix @ direction)
        others = (float(np.trace(matrix)) - along) / max(len(matrix) - 1, 1)
        return cls(direction, (others / along) ** 0.5 if 0 < others < along else 1.0)

    def __call__(self, values: Floats) -> Floats:
        """P times a vector or a matrix."""
        shared = np.multiply.outer(self.direction, self.direction @ values)
        return np.asarray(values - (1 - self.factor) * shared)

    def around(self, matrix: Floats) -> Floats:
        both = self(self(matrix).T)
        return (both + both.T) / 2


@dataclass(frozen=True)
class Preconditioned:
    """A solver for M, from one for P M P."""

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
        return constant - 2 * float(np.log(self.preconditioner.factor)), probes
