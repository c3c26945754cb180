"""Tell a text's language, and turn whatever its parser raises into an error of ours."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ketwise.adapters.importing.assembly import Assembly, check_limit
from ketwise.core.circuit import Circuit
from ketwise.core.errors import (
    CapacityError,
    InputError,
    KetwiseError,
    KetwiseWarning,
    UnsupportedError,
)
from ketwise.core.files import read_text

MAX_BYTES = 8 * 2**20
MAX_BRACKETS = 32
MAX_OPERATORS = 200

_QASM_COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_QUIL_COMMENT = re.compile(r'"[^"\n]*"|#[^\n]*')
# OpenQASM 3 need not state its version.
_QASM_START = re.compile(
    r"\s*(OPENQASM|include|[qc]reg|qubit|bit|gate|def|const|input|int|float|#?pragma)\b"
    r"|[^#]{0,80}\$\d"
)


def load_circuit(path: str | Path) -> Circuit:
    """Read a file of OpenQASM 2, OpenQASM 3 or Quil. Its content tells which."""
    return parse_circuit(read_text(path, MAX_BYTES), name=str(path))


def parse_circuit(text: str, *, name: str = "The text") -> Circuit:
    """Read OpenQASM 2, OpenQASM 3 or Quil. Errors call the text `name`."""
    if not isinstance(text, str):
        raise InputError(f"Expected text, got {type(text).__name__}; for a file use load_circuit.")
    assembly = Assembly()
    with _located(name, assembly):
        _read(text, assembly)
        circuit = assembly.circuit()
    for message, line in assembly.warnings.items():
        warnings.warn(f"{_place(name, line)}: {message}", KetwiseWarning, stacklevel=2)
    return circuit


def from_qiskit(circuit: object) -> Circuit:
    """Convert a `QuantumCircuit`. Qubits keep their numbers; its first bit becomes the leftmost."""
    from qiskit import QuantumCircuit

    from ketwise.adapters.importing.qiskit_objects import read_qiskit

    if not isinstance(circuit, QuantumCircuit):
        raise InputError(f"from_qiskit takes a QuantumCircuit, got {type(circuit).__name__}.")
    assembly = Assembly()
    with _located("The Qiskit circuit", assembly):
        read_qiskit(circuit, assembly)
        return assembly.circuit()


def _read(text: str, assembly: Assembly) -> None:
    check_limit(len(text), MAX_BYTES, "characters")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    code = _QASM_COMMENT.sub(_blank, text)
    if not _QASM_START.match(code):
        from ketwise.adapters.importing.quil_text import read_quil

        code = _QUIL_COMMENT.sub(_blank, text)
        _check_expressions(code, "[,;\n]")
        read_quil(code, assembly)
        return
    _check_expressions(code, "[,;]")
    if re.match(r"\s*OPENQASM\s+2", code) or ("OPENQASM" not in code and '"qelib1.inc"' in code):
        from ketwise.adapters.importing.qasm2 import read_qasm2

        read_qasm2(code, assembly)
    else:
        from ketwise.adapters.importing.qasm3 import read_qasm3

        read_qasm3(code, assembly)


def _place(name: str, line: int | None) -> str:
    return f"{name}, line {line}" if line else name


def _blank(match: re.Match[str]) -> str:
    """A string as it is, and of a comment only the line ends."""
    found = match[0]
    if found.startswith("/*") and not found[2:].endswith("*/"):
        return "/*"  # never closed, which the parser will say
    return found if found.startswith('"') else " " + "\n" * found.count("\n")


def _check_expressions(code: str, separators: str) -> None:
    """The compiled parsers recurse on expressions, and a stack overflow would end the process."""
    code = re.sub(r'"[^"\n]*"', "", code)
    depth = 0
    for bracket in re.sub(r"[^()\[\]{}]+", "", code):
        depth = depth + 1 if bracket in "([{" else max(depth - 1, 0)
        check_limit(depth, MAX_BRACKETS, "nested brackets")
    for part in re.split(separators, code):
        if len(part) > MAX_OPERATORS:
            check_limit(sum(map(part.count, "+-*/^")), MAX_OPERATORS, "operators in an expression")


@contextmanager
def _located(name: str, assembly: Assembly) -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in a parser written in Rust is not an Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        where = _place(name, assembly.line)
        if isinstance(error, InputError | CapacityError | UnsupportedError):
            raise type(error)(f"{where}: {error}") from None
        if isinstance(error, KetwiseError):
            raise
        if isinstance(error, RecursionError | MemoryError):
            raise CapacityError(f"{where}: too large or too deeply nested; simplify it.") from None
        reason = str(getattr(error, "message", error)) or type(error).__name__
        raise InputError(f"{where}: cannot be read: {reason[:300]}") from error
