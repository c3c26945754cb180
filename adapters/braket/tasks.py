"""The circuit that a Braket task carries."""

from __future__ import annotations

from dataclasses import replace
from itertools import combinations

from braket.circuits import Circuit

from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.pulses import on_qubit, without_frames
from ketwise.adapters.braket.capabilities import Capabilities
from ketwise.adapters.braket.translation import GATE_CLASSES, to_braket, unmeasured
from ketwise.core.device import Device, Edge
from ketwise.core.errors import UnsupportedError


def task_circuit(program: Program, capabilities: Capabilities) -> Circuit:
    """The i-th bit measured is `program.measured[i]`; the device may ask for more after those."""
    natives = device.native_gates if (device := capabilities.machine.device) else ()
    # The journal may hold programs that 0.1.0 compiled, with other pulses or for no device.
    verbatim = natives and all(op.name in natives for op in program.operations if op.qubits[1:])
    # Braket forgets an idle qubit, and its compilers want qubits numbered without gaps.
    qubits = program.used_qubits if verbatim else range(program.num_qubits)
    measured = list(program.measured)
    if capabilities.measures_all:
        measured += [q for q in qubits if q not in program.measured]
    if not verbatim:
        program = _in_supported_gates(program, capabilities)
        return to_braket(replace(program, measured=tuple(measured)), qubits)
    pulses = tuple(part for op in program.operations for part in on_qubit(natives, op)[0])
    program = without_frames(replace(program, operations=pulses), natives)
    box = unmeasured(program.operations, qubits, natives)
    return Circuit().add_verbatim_box(box).measure(measured)


def _in_supported_gates(program: Program, capabilities: Capabilities) -> Program:
    needed = {GATE_CLASSES.get(op.name, "unitary").lower() for op in program.operations}
    if needed | {"rz"} <= capabilities.operations:
        return program
    if missing := {"rz", "ry", "cnot"} - capabilities.operations:
        raise UnsupportedError(f"This device lacks {', '.join(sorted(missing))}. Choose another.")
    from ketwise.adapters._compile.native import to_native

    pairs = combinations(range(max(program.num_qubits, 2)), 2)
    plain = Device(native_gates=("rz", "ry", "cx"), edges=tuple(Edge(qubits=p) for p in pairs))
    return to_native(program, plain, fuse=not capabilities.machine.runs_as_sent)
