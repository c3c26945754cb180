"""Progress reports as bars."""

from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import Progress, TaskID

from ketwise.core.progress import reporting


@contextmanager
def bars(console: Console) -> Iterator[None]:
    """One for each running loop. A file or a pipe gets none."""
    if not (console.is_terminal or console.is_jupyter):
        yield
        return
    shown = Progress(console=console, transient=True, redirect_stdout=False)
    tasks: dict[str, TaskID] = {}

    def update(description: str, done: int, total: int) -> None:
        if description not in tasks:
            # A single step has no fraction to show, so its bar pulses.
            tasks[description] = shown.add_task(description, total=total if total > 1 else None)
        shown.update(tasks[description], completed=done)
        if done >= total:
            shown.remove_task(tasks.pop(description))

    with shown, reporting(update):
        yield


@contextmanager
def show_progress() -> Iterator[None]:
    """Show bars for the long loops inside this block, in a terminal or a notebook.

    >>> from ketwise.core import Circuit, get_backend
    >>> with show_progress():
    ...     results = get_backend("local").run_batch([Circuit(1).h(0)] * 3)
    """
    with bars(Console(stderr=True)):
        yield
