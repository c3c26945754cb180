"""The options of the classifiers, and which model or kind of data each option needs."""

from dataclasses import dataclass, fields
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from ketwise.cli._gp.options import GPOptions
from ketwise.cli._shell.options import model_option
from ketwise.cli.reading.options import Hints
from ketwise.core import InputError


class Model(StrEnum):
    GP = "gp"
    NEURON = "neuron"
    PERCEPTRON = "perceptron"


class Training(StrEnum):
    SPSA = "spsa"
    PARAMETER_SHIFT = "parameter-shift"
    CLASSICAL = "classical"


@dataclass(frozen=True, kw_only=True)
class ModelOptions:
    model: Annotated[
        Model,
        model_option(
            "A Gaussian process on one-hot labels, the phase-encoded neuron, or the "
            "phase-estimation perceptron."
        ),
    ] = Model.GP
    training: Annotated[
        Training,
        model_option(
            "How the neuron learns: through circuits, or `classical`, on its closed form, which "
            "is far faster. Predictions always come from circuits."
        ),
    ] = Training.SPSA
    iterations: Annotated[
        int | None,
        model_option(
            "The most steps for the neuron, or passes over the rows for the perceptron.", "N", min=1
        ),
    ] = None
    precision: Annotated[
        int | None,
        model_option(
            "The perceptron's clock qubits. Without it, they grow with the number of features.",
            "N",
            min=1,
        ),
    ] = None
    gp: GPOptions


_MODELS_THAT_TAKE = {
    **{field.name: (Model.GP,) for field in fields(GPOptions)},
    "training": (Model.NEURON,),
    "iterations": (Model.NEURON, Model.PERCEPTRON),
    "precision": (Model.PERCEPTRON,),
}
_TABLES_ONLY = ("target", "ignore", "categorical", *(field.name for field in fields(Hints)))
_IMAGES_ONLY = ("labels", "pool")


def refuse_inapplicable(context: typer.Context, model: Model, data: Path, images: bool) -> None:
    """Refuse an option that the user typed in vain, even with its default value."""
    for name in context.params:
        source = context.get_parameter_source(name)
        if not source or source.name != "COMMANDLINE":
            continue
        option = f"--{name.replace('_', '-')}"
        if model not in (models := _MODELS_THAT_TAKE.get(name, tuple(Model))):
            raise InputError(
                f"{option} does not apply to --model {model}. Leave it out, or pass --model "
                f"{' or '.join(models)}."
            )
        if name in (_TABLES_ONLY if images else _IMAGES_ONLY):
            raise InputError(
                f"{option} does not apply to {data}, which is read as "
                f"{'images' if images else 'a table'}. Leave it out."
            )
