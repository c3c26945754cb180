"""The options of the quantum GP."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated, Any

from ketwise.cli._samples.options import MAX_TRAINING_ROWS
from ketwise.cli._shell.options import (
    DEFAULT_TOL,
    Precondition,
    TolOption,
    model_option,
    running_option,
)

MAX_DEPTH = 1000
DEPTH, NOISE_VARIANCE = 3, 0.1  # where nothing is given or chosen


class Activation(StrEnum):
    RELU = "relu"
    ERF = "erf"
    TANH = "tanh"
    GELU = "gelu"
    SIGMOID = "sigmoid"


class Evolution(StrEnum):
    EXACT = "exact"
    ORACLE = "oracle"
    DENSITY = "density"
    BANDED = "banded"


class Readout(StrEnum):
    AUTO = "auto"
    FLAG = "flag"
    SPECTRAL = "spectral"


class KernelKind(StrEnum):
    AUTO = "auto"
    NNGP = "nngp"
    RBF = "rbf"
    MATERN = "matern"
    WENDLAND = "wendland"


def _neighbors_option(text: str) -> Any:
    return model_option(text, "K", min=1, max=MAX_TRAINING_ROWS - 1)


@dataclass(frozen=True)
class GPOptions:
    """The options that settle the model are None unless given, as any of them ends the search."""

    kernel: Annotated[
        KernelKind | None,
        model_option(
            "Choose this kernel's scales and the noise by the likelihood, measured on `local`; "
            "`auto` chooses the kernel too. It is `gp`'s default on plain `local`, unless you "
            "give --shots, --depth, --activation, --noise-variance, --tune or --evolution. "
            "`wendland` is not searched: it takes --radius."
        ),
    ] = None
    radius: Annotated[
        float | None,
        model_option(
            "With `--kernel wendland`: the distance at which rows stop being related, in the units "
            "of the table's one feature (days for a date).",
            "R",
        ),
    ] = None
    depth: Annotated[
        int | None,
        model_option(
            "Hidden layers of the network behind the `nngp` kernel.",
            "N",
            min=0,
            max=MAX_DEPTH,
            show_default=str(DEPTH),
        ),
    ] = None
    activation: Annotated[
        Activation | None, model_option("That network's activation function.", show_default="relu")
    ] = None
    noise_variance: Annotated[
        float | None,
        model_option(
            "Observation noise, for standardised targets or one-hot labels.",
            "X",
            show_default=f"chosen with the kernel, or {NOISE_VARIANCE}",
        ),
    ] = None
    tune: Annotated[
        bool,
        model_option(
            "Fit the `nngp` kernel's variances and the noise by the likelihood, measured on "
            "the backend.",
            flag="--tune",
        ),
    ] = False
    neighbors: Annotated[
        int | None,
        _neighbors_option(
            "Predict each row from only its K most similar training rows, for a noisy device or "
            "a large table. 3, 7, 15 and 31 fill their qubits."
        ),
    ] = None
    tol: TolOption = DEFAULT_TOL
    precondition: Annotated[
        Precondition,
        running_option(
            "Shrink the kernel matrix's largest eigenvalue classically, for a shallower circuit. "
            "`auto` does so with `--neighbors`, with a kernel that the search chose, on any "
            "backend but plain `local`, and where the circuit would be too large. If it still is, "
            "a pivoted Cholesky factor does part of the solve, and a warning gives its rank."
        ),
    ] = Precondition.AUTO
    evolution: Annotated[
        Evolution | None,
        running_option(
            "`exact` exponentiates the kernel matrix classically. For a few rows, `oracle` "
            "queries its entries and `density` builds it from copies of the first layer's. "
            "`banded` is for evenly spaced rows, with `--kernel wendland`.",
            show_default="exact",
        ),
    ] = None
    degree: Annotated[
        int | None,
        running_option("With `--evolution density`: the degree of the kernel's polynomial.", "N"),
    ] = None
    accuracy: Annotated[
        float | None,
        running_option("With `--evolution density`: the error that its finite steps may add.", "X"),
    ] = None
    readout: Annotated[
        Readout,
        running_option(
            "`spectral` takes far fewer shots than `flag`; `auto` picks it with `--shots` or "
            "`--neighbors`."
        ),
    ] = Readout.AUTO

    @property
    def row_limit(self) -> int | None:
        """With neighbours or a band, no matrix grows with the training rows."""
        return None if self.neighbors or self.evolution is Evolution.BANDED else MAX_TRAINING_ROWS

    @property
    def settles_model(self) -> bool:
        given = self.depth, self.activation, self.noise_variance, self.evolution
        return self.tune or any(value is not None for value in given)


@dataclass(frozen=True)
class Overrides:
    """What `predict` may change about a saved GP's circuits, as a device may need."""

    neighbors: Annotated[
        int | None, _neighbors_option("Predict from only the K most similar training rows.")
    ] = None
    tol: Annotated[
        float | None, running_option("Relative error allowed in a GP's linear solve.", "X")
    ] = None
    precondition: Annotated[Precondition | None, running_option("As in `gp`.")] = None
    readout: Annotated[Readout | None, running_option("As in `gp`.")] = None

    @property
    def given(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None}
