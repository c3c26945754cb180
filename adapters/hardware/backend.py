"""The backend of every paid service."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import astuple
from functools import cached_property
from typing import Any
from urllib.parse import quote, urlencode

from ketwise.adapters import mitigation
from ketwise.adapters.config import PaidConfig
from ketwise.adapters.hardware import endings, owners, records, sending
from ketwise.adapters.hardware.job import Job
from ketwise.adapters.hardware.journal import Batch, Budget, Journal, Part, new_batch, new_token
from ketwise.adapters.hardware.service import Machine, Service, retrying
from ketwise.adapters.pipeline import Pipeline, in_gate_set
from ketwise.adapters.program import Program
from ketwise.core.backend import Backend, Compiled, Usage, check_batch, check_circuit
from ketwise.core.circuit import Circuit
from ketwise.core.errors import (
    BackendError,
    CapacityError,
    InputError,
    KetwiseWarning,
    UnsupportedError,
)
from ketwise.core.fingerprints import fingerprint
from ketwise.core.progress import track
from ketwise.core.result import Result


class PaidBackend(Backend):
    """Compiles for the live device, keeps to a budget, and journals each job before sending it."""

    capabilities = frozenset({"hardware", "reset"})

    def __init__(self, adapter: str, config: PaidConfig, connect: Callable[[Any], Service]) -> None:
        """`connect(config)` makes the service; it is called in each process that needs one."""
        self.config, self._connect = config, connect
        self.spec = self._target = f"{adapter}:{config.target}"
        if config.noise_model() or config.device:
            raise UnsupportedError(
                f"{self._target} cannot apply a noise or device model. Leave those options out, "
                "or use a simulator."
            )
        # Estimators make a backend from their config string again and again, and so do their
        # clones in worker processes. All of those, and copies of this object, share one ledger.
        ledger = f"{owners.this_program()} {self._target} {config.budget}"
        self._budget = Budget(ledger, config.budget, self._target)
        self._journal = Journal()

    def __getstate__(self) -> dict[str, Any]:
        """Without the SDK's session, which holds credentials."""
        return {k: v for k, v in vars(self).items() if k not in ("_service", "_machine")}

    @property
    def kind(self) -> str:
        """A managed simulator is paid for too, but is no hardware."""
        return "simulator" if "quantum-simulator" in self.config.target else "hardware"

    @property
    def shots_left(self) -> int:
        """What remains of the budget."""
        return max((self.config.budget or 0) - self._journal.spent(self._budget), 0)

    def check_budget(self, circuits: int, shots: int | None, batches: int = 1) -> None:
        if circuits:
            programs = mitigation.fewest_programs(circuits, batches, self.config.mitigate)
            self._budget.check(programs * self._sampled(shots), self._journal.spent(self._budget))

    def submit(self, circuits: Circuit | Iterable[Circuit], shots: int) -> Job:
        """Send circuits, and return a job that any process can pick up with `get_job(job.id)`.

        It waits only where the service limits unfinished jobs, and until the last has room.
        """
        listed = list(circuits) if isinstance(circuits, Iterable) else [circuits]
        if not listed:
            raise InputError("submit takes at least one circuit, got none.")
        job = self._submit(*check_batch(listed, shots))
        endings.delivered(self._journal, job.id)
        return job

    def execute(
        self, circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        job, wait = self._submit(circuits, shots), self.config.wait
        try:
            results = job.result(wait and max(wait - job._held_up, 0))
        except BaseException:
            self._journal.release(job.id)
            raise
        endings.delivered(self._journal, job.id)
        return results

    def compile(self, circuit: Circuit) -> Compiled:
        gates = self._gates(check_circuit(circuit))
        program = in_gate_set(gates, self._service.gate_set)
        text, native = self._service.export(program), self._service.translate(program)
        return Compiled(text, native, gates.resources())

    def usage(self, circuits: Sequence[Circuit], shots: int | None = None) -> Usage:
        circuits, shots = check_batch(circuits, shots)
        shots, (programs, _) = self._sampled(shots), self._plan(circuits)
        jobs = len(self._split(programs, shots))
        gates = sum(program.resources().two_qubit_gates for program in programs)
        return Usage(len(programs), jobs, len(programs) * shots, gates)

    @cached_property
    def _service(self) -> Service:
        return self._connect(self.config)

    @cached_property
    def _machine(self) -> Machine:
        return retrying(self._service.describe)

    def _service_spec(self) -> str:
        """The config string with which another process reaches the same account."""
        own = sorted(self.config.model_fields_set - PaidConfig.model_fields.keys())
        options = urlencode({name: getattr(self.config, name) for name in own}, quote_via=quote)
        return f"{self._target}?{options}" if options else self._target

    def _sampled(self, shots: int | None) -> int:
        if shots is None:
            raise UnsupportedError(f"{self._target} gives no exact probabilities; give shots.")
        return shots

    def _submit(self, circuits: Sequence[Circuit], shots: int | None) -> Job:
        shots, config = self._sampled(shots), self.config
        if config.budget is None:
            self.check_budget(len(circuits), shots)
        # Of the circuits as written, since a new calibration may compile them differently.
        key = fingerprint((self._target, shots, config.mitigate, config.optimize, *circuits))
        adopted = self._journal.adopt(key, self._budget)
        batch = adopted or self._record(circuits, shots, key)
        try:
            job = Job(self._journal, batch, self._service)
            parts = self._journal.parts(batch.id)
            if adopted and (paid := sum(part.remote_id is not None for part in parts)):
                warnings.warn(
                    f"Collecting job {batch.id} from an unfinished run: {paid} of its "
                    f"{len(parts)} parts are already paid for, and are not sent again.",
                    KetwiseWarning,
                    stacklevel=4,
                )
            job._send(lambda: self._machine, config.wait)
        except BaseException:
            self._journal.release(batch.id)
            raise
        return job

    def _record(self, circuits: Sequence[Circuit], shots: int, key: str) -> Batch:
        self.check_budget(len(circuits), shots)
        if offline := self._machine.offline:
            del self._machine, self._service  # ask afresh next time
            raise BackendError(
                f"{self._target} is offline: {offline.rstrip('.')}. Nothing was submitted; try "
                "later, or choose another device."
            )
        programs, recipes = self._plan(circuits)
        batch = new_batch(self._service_spec(), key, shots, [astuple(recipe) for recipe in recipes])
        pieces = self._split(programs, shots)
        parts = [Part(new_token(), batch.id, positions, share) for positions, share in pieces]
        stored = [records.to_record(in_gate_set(p, self._service.gate_set)) for p in programs]
        self._journal.add(batch, stored, parts, self._budget)
        return batch

    def _split(self, programs: Sequence[Program], shots: int) -> list[tuple[list[int], int]]:
        service = self._service
        loads = [service.loads(in_gate_set(program, service.gate_set)) for program in programs]
        return sending.split(loads, shots, self._machine)

    def _plan(self, circuits: Sequence[Circuit]) -> tuple[list[Program], list[mitigation.Recipe]]:
        if "zne" in self.config.mitigate and not self._machine.runs_as_sent:
            raise UnsupportedError(
                f"{self._target} compiles circuits again, which would undo the folding of "
                "mitigate=zne. Leave that out."
            )
        programs = [self._gates(circuit) for circuit in track(circuits, "Compiling circuits")]
        return mitigation.plan(programs, self.config.mitigate, self._machine.device)

    def _gates(self, circuit: Circuit) -> Program:
        machine, optimize = self._machine, self.config.optimize
        optimize = machine.device is not None if optimize is None else optimize
        program = Pipeline(machine.device, optimize, resets=machine.resets).gates(circuit)
        if machine.device:
            return program
        program = program.compact()
        if machine.max_qubits is not None and program.num_qubits > machine.max_qubits:
            raise CapacityError(
                f"This circuit needs {program.num_qubits} qubits, but {self._target} has "
                f"{machine.max_qubits}. Use a smaller circuit or another device."
            )
        return program
