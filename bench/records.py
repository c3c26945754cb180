"""One benchmark cell, as a line of `results.jsonl`."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from ketwise.core import InputError

RESULTS_FILE = "results.jsonl"

Status = Literal["ok", "too large", "no live edge", "failed"]
Interval = tuple[float, float]  # 95% confidence, low then high


class Record(BaseModel):
    """One circuit of a workload at one size, on one backend at one noise level.

    Unless `status` is "ok", `error` says why, and the measurements are None.

    The manual's page on stored formats describes each field.
    """

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    format_version: Literal[1] = 1
    workload: str
    size: int  # in the workload's own unit; for a circuit of the user's, its qubits
    backend: str  # the config string, without the noise level
    kind: str  # "simulator", "device model" or "hardware"
    noise: float = 0.0  # depolarising probability per gate; 0 leaves the backend as it is
    shots: int
    seed: int  # the cell's own, derived from `run_seed`
    run_seed: int = 0
    status: Status = "ok"
    error: str | None = None

    measures: str = ""  # the quantity that `task_error` is the error of; empty without a task
    expected: float | None = None  # its classical value
    task_error: float | None = None  # measured minus expected
    task_error_interval: Interval | None = None
    hellinger_fidelity: float | None = None
    hellinger_fidelity_interval: Interval | None = None
    normalised_fidelity: float | None = None  # None for a uniform ideal; may be negative
    normalised_fidelity_interval: Interval | None = None

    qubits: int | None = None  # these three describe the compiled circuit
    depth: int | None = None
    two_qubit_gates: int | None = None
    compile_seconds: float | None = None
    run_seconds: float | None = None

    fingerprint: str = ""  # of the circuit and of the backend's noise and device
    versions: dict[str, str] = {}

    variant: int = 0  # which of the workload's circuits at this size
    width: int | None = None  # these two describe the circuit where any qubits may meet
    layers: int | None = None
    cost: float | None = None  # US dollars at `price`, on the machine that ran or was modelled
    billed_seconds: float | None = None  # an estimate, where the price is by time
    price: str | None = None
    vendor: str | None = None  # these four describe a device model
    model: str | None = None
    model_date: str | None = None
    assumptions: str | None = None

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A field that is newer than the pickle gets its default."""
        fields = vars(self.model_construct(**state["__dict__"]))
        super().__setstate__(state | {"__dict__": fields})


def read_results(path: str | os.PathLike[str]) -> list[Record]:
    """The records in a `results.jsonl`, or in the one that the folder `path` holds.

    A last line that an interruption cut short is left out.
    """
    file = Path(path) / RESULTS_FILE if Path(path).is_dir() else Path(path)
    try:
        *lines, unfinished = file.read_bytes().split(b"\n")
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}.") from None
    records = []
    for number, line in enumerate([*lines, unfinished], start=1):
        try:
            if line.strip():
                records.append(Record.model_validate_json(line))
        except ValidationError as error:
            problem = error.errors()[0]
            if number > len(lines) and problem["type"] == "json_invalid" and line[:1] == b"{":
                break
            field = "".join(f"{part}: " for part in problem["loc"][:1])
            raise InputError(
                f"Line {number} of {file} is not a benchmark record that this version reads "
                f"({field}{problem['msg']}). Remove that line, or use another folder."
            ) from None
    return records
