"""The time that running loops still need, from the pace of their progress reports."""

from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

from ketwise.core.progress import AtMost, Uneven

_SHORTEST_SAMPLE = 1.5  # seconds of steps, from which a pace is believed
_UNEVEN_SAMPLE = 20.0  # unless a tenth of the steps are done sooner
_LONGER_THAN_START_UP = 10.0  # a first step also imports and compiles


@dataclass
class _Loop:
    total: int
    started: float
    step_started: float
    is_uneven: bool
    first_ended: float = 0.0
    done: int = 0
    expected: float | None = None

    def left(self, now: float, inner: float | None) -> float | None:
        """`inner` is what the loop within the present step still needs."""
        spent, sample = now - self.step_started, self.step_started - self.first_ended
        if (
            self.is_uneven
            and self.done < self.total / 10
            and (self.done < 2 or sample < _UNEVEN_SAMPLE)
        ):
            return None
        if self.done > 1 and sample >= _SHORTEST_SAMPLE:
            pace = sample / (self.done - 1)
        elif self.done == 1 and self.first_ended - self.started >= _LONGER_THAN_START_UP:
            pace = self.first_ended - self.started
        elif self.expected is not None:
            pace = self.expected
        elif inner is not None:
            pace = spent + inner
        else:
            return None
        return pace * (self.total - self.done - 1) + max(pace - spent, inner or 0.0)


class Pace:
    """A listener for `reporting`. It calls `on_change` with itself after each report."""

    def __init__(self, on_change: Callable[["Pace"], None]) -> None:
        self.loops: dict[str, _Loop] = {}  # the outermost first
        self.started, self._on_change = monotonic(), on_change

    def __call__(self, description: str, done: int, total: int) -> None:
        if done >= total:
            self.loops.pop(description, None)
            return
        now = monotonic()
        loop = self.loops.setdefault(
            description, _Loop(total, now, now, isinstance(description, Uneven))
        )
        loop.done, loop.step_started = done, now
        if done == 1:
            loop.first_ended = now
        self._on_change(self)

    def expect(self, seconds: float) -> None:
        """Say how long the innermost loop's present step will take from now."""
        if self.loops:
            loop = next(reversed(self.loops.values()))
            loop.expected = monotonic() - loop.step_started + seconds
            self._on_change(self)

    def left(self) -> dict[str, float | None]:
        """The seconds that each loop still needs, the outermost first; None until it is known."""
        now, inner, found = monotonic(), None, []
        for description, loop in reversed(list(self.loops.items())):
            found.append((description, inner := loop.left(now, inner)))
        return dict(reversed(found))

    def total(self) -> float | None:
        """The seconds from this listener's start to the end of the outermost loop."""
        left = next(iter(self.left().values()), None)
        return None if left is None else monotonic() - self.started + left

    @property
    def may_stop_early(self) -> bool:
        return any(isinstance(description, AtMost) for description in self.loops)


def duration(seconds: float) -> str:
    """In the largest unit that leaves at least a half more than 1."""
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 1.5 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 1):.0f} s"
