"""Quil through the parser and matrices of pyquil, line by line so that errors can say where."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from ketwise.adapters.importing import blocks
from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.blocks import Block
from ketwise.adapters.importing.limits import (
    DELAY,
    MAX_OPERATIONS,
    NOISE,
    check_depth,
    check_distinct,
    check_limit,
    check_size,
    refusal,
)
from ketwise.adapters.importing.logic import ALWAYS, NEVER
from ketwise.adapters.importing.quil_gates import pauli_exponential, standard_gate
from ketwise.adapters.importing.quil_jumps import Jumps
from ketwise.adapters.importing.quil_memory import Memory
from ketwise.adapters.importing.quil_values import evaluate, with_visible_brackets
from ketwise.core.errors import InputError, UnsupportedError
from ketwise.core.gates import RESET
from ketwise.core.operation import Operation, inverted
from ketwise.core.plugins import discover

# These only advise a compiler.
_HINT = re.compile(
    r"INITIAL_REWIRING|(EXPECTED|CURRENT)_REWIRING|(END_)?(PRESERVE_|COMMUTING_)?BLOCKS?"
)


def read_quil(code: str, assembly: Assembly) -> None:
    if not code.strip():
        return
    if missing := discover("quil").adapters["quil"].missing():
        raise UnsupportedError(f"this is not OpenQASM, so it is read as Quil. {missing}")
    reader, body = _Reader(assembly), []
    statements = list(islice(_statements(code), MAX_OPERATIONS + 1))
    check_size(len(statements))
    for line, statement in statements:
        assembly.line = line
        body += [(line, item) for item in _parse(statement) if not reader.declares(item)]
    for index in reader.jumps.reached([item for _, item in body]):
        assembly.line, item = body[index]
        reader.run(item, {}, {}, 0)


def _statements(code: str) -> Iterator[tuple[int, str]]:
    """Each line, or each definition with the indented lines that follow it."""
    start, lines = 0, list[str]()
    for number, line in enumerate(code.split("\n"), 1):
        if not (text := line.strip()):
            continue
        if lines and lines[0].startswith("DEF") and line[0].isspace() and text[:3] != "DEF":
            is_row = lines[0].startswith("DEFGATE")
            lines.append(f"    {text.removesuffix(',') if is_row else text}")
            continue
        if lines:
            yield start, "\n".join(lines)
        start, lines = number, [text]
    yield start, "\n".join(lines)


def _parse(statement: str) -> list[Any]:
    from quil.program import Program

    check_limit(statement.count("DEFC"), 32, "nested definitions")
    try:
        return list(Program.parse(with_visible_brackets(statement) + "\n").to_instructions())
    except ValueError as error:
        lines = statement.split("\n")
        found = re.search(r"at line (\d+)", str(error))
        shown = lines[min(int(found[1]), len(lines)) - 1 if found else 0].strip()[:60]
        if statement.startswith("DEF"):
            raise InputError(
                f"this definition is not valid Quil, at or after {shown!r}. Indent each line of "
                "its body, and put one comma between the entries of a row."
            ) from None
        raise InputError(
            f"{shown!r} is not valid Quil. If this is OpenQASM, start it with its OPENQASM line."
        ) from None


class _Reader:
    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._gates: dict[str, Any] = {}
        self._circuits: dict[str, Any] = {}
        self._sizes: dict[str, int] = {}
        self._known: dict[tuple[str, tuple[complex, ...]], tuple[Block, int]] = {}
        self._memory = Memory(assembly)
        self.jumps = Jumps(assembly)

    def declares(self, item: Any) -> bool:
        """Take note of `item` if it is a declaration or a definition, which may come anywhere."""
        if item.is_declaration():
            self._memory.declare(item.inner())
        elif item.is_gate_definition() or item.is_circuit_definition():
            if (name := item.inner().name) in self._gates or name in self._circuits:
                raise InputError(f"{name} is defined twice. Rename one.")
            (self._gates if item.is_gate_definition() else self._circuits)[name] = item.inner()
        else:
            return False
        return True

    def run(
        self, item: Any, values: Mapping[str, complex], wires: Mapping[str, int], depth: int
    ) -> None:
        assembly = self._assembly
        assembly.spend(1)
        if item.is_nop() or item.is_fence() or item.is_label():
            return
        if item.is_gate():
            gate = item.inner()
            qubits = [_qubit(qubit, wires) for qubit in gate.qubits]
            angles = [self._number(parameter, values) for parameter in gate.parameters]
            if gate.name in self._circuits:
                self._call(gate, angles, qubits, depth)
                return
            modifiers = [modifier.to_quil() for modifier in gate.modifiers]
            check_limit(len(modifiers), 100, "modifiers on a gate")
            block, width = self._modified(gate.name, modifiers, angles)
            if width != len(qubits):
                raise InputError(f"{gate.name} acts on {width} qubit(s), but got {len(qubits)}.")
            assembly.add(block, qubits)
        elif item.is_measurement():
            target = item.inner().target
            bit = None if target is None else self._memory.address(target.name, target.index)
            assembly.measure(_qubit(item.inner().qubit, wires), bit)
        elif item.is_jump() or item.is_jump_when() or item.is_jump_unless():
            self._jump(item)
        elif item.is_halt():
            assembly.guard = NEVER
        elif item.is_reset():
            chosen = item.inner().qubit
            for qubit in assembly.used if chosen is None else [_qubit(chosen, wires)]:
                assembly.spend(1)
                assembly.add([Operation(RESET, (0,))], [qubit])
        elif not item.is_pragma():
            word = item.to_quil_or_debug().split()[0]
            raise refusal(
                word,
                DELAY if word == "DELAY" else "Use only gates, RESET, MEASURE and forward jumps.",
            )
        elif not _HINT.fullmatch(name := item.inner().name):
            noisy = name in ("ADD-KRAUS", "READOUT-POVM")
            raise refusal(f"PRAGMA {name}", NOISE if noisy else "Remove it.")

    def _jump(self, item: Any) -> None:
        jump, test = item.inner(), ALWAYS
        if not item.is_jump():
            test = self._memory.is_set(jump.condition.name, jump.condition.index)
        if item.is_jump_unless():
            test = self._assembly.logic.negated(test)
        self.jumps.jump(item.to_quil().split()[0], jump.target.to_quil(), test)

    def _number(self, expression: Any, values: Mapping[str, complex]) -> complex:
        return evaluate(expression, values, self._memory, self._assembly)

    def _call(self, gate: Any, angles: list[complex], qubits: list[int], depth: int) -> None:
        circuit = self._circuits[gate.name]
        if gate.modifiers:
            raise refusal(f"a modifier on the DEFCIRCUIT {gate.name}", "Put it on the gates.")
        check_size(self._size(gate.name, depth))
        check_distinct(qubits)
        values = _bound(gate.name, circuit.parameters, angles, "parameter")
        wires = _bound(gate.name, circuit.qubit_variables, qubits, "qubit")
        items = circuit.instructions
        for index in self.jumps.reached(items):
            self.run(items[index], values, wires, depth + 1)

    def _size(self, name: str, depth: int) -> int:
        check_depth(depth)
        if name in self._circuits and name not in self._sizes:
            self._sizes[name] = 1 + sum(
                self._size(item.inner().name, depth + 1) if item.is_gate() else 1
                for item in self._circuits[name].instructions
            )
        return self._sizes.get(name, 1)

    def _modified(
        self, name: str, modifiers: Sequence[str], angles: Sequence[complex]
    ) -> tuple[Block, int]:
        if not modifiers:
            if (key := (name, tuple(angles))) not in self._known:
                block = self._plain(name, angles)
                self._known[key] = block, len(block[0].qubits)
            return self._known[key]
        first, *rest = modifiers
        if first != "FORKED":
            block, width = self._modified(name, rest, angles)
            if first == "DAGGER":
                return inverted(block), width
            return blocks.controlled(block, width, [1]), width + 1
        half, odd = divmod(len(angles), 2)
        if odd or not half:
            raise InputError(f"FORKED {name} takes two sets of parameters, got {len(angles)}.")
        low, width = self._modified(name, rest, angles[:half])
        high, _ = self._modified(name, rest, angles[half:])
        both = blocks.controlled(low, width, [0]) + blocks.controlled(high, width, [1])
        self._assembly.spend(len(both))
        return blocks.as_one(both, width + 1), width + 1

    def _plain(self, name: str, angles: Sequence[complex]) -> Block:
        if name not in self._gates:
            return standard_gate(name, angles, self._assembly)
        block = blocks.from_matrix(self._matrix(self._gates[name], angles), name)
        return blocks.as_one(block, len(block[0].qubits), name.lower())

    def _matrix(self, definition: Any, angles: Sequence[complex]) -> Any:
        name, form = definition.name, definition.specification
        values = _bound(name, definition.parameters, angles, "parameter")
        if form.is_pauli_sum():
            return self._pauli_sum(form.inner(), values)
        rows = form.inner()
        check_limit(len(rows), 1 << blocks.WIDEST_MATRIX, "rows in a DEFGATE")
        self._assembly.spend(len(rows) ** 2 // 16)  # bounds the memory of all matrices together
        if form.is_matrix():
            if any(len(row) != len(rows) for row in rows):
                raise InputError(f"the matrix of {name} must be square.")
            return [[self._number(entry, values) for entry in row] for row in rows]
        if sorted(rows) != list(range(len(rows))):
            raise InputError(f"{name} must list each of 0 to {len(rows) - 1} once.")
        return np.eye(len(rows))[rows]  # as in quilc, row i has its 1 in column rows[i]

    def _pauli_sum(self, form: Any, values: Mapping[str, complex]) -> Any:
        wires, terms = form.arguments, []
        check_limit(len(wires), blocks.WIDEST_MATRIX, "qubits in a DEFGATE")
        self._assembly.spend(4 ** len(wires) // 16 * len(form.terms))
        for term in form.terms:
            letters = {wire: repr(pauli)[-1] for pauli, wire in term.arguments}
            if len(letters) < len(term.arguments) or len(set(wires)) < len(wires):
                raise InputError("a PAULI-SUM names a qubit twice. Give it different qubits.")
            weight = blocks.angle(self._number(term.expression, values))
            terms.append(("".join(letters.get(wire, "I") for wire in wires), weight))
        return pauli_exponential(terms)


def _bound(name: str, variables: Sequence[str], given: Sequence[Any], what: str) -> dict[str, Any]:
    if len(variables) != len(given):
        raise InputError(f"{name} takes {len(variables)} {what}(s), but got {len(given)}.")
    return dict(zip(variables, given, strict=True))


def _qubit(qubit: Any, wires: Mapping[str, int]) -> int:
    if qubit.is_fixed():
        return int(qubit.inner())
    if qubit.inner() not in wires:
        raise InputError(f"{qubit.inner()!r} is not a qubit. Quil's qubits are numbers.")
    return wires[qubit.inner()]
