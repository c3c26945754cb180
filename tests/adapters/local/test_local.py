import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from random_circuits import (
    KINDS,
    add_random,
    hermitian,
    marginal,
    measure_some,
    plain_density,
    plain_probabilities,
    plain_state,
    random_circuit,
    seeds,
)
from scipy.linalg import expm

from ketwise.adapters.local import pure, shared_tail, steps, strategies
from ketwise.core import CapacityError, Circuit, Hamiltonian, UnsupportedError, get_backend

local = get_backend("local")


def watch(name, monkeypatch):
    """A list that gets what the strategy of this name returns, each time it is run."""
    found, (own,) = [], [s for s in strategies.STRATEGIES if s.name == name]
    spy = own._replace(run=lambda stack: found.append(own.run(stack)) or found[-1])
    watched = [spy if strategy is own else strategy for strategy in strategies.STRATEGIES]
    monkeypatch.setattr(strategies, "STRATEGIES", watched)
    return found


@pytest.mark.parametrize("kind", KINDS)
def test_each_fast_path_agrees_with_the_plain_matrix(kind):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        circuit = Circuit(5)
        if seed % 3:  # the others start from untouched qubits, which take other paths
            circuit.prepare(rng.normal(size=32) + 1j * rng.normal(size=32), rng.permutation(5))
        add_random(circuit, kind, rng)
        assert_allclose(local.state(circuit), circuit.matrix()[:, 0], atol=1e-12)


@given(seeds, st.integers(2, 6))
def test_random_circuits_give_the_plain_state(seed, width):
    circuit = random_circuit(seed, width, 20)
    assert_allclose(local.state(circuit), circuit.matrix()[:, 0], atol=1e-11)


@pytest.mark.parametrize("seed", range(6))
def test_wide_circuits_whose_gates_are_fused(seed):
    circuit = random_circuit(seed, 14, 120, widest=2 + seed % 4)
    assert_allclose(local.state(circuit), plain_state(circuit), atol=1e-11)


@given(seeds, st.sampled_from([0, 0.15, 0.9]))
def test_partial_measurements_and_resets(seed, resets):
    circuit = measure_some(random_circuit(seed, 4, 16, resets=resets), seed)
    assert_allclose(local.run(circuit).probabilities, plain_probabilities(circuit), atol=1e-11)
    assert_allclose(local.density_matrix(circuit), plain_density(circuit), atol=1e-11)


@given(seeds, st.sampled_from([0, 0.9]))
def test_a_batch_of_mixed_shapes_comes_back_in_order(seed, resets):
    batch = [
        measure_some(random_circuit(seed + i % 2, 4, 10, resets=resets, variant=i // 3), seed)
        for i in range(8)
    ]
    for circuit, result in zip(batch, local.run_batch(batch), strict=True):
        assert_allclose(result.probabilities, plain_probabilities(circuit), atol=1e-11)


@pytest.mark.parametrize(("width", "rows"), [(10, 70), (14, 5)])
def test_a_stack_that_spans_several_chunks(width, rows):
    assert rows << width > 1 << pure.CHUNK_AXES
    batch = [random_circuit(3, width, 40, variant=i) for i in range(rows)]
    for circuit, result in zip(batch, local.run_batch(batch), strict=True):
        assert_allclose(result.probabilities, abs(plain_state(circuit)) ** 2, atol=1e-12)


@pytest.mark.parametrize("slice_axes", [19, 6])
@pytest.mark.parametrize("seed", range(8))
def test_a_shared_tail_is_simulated_once(seed, slice_axes, monkeypatch):
    rng = np.random.default_rng(seed)
    hamiltonian = Hamiltonian(hermitian(rng, 8))
    tail = Circuit(8).h(4).h(5).h(6).h(7)
    for control in (4, 5, 0, 6):
        tail.evolve(hamiltonian, rng.normal(), [1, 2, 3], controls=[control])
    tail.append(random_circuit(seed, 5, 25), [0, 4, 5, 6, 7]).measure([5, 0, 7][: 1 + seed % 3])
    batch = [
        Circuit(8).prepare(rng.normal(size=16) + 1j * rng.normal(size=16), range(4)).append(tail)
        for _ in range(20)
    ]
    calls = watch("one shared tail", monkeypatch)
    monkeypatch.setattr(shared_tail, "_SLICE_AXES", slice_axes)
    monkeypatch.setattr(shared_tail, "_LARGEST_EFFECTS", 4**slice_axes // 256)
    for circuit, result in zip(batch, local.run_batch(batch), strict=True):
        expected = marginal(abs(plain_state(circuit)) ** 2, circuit)
        assert_allclose(result.probabilities, expected, atol=1e-12)
    assert len(calls) == 1


def test_a_block_repeated_a_billion_times():
    hamiltonian = hermitian(np.random.default_rng(0), 4)
    step = Circuit(2).evolve(hamiltonian, 1e-9, [0, 1])
    state = local.state(Circuit(2).repeat(step, 10**9))
    assert_allclose(state, expm(-1j * hamiltonian)[:, 0], atol=1e-6)


@given(seeds, st.integers(0, 6), st.booleans())
def test_a_block_that_resets_its_helpers_is_a_channel(seed, count, helpers_start_clean):
    body = Circuit(4)
    for part in range(2):
        body.append(random_circuit([seed, part], 4, 3, resets=0.2)).reset(1).reset(3)
    start = random_circuit(seed, 3 if helpers_start_clean else 5, 4)
    circuit = Circuit(5).append(start).repeat(body, count, [2, 3, 0, 4])
    circuit.repeat(body, 2, [1, 3, 2, 4]).h(3).cx(3, 1)
    assert_allclose(local.density_matrix(circuit), plain_density(circuit), atol=1e-11)
    measure_some(circuit, seed)
    assert_allclose(local.run(circuit).probabilities, plain_probabilities(circuit), atol=1e-11)


def test_a_channel_repeated_a_billion_times():
    steps = 10**9
    leak = Circuit(2).ry(2 * np.arcsin(steps**-0.5), 1, controls=[0]).cx(1, 0).reset(1)
    result = local.run(Circuit(2).x(0).repeat(leak, steps).measure([0]))
    assert result.probabilities[1] == pytest.approx(np.exp(-1), abs=1e-6)


def test_classical_qubits_cost_nothing():
    circuit = Circuit(2000).h(0)
    for qubit in range(1, 2000):
        circuit.x(qubit).phase(np.pi / 1999, 0, controls=[qubit])
    assert local.run(circuit.h(0), shots=5).counts == {"1" * 2000: 5}


@given(seeds)
def test_phases_steered_by_classical_qubits(seed):
    rng = np.random.default_rng(seed)
    circuit = Circuit(5).h(0).h(1).x(2)
    for kind in rng.choice(["rz", "phase", "t", "z", "x", "y", "h"], 30, p=[0.2] * 3 + [0.1] * 4):
        add_random(circuit, str(kind), rng)
    assert_allclose(local.state(circuit), circuit.matrix()[:, 0], atol=1e-12)


@pytest.mark.parametrize("resets", [0, 8])
def test_a_large_stack_of_diagonals_and_last_flips(resets):
    rng, batch = np.random.default_rng(0), []
    for _ in range(300):
        circuit = Circuit(6).qft(range(5))
        for _ in range(resets):
            circuit.cx(0, 5).reset(5).h(0)
        circuit.diagonal(rng.uniform(-50, 50, 32), range(5)).qft(range(5))
        batch.append(circuit.x(5, controls=[0, 3]).cx(5, 1).measure([5, 1, 2]))
    for circuit, result in list(zip(batch, local.run_batch(batch), strict=True))[::60]:
        assert_allclose(result.probabilities, plain_probabilities(circuit), atol=1e-12)


def test_phase_factors_from_a_tangent():
    angles = np.concatenate([np.pi * np.arange(-300, 300) / 2, np.geomspace(1e-300, 1e9, 9000)])
    assert_allclose(steps._turns(angles), np.exp(1j * angles), rtol=0, atol=1e-15)


@given(seeds)
def test_circuits_that_differ_in_classical_inputs(seed):
    rng, batch = np.random.default_rng(seed), []
    for bits in rng.integers(2, size=(6, 3)):
        circuit = Circuit(5).h(0).h(1)
        for qubit, bit in enumerate(bits, 2):
            circuit.x(qubit) if bit else circuit
            circuit.rz(qubit, qubit, controls=[0]).phase(0.3, 1, controls=[qubit])
        batch.append(circuit.qft([0, 1]).measure([3, 0, 1]))
    for circuit, result in zip(batch, local.run_batch(batch), strict=True):
        assert_allclose(result.probabilities, plain_probabilities(circuit), atol=1e-12)


@pytest.mark.parametrize(("width", "inverse"), [(16, False), (17, True)])
def test_a_wide_fourier_transform(width, inverse):
    rng = np.random.default_rng(width)
    vector, qubits = rng.normal(size=2 << width), rng.permutation(width + 1)
    circuit = Circuit(width + 1).prepare(vector, qubits)
    state = local.state(circuit.qft(qubits[1:], inverse=inverse, controls=qubits[:1]))
    expected = vector.reshape(2, -1) / np.linalg.norm(vector) + 0j
    expected[1] = (np.fft.fft if inverse else np.fft.ifft)(expected[1], norm="ortho")
    assert_allclose(
        state.reshape((2,) * (width + 1)).transpose(qubits).ravel(), expected.ravel(), atol=1e-14
    )


@pytest.mark.parametrize("seed", range(6))
def test_a_stack_that_tests_for_a_few_states(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    tail = Circuit(8).append(random_circuit(seed, 6, 6)).qft(range(6)).x(1).cx(2, 4)
    tail.x(7, controls=range(seed % 2, 6)).x(3).x(6, controls=range(6)).x(7).measure([7, 6])
    batch = [Circuit(8).prepare(rng.normal(size=64), range(6)).append(tail) for _ in range(130)]
    monkeypatch.setattr(shared_tail, "_split_off_tail", lambda *_: None)
    found = watch("a few amplitudes", monkeypatch)
    for circuit, result in list(zip(batch, local.run_batch(batch), strict=True))[::40]:
        expected = marginal(abs(plain_state(circuit)) ** 2, circuit)
        assert_allclose(result.probabilities, expected, atol=1e-12)
    assert found[0] is not None


def test_seeds_repeat_and_streams_differ():
    circuit = Circuit(3).h(0).h(1).h(2)
    first, second = (r.counts for r in local.run_batch([circuit] * 2, shots=1000, seed=4))
    assert first != second
    assert first == local.run(circuit, shots=1000, seed=4).counts
    assert first != local.run(circuit, shots=1000, seed=5).counts


def test_too_many_qubits_are_refused_before_allocating():
    circuit = Circuit(44).h(0)
    for qubit in range(43):
        circuit.cx(qubit, qubit + 1)
    tracemalloc.start()
    with pytest.raises(CapacityError, match=r"44 qubits needs [\d,.]+ GiB.*smaller circuit"):
        local.run(circuit)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


def test_a_reset_has_no_state_vector():
    with pytest.raises(UnsupportedError, match="density_matrix"):
        local.state(Circuit(1).h(0).reset(0))


def test_the_backend_pickles():
    assert pickle.loads(pickle.dumps(local)).run(Circuit(1).x(0), shots=3).counts == {"1": 3}
