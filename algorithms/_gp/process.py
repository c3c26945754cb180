"""What the two kinds of GP have in common: their settings, and the way they run their probes."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from ketwise.algorithms._density.evolution import DensityEvolution
from ketwise.algorithms._estimates import estimate_sum
from ketwise.algorithms._gp.covariance import Covariance, encode_covariance
from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._linear.solver import Probe
from ketwise.algorithms._noise import Watch
from ketwise.core import Backend, Circuit, Result


@dataclass(frozen=True)
class Model:
    """A kernel and a noise variance, and how their covariances become circuits."""

    kernel: Kernel
    noise_variance: float
    evolution: str | DensityEvolution
    tol: float

    def encode(self, rows: Floats, *, precondition: bool) -> Covariance:
        settings = self.noise_variance, self.evolution, self.tol
        return encode_covariance(self.kernel, rows, *settings, precondition=precondition)


@dataclass(frozen=True)
class Meter:
    """Runs probes, and keeps watch on the noise that they meet."""

    backend: Backend
    shots: int | None
    spectral: bool
    watch: Watch

    def afford(self, circuits: int, batches: int) -> None:
        self.backend.check_budget(circuits, shots=self.shots, batches=batches)

    def run(self, probes: Sequence[Probe], seed: int) -> list[Result]:
        return self.backend.run_batch([probe.circuit for probe in probes], self.shots, seed)

    def total(self, terms: Sequence[tuple[Probe, Result, float]]) -> Floats:
        """A weighted sum of probes: its value, standard error and likely error from noise."""
        results = [result for _, result, _ in terms]
        values = [weight * probe.factor * probe.values for probe, _, weight in terms]
        doubt = sum(map(self.watch.likely_error, results, values))
        return np.array([*estimate_sum(results, values), doubt])


class Moments(NamedTuple):
    """Each has the three rows of `Meter.total`. A variance is not yet clipped to its range."""

    means: Floats  # (3, rows, targets)
    variances: Floats  # (3, rows)


class Process(Protocol):
    """A GP on fixed training rows. Targets are columns."""

    @property
    def size(self) -> int:
        """The size of the largest covariance that it inverts."""

    def moments(
        self, meter: Meter, rows: Floats, targets: Floats, seed: int, *, with_variance: bool
    ) -> Moments: ...

    def log_likelihood(self, meter: Meter, targets: Floats, seed: int) -> Floats:
        """log p(targets), as `Meter.total` gives it."""

    def mean_fit(self, meter: Meter, targets: Floats, seed: int) -> float:
        """y^T A^-1 y over the number of rows, summed over the targets y."""

    def cost(self, task: str, targets: Floats, rows: int = 0) -> tuple[int, int]:
        """At least how many circuits and batches "means", "moments", "likelihood" or "fit" take."""

    def circuit(self, meter: Meter, row: Floats, target: Floats) -> Circuit:
        """The one that interferes the target with the row."""
