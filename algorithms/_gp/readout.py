"""Run HHL's circuits, and turn their outcomes into inner products and a log-determinant."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ketwise.algorithms._density.evolution import PolynomialEvolution
from ketwise.algorithms._estimates import INTERFERENCE, estimate, estimate_sum
from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._linear.hhl import HHL
from ketwise.core import Backend, Circuit, Result

# A simulator runs the circuits' shared part once per batch.
_CIRCUITS_PER_BATCH = 2048
_OUTCOMES_PER_BATCH = 2**24

# (u, v) stands for u^T A^-1 v, and (u, None) for u^T A^-1 u.
Pair = tuple[Floats, Floats | None]


@dataclass(frozen=True)
class Readout:
    """Measures functions of a real symmetric matrix A, by the clock (`spectral`) or the flag."""

    hhl: HHL
    backend: Backend
    shots: int | None
    spectral: bool

    @property
    def batch_size(self) -> int:
        """The number of circuits whose results fit comfortably in memory together."""
        outcomes = 2 ** (self.hhl.clock_qubits + 1) if self.spectral else len(INTERFERENCE)
        return max(1, min(_CIRCUITS_PER_BATCH, _OUTCOMES_PER_BATCH // outcomes))

    def circuit(self, u: Floats, v: Floats | None) -> Circuit:
        if self.spectral:
            return self.hhl.spectral_circuit(u, v)
        return self.hhl.inner_product_circuit(u, u if v is None else v)

    def inner_products(self, pairs: Sequence[Pair], seed: int) -> Floats:
        """The product for each pair (row 0), and its standard error (row 1)."""
        units = np.array([_norms(u, v) for u, v in pairs])
        alone = crossed = INTERFERENCE / self.hhl.constant
        if self.spectral:
            alone = self.hhl.inverse_weights
            crossed = np.concatenate([alone, -alone])
        products = np.zeros((2, len(pairs)))
        # A zero vector has no state, and needs none.
        needed = np.flatnonzero(units).tolist()
        if needed:
            circuits = [self.circuit(*pairs[index]) for index in needed]
            results = self._run(circuits, seed)
            for index, result in zip(needed, results, strict=True):
                products[:, index] = estimate(result, alone if pairs[index][1] is None else crossed)
        return np.asarray(products * units)

    def log_likelihood(self, targets: Floats, seed: int) -> tuple[float, float]:
        """log N(y; 0, A) summed over the columns y of `targets`, and its standard error.

        log det A is the sum of <i|log A|i> over the basis states. Running them one by one is the
        maximally mixed input with no purifying register, and leaves out the padding states. Every
        circuit reads the clock, since a flag's amplitude holds only the reciprocal.
        """
        size, count = targets.shape
        # Centred, so that the allowance for unseen outcomes does not depend on A's units.
        centre = float(np.mean(np.log(self.hhl.spectrum)))
        logs, inverses = self.hhl.log_weights - centre, self.hhl.inverse_weights
        terms = [(y, inverses, y @ y) for y in targets.T if y.any()]
        terms += [(state, logs, count) for state in np.eye(size)]

        total, variance = size * count * (centre + np.log(2 * np.pi)), 0.0
        step = max(1, _OUTCOMES_PER_BATCH >> self.hhl.clock_qubits)
        starts = range(0, len(terms), step)
        self.backend.check_budget(len(terms), shots=self.shots, batches=len(starts))
        for start in starts:
            batch = terms[start : start + step]
            circuits = [self.hhl.spectral_circuit(state) for state, _, _ in batch]
            results = self._run(circuits, seed + start)
            mean, stderr = estimate_sum(results, [factor * weights for _, weights, factor in batch])
            total, variance = total + mean, variance + float(stderr) ** 2
        return -float(total) / 2, variance**0.5 / 2

    def _run(self, circuits: list[Circuit], seed: int) -> list[Result]:
        # Not in `fit`: a circuit that nothing can run still has copies to count.
        if isinstance(evolution := self.hhl._evolution, PolynomialEvolution):
            evolution.require_runnable()
        return self.backend.run_batch(circuits, shots=self.shots, seed=seed)


def _norms(u: Floats, v: Floats | None) -> float:
    return float(linalg.norm(u) * linalg.norm(u if v is None else v))
