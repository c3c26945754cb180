"""What the GP regressor and classifier share: fitting, the posterior and the likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, clone
from sklearn.gaussian_process.kernels import ConstantKernel, Kernel
from sklearn.utils import check_random_state

from ketwise.algorithms._density.evolution import DensityEvolution
from ketwise.algorithms._estimators import (
    SEED_LIMIT,
    as_input_error,
    mean_and_scale,
    new_rows,
    require_fitted,
)
from ketwise.algorithms._gp.banded import along_line
from ketwise.algorithms._gp.covariance import BandedCovariance, Covariance
from ketwise.algorithms._gp.neighbors import Indices, NeighborProcess
from ketwise.algorithms._gp.noise import check_noise, estimate_noise
from ketwise.algorithms._gp.process import Meter, Model, Task
from ketwise.algorithms._gp.scales import Scales
from ketwise.algorithms._gp.search import some_rows
from ketwise.algorithms._gp.tuning import OPTIMIZERS, fewest_trials, tune
from ketwise.algorithms._gp.verdict import judge
from ketwise.algorithms._gp.whole import WholeProcess
from ketwise.algorithms._inputs import (
    Floats,
    check_choice,
    check_number,
    check_precondition,
    is_vector,
    require_finite_kernel,
)
from ketwise.algorithms._kernels.kernels import NNGPKernel
from ketwise.algorithms._linear.clock import SMALLEST_TOL
from ketwise.algorithms._linear.hhl import HHL
from ketwise.algorithms._linear.solver import Probe
from ketwise.algorithms._noise import Watch
from ketwise.core import Backend, Circuit, InputError, display, get_backend
from ketwise.core.checks import check_integer, check_shots
from ketwise.core.errors import Argument
from ketwise.core.pickles import Stored

Noise = float | Floats

_ALL = slice(None)
_NOISE_START = 0.1  # of the targets' mean square
_PROFILE_TOL = 1e-4  # about the error of a profile in tuning
_LARGEST_LOG = np.log(np.finfo(float).max)
_STREAMS = ("posterior", "tuning", "likelihood")
# Standardised features give a prior variance near 1, and so keep the default kernel as it is.
_DEFAULT_PRIOR_LIMIT = 4.0


@dataclass(frozen=True, eq=False)
class Posterior(Stored):
    """The latent function at each row: arrays of shape (rows,), or (rows, targets) for several.

    `variance` leaves out the observation noise. The standard errors are those of sampling the
    circuits, and are zero without shots. Measured variances are clipped to lie between zero and
    the prior, and one that is clipped to zero gets a warning.
    """

    mean: Floats
    variance: Floats
    mean_stderr: Floats
    variance_stderr: Floats

    def _repr_html_(self) -> str:
        columns = {"Mean": self.mean, "Standard deviation": np.sqrt(self.variance)}
        if self.mean_stderr.any():
            columns["Sampling error of the mean"] = self.mean_stderr
        rows = ([*at, *(c[at] for c in columns.values())] for at in np.ndindex(self.mean.shape))
        header = [*["Row", "Target"][: self.mean.ndim], *columns]
        caption = "The posterior of the latent function, without observation noise."
        return display.table(caption, header, rows, self.mean.size)


class QuantumGP(Stored, BaseEstimator):  # type: ignore[misc]
    """A GP over columns of targets. `QuantumGPRegressor` describes the arguments."""

    _renamed: ClassVar = {f"_{name}": f"{name}_" for name in ("seed", "y_mean", "y_scale")}

    def __init__(
        self,
        kernel: Kernel | None = None,
        noise_variance: float | str | ArrayLike = 0.1,
        normalize_y: bool = False,
        backend: str | Backend = "local",
        shots: int | None = None,
        tol: float = 1e-4,
        evolution: str | DensityEvolution = "exact",
        readout: str = "auto",
        optimizer: str | Callable[..., Any] | None = None,
        random_state: int | np.random.RandomState | None = None,
        neighbors: int | None = None,
        precondition: bool | str = "auto",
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
        self.neighbors = neighbors
        self.precondition = precondition

    def log_marginal_likelihood(
        self, theta: ArrayLike | None = None, *, return_stderr: bool = False
    ) -> Any:
        """log p(y_train_), summed over the targets, from one circuit per row and per target.

        With `neighbors`, it is the sum of each row's, given its neighbours among the earlier rows.

        Args:
            theta: the logs of the kernel's free hyperparameters, as in `kernel_.theta`, and
                optionally the log of the noise variance after them. None means the fitted values.
            return_stderr: also return the standard error of sampling.
        """
        require_fitted(self)
        process, meter, targets = self._process, self._meter(), self.y_train_
        if theta is not None:
            process = self._process_of(*self._at(theta))
        value, stderr, doubt = process.log_likelihood(meter, targets, self._seed_for("likelihood"))
        process.model.tell_rank()
        meter.watch.warn("the likelihood", doubt / max(abs(value), targets.size))
        return (float(value), float(stderr)) if return_stderr else float(value)

    def circuit(self, x: ArrayLike, target: int = 0) -> Circuit:
        """The circuit that measures the mean of one target at the single row x."""
        return self._probe(x, target).circuit

    def _probe(self, x: ArrayLike, target: int = 0) -> Probe:
        rows = new_rows(self, np.reshape(x, (1, -1)) if is_vector(x) else x)
        if len(rows) != 1:
            raise InputError(f"circuit takes one row, but got {len(rows)}.")
        if check_integer(target, "target", 0) >= self.y_train_.shape[1]:
            raise InputError(f"target must be below {self.y_train_.shape[1]}; got {target}.")
        return self._process.probe(self._meter(), rows[0], self.y_train_[:, target])

    @property
    def hhl_(self) -> HHL:
        if not isinstance(process := self._process, WholeProcess):
            raise AttributeError("With neighbors, each row has its own HHL; see `circuit`.")
        if isinstance(process.covariance, BandedCovariance):
            raise AttributeError("A band is inverted without HHL; see `circuit`.")
        return process.covariance.hhl

    @hhl_.setter
    def hhl_(self, hhl: HHL) -> None:
        vars(self._process)["covariance"] = Covariance(hhl)

    @property
    def preconditioner_rank_(self) -> int:
        if not isinstance(process := self._process, WholeProcess):
            raise AttributeError("With neighbors, each row has its own preconditioner.")
        return process.covariance.rank

    def __setstate__(self, state: dict[str, Any]) -> None:
        """0.1.0 stored its HHL, and had no neighbours or preconditioning."""
        older: dict[str, Any] = {"neighbors": None, "precondition": "auto"}
        if hhl := state.pop("hhl_", None):
            older |= {"neighbors_": None, "precondition_": False}
            older |= {"evolution_": state["evolution"], "tol_": state["tol"]}
        super().__setstate__(older | state)
        if hhl and not self.copies_:
            self.hhl_ = hhl

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "y_train_")

    def _fit(self, rows: Floats, targets: Floats) -> None:
        noise = check_noise(self.noise_variance, len(rows))
        if not callable(self.optimizer):
            check_choice(self.optimizer, "optimizer", [None, *OPTIMIZERS])
        self.tol_ = check_number(self.tol, "tol", SMALLEST_TOL, 1)
        self.evolution_, self.X_train_ = self.evolution, rows
        self.neighbors_ = (
            None if self.neighbors is None else check_integer(self.neighbors, "neighbors", 1)
        )
        if self.neighbors_ and self.evolution == "banded":
            raise InputError(
                f"{Argument('evolution', 'banded')} takes all the rows, and a row's "
                f"{Argument('neighbors')} form no band. Leave one of them out."
            )
        self.precondition_ = self._preconditions()
        meter = self._meter()
        with as_input_error():
            self.seed_ = int(check_random_state(self.random_state).randint(SEED_LIMIT))
        self.y_mean_, self.y_scale_ = np.zeros(targets.shape[1]), np.ones(targets.shape[1])
        if self.normalize_y:
            self.y_mean_, self.y_scale_ = mean_and_scale(targets, "y")
        self.y_train_ = (targets - self.y_mean_) / self.y_scale_

        self.kernel_ = self._choose_kernel(rows)
        self.noise_variance_ = self._estimated_noise(meter) if noise is None else noise
        if self.optimizer is not None:
            self.kernel_, self.noise_variance_ = self._tuned(self.optimizer, meter)
        self._process = process = self._process_of(self.kernel_, self.noise_variance_)
        # With neighbors, the first rows stand for all, so that bad settings are refused now.
        if isinstance(process, WholeProcess):
            covariance = process.covariance
            process.model.tell_rank()
        else:
            first = slice(process.size)
            covariance = process.encode(rows[first], process.model.noise[first])
        share = 2 if meter.spectral else 1  # spectral readout does not undo phase estimation
        self.copies_ = covariance.copies // share
        if isinstance(covariance, BandedCovariance):
            self.queries_ = covariance.banded.inverse.queries
        else:
            self.queries_ = covariance.hhl.queries // share
        self.polynomial_error_ = covariance.polynomial_error
        # Measured afresh: the best of many sampled values is biased upwards.
        self.log_marginal_likelihood_value_ = (
            None if self.optimizer is None else self.log_marginal_likelihood()
        )

    def _estimated_noise(self, meter: Meter) -> float:
        if self.neighbors_ is None and self.evolution_ == "exact":
            seed = self._seed_for("tuning")
            return estimate_noise(meter, self.kernel_, self.X_train_, self.y_train_, seed)
        start = _NOISE_START * (float(np.mean(self.y_train_**2)) or 1)
        kept = some_rows(len(self.X_train_))
        if self.evolution_ == "banded":  # a stretch of rows is still evenly spaced
            kept = along_line(self.X_train_)[: len(kept)]
        return self._search("cobyqa", meter, start, "kernel", kept)[1]

    def _tuned(self, optimizer: str | Callable[..., Any], meter: Meter) -> tuple[Kernel, Noise]:
        """A noise variance for each row is known, and stays as it is."""
        if isinstance(noise := self.noise_variance_, float):
            return self._search(optimizer, meter, noise)
        return self._search(optimizer, meter, float(noise.mean()), "noise")[0], noise

    def _search(
        self,
        optimizer: str | Callable[..., Any],
        meter: Meter,
        noise: float,
        fixed: Literal["kernel", "noise"] | None = None,
        kept: Indices | slice = _ALL,
    ) -> tuple[Kernel, float]:
        targets, start = self.y_train_[kept], self._process_of(self.kernel_, noise, kept)

        def likelihood(kernel: Kernel, noise: float) -> float:
            given = self.noise_variance_ if fixed == "noise" else noise
            process = self._process_of(kernel, given, kept)
            return float(process.log_likelihood(meter, targets, self._seed_for("tuning"))[0])

        free = self.kernel_.n_dims * (fixed != "kernel") + (fixed != "noise")
        # After an optimizer, the likelihood is measured afresh.
        trials = fewest_trials(free, optimizer) + (fixed != "kernel")
        meter.backend.check_budget(trials * start.likelihood_circuits(targets), self.shots, trials)
        return tune(
            likelihood,
            self.kernel_,
            noise,
            start.rows,
            optimizer,
            size=start.size,
            sampled=self.shots is not None,
            # A measured likelihood typically errs by well under tol for each target value.
            resolution=0.1 * self.tol_ * targets.size,
            fixed=fixed,
            scales=None if fixed or callable(optimizer) else self._scales(meter),
        )

    def _scales(self, meter: Meter) -> Scales | None:
        """A profile's clock is large, so only the ideal simulator gets one.

        It also does a preconditioner's classical work, which only exact evolution allows.
        """
        plain = not self.neighbors_ and self.precondition_ is not False
        ideal = self.shots is None and meter.backend.spec == "local"
        if not (plain and ideal and self.tol_ >= _PROFILE_TOL and self.y_train_.any()):
            return None
        return Scales(meter, self.kernel_, self.X_train_, self.y_train_, self._seed_for("tuning"))

    @cached_property
    def _process(self) -> WholeProcess | NeighborProcess:
        """A pickle leaves this out, and it is built again when it is needed."""
        return self._process_of(self.kernel_, self.noise_variance_)

    def _process_of(
        self, kernel: Kernel, noise: Noise, kept: Indices | slice = _ALL
    ) -> WholeProcess | NeighborProcess:
        rows = self.X_train_[kept]
        model = Model(kernel, np.broadcast_to(noise, len(rows)), self.evolution_, self.tol_)
        if self.neighbors_ is None:
            return WholeProcess(model, rows, self.precondition_)
        return NeighborProcess(model, rows, self.neighbors_, bool(self.precondition_))

    def _preconditions(self) -> bool | None:
        """None: only where the circuit would otherwise be refused."""
        exact = isinstance(self.evolution, str) and self.evolution == "exact"
        if check_precondition(self.precondition) is None:
            return (self.neighbors is not None or None) if exact else False
        if self.precondition and not exact:
            raise InputError(
                f"{Argument('precondition')} needs {Argument('evolution', 'exact')}, since the "
                "other evolutions never hold the covariance. Leave one of them out."
            )
        return bool(self.precondition)

    def _meter(self) -> Meter:
        check_choice(self.readout, "readout", ["auto", "flag", "spectral"])
        shallow = check_shots(self.shots) is not None or self.neighbors_ is not None
        spectral = shallow if self.readout == "auto" else self.readout == "spectral"
        return Meter(get_backend(self.backend), self.shots, spectral, Watch(self._advice()))

    def _advice(self) -> str:
        """What makes this model's circuits shallower."""
        rows, changes = len(self.X_train_), []
        # The most that fill a register: no wider than today's, and narrower with `neighbors`.
        size = min(self.neighbors_, rows) if self.neighbors_ else rows
        if fewer := min(2 ** (size.bit_length() - 1) - 1, 15):
            changes.append(f"set {Argument('neighbors', fewer)}")
        if self.tol_ < 0.01:
            changes.append(f"set {Argument('tol', 0.01)}")
        return ", ".join(changes)

    def _seed_for(self, purpose: str) -> int:
        return _stream(self.seed_, purpose)

    def _at(self, theta: ArrayLike) -> tuple[Kernel, Noise]:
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

    def _posterior(self, X: ArrayLike, task: Task) -> tuple[Posterior, Floats]:
        """Also the values that the task adds, as `Moments.more` describes them."""
        rows, process, meter = new_rows(self, X), self._process, self._meter()
        with np.errstate(over="ignore"):
            prior = self.kernel_.diag(rows)
        require_finite_kernel(prior)
        moments = process.moments(meter, rows, self.y_train_, self._seed_for("posterior"), task)
        process.model.tell_rank()
        judge(moments, task, prior, float(np.mean(self.noise_variance_)), meter)

        (mean, mean_stderr, _), (variance, variance_stderr, _), more, _ = moments
        scale = self.y_scale_
        fields = (
            mean * scale + self.y_mean_,
            np.clip(variance, 0, prior)[:, None] * scale**2,
            mean_stderr * scale,
            variance_stderr[:, None] * scale**2,
        )
        return Posterior(*(f[:, 0] if len(scale) == 1 else f for f in fields)), more[0]


def _stream(seed: int, purpose: str) -> int:
    """A seed of its own for each purpose, so that their sampling errors are independent."""
    return int(np.random.default_rng([seed, _STREAMS.index(purpose)]).integers(2**30))
