"""Maximise a measured log marginal likelihood over a kernel and the noise variance.

A point `theta` is scikit-learn's `kernel.theta` followed by the log of the noise variance.
"""

import math
from collections.abc import Callable, Generator
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any, Literal, cast

import numpy as np
from scipy import optimize
from sklearn.gaussian_process.kernels import Kernel

from ketwise.algorithms._gp.scales import Scales
from ketwise.algorithms._inputs import Floats
from ketwise.core import CapacityError, InputError
from ketwise.core.errors import Argument, warn
from ketwise.core.progress import AtMost, track

# A measured likelihood has no gradient, so scikit-learn's name selects the same search.
OPTIMIZERS = ("cobyqa", "fmin_l_bfgs_b")

_NOISE_BOUNDS = (1e-5, 1e5)  # those of scikit-learn's WhiteKernel
# The clock grows with trace / noise variance. Unchecked, one trial point could take hours.
_LARGEST_CONDITION = 2.0**14
_TRIALS_PER_PARAMETER, _PATIENCE_PER_PARAMETER = 60, 10
# Steps in theta. The last two are wide enough to see past `tol` and past sampling error.
_LAST_STEP, _LAST_SAMPLED_STEP, _DIFFERENCE_STEP = 2e-3, 3e-2, 5e-2
_LAST_PROFILED_STEP = 1e-2  # with the scales at their best, the peak is broad

Likelihood = Callable[[Kernel, float], float]


def fewest_trials(free: int, optimizer: str | Callable[..., Any]) -> int:
    """The likelihoods that any search measures: the start, then COBYQA's first 2n + 1 points."""
    return 1 if callable(optimizer) else 2 + 2 * free


def tune(
    likelihood: Likelihood,
    kernel: Kernel,
    noise_variance: float,
    rows: Floats,
    optimizer: str | Callable[..., Any],
    *,
    size: int,
    sampled: bool,
    resolution: float,
    fixed: Literal["kernel", "noise"] | None = None,
    scales: Scales | None = None,
) -> tuple[Kernel, float]:
    """The best kernel and noise variance that a search from these ones finds.

    `size` is that of the covariances that are inverted. The search ends once its gains fall below
    `resolution`. With `scales`, it needs no trials for the amplitude and the noise variance.
    """
    least, most = np.multiply(_NOISE_BOUNDS, noise_variance if fixed == "kernel" else 1)
    limits = np.log([least, max(most, 100 * noise_variance)])
    bounds = np.vstack([np.reshape(kernel.bounds, (-1, 2)), limits])
    noise = math.log(max(noise_variance, least))
    start = np.append(kernel.theta, noise)
    if fixed:
        held = slice(-1) if fixed == "kernel" else slice(-1, None)
        bounds[held] = start[held, None]
    start = np.clip(start, *bounds.T)
    condition = usual = _LARGEST_CONDITION * len(rows) / size  # for the trace over all the rows
    if noise_variance >= least:
        condition = max(condition, float(kernel.diag(rows).sum()) / noise_variance)
    budget = _TRIALS_PER_PARAMETER * len(start)
    progress = cast(Generator[int, None, None], track(range(budget), AtMost("Tuning")))
    with closing(progress):
        loss = _Loss(likelihood, kernel, rows, condition, progress)
        best = None
        # With less noise than usual, a trial may need a low-rank preconditioner.
        if scales and condition == usual:
            with suppress(CapacityError):
                best = _search_shapes(scales, loss, start, bounds, resolution)
        if best is None:
            loss.value(start)
            if callable(optimizer):
                best = _check_optimum(optimizer(loss, start, bounds=bounds), len(start))
            else:
                last_step = _LAST_SAMPLED_STEP if sampled else _LAST_STEP
                best = _search(loss.value, start, bounds, last_step, resolution)
    kernel, noise_variance, excess = loss.point(best)
    if best[-1] > limits[1] - _DIFFERENCE_STEP and fixed != "noise":
        warn(
            f"Tuning stopped at its largest {Argument('noise_variance', noise_variance):.3g}. "
            f"Set {Argument('normalize_y', True)}, or start from a larger one."
        )
    if excess > -_DIFFERENCE_STEP and fixed != "noise":
        warn(
            f"Tuning stopped at {Argument('noise_variance', noise_variance):.3g}, because a "
            "smaller one needs a much larger circuit. To go further, start from a smaller "
            f"{Argument('noise_variance')}."
        )
    return kernel, noise_variance


def _search_shapes(
    scales: Scales, loss: "_Loss", start: Floats, bounds: Floats, resolution: float
) -> Floats:
    """Search only the parameters that change the covariance's eigenvectors."""
    free = np.delete(np.arange(len(start)), scales.solved)
    trials: list[tuple[Floats, float]] = []

    def value(shape: Floats) -> float:
        next(loss.progress, None)
        theta = start.copy()
        theta[free] = shape
        try:
            trials.append(scales.best(theta, bounds, loss.condition))
        except InputError:
            if not trials:
                raise
            return len(loss.rows) - min(likelihood for _, likelihood in trials)
        return -trials[-1][1]

    if free.size:
        _search(value, start[free], bounds[free], _LAST_PROFILED_STEP, resolution)
    else:
        value(start[free])
    return max(trials, key=lambda trial: trial[1])[0]


def _search(
    loss: Callable[[Floats], float],
    start: Floats,
    bounds: Floats,
    last_step: float,
    resolution: float,
) -> Floats:
    """COBYQA fits quadratics to spread-out points, so small jumps in the loss do little harm."""
    bests: list[float] = []
    patience = _PATIENCE_PER_PARAMETER * len(start)

    def stop_if_stalled(intermediate_result: optimize.OptimizeResult) -> None:
        bests.append(intermediate_result.fun)
        if len(bests) > patience and bests[-1 - patience] - bests[-1] < resolution:
            raise StopIteration

    options = {"maxfev": _TRIALS_PER_PARAMETER * len(start) - 1, "final_tr_radius": last_step}
    found = optimize.minimize(
        loss, start, method="COBYQA", bounds=bounds, callback=stop_if_stalled, options=options
    )
    return np.asarray(found.x)


@dataclass
class _Loss:
    """The negative log likelihood, with a finite value where no circuit can be run."""

    likelihood: Likelihood
    kernel: Kernel
    rows: Floats
    condition: float
    progress: Generator[int, None, None]
    worst: float | None = None

    def __call__(self, theta: Floats, eval_gradient: bool = True) -> Any:
        """The objective that scikit-learn gives an optimiser; here by central differences."""
        if not eval_gradient:
            return self.value(theta)
        steps = _DIFFERENCE_STEP * np.eye(len(theta))
        rises = np.array([self.value(theta + step) - self.value(theta - step) for step in steps])
        return self.value(theta), rises / (2 * _DIFFERENCE_STEP)

    def point(self, theta: Floats) -> tuple[Kernel, float, float]:
        """The kernel, an affordable noise variance, and log(least affordable / theta's)."""
        kernel, noise = self.kernel.clone_with_theta(theta[:-1]), math.exp(theta[-1])
        least = float(kernel.diag(self.rows).sum()) / self.condition
        return kernel, max(noise, least), math.log(least / noise) if least > 0 else -math.inf

    def value(self, theta: Floats) -> float:
        next(self.progress, None)
        kernel, noise_variance, excess = self.point(np.asarray(theta, dtype=float))
        try:
            # The slope leads the search back to the points that it can afford.
            value = max(excess, 0) - self.likelihood(kernel, noise_variance)
        except (CapacityError, InputError):
            if self.worst is None:
                raise
            return self.worst + len(self.rows)
        self.worst = value if self.worst is None else max(self.worst, value)
        return value


def _check_optimum(found: Any, size: int) -> Floats:
    try:
        theta, _ = found
        return np.asarray_chkfinite(theta, dtype=float).reshape(size)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"optimizer must return (theta, value), with {size} finite numbers in theta; "
            f"got {found!r}."
        ) from error
