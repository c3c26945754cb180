"""What the two kinds of GP have in common: their settings, and the way they run their probes."""

import sys
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from ketwise.algorithms._density.evolution import DensityEvolution
from ketwise.algorithms._estimates import estimate_sum
from ketwise.algorithms._gp.covariance import BandedCovariance, Covariance, encode_covariance
from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._linear.clock import MODEST_CLOCK
from ketwise.algorithms._linear.solver import Probe
from ketwise.algorithms._noise import Watch
from ketwise.core import Backend, Result
from ketwise.core.errors import Argument, warn

# Means alone; means and variances; or both, and with them what `Moments.more` describes.
Task = Literal["means", "variances", "fit", "covariances"]


@dataclass(frozen=True)
class Model:
    """A kernel, each training row's noise variance, and how their covariances become circuits."""

    kernel: Kernel
    noise: Floats
    evolution: str | DensityEvolution
    tol: float
    _untold: set[tuple[int, int]] = field(default_factory=set)  # (rank, size)

    def encode(
        self, rows: Floats, noise: Floats, precondition: bool | None, most: int = MODEST_CLOCK
    ) -> Covariance | BandedCovariance:
        settings = self.kernel, rows, noise, self.evolution, self.tol
        covariance = encode_covariance(*settings, precondition=precondition, most_qubits=most)
        if covariance.rank:
            self._untold.add((covariance.rank, len(rows)))
        return covariance

    def tell_rank(self) -> None:
        """Say how much of the solve was classical, in what was encoded since the last call."""
        if self._untold:
            rank, size = max(self._untold)
            self._untold.clear()
            warn(
                f"The circuit would be too large, so a pivoted Cholesky preconditioner of rank "
                f"{rank} (of {size} rows) does part of the solve classically. A larger "
                f"{Argument('noise_variance')} needs less of it."
            )


@dataclass(frozen=True)
class Meter:
    """Runs probes, and keeps watch on the noise that they meet."""

    backend: Backend
    shots: int | None
    spectral: bool
    watch: Watch

    def batch_size(self, comfortable: int) -> int:
        """A paid backend gets everything at once, since it checks a batch's budget as a whole."""
        return sys.maxsize if "hardware" in self.backend.capabilities else max(comfortable, 1)

    def run(self, probes: Sequence[Probe], seed: int) -> list[Result]:
        self.backend.check_budget(len(probes), self.shots)
        return self.backend.run_batch([probe.circuit for probe in probes], self.shots, seed)

    def total(self, terms: Sequence[tuple[Probe, Result, float]]) -> Floats:
        """A weighted sum of probes: its value, standard error and likely error from noise."""
        results = [result for _, result, _ in terms]
        values = [weight * probe.factor * probe.values for probe, _, weight in terms]
        doubt = sum(map(self.watch.likely_error, results, values))
        return np.array([*estimate_sum(results, values), doubt])


class Moments(NamedTuple):
    """The first axis is that of `Meter.total`. A variance is not yet clipped to its range.

    `more` is, for "fit", y^T A^-1 y over the number of rows, summed over the targets y. For
    "covariances", it is the posterior covariance of each two rows, in the order of `triu_indices`.
    """

    means: Floats  # (3, rows, targets)
    variances: Floats  # (3, rows)
    more: Floats
    scales: Floats  # (targets,): the size against which an error in a mean counts


def root_mean_square(values: Floats) -> Floats:
    """Of each column."""
    return np.asarray(np.sqrt(np.mean(values**2, axis=0)))
