"""The errors and warnings that Ketwise raises on purpose."""

import os
import sys
import warnings
from collections.abc import Mapping, Sequence
from traceback import walk_stack
from typing import Any, NamedTuple

# Sets arguments apart within a message. It is random, so that no text of a user's can hold it.
_MARK = f"<{os.urandom(8).hex()}>"


class Argument:
    """Names an argument in the f-string of an error or a warning, and belongs in no other text.

    | In the f-string                           | Python reads       | The command line reads |
    | {Argument('tol')}                         | tol                | --tol                  |
    | {Argument('tol', 0.01):g}                 | tol=0.01           | --tol 0.01             |
    | {Argument('evolution', 'oracle')}         | evolution='oracle' | --evolution oracle     |
    | {Argument('degree', text='its degree')}   | its degree         | --degree               |
    """

    def __init__(self, name: str, value: object = None, *, text: str = "") -> None:
        self.name, self.value, self.text = name, value, text

    @classmethod
    def if_named(cls, subject: str) -> "Argument | str":
        """For checks whose subject is an argument's name or a phrase, such as "Each power"."""
        return cls(subject) if subject.isidentifier() else subject

    def __format__(self, spec: str) -> str:
        value, text = "", self.name
        if self.value is not None:
            value = format(self.value, spec)
            text += f"={value!r}" if isinstance(self.value, str) else f"={value}"
        return _MARK.join(["", self.name, value, self.text or text, ""])


class _Part(NamedTuple):
    """A stretch of a message as Python reads it, and the argument that it names, if any."""

    text: str
    name: str = ""
    value: str = ""

    def with_flags(self, flags: Mapping[str, str]) -> str:
        return f"{flags[self.name]} {self.value}".rstrip() if self.name in flags else self.text


class _Message(Exception):
    """Keeps the parts of a message that names arguments, and reads as plain text."""

    _parts: Sequence[_Part] = ()

    def __init__(self, *args: object) -> None:
        if args and isinstance(args[0], str) and _MARK in args[0]:
            first, *pieces = args[0].split(_MARK)
            self._parts = [_Part(first)]
            for start in range(0, len(pieces), 4):
                name, value, text, after = pieces[start : start + 4]
                self._parts += [_Part(text, name, value), _Part(after)]
            args = (self.with_flags({}), *args[1:])
        super().__init__(*args)

    @property
    def arguments(self) -> tuple[str, ...]:
        """The arguments that the message names, in its order."""
        return tuple(dict.fromkeys(part.name for part in self._parts if part.name))

    def prefix(self, text: str) -> None:
        """Put `text` before the message."""
        self._parts = [_Part(text), *(self._parts or [_Part(str(self))])]
        self.args = (self.with_flags({}), *self.args[1:])

    def with_flags(self, flags: Mapping[str, str]) -> str:
        """The message, with each argument that is a key of `flags` spelled as that flag."""
        return "".join(part.with_flags(flags) for part in self._parts) or str(self)


class KetwiseError(_Message):
    """Base of every error that Ketwise raises on purpose.

    Example:
        >>> from ketwise.core import get_backend
        >>> try:
        ...     get_backend("local?gate_noise=2")
        ... except KetwiseError as error:
        ...     print(type(error).__name__)
        InputError
    """


class InputError(KetwiseError, ValueError):
    """A bad argument, config string or file."""


class CapacityError(KetwiseError, ValueError):
    """A job too large for the memory, the device or a stated limit."""


class NoEdgeError(CapacityError):
    """A two-qubit gate, for a device on which none works."""


class UnsupportedError(KetwiseError, ValueError):
    """A sound request that this backend cannot carry out."""


class BackendError(KetwiseError):
    """A failure of an SDK, a plugin or a service."""


class BudgetError(KetwiseError, ValueError):
    """A paid job without a budget, or over it. Nothing was submitted."""


class JobError(BackendError):
    """A paid job that did not give all its results. `results` holds None for each one missing."""

    def __init__(self, message: str, job_id: str = "", results: Sequence[Any] = ()) -> None:
        super().__init__(message)
        self.job_id, self.results = job_id, list(results)


class KetwiseWarning(_Message, UserWarning):
    """Base of every warning that Ketwise gives."""


class NoiseWarning(KetwiseWarning):
    """Noise, not sampling, spoils an answer, so more shots will not help.

    `before_run` is true where the circuit's fidelity alone says so, and nothing has been sent yet.
    """

    before_run = False


def warn(warning: str | KetwiseWarning) -> None:
    """Give a warning at the line of the user's that led to it, however deep the call."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_stack(sys._getframe())]
    level = 2 + max(depth for depth, name in enumerate(modules) if name.startswith("ketwise."))
    given = KetwiseWarning(warning) if isinstance(warning, str) else warning
    warnings.warn(given, stacklevel=level)
