"""Qulacs. Qubit q of n is its n - 1 - q. `random` is also tried at each fusion width."""

import numpy as np
from problems import NOISE_LEVELS, WIDE, fourier_steps, multiplexed_rz, powers
from qulacs import DensityMatrix, QuantumCircuit, QuantumState, gate
from qulacs.circuit import QuantumCircuitOptimizer

ROTATIONS = {"rx": gate.RotX, "ry": gate.RotY, "rz": gate.RotZ}


def make(top, name, a, b):
    return gate.CNOT(top - a, top - b) if name == "cx" else ROTATIONS[name](top - b, a)


def build(qubits, gates):
    circuit = QuantumCircuit(qubits)
    for item in gates:
        circuit.add_gate(make(qubits - 1, *item))
    return circuit


def controlled(targets, matrix, control):
    dense = gate.DenseMatrix(targets, matrix)
    dense.add_control_qubit(control, 1)
    return dense


def fourier_list(qubits, sign=1):
    gates = []
    for name, angle, where in fourier_steps(qubits):
        if name == "cp":
            gates.append(controlled(where[1], np.diag([1, np.exp(1j * sign * angle)]), where[0]))
        else:
            gates.append(gate.H(where) if name == "h" else gate.SWAP(*where))
    return gates[::sign]


def neuron(inputs, weights):
    register, start, state, tail = (
        list(range(10)),
        QuantumState(11),
        QuantumState(11),
        QuantumCircuit(11),
    )
    flip = gate.to_matrix_gate(gate.X(10))
    for q in register:
        gate.H(q).update_quantum_state(start)
        tail.add_H_gate(q)
        flip.add_control_qubit(q, 0)
    tail.add_gate(flip)
    firing = []
    for row in np.exp(1j * (inputs - weights)):
        state.load(start)
        gate.DiagonalMatrix(register, row).update_quantum_state(state)
        tail.update_quantum_state(state)
        firing.append(1 - state.get_zero_probability(10))
    return firing


def hhl(A, b, time, angles):
    data, clock, flag = list(range(6)), list(range(13, 5, -1)), 14
    pairs, hadamards = list(zip(clock, powers(A, time), strict=True)), [gate.H(q) for q in clock]
    rotation = gate.DiagonalMatrix(list(range(6, 15)), multiplexed_rz(angles))
    gates = [
        *hadamards,
        *(controlled(data, power, q) for q, power in pairs),
        *fourier_list(clock, -1),
        *(gate.sqrtX(flag), rotation, gate.sqrtXdag(flag)),
        *fourier_list(clock),
        *(controlled(data, power.conj().T, q) for q, power in pairs),
        *hadamards,
    ]
    state = QuantumState(15)
    state.load(np.pad(b, (0, 2**15 - 64)))
    for item in gates:
        item.update_quantum_state(state)
    return np.abs(state.get_vector()) ** 2


def noisy(gates):
    results = []
    for p in NOISE_LEVELS:
        state = DensityMatrix(8)
        for name, a, b in gates:
            make(7, name, a, b).update_quantum_state(state)
            for q in (a, b) if name == "cx" else (b,):
                gate.BitFlipNoise(7 - q, p).update_quantum_state(state)
        results.append(np.diagonal(state.get_matrix()).real)
    return results


def _state(circuit):
    state = QuantumState(WIDE)
    circuit.update_quantum_state(state)
    return state.get_vector()


def fourier(angles):
    circuit = build(WIDE, [("ry", angle, q) for q, angle in enumerate(angles)])
    for item in fourier_list(list(reversed(range(WIDE)))):
        circuit.add_gate(item)
    return _state(circuit)


def _fused(width):
    def run(gates):
        circuit, optimiser = build(WIDE, gates), QuantumCircuitOptimizer()
        optimiser.optimize(circuit, width) if width else optimiser.optimize_light(circuit)
        return _state(circuit)

    return run


random = [_fused(width) for width in (0, 1, 2, 3, 4)]
