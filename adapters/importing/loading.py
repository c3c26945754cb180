"""Choose a circuit's reader, and turn whatever a parser raises into an error of ours."""

from __future__ import annotations

import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.limits import check_limit
from ketwise.adapters.importing.parameters import Parameters
from ketwise.core.circuit import Circuit
from ketwise.core.errors import (
    CapacityError,
    InputError,
    KetwiseError,
    UnsupportedError,
    warn,
)
from ketwise.core.files import read_text

MAX_BYTES = 8 * 2**20
MAX_BRACKETS = 32
MAX_OPERATORS = 200

_QASM_COMMENT = re.compile(r'"[^"\n]*"|//[^\n]*|/\*.*?(?:\*/|\Z)', re.DOTALL)
_QUIL_COMMENT = re.compile(r'"[^"\n]*"|#[^\n]*')
# What `compile` writes where some bits serve only conditions.
_RESULT_NOTE = re.compile(r"(?://|#)\s*The result is the first (\d{1,9}) bit\(s\)\.\s*")
# OpenQASM 3 need not state its version.
_QASM_START = re.compile(
    r"\s*(OPENQASM|include|[qc]reg|qubit|bit|gate|def|const|input|int|float|#?pragma)\b"
    r"|[^#]{0,80}\$\d"
)


Values = Mapping[Any, Any]  # a name, or an SDK's parameter -> a number, or a list for a vector


def load_circuit(path: str | Path, *, parameters: Values | None = None) -> Circuit:
    """Read a file of OpenQASM 2, OpenQASM 3 or Quil. Its content tells which.

    `parameters` gives a number for each free parameter, or a list for a vector of them.
    """
    return parse_circuit(read_text(path, MAX_BYTES), name=str(path), parameters=parameters)


def load_circuits(paths: Sequence[Path], parameters: Values | None) -> list[Circuit]:
    """Each file takes the parameters that it has, and each parameter must be in some file."""
    shared, circuits = Parameters(parameters), []
    for path in paths:
        read = partial(_read, read_text(path, MAX_BYTES))
        circuits.append(_assembled(str(path), read, shared, alone=False))
        shared.next_circuit()
    shared.check_all_used()
    return circuits


def parse_circuit(
    text: str, *, name: str = "The text", parameters: Values | None = None
) -> Circuit:
    """Read OpenQASM 2, OpenQASM 3 or Quil. Errors call the text `name`.

    Examples:
        >>> text = "OPENQASM 3; input float t; qubit q; rx(2 * t) q;"
        >>> parse_circuit(text, parameters={"t": 0.25}) == Circuit(1).rx(0.5, 0)
        True
    """
    if not isinstance(text, str):
        raise InputError(f"Expected text, got {type(text).__name__}; for a file use load_circuit.")
    return _assembled(name, partial(_read, text), Parameters(parameters))


def from_qiskit(circuit: object, *, parameters: Values | None = None) -> Circuit:
    """Convert a `QuantumCircuit`. Qubits keep their numbers; its first bit becomes the leftmost.

    Examples:
        >>> from qiskit.circuit.library import real_amplitudes
        >>> from_qiskit(real_amplitudes(2, reps=1), parameters={"θ": [0.1, 0.2, 0.3, 0.4]})
        <Circuit: 2 qubits, 5 operations>
    """
    if not is_qiskit(circuit):
        raise InputError(f"from_qiskit takes a QuantumCircuit, got {type(circuit).__name__}.")
    from ketwise.adapters.importing.qiskit_objects import read_qiskit

    values = Parameters(parameters, "from_qiskit(circuit, parameters={})")
    return _assembled("The Qiskit circuit", partial(read_qiskit, circuit), values)


def from_braket(circuit: object, *, parameters: Values | None = None) -> Circuit:
    """Convert Braket's `Circuit` or OpenQASM `Program`. The qubits in use are numbered from 0.

    Examples:
        >>> from braket import circuits
        >>> theirs = circuits.Circuit().rx(5, circuits.FreeParameter("t")).cnot(5, 2)
        >>> from_braket(theirs, parameters={"t": 0.5}) == Circuit(2).rx(0.5, 1).cx(1, 0)
        True
    """
    if not is_braket(circuit):
        raise InputError(
            f"from_braket takes Braket's Circuit or OpenQASM Program, got {type(circuit).__name__}."
        )
    values = Parameters(parameters, "from_braket(circuit, parameters={})")
    return _assembled("The Braket circuit", partial(_read_braket, circuit), values)


def from_pyquil(program: object, *, parameters: Values | None = None) -> Circuit:
    """Convert a pyQuil `Program`. The qubits in use are numbered from 0, in the same order.

    Examples:
        >>> from pyquil import Program
        >>> theirs = Program("DECLARE t REAL", "RX(t) 5", "CNOT 5 2")
        >>> from_pyquil(theirs, parameters={"t": 0.5}) == Circuit(2).rx(0.5, 1).cx(1, 0)
        True
    """
    if not is_pyquil(program):
        raise InputError(f"from_pyquil takes a pyQuil Program, got {type(program).__name__}.")
    values = Parameters(parameters, "from_pyquil(program, parameters={})")
    return _assembled("The pyQuil program", partial(_read_pyquil, program), values)


def is_qiskit(circuit: object) -> bool:
    return _is_a(circuit, "qiskit.circuit", "QuantumCircuit")


def is_braket(circuit: object) -> bool:
    return _is_a(circuit, "braket.circuits", "Circuit") or _is_braket_text(circuit)


def is_pyquil(circuit: object) -> bool:
    return _is_a(circuit, "pyquil.quil", "Program")


def _is_braket_text(circuit: object) -> bool:
    return _is_a(circuit, "braket.ir.openqasm", "Program")


def _is_a(value: object, module: str, name: str) -> bool:
    """It imports nothing: an object can only be of a class that is already loaded."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


def _assembled(
    name: str, read: Callable[[Assembly], None], parameters: Parameters, *, alone: bool = True
) -> Circuit:
    assembly = Assembly(parameters)
    with _located(name, assembly):
        read(assembly)
        circuit = assembly.circuit()
        if alone:
            parameters.check_all_used()
    for message, line in assembly.warnings.items():
        warn(f"{_place(name, line)}: {message}")
    return circuit


def _read_braket(circuit: Any, assembly: Assembly) -> None:
    if _is_braket_text(circuit):
        assembly.parameters.set_defaults(circuit.inputs or {})
        _read(circuit.source, assembly, sdk="Braket")
        assembly.num_qubits = None  # Braket leaves out a qubit that is declared and never used
    else:
        from ketwise.adapters.importing.braket_objects import read_braket

        read_braket(circuit, assembly)


def _read_pyquil(program: Any, assembly: Assembly) -> None:
    program = program.copy()
    program.resolve_placeholders()  # such as the labels that if_then makes
    _read(program.out(), assembly, sdk="pyQuil")


def _read(text: str, assembly: Assembly, sdk: str | None = None) -> None:
    check_limit(len(text), MAX_BYTES, "characters")
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ")
    code = _QASM_COMMENT.sub(_blank, text)
    is_quil = sdk == "pyQuil" if sdk else not _QASM_START.match(code)
    if "The result is the first" in text:
        comments = (_QUIL_COMMENT if is_quil else _QASM_COMMENT).findall(text)
        sizes = (int(note[1]) for note in map(_RESULT_NOTE.fullmatch, comments) if note)
        assembly.result_size = next(sizes, None)
    if is_quil:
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

        read_qasm3(code, assembly, sdk)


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
            error.prefix(f"{where}: ")
            raise error from None
        if isinstance(error, KetwiseError):
            raise
        if isinstance(error, RecursionError | MemoryError):
            raise CapacityError(f"{where}: too large or too deeply nested; simplify it.") from None
        reason = str(getattr(error, "message", error)) or type(error).__name__
        raise InputError(f"{where}: cannot be read: {reason[:300]}") from error
