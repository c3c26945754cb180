"""Send each part of a batch at most once."""

from __future__ import annotations

from ketwise.adapters.hardware import service as services
from ketwise.adapters.hardware.journal import Journal, Part
from ketwise.adapters.hardware.records import from_record
from ketwise.adapters.hardware.service import (
    Service,
    TransientError,
    UnknownFateError,
    retrying,
)
from ketwise.core.errors import BackendError

_SEARCHES = 3  # a new job may take a moment to be listed


def send(service: Service, journal: Journal, part: Part) -> None:
    """Bring a "planned" or "sending" part to "waiting"."""
    in_doubt = part.state == "sending"
    if in_doubt and locate(service, journal, part):
        return
    if in_doubt and not service.deduplicates:
        raise unknown_fate(part)
    programs = [from_record(record) for record in journal.programs(part)]
    payload, details = retrying(service.prepare, programs, part.shots)
    for delay in (*services.RETRY_DELAYS, None):
        if part.state not in ("planned", "sending") or not journal.advance(
            part, "sending", details=details
        ):
            return  # cancelled from another process
        try:
            remote_id = service.send(payload, part.token)
        except Exception as error:
            refused = isinstance(error, BackendError) and not isinstance(error, UnknownFateError)
            in_doubt = in_doubt or not refused
            journal.advance(part, "sending" if in_doubt else "planned", reason=str(error))
            if in_doubt and not service.deduplicates:
                if locate(service, journal, part):
                    return
                raise unknown_fate(part) from error
            if delay is None or (refused and not isinstance(error, TransientError)):
                if in_doubt:
                    raise unknown_fate(part) from error
                raise BackendError(f"The service did not take the job: {error}") from error
            services.pause(delay)
        else:
            _record_id(journal, part, remote_id)
            return


def _record_id(journal: Journal, part: Part, remote_id: str) -> None:
    """On a service that lists no jobs, the id is the only way back to what was paid for."""
    try:
        journal.advance(part, "waiting", remote_id=remote_id, reason="")
    except KeyboardInterrupt:
        _record_id(journal, part, remote_id)
        raise
    except BackendError as error:
        raise BackendError(
            f"The service took a job, as {remote_id}, but that could not be recorded. {error}"
        ) from error


def locate(service: Service, journal: Journal, part: Part) -> bool:
    """Look for a part whose fate is unknown among the service's jobs."""
    searches = 1 if service.deduplicates or type(service).find is Service.find else _SEARCHES
    for delay in (0, *services.RETRY_DELAYS)[:searches]:
        services.pause(delay)
        if (remote_id := retrying(service.find, part.token)) is not None:
            _record_id(journal, part, remote_id)
            return True
    return False


def unknown_fate(part: Part) -> BackendError:
    cause = f" ({part.reason.rstrip('.')})" if part.reason else ""
    return BackendError(
        f"It is unknown whether the service took a part of job {part.batch}{cause}, so that part "
        "was not sent as a new job. Run this again to look for it. If the vendor's console shows "
        f"no such job, write it off first with: ketwise jobs cancel {part.batch} --unknown-only"
    )
