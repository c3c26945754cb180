"""The phases of U, u2 and u3, on which the specification of OpenQASM 3 and the SDKs disagree.

In Qiskit, Braket and Ketwise's own text, the top left entry of each is the real cos(theta/2).
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence

import numpy as np
from openqasm3 import ast

from ketwise.adapters.importing.vendor_gates import BRAKET
from ketwise.core.operation import Operation

# The phase that the specification and its stdgates.inc add to the SDKs' matrix.
SPECIFIED: dict[str, Callable[..., float]] = {
    "U": lambda theta, phi, lam: theta / 2,
    "u2": lambda phi, lam: -(phi + lam) / 2,
    "u3": lambda theta, phi, lam: -(phi + lam) / 2,
}

_QISKIT_DEFINITION = re.compile(r"\b_gate_q_\d|gate cx c, t \{\n  ctrl @ U\(")
_BRAKET_LINE = re.compile(r"\AOPENQASM 3\.0;\nbit\[\d+\] b;\n|pragma\s+braket")
_EXPORTED_HEAD = 'OPENQASM 3.0;\ninclude "stdgates.inc";\n'
_HANDWRITTEN = re.compile(r"@|\{[^{}]*\b(U|u2|u3)\b")


def writer(code: str, program: ast.Program) -> str | None:
    """The SDK whose marks the text bears, if any."""
    if _QISKIT_DEFINITION.search(code):
        return "Qiskit"
    statements = program.statements
    if any(isinstance(node, ast.Include) for node in statements):
        exported = code.startswith(_EXPORTED_HEAD) and not _HANDWRITTEN.search(code)
        return "Qiskit or Ketwise" if exported else None
    called = {node.name.name for node in statements if isinstance(node, ast.QuantumGate)}
    called -= {node.name.name for node in statements if isinstance(node, ast.QuantumGateDefinition)}
    return "Braket" if _BRAKET_LINE.search(code) or called & BRAKET.keys() else None


def may_show(code: str) -> bool:
    """Only a control or a power can turn a gate's phase into more than a global one."""
    return all(re.search(rf"\b({words})\b", code) for words in ("U|u2|u3", "ctrl|negctrl|pow"))


def same_effect(first: Sequence[Operation], second: Sequence[Operation]) -> bool:
    """Whether two readings of a text agree gate by gate, up to a global phase."""
    ours, theirs = ([op for op in reading if op.qubits] for reading in (first, second))
    return len(ours) == len(theirs) and all(map(_same_gate, ours, theirs))


def _same_gate(first: Operation, second: Operation) -> bool:
    if first == second:
        return True
    if (first.targets, first.controls) != (second.targets, second.controls):
        return False
    ours, theirs = first.gate.matrix(), second.gate.matrix()
    phase = 1 if first.controls else np.vdot(ours, theirs) / len(ours)
    return bool(np.abs(phase * ours - theirs).max() < 1e-9)


def warning(sdk: str | None) -> str:
    chosen = (
        f"as {sdk} defines them, since it seems to have written this text"
        if sdk
        else "as the specification defines them, so U has the phase exp(i theta/2) that Qiskit's "
        "and Braket's lack"
    )
    return (
        f"the phase of U, u2 or u3 matters here, under ctrl or pow. They were read {chosen}. "
        "To mean the same everywhere, write the gate with rz, ry and gphase."
    )
