"""What a band's symbol, f(t) = sum of a[d] exp(i d t), says of its spectrum at every size."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from ketwise.algorithms._inputs import Floats, Numbers

Band = Mapping[int, complex]

_POINTS_PER_WAVE, _MOST_POINTS = 1024, 2**21
_NEWTON_STEPS = 80


def is_hermitian(band: Band) -> bool:
    return all(abs(value - band.get(-d, 0).conjugate()) < 1e-15 for d, value in band.items())


def least_real_part(band: Band) -> float:
    """A lower bound on Re f. For a Hermitian band, that is one on its eigenvalues."""
    values, slack = _sampled(band)
    others = sum(abs(value) for d, value in band.items() if d)
    return max(float(values.real.min()) - slack, band.get(0, 0).real - others)


def least_singular_value(band: Band, size: int, periodic: bool) -> float:
    """A lower bound, or 0 where the diagonals give none.

    Without wrapping, |f| > 0 is not enough: f must keep to one side of 0, as it does for a
    definite or a diagonally dominant band.
    """
    if periodic and size <= _MOST_POINTS:
        return float(np.abs(_at_roots_of_unity(band, size)).min())
    values, _ = _sampled(band)
    turns = np.exp(-2j * np.pi * np.arange(720) / 720)
    some = values[:: max(len(values) // 2048, 1)]
    candidates = (
        turns[np.outer(turns, some).real.min(axis=1).argmax()],
        np.exp(-1j * np.angle(band.get(0, 1))),
    )
    bounds = [least_real_part({d: turn * v for d, v in band.items()}) for turn in candidates]
    if not periodic and set(band) <= {-1, 0, 1} and is_hermitian(band):  # its eigenvalues are known
        bounds.append(
            abs(band.get(0, 0)) - 2 * abs(band.get(1, 0)) * math.cos(math.pi / (size + 1))
        )
    return max(0.0, *bounds)


def square_root(band: Band) -> tuple[dict[int, complex], float]:
    """q with |q|^2 = f, for a Hermitian band with f > 0 (Fejér and Riesz), and the sum of errors.

    This is Wilson's (1969) use of Newton's method, which converges from a constant.
    """
    step = math.gcd(*band) or 1
    width = max(band) // step + 1
    wanted = np.array([band.get(step * d, 0) for d in range(width)], complex)
    lags = np.add.outer(range(width), range(width))
    q = np.sqrt(wanted[0]) * np.eye(1, width, dtype=complex)[0]

    def gap(q: Numbers) -> Numbers:
        return np.asarray(wanted - np.correlate(q, q, "full")[width - 1 :])

    for _ in range(_NEWTON_STEPS):
        if np.abs(missing := gap(q)).sum() < 1e-15 * width * wanted[0].real:
            break
        # Entry d is the sum over k of q[k + d] conj(q[k]).
        padded = np.concatenate([q, 0 * q])
        by_conjugate, by_itself = (
            padded[lags],
            padded[lags.T - 2 * np.arange(width)[:, None]].conj(),
        )
        real, imaginary = by_itself + by_conjugate, 1j * (by_itself - by_conjugate)
        slopes: Floats = np.block([[real.real, imaginary.real], [real.imag, imaginary.imag]])
        change = np.linalg.lstsq(slopes, np.concatenate([missing.real, missing.imag]))[0]
        q = q + change[:width] + 1j * change[width:]
    return {step * d: complex(v) for d, v in enumerate(q) if v}, 2 * float(np.abs(gap(q)).sum())


def _sampled(band: Band) -> tuple[Numbers, float]:
    """f on a grid, and how far Re f can dip between its points."""
    step = math.gcd(*band) or 1
    band = {d // step: value for d, value in band.items()}
    points = min(_POINTS_PER_WAVE * max(4, *map(abs, band)), _MOST_POINTS)
    curvature = sum(d * d * abs(value) for d, value in band.items())
    return _at_roots_of_unity(band, points), curvature * (math.pi / points) ** 2 / 2


def _at_roots_of_unity(band: Band, points: int) -> Numbers:
    column = np.zeros(points, complex)
    np.add.at(column, np.array(list(band)) % points, list(band.values()))
    return np.asarray(np.fft.fft(column))
