"""Circuits on more qubits than any array could span: sampled where that is cheap, else refused."""

import numpy as np
import pytest

from ketwise.core import CapacityError, Circuit, NoiseModel, ReadoutNoise, get_backend

SHOTS = 4000


def bits_of(result):
    rows = np.array([list(map(int, bits)) for bits in result.counts])
    return np.repeat(rows, list(result.counts.values()), axis=0)


@pytest.mark.parametrize("options", ["", "?optimize=true"])
def test_readout_noise_on_many_known_bits_is_sampled(options):
    errors = ReadoutNoise(zero_to_one=0.1, one_to_zero=0.3, qubits=tuple(range(59)))
    backend = get_backend(f"local{options}", noise=NoiseModel(readout_errors=(errors,)))
    circuit = Circuit(60).h(0).cx(0, 1).x(2).x(59).measure([59, *range(59)])
    result = backend.run(circuit, SHOTS, seed=0)
    bits = bits_of(result)
    assert bits.shape == (SHOTS, 60)
    assert bits[:, 0].all()
    assert bits[:, 1:].mean(axis=0) == pytest.approx([0.4, 0.4, 0.7] + [0.1] * 56, abs=0.03)
    assert np.mean(bits[:, 1] & bits[:, 2]) == pytest.approx((0.1**2 + 0.7**2) / 2, abs=0.03)
    assert np.mean(bits[:, 4] & bits[:, 5]) == pytest.approx(0.1**2, abs=0.006)
    assert backend.run(circuit, SHOTS, seed=0).counts == result.counts


def test_idle_qubits_cost_a_noisy_sample_nothing():
    result = get_backend("local?gate_noise=0.2").run(Circuit(60).x(7), SHOTS, seed=0)
    assert bits_of(result).mean(axis=0) == pytest.approx(0.8 * (np.arange(60) == 7), abs=0.03)


def test_a_noisy_sample_of_idle_qubits_alone():
    circuit = Circuit(60).x(59).measure(range(59))
    assert get_backend("local?gate_noise=0.2").run(circuit, 10).counts == {"0" * 59: 10}


@pytest.mark.parametrize("options", ["gate_noise=0.1", "readout_noise=0.1", "optimize=true"])
def test_an_exact_result_over_idle_qubits_is_refused(options):
    with pytest.raises(CapacityError, match="50 qubits"):
        get_backend(f"local?{options}").run(Circuit(50).h(0))


def test_a_state_of_idle_qubits_is_refused():
    with pytest.raises(CapacityError, match="50 qubits"):
        get_backend("local?optimize=true").state(Circuit(50).h(0))


def test_the_results_of_a_batch_count_against_the_memory(monkeypatch):
    monkeypatch.setenv("KETWISE_MEMORY_GIB", "0.02")
    qubits = range(14)
    batch = [
        Circuit(14).ry(row + 1.0, 0).qft(qubits).measure(qubits[1:]) for row in range(600)
    ]  # one shared tail
    with pytest.raises(CapacityError, match="fewer circuits"):
        get_backend("local").run_batch(batch)


def test_a_huge_fourier_transform_is_refused_before_it_is_split():
    with pytest.raises(CapacityError, match="Fourier transform on 1,500 qubits"):
        get_backend("local").compile(Circuit(1500).qft(range(1500)))
