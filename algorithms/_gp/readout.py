"""Run a solver's circuits, and turn their outcomes into inner products and a likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from ketwise.algorithms._estimates import estimate, estimate_sum
from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._linear.solver import Probe, Solver
from ketwise.core import Backend, Result

# A simulator runs the circuits' shared part once per batch.
_CIRCUITS_PER_BATCH = 2048
_OUTCOMES_PER_BATCH = 2**24

# (u, v) stands for u^T A^-1 v, and (u, None) for u^T A^-1 u.
Pair = tuple[Floats, Floats | None]


@dataclass(frozen=True)
class Readout:
    """Measures functions of the matrix A that `solver` inverts."""

    solver: Solver
    backend: Backend
    shots: int | None

    @property
    def batch_size(self) -> int:
        """The number of circuits whose results fit comfortably in memory together."""
        return max(1, min(_CIRCUITS_PER_BATCH, _OUTCOMES_PER_BATCH // self.solver.outcomes))

    def inner_products(self, pairs: Sequence[Pair], seed: int) -> Floats:
        """The product for each pair (row 0), and its standard error (row 1)."""
        # A zero vector has no state, and needs none.
        needed = [i for i, (u, v) in enumerate(pairs) if u.any() and (v is None or v.any())]
        probes = [self.solver.product(*pairs[i]) for i in needed]
        products = np.zeros((2, len(pairs)))
        for i, probe, result in zip(needed, probes, self._run(probes, seed), strict=True):
            products[:, i] = probe.factor * np.array(estimate(result, probe.values))
        return products

    def log_likelihood(self, targets: Floats, seed: int) -> tuple[float, float]:
        """log N(y; 0, A) summed over the columns y of `targets`, and its standard error."""
        size, count = targets.shape
        fits = [self.solver.product(y) for y in targets.T if y.any()]
        constant, terms = self.solver.log_determinant()
        probes = chain(fits, (term._replace(factor=count * term.factor) for term in terms))

        total, variance = count * (constant + size * np.log(2 * np.pi)), 0.0
        step = max(1, 2 * _OUTCOMES_PER_BATCH // self.solver.outcomes)
        starts = range(0, len(fits) + size, step)
        self.backend.check_budget(len(fits) + size, shots=self.shots, batches=len(starts))
        for start in starts:
            batch = list(islice(probes, step))
            values = [probe.factor * probe.values for probe in batch]
            mean, stderr = estimate_sum(self._run(batch, seed + start), values)
            total, variance = total + mean, variance + float(stderr) ** 2
        return -float(total) / 2, variance**0.5 / 2

    def _run(self, probes: Sequence[Probe], seed: int) -> list[Result]:
        self.solver.require_runnable()
        return self.backend.run_batch([probe.circuit for probe in probes], self.shots, seed)
