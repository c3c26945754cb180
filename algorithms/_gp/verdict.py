"""Whether a GP's measured means and variances can be trusted, and if not, why."""

import numpy as np

from ketwise.algorithms._estimates import SamplingWarning, warn_if_swamped
from ketwise.algorithms._gp.process import Meter, Moments, Task
from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._noise import SPOILED
from ketwise.core.errors import Argument, KetwiseWarning, NoiseWarning, warn


def judge(moments: Moments, task: Task, prior: Floats, noise_variance: float, meter: Meter) -> None:
    """Judge means by the targets' size, and all else by its own."""
    (_, mean_stderr, mean_doubt), (variance, stderr, doubt), more, scales = moments
    sampling = {"the means": max(map(_relative_size, mean_stderr.T, scales))}
    noise = {"the means": max(map(_relative_size, mean_doubt.T, scales))}
    if task == "fit":  # probabilities go with its root
        noise["the probabilities"] = _relative_size(more[2], 2 * more[0])
    if task != "means":
        # A variance lost in its error has no known size; take a tenth of the observation noise.
        least = 0.1 * min(noise_variance or np.inf, float(prior.mean()))
        resolved = max(float(np.mean(np.clip(variance, 0, prior) - 2 * stderr)), least)
        sampling["the variances"] = _relative_size(stderr, np.array(resolved))
        noise["the variances"] = _relative_size(doubt, np.array(resolved))

    spoiled = " and ".join(what for what, error in noise.items() if error > SPOILED)
    meter.watch.warn(spoiled, max(noise.values()))
    what = max(sampling, key=sampling.__getitem__)
    # More shots are no advice where noise is the larger error.
    if not meter.watch.warned or sampling[what] > noise[what]:
        warn_if_swamped(what, sampling[what], meter.shots)
    if task != "means" and (lost := (variance <= 0) & (prior > 0)).any():
        warn(_no_certainty(lost, float(stderr[lost].mean()), float(doubt[lost].mean()), meter))


def _no_certainty(lost: Floats, stderr: float, doubt: float, meter: Meter) -> KetwiseWarning:
    said = (
        f"{lost.sum():,} of the {len(lost):,} variances came out below zero and are given as 0. "
        "That is an error of measurement, and not certainty."
    )
    if doubt > stderr:
        return NoiseWarning(f"{said} {meter.watch.fix}")
    if stderr:
        return SamplingWarning(f"{said} Use more {Argument('shots')}.")
    return KetwiseWarning(f"{said} Lower {Argument('tol')}.")


def _relative_size(errors: Floats, scale: Floats) -> float:
    """The ratio of the root mean squares, or 0 where there is nothing to measure."""
    return float(np.sqrt(np.mean(errors**2) / np.mean(scale**2))) if scale.any() else 0.0
