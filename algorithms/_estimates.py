"""Estimates from measurements, and the warning for those that sampling error swamps."""

import math
from collections.abc import Sequence

import numpy as np

from ketwise.algorithms._inputs import Floats
from ketwise.core import KetwiseWarning, Result, joint_expectation
from ketwise.core.errors import warn

# Of the outcomes 00, 01, 10, 11 of (test, flag): Z on the test qubit, where the flag is 1.
INTERFERENCE = np.array([0.0, 1.0, 0.0, -1.0])

# An outcome that was never seen may still have a probability of 3 / shots (at 95 %), although the
# sample's variance is zero. An error of this many shots keeps that within two standard errors.
UNSEEN = 1.5
_SWAMPED = 1 / 3
_RESOLVED = 0.1


class SamplingWarning(KetwiseWarning):
    """Sampling error swamps an answer.

    `shots_needed` would bring it to a tenth of its scale; it is None if no shot could tell.
    """

    shots_needed: int | None = None


def estimate(result: Result, values: Floats) -> tuple[Floats, Floats]:
    """The expectations of values over the outcomes, and their standard errors."""
    return estimate_sum([result], [values])


def estimate_sum(results: Sequence[Result], values: Sequence[Floats]) -> tuple[Floats, Floats]:
    """The same for a sum over results of one batch, which may share a readout calibration."""
    mean, stderr = joint_expectation(results, values)
    for result, table in zip(results, values, strict=True):
        if result.shots is not None:
            stderr = np.hypot(stderr, UNSEEN * np.abs(table).max(axis=-1) / result.shots)
    return np.asarray(mean), np.asarray(stderr)


def warn_if_swamped(what: str, relative_error: float, shots: int | None) -> None:
    """Warn if the standard error, as a fraction of the answer's scale, hides the answer."""
    if shots is None or relative_error <= _SWAMPED:
        return
    needed = shots * (relative_error / _RESOLVED) ** 2
    step = 10 ** (math.floor(math.log10(needed)) - 1)
    needed = math.ceil(needed / step) * step
    warning = SamplingWarning(
        f"Sampling error swamps {what} at {shots:,} shots. About {needed:,} shots would bring the "
        f"standard error down to {_RESOLVED:.0%} of the answer's scale."
    )
    warning.shots_needed = needed
    warn(warning)
