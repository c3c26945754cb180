import json

import numpy as np
import pytest
from hypothesis import given, settings
from noisy_reference import MODELS, assert_sampled_from, noisy_density, noisy_probabilities
from numpy.testing import assert_allclose
from random_circuits import measure_some, random_circuit, seeds

from ketwise.adapters.local import strategies, trajectories
from ketwise.core import (
    CapacityError,
    Circuit,
    InputError,
    NoiseModel,
    ThermalRelaxation,
    UnsupportedError,
    get_backend,
)


def narrow_circuit(seed, resets=0.1):
    return random_circuit(seed, 4, 7, resets=resets, widest=2, most_controls=0).append(
        Circuit(4).h(0).cx(0, 3).cz(3, 1).ry(1, 2, controls=[1]).cx(3, 0).x(2)
    )


@pytest.mark.parametrize("kind", MODELS)
@settings(max_examples=8)
@given(seed=seeds)
def test_each_kind_of_noise_has_its_plain_meaning(kind, seed):
    circuit, model = measure_some(narrow_circuit(seed), seed), MODELS[kind]
    local = get_backend("local", noise=model)
    expected = noisy_probabilities(circuit, model)
    assert_allclose(local.run(circuit).probabilities, expected, atol=1e-12)
    assert_allclose(local.density_matrix(circuit), noisy_density(circuit, model), atol=1e-12)


@pytest.mark.parametrize("stack_axes", [21, 8])
@pytest.mark.parametrize("kind", [kind for kind in MODELS if kind != "readout"])
def test_trajectories_sample_the_density_matrix(kind, stack_axes, monkeypatch):
    always = strategies.Strategy("trajectories", lambda stack: True, trajectories.sample)
    monkeypatch.setattr(strategies, "STRATEGIES", [always])
    monkeypatch.setattr(trajectories, "_STACK_AXES", stack_axes)
    circuit, shots = narrow_circuit(5, resets=0.3).measure([2, 0, 1]), 100 * 2 ** (stack_axes // 3)
    result = get_backend("local", noise=MODELS[kind]).run(circuit, shots=shots, seed=1)
    expected = noisy_probabilities(circuit, MODELS[kind])
    assert result.shots == shots
    assert_sampled_from(result, expected)


def test_a_circuit_too_wide_for_a_density_matrix_is_sampled():
    circuit = Circuit(18)
    for qubit in range(18):
        circuit.x(qubit)
    local = get_backend("local?gate_noise=0.05")
    with pytest.raises(CapacityError, match=r"18 noisy qubits needs .* GiB.*Give shots"):
        local.run(circuit)
    counts = local.run(circuit, shots=200, seed=0).counts
    zeros = sum(bits.count("0") * count for bits, count in counts.items())
    assert zeros == pytest.approx(180, abs=45)
    assert local.run(circuit, shots=200, seed=0).counts == counts


def test_optimize_cancels_gates_before_their_noise():
    circuit = Circuit(1).x(0).x(0)
    assert get_backend("local?gate_noise=0.1&optimize=true").run(circuit).probabilities[1] == 0


def test_noise_has_no_state_vector():
    with pytest.raises(UnsupportedError, match="density_matrix"):
        get_backend("local?gate_noise=0.1").state(Circuit(1).h(0))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_model_survives_a_file(tmp_path, encoding):
    path = tmp_path / "noise.json"
    MODELS["selective"].save(path)
    assert json.loads(path.read_text())["format_version"] == 1
    path.write_bytes(path.read_text().replace("\n", "\r\n").encode(encoding))
    assert NoiseModel.load(path) == MODELS["selective"]
    circuit = narrow_circuit(0)
    expected = noisy_probabilities(circuit, MODELS["selective"])
    assert_allclose(get_backend(f"local?noise={path}").run(circuit).probabilities, expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "Invalid JSON"),
        ('{"format_version": 2}', "format_version"),
        ('{"gate_errors": [{"kind": "pauli", "x": 0.6, "y": 0.6}]}', "at most 1"),
        (
            '{"gate_errors": [{"kind": "depolarizing", "p": 0.1, "gates": ["swapp"]}]}',
            "mean 'swap'",
        ),
        ('{"gate_errors": [{"kind": "heat"}]}', "thermal_relaxation"),
        ('{"readout_errors": [{"zero_to_one": -1}]}', "zero_to_one"),
    ],
)
def test_a_bad_file_names_its_mistake(tmp_path, text, message):
    (tmp_path / "noise.json").write_text(text)
    with pytest.raises(InputError, match=message):
        get_backend("local", noise=tmp_path / "noise.json")


def test_unphysical_relaxation_is_refused():
    with pytest.raises(InputError, match="at most twice t1"):
        ThermalRelaxation(t1=1, t2=3, duration=np.float64(1))
