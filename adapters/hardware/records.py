"""Programs as JSON for the journal."""

from __future__ import annotations

from typing import Any

import numpy as np

from ketwise.adapters._compile.program import Program
from ketwise.core.gates import RESET, Named, Reset, Unitary
from ketwise.core.native import NATIVE, Native
from ketwise.core.operation import Gate, Operation


def to_record(program: Program) -> dict[str, Any]:
    operations = [[_gate_record(op.gate), op.targets, op.controls] for op in program.operations]
    return {"qubits": program.num_qubits, "operations": operations, "measured": program.measured}


def from_record(record: dict[str, Any]) -> Program:
    operations = (Operation(_gate(g), tuple(t), tuple(c)) for g, t, c in record["operations"])
    return Program(record["qubits"], tuple(operations), tuple(record["measured"]))


def _gate_record(gate: Gate) -> list[Any]:
    if isinstance(gate, (Named, Reset)):
        return [gate.name, *gate.parameters[1:]]
    matrix = gate.matrix()
    return ["unitary", matrix.real.tolist(), matrix.imag.tolist()]


def _gate(record: list[Any]) -> Gate:
    name, *values = record
    if name == "unitary":
        return Unitary(np.array(values[0]) + 1j * np.array(values[1]))
    if name in NATIVE:
        return Native(name, *values)
    return RESET if name == "reset" else Named(name, *values)
