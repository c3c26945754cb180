"""The options of the quantum GP."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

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
    tol: TolOption = 1e-4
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
            "`spectral` takes far fewer shots than `flag`; `auto` picks it with `--shots`."
        ),
    ] = Readout.AUTO
