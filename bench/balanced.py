"""The default workloads, on which a broken device scores nothing.

Each size has two circuits whose right answers are opposite, so no fixed answer is ever ahead. The
random choices follow from the size alone, so that every run gives every machine the same circuits.
"""

from collections.abc import Sequence

import numpy as np

from ketwise.bench.catalogue import LARGEST_CONTROL, at_most, frequency_circuit
from ketwise.bench.workloads import Task, Workload
from ketwise.core import Circuit, Operation, get_backend
from ketwise.core.checks import Array

_LARGEST_NEURON, _LARGEST_NEIGHBORS = 8, 7  # qubits of data
_ROWS, _FEATURES, _NOISE_VARIANCE = 128, 4, 0.4
_H, _S = np.array([[1, 1], [1, -1]]) / np.sqrt(2), np.diag([1, 1j])
_TURNS = np.eye(2), _H, _S, _H @ _S, _S @ _H, _H @ _S @ _H  # with a Pauli, every Clifford gate


def mirror(size: int) -> list[Task]:
    """Random Clifford gates and CZ on random pairs, a random Pauli, and the inverse of those gates.

    The Pauli comes out as flipped bits, and which they are depends on the CZ gates.
    """
    rng, tasks = _rng("mirror", at_most(size, LARGEST_CONTROL)), []
    for bits in _opposite_answers(size, rng):
        while True:
            forward, pauli = _clifford_layers(size, rng), rng.integers(2, size=(2, size))
            flips = _carried_back(pauli, forward.operations)
            alone = _carried_back(pauli, [op for op in forward.operations if not op.controls])
            if size == 1 or (flips != alone).any():
                break
        circuit = forward.copy()
        for qubit, (x, z) in enumerate(pauli.T.tolist()):
            circuit.unitary(_pauli(x, z), [qubit])
        circuit.append(forward.inverse())
        for qubit in (q for q, bit in enumerate(bits) if int(bit) != flips[q]):
            circuit.x(qubit)
        measures = "probability of the right bits"
        tasks.append(Task(circuit, measures, {bits: 1}, 1.0, as_written=True))
    return tasks


def fourier_random(size: int) -> list[Task]:
    rng = _rng("fourier", at_most(size, LARGEST_CONTROL))
    return [
        Task(frequency_circuit(bits), "probability of the right frequency", {bits: 1}, 1.0)
        for bits in _opposite_answers(size, rng)
    ]


def gp_neighbors(size: int) -> list[Task]:
    """The circuit with which the regressor finds a mean from 2^size - 1 neighbours.

    The mean rests on how its first bit goes with the clock, so only that is scored.
    """
    from sklearn.gaussian_process import GaussianProcessRegressor

    from ketwise.algorithms import NNGPKernel, QuantumGPRegressor

    rows = _rng("gp", at_most(size, _LARGEST_NEIGHBORS)).normal(size=(1 + _ROWS, _FEATURES))
    kernel, neighbors, new, X = NNGPKernel(depth=3), 2**size - 1, rows[:1], rows[1:]
    y = kernel(new, X)[0]  # a smooth target that is large near the new row
    near = np.argsort(-y / np.sqrt(kernel.diag(X)))[:neighbors]
    exact = GaussianProcessRegressor(kernel, alpha=_NOISE_VARIANCE, optimizer=None)
    (mean,), (std,) = exact.fit(X[near], y[near]).predict(new, return_std=True)
    model = QuantumGPRegressor(kernel, _NOISE_VARIANCE, tol=0.01, neighbors=neighbors)
    probes = {sign: model.fit(X, sign * y)._probe(new) for sign in (1, -1)}
    zero, one = get_backend("local").run(probes[1].circuit).probabilities.reshape(2, -1)
    likelier = one > zero + 1e-9
    return [
        Task(
            circuit,
            "posterior mean, given the exact variance",
            -(std**2 + _NOISE_VARIANCE) * factor * values,
            sign * float(mean),
            answers=np.concatenate([~likelier, likelier]),
        )
        for sign, (circuit, values, factor) in probes.items()
    ]


def perceptron_balanced(size: int) -> list[Task]:
    """The weighted sum is half the inputs' number, either way, which the clock holds exactly."""
    from ketwise.algorithms import perceptron_circuit

    rng, tasks = _rng("perceptron", at_most(size, LARGEST_CONTROL)), []
    inputs, shares = rng.choice([-1, 1], size), rng.uniform(-0.2, 0.2, size)
    body = perceptron_circuit(inputs * (0.5 + shares - shares.mean()), centered=False)
    for sign in (1, -1):
        circuit = Circuit(body.num_qubits)
        for position in np.flatnonzero(sign * inputs > 0).tolist():
            circuit.x(body.num_qubits - size + position)
        tasks.append(_firing(circuit.append(body).measure(0), sign > 0))
    return tasks


def neuron_balanced(size: int) -> list[Task]:
    """The paper's circuit, with a gate for each input and weight. They match, or are orthogonal."""
    from ketwise.algorithms import neuron_circuit

    rng = _rng("neuron", at_most(size, _LARGEST_NEURON))
    inputs = rng.uniform(0, 2 * np.pi, 1 << size)
    opposed = np.pi * (rng.permutation(len(inputs)) % 2)
    return [
        _firing(neuron_circuit(inputs, weights, construction="paper"), weights is inputs)
        for weights in (inputs, inputs + opposed)
    ]


def _firing(circuit: Circuit, fires: bool) -> Task:
    return Task(circuit, "probability of firing", {"1": 1}, float(fires), as_written=True)


def _rng(name: str, size: int) -> np.random.Generator:
    return np.random.default_rng([size, *name.encode()])


def _opposite_answers(size: int, rng: np.random.Generator) -> list[str]:
    """Random bits, half of them ones, and their complement."""
    bits: Array = rng.permutation(size) % 2
    return ["".join(map(str, answer)) for answer in (bits, 1 - bits)]


def _clifford_layers(size: int, rng: np.random.Generator) -> Circuit:
    circuit = Circuit(size)
    for layer in range(1 + -(-size // 2)):
        order = rng.permutation(size).tolist() if layer else []
        for a, b in zip(order[0::2], order[1::2], strict=False):
            circuit.cz(a, b)
        for qubit in range(size):
            circuit.unitary(_pauli(*rng.integers(2, size=2)) @ _TURNS[rng.integers(6)], [qubit])
    return circuit


def _pauli(x: int, z: int) -> Array:
    return np.asarray(np.eye(2)[:: 1 - 2 * x] * [1, 1 - 2 * z])


def _carried_back(pauli: Array, operations: Sequence[Operation]) -> Array:
    """The X part of U^dagger P U. The rows of `pauli` are P's X part and its Z part."""
    x, z = pauli.copy()
    for op in reversed(operations):
        if op.controls:
            z[list(op.qubits)] ^= x[list(op.qubits[::-1])]
        else:
            (q,), gate = op.qubits, op.matrix()
            moved = gate.conj().T @ _pauli(x[q], z[q]) @ gate
            x[q] = abs(moved[0, 1]) > 0.5
            z[q] = abs(moved.sum()) < 1
    return np.asarray(x)


DEFAULT = (
    Workload("mirror", mirror, (2, 4, 6, 8, 10)),
    Workload("fourier-random", fourier_random, (3, 5, 7, 9)),
    Workload("gp-neighbors", gp_neighbors, (2, 3, 4)),
    Workload("perceptron-balanced", perceptron_balanced, (2, 4, 6)),
    Workload("neuron-balanced", neuron_balanced, (2, 3)),
)
