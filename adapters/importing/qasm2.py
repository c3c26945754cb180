"""OpenQASM 2 through Qiskit's parser, after a count of what that parser would allocate."""

from __future__ import annotations

import re

from qiskit import qasm2

from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.limits import check_limit, check_size, check_width, refusal
from ketwise.adapters.importing.qiskit_objects import read_qiskit
from ketwise.adapters.importing.vendor_gates import PENNYLANE, QISKIT, QUANTINUUM
from ketwise.core.errors import InputError

MAX_DEFINITIONS = 10_000  # the parser's memory grows with their square

_STATEMENT = re.compile(r"[^;{]*+(?:;|\{[^}]*+\}?|\Z)")
_REGISTER = re.compile(r"([qc]reg)\s+(\w+)\s*\[\s*(\d+)")
_WHOLE_OPERAND = re.compile(r"\b(\w++)\s*+(?:[,;]|->)")
_FIRST_WORD = re.compile(r"\s*+(\w*)\s*+(\w*)")
_CONDITION = re.compile(r"if\s*+\(\s*+(\w++)[^)]*+\)")
_HQSLIB = re.compile(r"""include\s*["']hqslib1(_dev)?\.inc["']\s*;""")
_PHASE_OPERANDS = re.compile(r"([;{}]\s*+gphase\s*+\([^;{]*\))([^;(){]*+)(?=;)")
_CALLED = re.compile(r"[;{})]\s*+(\w++)")

# The parser takes no name that starts with a capital, so Quantinuum's get a prefix.
_UNDEFINED = QISKIT | PENNYLANE | {f"hqslib1_{name}": gate for name, gate in QUANTINUUM.items()}


def read_qasm2(code: str, assembly: Assembly) -> None:
    code = _in_the_parsers_dialect(code)
    lines, defined = _survey(code, assembly)
    assembly.line = None
    # The text's own gates and registers come first, and an unused name stays free.
    undefined = [
        qasm2.CustomInstruction(name, gate.num_angles, gate.num_qubits, gate.build, builtin=True)
        for name in set(_CALLED.findall(code)) - defined
        if (gate := _UNDEFINED.get(name))
    ]
    try:
        circuit = qasm2.loads(
            code,
            include_path=(),
            custom_instructions=undefined,
            custom_classical=qasm2.LEGACY_CUSTOM_CLASSICAL,
        )
    except qasm2.QASM2ParseError as error:
        if not (found := re.match(r"<input>:(\d+),\d+: (.*)", error.message)):
            raise
        assembly.line, reason = int(found[1]), found[2][:300].replace("hqslib1_", "")
        raise InputError(f"not valid OpenQASM 2: {reason}.") from None
    read_qiskit(circuit, assembly, lines if len(lines) == len(circuit.data) else ())


def _in_the_parsers_dialect(code: str) -> str:
    """Every statement stays on its line."""
    code, includes = _HQSLIB.subn(lambda found: "\n" * found[0].count("\n"), code)
    if includes:
        code = re.sub(rf"\b({'|'.join(QUANTINUUM)})\b", r"hqslib1_\1", code)
    if not re.search(r"\b(gate|opaque)\s+gphase\b", code):
        # A global phase is the same whichever qubits it is given.
        code = _PHASE_OPERANDS.sub(lambda found: found[1] + "\n" * found[2].count("\n"), code)
    return code


def _survey(code: str, assembly: Assembly) -> tuple[list[int], set[str]]:
    """The line of each instruction to come, and the names that the text defines."""
    lines: list[int] = []
    sizes: dict[str, int] = {}
    registers: dict[str, int] = {}
    declared = {"qreg": 0, "creg": 0}
    line, total = 1, 0
    for match in _STATEMENT.finditer(code):
        statement = match[0].lstrip()
        line += match[0].count("\n")
        assembly.line = line - statement.count("\n")
        overhead = 0
        if condition := _CONDITION.match(statement):
            statement, tested = statement[condition.end() :].lstrip(), condition[1]
            overhead = 10 + registers.get(tested, 1) // 8  # the parser makes a circuit of each
            if registers.get(tested, 1) > 1 and re.search(rf"->\s*{tested}\s*;", statement):
                raise refusal(
                    f"measuring into all of {tested} under a condition on {tested}",
                    "Tools differ on whether it is tested again for each bit. Write an `if` for "
                    "each bit, or use OpenQASM 3.",
                )
        word, name = _first_words(statement)
        if register := _REGISTER.match(statement):
            registers[register[2]] = size = int(register[3][:100])
            declared[register[1]] += size
            check_width(declared[register[1]])
        elif word in ("gate", "opaque"):
            body = statement.partition("{")[2].split(";")[:-1]
            sizes[name] = min(1 + sum(sizes.get(_first_words(s)[0], 1) for s in body), 2**62)
            check_limit(len(sizes), MAX_DEFINITIONS, "gate definitions")
        elif word == "include":
            if not re.fullmatch(r"include\s*[\"']qelib1\.inc[\"']\s*;", statement):
                raise refusal(statement[:80].rstrip(";"), "Paste that file's definitions in.")
        elif word and word != "OPENQASM":
            widths = [registers.get(operand, 1) for operand in _WHOLE_OPERAND.findall(statement)]
            count = max(widths, default=1)
            total += (sum(widths) or declared["qreg"] * (not name)) * (word == "barrier")
            count = 1 if word == "barrier" else count
            total += count * (sizes.get(word, 1) + overhead)
            check_size(total)
            lines += [assembly.line] * count
    return lines, {*sizes, *registers}


def _first_words(statement: str) -> tuple[str, str]:
    found = _FIRST_WORD.match(statement)
    return (found[1], found[2]) if found else ("", "")
