"""Polynomials for quantum signal processing, and the phases that carry them out."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.fft import dct

from ketwise.algorithms._inputs import Floats
from ketwise.core import BackendError

_PEAK = 0.95  # of a polynomial on [-1, 1]; nearer 1, its phases take long to find


class Phases(NamedTuple):
    """With R(x) = [[x, s], [s, -x]], the real part of <0| e^(i a_0 Z) R e^(i a_1 Z) ... |0> is
    `scale` times the function, to within `error` times `scale`."""

    angles: Floats
    scale: float
    error: float


def terms_for_reciprocal(low: float, high: float, tol: float) -> int:
    """The degree that `reciprocal` needs for its residual."""
    return max(math.ceil(math.acosh(1 / tol) / _decay(low, high)), 1)


def reciprocal(low: float, high: float, terms: int) -> tuple[Callable[[Floats], Floats], float]:
    """p(x) = (1 - r(x)) / x, and the most that |r| can be between `low` and `high`.

    r is that interval's Chebyshev polynomial with r(0) = 1, which no other of its degree beats.
    """
    high = max(high, low * (1 + 1e-12))
    bound = 1 / math.cosh(terms * _decay(low, high))

    def p(x: Floats) -> Floats:
        angle = np.arccosh((high + low - 2 * x) / (high - low) + 0j)
        return np.asarray((1 - np.cosh(terms * angle).real * bound) / x)

    return p, bound


def phases_of(function: Callable[[Floats], Floats], degree: int) -> Phases:
    """For the polynomial of this degree, even or odd like it, that interpolates `function`."""
    nodes = np.cos(np.pi * (np.arange(degree + 1) + 0.5) / (degree + 1))
    series = dct(function(nodes)) / (degree + 1)
    series[0] /= 2
    series[1 - degree % 2 :: 2] = 0
    fine = dct(series, 3, n=16 * len(series)) / 2 + series[0] / 2
    scale = _PEAK / (float(np.abs(fine).max()) or 1)
    angles = _angles(scale * series)
    points = np.cos(np.linspace(0, np.pi / 2, 67))
    error = np.abs(_carried_out(angles, points) / scale - chebyshev.chebval(points, series)).max()
    if not error * scale < 1e-8:
        raise BackendError(f"nlft-qsp found no phases for a polynomial of degree {degree:,}.")
    return Phases(angles, scale, float(error))


def _angles(series: Floats) -> Floats:
    from nlft_qsp import ChebyshevQSPPhaseFactors, ChebyshevTExpansion

    degree = len(series) - 1
    if not degree:
        return np.arccos(series)
    found = ChebyshevQSPPhaseFactors.solve(ChebyshevTExpansion(series.tolist())).phi
    # Its signal is an X rotation, which is i e^(-i pi Z / 4) R e^(-i pi Z / 4).
    angles = np.real(found) - np.pi / 2
    angles[[0, -1]] += np.pi / 4
    angles[0] += np.pi / 2 * (degree % 4)
    return np.asarray(angles)


def _carried_out(angles: Floats, x: Floats) -> Floats:
    top, bottom, sine = np.exp(1j * angles[0]) + 0 * x, 0j * x, np.sqrt(1 - x * x)
    for turn in np.exp(1j * angles[1:]):
        top, bottom = (x * top + sine * bottom) * turn, (sine * top - x * bottom) / turn
    return np.asarray(top.real)


def _decay(low: float, high: float) -> float:
    root = math.sqrt(low / max(high, low * (1 + 1e-12)))
    return 2 * math.atanh(root)
