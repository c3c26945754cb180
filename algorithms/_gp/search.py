"""Choose a kernel, its scales and the noise variance by the measured likelihood."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import pdist, squareform
from sklearn.base import clone
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Kernel, Matern

from ketwise.algorithms._gp.process import Meter
from ketwise.algorithms._gp.profile import Profile, Profiler
from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._kernels.kernels import NNGPKernel
from ketwise.algorithms._noise import Watch
from ketwise.core import Backend
from ketwise.core.progress import track

KINDS = ("rbf", "matern", "nngp")
MOST_ROWS = 512  # a likelihood takes a circuit for each

_STEP = 2.5  # the ratio between the scales that are tried first
_LENGTHS, _WEIGHTS = (-7, 3), (-3, 1)  # in such steps, from the typical distance and from 2
_CLOSE_ENOUGH = 0.1  # of a step
_CLIFF = 20  # a fall in the log likelihood
_CLOCKS = (11, 13, 15)  # qubits: for the search, and then for a winner with little noise
# A variance is what the data leave of the prior, so a far larger prior would cost it digits.
_LARGEST_PRIOR, _TIGHTEST_TOL = 25, 1e-7
# Where the clock bounds noise / amplitude, a tiny amplitude would win, and be too sure far away.
_LEAST_PRIOR = 0.6  # of the targets' variance, with the noise
# A very short kernel can pass for noise. This weight on log(noise) breaks the tie.
_LEANING = 0.5
_MANY_LEVELS = 10


class Choice(NamedTuple):
    kind: str
    kernel: Kernel  # with its amplitude
    noise_variance: float
    rows: int  # how many it was measured on
    repeats: int  # copies of other rows, which were left out
    at_limit: bool  # the noise variance is the least that the clock resolves
    tol: float  # the loosest with which predicted variances are right to 2 % of the noise


def some_rows(count: int) -> NDArray[np.intp]:
    """Indices of at most MOST_ROWS. They are random, since even steps can alias a period."""
    return np.sort(np.random.default_rng(0).permutation(count)[:MOST_ROWS])


def choose_kernel(
    kinds: Sequence[str],
    rows: Floats,
    targets: Floats,
    backend: Backend,
    *,
    nngp: NNGPKernel | None = None,
    noise_variance: float | None = None,
) -> Choice:
    """The likeliest kernel of these kinds, by exact probabilities, for standardised data.

    A given `noise_variance` is kept and bears on the amplitude. The data alone decide the rest.
    """
    distinct = _without_copies(rows, targets)
    repeats, kept = len(rows) - len(distinct), distinct[some_rows(len(distinct))]
    if not np.ptp(targets[kept], axis=0).any():  # the draw missed every row that differs
        kept[0] = np.abs(targets - targets[kept[0]]).sum(axis=1).argmax()
    rows, targets = rows[kept], targets[kept] - targets[kept].mean(axis=0)
    meter = Meter(backend, shots=None, spectral=True, watch=Watch())
    profiler = cache(partial(Profiler, meter, targets, centred=True))
    typical, lengths = _length_scales(rows)

    def shape(kind: str, step: float) -> Kernel:
        if kind == "nngp":
            network = clone(nngp or NNGPKernel())
            # Each layer compounds the step. At 2, a ReLU network neither grows nor fades.
            return network.set_params(
                weight_variance=2 * _STEP ** (step / max(network.depth / 3, 1))
            )
        length = typical * _STEP**step
        return RBF(length) if kind == "rbf" else Matern(length, nu=1.5)

    @cache
    def measure(kind: str, step: float, clock_qubits: int) -> tuple[Profile, float]:
        matrix = shape(kind, step)(rows)
        return profiler(clock_qubits)(matrix, 0), float(matrix.diagonal().mean())

    def merit(kind: str, step: float) -> float:
        return float(_free_scales(*measure(kind, step, _CLOCKS[0]))[1].max())

    peaks: dict[str, float] = {}
    for kind in track(kinds, "Choosing a kernel"):
        if kind == "nngp":
            peaks[kind] = _climb(partial(merit, kind), [0], *_WEIGHTS)
        else:
            peaks[kind] = _climb(partial(merit, kind), lengths, *_LENGTHS)
            lengths = [round(peaks[kind])]  # the next kind of kernel peaks near this one
    kind, step = max(peaks.items(), key=lambda peak: merit(*peak))
    for clock_qubits in _CLOCKS:
        profile, prior = measure(kind, step, clock_qubits)
        amplitudes, merits = _free_scales(profile, prior)
        # Where even this clock cannot resolve a given noise, it says nothing of the amplitude.
        if noise_variance and (tied := _tied_scales(profile, prior, noise_variance))[1].argmax():
            amplitudes, merits = tied
        if best := int(merits.argmax()):
            break
    amplitude = float(amplitudes[best])
    noise = amplitude * float(profile.ratios[best]) if noise_variance is None else noise_variance
    amplitude = max(amplitude, (_LEAST_PRIOR * float(np.mean(targets**2)) - noise) / prior)
    if noise_variance is None:  # or predictions would need a far larger clock than the search
        noise = max(noise, amplitude * float(profile.ratios[0]) / 2)
    return Choice(
        kind,
        ConstantKernel(amplitude, "fixed") * shape(kind, step),
        noise,
        rows=len(rows),
        repeats=repeats,
        at_limit=not best and noise_variance is None,
        tol=max(0.02 * noise / (amplitude * prior), _TIGHTEST_TOL),
    )


def _without_copies(rows: Floats, targets: Floats) -> NDArray[np.intp]:
    """Rows that were copied would show no noise at all, and so make the model learn them by heart.

    Rows of a few levels repeat by nature, and so do those whose targets then differ. Those stay.
    """
    firsts = np.sort(np.unique(np.hstack([rows, targets]), axis=0, return_index=True)[1])
    if len(firsts) == len(rows):
        return firsts
    levels = max(len(np.unique(column)) for column in rows.T)
    are_copies = levels >= _MANY_LEVELS and len(firsts) <= 1.1 * len(np.unique(rows, axis=0))
    return firsts if are_copies else np.arange(len(rows))


def _free_scales(profile: Profile, prior: float) -> tuple[Floats, Floats]:
    """At each ratio of the noise to the amplitude: the best amplitude, and its merit."""
    amplitudes = np.minimum(profile.fits / profile.values, _LARGEST_PRIOR / prior)
    return amplitudes, profile.at(amplitudes) + _LEANING * np.log(amplitudes * profile.ratios)


def _tied_scales(profile: Profile, prior: float, noise_variance: float) -> tuple[Floats, Floats]:
    amplitudes = noise_variance / profile.ratios
    allowed = amplitudes * prior <= _LARGEST_PRIOR
    return amplitudes, np.where(allowed, profile.at(amplitudes), -np.inf)


def _length_scales(rows: Floats) -> tuple[float, Sequence[int]]:
    """The typical distance, and the steps from it down to that between nearest neighbours."""
    distances = pdist(rows)
    if not distances.any():
        return 1.0, [0]
    typical, table = float(np.median(distances[distances > 0])), squareform(distances)
    nearest = np.median(np.where(table > 0, table, np.inf).min(axis=1))
    return typical, range(int(np.clip(round(math.log(nearest / typical, _STEP)), -5, 0)), 2)


def _climb(
    function: Callable[[float], float], starts: Sequence[float], lowest: int, highest: int
) -> float:
    """From the best start, go uphill in whole steps, and end at the top of a parabola."""
    values = {step: function(step) for step in starts}
    while True:
        best = max(values, key=values.__getitem__)
        beside = [step for step in (best - 1, best + 1) if lowest <= step <= highest]
        if not (untried := [step for step in beside if step not in values]):
            break
        values[untried[0]] = function(untried[0])
    for _ in range(3 if len(beside) == 2 else 0):
        steps = sorted(values)
        near = steps[steps.index(best) - 1 :][:3]
        curve, slope, _ = np.polyfit(near, [values[step] for step in near], 2)
        top = float(-slope / (2 * curve)) if curve < 0 else best
        if abs(top - best) < _CLOSE_ENOUGH or not near[0] < top < near[2]:
            # Beside a cliff, the parabola misses the top. A length that is too long makes one.
            if near[2] - best < 3 * _CLOSE_ENOUGH or values[best] - values[near[2]] < _CLIFF:
                break
            top = best + (near[2] - best) / 3
        values[top] = function(top)
        best = max(values, key=values.__getitem__)
    return best
