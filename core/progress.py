"""Progress reports from long loops, for whoever listens."""

from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

T = TypeVar("T")
Listener = Callable[[str, int, int], None]

# The listener, and the loops that are reporting to it.
_audience: ContextVar[tuple[Listener, set[str]] | None] = ContextVar("progress", default=None)


class AtMost(str):
    """The description of a loop that may stop early, as training does when it converges."""


class Uneven(str):
    """The description of a loop whose steps differ so much that a few say nothing of the rest."""


@contextmanager
def reporting(listener: Listener) -> Iterator[None]:
    """Call `listener(description, done, total)` as loops inside this block advance."""
    token = _audience.set((listener, set()))
    try:
        yield
    finally:
        _audience.reset(token)


def current_listener() -> Listener | None:
    return audience[0] if (audience := _audience.get()) else None


def track(items: Collection[T], description: str) -> Iterator[T]:
    """Yield `items` and report each step. The last report always has done == total.

    Within a loop of the same description, which counts these items already, nothing is reported.
    """
    audience = _audience.get()
    if audience is None or description in audience[1]:
        yield from items
        return
    (listener, running), total = audience, len(items)
    running.add(description)
    try:
        for done, item in enumerate(items):
            listener(description, done, total)
            yield item
    finally:
        running.remove(description)
        listener(description, total, total)
