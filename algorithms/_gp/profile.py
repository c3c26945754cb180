"""The likelihood at every amplitude and noise variance, from one set of clock readings.

Every c (K + r I) has K's eigenvectors. So the readings of y and of the basis states under one such
matrix give y^T (K + r I)^-1 y and log det (K + r I) for all larger r, by other classical weights.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev, chebyshev
from scipy import linalg

from ketwise.algorithms._estimates import warn_if_swamped
from ketwise.algorithms._gp.process import Meter
from ketwise.algorithms._inputs import Floats, require_finite_kernel
from ketwise.algorithms._linear.shifts import ShiftedInverses
from ketwise.algorithms._linear.solver import Probe
from ketwise.core import InputError

# The largest eigenvalue of K over the least r. They fill clocks of 13 and 17 qubits.
CONDITION, HIGH_CONDITION = 4000.0, 64000.0

_NODES_PER_E_FOLD = 1.6  # of r; both functions are smooth in log r
_GRID = 2001
_OUTCOMES_PER_BATCH = 2**23


class Estimate(NamedTuple):
    """The covariance `amplitude` K + `noise_variance` I, and its log likelihood."""

    likelihood: float
    amplitude: float
    noise_variance: float
    at_limit: bool  # less noise would be likelier still, but this clock cannot resolve it


@dataclass(frozen=True)
class Profile:
    """On a fine grid of r: y^T (K + r I)^-1 y, and log det (K + r I), summed over the targets."""

    ratios: Floats
    fits: Floats
    log_determinants: Floats
    values: int

    def best(self, *, amplitude: float | None = None, noise: float | None = None) -> Estimate:
        """The likeliest covariance. At most one of its two scales is given."""
        scales = self.fits / self.values if noise is None else noise / self.ratios
        scales = scales if amplitude is None else np.full_like(scales, amplitude)
        spread = self.log_determinants + self.values * np.log(2 * np.pi * scales)
        likelihoods = -(self.fits / scales + spread) / 2
        i = int(likelihoods.argmax())
        found = likelihoods[i], scales[i], scales[i] * self.ratios[i]
        return Estimate(float(found[0]), float(found[1]), float(found[2]), at_limit=i == 0)


class Profiler:
    """Measures the profiles of any kernels for these targets, all on one clock.

    r runs from K's largest eigenvalue over `condition`, up to `reach` times that eigenvalue.
    """

    def __init__(
        self, meter: Meter, targets: Floats, condition: float = CONDITION, reach: float = 30
    ) -> None:
        if not targets.any():
            raise InputError("The targets are all the same, so they show no noise to estimate.")
        self._meter, self._targets, self._condition = meter, targets, condition
        self._span = float(np.log(condition * reach))
        self._nodes = (chebyshev.chebpts2(int(_NODES_PER_E_FOLD * self._span) + 2) + 1) / 2
        self._shifts = np.exp(self._nodes * self._span)
        self._inverses = ShiftedInverses(condition, self._shifts - 1)

    def __call__(self, matrix: Floats, seed: int) -> Profile:
        require_finite_kernel(matrix)
        size, count = self._targets.shape
        largest = linalg.eigvalsh(matrix, subset_by_index=[size - 1, size - 1])[0]
        unit = (float(largest) or 1.0) / (self._condition - 1)
        hhl = self._inverses.hhl(matrix / unit + np.eye(size))
        inverse_weights, log_weights = self._inverses.weights

        probes = [
            Probe(hhl.spectral_circuit(y), inverse_weights, float(y @ y))
            for y in self._targets.T
            if y.any()
        ]
        results = self._meter.run(probes, seed)
        fits, errors, doubts = self._meter.total(
            [(probe, result, 1.0) for probe, result in zip(probes, results, strict=True)]
        )
        # No eigenvalue is above the bound, whatever was measured.
        fits = np.maximum(fits, np.sum(self._targets**2) / (self._condition + self._shifts))
        what = "the estimate of the noise variance"
        if not self._meter.watch.warn(what, float(np.max(doubts / fits))):
            warn_if_swamped(what, float(np.max(errors / fits)), self._meter.shots)

        readings, step = np.zeros(2**hhl.clock_qubits), _OUTCOMES_PER_BATCH >> hhl.clock_qubits
        for start in range(0, size, step):
            states = np.eye(min(step, size - start), size, start)
            probes = [Probe(hhl.spectral_circuit(state), log_weights, 1.0) for state in states]
            readings += sum(r.probabilities for r in self._meter.run(probes, seed + 1 + start))

        ratios = unit * np.exp(np.linspace(0, self._span, _GRID))
        logs = self._between_nodes(log_weights @ readings) + size * np.log(unit)
        fits = np.exp(self._between_nodes(np.log(fits))) / unit
        return Profile(ratios, fits, count * logs, size * count)

    def _between_nodes(self, values: Floats) -> Floats:
        curve = Chebyshev.fit(self._nodes, values, len(values) - 1)
        return np.asarray(curve(np.linspace(0, 1, _GRID)))
