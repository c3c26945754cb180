"""Noise never passes for an answer, or for certainty."""

import re
import warnings

import numpy as np
import pytest
from sklearn.datasets import load_diabetes
from sklearn.gaussian_process.kernels import RBF
from sklearn.preprocessing import scale

from ketwise import algorithms as kw
from ketwise.algorithms import NoiseWarning, QuantumGPRegressor, SamplingWarning
from ketwise.core import Circuit, KetwiseWarning, get_backend

X, Y = map(scale, load_diabetes(return_X_y=True))
ROWS, LABELS = X[:6, :3], Y[:6] > 0
SIGNS, PHASES = [[1, -1], [-1, 1]], [0.1, 0.5, 0.9, 1.3]
FIGURES = r"\d+ two-qubit gates and fidelity \d"
RUNS = {
    "solve": lambda b: kw.solve([[2, 1], [1, 3]], [1, 2], tol=0.01, backend=b),
    "GP": lambda b: QuantumGPRegressor(tol=0.01, backend=b).fit(X[:2], Y[:2]).predict(X[2:3]),
    "likelihood": lambda b: (
        QuantumGPRegressor(tol=0.01, backend=b).fit(X[:2], Y[:2]).log_marginal_likelihood()
    ),
    "GP classifier": lambda b: (
        kw.QuantumGPClassifier(neighbors=3, tol=0.01, backend=b).fit(ROWS, LABELS).predict(ROWS[:1])
    ),
    "perceptron": lambda b: kw.perceptron_activation(SIGNS, [0.4, -0.4], backend=b),
    "superposition": lambda b: kw.perceptron_superposition_activation(SIGNS, [0.4, 0], backend=b),
    "network": lambda b: kw.perceptron_network_activation(
        SIGNS, [[[0.4, -0.4]]], bias=False, backend=b
    ),
    "search": lambda b: kw.perceptron_search([[1]], [1], iterations=1, backend=b),
    "perceptron fit": lambda b: kw.QuantumPerceptron(max_iter=1, backend=b).fit(
        ROWS[:, :1], LABELS
    ),
    "neuron": lambda b: kw.neuron_activation(PHASES, PHASES[::-1], backend=b),
    "neuron network": lambda b: kw.neuron_network_activation(PHASES, [[PHASES[::-1]]], backend=b),
    "neuron training": lambda b: kw.learn_neuron_weights(PHASES, max_iter=2, backend=b, seed=0),
    "neuron fit": lambda b: kw.QuantumNeuronClassifier(max_iter=1, backend=b).fit(ROWS, LABELS),
}


def told(call):
    with warnings.catch_warnings(record=True) as found:
        warnings.simplefilter("always")
        return call(), [warning.message for warning in found]


@pytest.mark.parametrize("name", RUNS)
def test_every_algorithm_warns_once_of_strong_noise_and_not_of_faint_noise(name):
    _, (warning,) = told(lambda: RUNS[name]("local?gate_noise=0.03"))
    assert isinstance(warning, NoiseWarning)
    with pytest.raises(NoiseWarning, match=f"{FIGURES}.*mitigate=auto.*device"):
        raise warning
    assert told(lambda: RUNS[name]("local?gate_noise=1e-7"))[1] == []


def test_a_gp_on_two_rows_of_a_device_names_what_to_change():
    model = QuantumGPRegressor(backend="qiskit:fake_torino", shots=10**5, random_state=0)
    with pytest.warns(NoiseWarning, match=f"{FIGURES}.*neighbors=1, set tol=0.01") as found:
        model.fit(X[:2], Y[:2]).posterior(X[2:3])
    assert found[0].filename == __file__


def test_a_solution_that_noise_spoils_does_not_ask_for_shots():
    _, (warning,) = told(
        lambda: kw.solve(
            [[2, 1], [1, 3]], [1, 2], backend="local?device=ibmqx5", shots=10**5, seed=0
        )
    )
    assert isinstance(warning, NoiseWarning)


def test_readout_errors_alone_warn_until_they_are_corrected():
    with pytest.warns(NoiseWarning, match="misread"):
        kw.neuron_activation(PHASES, PHASES, backend="local?readout_noise=0.2")
    corrected = "local?readout_noise=0.2&mitigate=auto"
    assert kw.neuron_activation(PHASES, PHASES, backend=corrected) == pytest.approx(1)


def test_a_variance_that_noise_clips_is_not_certainty():
    model = QuantumGPRegressor(
        tol=0.01, backend="local?gate_noise=0.005", shots=10**6, random_state=0
    )
    (_, std), found = told(lambda: model.fit(X[:8], Y[:8]).predict(X[8:9], return_std=True))
    assert std == 0
    assert {type(warning) for warning in found} == {NoiseWarning}
    assert any("not certainty" in str(warning) for warning in found)


def test_nor_is_one_that_sampling_or_tol_clips():
    model = QuantumGPRegressor(noise_variance=1e-3, shots=10**4, random_state=0).fit(X[:4], Y[:4])
    posterior, found = told(lambda: model.posterior(np.tile(X[:4], (5, 1))))
    count = f"{np.sum(posterior.variance == 0)} of the 20 variances"
    assert [type(w) for w in found if count in str(w)] == [SamplingWarning]

    # Each variance is 1e-9 less the solver's error, which has either sign.
    model = QuantumGPRegressor(RBF(1.0), noise_variance=1e-9, tol=0.1)
    model.fit(X[:8] * np.logspace(-1, 0, 8)[:, None], Y[:8])
    with pytest.warns(KetwiseWarning, match="not certainty. Lower tol"):
        model.posterior(model.X_train_)


def test_a_hopeless_paid_run_warns_before_it_is_sent(cloud):
    cloud.use_device("ibmqx5")
    backend, deep = get_backend("fake:qpu?budget=100&optimize=false"), Circuit(2).h(0)
    for _ in range(150):
        deep.cx(0, 1)
    for call in (backend.usage, backend.run_batch):
        with pytest.raises(NoiseWarning, match="150 two-qubit gates and fidelity") as stop:
            call([deep], 100)  # the tests make warnings errors
        assert stop.value.before_run
    assert not cloud.jobs
    assert backend.shots_left == 100


def test_hardware_is_judged_by_its_figures_or_by_typical_ones(cloud):
    def run():
        kw.solve([[2, 1], [1, 3]], [1, 2], tol=0.01, backend="fake:qpu?budget=1e7", shots=10**6)

    with pytest.warns(NoiseWarning, match="at typical error rates"):
        run()
    cloud.use_device("fake_fez")
    with pytest.warns(NoiseWarning, match=r"fidelity 0\.\d+,"):
        run()


@pytest.mark.parametrize(("rows", "neighbors"), [(2, None), (4, None), (7, None), (3, 20), (9, 7)])
def test_the_neighbours_that_are_advised_make_a_better_circuit(rows, neighbors):
    x, backend = np.random.default_rng(0).normal(size=(10, 3)), "local?gate_noise=0.02"

    def fitted(k):
        model = kw.QuantumGPRegressor(tol=0.01, neighbors=k, backend=backend, readout="spectral")
        return model.fit(x[:rows], x[:rows, 0])

    with pytest.warns(KetwiseWarning) as told:
        fitted(neighbors).predict(x[9:])
    advised = int(re.search(r"neighbors=(\d+)", str(told[0].message))[1])
    before, after = (
        get_backend(backend).compile(fitted(k).circuit(x[9])) for k in (neighbors, advised)
    )
    assert after.fidelity > before.fidelity


def test_an_outlier_that_no_prediction_uses_excuses_no_error():
    x = np.append(np.linspace(0, 1, 9), 50)[:, None]
    model = kw.QuantumGPRegressor(RBF(), tol=0.01, neighbors=3, backend="local?gate_noise=0.01")
    with pytest.warns(NoiseWarning, match="the means"):
        model.fit(x, np.append(np.ones(9), 999)).predict([[0.5]])
