"""The Amazon Braket service: its QPUs and managed simulators."""

from __future__ import annotations

import json
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import boto3
import botocore.session
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError
from botocore.parsers import ResponseParserError
from braket.aws import AwsQuantumTask, AwsSession
from braket.circuits import Circuit, Gate
from braket.program_sets import ProgramSet

from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.jobs import too_many_gates
from ketwise.adapters.braket import failures
from ketwise.adapters.braket.capabilities import MAX_ACTION_BYTES, Capabilities, read_capabilities
from ketwise.adapters.braket.config import BraketConfig
from ketwise.adapters.braket.results import executables, task_counts
from ketwise.adapters.braket.tasks import task_circuit
from ketwise.adapters.braket.translation import WRITTEN_GATES, to_text
from ketwise.adapters.hardware.service import Details, Load, Machine, Service, Status
from ketwise.core.errors import BackendError

TIMEOUT = 60.0  # seconds, to connect and then to be answered
_TAG = "ketwise-token"
_WRAPPING = 200  # bytes, at most, that a program set adds to each of its programs


class AwsService(Service):
    """Several circuits go as one program set, on a device that takes those."""

    gate_set = WRITTEN_GATES
    deduplicates = True  # clientToken is the API's idempotency token

    def __init__(self, config: BraketConfig) -> None:
        self._config = config
        self._sessions: dict[str, AwsSession] = {}
        self._capabilities: Capabilities | None = None

    def describe(self) -> Machine:
        return self._described().machine

    def translate(self, program: Program) -> Circuit:
        return task_circuit(program, self._described())

    def export(self, program: Program) -> str:
        return to_text(self.translate(program))

    def loads(self, program: Program) -> list[Load]:
        circuit, limits = self._sent(program), self._described().limits
        action = self._request(circuit, ("bucket", "prefix"), shots=1)["action"]
        size = len(action.encode()) + _WRAPPING * (limits.max_circuits > 1)
        gates = sum(isinstance(step.operator, Gate) for step in circuit.instructions)
        return [
            *too_many_gates(gates, limits),
            Load("bytes in its task's action", size, MAX_ACTION_BYTES),
        ]

    def prepare(self, programs: Sequence[Program], shots: int) -> tuple[Any, Details]:
        circuits, measured = list(map(self._sent, programs)), [list(p.measured) for p in programs]
        if len(circuits) == 1:
            return self._request(circuits[0], self._folder(), shots), {"measured": measured[0]}
        request = self._request(ProgramSet(circuits), self._folder(), shots * len(circuits))
        return request, {"program_set": measured, "shots": shots}

    def send(self, payload: Any, token: str) -> str:
        with self._calling(self._config.arn, paying=True) as aws:
            return str(aws.create_quantum_task(**payload, clientToken=token, tags={_TAG: token}))

    def find(self, token: str) -> str | None:
        # The search cannot filter by tag, but it lists each task's tags.
        filters = [{"name": "deviceArn", "operator": "EQUAL", "values": [self._config.arn]}]
        with self._calling(self._config.arn) as aws:
            search = aws.braket_client.get_paginator("search_quantum_tasks")
            for page in search.paginate(filters=filters, PaginationConfig={"PageSize": 100}):
                for task in page["quantumTasks"]:
                    if task.get("tags", {}).get(_TAG) == token:
                        return str(task["quantumTaskArn"])
        return None

    def poll(self, job_id: str, details: Details) -> Status:
        task = self._task(job_id)
        if task["status"] == "FAILED":
            return Status("failed", task.get("failureReason", ""))
        if task["status"] == "CANCELLED":
            return Status("cancelled", task.get("failureReason", ""))
        return Status("done" if task["status"] == "COMPLETED" else "waiting")

    def fetch(self, job_id: str, details: Details) -> list[dict[str, int] | str]:
        task = self._task(job_id)
        folder = task["outputS3Directory"]

        def read(key: str) -> Any:
            with self._calling(job_id) as aws:
                stored = aws.s3_client.get_object(Bucket=task["outputS3Bucket"], Key=key)
                return json.loads(stored["Body"].read())

        def read_part(key: str) -> Any:
            try:
                return read(key)
            except failures.NoSuchFileError:
                if task["status"] == "COMPLETED":
                    raise
                return {}  # the task ended before this circuit ran

        result = read(f"{folder}/{AwsQuantumTask.RESULTS_FILENAME}")
        if "program_set" not in details:
            return [task_counts(result, details["measured"])]
        found = executables(result, folder, read_part)
        return [
            task_counts(one, measured, details["shots"])
            or str(one.get("failureMetadata", {}).get("failureReason", ""))
            for one, measured in zip(found, details["program_set"], strict=True)
        ]

    def salvage(self, job_id: str, details: Details) -> list[dict[str, int] | str] | None:
        if "program_set" not in details:
            return None
        try:
            return self.fetch(job_id, details)
        except BackendError as error:
            # Giving up on shots that did run would have them paid for again.
            ran = self._task(job_id).get("numSuccessfulShots")
            if ran == 0 or (ran is None and isinstance(error, failures.NoSuchFileError)):
                return None
            raise

    def cancel(self, job_id: str, details: Details) -> None:
        with self._calling(job_id) as aws:
            aws.cancel_quantum_task(job_id)

    def _described(self) -> Capabilities:
        if self._capabilities is None:
            with self._calling(self._config.arn) as aws:
                metadata, config = aws.get_device(self._config.arn), self._config
            exact = config.optimize is False or bool({*config.mitigate} - {"readout"})
            self._capabilities = read_capabilities(metadata, aws.region, exact_gates=exact)
        return self._capabilities

    def _sent(self, program: Program) -> Circuit:
        # In rising order, the order of the bits and that of the qubits cannot be confused.
        return self.translate(replace(program, measured=tuple(sorted(program.measured))))

    def _request(
        self, task: Circuit | ProgramSet, folder: tuple[str, str], shots: int
    ) -> dict[str, Any]:
        draft, wired = _Draft(), self._described().keeps_wiring
        AwsQuantumTask.create(
            draft, self._config.arn, task, folder, shots, disable_qubit_rewiring=wired
        )
        return draft.request

    def _task(self, arn: str) -> Any:
        with self._calling(arn) as aws:  # the session's own method would retry
            return aws.braket_client.get_quantum_task(quantumTaskArn=arn)

    def _folder(self) -> tuple[str, str]:
        """Where results go: our option, or else wherever the SDK would put them."""
        if self._config.s3:
            bucket, _, prefix = self._config.s3.partition("/")
            return bucket, prefix or "tasks"
        with self._calling(self._config.arn) as aws:
            try:
                if uri := os.environ.get("AMZN_BRAKET_TASK_RESULTS_S3_URI"):
                    bucket, prefix = AwsSession.parse_s3_uri(uri)
                    return bucket, prefix
                return aws.default_bucket(), "tasks"
            except ValueError as error:
                raise BackendError(f"{error} Name a folder with s3=bucket/prefix.") from None

    @contextmanager
    def _calling(self, arn: str, *, paying: bool = False) -> Iterator[AwsSession]:
        """A session in the region of `arn`. Its errors are dropped, as they may quote secrets."""
        region = arn.split(":")[3]
        try:
            if region not in self._sessions:
                self._sessions[region] = _connect(region, self._config.profile)
            yield self._sessions[region]
        except ClientError as error:
            raise failures.refusal(error, self._secrets(region), paying=paying) from None
        except (BotoCoreError, ResponseParserError) as error:
            raise failures.breakdown(error, paying=paying) from None

    def _secrets(self, region: str) -> list[str]:
        try:
            held = self._sessions[region].boto_session.get_credentials().get_frozen_credentials()
        except (KeyError, AttributeError, BotoCoreError, ClientError):
            return []  # none were obtained
        return [secret for secret in (held.access_key, held.secret_key, held.token) if secret]


class _Draft:
    """Takes the request that the SDK builds for a session, since it has no way to set a token."""

    def create_quantum_task(self, **request: Any) -> str:
        self.request = request
        return ""


def _connect(region: str, profile: str | None) -> AwsSession:
    # Retries are the caller's, which knows what is safe to repeat.
    once = Config(retries={"total_max_attempts": 1}, connect_timeout=TIMEOUT, read_timeout=TIMEOUT)
    core = botocore.session.get_session()
    core.set_default_client_config(once)
    session = boto3.Session(
        botocore_session=core,
        profile_name=profile,
        region_name=region or os.environ.get("AWS_REGION"),
    )
    if not session.region_name:
        raise BackendError(
            "This device's ARN names no region, and none is configured. Set AWS_REGION, as in "
            "AWS_REGION=us-east-1, or run `aws configure`."
        )
    return AwsSession(session, config=once)
