"""How an option is declared, and the options that several commands share."""

from dataclasses import dataclass
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

PANELS = MODEL, RUNNING, READING = "The model", "Running the circuits", "Reading the files"


def option(text: str, metavar: str | None = None, flag: str = "", **settings: Any) -> Any:
    """`flag` is by default the parameter's name. A switch gives it, or it gains a `--no-` form."""
    return typer.Option(flag or ..., help=text, metavar=metavar, **settings)


def argument(text: str, metavar: str) -> Any:
    return typer.Argument(help=text, metavar=metavar)


model_option = partial(option, rich_help_panel=MODEL)
running_option = partial(option, rich_help_panel=RUNNING)
reading_option = partial(option, rich_help_panel=READING)

CircuitArgument = Annotated[Path, argument("A file of OpenQASM 2, OpenQASM 3 or Quil.", "CIRCUIT")]
ParamOption = Annotated[
    list[str] | None,
    option(
        "The value of a circuit's free parameter, as in theta=0.5, theta=pi/2 or, for a vector, "
        "theta=0.1,0.2. Repeatable.",
        "NAME=VALUE",
        "--param",
    ),
]
JsonOption = Annotated[bool, option("Print JSON.", flag="--json")]
OutOption = Annotated[Path | None, option("Save the predictions as CSV.", "FILE")]
SaveOption = Annotated[
    Path | None, option("Save the model, trained on all rows, for `ketwise predict`.", "MODEL")
]
NoiseOption = Annotated[
    bool,
    option(
        "Make std that of a new observation. By default it is the latent function's.",
        flag="--include-noise",
    ),
]
BackendOption = Annotated[
    str,
    running_option(
        "Where circuits run; `ketwise backends` lists the choices.",
        "SPEC",
        envvar="KETWISE_BACKEND",
    ),
]
SeedOption = Annotated[int | None, running_option("Makes a run repeatable.", "N", min=0)]
DryRunOption = Annotated[
    bool,
    running_option(
        "Print the circuits, jobs, shots, gates, dollars and time needed, and submit nothing.",
        flag="--dry-run",
    ),
]
DEFAULT_TOL = 1e-4
TolOption = Annotated[
    float, running_option("Relative error allowed in the linear solve; smaller takes more qubits.")
]


class Precondition(StrEnum):
    AUTO = "auto"
    YES = "yes"
    NO = "no"


@dataclass(frozen=True)
class Running:
    """Where and how a command's circuits run."""

    backend: BackendOption = "local"
    shots: Annotated[
        int | None,
        running_option(
            "Measurements per circuit. Without it, probabilities are exact.", "N", min=1
        ),
    ] = None
    seed: SeedOption = None
    dry_run: DryRunOption = False
