"""A quantum GP's settings as plain values, and the estimator that they stand for."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator
from sklearn.gaussian_process import kernels
from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from ketwise.algorithms import (
    DensityEvolution,
    NNGPKernel,
    QuantumGPClassifier,
    QuantumGPRegressor,
    WendlandKernel,
)
from ketwise.algorithms._inputs import check_number
from ketwise.algorithms._linear.clock import SMALLEST_TOL
from ketwise.cli._gp.options import MAX_DEPTH, Activation, Evolution, GPOptions, Overrides, Readout
from ketwise.cli._running.run import Run
from ketwise.cli._samples.options import MAX_TRAINING_ROWS
from ketwise.cli._shell.options import DEFAULT_TOL, Precondition
from ketwise.cli._shell.terminal import note, worded
from ketwise.core import CapacityError, InputError
from ketwise.core.config import Model


class Network(Model):
    kind: Literal["nngp"] = "nngp"
    depth: int = Field(ge=0, le=MAX_DEPTH)
    activation: Activation
    weight_variance: NonNegativeFloat
    bias_variance: NonNegativeFloat

    def build(self) -> kernels.Kernel:
        variances = self.weight_variance, self.bias_variance
        return NNGPKernel(self.depth, *variances, activation=self.activation.value)

    def __str__(self) -> str:
        return (
            f"an NNGP kernel of depth {self.depth} with weight variance "
            f"{self.weight_variance:.4g}, bias variance {self.bias_variance:.4g}"
        )


class Stationary(Model):
    """A Matérn kernel of smoothness `nu`, or without one the RBF kernel."""

    kind: Literal["stationary"] = "stationary"
    length_scale: PositiveFloat
    nu: PositiveFloat | None

    def build(self) -> kernels.Kernel:
        if self.nu is None:
            return kernels.RBF(self.length_scale)
        return kernels.Matern(self.length_scale, nu=self.nu)

    def __str__(self) -> str:
        name = f"a Matern kernel (nu {self.nu:g})" if self.nu else "an RBF kernel"
        return f"{name} with length scale {self.length_scale:.4g}"


class Compact(Model):
    """Wendland's kernel, which is 0 from a `length_scale` on."""

    kind: Literal["wendland"] = "wendland"
    length_scale: PositiveFloat

    def build(self) -> kernels.Kernel:
        return WendlandKernel(self.length_scale)


class Prior(Model):
    """The covariance of observations: `amplitude` times the kernel, plus the noise.

    One that the search chose has a `tol`: the loosest that leaves its variances enough digits.
    """

    kernel: Annotated[Network | Stationary | Compact, Field(discriminator="kind")]
    amplitude: PositiveFloat
    noise_variance: NonNegativeFloat
    tol: float | None = Field(ge=SMALLEST_TOL)

    @classmethod
    def of(cls, kernel: kernels.Kernel, noise_variance: float, tol: float | None = None) -> Self:
        amplitude = 1.0
        if isinstance(kernel, kernels.Product):
            amplitude, kernel = kernel.k1.constant_value, kernel.k2
        shape: Network | Stationary | Compact
        if isinstance(kernel, NNGPKernel):
            names = Network.model_fields.keys() - {"kind"}
            shape = Network(**{name: getattr(kernel, name) for name in names})
        elif isinstance(kernel, WendlandKernel):
            shape = Compact(length_scale=kernel.radius)
        else:
            shape = Stationary(length_scale=kernel.length_scale, nu=getattr(kernel, "nu", None))
        return cls(kernel=shape, amplitude=amplitude, noise_variance=noise_variance, tol=tol)

    def build(self) -> kernels.Kernel:
        kernel = self.kernel.build()
        if self.amplitude == 1:
            return kernel
        return kernels.ConstantKernel(self.amplitude, "fixed") * kernel


class Solver(Model):
    """How a GP becomes circuits, on whatever backend."""

    tol: float = Field(ge=SMALLEST_TOL, lt=1)
    neighbors: int | None = Field(ge=1, lt=MAX_TRAINING_ROWS)
    precondition: Precondition
    readout: Readout
    evolution: Evolution
    degree: int | None
    accuracy: float | None

    @classmethod
    def of(cls, options: GPOptions) -> Self:
        check_number(options.tol, "tol", SMALLEST_TOL, 1)
        evolution = options.evolution or Evolution.EXACT
        _evolution(evolution, options.degree, options.accuracy)
        given = {name: getattr(options, name) for name in cls.model_fields}
        return cls(**given | {"evolution": evolution})

    def changed_by(self, overrides: Overrides) -> Self:
        """The estimator checks the new values."""
        return self.model_copy(update=overrides.given)

    def parameters(self, prior: Prior, run: Run) -> dict[str, Any]:
        """The arguments of the regressor or the classifier."""
        exact, tol = self.evolution is Evolution.EXACT, self.tol
        precondition = run.precondition(self.precondition, exact_evolution=exact)
        if prior.tol and exact:
            # A smooth kernel's largest eigenvalue would otherwise take most of the clock.
            precondition = self.precondition is not Precondition.NO
            if not (run.shots or self.neighbors) and tol <= DEFAULT_TOL:
                tol = min(tol, prior.tol)
        return {
            "kernel": prior.build(),
            "noise_variance": prior.noise_variance,
            "evolution": _evolution(self.evolution, self.degree, self.accuracy),
            "readout": self.readout.value,
            "backend": run.backend,
            "shots": run.shots,
            "tol": tol,
            "random_state": run.seed,
            "neighbors": self.neighbors,
            "precondition": precondition,
        }

    @model_validator(mode="after")
    def _has_an_evolution(self) -> Self:
        _evolution(self.evolution, self.degree, self.accuracy)
        return self


def _evolution(
    kind: Evolution, degree: int | None, accuracy: float | None
) -> str | DensityEvolution:
    given: dict[str, Any] = {"degree": degree, "accuracy": accuracy}
    given = {name: value for name, value in given.items() if value is not None}
    if kind is Evolution.DENSITY:
        return DensityEvolution(**given)
    if given:
        raise InputError(f"--{next(iter(given))} needs --evolution density.")
    return kind.value


def feature_scaler() -> Pipeline:
    """Fills gaps with the training mean, and standardises."""
    return make_pipeline(SimpleImputer(keep_empty_features=True), StandardScaler())


@contextmanager
def size_advice() -> Iterator[None]:
    """Name the options that shrink a circuit that is too large."""
    try:
        yield
    except CapacityError as error:
        raise CapacityError(
            f"{worded(error)} See --neighbors, --max-rows, --noise-variance and --tol."
        ) from error


def note_evolution(model: QuantumGPRegressor | QuantumGPClassifier) -> None:
    if model.evolution == Evolution.ORACLE:
        note(f"Each circuit makes {model.queries_:,} oracle queries.")
    elif model.evolution == Evolution.BANDED:
        note(f"Each circuit applies the band {model.queries_:,} times.")
    elif isinstance(model.evolution, DensityEvolution):
        note(
            f"Each circuit uses {model.copies_:,} copies of the first layer's kernel. The "
            f"polynomial of degree {model.evolution.degree} is within "
            f"{model.polynomial_error_:.2g} of the kernel."
        )
