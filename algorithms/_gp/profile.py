"""The likelihood at every amplitude and noise variance, from one set of clock readings.

Every c (K + r I) has K's eigenvectors. So the readings of y and of the basis states under one such
matrix give y^T (K + r I)^-1 y and log det (K + r I) for all larger r, by other classical weights.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np
from scipy.interpolate import CubicSpline

from ketwise.algorithms._estimates import warn_if_swamped
from ketwise.algorithms._gp.process import Meter
from ketwise.algorithms._inputs import Floats, require_finite_kernel
from ketwise.algorithms._linear.hhl import basis_circuits
from ketwise.algorithms._linear.shifts import ShiftedInverses
from ketwise.algorithms._linear.solver import Probe
from ketwise.core import InputError, Result

_GRID = 2001
_OUTCOMES_PER_BATCH = 2**24


@dataclass(frozen=True)
class Profile:
    """On a fine grid of r: y^T (K + r I)^-1 y, and log det (K + r I), summed over the targets."""

    ratios: Floats
    fits: Floats
    log_determinants: Floats
    values: int

    def at(self, amplitudes: float | Floats) -> Floats:
        """The log likelihood at each r, with these amplitudes."""
        spread = self.log_determinants + self.values * np.log(2 * np.pi * amplitudes)
        return np.asarray(-(self.fits / amplitudes + spread) / 2)


class Profiler:
    """Measures the profiles of any kernels for these targets, all on one clock.

    r runs from K's largest eigenvalue over about half the clock's states, up to `reach` times that
    eigenvalue. `centred` targets say nothing of a constant, so K's share of it is set apart. That
    is often the largest eigenvalue by far, and the clock then resolves a much smaller r.
    """

    def __init__(
        self,
        meter: Meter,
        targets: Floats,
        clock_qubits: int,
        reach: float = 30,
        *,
        centred: bool = False,
    ) -> None:
        if not targets.any():
            raise InputError("The targets are all the same, so they show no noise to estimate.")
        self._meter, self._targets, self._centred = meter, targets, centred
        self._shifted = ShiftedInverses(clock_qubits, reach)

    def __call__(self, matrix: Floats, seed: int) -> Profile:
        require_finite_kernel(matrix)
        (size, count), constant = self._targets.shape, 0.0
        if self._centred:
            means = matrix.mean(axis=0)
            matrix, constant = matrix - means - means[:, None] + means.mean(), float(means.sum())
        shifted, largest = self._shifted, float(np.linalg.eigvalsh(matrix)[-1])
        targets = [y for y in self._targets.T if y.any()]
        unit, reads, logs = read_shifts(self._meter, shifted, matrix, largest, targets, seed)
        fits = self._fits(reads)

        nodes = np.log1p(shifted.shifts)
        grid = np.linspace(0, nodes[-1], _GRID)
        ratios = unit * np.exp(grid)
        logs = CubicSpline(nodes, logs)(grid) + size * np.log(unit) + np.log1p(constant / ratios)
        fits = np.exp(CubicSpline(nodes, np.log(fits))(grid)) / unit
        return Profile(ratios, fits, count * logs, size * count)

    def _fits(self, reads: Sequence[tuple[Probe, Result]]) -> Floats:
        meter, shifted = self._meter, self._shifted
        fits, errors, doubts = meter.total([(*read, 1.0) for read in reads])
        # No eigenvalue is above the bound, whatever was measured.
        fits = np.maximum(fits, np.sum(self._targets**2) / (shifted.condition + shifted.shifts))
        what = "the estimate of the noise variance"
        if not meter.watch.warn(what, float(np.max(doubts / fits))):
            warn_if_swamped(what, float(np.max(errors / fits)), meter.shots)
        return np.asarray(fits)


def read_shifts(
    meter: Meter,
    shifted: ShiftedInverses,
    matrix: Floats,
    largest: float,
    vectors: Sequence[Floats],
    seed: int,
) -> tuple[float, list[tuple[Probe, Result]], Floats]:
    """Run the circuits for A = matrix / unit + I, in the unit that fits `largest` on the clock.

    Returns the unit; each vector's probe of v^T A^-1 v, with its result; and log det A. Both
    have a value for each shift of A.
    """
    unit = (largest if largest > 0 else 1.0) / (shifted.condition - 1)
    hhl = shifted.hhl(matrix / unit + np.eye(len(matrix)))
    probes = [Probe(hhl.spectral_circuit(v), shifted.inverses, float(v @ v)) for v in vectors]
    waiting = chain(probes, (Probe(c, shifted.logarithms, 1.0) for c in basis_circuits(hhl)))
    step = meter.batch_size((_OUTCOMES_PER_BATCH >> hhl.clock_qubits) + len(probes))
    reads: list[tuple[Probe, Result]] = []
    readings = np.zeros(2**hhl.clock_qubits)
    for start in range(0, len(probes) + len(matrix), step):
        for i, result in enumerate(meter.run(list(islice(waiting, step)), seed + start), start):
            if i < len(probes):
                reads.append((probes[i], result))
            else:
                readings += result.probabilities
    return unit, reads, shifted.logarithms @ readings
