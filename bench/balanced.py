"""The default workloads, on which a broken device scores nothing.

Each size has two circuits whose right answers are opposite, so no fixed answer is ever ahead. The
random choices follow from the size alone, so that every run gives every machine the same circuits.
"""

import numpy as np

from ketwise.bench.catalogue import LARGEST_CONTROL, at_most, frequency_circuit
from ketwise.bench.workloads import Task, Workload
from ketwise.core import Circuit
from ketwise.core.checks import Array

_LARGEST_NEURON, _LARGEST_NEIGHBORS = 8, 7  # qubits of data
_ROWS, _FEATURES, _NOISE_VARIANCE = 128, 4, 0.4


def mirror(size: int) -> list[Task]:
    """Layers of random one-qubit gates and CZ on random pairs, their inverse, and random flips."""
    rng, tasks = _rng("mirror", at_most(size, LARGEST_CONTROL)), []
    for bits in _opposite_answers(size, rng):
        forward = _random_turns(Circuit(size), rng)
        for _ in range(-(-size // 2)):
            order = rng.permutation(size).tolist()
            for a, b in zip(order[0::2], order[1::2], strict=False):
                forward.cz(a, b)
            _random_turns(forward, rng)
        circuit = forward.copy().append(forward.inverse())
        for qubit in (q for q, bit in enumerate(bits) if bit == "1"):
            circuit.x(qubit)
        tasks.append(
            Task(circuit, "probability of the right bits", {bits: 1}, 1.0, as_written=True)
        )
    return tasks


def fourier_random(size: int) -> list[Task]:
    rng = _rng("fourier", at_most(size, LARGEST_CONTROL))
    return [
        Task(frequency_circuit(bits), "probability of the right frequency", {bits: 1}, 1.0)
        for bits in _opposite_answers(size, rng)
    ]


def gp_neighbors(size: int) -> list[Task]:
    """The circuit with which the regressor finds a mean from 2^size - 1 neighbours."""
    from sklearn.gaussian_process import GaussianProcessRegressor

    from ketwise.algorithms import NNGPKernel, QuantumGPRegressor

    rng, tasks = _rng("gp", at_most(size, _LARGEST_NEIGHBORS)), []
    kernel, neighbors = NNGPKernel(depth=3), 2**size - 1
    for sign in (1, -1):
        new, *rows = rng.normal(size=(1 + _ROWS, _FEATURES))
        X = np.array(rows)
        y = np.sin(X[:, 0]) + X[:, 1] / 2 + 0.3 * rng.normal(size=_ROWS)
        near = np.argsort(-kernel(new[None], X)[0] / np.sqrt(kernel.diag(X)))[:neighbors]
        exact = GaussianProcessRegressor(kernel, alpha=_NOISE_VARIANCE, optimizer=None)
        (mean,), (std,) = exact.fit(X[near], y[near]).predict(new[None], return_std=True)
        y *= sign * np.sign(mean)
        model = QuantumGPRegressor(kernel, _NOISE_VARIANCE, tol=0.01, neighbors=neighbors)
        circuit, values, factor = model.fit(X, y)._probe(new)
        means = -(std**2 + _NOISE_VARIANCE) * factor * values
        measures = "posterior mean, given the exact variance"
        tasks.append(Task(circuit, measures, means, sign * abs(float(mean))))
    return tasks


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


def _random_turns(circuit: Circuit, rng: np.random.Generator) -> Circuit:
    for qubit in range(circuit.num_qubits):
        point = rng.normal(size=4)  # on the sphere, which makes the gate uniformly random
        a, b = (point / np.linalg.norm(point)).view(complex)
        circuit.unitary([[a, -b.conjugate()], [b, a.conjugate()]], [qubit])
    return circuit


DEFAULT = (
    Workload("mirror", mirror, (2, 4, 6, 8, 10)),
    Workload("fourier-random", fourier_random, (3, 5, 7, 9)),
    Workload("gp-neighbors", gp_neighbors, (2, 3, 4)),
    Workload("perceptron-balanced", perceptron_balanced, (2, 4, 6)),
    Workload("neuron-balanced", neuron_balanced, (2, 3)),
)
