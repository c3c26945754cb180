"""Choose a kernel, its scales and the noise variance by the measured likelihood."""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist
from sklearn.base import clone
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Kernel, Matern

from ketwise.algorithms._gp.process import Meter
from ketwise.algorithms._gp.profile import HIGH_CONDITION, Profiler
from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._kernels.kernels import NNGPKernel
from ketwise.algorithms._noise import Watch
from ketwise.core import Backend
from ketwise.core.progress import track

KINDS = ("rbf", "matern", "nngp")
MOST_ROWS = 512  # a likelihood takes a circuit for each
_STEP = math.log(2.5)  # between the scales that are tried first
_SHORTEST, _LONGEST = -7, 4  # in such steps from the typical scale
_CLOSE_ENOUGH = 0.05  # in the log of a scale


class Choice(NamedTuple):
    kind: str
    kernel: Kernel  # with its amplitude
    noise_variance: float
    likelihood: float
    rows: int  # how many it was measured on
    at_limit: bool  # the noise variance is the least that the clock resolves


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
    rows, targets = rows[kept], targets[kept]
    meter = Meter(backend, shots=None, spectral=True, watch=Watch())
    profiler, distances = Profiler(meter, targets), pdist(rows)
    typical = float(np.median(distances[distances > 0])) if distances.any() else 1.0

    def shape(kind: str, step: float) -> Kernel:
        scale = math.exp(step * _STEP)
        if kind == "nngp":
            return clone(nngp or NNGPKernel()).set_params(weight_variance=scale)
        return RBF(typical * scale) if kind == "rbf" else Matern(typical * scale, nu=1.5)

    def measure(kind: str, step: float, profiler: Profiler) -> Choice:
        kernel = shape(kind, step)
        profile = profiler(kernel(rows), 0)
        found = profile.best(noise=noise_variance)
        # Below what the clock resolves, the noise that is given says nothing of the amplitude.
        found = profile.best() if found.at_limit else found
        noise = found.noise_variance if noise_variance is None else noise_variance
        scaled = ConstantKernel(found.amplitude, "fixed") * kernel
        return Choice(kind, scaled, noise, found.likelihood, len(rows), found.at_limit)

    tried = cache(lambda kind, step: measure(kind, step, profiler))
    lengths: Sequence[float] = (1, 0, -1, -2, -3, -4)
    peaks = {}
    for kind in track(kinds, "Choosing a kernel"):
        starts = [0] if kind == "nngp" else lengths
        peaks[kind] = _climb(lambda step, kind=kind: tried(kind, step).likelihood, starts)
        if kind != "nngp":  # the next kind of kernel peaks near this one
            lengths = [round(peaks[kind])]
    peak = max(peaks.items(), key=lambda peak: tried(*peak).likelihood)
    if tried(*peak).at_limit and noise_variance is None:
        return measure(*peak, Profiler(meter, targets, HIGH_CONDITION, reach=0.01))
    return tried(*peak)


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
