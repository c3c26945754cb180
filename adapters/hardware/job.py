"""A submitted batch, which any process can follow through the journal."""

from __future__ import annotations

import math
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from datetime import UTC, datetime
from functools import partial
from typing import Any

from ketwise.adapters._stages.assessing import Exposures
from ketwise.adapters._stages.mitigation import Recipe, Recipes
from ketwise.adapters._stages.stage import Plan
from ketwise.adapters.hardware import owners, sending
from ketwise.adapters.hardware.journal import Batch, Journal, Part
from ketwise.adapters.hardware.service import Machine, Service, retrying
from ketwise.core.checks import check_real
from ketwise.core.errors import BackendError, JobError
from ketwise.core.exposure import Exposure
from ketwise.core.plugins import get_backend
from ketwise.core.progress import track
from ketwise.core.result import Result

_FIRST_PAUSE, _LONGEST_PAUSE = 0.05, 30.0  # seconds between two looks at a waiting job
# A job's status is that of its part which comes first here.
_STATUSES = {
    "sending": "unknown",
    "waiting": "waiting",
    "planned": "unsent",
    "failed": "failed",
    "cancelled": "cancelled",
    "done": "done",
}


class Job:
    """A batch of circuits on a paid service, which may have split it into several of its jobs.

    Get one from `PaidBackend.submit`, `get_job` or `list_jobs`.

    Attributes:
        id: what `get_job` and `ketwise jobs` know it by, in any process.
        backend: the config string of its service.
        created: when it was made, in UTC.
        circuits: how many circuits were submitted.
        shots: for each circuit.
    """

    def __init__(self, journal: Journal, batch: Batch, service: Service | None = None) -> None:
        self.id = batch.id
        self.backend = batch.spec
        self.created = datetime.fromtimestamp(batch.created, UTC)
        self.circuits = len(batch.recipes)
        self.shots = batch.shots
        self._journal, self._batch, self._known_service = journal, batch, service
        self._unfetched: dict[str, str] = {}  # why a finished part's counts could not be had
        self._held_up = 0.0  # seconds for which sending waited for room at the service

    @property
    def service_ids(self) -> list[str]:
        """What the vendor calls the parts that it has taken."""
        return list(dict.fromkeys(part.remote_id for part in self._parts() if part.remote_id))

    @property
    def total_shots(self) -> int:
        """Over all circuits, those of mitigation included."""
        return sum(part.cost for part in self._parts())

    def status(self, *, refresh: bool = True) -> str:
        """One of "unknown", "waiting", "unsent", "failed", "cancelled" and "done".

        With `refresh=False` the service is not asked, and the journal's last word is given.
        """
        for part in self._parts() if refresh else ():
            self._update(part)
        states = {part.state for part in self._parts()}
        return next(status for state, status in _STATUSES.items() if state in states)

    def result(self, timeout: float | None = None) -> list[Result]:
        """Wait for a result for each circuit, in order. Never submits anything.

        Raises:
            JobError: if some are missing, or `timeout` seconds pass. Its `results` hold the rest.
        """
        seconds = math.inf if timeout in (None, math.inf) else check_real(timeout, "timeout")
        deadline = time.monotonic() + seconds
        for part in track(self._parts(), f"Waiting for job {self.id}"):
            _wait_while(partial(self._update, part), deadline)
        parts = self._parts()  # one that ended only in part has become two
        results = self._assemble(parts)
        if None in results:
            raise JobError(self._explain(parts, results), self.id, results)
        return [result for result in results if result is not None]

    def cancel(self, *, unknown_only: bool = False) -> None:
        """Ask the service to drop what has not finished, and write off parts of unknown fate."""
        parts, errors = self._parts(), []
        for part in parts:
            try:
                self._cancel(part, unknown_only)
            except BackendError as error:
                errors.append(error)  # the later parts would cost money too
        if errors:
            raise BackendError(
                f"{len(errors)} of the {len(parts)} parts of job {self.id} could not be "
                f"cancelled. {errors[0]}"
            ) from errors[0]

    def __repr__(self) -> str:
        return f"get_job({self.id!r})"

    @property
    def _service(self) -> Service:
        if self._known_service is None:
            self._known_service = get_backend(self.backend)._service  # type: ignore[attr-defined]
        return self._known_service

    def _parts(self) -> list[Part]:
        return self._journal.parts(self.id)

    def _send(self, describe: Callable[[], Machine], timeout: float | None) -> None:
        """Send what is unsent, waiting at most `timeout` seconds in all for room at the service."""
        parts = self._parts()
        unsent = [part for part in parts if part.state in ("planned", "sending")]
        if not unsent:
            return  # so results can be collected even from a device that has since been retired
        unfinished = [part for part in parts if part.state == "waiting"]
        room, seconds = describe().max_unfinished, math.inf if timeout is None else timeout

        def is_full() -> bool:
            if len(unfinished) >= room:
                unfinished[:] = filter(self._update, unfinished)
            return len(unfinished) >= room

        with self._service.together() if len(unsent) > 1 else nullcontext(self._service) as service:
            for part in track(unsent, "Submitting"):
                started = time.monotonic()
                if _wait_while(is_full, started + seconds - self._held_up):
                    results = self._assemble(parts := self._parts())
                    raise JobError(self._explain(parts, results), self.id, results)
                self._held_up += time.monotonic() - started
                sending.send(service, self._journal, part)
                unfinished.append(part)

    def _cancel(self, part: Part, unknown_only: bool) -> None:
        # Another process may be sending the part, so each step looks at its state anew.
        if part.state == "planned" and not unknown_only:
            self._journal.advance(part, "cancelled", reason="cancelled before it was sent")
        if part.state == "sending" and not sending.locate(self._service, self._journal, part):
            self._journal.advance(part, "cancelled", reason="written off, its fate unknown")
        if part.state == "waiting" and not unknown_only and self._update(part):
            try:
                retrying(self._service.cancel, part.remote_id, part.details)
            except BackendError:
                if self._update(part):  # no failure if it has just ended
                    raise
            self._update(part)
        if part.token in self._unfetched and not unknown_only:
            self._journal.advance(part, "cancelled", reason="written off, its results out of reach")

    def _update(self, part: Part) -> bool:
        """Learn what has become of a part, and keep its counts. Returns whether to wait on."""
        if part.state in ("planned", "sending"):
            owner = self._journal.batch(self.id).owner
            vars(part).update(*(vars(p) for p in self._parts() if p.token == part.token))
            if part.state in ("planned", "sending") and owners.is_running(
                self._journal.folder, owner
            ):
                return True  # another process is sending it
        if part.state == "sending":
            sending.locate(self._service, self._journal, part)
        if part.state == "waiting":
            try:
                self._poll(part)
            except BackendError as error:
                raise BackendError(f"{error} {self._advice()}") from error
        return part.state == "waiting" and part.token not in self._unfetched

    def _poll(self, part: Part) -> None:
        self._unfetched.pop(part.token, None)
        state, reason = retrying(self._service.poll, part.remote_id, part.details)
        if state == "waiting":
            return
        fetch = self._service.fetch if state == "done" else self._service.salvage
        try:
            answers = retrying(fetch, part.remote_id, part.details) or ()
        except BackendError as error:
            # It stays waiting, since access may come back; the other parts go on.
            self._unfetched[part.token] = str(error)
            return
        if len(answers) != len(part.positions):
            answers = [{}] * len(part.positions)
        counts = [None if isinstance(a, str) or not any(a.values()) else a for a in answers]
        if state == "done":
            state, reason = "failed", "the service returned no shots"
        reason = next((a for a in answers if a and isinstance(a, str)), reason)
        if all(counts):
            self._journal.advance(part, "done", counts=counts)
        elif any(counts):
            self._journal.divide(part, counts, state, reason)
        else:
            self._journal.advance(part, state, reason=reason)

    def _assemble(self, parts: Sequence[Part]) -> list[Result | None]:
        missing = {i for part in parts if part.counts is None for i in part.positions}
        totals: dict[int, Counter[str]] = defaultdict(Counter)
        for part in parts:
            for position, counts in zip(part.positions, part.counts or (), strict=False):
                totals[position].update(counts)
        whole = {i: Result.from_counts(counts) for i, counts in totals.items() if i not in missing}
        rows = self._batch.recipes
        results = Recipes(Recipe(*row[: len(Recipe._fields)]) for row in rows).combine(whole)
        figures = (stored for row in rows for stored in row[len(Recipe._fields) :])
        return Exposures(Exposure(**stored) for stored in figures)(results)

    def _explain(self, parts: Sequence[Part], results: list[Result | None]) -> str:
        problems = []
        for part in parts:
            if part.state == "sending":
                problems.append(str(sending.unknown_fate(part)))
            elif part.state in ("failed", "cancelled"):
                name = f"The service's job {part.remote_id}" if part.remote_id else "A part"
                ended = "failed" if part.state == "failed" else "was cancelled"
                if any(p.state == "done" and p.remote_id == part.remote_id for p in parts):
                    ended += f" for {len(part.positions)} of its circuits"
                problems.append(f"{name} {ended}: {part.reason.rstrip('.') or 'no reason given'}.")
            elif part.state == "waiting" and part.token in self._unfetched:
                problems.append(
                    f"The service's job {part.remote_id} has ended, but its results cannot be "
                    f"fetched: {self._unfetched[part.token].rstrip('.')}. If they are gone for "
                    f"good, write it off with `ketwise jobs cancel {self.id}`."
                )
            elif part.state != "done":
                problems.append(f"A part is still {_STATUSES[part.state]}.")
        ready = len(results) - results.count(None)
        kept = f"Results are kept for {ready} of {len(results)} circuits."
        return " ".join([*list(dict.fromkeys(problems))[:3], kept, self._advice()])

    def _advice(self) -> str:
        fetch = f"Nothing is lost: `ketwise jobs fetch {self.id}` collects what has finished"
        if self._journal.batch(self.id).state != "open":  # as after `submit`
            return f"{fetch}."
        return f"{fetch}, and running the same circuits again submits only what is missing."


def _wait_while(condition: Callable[[], bool], deadline: float) -> bool:
    """Look at growing intervals. Returns whether the condition still held at the deadline."""
    pause = _FIRST_PAUSE
    while (holds := condition()) and (left := deadline - time.monotonic()) > 0:
        time.sleep(min(pause, left))
        pause = min(1.5 * pause, _LONGEST_PAUSE)
    return holds


def way_back(plan: Plan) -> list[list[Any]]:
    """For the journal: each circuit's recipe, and then its exposure if it has one."""
    ways: dict[type, Any] = {type(finish): finish for finish in plan.finishes}
    recipes = ways.get(Recipes) or [Recipe([i]) for i in range(len(plan.circuits))]
    exposures = [vars(exposure) for exposure in ways.get(Exposures, ())]
    return [[*recipe, *exposures[i : i + 1]] for i, recipe in enumerate(recipes)]


def get_job(job_id: str) -> Job:
    """The job with this id, from whichever process submitted it."""
    journal = Journal()
    return Job(journal, journal.batch(str(job_id).strip()))


def list_jobs() -> list[Job]:
    """Every job in the journal, the oldest first. No service is contacted."""
    journal = Journal()
    return [Job(journal, batch) for batch in journal.batches()]
