"""How a command ends: its warnings, its errors, Ctrl-C and a closed pipe.

Everything else is imported inside `main`, so that Ctrl-C is handled from the start.
"""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ketwise.cli._shell import status


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command, and exit with 0 or one of the statuses in `_shell.status`."""
    finished = False
    try:
        with _ending_on_ctrl_c():
            _run(arguments)
    except SystemExit as stop:
        finished = stop.code in (None, 0, status.INCOMPLETE)
        raise
    finally:
        # Loaded only if a paid service was used. An unfinished run leaves its jobs for the next.
        if endings := sys.modules.get("ketwise.adapters.hardware.endings"):
            endings.end_run(interrupted=not finished)


@contextmanager
def _ending_on_ctrl_c() -> Iterator[None]:
    """A compiled module that is interrupted as it loads raises some other error instead."""
    pressed = False

    def interrupt(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    # A job in the background ignores the signal, and must go on doing so.
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    usual &= threading.current_thread() is threading.main_thread()
    try:
        if usual:
            signal.signal(signal.SIGINT, interrupt)
        yield
    except BaseException as error:
        if pressed or isinstance(error, KeyboardInterrupt):
            sys.exit(status.INTERRUPTED)
        raise
    finally:
        if usual:
            signal.signal(signal.SIGINT, signal.default_int_handler)


def _run(arguments: Sequence[str] | None) -> None:
    from ketwise.cli._shell import terminal
    from ketwise.cli.commands import app
    from ketwise.core import KetwiseError

    terminal.start()
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: terminal.warn(terminal.worded(message))
        try:
            app(arguments, prog_name="ketwise")
        except SystemExit as stop:
            # Typer and Rich both answer a closed pipe with 1, which has another meaning here.
            if isinstance(stop.__context__, BrokenPipeError):
                sys.exit(status.PIPE_CLOSED)
            raise
        except KetwiseError as error:
            terminal.error(terminal.worded(error))
        except MemoryError:
            terminal.error("Out of memory. Use a smaller input.")
        except OSError as error:  # such as a full disk behind `>`
            terminal.error(f"{error}.")
            _drop_unwritable_output()
    sys.exit(status.USER_ERROR)


def _drop_unwritable_output() -> None:
    """Python would try again as it exits, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
