"""Noise models of every kind, and their meaning written out plainly."""

import itertools
from functools import reduce

import numpy as np
from random_circuits import embed, marginal
from scipy.stats import chisquare

from ketwise.core import (
    AmplitudeDamping,
    Depolarizing,
    NoiseModel,
    PauliNoise,
    ReadoutNoise,
    ThermalRelaxation,
)

PAULIS = [np.eye(2), np.array([[0, 1], [1, 0]]), np.array([[0, -1j], [1j, 0]]), np.diag([1, -1])]
THERMAL = ThermalRelaxation(t1=50, t2=70, duration=2, excited_population=0.1)
ASYMMETRIC = ReadoutNoise(zero_to_one=0.02, one_to_zero=0.11)
MODELS = {
    "pauli": NoiseModel(gate_errors=[PauliNoise(x=0.01, y=0.02, z=0.03)]),
    "depolarizing": NoiseModel(gate_errors=[Depolarizing(p=0.03)]),
    "joint": NoiseModel(gate_errors=[Depolarizing(p=0.04, joint=True)]),
    "damping": NoiseModel(gate_errors=[AmplitudeDamping(p=0.05)]),
    "thermal": NoiseModel(gate_errors=[THERMAL]),
    "readout": NoiseModel(readout_errors=[ASYMMETRIC, ReadoutNoise(zero_to_one=0.2, qubits=[1])]),
    "selective": NoiseModel(
        gate_errors=[
            PauliNoise(x=0.7, y=0.1, gates=["h", "cx", "unitary"], qubits=[0, 2]),
            AmplitudeDamping(p=0.2, qubits=[1]),
            Depolarizing(p=1, joint=True, gates=["cz"]),
        ],
        readout_errors=[ASYMMETRIC],
    ),
}


def apply(rho, kraus, qubits):
    full = [embed(k, qubits, len(rho).bit_length() - 1) for k in kraus]
    return sum(k @ rho @ k.conj().T for k in full)


def damping(p):
    return [np.diag([1, np.sqrt(1 - p)]), np.array([[0, np.sqrt(p)], [0, 0]])]


def kraus_sequence(error, width):
    if error.kind == "pauli":
        weights = [1 - error.x - error.y - error.z, error.x, error.y, error.z]
        return [[np.sqrt(w) * pauli for w, pauli in zip(weights, PAULIS, strict=True)]]
    if error.kind == "depolarizing":
        one, *others = (reduce(np.kron, s) for s in itertools.product(PAULIS, repeat=width))
        return [[np.sqrt(1 - error.p) * one] + [np.sqrt(error.p / len(others)) * s for s in others]]
    if error.kind == "amplitude_damping":
        return [damping(error.p)]
    down, hot = damping(1 - np.exp(-error.duration / error.t1)), error.excited_population
    relax = [np.sqrt(1 - hot) * k for k in down] + [np.sqrt(hot) * k[::-1, ::-1] for k in down]
    flip = (1 - np.exp(error.duration * (0.5 / error.t1 - 1 / error.t2))) / 2
    return [relax, [np.sqrt(1 - flip) * PAULIS[0], np.sqrt(flip) * PAULIS[3]]]


def noisy_density(circuit, model):
    """For a circuit whose operations are on one or two qubits."""
    rho = np.zeros((1 << circuit.num_qubits,) * 2, complex)
    rho[0, 0] = 1
    pending = list(circuit.operations)
    while pending:
        op = pending.pop(0)
        if op.gate.name == "repeat":
            pending[:0] = op.decompose()
            continue
        if op.name == "reset":
            rho = apply(rho, damping(1), op.qubits)
            continue
        rho = apply(rho, [op.matrix()], op.qubits)
        for error in model.gate_errors:
            if error.gates is not None and op.name not in error.gates:
                continue
            singly = [[q] for q in op.qubits if error.qubits is None or q in error.qubits]
            for qubits in [op.qubits] if getattr(error, "joint", False) else singly:
                for kraus in kraus_sequence(error, len(qubits)):
                    rho = apply(rho, kraus, qubits)
    return rho


def noisy_probabilities(circuit, model):
    table = np.diagonal(noisy_density(circuit, model)).real
    for error in model.readout_errors:
        up, down = error.zero_to_one, error.one_to_zero
        for q in error.qubits or range(circuit.num_qubits):
            table = embed([[1 - up, down], [up, 1 - down]], [q], circuit.num_qubits).real @ table
    return marginal(table, circuit)


def assert_sampled_from(result, expected):
    possible = expected > 1e-12
    seen = result.probabilities * result.shots
    assert not seen[~possible].any()
    assert (
        possible.sum() == 1
        or chisquare(seen[possible], expected[possible] * sum(seen)).pvalue > 1e-4
    )
