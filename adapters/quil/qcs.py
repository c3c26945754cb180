"""A Rigetti QPU, reached through Quantum Cloud Services."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pyquil
from qcs_sdk.qpu import api, translation

from ketwise.adapters._compile.program import Program
from ketwise.adapters.hardware.service import Details, Machine, Service, Status, TransientError
from ketwise.adapters.quil.config import QuilConfig
from ketwise.adapters.quil.emitter import GATE_SET, REGISTER, to_quil
from ketwise.adapters.quil.isa import to_device
from ketwise.adapters.quil.session import Session
from ketwise.adapters.quil.submission import execution_request, submit_once
from ketwise.core.errors import BackendError

_FIRST_PATIENCE = 2.0  # seconds
_STILL_WAITING = re.compile("QCS answered (Cancelled|DeadlineExceeded)")
_ENDED = re.compile(r"job failed with status: (\w+)\. ?(.*)", re.DOTALL)


class QcsService(Service):
    """A job holds one program. QCS neither lists jobs nor knows a repeated one."""

    gate_set = GATE_SET

    def __init__(self, config: QuilConfig) -> None:
        self._processor = config.target.partition("/")[2]
        self._session = Session(self._processor, config.profile, config.timeout)
        self._sessions = {config.profile: self._session}
        self._patience: dict[str, float] = {}
        self._arrived: dict[str, api.ExecutionResults] = {}

    def describe(self) -> Machine:
        device = to_device(self._session.instruction_set())
        if device is None:
            return Machine(None, offline="its instruction set has no working qubit")
        return Machine(device, offline=None if self._session.gateway() else "no gateway is live")

    def translate(self, program: Program) -> pyquil.Program:
        return pyquil.Program(to_quil(program))

    def export(self, program: Program) -> str:
        return to_quil(program)

    def prepare(self, programs: Sequence[Program], shots: int) -> tuple[Any, Details]:
        (program,), session = programs, self._session
        translated = session.call(
            translation.translate_async, to_quil(program), shots, self._processor, session.client
        )
        sources = translated.ro_sources or {}
        bits = [f"{REGISTER}[{bit}]" for bit in range(len(program.measured))]
        if missing := [bit for bit in bits if bit not in sources]:
            raise BackendError(
                f"QCS's translation has no readout for {missing[0]}, so it was not submitted. "
                "Try another processor."
            )
        if (gateway := session.gateway()) is None:
            raise BackendError(f"{self._processor} is offline: no gateway is live. Try later.")
        request = execution_request(translated.program, self._processor)
        details = {"readout": [sources[bit] for bit in bits], "profile": session.profile}
        return (gateway, request), details

    def send(self, payload: tuple[str, bytes], token: str) -> str:
        return submit_once(self._session, *payload)

    def poll(self, job_id: str, details: Details) -> Status:
        """The SDK can only ask for results, which come when the job ends: silence means waiting."""
        patience = min(self._patience.pop(job_id, _FIRST_PATIENCE), self._session.timeout)
        try:
            self._arrived[job_id] = self._results(job_id, details, patience)
        except BackendError as error:
            if _STILL_WAITING.match(str(error)):
                self._patience[job_id] = 2 * patience  # in case it is the answer that is slow
                return Status("waiting")
            if str(error).startswith("QCS answered NotFound"):
                return Status("failed", f"it is unknown or has expired. {error}")
            if isinstance(error, TransientError) or not (ended := _ENDED.search(str(error))):
                raise
            return Status("cancelled" if ended[1] == "USER_CANCELLATION" else "failed", ended[2])
        return Status("done")

    def fetch(self, job_id: str, details: Details) -> list[dict[str, int]]:
        results = self._arrived.pop(job_id, None)
        buffers = (results or self._results(job_id, details, self._session.timeout)).buffers
        columns = [buffers[key].data.as_i32() or [] for key in details["readout"] if key in buffers]
        whole = len(columns) == len(details["readout"]) and len(set(map(len, columns))) == 1
        if not whole or not {0, 1}.issuperset(set().union(*columns)):
            raise BackendError(
                f"The readout of QCS job {job_id} is not one bit for each qubit and shot. See it "
                "with qcs_sdk.qpu.api.retrieve_results."
            )
        rows = Counter(zip(*columns, strict=True))
        return [{"".join(map(str, row)): count for row, count in rows.items()}]

    def cancel(self, job_id: str, details: Details) -> None:
        session = self._sender(details)
        session.call(api.cancel_job_async, job_id, self._processor, session.client)

    def _sender(self, details: Details) -> Session:
        """The profile that sent a job, since another might not see it."""
        fresh = Session(self._processor, details["profile"], self._session.timeout)
        return self._sessions.setdefault(fresh.profile, fresh)

    def _results(self, job_id: str, details: Details, seconds: float) -> api.ExecutionResults:
        options, session = api.ExecutionOptions.builder(), self._sender(details)
        options.timeout_seconds = seconds
        arguments = (job_id, self._processor, session.client, options.build())
        return session.call(api.retrieve_results_async, *arguments, extra=seconds)
