"""One clock for many matrices, read for the inverse and the logarithm at many shifts.

Adding a whole number of bins to every eigenvalue only moves the readings along, so one fitted
table serves every shift.
"""

from dataclasses import replace
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._linear.clock import Clock, window_shape
from ketwise.algorithms._linear.embedding import embed
from ketwise.algorithms._linear.evolution import ExactEvolution, LinearPhaseMap
from ketwise.algorithms._linear.hhl import HHL, hhl_on
from ketwise.algorithms._linear.spectrum import Spectrum
from ketwise.algorithms._linear.table import kaiser_window
from ketwise.core import Hamiltonian

_BINS, _ERROR = 1.75, 2e-3  # below the eigenvalue 1; and the relative error that this gives
_FITTED_QUBITS = 9
_CONSTANT = 0.1  # small enough to make every weight an amplitude
_USED = 0.9  # of the clock; the rest keeps its two ends from leaking into each other


class ShiftedInverses:
    """For matrices whose eigenvalues x lie from 1 to `condition`.

    Attributes:
        shifts: from 0 to `reach` times `condition`, about `density` for each e-fold of 1 + shift.
        inverses: for each shift, a row of weights for the readings, whose mean is 1 / (x + shift).
        logarithms: the same for log (x + shift).
    """

    def __init__(self, clock_qubits: int, reach: float, density: int = 2) -> None:
        size = 2**clock_qubits
        self._spectrum = _filling(size)
        self.condition = _USED * self._spectrum.upper
        top = reach * self.condition
        steps = np.geomspace(1, top, int(density * np.log(top)) + 2)
        moves = np.unique(np.ceil(_BINS * (steps - 1)).astype(np.int64))
        self.shifts = moves / _BINS

        readings = np.arange(size)
        readings[readings > (1 + _USED) / 2 * size] -= size
        moved, near_zero = readings + moves[:, None], _near_zero()
        self.inverses = _table(moved, near_zero.inverse_weights, np.reciprocal)
        self.logarithms = _table(moved, near_zero.log_weights, np.log)
        window = kaiser_window(size, window_shape(_BINS))
        phases = LinearPhaseMap(self._spectrum, size, margin=0)
        self._clock = Clock(window, phases, _CONSTANT * self.inverses[0], _CONSTANT, _ERROR)

    def hhl(self, matrix: Floats) -> HHL:
        hermitian, embedding = embed(matrix)
        evolution = ExactEvolution(Hamiltonian(hermitian * embedding.scale))
        return hhl_on(self._clock, evolution, self._spectrum, replace(embedding, scale=1.0))


def _filling(size: int) -> Spectrum:
    """The bounds that give a clock of this size _BINS below the eigenvalue 1."""
    return Spectrum(1.0, (size - 16) / _BINS, (1,))


@cache
def _near_zero() -> HHL:
    """Its tables serve the low readings of any larger clock, whose peaks have the same shape."""
    bounds = 1.0, _filling(2**_FITTED_QUBITS).upper
    return HHL(np.eye(2), spectrum=bounds, clock_qubits=_FITTED_QUBITS)


def _table(readings: NDArray[np.int64], fitted: Floats, function: np.ufunc) -> Floats:
    """Far from zero the function is nearly straight across a peak, and needs no fit."""
    plain = function(np.maximum(np.abs(readings), 1) / _BINS)
    return np.where(np.abs(readings) < len(fitted) // 2, fitted[readings % len(fitted)], plain)
