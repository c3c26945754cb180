"""The gates that SDKs write in OpenQASM without defining them, as Qiskit's gates."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from qiskit import qasm2
from qiskit.circuit import Gate, QuantumCircuit, library


class Known(NamedTuple):
    build: Callable[..., Any]
    num_angles: int
    num_qubits: int


def _phase_on(state: int) -> Known:
    def build(angle: float) -> Any:
        return _textbook(np.diag(np.exp(1j * angle * (np.arange(4) == state))))

    return Known(build, 1, 2)


def _pswap(angle: float) -> Any:
    return _textbook(np.diag(np.exp([0, 1j * angle, 1j * angle, 0]))[[0, 2, 1, 3]])


def _gpi(axis: float) -> Any:
    return library.UGate(math.pi, axis, math.pi - axis)


def _molmer_sorensen(first_axis: float, second_axis: float, angle: float) -> Any:
    flip = np.kron(_gpi(first_axis).to_matrix(), _gpi(second_axis).to_matrix())
    return _textbook(math.cos(angle / 2) * np.eye(4) - 1j * math.sin(angle / 2) * flip)


def _rxxyyzz(xx: float, yy: float, zz: float) -> Any:
    circuit = QuantumCircuit(2)
    circuit.rxx(xx, 0, 1)
    circuit.ryy(yy, 0, 1)
    circuit.rzz(zz, 0, 1)
    return circuit.to_gate()


def _textbook(matrix: Any) -> Any:
    """The two-qubit gate whose first qubit is the most significant in `matrix`."""
    order = [0, 2, 1, 3]
    return library.UnitaryGate(matrix[np.ix_(order, order)], check_input=False)


QISKIT = {
    **{
        gate.name: Known(gate.constructor, gate.num_params, gate.num_qubits)
        for gate in qasm2.LEGACY_CUSTOM_INSTRUCTIONS
        if gate.name != "delay"
    },
    **{
        name: Known(gate.base_class, len(gate.params), gate.num_qubits)
        for name, gate in library.get_standard_gate_name_mapping().items()
        if isinstance(gate, Gate) and gate.num_qubits
    },
    "u0": Known(lambda _: library.IGate(), 1, 1),  # Qiskit's own repeats `id` without bound
}

BRAKET = {
    "i": QISKIT["id"],
    "si": QISKIT["sdg"],
    "ti": QISKIT["tdg"],
    "v": QISKIT["sx"],
    "vi": QISKIT["sxdg"],
    "phaseshift": QISKIT["p"],
    "prx": QISKIT["r"],
    "gpi": Known(_gpi, 1, 1),
    "gpi2": Known(lambda axis: library.RGate(math.pi / 2, axis), 1, 1),
    "cnot": QISKIT["cx"],
    "cv": QISKIT["csx"],
    "cphaseshift": QISKIT["cp"],
    "cphaseshift00": _phase_on(0b00),
    "cphaseshift01": _phase_on(0b01),
    "cphaseshift10": _phase_on(0b10),
    "pswap": Known(_pswap, 1, 2),
    "xy": Known(lambda angle: library.XXPlusYYGate(-angle), 1, 2),
    "xx": QISKIT["rxx"],
    "yy": QISKIT["ryy"],
    "zz": QISKIT["rzz"],
    "ms": Known(_molmer_sorensen, 3, 2),
    "ccnot": QISKIT["ccx"],
}

# The native gates of hqslib1.inc, which pytket includes. Its other gates are all Qiskit's.
QUANTINUUM = {
    "Rz": QISKIT["rz"],
    "U1q": QISKIT["r"],
    "ZZ": Known(lambda: library.RZZGate(math.pi / 2), 0, 2),
    "RZZ": QISKIT["rzz"],
    "Rxxyyzz": Known(_rxxyyzz, 3, 2),
}

# PennyLane writes its GlobalPhase(angle), which is exp(-i angle), into OpenQASM 2.
PENNYLANE = {"gphase": Known(lambda angle: library.GlobalPhaseGate(-angle), 1, 0)}
