"""Gates that already sit on a device's edges, as its native gates."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache, partial

import numpy as np
from qiskit import QuantumCircuit, transpile

from ketwise.adapters._compile.optimisation import fuse_single_qubit_gates, rewrite
from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.qiskit_bridge import from_qiskit
from ketwise.adapters._compile.two_qubit import ROUNDING, Rewritten, as_cx
from ketwise.core.device import Device
from ketwise.core.gates import FIXED, H, Named, X
from ketwise.core.operation import Operation

_QUARTER = math.pi / 2
_RX_ANGLES = (_QUARTER, math.pi)


def to_native(program: Program, device: Device, *, fuse: bool) -> Program:
    """Without `fuse`, each gate is translated alone, so that none cancels another."""

    def alone(op: Operation) -> Rewritten:
        if len(op.qubits) == 1:
            return [op], 0.0
        parts = Program(program.num_qubits, (op,), ())
        parts = fuse_single_qubit_gates(rewrite(parts, partial(_on_edge, device)))
        return parts.operations, parts.phase

    if fuse:
        program = fuse_single_qubit_gates(rewrite(program, partial(_on_edge, device)))
    else:
        program = rewrite(program, alone)
    return rewrite(program, partial(on_qubit, device.native_gates))


def _on_edge(device: Device, op: Operation) -> Rewritten:
    if len(op.qubits) == 1:
        return [op], 0.0
    a, b = op.qubits
    turned = (a, b) not in device.couplings
    pair = (b, a) if turned else (a, b)
    gate = device.couplings[pair].gate
    if op.name == gate and not turned:
        return [op], 0.0
    if not op.is_cx:
        parts, phase = as_cx(op)
        native = rewrite(Program(0, tuple(parts), (), phase=phase), partial(_on_edge, device))
        return native.operations, native.phase
    template = _cx_from(gate)
    hadamards = [Operation(H, (q,)) for q in pair if turned]
    parts = [*hadamards, *(part.moved(pair) for part in template.operations), *hadamards]
    return parts, template.phase


@lru_cache
def _cx_from(gate: str) -> Program:
    circuit = QuantumCircuit(2)
    circuit.cx(0, 1)
    return from_qiskit(transpile(circuit, basis_gates=[gate, "u"], optimization_level=0))


def on_qubit(natives: tuple[str, ...], op: Operation) -> Rewritten:
    gate = op.gate
    if len(op.qubits) == 2 or not gate.is_unitary:
        return [op], 0.0
    free_rx = isinstance(gate, Named) and gate.axis == "x" and abs(gate.angle) not in _RX_ANGLES
    if gate.name in natives and not free_rx:
        return [op], 0.0
    gates, phase = _euler(np.asarray(gate.matrix(), complex).tobytes(), natives)
    return [Operation(part, op.qubits) for part in gates], phase


@lru_cache(8192)
def _euler(entries: bytes, natives: tuple[str, ...]) -> tuple[list[Named], float]:
    """RZ and the fewest pulses, and the global phase that they lack."""
    matrix = np.frombuffer(entries, complex).reshape(2, 2)
    (a, b), (c, d) = matrix.tolist()
    root = cmath.sqrt(a * d - b * c)
    # The matrix is RZ(after) RY(tilt) RZ(before).
    tilt = 2 * math.atan2(abs(c), abs(d))
    mean, half_gap = cmath.phase(d / root), cmath.phase(c / root)
    after, before = mean + half_gap, mean - half_gap
    pulse = FIXED["sx"] if "sx" in natives else Named("rx", _QUARTER)
    if tilt < ROUNDING:
        gates = _rz(2 * mean)
    elif "ry" in natives:
        gates = [*_rz(before), Named("ry", tilt), *_rz(after)]
    elif abs(tilt - _QUARTER) < ROUNDING:
        gates = [*_rz(before - _QUARTER), pulse, *_rz(after + _QUARTER)]
    elif math.pi - tilt < ROUNDING:
        flip = [X] if "x" in natives else [Named("rx", math.pi)] if "rx" in natives else [pulse] * 2
        gates = [*flip, *_rz(2 * half_gap + math.pi)]
    else:
        gates = [*_rz(before), pulse, *_rz(tilt + math.pi), pulse, *_rz(after + math.pi)]
    total = np.eye(2, dtype=complex)
    for gate in gates:
        total = gate.matrix() @ total
    return gates, cmath.phase(np.vdot(total, matrix))


def _rz(angle: float) -> list[Named]:
    angle = math.remainder(angle, math.tau)
    return [Named("rz", angle)] if abs(angle) > ROUNDING else []
