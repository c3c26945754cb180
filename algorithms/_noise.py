"""Judge whether noise spoils an answer, from what a user of real hardware has too.

That is the measured outcomes and the device's published figures; the ideal circuit is never
simulated. The constants are fitted to the sweep in `benchmarks/noise_warnings.py`.
"""

import math
from collections.abc import Sequence

import numpy as np

from ketwise.algorithms._inputs import Floats
from ketwise.core import Result
from ketwise.core.errors import NoiseWarning, warn
from ketwise.core.exposure import Exposure

SPOILED = 0.1  # of the answer's scale

# How unlike the uniform distribution the outcomes of faulty shots are. They are far from it for a
# few bits, and nearer for a whole clock.
_SCATTER, SCATTER_OF_BITS = 0.2, 0.7
_LEFT_BY_LINE, _LEFT_BY_AUTO = 0.8, 0.25  # of the second order in the noise


class Watch:
    """Estimates the error that noise puts into results, and gives one warning for all of them."""

    def __init__(self, advice: str = "") -> None:
        """`advice` says how the algorithm's circuits could be made shallower."""
        self.advice, self.warned = advice, False
        self.worst: Exposure | None = None

    def likely_error(self, result: Result, values: Floats, scatter: float = _SCATTER) -> Floats:
        """About how far noise has moved the mean of `values`, after any mitigation."""
        if result._exposure is None:
            return np.zeros(values.shape[:-1])
        # A faulty shot gives a nearly random outcome, which draws the mean towards the uniform one.
        pull = np.abs(values.mean(axis=-1) - values @ result.probabilities)
        return np.asarray(self.odds(result) * (pull + scatter * values.std(axis=-1)))

    def odds(self, result: Result, reading: float = 1.0) -> float:
        """Faulty shots for each sound one. `reading` scales the rate of misread bits."""
        if (exposure := result._exposure) is None:
            return 0.0
        if self.worst is None or _spoiled_share(exposure) > _spoiled_share(self.worst):
            self.worst = exposure
        share = _spoiled_share(exposure, reading)
        return share / max(1 - share, 0.05)

    def warn(self, what: str, relative_error: float) -> bool:
        """Warn if that error, over the answer's scale, is too large. Returns whether it is."""
        if self.worst is None or not relative_error > SPOILED:
            return False
        if not self.warned:
            self.warned = True
            warn(NoiseWarning(f"Noise may spoil {what}. {self.fix}"))
        return True

    def check_chances(self, what: str, results: Sequence[Result], values: Floats) -> None:
        """For answers that are the chance of an outcome where `values` is 1."""
        if not self.warned and results and results[0]._exposure:
            errors = [self.likely_error(result, values, SCATTER_OF_BITS) for result in results]
            self.warn(what, float(np.max(errors)))

    @property
    def fix(self) -> str:
        """The worst circuit's figures, and what to change."""
        assert self.worst is not None
        mitigate = "" if "auto" in self.worst.mitigation else "give the backend mitigate=auto"
        *changes, last = filter(None, [self.advice, mitigate, "choose a better device"])
        listed = f"{', '.join(changes)}, or {last}" if changes else last
        return f"{self.worst} More shots will not help: {listed}."


def _spoiled_share(exposure: Exposure, reading: float = 1.0) -> float:
    """The share of shots that went wrong, less what mitigation is expected to have undone."""
    methods = exposure.mitigation
    rate = -math.log(max(exposure.fidelity * exposure.waiting, 1e-9)) + exposure.coherent
    if "zne" in methods:
        rate = min(rate, rate**2 * (_LEFT_BY_AUTO if "auto" in methods else _LEFT_BY_LINE))
    read_well = 1 if "readout" in methods else math.pow(exposure.reading, reading)
    return 1 - math.exp(-rate) * read_well
