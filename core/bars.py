"""Progress as bars with the time left, and a notice when a run will be long."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from time import monotonic
from typing import TYPE_CHECKING

from ketwise.core.pace import Pace, duration
from ketwise.core.progress import AtMost, reporting

if TYPE_CHECKING:  # Rich would slow down the start of every program
    from rich.console import Console
    from rich.table import Table

LONG_RUN = 60.0  # seconds
_QUIET = 1.0  # how long work without a loop goes unmentioned
_ADVICE = "To shorten it, use smaller or fewer circuits, and the fastest simulator, 'local'."


@contextmanager
def bars(
    console: Console | None, on_long_run: Callable[[str], None] | None = None
) -> Iterator[None]:
    """One for each running loop; a file or a pipe gets none. `on_long_run` is told once."""
    from rich.live import Live

    def check(pace: Pace) -> None:
        nonlocal on_long_run
        # Aer stops the thread that redraws, so what is new is drawn before it runs.
        news = {(description, loop.expected) for description, loop in pace.loops.items()}
        if live.is_started and not seen.issuperset(news):
            seen.update(news)
            live.refresh()
        if on_long_run and (total := pace.total() or 0) > LONG_RUN:
            tell, on_long_run = on_long_run, None
            bound = "may take up to" if pace.may_stop_early else "will take about"
            tell(f"This run {bound} {duration(total)}.")

    pace, seen = Pace(check), set[tuple[str, float | None]]()
    live = Live(
        console=console, transient=True, redirect_stdout=False, get_renderable=lambda: _rows(pace)
    )
    shown = console and (console.is_terminal or console.is_jupyter)
    with live if shown else nullcontext(), reporting(pace):
        yield


def _rows(pace: Pace) -> Table:
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    table, loops, now = Table.grid(padding=(0, 1)), dict(pace.loops), monotonic()
    for description, left in pace.left().items():
        if loop := loops.get(description):
            # A single step has no fraction to show, so its bar pulses.
            bar = ProgressBar(loop.total, loop.done, width=24, pulse=loop.total == 1)
            bound = "up to" if isinstance(description, AtMost) else "about"
            so_far = f"{duration(now - loop.started)} so far"
            time = so_far if left is None else f"{bound} {duration(left)} left"
            table.add_row(description, bar, f"{loop.done:,}/{loop.total:,}", time)
    if not loops and now - pace.started > _QUIET:
        bar = ProgressBar(width=24, pulse=True)
        table.add_row("Working", bar, f"{duration(now - pace.started)} so far")
    return table


@contextmanager
def show_progress() -> Iterator[None]:
    """Show bars with the time left for the work inside this block, in a terminal or a notebook.

    A run that will take more than a minute says so on standard error, once its pace is known.

    >>> from ketwise.core import Circuit, get_backend
    >>> with show_progress():
    ...     results = get_backend("local").run_batch([Circuit(1).h(0)] * 3)
    """
    from rich.console import Console

    console = Console(stderr=True)
    with bars(console, lambda notice: console.print(notice, _ADVICE, highlight=False)):
        yield
