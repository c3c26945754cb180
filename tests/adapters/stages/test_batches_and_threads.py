"""A circuit's result depends on nothing but the circuit, the options and its seed."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from noisy_reference import MODELS
from numpy.testing import assert_allclose
from random_circuits import measure_some, random_circuit, seeds
from simulators import SIMULATORS

from ketwise.core import Circuit, get_backend

pytestmark = pytest.mark.filterwarnings("ignore:The noise for", "ignore:.*plain bits")
NOISES = {"none": {}, "device": {"device": "agave"}} | {k: {"noise": m} for k, m in MODELS.items()}


def relatives(seed, width):
    """Circuits that a simulator is tempted to treat as one: alike in shape, or once simplified."""
    batch = []
    for variant in range(2):
        core = random_circuit(seed, 3, 2, resets=0.2, variant=variant, widest=2, most_controls=0)
        circuit = Circuit(width).append(core, [0, 1, 2])
        batch += [circuit, circuit.copy().x(width - 1), measure_some(circuit.copy(), seed)]
        batch += [circuit.copy().measure([0]), circuit.copy().measure([0, width - 1])]
    return batch


@pytest.mark.parametrize("noise", NOISES)
@settings(max_examples=4)
@given(seeds, st.sampled_from([4, 18, 24]), st.sampled_from([None, 50]), st.randoms())
def test_a_result_does_not_depend_on_its_batch(noise, seed, width, shots, random):
    width, shots = (4, shots) if noise == "device" else (width, shots if width == 4 else 50)
    backend, batch = get_backend("local", **NOISES[noise]), relatives(seed, width)
    random.shuffle(batch)
    streams = range(len(batch))
    for circuit, stream, together in zip(
        batch, streams, backend.execute(batch, shots, streams), strict=True
    ):
        (alone,) = backend.execute([circuit], shots, [stream])
        assert together.counts == alone.counts
        if shots is None:
            assert_allclose(together.probabilities, alone.probabilities, atol=1e-12)


@pytest.mark.parametrize("spec", SIMULATORS[1:])
@pytest.mark.parametrize("noise", ["none", "readout", "selective"])
@settings(max_examples=2)
@given(seeds)
def test_nor_on_a_vendors_simulator(spec, noise, seed):
    backend, batch = get_backend(spec, **NOISES[noise]), relatives(seed, 4)
    for circuit, together in zip(batch, backend.run_batch(batch), strict=True):
        assert_allclose(together.probabilities, backend.run(circuit).probabilities, atol=1e-12)


@pytest.mark.parametrize("order", [1, -1])
def test_a_wide_and_a_narrow_measurement_keep_their_own_readout_errors(order):
    wide = Circuit(20).ry(0.001, 0)
    batch = [wide, wide.copy().measure([0])][::order]
    for result in get_backend("local?readout_noise=0.1").run_batch(batch, 5000, seed=0):
        flipped = sum(n for bits, n in result.counts.items() if bits[0] == "1")
        assert flipped / 5000 == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize("spec", SIMULATORS)
@pytest.mark.parametrize("options", [{}, {"device": "ibmqx5", "mitigate": "readout"}])
@settings(max_examples=2)
@given(seeds)
def test_threads_change_no_result(spec, options, seed):
    backend = get_backend(spec, **options)
    circuits = [random_circuit([seed, i], 3, 3, widest=2) for i in range(4)]

    def run(circuit):
        return backend.run(circuit, 100, seed)

    with ThreadPoolExecutor(4) as pool:
        threaded = list(pool.map(run, circuits))
    for circuit, result in zip(circuits, threaded, strict=True):
        assert np.array_equal(result.probabilities, run(circuit).probabilities)


def test_threads_on_brakets_parallel_kernels():
    """They start at 11 qubits. In a process of its own, since a fault there ends the process."""
    script = """
from concurrent.futures import ThreadPoolExecutor
from ketwise.core import Circuit, get_backend

circuit = Circuit(12)
for step in range(300):
    circuit.ry(0.1 * step, step % 12).cx(step % 12, (step + 1) % 12)
run = lambda spec: get_backend(spec).run(circuit).probabilities
with ThreadPoolExecutor(2) as pool:
    found = list(pool.map(run, ["braket:local"] * 4))
assert all(abs(table - run("local")).max() < 1e-12 for table in found)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
