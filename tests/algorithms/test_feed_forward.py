"""The perceptron and the neuron network that measure in mid-circuit."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from simulators import SIMULATORS

from ketwise.algorithms import (
    QuantumPerceptron,
    neuron_network_activation,
    neuron_network_circuit,
    perceptron_activation,
    perceptron_circuit,
)
from ketwise.core import Circuit, InputError, get_backend

SIGNS = np.array(list(product([-1, 1], repeat=2)))


@given(st.lists(st.floats(-1, 1), min_size=1, max_size=3), st.integers(1, 5), st.booleans())
def test_one_clock_qubit_gives_the_whole_clocks_probabilities(weights, precision, centered):
    def probabilities(feed_forward, clock):
        options = {"precision": precision, "centered": centered, "feed_forward": feed_forward}
        perceptron = perceptron_circuit(weights, **options)
        circuit = Circuit(perceptron.num_qubits)
        inputs = range(1 if feed_forward else precision, circuit.num_qubits)
        assert len(inputs) == len(weights)
        for qubit in inputs:  # every row at once
            circuit.h(qubit)
        circuit.append(perceptron).measure([*clock, *inputs])
        return get_backend().run(circuit).probabilities

    reused = probabilities(True, [0, *(f"clock{k}" for k in range(1, precision))])
    np.testing.assert_allclose(reused, probabilities(False, range(precision)), atol=1e-9, rtol=0)


@pytest.mark.parametrize("spec", SIMULATORS)
def test_activations_on_every_simulator(spec):
    found = perceptron_activation(SIGNS, [0.4, -0.15], feed_forward=True, backend=spec)
    np.testing.assert_allclose(found, perceptron_activation(SIGNS, [0.4, -0.15]), atol=1e-9, rtol=0)


def test_activations_on_a_device_model_with_shots():
    spec = "local?device=h2&optimize=false"
    found = perceptron_activation(
        SIGNS, [0.4, -0.15], feed_forward=True, backend=spec, shots=2000, seed=0
    )
    np.testing.assert_allclose(found, perceptron_activation(SIGNS, [0.4, -0.15]), atol=0.06)


def test_the_classifier_learns_the_same_on_fewer_qubits():
    X = np.random.default_rng(0).normal(size=(12, 2))
    full, reused = (
        QuantumPerceptron(max_iter=3, random_state=0, feed_forward=option).fit(X, X @ [1, 2] > 0.3)
        for option in (False, True)
    )
    np.testing.assert_allclose(reused.decision_function(X), full.decision_function(X), atol=1e-9)
    assert [model.circuits(X[:1])[0].num_qubits for model in (full, reused)] == [7, 4]


def network_closed_form(inputs, layers, phase):
    """Given the layer before, neurons fire independently, each by Eq. 6."""
    cases = [(1.0, inputs)]
    for layer in layers:
        width, after = layer.shape[1], []
        for chance, theta in cases:
            padded = np.pad(theta, (0, width - len(theta)))
            fires = abs(np.exp(1j * (padded - layer)).mean(axis=1)) ** 2
            for bits in product([0, 1], repeat=len(layer)):
                own = np.where(bits, fires, 1 - fires).prod()
                after.append((chance * own, phase * np.array(bits)))
        cases = after
    return sum(chance * theta / phase for chance, theta in cases)


@pytest.mark.parametrize("spec", SIMULATORS)
@pytest.mark.parametrize("shapes", [[(1, 4)], [(2, 2), (1, 4), (2, 2)]], ids=["one", "three"])
def test_a_measured_network_follows_the_closed_form(spec, shapes):
    rng = np.random.default_rng(0)
    layers = [rng.uniform(0, 2, shape) for shape in shapes]
    inputs = rng.uniform(0, 2, shapes[0][1])
    options = {"firing_phase": 1.3, "feed_forward": True}
    (found,) = neuron_network_activation(inputs, layers, backend=spec, **options)
    np.testing.assert_allclose(found, network_closed_form(inputs, layers, 1.3), atol=1e-9, rtol=0)
    qubits = neuron_network_circuit(inputs, layers, **options).num_qubits
    assert 2 ** (qubits - 1) == max(width for _, width in shapes)


def test_the_option_is_true_or_false():
    with pytest.raises(InputError, match="feed_forward must be True or False"):
        perceptron_circuit([0.5], feed_forward="no")
    with pytest.raises(InputError, match="feed_forward must be True or False"):
        neuron_network_activation([0, 1], [[[0, 1]]], feed_forward="no")
