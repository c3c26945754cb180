"""Each trial kernel's best amplitude and noise variance, so that tuning need not search them."""

import math
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.interpolate import CubicSpline
from sklearn.gaussian_process.kernels import ConstantKernel, Kernel, Product

from ketwise.algorithms._gp.process import Meter
from ketwise.algorithms._gp.profile import Profile, read_shifts
from ketwise.algorithms._inputs import Floats, require_finite_kernel
from ketwise.algorithms._linear.shifts import ShiftedInverses

_SMALLEST_CLOCK = 8  # qubits
_BINS = 2.5  # below the noise; with fewer, the profile is coarser than the default tol
_REACH = 1e10  # a kernel may be far smaller than the noise
_SHIFTS_PER_E_FOLD = 4
_ZOOM = 101


def amplitude_index(kernel: Kernel) -> int | None:
    """Where `theta` holds a factor of the whole kernel."""
    if type(kernel) is ConstantKernel:
        return 0 if kernel.n_dims else None
    if type(kernel) is Product:
        for factor, start in (kernel.k1, 0), (kernel.k2, kernel.k1.n_dims):
            if (index := amplitude_index(factor)) is not None:
                return int(start + index)
    return None


class _Lead(NamedTuple):
    """The best trial so far, which sizes the next one's clock."""

    value: float
    ratio: float  # of the noise variance to the amplitude
    qubits: int


class _Split(NamedTuple):
    """K = along u u^T + u g^T + g u^T + rest, for the direction u of K's row sums and `coupling` g.

    As in preconditioning, this keeps the largest eigenvalue off the clock. Unlike it, this
    commutes with adding noise.
    """

    direction: Floats
    along: float
    coupling: Floats
    rest: Floats

    @classmethod
    def of(cls, matrix: Floats) -> "_Split":
        sums = matrix.sum(axis=1)
        u = _unit(sums if sums.any() else np.ones(len(sums)))
        along = float(u @ matrix @ u)
        g = matrix @ u - along * u
        shared = np.outer(u, g + along / 2 * u)
        rest = matrix - shared - shared.T
        return cls(u, along, g, (rest + rest.T) / 2)


class Scales:
    """Measures one profile for each kernel. `theta` and `bounds` end with the noise variance's."""

    def __init__(
        self, meter: Meter, kernel: Kernel, rows: Floats, targets: Floats, seed: int
    ) -> None:
        self._kernel, self._rows, self._seed = kernel, rows, seed
        self._meter, self._targets = meter, targets
        self._clocks = cache(partial(ShiftedInverses, reach=_REACH, density=_SHIFTS_PER_E_FOLD))
        self._amplitude = amplitude_index(kernel)
        self._lead = _Lead(-math.inf, math.inf, _SMALLEST_CLOCK)
        self.solved = [-1] if self._amplitude is None else [self._amplitude, -1]

    def best(self, theta: Floats, bounds: Floats, condition: float) -> tuple[Floats, float]:
        """Theta with its `solved` entries at their best, and the log likelihood there.

        The noise variance stays above the kernel's trace over `condition`.
        """
        theta, amplitudes = theta.copy(), np.ones(2)
        if self._amplitude is not None:
            theta[self._amplitude], amplitudes = 0, np.exp(bounds[self._amplitude])
        matrix, noises = self._kernel.clone_with_theta(theta[:-1])(self._rows), np.exp(bounds[-1])
        require_finite_kernel(matrix)
        least = max(float(matrix.trace()) / condition, noises[0] / amplitudes[1])
        split = _Split.of(matrix)
        largest = max(float(np.linalg.eigvalsh(split.rest)[-1]), least)
        lead = self._lead
        # Only a trial that takes the lead earns a much larger clock.
        qubits = min(_clock_for(largest / max(lead.ratio, least)), lead.qubits + 1)
        while True:
            profile = self._profile(split, largest, self._clocks(qubits))
            ratio, amplitude, value = _peak(profile, least, amplitudes, noises)
            if value < lead.value or (needed := _clock_for(largest / ratio)) <= qubits:
                break
            qubits = needed
        if value >= lead.value:
            self._lead = _Lead(value, ratio, needed)
        theta[-1] = math.log(amplitude * ratio)
        if self._amplitude is not None:
            theta[self._amplitude] = math.log(amplitude)
        return theta, value

    def _profile(self, split: _Split, largest: float, shifted: ShiftedInverses) -> Profile:
        """With B = rest + r I, the Schur complement along + r - g^T B^-1 g restores K + r I."""
        (size, count), g = self._targets.shape, split.coupling
        shares = split.direction @ self._targets
        ys = self._targets.T - np.outer(shares, split.direction)
        # Unit vectors and their sums, whose squares give the products between them.
        units = [_unit(y) for y in ys]
        vectors = np.array([_unit(g), *units, *(_unit(g) + y for y in units)])
        used = vectors.any(axis=1)
        unit, reads, logs = read_shifts(
            self._meter, shifted, split.rest, largest, list(vectors[used]), self._seed
        )
        ratios = unit * (1 + shifted.shifts)
        squares = np.zeros((len(vectors), len(ratios)))
        for i, read in zip(np.flatnonzero(used), reads, strict=True):
            squares[i] = self._meter.total([(*read, 1 / unit)])[0]
        of_g, of_ys, of_sums = np.split(squares, [1, 1 + count])
        lengths = np.linalg.norm(ys, axis=1)[:, None]
        crossed = np.linalg.norm(g) * lengths * (of_sums - of_g - of_ys) / 2
        schur = ratios + np.maximum(split.along - g @ g * of_g[0], 0)
        fits = (lengths**2 * of_ys + (shares[:, None] - crossed) ** 2 / schur).sum(axis=0)
        logs = logs + size * np.log(unit) + np.log(schur / ratios)
        return Profile(ratios, fits, count * logs, size * count)


def _unit(vector: Floats) -> Floats:
    return np.asarray(vector / (linalg.norm(vector) or 1))


def _clock_for(condition: float) -> int:
    return math.ceil(math.log2(max(_BINS * condition, 2**_SMALLEST_CLOCK)))


def _peak(
    profile: Profile, least: float, amplitudes: Floats, noises: Floats
) -> tuple[float, float, float]:
    """The best ratio from `least` up, its amplitude and their likelihood, within these ranges."""
    measured = np.c_[profile.fits * profile.ratios, profile.log_determinants]
    curves = CubicSpline(np.log(profile.ratios), measured)
    low = max(least, profile.ratios[0])
    high = max(low, min(noises[1] / amplitudes[0], profile.ratios[-1]))
    for _ in range(3):
        ratios = np.geomspace(low, high, _ZOOM)
        fits, logs = curves(np.log(ratios)).T
        fits = fits / ratios
        scales = np.clip(np.clip(fits / profile.values, *(noises[:, None] / ratios)), *amplitudes)
        values = Profile(ratios, fits, logs, profile.values).at(scales)
        best = int(values.argmax())
        low, high = ratios[max(best - 1, 0)], ratios[min(best + 1, _ZOOM - 1)]
    return float(ratios[best]), float(scales[best]), float(values[best])
