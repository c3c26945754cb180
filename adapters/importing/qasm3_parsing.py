"""OpenQASM 3's text as a syntax tree, within the limits of a parser in pure Python."""

from __future__ import annotations

import contextlib
import io
import json
import re
from typing import Any

import openqasm3
from openqasm3 import ast

from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.limits import check_limit, check_width
from ketwise.core.errors import InputError
from ketwise.core.memory import require_memory

MAX_CHARACTERS = 2**20
_BYTES_PER_TOKEN = 800  # of the parser's trees, as measured


def parse(code: str, assembly: Assembly) -> ast.Program:
    check_limit(len(code), MAX_CHARACTERS, "characters of OpenQASM 3")
    tokens = len(re.findall(r"[\w.]+|\S", code))
    require_memory(
        _BYTES_PER_TOKEN * tokens, "parsing it", "Export it as OpenQASM 2, which needs less."
    )
    for number in re.findall(r"\$(\d+)", code):
        check_width(int(number[:100]))
    try:
        return _quietly(code)
    except openqasm3.parser.QASM3ParsingError as error:
        cause = error.__cause__
        token = getattr(cause.args[0], "offendingToken", None) if cause and cause.args else None
        assembly.line = token and token.line
        reason = f"unexpected {token.text[:40]!r}" if token else str(error)[:300]
        raise InputError(f"not valid OpenQASM 3: {reason}.") from None


def call_on(operands: str) -> Any:
    """A pragma's qubits, parsed as those of a gate."""
    try:
        return _quietly(f"gate_call {operands};").statements[0]
    except openqasm3.parser.QASM3ParsingError:
        raise InputError(f"{operands[:40]!r} is not a list of qubits, as in q[0], q[1].") from None


def braket_matrix(text: str) -> list[list[complex]]:
    text = text.replace(" ", "").replace("im", "j").replace("+-", "-")
    rows = json.loads(re.sub(r"[^\[\],]+", r'"\g<0>"', text))  # quoted entries make it JSON
    return [[complex(entry) for entry in row] for row in rows]


def _quietly(code: str) -> ast.Program:
    with contextlib.redirect_stderr(io.StringIO()):  # the parser prints its errors too
        return openqasm3.parse(code)
