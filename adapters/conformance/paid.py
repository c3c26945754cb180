"""The checks of a paid backend. None spends a shot: they are free, or look at the spot batch."""

import json
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn

from ketwise.adapters._compile.program import Program
from ketwise.adapters.conformance import spot
from ketwise.adapters.conformance.case import Fault, Skip
from ketwise.adapters.conformance.ideal import tilted
from ketwise.adapters.conformance.subject import Subject
from ketwise.adapters.hardware import Job, PaidBackend, Service
from ketwise.adapters.hardware.journal import new_token
from ketwise.adapters.hardware.service import retrying
from ketwise.core import BudgetError, Circuit, InputError, KetwiseError, get_backend
from ketwise.core.checks import MAX_SHOTS


def _kind(subject: Subject) -> None:
    backend = subject.backend
    if "hardware" not in subject.capabilities:
        raise Fault('it passes for free. Expected the capability "hardware".')
    is_managed_simulator = isinstance(backend, PaidBackend) and not backend.pipeline.device
    if backend.kind != "hardware" and not is_managed_simulator:
        raise Fault(f'it is labelled a {backend.kind}. Expected the kind "hardware".')


def _budget(subject: Subject) -> None:
    shots = getattr(subject.config, "budget", MAX_SHOTS) or 1
    with suppress(BudgetError):
        subject.backend.check_budget(2, shots)
        raise Fault(f"no budget is kept. It allows {2 * shots:,} shots; build on PaidBackend.")


def _refusal(subject: Subject) -> None:
    def connect(config: Any) -> NoReturn:
        raise Fault("a run is not refused. Without a budget, or over it, it turned to the service.")

    for budget in (None, 0):
        try:
            twin: Any = get_backend(subject.paid._service_spec(), budget=budget)
        except InputError as error:
            raise Fault(f"no other process can make this backend. {error}") from error
        twin._connect = connect
        with suppress(BudgetError):
            twin.run(Circuit(1).x(0), 1)
            raise Fault("a run is not refused. Without a budget, or over it, it gave a result.")


def _routed(subject: Subject) -> list[Program]:
    """What the service would be given for a circuit that couples three qubits in a ring."""
    ring = tilted(3).cx(0, 1).cx(1, 2).cx(2, 0)
    return [run.program for run in subject.paid._plan_batch([ring], subject.shots, [0]).runs()]


def _native_gates(subject: Subject) -> None:
    if (device := subject.paid.pipeline.device) is None:
        if subject.paid.kind == "hardware" and subject.paid._machine.runs_as_sent:
            raise Fault("circuits are not routed. Expected a Device, or runs_as_sent=False.")
        raise Skip("The service is a simulator, or compiles circuits itself.")
    for op in (op for program in _routed(subject) for op in program.operations):
        if op.name not in device.native_gates:
            raise Fault(f"a gate is not native. Observed {op.name}; see the service's gate_set.")
        if op.qubits not in {*device.couplings, *((q,) for q in device.usable_qubits)}:
            raise Fault(f"a gate is off the device's qubits and edges. Observed {op.qubits}.")


def _details(subject: Subject) -> None:
    _, details = retrying(subject.paid._service.prepare, _routed(subject), subject.shots)
    try:
        json.dumps(details)
    except (TypeError, ValueError) as error:
        raise Fault(f"the details from prepare are not JSON. {error}.") from error


def _usage(subject: Subject, job: Job) -> None:
    usage = subject.backend.usage([case.circuit for case in spot.cases().values()], subject.shots)
    returned = sum(sum(counts.values()) for part in job._parts() for counts in part.counts or ())
    if (usage.shots, usage.shots, usage.jobs) != (job.total_shots, returned, len(job.service_ids)):
        raise Fault(
            f"usage differs from what ran. Expected {usage.shots:,} shots in {usage.jobs} jobs but "
            f"observed {job.total_shots:,} charged and {returned:,} run in {len(job.service_ids)}."
        )


def _resuming(subject: Subject, job: Job) -> None:
    fault = "another process could not collect the job. A fresh service"
    for part in job._parts():
        try:
            state, _ = retrying(job._service.poll, part.remote_id, part.details)
            counts = retrying(job._service.fetch, part.remote_id, part.details)
        except KetwiseError as error:
            raise Fault(f"{fault} raised: {error}") from error
        if (state, counts) != ("done", part.counts):
            raise Fault(f"{fault} says {state} with {counts}, not done with {part.counts}.")


def _lost_jobs(subject: Subject, job: Job) -> None:
    if type(job._service).find is Service.find:
        raise Skip("The service has no `find`, so a job of unknown fate must be checked by hand.")
    sent = job._parts()[0]
    for token, right in [(sent.token, sent.remote_id), (new_token(), None)]:
        if (found := retrying(job._service.find, token)) != right:
            raise Fault(f"find mistakes a token. Expected {right!r} but observed {found!r}.")


BEFORE_SENDING: dict[str, Callable[[Subject], None]] = {
    "kind": _kind,
    "budget": _budget,
    "refusal": _refusal,
    "native gates": _native_gates,
    "details": _details,
}
# These get the batch's job from the journal, with a service that did not send it.
AFTER_SENDING = {"usage": _usage, "resuming": _resuming, "lost jobs": _lost_jobs}
PAID_CHECKS = [*BEFORE_SENDING, *AFTER_SENDING]
