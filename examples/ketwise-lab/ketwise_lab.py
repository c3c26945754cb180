"""A Ketwise adapter for a paid device behind a REST service, such as lab_server.py."""

import json
import os
from collections.abc import Sequence
from http.client import HTTPException
from typing import Any, Literal
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from ketwise.adapters import Named, Program
from ketwise.adapters.hardware import (
    Machine,
    PaidBackend,
    PaidConfig,
    Service,
    Status,
    TransientError,
    UnknownFateError,
)
from ketwise.core import AdapterSpec, BackendError, Device, hookimpl


class LabConfig(PaidConfig):
    target: Literal["demo"] = "demo"
    url: str = "http://127.0.0.1:8765"


class LabService(Service):
    def __init__(self, config: LabConfig) -> None:
        self.url = config.url.rstrip("/")

    def describe(self) -> Machine:
        about = self._call("GET", "/device")
        return Machine(Device(**about["device"]), **about["limits"])

    def prepare(self, programs: Sequence[Program], shots: int) -> tuple[Any, dict[str, Any]]:
        circuits = []
        for program in programs:
            gates = [
                [op.name, op.qubits, op.gate.angles if isinstance(op.gate, Named) else []]
                for op in program.operations
            ]
            circuits.append({"gates": gates, "measure": program.measured})
        return {"circuits": circuits, "shots": shots}, {}

    def send(self, payload: Any, token: str) -> str:
        return str(self._call("POST", "/jobs", payload | {"tag": token})["id"])

    def find(self, token: str) -> str | None:
        return next(iter(self._call("GET", f"/jobs?tag={token}")["ids"]), None)

    def poll(self, job_id: str, details: dict[str, Any]) -> Status:
        state = self._call("GET", f"/jobs/{job_id}")["state"]
        return Status("waiting" if state == "queued" else state)

    def fetch(self, job_id: str, details: dict[str, Any]) -> list[dict[str, int]]:
        return list(self._call("GET", f"/jobs/{job_id}")["counts"])

    def cancel(self, job_id: str, details: dict[str, Any]) -> None:
        self._call("DELETE", f"/jobs/{job_id}")

    def _call(self, method: str, path: str, body: Any = None) -> Any:
        # Options are written in the journal, so the key comes from the environment.
        if not (key := os.environ.get("LAB_API_KEY", "").strip()):
            raise BackendError("Set LAB_API_KEY to your key for the lab.")
        request = Request(self.url + path, body and json.dumps(body).encode(), method=method)
        request.add_unredirected_header("Authorization", f"Bearer {key}")
        # A submission that may have arrived must not be repeated. Any other call may be.
        doubt = UnknownFateError if method == "POST" else TransientError
        try:
            with urlopen(request, timeout=60) as response:
                return json.load(response)
        except HTTPError as error:
            refusal = TransientError if error.code == 429 else BackendError
            message = f"The lab answered {error.code}: {error.read().decode(errors='replace')}"
            raise (doubt if error.code >= 500 else refusal)(message) from error
        except (OSError, HTTPException) as error:
            unsent = isinstance(getattr(error, "reason", None), ConnectionRefusedError)
            message = f"No answer from {self.url}: {error}."
            raise (TransientError if unsent else doubt)(message) from error


@hookimpl
def ketwise_adapters() -> list[AdapterSpec]:
    return [
        AdapterSpec(
            name="lab",
            summary="A lab's paid device",
            create=lambda config: PaidBackend("lab", config, LabService),
            config=LabConfig,
            targets={"lab:demo": "The device at url=; needs budget= and LAB_API_KEY"},
        )
    ]
