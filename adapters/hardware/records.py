"""Programs as JSON for the journal."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ketwise.adapters._compile.program import Program
from ketwise.core.dynamic import Read, When
from ketwise.core.gates import RESET, Named, Reset, Unitary
from ketwise.core.native import NATIVE, Native
from ketwise.core.operation import Gate, Operation


def to_record(program: Program) -> dict[str, Any]:
    record = {"qubits": program.num_qubits, "operations": _rows(program.operations)}
    record |= {"measured": program.measured}
    return record | {"reported": program.reported} if program.reported else record


def from_record(record: dict[str, Any]) -> Program:
    parts = record["qubits"], _operations(record["operations"]), tuple(record["measured"])
    return Program(*parts, reported=tuple(record.get("reported", ())))


def _rows(operations: Iterable[Operation]) -> list[Any]:
    return [[_gate_record(op.gate), op.targets, op.controls] for op in operations]


def _operations(rows: Iterable[Any]) -> tuple[Operation, ...]:
    return tuple(Operation(_gate(g), tuple(t), tuple(c)) for g, t, c in rows)


def _gate_record(gate: Gate) -> list[Any]:
    if isinstance(gate, Read):
        return ["read", gate.bit]
    if isinstance(gate, When):
        return ["when", gate.condition, _rows(gate.body), gate.num_qubits]
    if isinstance(gate, (Named, Reset)):
        return [gate.name, *gate.parameters[1:]]
    matrix = gate.matrix()
    return ["unitary", matrix.real.tolist(), matrix.imag.tolist()]


def _gate(record: list[Any]) -> Gate:
    name, *values = record
    if name == "unitary":
        return Unitary(np.array(values[0]) + 1j * np.array(values[1]))
    if name == "read":
        return Read(*values)
    if name == "when":
        return When(tuple(map(tuple, values[0])), _operations(values[1]), values[2])
    if name in NATIVE:
        return Native(name, *values)
    return RESET if name == "reset" else Named(name, *values)
