"""Other libraries' circuits, as the plugins convert them."""

from contextvars import ContextVar
from os import PathLike
from typing import NamedTuple, TypeVar

from ketwise.core.errors import InputError

T = TypeVar("T")


class Purpose(NamedTuple):
    """What another library's circuit is being converted for, which the importers heed."""

    keeps_numbers: bool = False  # if not, the gaps between its qubits close
    state_only: bool = False  # its final measurements are not wanted, and every gate is


PURPOSE = ContextVar("purpose", default=Purpose())  # noqa: B039


def convert(circuit: object, kind: type[T], purpose: Purpose) -> T:
    """`kind` is `Circuit`, which needs this module."""
    problems: list[str] = []
    token = PURPOSE.set(purpose)
    try:
        if (found := try_converting(circuit, kind, problems)) is not None:
            return found
    finally:
        PURPOSE.reset(token)
    advice = "Give a ketwise.core.Circuit, or a circuit of Qiskit, Braket or pyQuil."
    if isinstance(circuit, (str, PathLike)):
        advice = "Read it with load_circuit or parse_circuit of ketwise.adapters.importing."
    message = f"Expected a Circuit, got {type(circuit).__name__}. {advice}"
    raise InputError(" Note: ".join([message, *problems]))


def try_converting(circuit: object, kind: type[T], problems: list[str]) -> T | None:
    from ketwise.core.hooks import converted  # pluggy loads only when it is needed

    return converted(circuit, kind, problems)
