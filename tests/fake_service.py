"""A paid adapter, "fake:qpu", whose service keeps its jobs in a folder and can be made to fail.

Ask for the `cloud` fixture, or call `register()` in another process.
"""

import json
import os
import uuid
from dataclasses import replace
from pathlib import Path

import pytest

from ketwise.adapters._compile.lowering import GateSet
from ketwise.adapters.config import PaidConfig
from ketwise.adapters.devices import load_device
from ketwise.adapters.hardware import endings, service
from ketwise.adapters.hardware.backend import PaidBackend
from ketwise.adapters.hardware.service import Machine, Service, Status
from ketwise.core import AdapterSpec, Circuit, Device, get_backend, plugins

LINE = Device(native_gates=["rz", "sx", "cz"], edges=[(q, q + 1) for q in range(15)])


class Cloud:
    """`faults[method]` lists what its next calls do: None, an error, or ("after", error)."""

    def __init__(self):
        self.machine = Machine(LINE, max_circuits=4, max_shots=10**9, resets=True)
        self.faults = {}
        self.outcomes = {}  # a job's number -> its Status, if not done
        self.searchable = True

    @property
    def folder(self):
        return Path(os.environ["KETWISE_DATA_DIR"]) / "cloud"

    @property
    def jobs(self):
        """What was submitted, in order: dicts of id, token, shots and counts."""
        log = self.folder / "jobs"
        return [json.loads(line) for line in log.read_text().splitlines()] if log.exists() else []

    @property
    def shots(self):
        return sum(job["shots"] * len(job["counts"]) for job in self.jobs)

    def hold(self, held=True):
        """Keep every job waiting, for all processes."""
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "held").touch() if held else (self.folder / "held").unlink()

    def use_device(self, name):
        self.machine = replace(self.machine, device=load_device(name))

    def fault(self, method):
        fault = (self.faults.get(method) or [None]).pop(0)
        if isinstance(fault, BaseException):
            raise fault
        return fault


CLOUD = Cloud()


class FakeService(Service):
    gate_set = GateSet(frozenset({"rz", "sx", "rx", "x", "cz", "cx"}))

    def __init__(self, config):
        pass

    def describe(self):
        CLOUD.fault("describe")
        return CLOUD.machine

    def translate(self, program):
        return program

    def export(self, program):
        return "\n".join(op.name for op in program.operations)

    def prepare(self, programs, shots):
        native = {*CLOUD.machine.device.native_gates, "reset"}
        assert {op.name for program in programs for op in program.operations} <= native
        return (programs, shots), {}

    def send(self, payload, token):
        late = CLOUD.fault("send")
        programs, shots = payload
        job_id = self.deduplicates and self._id_of(token)
        if not job_id:
            job_id = uuid.uuid4().hex
            circuits = [Circuit._of(p.num_qubits, p.operations, p.measured) for p in programs]
            counts = [result.counts for result in get_backend().run_batch(circuits, shots)]
            CLOUD.folder.mkdir(parents=True, exist_ok=True)
            with (CLOUD.folder / "jobs").open("a") as log:
                job = {"id": job_id, "token": token, "shots": shots, "counts": counts}
                log.write(json.dumps(job) + "\n")
        if late:
            raise late[1]
        return job_id

    def find(self, token):
        return self._id_of(token) if CLOUD.searchable else None

    def poll(self, job_id, details):
        CLOUD.fault("poll")
        number = [job["id"] for job in CLOUD.jobs].index(job_id)
        usual = Status("waiting" if (CLOUD.folder / "held").exists() else "done")
        return CLOUD.outcomes.get(number, usual)

    def fetch(self, job_id, details):
        CLOUD.fault("fetch")
        return next(job["counts"] for job in CLOUD.jobs if job["id"] == job_id)

    def cancel(self, job_id, details):
        CLOUD.fault("cancel")
        number = [job["id"] for job in CLOUD.jobs].index(job_id)
        CLOUD.outcomes[number] = Status("cancelled", "by its owner")

    def _id_of(self, token):
        return next((job["id"] for job in CLOUD.jobs if job["token"] == token), None)


def register(setattr=setattr):
    def create(config):
        return PaidBackend("fake", config, FakeService)

    def discover(until=None, real=plugins.discover):
        found = real(until)
        found.adapters["fake"] = AdapterSpec("fake", "A paid service", create, PaidConfig)
        return found

    setattr(plugins, "discover", discover)
    setattr(service, "RETRY_DELAYS", (0.001,) * 3)


@pytest.fixture
def cloud(tmp_path, monkeypatch):
    monkeypatch.setenv("KETWISE_DATA_DIR", str(tmp_path / "data"))
    register(monkeypatch.setattr)
    CLOUD.__init__()
    yield CLOUD
    endings.end_run(interrupted=False)
