"""The workloads that run only when named. Folders resume by them, so they never change.

A size counts the qubits that hold the data. Each imports its algorithm when it is built,
since worker processes need none of them.
"""

import numpy as np

from ketwise.bench.workloads import Task, Workload
from ketwise.core import CapacityError, Circuit

_CLOCK_QUBITS = 3
_LARGEST_MATRIX = 9  # qubits; no larger dense matrix is compiled
_LARGEST_DIAGONAL = 18  # qubits; the next takes over a million gates
LARGEST_CONTROL = 200


def ghz(size: int) -> Task:
    circuit = Circuit(at_most(size, LARGEST_CONTROL)).h(0)
    for qubit in range(1, size):
        circuit.cx(qubit - 1, qubit)
    return Task(circuit, "probability that all bits agree", {"0" * size: 1, "1" * size: 1}, 1.0)


def fourier(size: int) -> Task:
    bits = ("10" * at_most(size, LARGEST_CONTROL))[:size]
    return Task(frequency_circuit(bits), "probability of the right frequency", {bits: 1}, 1.0)


def frequency_circuit(bits: str) -> Circuit:
    """Write a frequency into phases, and read it back with the inverse transform."""
    circuit = Circuit(size := len(bits))
    for qubit in range(size):
        period = 2 << qubit
        circuit.h(qubit).phase(2 * np.pi * (int(bits, 2) % period / period), qubit)
    return circuit.qft(range(size), inverse=True)


def hhl(size: int) -> Task:
    """A tridiagonal system, whose condition number stays below 3."""
    from ketwise.algorithms import HHL

    rows = 1 << at_most(size, _LARGEST_MATRIX)
    matrix = np.eye(rows) - (np.eye(rows, k=1) + np.eye(rows, k=-1)) / 4
    b = np.arange(1, rows + 1) / np.linalg.norm(np.arange(1, rows + 1))
    solver = HHL(matrix, clock_qubits=_CLOCK_QUBITS)
    values = np.zeros((2, 1 << _CLOCK_QUBITS, rows))
    values[1, 0] = solver.constant**-2  # the flag is set and the clock is back at 0
    x = np.linalg.solve(matrix, b)
    return Task(solver.circuit(b), "squared norm of the solution", values.ravel(), float(x @ x))


def gp(size: int) -> Task:
    """Regression on a sine under a squared-exponential kernel, between the first two points."""
    from ketwise.algorithms import HHL

    x = np.arange(1 << at_most(size, _LARGEST_MATRIX), dtype=float)
    y, cross = np.sin(x + 1), np.exp(-((x - 0.4) ** 2))
    covariance = np.exp(-(np.subtract.outer(x, x) ** 2)) + 0.5 * np.eye(len(x))
    solver = HHL(covariance, clock_qubits=_CLOCK_QUBITS)
    weights = solver.inverse_weights * np.linalg.norm(cross) * np.linalg.norm(y)
    mean = float(cross @ np.linalg.solve(covariance, y))
    values = np.concatenate([weights, -weights])
    return Task(solver.spectral_circuit(cross, y), "posterior mean", values, mean)


def perceptron(size: int) -> Task:
    from ketwise.algorithms import perceptron_circuit

    inputs = np.resize([1, -1], at_most(size, LARGEST_CONTROL))
    weights = inputs * np.linspace(0.5, 0.3, size)
    body = perceptron_circuit(weights)
    circuit = Circuit(body.num_qubits)
    for position in np.flatnonzero(inputs > 0).tolist():
        circuit.x(body.num_qubits - size + position)
    fires = float(weights @ inputs > 0)
    return Task(circuit.append(body).measure(0), "probability of firing", {"1": 1}, fires)


def neuron(size: int) -> Task:
    from ketwise.algorithms import neuron_circuit

    positions = np.arange(1 << at_most(size, _LARGEST_DIAGONAL))
    inputs = np.pi / 4 * (1 + np.sin(positions**2))
    weights = inputs + np.cos(2 * positions) / 2  # fires about 9 times in 10, far from noise's 5
    activation = float(abs(np.exp(1j * (inputs - weights)).mean()) ** 2)
    return Task(neuron_circuit(inputs, weights), "activation", {"1": 1}, activation)


def at_most(size: int, largest: int) -> int:
    if size > largest:
        raise CapacityError(f"This workload goes up to size {largest}, got {size}.")
    return size


BUILT_IN = (
    Workload("ghz", ghz, (3, 5, 7)),
    Workload("fourier", fourier, (2, 4, 6)),
    Workload("hhl", hhl, (1, 2)),
    Workload("gp", gp, (1, 2)),
    Workload("perceptron", perceptron, (2, 3)),
    Workload("neuron", neuron, (1, 2, 3)),
)
