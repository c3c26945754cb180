"""Qiskit's circuits and gates. A gate is known by its class, since any gate may take any name."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit import circuit as kinds
from qiskit.circuit import library
from qiskit.quantum_info import Clifford

from ketwise.adapters._compile.qiskit_bridge import _OURS, _STANDARD
from ketwise.adapters.importing import blocks
from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.blocks import Block
from ketwise.adapters.importing.limits import (
    DELAY,
    LOOP,
    NOISE,
    check_depth,
    check_size,
    check_width,
    refusal,
)
from ketwise.adapters.importing.qiskit_conditions import branches
from ketwise.core.circuit import Circuit
from ketwise.core.gates import RESET, Diagonal
from ketwise.core.operation import Operation, inverted

_NAMED = _OURS | {"u1": ("phase", 0), "cu1": ("phase", 1)}


def read_qiskit(circuit: QuantumCircuit, assembly: Assembly, lines: Sequence[int] = ()) -> None:
    """`lines` gives the line of each instruction, for a circuit that came from text."""
    check_width(circuit.num_qubits)
    if free := list(circuit.parameters):
        assembly.parameters.declare(parameter.name for parameter in free)
        circuit = circuit.assign_parameters([assembly.parameters.value(p.name) for p in free])
    for number, bit in enumerate(circuit.clbits):
        homes = [f"{register.name}[{i}]" for register, i in circuit.find_bit(bit).registers]
        assembly.bits.declare(homes[0] if homes else f"bit {number}", None)
    assembly.num_qubits = circuit.num_qubits
    _inline(circuit, range(circuit.num_qubits), range(circuit.num_clbits), assembly, 0, lines)


def _inline(
    circuit: QuantumCircuit,
    qubits: Sequence[int],
    bits: Sequence[int],
    assembly: Assembly,
    depth: int,
    lines: Sequence[int] = (),
) -> None:
    check_depth(depth)
    place = dict(zip([*circuit.qubits, *circuit.clbits], [*qubits, *bits], strict=True))
    assembly.add(blocks.global_phase(circuit.global_phase), ())
    for index, instruction in enumerate(circuit.data):
        if lines:
            assembly.line = lines[index]
        op = instruction.operation
        on, into = [place[q] for q in instruction.qubits], [place[c] for c in instruction.clbits]
        if isinstance(op, kinds.Measure):
            assembly.measure(on[0], into[0])
        elif isinstance(op, kinds.IfElseOp | kinds.SwitchCaseOp):
            assembly.spend(1)
            cases = branches(op, place, assembly)
            for taken in assembly.branches([test for test, _ in cases]):
                _inline(cases[taken][1], on, into, assembly, depth + 1)
        elif isinstance(op, kinds.ForLoopOp):
            values, variable, body = op.params
            check_size(len(values) * len(body.data))
            assembly.spend(len(values))
            for value in values:
                uses = variable is not None and variable in body.parameters
                bound = body.assign_parameters({variable: value}) if uses else body
                _inline(bound, on, into, assembly, depth + 1)
        elif isinstance(op, kinds.BoxOp):
            _inline(op.body, on, into, assembly, depth + 1)
        elif into and getattr(op, "definition", None) is not None:
            assembly.spend(1)
            _inline(op.definition, on, into, assembly, depth + 1)
        else:
            assembly.add(block_of(op, assembly, depth), on)


def is_standard(op: Any) -> bool:
    return op.name in _STANDARD and getattr(op, "base_class", None) is _STANDARD[op.name].base_class


def block_of(op: Any, assembly: Assembly, depth: int = 0) -> Block:
    """`op`, which uses no classical bits, as our operations."""
    check_depth(depth)
    assembly.spend(1)
    width = op.num_qubits
    backwards = range(width - 1, -1, -1)  # Qiskit's matrices have their first qubit last
    if is_standard(op) and op.name in _NAMED:
        return blocks.named(_NAMED[op.name], op.params)
    if isinstance(op, kinds.Barrier):
        return []
    if isinstance(op, kinds.Reset):
        return [Operation(RESET, (0,))]
    if isinstance(op, library.GlobalPhaseGate):
        return blocks.global_phase(op.params[0])
    if isinstance(op, kinds.AnnotatedOperation):
        return _annotated(op, assembly, depth)
    if _is_plainly_controlled(op):
        base = block_of(op.base_gate, assembly, depth + 1)
        return blocks.controlled(base, op.base_gate.num_qubits, _control_values(op))
    if isinstance(op, library.DiagonalGate):
        return [Operation(Diagonal(np.angle(np.array(op.params, complex))), tuple(backwards))]
    if isinstance(op, library.Initialize) and len(op.params) > 1 and not _is_label(op):
        assembly.spend(width)
        resets = [Operation(RESET, (qubit,)) for qubit in range(width)]
        return [*resets, *Circuit(width).prepare(np.array(op.params), backwards).operations]
    if _has_own_matrix(op):
        return [part.moved(backwards) for part in blocks.from_matrix(op.to_matrix(), op.name)]
    definition = op.to_circuit() if isinstance(op, Clifford) else getattr(op, "definition", None)
    if definition is None:
        raise _refused(op)
    block = blocks.global_phase(definition.global_phase)
    for inner in definition.data:
        place = [definition.find_bit(qubit).index for qubit in inner.qubits]
        block += [part.moved(place) for part in block_of(inner.operation, assembly, depth + 1)]
    # A sub-circuit made by to_instruction is no gate, so its gates stay apart.
    return blocks.as_one(block, width, op.name) if isinstance(op, kinds.Gate) else block


def _is_label(op: Any) -> bool:
    return isinstance(op.params[0], str)


def _has_own_matrix(op: Any) -> bool:
    if isinstance(op, library.PauliEvolutionGate):  # its definition only approximates it
        return bool(op.num_qubits <= blocks.WIDEST_MATRIX)
    standard = is_standard(op) and isinstance(op, kinds.Gate) and op.num_qubits <= 2
    return standard or isinstance(op, library.UnitaryGate)


def _is_plainly_controlled(op: Any) -> bool:
    """Not so a gate with ancillas, nor CU, whose fourth angle its base gate lacks."""
    return (
        isinstance(op, kinds.ControlledGate)
        and op.num_qubits == op.num_ctrl_qubits + op.base_gate.num_qubits
        and not (isinstance(op.base_gate, library.UGate) and len(op.params) == 4)
    )


def _control_values(control: Any) -> list[int]:
    return [control.ctrl_state >> index & 1 for index in range(control.num_ctrl_qubits)]


def _annotated(op: Any, assembly: Assembly, depth: int) -> Block:
    block, width = block_of(op.base_op, assembly, depth + 1), op.base_op.num_qubits
    for modifier in op.modifiers:
        if isinstance(modifier, kinds.ControlModifier):
            block = blocks.controlled(block, width, _control_values(modifier))
            width += modifier.num_ctrl_qubits
        elif isinstance(modifier, kinds.PowerModifier):
            block = blocks.power(block, width, modifier.power)
            assembly.spend(len(block))
        else:
            block = inverted(block)
    return block


def _refused(op: Any) -> Exception:
    if isinstance(op, kinds.WhileLoopOp):
        return refusal("a 'while' loop", LOOP)
    if isinstance(op, kinds.Store):
        return refusal("a classical assignment ('store')", "Bits can only record measurements.")
    if op.name == "delay":
        return refusal("delay", DELAY)
    if op.name in ("kraus", "quantum_channel", "superop", "roerror"):
        return refusal(f"the noise instruction {op.name!r}", NOISE)
    if isinstance(op, kinds.Gate):
        return refusal(f"the opaque gate {op.name!r}", "Give it a definition.")
    return refusal(f"the instruction {op.name!r}")
