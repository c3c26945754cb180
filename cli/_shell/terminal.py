"""Tables on standard output; messages and progress on standard error. Text is never markup."""

import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from time import monotonic

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ketwise.core import KetwiseError, KetwiseWarning
from ketwise.core.text import count as count
from ketwise.core.text import printable as printable

# Messages and bars share a console, so that a message prints above the bars and not into them.
_STDERR = Console(stderr=True)
_NOTES_SHOWN = ContextVar("notes_shown", default=True)
started = monotonic()  # when the command did
_warned: set[str] = set()
flags: dict[str, str] = {}  # of the running command, by the arguments that they set


def start() -> None:
    """Begin a command. Write UTF-8 to pipes, and escape what a terminal's own encoding lacks."""
    global started
    started = monotonic()
    flags.clear()
    _warned.clear()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def is_piped() -> bool:
    return not sys.stdout.isatty()


def worded(problem: object) -> str:
    """An error or a warning, with the command's flags in place of the library's arguments."""
    if isinstance(problem, KetwiseError | KetwiseWarning):
        return problem.with_flags(flags)
    return str(problem)


def listed(names: Sequence[str], most: int) -> str:
    return ", ".join(names[:most]) + ", ..." * (len(names) > most)


def note(message: str, *, always: bool = False) -> None:
    if always or _NOTES_SHOWN.get():
        _tell("", "", message)


@contextmanager
def without_notes() -> Iterator[None]:
    token = _NOTES_SHOWN.set(False)
    try:
        yield
    finally:
        _NOTES_SHOWN.reset(token)


def warn(message: str) -> None:
    if message not in _warned:
        _warned.add(message)
        _tell("Warning: ", "bold yellow", message)


def error(message: str) -> None:
    _tell("Error: ", "bold red", message)


def _tell(label: str, style: str, message: str) -> None:
    _STDERR.print(Text.assemble((label, style), printable(message)), soft_wrap=True)


def say(paragraph: str) -> None:
    Console().print(Text(printable(paragraph)))


def show_table(
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    *,
    labels: int = 1,
    as_note: bool = False,
) -> None:
    """Print a table whose first `labels` columns are words and whose others are figures."""
    table = Table(box=box.SIMPLE_HEAD)
    for index, name in enumerate(header):
        table.add_column(
            _cell(name), justify="left" if index < labels else "right", overflow="fold"
        )
    for row in rows:
        table.add_row(*map(_cell, row))
    console = _STDERR if as_note else Console()
    if console.measure(table, options=console.options.update_width(10**4)).maximum > console.width:
        table.padding, table.show_edge = 0, False
    console.print(table)


def _cell(value: object) -> Text:
    return Text(f"{value:.6g}" if isinstance(value, float | complex) else printable(str(value)))


@contextmanager
def progress_bars(advice: str = "") -> Iterator[None]:
    """Show progress, if standard error is a terminal. With `advice`, a long run is announced."""
    from ketwise.core.bars import bars

    def tell(notice: str) -> None:
        note(f"{notice} {advice}", always=True)

    with bars(_STDERR if sys.stderr.isatty() else None, tell if advice else None):
        yield
