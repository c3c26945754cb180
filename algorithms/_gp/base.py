"""What the GP regressor and classifier share: fitting, the posterior and the likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.gaussian_process.kernels import ConstantKernel, Kernel
from sklearn.utils import check_random_state

from ketwise.algorithms._density.evolution import DensityEvolution
from ketwise.algorithms._estimates import warn_if_swamped
from ketwise.algorithms._estimators import (
    SEED_LIMIT,
    as_input_error,
    mean_and_scale,
    new_rows,
    require_fitted,
)
from ketwise.algorithms._gp.covariance import Covariance, encode_covariance
from ketwise.algorithms._gp.readout import Pair, Readout
from ketwise.algorithms._gp.tuning import OPTIMIZERS, fewest_trials, tune
from ketwise.algorithms._inputs import (
    Floats,
    check_choice,
    check_number,
    is_vector,
    require_finite_kernel,
)
from ketwise.algorithms._kernels.kernels import NNGPKernel
from ketwise.algorithms._linear.clock import SMALLEST_TOL
from ketwise.algorithms._linear.hhl import HHL
from ketwise.core import Backend, Circuit, InputError, get_backend
from ketwise.core.checks import check_integer, check_shots
from ketwise.core.pickles import Stored
from ketwise.core.progress import track

_LARGEST_LOG = np.log(np.finfo(float).max)
_STREAMS = ("posterior", "tuning", "likelihood", "scale")
# Standardised features give a prior variance near 1, and so keep the default kernel as it is.
_DEFAULT_PRIOR_LIMIT = 4.0


@dataclass(frozen=True, eq=False)
class Posterior(Stored):
    """The latent function at each row: arrays of shape (rows,), or (rows, targets) for several.

    `variance` leaves out the observation noise. The standard errors are those of sampling the
    circuits, and are zero without shots.
    """

    mean: Floats
    variance: Floats
    mean_stderr: Floats
    variance_stderr: Floats


class QuantumGP(Stored, BaseEstimator):  # type: ignore[misc]
    """A GP over columns of targets. `QuantumGPRegressor` describes the arguments."""

    _renamed: ClassVar = {f"_{name}": f"{name}_" for name in ("seed", "y_mean", "y_scale")}

    def __init__(
        self,
        kernel: Kernel | None = None,
        noise_variance: float = 0.1,
        normalize_y: bool = False,
        backend: str | Backend = "local",
        shots: int | None = None,
        tol: float = 1e-4,
        evolution: str | DensityEvolution = "exact",
        readout: str = "auto",
        optimizer: str | Callable[..., Any] | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.kernel = kernel
        self.noise_variance = noise_variance
        self.normalize_y = normalize_y
        self.backend = backend
        self.shots = shots
        self.tol = tol
        self.evolution = evolution
        self.readout = readout
        self.optimizer = optimizer
        self.random_state = random_state

    def log_marginal_likelihood(
        self, theta: ArrayLike | None = None, *, return_stderr: bool = False
    ) -> Any:
        """log p(y_train_), summed over the targets, from one circuit per row and per target.

        Args:
            theta: the logs of the kernel's free hyperparameters, as in `kernel_.theta`, and
                optionally the log of the noise variance after them. None means the fitted values.
            return_stderr: also return the standard error of sampling.
        """
        require_fitted(self)
        covariance = self._covariance
        if theta is not None:
            kernel, noise_variance = self._at(theta)
            covariance = self._encode(kernel, self.X_train_, noise_variance)
        readout = self._readout(covariance, spectral=True)
        measured = readout.log_likelihood(self.y_train_, self._seed_for("likelihood"))
        return measured if return_stderr else measured[0]

    def circuit(self, x: ArrayLike, target: int = 0) -> Circuit:
        """The circuit that measures the mean of one target at the single row x."""
        rows = new_rows(self, np.reshape(x, (1, -1)) if is_vector(x) else x)
        if len(rows) != 1:
            raise InputError(f"circuit takes one row, but got {len(rows)}.")
        if check_integer(target, "target", 0) >= self.y_train_.shape[1]:
            raise InputError(f"target must be below {self.y_train_.shape[1]}; got {target}.")
        covariances = self.kernel_(rows, self.X_train_)[0]
        return self._readout().solver.product(covariances, self.y_train_[:, target]).circuit

    @property
    def hhl_(self) -> HHL:
        return self._covariance.hhl

    @cached_property
    def _covariance(self) -> Covariance:
        """A pickle leaves this out, and it is built again when it is needed."""
        arguments = self.kernel_, self.X_train_, self.noise_variance_, self.evolution_, self.tol_
        return encode_covariance(*arguments)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if state.pop("hhl_", None):  # 0.1.0 stored it
            state |= {"evolution_": state["evolution"], "tol_": state["tol"]}
        super().__setstate__(state)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "y_train_")

    def _fit(self, rows: Floats, targets: Floats) -> None:
        noise_variance = check_number(self.noise_variance, "noise_variance", 0)
        if not callable(self.optimizer):
            check_choice(self.optimizer, "optimizer", [None, *OPTIMIZERS])
        spectral = self._reads_clock()
        backend = get_backend(self.backend)
        with as_input_error():
            seed = int(check_random_state(self.random_state).randint(SEED_LIMIT))
        mean, scale = np.zeros(targets.shape[1]), np.ones(targets.shape[1])
        if self.normalize_y:
            mean, scale = mean_and_scale(targets, "y")
        targets = (targets - mean) / scale

        def likelihood(kernel: Kernel, noise_variance: float) -> float:
            readout = self._readout(self._encode(kernel, rows, noise_variance), spectral=True)
            return readout.log_likelihood(targets, _stream(seed, "tuning"))[0]

        kernel = self._choose_kernel(rows)
        if self.optimizer is not None:
            likelihoods = fewest_trials(kernel, self.optimizer) + 1  # the last is measured afresh
            circuits = likelihoods * (len(rows) + _nonzero_columns(targets))
            backend.check_budget(circuits, shots=self.shots, batches=likelihoods)
            # A measured likelihood typically errs by well under tol for each target value.
            resolution = 0.1 * check_number(self.tol, "tol", SMALLEST_TOL, 1) * targets.size
            kernel, noise_variance = tune(
                likelihood,
                kernel,
                noise_variance,
                rows,
                self.optimizer,
                sampled=self.shots is not None,
                resolution=resolution,
            )
        covariance = self._encode(kernel, rows, noise_variance)
        self._covariance, self.evolution_, self.tol_ = covariance, self.evolution, self.tol
        # Spectral readout does not undo phase estimation.
        share = 2 if spectral else 1
        self.queries_, self.copies_ = self.hhl_.queries // share, covariance.copies // share
        self.polynomial_error_ = covariance.polynomial_error
        self.kernel_, self.noise_variance_ = kernel, noise_variance
        self.seed_, self.y_mean_, self.y_scale_ = seed, mean, scale
        self.X_train_, self.y_train_ = rows, targets
        # Measured afresh: the best of many sampled values is biased upwards.
        self.log_marginal_likelihood_value_ = (
            None if self.optimizer is None else self.log_marginal_likelihood()
        )

    def _encode(self, kernel: Kernel, rows: Floats, noise_variance: float) -> Covariance:
        return encode_covariance(kernel, rows, noise_variance, self.evolution, self.tol)

    def _reads_clock(self) -> bool:
        check_choice(self.readout, "readout", ["auto", "flag", "spectral"])
        sampled = check_shots(self.shots) is not None
        return sampled if self.readout == "auto" else self.readout == "spectral"

    def _readout(self, covariance: Covariance | None = None, *, spectral: bool = False) -> Readout:
        solver = (covariance or self._covariance).solver(spectral=spectral or self._reads_clock())
        return Readout(solver, get_backend(self.backend), self.shots)

    def _seed_for(self, purpose: str) -> int:
        return _stream(self.seed_, purpose)

    def _at(self, theta: ArrayLike) -> tuple[Kernel, float]:
        """The kernel and the noise variance that a user's theta stands for."""
        free = self.kernel_.n_dims
        with as_input_error():
            logs = np.asarray(theta, dtype=float)
        if logs.shape not in {(free,), (free + 1,)} or not (np.abs(logs) < _LARGEST_LOG).all():
            raise InputError(
                f"theta must hold the finite logs of the kernel's {free} free hyperparameters, "
                f"and may end with the log of the noise variance; got {theta!r}."
            )
        noise_variance = float(np.exp(logs[free])) if len(logs) > free else self.noise_variance_
        return self.kernel_.clone_with_theta(logs[:free]), noise_variance

    def _choose_kernel(self, rows: Floats) -> Kernel:
        if isinstance(self.kernel, Kernel):
            return clone(self.kernel)
        if self.kernel is not None:
            raise InputError(
                f"kernel must be a scikit-learn kernel, such as NNGPKernel(); got {self.kernel!r}."
            )
        # The prior grows with the square of the features, and the clock grows with the prior.
        kernel = NNGPKernel()
        excess = float(kernel.diag(rows).mean()) / _DEFAULT_PRIOR_LIMIT
        return ConstantKernel(1 / excess, "fixed") * kernel if excess > 1 else kernel

    def _posterior(self, X: ArrayLike, *, with_variance: bool, then: int = 0) -> Posterior:
        """`then` counts the circuits of a batch that the caller runs next, for the budget."""
        rows = new_rows(self, X)
        readout, targets = self._readout(), list(self.y_train_.T)
        with np.errstate(over="ignore"):
            prior = self.kernel_.diag(rows)[:, None]
        require_finite_kernel(prior)
        # Row 0 holds estimates and row 1 their standard errors.
        means = np.zeros((2, len(rows), len(targets)))
        explained = np.zeros((2, len(rows), 1))
        batch_rows = max(1, readout.batch_size // (len(targets) + 1))
        starts = range(0, len(rows), batch_rows)
        circuits = len(rows) * (_nonzero_columns(self.y_train_) + with_variance) + then
        readout.backend.check_budget(circuits, shots=self.shots, batches=len(starts) + bool(then))
        for start in track(starts, "Predicting"):
            batch = slice(start, start + batch_rows)
            covariances = self.kernel_(rows[batch], self.X_train_)
            require_finite_kernel(covariances)
            # Means come first, so that asking for variances leaves their random streams alone.
            pairs: list[Pair] = [(k, y) for k in covariances for y in targets]
            split = len(pairs)
            if with_variance:
                pairs += [(k, None) for k in covariances]
            products = readout.inner_products(pairs, self._seed_for("posterior") + start)
            means[:, batch] = products[:, :split].reshape(2, -1, len(targets))
            if with_variance:
                explained[:, batch, 0] = products[:, split:]

        variance = np.clip(prior - explained[0], 0, prior)
        self._warn_if_swamped(means[1], variance, explained[1], prior)
        scale = self.y_scale_
        fields = (
            means[0] * scale + self.y_mean_,
            variance * scale**2,
            means[1] * scale,
            explained[1] * scale**2,
        )
        return Posterior(*(field[:, 0] if len(targets) == 1 else field for field in fields))

    def _warn_if_swamped(
        self, mean_stderr: Floats, variance: Floats, variance_stderr: Floats, prior: Floats
    ) -> None:
        """Judge means by the targets' size, and variances by their own."""
        if self.shots is None:
            return
        # A variance lost in the noise has no known size; take a tenth of the observation noise.
        least = 0.1 * min(self.hhl_.spectrum[0], float(prior.mean()))
        resolved = max(float(np.mean(variance - 2 * variance_stderr)), least)
        errors = {
            "the means": max(map(_relative_size, mean_stderr.T, self.y_train_.T)),
            "the variances": _relative_size(variance_stderr, np.array(resolved)),
        }
        worst = max(errors, key=errors.__getitem__)
        warn_if_swamped(worst, errors[worst], self.shots, stacklevel=4)


def _nonzero_columns(targets: Floats) -> int:
    """A target that is all zero needs no circuit."""
    return int(targets.any(axis=0).sum())


def _stream(seed: int, purpose: str) -> int:
    """A seed of its own for each purpose, so that their sampling errors are independent."""
    return int(np.random.default_rng([seed, _STREAMS.index(purpose)]).integers(2**30))


def _relative_size(errors: Floats, scale: Floats) -> float:
    """The ratio of the root mean squares, or 0 where there is nothing to measure."""
    return float(np.sqrt(np.mean(errors**2) / np.mean(scale**2))) if scale.any() else 0.0
