"""A circuit as text: a wire for each qubit, with time running to the right."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from ketwise.core.dynamic import Read, When
from ketwise.core.gates import Named, Reset
from ketwise.core.operation import Operation, Qubits
from ketwise.core.structured import Evolve, Repeat
from ketwise.core.text import printable

MAX_WIRES = 64
MAX_OPERATIONS = 500

Marks = dict[int, str]  # qubit -> what stands on its wire


def draw(
    num_qubits: int, operations: Sequence[Operation], measured: Sequence[Any], width: int
) -> str:
    shown, used = _beginning(operations)
    wires = _wires(num_qubits, used, tuple(q for q in measured if not isinstance(q, str)))
    row_of = {qubit: 2 * index for index, qubit in enumerate(wires)}
    columns = _columns([_marks(op) for op in shown if op.qubits], row_of)
    if len(shown) < len(operations):
        columns.append([{qubit: "…"} for qubit in wires])
    if last := [{qubit: f"M{bit}"} for bit, qubit in enumerate(measured) if qubit in row_of]:
        columns.append(last)

    margin = len(f"q{wires[-1]}: ")
    names = [line for qubit in wires for line in (f"q{qubit}: ".rjust(margin), " " * margin)][:-1]
    cells = [_cells(column, row_of) for column in columns]
    pages = [
        "\n".join("".join(row).rstrip() for row in zip(names, *page, strict=True))
        for page in _folded(cells, width - margin)
    ]
    notes = [f"M{i} is {printable(bit)}" for i, bit in enumerate(measured) if isinstance(bit, str)]
    if phase := sum(float(op.gate.diagonal_phases()[0]) for op in shown if not op.qubits):
        notes.append(f"Global phase: {phase:.3g}")
    if hidden := len(operations) - len(shown):
        notes.append(f"Operations not shown: {hidden:,}")
    if hidden := num_qubits - len(wires):
        notes.append(f"Qubits not shown: {hidden:,}")
    return "\n\n".join([*pages, "\n".join(notes)]).rstrip("\n")


def _beginning(operations: Sequence[Operation]) -> tuple[Sequence[Operation], set[int]]:
    """As many of the first operations as the limits allow, and their qubits."""
    used: set[int] = set()
    for index, op in enumerate(operations):
        if index == MAX_OPERATIONS or len(used.union(op.qubits)) > MAX_WIRES:
            return operations[:index], used
        used.update(op.qubits)
    return operations, used


def _wires(num_qubits: int, used: set[int], measured: Qubits) -> list[int]:
    if num_qubits <= MAX_WIRES:
        return list(range(num_qubits))
    return sorted(list(dict.fromkeys([*used, *measured[:MAX_WIRES]]))[:MAX_WIRES])


def _marks(op: Operation) -> Marks:
    if isinstance(gate := op.gate, When):
        test = printable(",".join(f"{bit}={value}" for bit, value in gate.condition))
        inner = _marks(gate.placed(op.targets)[0]) if len(gate.body) == 1 else {}
        marks = inner or {q: f"Block:{i}" for i, q in enumerate(op.targets)}
        return marks | {max(marks): f"{marks[max(marks)]} if {test}"}
    marks, label = dict.fromkeys(op.controls, "●"), _label(op)
    if not op.targets:
        return marks | {op.controls[-1]: f"Phase({op.gate.diagonal_phases()[0]:.3g})"}
    numbered = len(op.targets) > 1 and not op.gate.name.endswith(("swap", "swapdg"))
    return marks | {q: f"{label}:{i}" if numbered else label for i, q in enumerate(op.targets)}


def _label(op: Operation) -> str:
    gate = op.gate
    if isinstance(gate, Reset):
        return "|0>"
    if isinstance(gate, Read):
        return f"Read({printable(str(gate.bit))})"
    if isinstance(gate, Repeat):
        return f"Repeat({gate.count if gate.count < 10**12 else '…'})"
    if isinstance(gate, Evolve):
        return f"Evolve({gate.time:.3g})"
    name = gate.name.removesuffix("dg")
    label = name.upper() if len(name) <= 3 else name.capitalize().replace("_ry", " RY")
    if name != gate.name or getattr(gate, "adjoint", False):
        label += "†"
    return f"{label}({gate.angle:.3g})" if isinstance(gate, Named) and gate.angles else label


def _columns(gates: list[Marks], row_of: dict[int, int]) -> list[list[Marks]]:
    """Each gate as far left as the wires that it spans allow."""
    columns: list[list[Marks]] = []
    free = [0] * 2 * len(row_of)
    for marks in gates:
        top, bottom = row_of[min(marks)], row_of[max(marks)] + 1
        index = max(free[top:bottom])
        free[top:bottom] = [index + 1] * (bottom - top)
        if index == len(columns):
            columns.append([])
        columns[index].append(marks)
    return columns


def _cells(column: list[Marks], row_of: dict[int, int]) -> list[str]:
    rows = [""] * (2 * len(row_of) - 1)
    for marks in column:
        for row in range(row_of[min(marks)], row_of[max(marks)]):
            rows[row] = "│" if row % 2 else "┼"
        for qubit, mark in marks.items():
            rows[row_of[qubit]] = mark
    size = max(map(len, rows)) + 2
    return [text.center(size, " " if row % 2 else "─") for row, text in enumerate(rows)]


def _folded(columns: list[list[str]], room: int) -> Iterator[list[list[str]]]:
    page: list[list[str]] = []
    length = 0
    for column in columns:
        if page and length + len(column[0]) >= room:
            yield [*page, [" " if row % 2 else "»" for row in range(len(column))]]
            page, length = [], 0
        page.append(column)
        length += len(column[0])
    yield page
