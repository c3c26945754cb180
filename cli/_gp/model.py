"""The quantum GP as `gp` and `classify` set it up, and what they tell of it once fitted."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import Any

from sklearn.impute import SimpleImputer
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from ketwise.algorithms import DensityEvolution, NNGPKernel, QuantumGPClassifier, QuantumGPRegressor
from ketwise.cli._gp.options import Evolution, GPOptions, Precondition
from ketwise.cli._running.proxies import budget_asked
from ketwise.cli._running.run import Run
from ketwise.cli._samples.samples import Samples
from ketwise.cli._shell.terminal import note, warn, worded
from ketwise.core import CapacityError, InputError
from ketwise.core.config import parse_spec

_LONG_SEARCH = 2 * 10**8  # pairs of rows, beyond which finding neighbours takes minutes


def gp_parameters(options: GPOptions, run: Run) -> dict[str, Any]:
    """The arguments of the regressor or the classifier."""
    density: dict[str, Any] = {"degree": options.degree, "accuracy": options.accuracy}
    density = {name: value for name, value in density.items() if value is not None}
    coherent = options.evolution is Evolution.DENSITY
    if density and not coherent:
        raise InputError(f"--{next(iter(density))} needs --evolution density.")
    return {
        "kernel": NNGPKernel(depth=options.depth, activation=options.activation.value),
        "noise_variance": options.noise_variance,
        "optimizer": "cobyqa" if options.tune else None,
        "evolution": DensityEvolution(**density) if coherent else options.evolution.value,
        "readout": options.readout.value,
        "backend": run.backend,
        "shots": run.shots,
        "tol": options.tol,
        "random_state": run.seed,
        "neighbors": options.neighbors,
        "precondition": _precondition(options, run),
    }


def _precondition(options: GPOptions, run: Run) -> bool | str:
    if options.precondition is not Precondition.AUTO:
        return options.precondition is Precondition.YES
    # Depth costs little only on plain `local`, which applies the evolution as one matrix.
    plain = parse_spec(run.backend.spec) == parse_spec("local")
    return True if options.evolution is Evolution.EXACT and not plain else "auto"


def prediction_cost(
    model: QuantumGPRegressor | QuantumGPClassifier, run: Run, predict: Callable[[Any], object]
) -> tuple[int, int]:
    """The circuits and batches that tuning must leave room for. `predict` fits and uses a model."""
    if not (run.paid and model.optimizer):
        return 0, 0
    return budget_asked(
        run.backend,
        lambda backend: predict(copy(model).set_params(optimizer=None, backend=backend)),
    )


def warn_if_search_is_long(samples: Samples, *, tuned: bool) -> None:
    known, new = len(samples.x_train), len(samples.x_test)
    if known * (new + tuned * known // 2) > _LONG_SEARCH:
        warn(
            f"This may take long: each {samples.noun} is compared with {known:,} others to find "
            "its neighbours. See --max-rows" + (" and --tune." if tuned else " and --predict.")
        )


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


def describe_fit(model: QuantumGPRegressor | QuantumGPClassifier) -> None:
    """Note what tuning chose and what the evolution costs."""
    if model.optimizer:
        note(
            f"Tuned: weight variance {model.kernel_.weight_variance:.4g}, bias variance "
            f"{model.kernel_.bias_variance:.4g}, noise variance {model.noise_variance_:.4g}; "
            f"log marginal likelihood {model.log_marginal_likelihood_value_:.6g}."
        )
    if model.evolution == Evolution.ORACLE:
        note(f"Each circuit makes {model.queries_:,} oracle queries.")
    elif isinstance(model.evolution, DensityEvolution):
        note(
            f"Each circuit uses {model.copies_:,} copies of the first layer's kernel. The "
            f"polynomial of degree {model.evolution.degree} is within "
            f"{model.polynomial_error_:.2g} of the kernel."
        )
