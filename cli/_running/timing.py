"""How long a run will take on a simulator, and what would shorten it."""

from collections.abc import Sequence
from time import monotonic

from ketwise.cli._shell import terminal
from ketwise.core import Backend, Circuit, KetwiseError
from ketwise.core.config import parse_spec
from ketwise.core.pace import Pace
from ketwise.core.progress import reporting

_ENOUGH = 3.0  # seconds of timing, for batches of one width
_SHORTER = {
    "neighbors": "few {}",
    "tol": "a looser {}",
    "iterations": "fewer {}",
    "scale": "a smaller {}",
    "sizes": "smaller {}",
    "jobs": "more {}",
}


def advice(target: Backend | None = None) -> str:
    """The running command's options that would shorten it."""
    ways = [
        way.format(terminal.flags[name]) for name, way in _SHORTER.items() if name in terminal.flags
    ]
    if target and parse_spec(target.spec)[0] != "local":
        ways.append("the backend 'local', which takes the same device and noise options")
    if target and getattr(getattr(target, "config", None), "mitigate", None):
        ways.append("no mitigate")
    return f"To shorten it, try: {'; '.join(ways or ['a smaller problem'])}."


class _Known(BaseException):
    """Stops a batch, with its seconds. No adapter takes it for a failure of its SDK."""


class Stopwatch:
    """Starts batches on a built-in simulator, and stops each as soon as its pace is known."""

    def __init__(self) -> None:
        self.seconds: float | None = 0.0  # None once a batch cannot be timed
        self._timings: dict[tuple[str, int], list[float]] = {}  # each batch's, for one circuit
        self._spent: dict[tuple[str, int], float] = {}

    def time(
        self, backend: Backend, circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
    ) -> None:
        """Add the batch's time to `seconds`."""
        if not backend._in_process:
            self.seconds = None
        if self.seconds is None:
            return
        kind = backend.spec, max(circuit.num_qubits for circuit in circuits)
        earlier = self._timings.setdefault(kind, [])
        if len(earlier) > 1 and self._spent[kind] > _ENOUGH:  # the first includes start-up
            self.seconds += earlier[-1] * len(circuits)
            return
        started = monotonic()
        try:
            with reporting(Pace(_stop_once_known)):
                backend.execute(circuits, shots, seeds)
            seconds = monotonic() - started
        except _Known as known:
            seconds = known.args[0]
        except KetwiseError as error:
            self.seconds = None
            terminal.warn(f"The run could not be timed. {terminal.worded(error)}")
            return
        earlier.append(seconds / len(circuits))
        self._spent[kind] = self._spent.get(kind, 0.0) + monotonic() - started
        self.seconds += seconds


def _stop_once_known(pace: Pace) -> None:
    if (total := pace.total()) is not None:
        raise _Known(total)
