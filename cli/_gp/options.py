"""The options of the quantum GP."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from ketwise.cli._samples.options import MAX_TRAINING_ROWS
from ketwise.cli._shell.options import TolOption, model_option, running_option

MAX_DEPTH = 1000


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


class Readout(StrEnum):
    AUTO = "auto"
    FLAG = "flag"
    SPECTRAL = "spectral"


class Precondition(StrEnum):
    AUTO = "auto"
    YES = "yes"
    NO = "no"


@dataclass(frozen=True)
class GPOptions:
    depth: Annotated[
        int, model_option("Hidden layers of the network.", "N", min=0, max=MAX_DEPTH)
    ] = 3
    activation: Annotated[Activation, model_option("The network's activation function.")] = (
        Activation.RELU
    )
    noise_variance: Annotated[
        float, model_option("Observation noise, for standardised targets or one-hot labels.", "X")
    ] = 0.1
    tune: Annotated[
        bool,
        model_option(
            "Fit the kernel's variances and the noise by the measured marginal likelihood.",
            flag="--tune",
        ),
    ] = False
    neighbors: Annotated[
        int | None,
        model_option(
            "Predict each row from only its K most similar training rows, for a noisy device or "
            "a large table. 3, 7, 15 and 31 fill their qubits.",
            "K",
            min=1,
            max=MAX_TRAINING_ROWS - 1,
        ),
    ] = None
    tol: TolOption = 1e-4
    precondition: Annotated[
        Precondition,
        running_option(
            "Shrink the kernel matrix's largest eigenvalue classically, for a shallower circuit. "
            "`auto` does so with `--neighbors`, and on any backend but plain `local`."
        ),
    ] = Precondition.AUTO
    evolution: Annotated[
        Evolution,
        running_option(
            "`exact` exponentiates the kernel matrix classically. For a few rows, `oracle` "
            "queries its entries and `density` builds it from copies of the first layer's."
        ),
    ] = Evolution.EXACT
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
        """With neighbours, no matrix grows with the training rows."""
        return None if self.neighbors else MAX_TRAINING_ROWS
