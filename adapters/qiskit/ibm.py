"""IBM Quantum Platform's devices, through its executor, which runs plain circuits as they are."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cached_property
from itertools import repeat
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import Executor, IBMBackend
from qiskit_ibm_runtime.decoders.executor.decoder import ExecutorResultDecoder
from qiskit_ibm_runtime.executor.dynamical_decoupling import apply_dynamical_decoupling
from qiskit_ibm_runtime.options_models import DynamicalDecouplingOptions, ExecutorOptions
from qiskit_ibm_runtime.quantum_program import QuantumProgram
from qiskit_ibm_runtime.quantum_program.params_converters import QUANTUM_PROGRAM_PARAMS_CONVERTERS
from qiskit_ibm_runtime.utils.backend_decoder import configuration_from_server_data
from qiskit_ibm_runtime.utils.validations import validate_isa_circuits

from ketwise.adapters._compile.lowering import GateSet
from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.qiskit_bridge import to_qiskit
from ketwise.adapters.devices.ibm import MAX_EXECUTIONS, PRICE, device_from_target
from ketwise.adapters.hardware.service import (
    Details,
    Load,
    Machine,
    Service,
    Status,
    TransientError,
    retrying,
)
from ketwise.adapters.qiskit.connection import Connection
from ketwise.adapters.qiskit.limits import job_loads
from ketwise.core.checks import Array, unknown_name
from ketwise.core.device import ENTANGLERS
from ketwise.core.errors import BackendError, KetwiseWarning

_RAN_TOO_LONG = 1305  # the reason code of a job that IBM itself cancelled


class IbmService(Service):
    gate_set = GateSet(frozenset({"rz", "sx", "x", "rx", "ry", *ENTANGLERS}))

    def __init__(
        self, name: str, account: str | None, instance: str | None, *, decouple: bool = False
    ) -> None:
        self._name, self._account, self._decouple = name, account, decouple
        self._connection = Connection(account, instance)
        self._others: dict[tuple[str | None, str], Connection] = {}
        self._batch_id: str | None = None  # of the Batch that jobs are sent to

    def describe(self) -> Machine:
        with self._connection.attempt():
            backend = self._backend
            target, status = backend.target, backend.status()
            usage = self._connection.client(self._instance).cloud_usage()
        offline = None
        if not status.operational:
            offline = f"IBM gives its status as {status.status_msg or 'not operational'!r}"
        elif usage.get("usage_limit_reached"):
            offline = "this instance has used up its time; choose another with instance="
        return Machine(
            device_from_target(target, self._name, source="IBM's current calibration."),
            # The configuration's max_experiments and max_shots are obsolete.
            max_circuits=MAX_EXECUTIONS,
            max_shots=MAX_EXECUTIONS,
            max_job_shots=MAX_EXECUTIONS,
            resets="reset" in target,
            offline=offline,
            price=PRICE,
            feed_forward="if_else" in target,
        )

    def translate(self, program: Program) -> QuantumCircuit:
        return to_qiskit(program)

    def loads(self, program: Program) -> list[Load]:
        return job_loads(program, self._decouple)

    @contextmanager
    def together(self) -> Iterator[Service]:
        """A new Batch each time: one that a killed process left open may have expired."""
        batch_id = retrying(self._open_batch)
        sender = copy.copy(self)  # other threads' jobs stay out of it
        sender._batch_id = batch_id
        try:
            yield sender
        finally:
            self._close_batch(batch_id)

    def prepare(self, programs: Sequence[Program], shots: int) -> tuple[Any, Details]:
        with self._connection.attempt():
            target = self._backend.target
        circuits = [self.translate(program) for program in programs]
        try:
            validate_isa_circuits(circuits, target)
        except ValueError as error:
            raise BackendError(
                f"A circuit does not fit {self._name} as it is now: {error}"
            ) from None
        batch = QuantumProgram(shots)
        for circuit in circuits:
            batch.append_circuit_item(circuit)
        # As the SDK's sampler does it, with IBM's default sequence. It cannot time a read.
        if self._decouple and not any(program.is_dynamic for program in programs):
            apply_dynamical_decoupling(
                self._backend, DynamicalDecouplingOptions(enable=True), batch
            )
        encode = QUANTUM_PROGRAM_PARAMS_CONVERTERS[Executor._SCHEMA_VERSION].encoder
        payload = encode(batch, ExecutorOptions()).model_dump(mode="json")
        details = {"account": self._account, "instance": self._instance}
        return payload, details | {"bits": [program.num_bits for program in programs]}

    def send(self, payload: Any, token: str) -> str:
        with self._connection.attempt():
            client = self._connection.client(self._instance)
            # On an idle connection that IBM has just dropped, the job's fate would be in doubt.
            client._session.close()
        with self._connection.attempt(submits=True):
            answer = client.program_run(
                program_id=Executor._PROGRAM_ID,
                backend_name=self._name,
                params=payload,
                image=None,
                log_level="WARNING",
                session_id=self._batch_id,
                job_tags=["ketwise", token],
            )
            return str(answer["id"])

    def find(self, token: str) -> str | None:
        connection = self._connection
        with connection.attempt():
            for instance in connection.instances:
                for job in connection.client(instance).jobs_get(job_tags=[token])["jobs"]:
                    if token in (job.get("tags") or ()):
                        return str(job["id"])
        return None

    def poll(self, job_id: str, details: Details) -> Status:
        connection = self._connection_for(details)
        with connection.attempt():
            client = connection.client(details["instance"])
            state = client.job_get(job_id)["state"]
            status, reason = state["status"].upper(), state.get("reason") or ""
            if status == "FAILED" and not reason:
                reason = client.job_results(job_id).strip().rpartition("\n")[2]
        code = state.get("reasonCode") or state.get("reason_code")
        reason = connection.redact(f"{reason} (IBM error {code})" if code else reason)
        if status == "FAILED" or (status.startswith("CANCELLED") and code == _RAN_TOO_LONG):
            return Status("failed", reason)
        if status.startswith("CANCELLED"):
            return Status("cancelled", reason)
        return Status("done" if status == "COMPLETED" else "waiting")

    def fetch(self, job_id: str, details: Details) -> list[dict[str, int]]:
        connection = self._connection_for(details)
        with connection.attempt():
            text = connection.client(details["instance"]).job_results(job_id)
            if not text:
                raise TransientError(f"IBM has no results yet for its finished job {job_id}.")
            items = zip(
                ExecutorResultDecoder.decode(text), details.get("bits", repeat(None)), strict=False
            )
            return [_counts(item["c"][..., :bits]) for item, bits in items]

    def cancel(self, job_id: str, details: Details) -> None:
        connection = self._connection_for(details)
        with connection.attempt():
            connection.client(details["instance"]).job_cancel(job_id)

    def _open_batch(self) -> str:
        """Safe to repeat, since only a Batch's jobs are charged for."""
        with self._connection.attempt():
            client = self._connection.client(self._instance)
            return str(client.create_session(self._name, self._instance, None, "batch")["id"])

    def _close_batch(self, batch_id: str) -> None:
        """It then takes no more jobs, and runs those that it has."""
        try:
            with self._connection.attempt():
                self._connection.client(self._instance).close_session(batch_id)
        except BackendError as error:
            warnings.warn(
                f"IBM's Batch {batch_id} stays open until it expires; its jobs go on. {error}",
                KetwiseWarning,
                stacklevel=2,
            )

    @cached_property
    def _instance(self) -> str:
        """The first instance that offers the device."""
        known: set[str] = set()
        for instance in self._connection.instances:
            known.update(d["name"] for d in self._connection.client(instance).list_backends())
            if self._name in known:
                return instance
        if not known:
            raise BackendError("This IBM instance offers no devices; choose one with instance=.")
        raise unknown_name("IBM device", self._name, known)

    @cached_property
    def _backend(self) -> Any:
        client = self._connection.client(self._instance)
        configuration = configuration_from_server_data(client.backend_configuration(self._name))
        if configuration is None:
            raise BackendError(
                f"qiskit-ibm-runtime cannot read IBM's description of {self._name}; upgrade it."
            )
        return IBMBackend(configuration, None, client, self._instance)

    def _connection_for(self, details: Details) -> Connection:
        """A job belongs to the account and instance that sent it, whatever the options are now."""
        owner = details["account"], details["instance"]
        if owner == (self._account, vars(self).get("_instance")):
            return self._connection
        return self._others.setdefault(owner, Connection(*owner))


def _counts(shots: Array) -> dict[str, int]:
    """From a row of booleans for each shot, whose column i is classical bit i."""
    digits = np.ascontiguousarray(shots, dtype=np.uint8) + ord("0")
    outcomes, counts = np.unique(digits.view(f"S{digits.shape[-1]}"), return_counts=True)
    return {outcome.decode(): int(n) for outcome, n in zip(outcomes, counts, strict=True)}
