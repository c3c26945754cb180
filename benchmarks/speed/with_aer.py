"""Qiskit Aer, which transpiles only for a device. Qubit q of n is Qiskit's n - 1 - q."""

import os
from functools import cache

import numpy as np
from problems import (
    BATCH_QUBITS,
    DEVICE_QUBITS,
    NOISE_LEVELS,
    SHOTS,
    WIDE,
    fourier_steps,
    multiplexed_rz,
    powers,
)
from qiskit import QuantumCircuit, generate_preset_pass_manager
from qiskit.circuit import ParameterVector
from qiskit.circuit.library import DiagonalGate, QFTGate, StatePreparation, UnitaryGate
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_aer.noise.device import basic_device_gate_errors, basic_device_readout_errors
from scipy.linalg import block_diag

THREADS = int(os.environ.get("OMP_NUM_THREADS", "0"))


def simulate(circuits, method="statevector", **options):
    simulator = AerSimulator(method=method, max_parallel_threads=THREADS)
    result = simulator.run(circuits, shots=1, **options).result()
    return [np.asarray(result.data(i)["out"]) for i in range(len(result.results))]


def build(qubits, gates):
    circuit, top = QuantumCircuit(qubits), qubits - 1
    for name, a, b in gates:
        getattr(circuit, name)(top - a if name == "cx" else a, top - b)
    return circuit


def add_fourier(circuit, qubits):
    for name, angle, where in fourier_steps(qubits):
        getattr(circuit, name)(*([] if angle is None else [angle]), *np.ravel(where).tolist())
    return circuit


def neuron(inputs, weights):
    head, tail, register = QuantumCircuit(11), QuantumCircuit(11), list(range(10))
    head.h(register)
    tail.h(register)
    tail.x(register)
    tail.mcx(register, 10)
    tail.save_probabilities([10], label="out")
    circuits = []
    for row in np.exp(1j * (inputs - weights)):
        circuit = head.copy()
        circuit.append(DiagonalGate(row.tolist()), register)
        circuit.compose(tail, inplace=True)
        circuits.append(circuit)
    return [p[1] for p in simulate(circuits, max_parallel_experiments=0)]


def hhl(A, b, time, angles):
    data, clock, flag = list(range(6)), list(range(13, 5, -1)), 14
    estimation = QuantumCircuit(15)
    estimation.h(clock)
    for q, power in zip(clock, powers(A, time), strict=True):
        estimation.append(UnitaryGate(block_diag(np.eye(64), power), check_input=False), [*data, q])
    estimation.compose(add_fourier(QuantumCircuit(15), clock).inverse(), inplace=True)
    circuit = QuantumCircuit(15)
    circuit.set_statevector(np.pad(b, (0, 2**15 - 64)))
    circuit.compose(estimation, inplace=True)
    circuit.sx(flag)
    circuit.append(DiagonalGate(multiplexed_rz(angles).tolist()), range(6, 15))
    circuit.sxdg(flag)
    circuit.compose(estimation.inverse(), inplace=True)
    circuit.save_probabilities(label="out")
    return simulate(circuit)[0]


def noisy(gates):
    circuit, results = build(8, gates), []
    circuit.save_probabilities(label="out")
    for p in NOISE_LEVELS:
        model, flip = NoiseModel(), pauli_error([("X", p), ("I", 1 - p)])
        model.add_all_qubit_quantum_error(flip, "ry")
        model.add_all_qubit_quantum_error(flip.tensor(flip), "cx")
        results += simulate(circuit, "density_matrix", noise_model=model)
    return results


def _state(circuit):
    circuit.save_statevector(label="out")
    return simulate(circuit)[0]


def fourier(angles):
    circuit = build(WIDE, [("ry", angle, q) for q, angle in enumerate(angles)])
    return _state(add_fourier(circuit, list(reversed(range(WIDE)))))


def random(gates):
    return _state(build(WIDE, gates))


def batch_aer(batch):
    circuits = [build(BATCH_QUBITS, gates) for gates in batch]
    for circuit in circuits:
        circuit.save_probabilities(label="out")
    return simulate(circuits)


def sweep_aer(batch):
    places = [i for i, gate in enumerate(batch[0]) if gate[0] != "cx"]
    symbols = dict(zip(places, ParameterVector("t", len(places)), strict=True))
    template = [(name, symbols.get(i, a), b) for i, (name, a, b) in enumerate(batch[0])]
    circuit = build(BATCH_QUBITS, template)
    circuit.save_probabilities(label="out")
    values = {symbol: [gates[i][1] for gates in batch] for i, symbol in symbols.items()}
    return simulate(circuit, parameter_binds=[values], runtime_parameter_bind_enable=True)


@cache
def _boston():
    from qiskit_ibm_runtime.fake_provider import FakeBoston

    target = FakeBoston().target
    errors = basic_device_gate_errors(target=target), basic_device_readout_errors(target=target)
    return generate_preset_pass_manager(target=target, seed_transpiler=0), *errors


def _noise_of(circuits, gate_errors, readout_errors):
    """`NoiseModel.from_backend`, on the qubits in use: Aer takes seconds to load all 156."""
    used = {c.find_bit(q).index for c in circuits for item in c.data for q in item.qubits}
    model = NoiseModel()
    for name, qubits, error in gate_errors:
        if used.issuperset(qubits):
            model.add_quantum_error(error, name, qubits)
    for qubits, error in readout_errors:
        if used.issuperset(qubits):
            model.add_readout_error(error, qubits)
    return model


def _gp_circuit(calls, measured):
    """Here qubit q is Qiskit's q. The evolutions are diagonals after one change of basis, which
    need not be undone: controlled matrices would take many times the gates.
    """
    circuit, energies = QuantumCircuit(DEVICE_QUBITS, len(measured)), None
    for name, arguments, keywords in calls:
        controls = keywords.get("controls", ())
        if name == "prepare":
            circuit.append(StatePreparation(arguments[0]), arguments[1][::-1])
        elif name == "evolve":
            matrix, time, data = arguments
            if energies is None:
                energies, vectors = np.linalg.eigh(matrix)
                circuit.unitary(vectors.conj().T, data[::-1])
            phases = np.exp(-1j * time * np.concatenate([0 * energies, energies]))
            circuit.append(DiagonalGate(phases.tolist()), [*data[::-1], *controls])
        elif name == "qft":
            gate = QFTGate(len(arguments[0]))
            circuit.append(gate.inverse() if keywords["inverse"] else gate, arguments[0][::-1])
        else:
            getattr(circuit, "c" * len(controls) + name)(*controls, *arguments)
    circuit.measure(measured[::-1], range(len(measured)))
    return circuit


def device(spec, batch):
    passes, *errors = _boston()
    circuits = passes.run([_gp_circuit(*item) for item in batch], num_processes=1)
    simulator = AerSimulator(noise_model=_noise_of(circuits, *errors), max_parallel_threads=THREADS)
    result = simulator.run(circuits, shots=SHOTS, seed_simulator=0).result()
    shares = np.zeros((len(batch), 2 ** circuits[0].num_clbits))
    for i, row in enumerate(shares):
        for bits, count in result.get_counts(i).items():
            row[int(bits, 2)] = count / SHOTS
    return shares
