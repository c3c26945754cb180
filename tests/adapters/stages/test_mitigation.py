import numpy as np
import pytest
from hypothesis import given, settings
from noisy_reference import MODELS
from numpy.testing import assert_allclose
from random_circuits import measure_some, plain_probabilities, random_circuit, seeds
from simulators import SIMULATORS

from ketwise.algorithms import QuantumGPRegressor, cao_swap_test_circuit, swap_test_estimate
from ketwise.core import BackendError, Circuit, Device, InputError, get_backend, joint_expectation

BELL = Circuit(2).h(0).cx(0, 1)


def success(spec, shots=None):
    result = get_backend(spec).run(cao_swap_test_circuit(), shots, seed=0)
    return swap_test_estimate(result).success_probability


@pytest.mark.parametrize("spec", SIMULATORS)
def test_the_inversion_with_its_swap_test(spec):
    ideal = success(spec)
    assert success(f"{spec}?readout_noise=0.1") < 0.95
    assert success(f"{spec}?readout_noise=0.1&mitigate=readout") == pytest.approx(ideal, abs=1e-9)
    noisy = f"{spec}?gate_noise=0.002"
    assert abs(ideal - success(f"{noisy}&mitigate=zne")) < (ideal - success(noisy)) / 2


@settings(max_examples=15)
@given(seeds)
def test_exact_readout_correction_undoes_any_independent_error(seed):
    circuit = measure_some(random_circuit(seed, 4, 6, resets=0.1), seed)
    backend = get_backend("local?mitigate=readout,zne", noise=MODELS["readout"])
    assert_allclose(backend.run(circuit).probabilities, plain_probabilities(circuit), atol=1e-10)


def test_folding_survives_the_optimiser():
    p, thrice = 0.01, (1 - 0.98**3) / 2
    result = get_backend(f"local?gate_noise={p}&optimize=true&mitigate=zne").run(Circuit(1).x(0))
    assert result.probabilities[0] == pytest.approx(1.5 * p - 0.5 * thrice)


@pytest.mark.parametrize("natives", [["sx", "cx"], ["rx", "iswap"], ["ry", "cz"], ["sx", "ecr"]])
def test_folded_native_gates_still_make_the_circuit(natives):
    device = Device(native_gates=["rz", *natives], edges=[(0, 1), (1, 2)], directed=True)
    circuit, backend = random_circuit(1, 3, 4), get_backend(device=device, mitigate="readout,zne")
    assert_allclose(backend.run(circuit).probabilities, plain_probabilities(circuit), atol=1e-9)


def test_a_device_model_gets_closer():
    raw, better = (
        get_backend(f"local?device=ibmqx5{option}").run(BELL).probabilities[[1, 2]].sum()
        for option in ("", "&mitigate=readout,zne")
    )
    assert abs(better) < raw / 10


@pytest.mark.parametrize("methods", ["readout", "zne", "readout,zne"])
def test_standard_errors_include_the_extra_sampling(methods):
    backend = get_backend(f"local?readout_noise=0.15&gate_noise=0.02&mitigate={methods}")
    values = [[1, -1, -1, 1], [0, 0, 0, 1]]
    runs = np.array([backend.run(BELL, 500, seed).expectation(values) for seed in range(400)])
    assert_allclose(runs[:, 0].std(axis=0), runs[:, 1].mean(axis=0), rtol=0.1)
    assert_allclose(runs[:, 0].mean(axis=0), backend.run(BELL).expectation(values)[0], atol=0.02)


def test_usage_includes_mitigation():
    usage = get_backend("local?mitigate=zne,readout").usage([BELL, BELL], 100)
    assert (usage.circuits, usage.shots, usage.two_qubit_gates) == (6, 600, 8)


def test_mistakes():
    with pytest.raises(InputError, match="Did you mean 'readout'"):
        get_backend("local?mitigate=redout")
    with pytest.raises(BackendError, match="reads alike"):
        get_backend("local?readout_noise=0.5&mitigate=readout").run(BELL)


def test_results_that_share_a_calibration_have_honest_errors_together():
    backend = get_backend("local?readout_noise=0.2&mitigate=readout")
    batch, values = [Circuit(1).ry(0.1 * i, 0) for i in range(10)], [[1, -1]] * 10
    runs = [backend.run_batch(batch, 1000, seed) for seed in range(300)]
    sums, errors = np.transpose([joint_expectation(results, values) for results in runs])
    assert sums.std() == pytest.approx(errors.mean(), rel=0.12)
    apart = np.linalg.norm([result.expectation([1, -1])[1] for result in runs[0]])
    assert apart < 0.6 * sums.std()


def test_the_likelihood_has_an_honest_error_under_readout_correction():
    rows = np.linspace(-1, 1, 12)[:, None]
    model = QuantumGPRegressor(
        noise_variance=1, tol=0.05, backend="local?readout_noise=0.15&mitigate=readout", shots=4000
    )
    fits = (model.set_params(random_state=seed).fit(rows, 0 * rows) for seed in range(150))
    values, errors = np.transpose([fit.log_marginal_likelihood(return_stderr=True) for fit in fits])
    assert values.std() == pytest.approx(errors.mean(), rel=0.2)
