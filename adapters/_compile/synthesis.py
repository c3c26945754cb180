"""Qiskit's synthesis of the operations that have no decomposition of their own."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from qiskit import QuantumCircuit, transpile
from qiskit.circuit.library import CXGate, MCPhaseGate
from qiskit.quantum_info import Operator, random_unitary
from qiskit.synthesis import TwoQubitBasisDecomposer, qs_decomposition

from ketwise.adapters._compile.qiskit_bridge import from_qiskit
from ketwise.core.checks import Array
from ketwise.core.errors import BackendError, CapacityError
from ketwise.core.gates import Diagonal
from ketwise.core.operation import Operation

WIDEST_SYNTHESIS = 9  # about half a million gates
_WIDEST_CHECKED = 6
_EXACT = 1e-11


def synthesise(matrix: Array) -> tuple[Operation, ...]:
    """CX and one-qubit gates, on qubits 0 onwards, that multiply to `matrix`."""
    width = len(matrix).bit_length() - 1
    if width > WIDEST_SYNTHESIS:
        raise CapacityError(
            f"A dense matrix on {width} qubits takes about {4**width // 2:,} two-qubit gates; "
            f"synthesis stops at {WIDEST_SYNTHESIS} qubits. Use a smaller matrix, or backend "
            "'local' without noise."
        )
    return _synthesise(np.asarray(matrix, complex).tobytes(), width)


@lru_cache(32)  # the circuits of a batch share their matrices
def _synthesise(entries: bytes, width: int) -> tuple[Operation, ...]:
    matrix = np.frombuffer(entries, complex).reshape(1 << width, -1)
    defect = np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
    for seed in range(4):
        circuit = _shannon(matrix, seed)
        # Qiskit rounds a two-qubit block that is nearly special, which leaves errors up to 1e-5.
        if width > _WIDEST_CHECKED or np.abs(Operator(circuit).data - matrix).max() < (
            _EXACT + len(matrix) * defect
        ):
            return _operations(circuit.reverse_bits())
    raise BackendError(f"Qiskit could not synthesise a matrix on {width} qubits exactly.")


def _shannon(matrix: Array, seed: int) -> QuantumCircuit:
    """With a seed, the matrix is split into two random factors, in which nothing is special."""
    if seed:
        factor = random_unitary(len(matrix), seed=seed).data
        return _shannon(factor, 0).compose(_shannon(matrix @ factor.conj().T, 0))
    if len(matrix) == 4:
        return TwoQubitBasisDecomposer(CXGate())(matrix.copy(), approximate=False)
    return qs_decomposition(matrix.copy())


@lru_cache(256)
def multi_controlled_phase(angle: float, width: int) -> tuple[Operation, ...]:
    """Gates that give the phase `angle` to the state in which all `width` qubits are 1."""
    circuit = QuantumCircuit(width)
    circuit.append(MCPhaseGate(angle, width - 1), range(width))
    return _operations(circuit)


def _operations(circuit: QuantumCircuit) -> tuple[Operation, ...]:
    basis = ["cx", "h", "p", "ry", "rz", "u", "x"]
    program = from_qiskit(
        transpile(circuit, basis_gates=basis, optimization_level=0, qubits_initially_zero=False)
    )
    return (*program.operations, Operation(Diagonal([program.phase]), ()))
