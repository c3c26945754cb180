"""Choosing the checks that apply to a backend, and running them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from ketwise.adapters.conformance import paid, spot
from ketwise.adapters.conformance.case import Fault, Skip
from ketwise.adapters.conformance.checks import CHECKS
from ketwise.adapters.conformance.subject import Subject
from ketwise.adapters.hardware import Job, PaidBackend, owners
from ketwise.core import Backend, KetwiseError, Result
from ketwise.core.progress import Uneven, track

_NOISY = (
    "This backend is noisy or a device, so only the likeliest outcomes of one small batch are "
    "checked. For the rest, check its simulator without noise or device."
)


@dataclass(frozen=True)
class Finding:
    """What one check found. A failure's `detail` starts with the likely fault."""

    check: str
    status: Literal["passed", "failed", "skipped"]
    detail: str = ""


class Runner:
    def __init__(self, spec: str | Backend, shots: int | None, seed: int | None) -> None:
        self.subject = Subject(spec, shots, seed)

    def run(self, name: str) -> Finding:
        """The backend's own exceptions pass through."""
        try:
            return Finding(name, "passed", self._run(name))
        except Skip as reason:
            return Finding(name, "skipped", str(reason))
        except Fault as fault:
            return Finding(name, "failed", str(fault))

    def _run(self, name: str) -> str:
        subject = self.subject
        if name in paid.PAID_CHECKS and not subject.is_paid:
            raise Skip("The backend is not a paid one.")
        if name in paid.BEFORE_SENDING:
            paid.BEFORE_SENDING[name](subject)
        elif name in paid.AFTER_SENDING:
            paid.AFTER_SENDING[name](subject, self._job())
        elif subject.is_noisy:
            if name not in spot.cases():
                raise Skip(_NOISY)
            return spot.judge(spot.cases()[name], self._spot_results()[name])
        elif lacking := [need for need in CHECKS[name].needs if need not in subject.capabilities]:
            raise Skip(f'The backend lacks the capability "{lacking[0]}".')
        else:
            CHECKS[name].run(subject)
        return ""

    def _spot_results(self) -> dict[str, Result]:
        if isinstance(self._sent, Exception):
            raise self._sent
        return self._sent

    @cached_property
    def _sent(self) -> dict[str, Result] | Exception:
        """Shots may cost money, so the batch is sent once, even if it fails."""
        cases, subject = spot.cases(), self.subject
        circuits = [case.circuit for case in cases.values()]
        try:
            if subject.is_paid and hasattr(subject.config, "budget"):
                # Not what remains of it: an interrupted check may have paid for this batch.
                if (subject.config.budget or 0) < len(circuits) * subject.shots:
                    subject.backend.check_budget(len(circuits), subject.shots)
                for name in paid.BEFORE_SENDING:
                    if self.run(name).status == "failed":
                        raise Skip(f'Nothing was sent, because the check "{name}" failed.')
            if isinstance(subject.backend, PaidBackend):
                self._earlier = subject.backend._journal.batches()
            results = subject.run_batch(circuits, subject.shots, subject.seed)
        except Exception as error:
            return error
        return dict(zip(cases, results, strict=True))

    def _job(self) -> Job:
        """The batch is new in the journal, or was taken over from an interrupted check."""
        journal = self.subject.paid._journal
        self._spot_results()
        for batch in journal.batches():
            if batch not in self._earlier and batch.owner == owners.this_process(journal.folder):
                return Job(journal, batch)
        raise Fault("the job is not in the journal. An interrupted run would pay again.")


def check_names(is_paid: bool) -> list[str]:
    return [*CHECKS, *paid.PAID_CHECKS] if is_paid else list(CHECKS)


def check_backend(
    spec: str | Backend, *, shots: int | None = None, seed: int | None = None
) -> list[Finding]:
    """Run every check that applies. A bad config string raises; a wrong backend does not.

    A noisy backend, a device model or hardware gets one batch of six small circuits. `shots` is
    per circuit: by default 200 for that batch and 10,000 otherwise. Where a paid service does not
    run the batch (no budget, no credentials, a failed job), its error is raised. A paid backend
    also has its budget and its jobs checked, which takes no further shots.

    Example:
        >>> findings = check_backend("local?readout_noise=0.01", seed=1)
        >>> [found.check for found in findings if found.status == "failed"]
        []
    """
    runner = Runner(spec, shots, seed)
    findings = []
    for name in track(check_names(runner.subject.is_paid), Uneven("Checking")):
        try:
            findings.append(runner.run(name))
        except Exception as error:
            if isinstance(error, KetwiseError) and runner.subject.is_paid:
                raise
            detail = f"the backend raised {type(error).__name__}: {error}"
            findings.append(Finding(name, "failed", detail))
    return findings
