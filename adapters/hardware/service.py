"""What a paid adapter tells the shared job logic about its service."""

from __future__ import annotations

import random
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeVar

from ketwise.adapters._compile.lowering import GateSet
from ketwise.adapters._compile.openqasm import to_openqasm
from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.jobs import Load as Load
from ketwise.core.device import ENTANGLERS, Device
from ketwise.core.errors import BackendError, KetwiseError
from ketwise.core.gates import DEFINITIONS
from ketwise.core.native import NATIVE
from ketwise.core.terms import Price

T = TypeVar("T")
Details = dict[str, Any]

RETRY_DELAYS: Sequence[float] = (0.5, 1, 2, 4, 8, 16, 32)  # seconds


class TransientError(BackendError):
    """The call may be repeated. From `send`, it says that the service took no job."""


class UnknownFateError(BackendError):
    """A job may or may not have been taken."""


@dataclass(frozen=True)
class Machine:
    """A target as the service describes it now.

    Attributes:
        device: what to compile for; None for a simulator that takes any qubits.
        max_qubits: for such a simulator.
        max_circuits: in one job.
        max_shots, min_shots: for one circuit in one job.
        max_job_shots: circuits times shots in one job.
        max_unfinished: jobs that may be queued or running at once.
        resets: whether a qubit can be reset in mid-circuit; if not, a fresh one is used.
        runs_as_sent: whether the service leaves the gates alone, as folding needs.
        offline: why it takes no jobs now, if it does not.
        price: what it charges, for `Usage.cost` and `max_cost`.
        feed_forward: whether it takes `Read`, and `When` around gates. If not, or for a read or a
            reset within a `When`, spare qubits are used.

    Example:
        >>> pair = Device(native_gates=["rz", "sx", "cz"], edges=[(0, 1)])
        >>> Machine(pair, max_circuits=20, max_shots=10_000).device.num_qubits
        2
    """

    device: Device | None
    max_qubits: int | None = None
    max_circuits: int = 1
    max_shots: int = 100_000
    min_shots: int = 1
    max_job_shots: int = 10**15
    max_unfinished: int = 10**15
    resets: bool = False
    runs_as_sent: bool = True
    offline: str | None = None
    price: Price | None = None
    feed_forward: bool = False


class Status(NamedTuple):
    """How a job stands and, if it ended badly, why."""

    state: Literal["waiting", "done", "failed", "cancelled"]
    reason: str = ""


class Service(ABC):
    """One paid target. Making one contacts nothing, and methods make one attempt each.

    Methods raise `TransientError` where trying again may help and is safe, and `BackendError`
    where it will not. Only `send` costs money.
    """

    gate_set = GateSet(
        frozenset({*DEFINITIONS, *ENTANGLERS, *NATIVE})
    )  # `prepare` gets these by name
    # Whether the service takes a repeated token as the same job.
    deduplicates = False

    @abstractmethod
    def describe(self) -> Machine: ...

    def export(self, program: Program) -> str:
        """The text of a program, whose qubits have the device's numbers. By default OpenQASM 3."""
        return to_openqasm(program)

    def translate(self, program: Program) -> Any:
        """The SDK's own object for a program, if there is an SDK. `compile` shows it."""
        return self.export(program)

    def loads(self, program: Program) -> Sequence[Load]:
        """How a program counts against limits on a job's size. Batches are split to fit them."""
        return ()

    def together(self) -> AbstractContextManager[Service]:
        """The service through which to send several jobs that belong to one batch."""
        return nullcontext(self)

    @abstractmethod
    def prepare(self, programs: Sequence[Program], shots: int) -> tuple[Any, Details]:
        """Do all that is free. Returns what `send` takes, and what later calls need as `details`.

        The journal keeps the details for other processes, so they are JSON, and no credential.
        """

    @abstractmethod
    def send(self, payload: Any, token: str) -> str:
        """Submit under `token`, and return the service's id for the job.

        `TransientError` and `BackendError` promise that no job was made. In any doubt, raise
        `UnknownFateError`; every other exception counts as that too.
        """

    def find(self, token: str) -> str | None:
        """The id of the job sent under `token`, or None if the service lists no such job."""
        return None

    @abstractmethod
    def poll(self, job_id: str, details: Details) -> Status: ...

    @abstractmethod
    def fetch(self, job_id: str, details: Details) -> Sequence[dict[str, int] | str]:
        """The counts of each program, with `measured[0]` leftmost; or why that one has none."""

    def salvage(self, job_id: str, details: Details) -> Sequence[dict[str, int] | str] | None:
        """As `fetch`, for a job that failed or was cancelled after some of its programs had run."""
        return None

    @abstractmethod
    def cancel(self, job_id: str, details: Details) -> None: ...


def retrying(call: Callable[..., T], *arguments: Any) -> T:
    """Make a call that costs nothing, again after each transient failure, with growing pauses."""
    for delay in (*RETRY_DELAYS, None):
        try:
            return call(*arguments)
        except TransientError as error:
            if delay is None:
                tries = len(RETRY_DELAYS) + 1
                raise BackendError(f"{error} Gave up after {tries} tries; try later.") from error
            pause(delay)
        except KetwiseError:
            raise
        except Exception as error:
            raise BackendError(f"The service's client failed: {error!r}") from error
    raise AssertionError


def pause(seconds: float) -> None:
    # The jitter keeps throttled processes from returning together.
    time.sleep(seconds * random.SystemRandom().uniform(0.75, 1.25))
