"""Changing the config string changes nothing else."""

import numpy as np
import pytest
from hypothesis import given, settings
from noisy_reference import MODELS, assert_sampled_from
from numpy.testing import assert_allclose
from random_circuits import measure_some, random_circuit, seeds
from simulators import VENDORS
from sklearn.datasets import load_diabetes
from sklearn.preprocessing import scale

from ketwise.algorithms import QuantumGPRegressor, solve
from ketwise.core import Circuit, get_backend

pytestmark = pytest.mark.parametrize("spec", VENDORS)


def assert_agrees(spec, circuit, **options):
    expected = get_backend("local", **options).run(circuit).probabilities
    result = get_backend(spec, **options).run(circuit)
    assert_allclose(result.probabilities, expected, rtol=0, atol=1e-9)


@settings(max_examples=8)
@given(seed=seeds)
def test_random_circuits(spec, seed):
    assert_agrees(spec, measure_some(random_circuit(seed, 4, 8, resets=0.1), seed))


def test_a_wide_circuit(spec):
    assert_agrees(spec, random_circuit(1, 12, 14))


@pytest.mark.parametrize("kind", MODELS)
def test_every_kind_of_noise(spec, kind):
    seed = list(MODELS).index(kind)
    circuit = Circuit(6).h(0).cx(0, 5).cz(5, 2).ry(1, 3, controls=[5]).cx(3, 1).cx(1, 4)
    circuit.append(random_circuit(seed, 6, 4, resets=0.2, widest=2, most_controls=1))
    assert_agrees(spec, circuit.measure([4, 1, 0, 5, 2]), noise=MODELS[kind])


@pytest.mark.parametrize("device", ["agave", "ibmqx5"])
def test_a_device_model(spec, device):
    circuit = Circuit(3).h(0).cx(0, 1).ry(0.4, 2, controls=[0]).cx(2, 1).measure([2, 0, 1])
    assert_agrees(spec, circuit, device=device)


def test_counts(spec):
    circuit, options = random_circuit(2, 3, 5), {"gate_noise": 0.01, "readout_noise": 0.05}
    result = get_backend(spec, **options).run(circuit, shots=20_000, seed=3)
    assert_sampled_from(result, get_backend("local", **options).run(circuit).probabilities)


def test_many_measured_bits_cost_no_qubits(spec):
    circuit = Circuit(60).h(3).cx(3, 40)
    for qubit in range(0, 60, 2):
        circuit.x(qubit)
    counts = get_backend(spec).run(circuit, shots=50, seed=0).counts
    assert set(counts) == set(get_backend("local").run(circuit, shots=50, seed=0).counts)


def test_solve(spec):
    A = 1.5 * np.eye(4) + 0.5 * np.eye(4, k=1) + 0.5 * np.eye(4, k=-1)
    b = [1, -2.1, 3.2, -4.3]
    assert_allclose(solve(A, b, backend=spec).x, solve(A, b).x, rtol=0, atol=1e-6)


def test_gp(spec):
    X, y = map(scale, load_diabetes(return_X_y=True))
    ours, theirs = (
        QuantumGPRegressor(noise_variance=0.4, backend=backend)
        .fit(X[:8], y[:8])
        .predict(X[8:9], return_std=True)
        for backend in ("local", spec)
    )
    assert_allclose(theirs, ours, rtol=0, atol=1e-6)


@pytest.mark.parametrize("options", [{}, {"gate_noise": 0.02, "readout_noise": 0.1}])
@pytest.mark.parametrize("controls", [(), (2,)])
def test_a_sweep(spec, options, controls):
    sweep = [
        Circuit(3).h(2).rx(a, 0).cx(0, 1).rz(b, 1).ry(0.3, 1).phase(a * b, 0, controls=controls)
        for a, b in np.random.default_rng(0).normal(size=(5, 2))
    ]
    sweep = [circuit.ry(index, 0).h(2).measure([2, 0, 1]) for index, circuit in enumerate(sweep)]
    sweep.insert(2, Circuit(1).x(0))
    ours, theirs = (get_backend(name, **options).run_batch(sweep) for name in ("local", spec))
    for expected, result in zip(ours, theirs, strict=True):
        assert_allclose(result.probabilities, expected.probabilities, rtol=0, atol=1e-9)
