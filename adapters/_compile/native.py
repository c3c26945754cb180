"""Gates that already sit on a device's edges, as its native gates."""

from __future__ import annotations

from functools import lru_cache, partial

from qiskit import QuantumCircuit, transpile

from ketwise.adapters._compile.optimisation import fuse_single_qubit_gates, rewrite, rewrite_blocks
from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.pulses import on_qubit, without_frames
from ketwise.adapters._compile.qiskit_bridge import from_qiskit
from ketwise.adapters._compile.two_qubit import Rewritten, as_cx, as_rzz, count_pairs, pair_matrix
from ketwise.core.device import ANY_ANGLE, Device
from ketwise.core.gates import H, Unitary
from ketwise.core.native import Native
from ketwise.core.operation import Operation


def to_native(program: Program, device: Device, *, fuse: bool, keep_state: bool = False) -> Program:
    """Without `fuse`, each gate is translated alone, so that none cancels another."""
    program = program.by_blocks(partial(_with_frames, device=device, fuse=fuse))
    return without_frames(program, device.native_gates, keep_state=keep_state)


def _with_frames(program: Program, device: Device, fuse: bool) -> Program:
    def alone(op: Operation) -> Rewritten:
        if len(op.qubits) == 1:
            return [op], 0.0
        parts = Program(program.num_qubits, (op,), ())
        parts = fuse_single_qubit_gates(rewrite(parts, partial(_on_edge, device)))
        return parts.operations, parts.phase

    if fuse:
        if not set(ANY_ANGLE).isdisjoint(device.native_gates):
            program = rewrite_blocks(program, partial(_merged, device))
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
    if gate in ANY_ANGLE:
        parts, phase = as_rzz(op)
        ordered = (part._replace(targets=pair) if part.targets[1:] else part for part in parts)
        return [piece for part in ordered for piece in _from_rzz(gate, part)], phase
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


def _merged(device: Device, block: list[Operation]) -> Rewritten:
    """A run of gates on one pair as one matrix, where a gate of any angle makes that shorter."""
    pair = block[0].qubits
    if (count := count_pairs(block)) > 1 and _gate_on(device, pair) in ANY_ANGLE:
        whole = Operation(Unitary(pair_matrix(block, pair)), pair)
        if count_pairs(as_rzz(whole)[0]) < count:
            return [whole], 0.0
    return block, 0.0


def _gate_on(device: Device, pair: tuple[int, ...]) -> str | None:
    a, b = pair
    return (device.couplings.get((a, b)) or device.couplings[b, a]).gate


def _from_rzz(gate: str, op: Operation) -> list[Operation]:
    if gate == "rzz" or not isinstance(op.gate, Native):
        return [op]
    hadamards = [Operation(H, (q,)) for q in op.qubits]
    axes = (0.0, 0.0) if gate == "ms" else ()
    return [*hadamards, op._replace(gate=Native(gate, *axes, op.gate.angle)), *hadamards]
