"""To and from Qiskit's circuits, for the compiler that every adapter shares.

Qubits keep their numbers. Qiskit takes a matrix's first qubit as its least significant bit, so
matrices are placed on their qubits in reverse.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Reset as QiskitReset
from qiskit.circuit.classical import expr
from qiskit.circuit.library import DiagonalGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Operator

from ketwise.adapters._compile.program import Program
from ketwise.core.channels import Channel
from ketwise.core.dynamic import Condition, Read, When
from ketwise.core.gates import DEFINITIONS, RESET, Diagonal, Named, Reset, Unitary
from ketwise.core.native import Native
from ketwise.core.operation import Operation

_STANDARD = get_standard_gate_name_mapping()
# Our name and number of controls, for each of Qiskit's gates that is exactly one of ours.
_OURS = {
    theirs: (name, controls)
    for name in DEFINITIONS
    for controls in range(3)
    if (theirs := "c" * controls + name.replace("phase", "p")) in _STANDARD
}
QISKIT_NAMES = {"c" * controls + name: theirs for theirs, (name, controls) in _OURS.items()}
_WRITTEN = QISKIT_NAMES | {"prx": "r", "rzz": "rzz", "rxx": "rxx"}


def to_qiskit(
    program: Program, *, measure: bool = True, noise: Callable[[Channel], Any] | None = None
) -> QuantumCircuit:
    """Clbit i is bit i of the result.

    `noise` makes an instruction of a channel, to go on its qubits in reverse; without it,
    channels are left out.
    """
    num_bits = program.num_stored_bits if measure else 0
    circuit = QuantumCircuit(program.num_qubits, num_bits, global_phase=program.phase)
    _add(circuit, program.operations, noise)
    if measure and program.measured:
        circuit.measure(program.measured, program.measured_bits)
    return circuit


def _add(
    circuit: QuantumCircuit, operations: Iterable[Operation], noise: Callable[[Channel], Any] | None
) -> None:
    wires = circuit.qubits
    for op in operations:
        gate, qubits = op.gate, op.qubits[::-1]
        if isinstance(gate, Named) and op.name in _WRITTEN:
            standard, qubits = _STANDARD[_WRITTEN[op.name]], op.qubits
            instruction = standard.base_class(*gate.angles) if gate.angles else standard
        elif isinstance(gate, Reset):
            instruction = QiskitReset()
        elif isinstance(gate, Channel):
            if noise is None:
                continue
            instruction = noise(gate)
        elif isinstance(gate, Read):
            circuit.measure(qubits[0], gate.bit)
            continue
        elif isinstance(gate, When):
            body = circuit.copy_empty_like()
            body.global_phase = 0
            _add(body, gate.placed(op.targets), noise)
            with circuit.if_test(_test(circuit, gate.condition)):
                for inner in body.data:
                    circuit.append(inner)
            continue
        elif isinstance(gate, Diagonal) and not op.controls:
            instruction = DiagonalGate(np.exp(1j * gate.phases).tolist())
        else:
            label = gate.name if isinstance(gate, Native) else None
            instruction = UnitaryGate(op.matrix(), label, check_input=False)
        # The documented fast path: a program is already valid.
        circuit._append(instruction, [wires[q] for q in qubits], [])


def _test(circuit: QuantumCircuit, condition: Condition) -> Any:
    """One expression, since IBM's machines take no `if` within another."""
    pairs = [(circuit.clbits[bit], value) for bit, value in condition]
    if len(pairs) == 1:
        return pairs[0]
    return reduce(
        expr.logic_and, [expr.lift(b) if value else expr.logic_not(b) for b, value in pairs]
    )


def from_qiskit(circuit: QuantumCircuit) -> Program:
    """A compiled circuit, whose measurements come last, as a program. Barriers are dropped."""
    operations = []
    measured = {}
    number = {wire: i for i, wire in enumerate(circuit.qubits)}
    for instruction in circuit.data:
        name, qubits = instruction.name, tuple([number[wire] for wire in instruction.qubits])
        if name in _OURS:
            ours, controls = _OURS[name]
            gate = Named(ours, *map(float, instruction.params))
            operations.append(Operation(gate, qubits[controls:], qubits[:controls]))
        elif name == "measure":
            measured[circuit.find_bit(instruction.clbits[0]).index] = qubits[0]
        elif name == "reset":
            operations.append(Operation(RESET, qubits))
        elif name not in ("barrier", "id"):
            matrix = instruction.matrix
            matrix = Operator(instruction.operation).data if matrix is None else matrix
            operations.append(Operation(Unitary(matrix), qubits[::-1]))
    order = tuple(measured[bit] for bit in sorted(measured))
    return Program(circuit.num_qubits, tuple(operations), order, phase=float(circuit.global_phase))
