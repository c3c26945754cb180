"""Noise as unitary gates on fresh qubits, so that a pure-state simulator can be exact."""

import numpy as np

from ketwise.adapters._compile.program import Program
from ketwise.core.channels import Channel
from ketwise.core.checks import Array
from ketwise.core.gates import Multiplexed, Reset, Unitary
from ketwise.core.operation import Operation


def dilated_width(program: Program) -> int:
    """At most how many qubits `dilate` needs."""
    gates = [op.gate for op in program.operations]
    resets = sum(isinstance(gate, Reset) for gate in gates)
    noise = sum(_environment(gate) for gate in gates if isinstance(gate, Channel))
    return program.num_qubits + resets + noise + len(program.readout)


def dilate(program: Program) -> Program:
    """A unitary program whose measured qubits give the same outcomes."""
    width, operations = program.num_qubits, []
    for op in program.operations:
        if isinstance(op.gate, Channel):
            fresh = range(width, width := width + _environment(op.gate))
            op = Operation(Unitary(_unitary(op.gate)), (*fresh, *op.qubits))
        operations.append(op)
    # A misread qubit is copied, wrongly at times, to a fresh one that is measured in its place.
    records = {qubit: record for record, qubit in enumerate(program.readout, width)}
    for qubit, error in program.readout.items():
        angles = 2 * np.arctan2(*np.sqrt(error.confusion[::-1]))
        operations.append(Operation(Multiplexed("y", angles), (qubit, records[qubit])))
    measured = tuple(records.get(q, q) for q in program.measured)
    return Program(width + len(records), tuple(operations), measured).without_resets()


def _environment(channel: Channel) -> int:
    return (len(channel.kraus) - 1).bit_length()


def _unitary(channel: Channel) -> Array:
    """Takes |0>|psi> to the sum over k of |k> K_k|psi>."""
    size = channel.kraus.shape[1]
    isometry = np.zeros((size << _environment(channel), size), complex)
    isometry[: len(channel.kraus) * size] = channel.kraus.reshape(-1, size)
    basis, _ = np.linalg.qr(isometry, mode="complete")
    return np.hstack([isometry, basis[:, size:]])
