"""Choose HHL's clock and rotation table from the tolerance and the spectral bounds."""

import math
from dataclasses import dataclass, replace
from itertools import count

import numpy as np

from ketwise.algorithms._inputs import Floats, qubits_to_hold
from ketwise.algorithms._linear.evolution import Evolution, PhaseMap
from ketwise.algorithms._linear.spectrum import Spectrum
from ketwise.algorithms._linear.table import Target, fit_table, kaiser_window, worst_error
from ketwise.core import CapacityError, InputError
from ketwise.core.checks import check_integer
from ketwise.core.errors import Argument
from ketwise.core.memory import memory_limit, require_memory

SMALLEST_TOL = 1e-9
# Far beyond any memory; it keeps 2^qubits itself from taking minutes.
_MOST_QUBITS = 64

# Found by a grid search. Each row: the bins below the lower bound; the Kaiser beta and the
# ridge's exponent that did best there; and slightly more digits than they reached.
_BINS, _BETA, _RIDGE, _DIGITS = np.transpose(
    [
        (1.0, 3.0, -2.0, 1.5),
        (1.5, 4.0, -3.0, 2.7),
        (2.0, 6.0, -5.5, 3.8),
        (2.5, 7.0, -6.5, 4.9),
        (3.0, 8.5, -8.0, 5.7),
        (4.0, 10.0, -9.0, 6.5),
        (5.0, 11.5, -11.0, 8.0),
        (8.0, 12.5, -12.0, 10.0),
        (12.0, 14.0, -12.5, 11.5),
    ]
)
# Beyond this resolution a fitted table is limited by rounding, and a larger clock cannot help.
_MOST_BINS = 64
# Clocks this small cost nothing to try, and a narrow spectrum lets them beat the rows above.
_SMALL_CLOCK = 4
_NARROW = 1.02  # a spectrum narrower than this may hold too few of the fit's points
_FIT_BYTES_PER_BIN = 2048
_MARGIN = 10  # bins
# Shots grow as 1 / C^2, so a table that meets tol only with C below this share of the lower bound
# is worse than one more qubit.
_LEAST_CONSTANT = 1 / 3
# Beyond these a circuit takes gigabytes to simulate, so precondition="auto" steps in.
MODEST_CLOCK, _MODEST_WITH_DATA = 18, 26
QUICK_CLOCK = 15  # takes about a second, and is what a low-rank preconditioner aims for


@dataclass(frozen=True)
class Clock:
    """A clock, and the flag amplitudes that invert a matrix with it.

    Attributes:
        window: the clock's starting amplitudes.
        phases: where the evolution puts each eigenvalue on this clock.
        table: the flag's amplitude for each reading, from -1 to 1.
        constant: C, where the eigenvalue x ends with the amplitude C / x.
        error: the worst relative error of that amplitude between the spectral bounds.
    """

    window: Floats
    phases: PhaseMap
    table: Floats
    constant: float
    error: float

    @property
    def time(self) -> float:
        return self.phases.time

    @property
    def qubits(self) -> int:
        return len(self.window).bit_length() - 1


def check_clock_qubits(clock_qubits: int) -> int:
    if (qubits := check_integer(clock_qubits, "clock_qubits", 1)) > _MOST_QUBITS:
        raise CapacityError(
            f"A clock of {qubits:,} qubits fits in no memory. Lower {Argument('clock_qubits')}."
        )
    return qubits


def is_modest(condition: float, size: int, tol: float, most: int = MODEST_CLOCK) -> bool:
    """Whether a positive matrix of this size needs at most `most` clock qubits, and fits."""
    data_qubits, states = qubits_to_hold(size), condition * _bins_for(tol) + _MARGIN
    if not states <= 2 ** min(most, _MODEST_WITH_DATA - data_qubits):
        return False
    return 2 * _memory(qubits_to_hold(math.ceil(states)), data_qubits) <= memory_limit()


def smallest_clock(
    evolution: Evolution, spectrum: Spectrum, tol: float, *, fitted: bool, fix: str
) -> Clock:
    """The smallest clock whose error is at most `tol`. `fix` is the advice if it cannot fit."""
    hopeful_bins = _bins_for(tol) if fitted else max(1, 0.01 / tol)
    for qubits in count(2):
        bins = _phase_map(evolution, spectrum, 2**qubits, fitted).resolution
        if bins < (1 if qubits <= _SMALL_CLOCK else hopeful_bins):
            continue
        clock = sized_clock(evolution, spectrum, qubits, fitted=fitted, fix=fix)
        efficient = clock.constant >= _LEAST_CONSTANT * spectrum.lower
        if (clock.error <= tol and efficient) or (fitted and bins > _MOST_BINS):
            break
    if clock.error > tol and spectrum.condition_number < _NARROW:
        wider = replace(spectrum, lower=spectrum.lower / _NARROW)
        return smallest_clock(evolution, wider, tol, fitted=fitted, fix=fix)
    if clock.error > tol:
        raise InputError(
            f"At condition number {spectrum.condition_number:.3g}, rounding limits the relative "
            f"error to {clock.error:.1e}, above {Argument('tol', tol):g}. Raise {Argument('tol')}."
        )
    return clock


def sized_clock(
    evolution: Evolution, spectrum: Spectrum, qubits: int, *, fitted: bool, fix: str
) -> Clock:
    """The clock with this many qubits: windowed and fitted, or else the textbook's."""
    size = 2**qubits
    require_memory(
        _memory(qubits, evolution.data_qubits),
        f"HHL at condition number {spectrum.condition_number:.3g}, on {qubits} clock qubits and "
        f"{evolution.data_qubits} data qubits,",
        fix,
    )
    phases = _phase_map(evolution, spectrum, size, fitted)
    if phases.resolution < 1:
        raise InputError(
            f"{qubits} clock qubits cannot tell the smallest eigenvalue from zero at condition "
            f"number {spectrum.condition_number:.3g}. Raise {Argument('clock_qubits')} or "
            "leave it out."
        )
    constant = spectrum.lower / 2
    target = Target(lambda bins: constant / phases.eigenvalue(bins), phases.intervals)
    # C / x, falling back to zero where it would exceed 1.
    readings = phases.eigenvalue(np.arange(size, dtype=float)) / constant
    table = readings / np.maximum(readings**2, 1)
    window = kaiser_window(size, 0)
    if fitted:
        window, table = _fit(phases, target, table)
    error = worst_error(window, table, target)
    # An amplitude cannot exceed 1; a smaller C costs only success probability.
    peak = max(1.0, float(np.abs(table).max()))
    return Clock(window, phases, table / peak, constant / peak, error)


def log_table(clock: Clock, spectrum: Spectrum, *, fitted: bool) -> Floats:
    """The table whose response is log |x|, for the same clock and window."""
    phases = clock.phases

    def logarithm(bins: Floats) -> Floats:
        return np.log(np.maximum(np.abs(phases.eigenvalue(bins)), spectrum.lower / 2))

    table = logarithm(np.arange(len(clock.window), dtype=float))
    target = Target(logarithm, phases.intervals, relative=False)
    return _fit(phases, target, table)[1] if fitted else table


def window_shape(bins: float) -> float:
    """The Kaiser beta for a clock with this many bins below the lower bound."""
    return float(np.interp(bins, _BINS, _BETA))


def _bins_for(tol: float) -> float:
    return float(np.interp(-math.log10(tol), _DIGITS, _BINS))


def _memory(qubits: int, data_qubits: int) -> int:
    return max(_FIT_BYTES_PER_BIN, 16 << data_qubits) << qubits


def _phase_map(evolution: Evolution, spectrum: Spectrum, size: int, fitted: bool) -> PhaseMap:
    """Stop short of a full turn, so that the largest eigenvalue is not read as the smallest."""
    # A window's main lobe is a few bins wide, but a flat clock leaks all the way round.
    margin = min(0.2 * size, _MARGIN) if fitted else 0.2 * size
    return evolution.phase_map(spectrum, size, margin)


def _fit(phases: PhaseMap, target: Target, guess: Floats) -> tuple[Floats, Floats]:
    beta = window_shape(phases.resolution)
    ridge = 10 ** float(np.interp(phases.resolution, _BINS, _RIDGE))
    window = kaiser_window(len(guess), beta)
    # The main lobe is about beta / pi bins wide on each side.
    reach = math.ceil(beta / math.pi) + 3
    return window, fit_table(window, reach, target, guess, ridge)
