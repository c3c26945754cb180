"""Choose a kernel, its scales and the noise variance by the measured likelihood."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.base import clone
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Kernel, Matern

from ketwise.algorithms._gp.process import Meter
from ketwise.algorithms._gp.profile import Profiler
from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._kernels.kernels import NNGPKernel
from ketwise.algorithms._noise import Watch
from ketwise.core import Backend
from ketwise.core.progress import track

KINDS = ("rbf", "matern", "nngp")
MOST_ROWS = 512  # a likelihood takes a circuit for each
_STEP = math.log(2.5)  # between the scales that are tried first
_SHORTEST, _LONGEST = -7, 4  # in such steps from the typical scale
_CLOSE_ENOUGH = 0.1  # in the log of a scale
# A variance is what the data leave of the prior, so a far larger prior would cost it digits.
_LARGEST_PRIOR, _TIGHTEST_TOL = 25, 1e-7
_COARSE, _FINE = 11, 15  # clock qubits: for the search, and for its winner if there is little noise


class Choice(NamedTuple):
    kind: str
    kernel: Kernel  # with its amplitude
    noise_variance: float
    likelihood: float
    rows: int  # how many it was measured on
    at_limit: bool  # the noise variance is the least that the clock resolves
    tol: float  # the loosest with which predicted variances are right to 2 % of the noise


def some_rows(count: int, seed: int = 0) -> Floats:
    """Indices of at most MOST_ROWS. They are random, since even steps can alias a period."""
    return np.sort(np.random.default_rng(seed).permutation(count)[:MOST_ROWS])


def choose_kernel(
    kinds: Sequence[str],
    rows: Floats,
    targets: Floats,
    backend: Backend,
    *,
    nngp: NNGPKernel | None = None,
    noise_variance: float | None = None,
) -> Choice:
    """The likeliest kernel of these kinds, by exact probabilities, for standardised data."""
    kept = some_rows(len(rows))
    rows, targets = rows[kept], targets[kept] - targets[kept].mean(axis=0)
    meter = Meter(backend, shots=None, spectral=True, watch=Watch())
    typical, lengths = _length_scales(rows)

    def shape(kind: str, step: float) -> Kernel:
        scale = math.exp(step * _STEP)
        if kind == "nngp":
            return clone(nngp or NNGPKernel()).set_params(weight_variance=scale)
        return RBF(typical * scale) if kind == "rbf" else Matern(typical * scale, nu=1.5)

    @cache
    def profiler(clock_qubits: int) -> Profiler:
        return Profiler(meter, targets, clock_qubits, centred=True)

    @cache
    def measure(kind: str, step: float, clock_qubits: int) -> Choice:
        kernel = shape(kind, step)
        matrix = kernel(rows)
        profile, prior = profiler(clock_qubits)(matrix, 0), float(matrix.diagonal().mean())
        found = profile.best(noise=noise_variance, most=_LARGEST_PRIOR / prior)
        if found.at_limit:  # a given noise that is this small says nothing of the amplitude
            found = profile.best(most=_LARGEST_PRIOR / prior)
        noise = found.noise_variance if noise_variance is None else noise_variance
        tol = max(0.02 * noise / (found.amplitude * prior), _TIGHTEST_TOL)
        scaled = ConstantKernel(found.amplitude, "fixed") * kernel
        return Choice(kind, scaled, noise, found.likelihood, len(rows), found.at_limit, tol)

    def likelihood(kind: str, step: float) -> float:
        return measure(kind, step, _COARSE).likelihood

    peaks = {}
    for kind in track(kinds, "Choosing a kernel"):
        peaks[kind] = _climb(partial(likelihood, kind), [0] if kind == "nngp" else lengths)
        if kind != "nngp":  # the next kind of kernel peaks near this one
            lengths = [round(peaks[kind])]
    best = max(peaks.items(), key=lambda peak: likelihood(*peak))
    return measure(*best, _FINE if measure(*best, _COARSE).at_limit else _COARSE)


def _length_scales(rows: Floats) -> tuple[float, Sequence[float]]:
    """The typical distance, and the steps from it down to that between nearest neighbours."""
    distances = pdist(rows)
    if not distances.any():
        return 1.0, [0]
    typical = float(np.median(distances[distances > 0]))
    nearest = np.median(np.where(table := squareform(distances), table, np.inf).min(axis=1))
    shortest = max(round(math.log(nearest / typical) / _STEP), _SHORTEST + 2)
    return typical, range(min(shortest, 0), 2)


def _climb(function: Callable[[float], float], starts: Sequence[float]) -> float:
    """From the best start, go uphill in whole steps, and end at the top of a parabola."""
    values = {step: function(step) for step in starts}
    while True:
        best = max(values, key=values.__getitem__)
        beside = [step for step in (best - 1, best + 1) if _SHORTEST <= step <= _LONGEST]
        if not (untried := [step for step in beside if step not in values]):
            break
        values[untried[0]] = function(untried[0])
    for _ in range(2 if len(beside) == 2 else 0):
        steps = sorted(values)
        near = steps[steps.index(best) - 1 :][:3]
        curve, slope, _ = np.polyfit(near, [values[step] for step in near], 2)
        top = float(-slope / (2 * curve)) if curve < 0 else best
        if abs(top - best) * _STEP < _CLOSE_ENOUGH or not near[0] < top < near[2]:
            break
        values[top] = function(top)
        best = max(values, key=values.__getitem__)
    return best
