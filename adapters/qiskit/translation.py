"""A program as a Qiskit circuit that carries its noise as Aer's instructions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import Instruction, Parameter, ParameterVector
from qiskit_aer.noise import NoiseModel, ReadoutError, pauli_error

from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.qiskit_bridge import to_qiskit
from ketwise.adapters._compile.stacking import Varying, members, stack_operations
from ketwise.core.channels import Channel
from ketwise.core.gates import Diagonal, Named, Unitary

_SHORTEST_SWEEP = 3


def exact_circuit(
    program: Program, *, measure: bool = True, superoperators: bool = False
) -> QuantumCircuit:
    """All noise is channels, so saved probabilities show it too, readout errors included.

    Only a density matrix takes `superoperators`, which Aer fuses without rounding.
    """
    program = _safe(program.with_readout_as_channels())
    return to_qiskit(program, measure=measure, noise=_superoperator if superoperators else _kraus)


def sampling_job(program: Program) -> tuple[QuantumCircuit, NoiseModel]:
    """Noise is in the forms that Aer samples fastest, but which only its counts show in full."""
    readout = NoiseModel()
    for qubit, error in program.misreads.items():
        readout.add_readout_error(ReadoutError(error.confusion.T), [qubit])
    return to_qiskit(_safe(program), noise=_sampled_error), readout


def as_sweep(programs: Sequence[Program]) -> tuple[Program, dict[Parameter, list[float]]] | None:
    """Programs of one shape as a template and its angles, if they differ in nothing else."""
    first = programs[0]
    if len(programs) < _SHORTEST_SWEEP or any(p.readout != first.readout for p in programs):
        return None
    operations, symbols = [], ParameterVector("angle", len(first.operations))
    values: dict[Parameter, list[float]] = {}
    for op in stack_operations([program.operations for program in programs]):
        if isinstance(op.gate, Varying):
            # Aer leaves the parameter of a controlled gate unbound, and says nothing.
            if op.controls or type(op.gate.gates[0]) is not Named:
                return None
            symbol = symbols[len(values)]
            values[symbol] = [gate.angle for gate in members(op.gate)]
            op = op._replace(gate=Named(op.name, symbol))
        operations.append(op)
    return (replace(first, operations=tuple(operations)), values) if values else None


def _safe(program: Program) -> Program:
    """Avoid two faults of Aer's, which raise no error.

    It transposes a read-only matrix, and it fuses a two-qubit diagonal wrongly.
    """
    if program.is_dynamic:
        return program.by_blocks(_safe)
    operations = [
        op._replace(gate=Unitary(op.gate.matrix().copy()))
        if isinstance(op.gate, Unitary) or (isinstance(op.gate, Diagonal) and len(op.targets) == 2)
        else op
        for op in program.operations
    ]
    return replace(program, operations=tuple(operations))


def _kraus(channel: Channel) -> Instruction:
    # Aer's error classes would round away the terms below their tolerances.
    return Instruction("kraus", channel.num_qubits, 0, list(channel.kraus))


@lru_cache(1024)
def _superoperator(channel: Channel) -> Instruction:
    matrix = sum(np.kron(kraus.conj(), kraus) for kraus in channel.kraus)
    return Instruction("superop", channel.num_qubits, 0, [matrix])


@lru_cache(1024)
def _sampled_error(channel: Channel) -> Instruction:
    if not channel.paulis:
        return _kraus(channel)
    return pauli_error(list(channel.paulis.items())).to_instruction()
