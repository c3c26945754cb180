"""Estimators on a paid backend, and with mitigated results."""

import pickle
from functools import partial

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF
from sklearn.model_selection import cross_val_score

from ketwise import algorithms
from ketwise.algorithms import (
    QuantumGPClassifier,
    QuantumGPRegressor,
    QuantumNeuronClassifier,
    QuantumPerceptron,
)
from ketwise.algorithms._gp import neighbors
from ketwise.core import BackendError, BudgetError, get_backend

pytestmark = [
    pytest.mark.filterwarnings("ignore::ketwise.algorithms.SamplingWarning"),
    pytest.mark.filterwarnings("ignore::ketwise.algorithms.NoiseWarning"),
]
X, Y = np.array([[0.1, 0.9], [0.8, 0.2], [0.3, 1.0], [0.9, 0.0]]), np.array([0, 1, 0, 1])
SHOTS = 10
NOISY = "local?readout_noise=0.05"
MITIGATED = f"{NOISY}&mitigate=readout"


def gp(kind=QuantumGPRegressor, **options):
    return kind(RBF(), 1.0, tol=0.2, **options)


def neuron(**options):
    return QuantumNeuronClassifier(max_iter=2, **options)


WORK = {
    "spsa": (8 + 2 * 12 + 4, lambda **o: neuron(**o).fit(X, Y)),
    "three classes": (2 * 27 + 12, lambda **o: neuron(batch_size=3, **o).fit(X, [0, 1, 2, 2])),
    "shifts": (
        2 * 5,
        lambda **o: algorithms.learn_neuron_weights(
            [0, 1], optimizer="parameter-shift", max_iter=2, **o
        ),
    ),
    "posterior": (4, lambda **o: gp(**o).fit(X[:2], Y[:2]).posterior(X[2:])),
    "likelihood": (3, lambda **o: gp(**o).fit(X[:2], Y[:2]).log_marginal_likelihood()),
    "proba": (5, lambda **o: gp(QuantumGPClassifier, **o).fit(X[:2], Y[:2]).predict_proba(X[3:])),
    "perceptron pass": (4, lambda **o: QuantumPerceptron(max_iter=1, batch_size=1, **o).fit(X, Y)),
    "perceptron predict": (
        4,
        lambda **o: QuantumPerceptron(max_iter=1).fit(X, Y).set_params(**o).predict(X),
    ),
}


@pytest.mark.parametrize("name", WORK)
@pytest.mark.filterwarnings("ignore:.*plain bits")
def test_one_shot_short_submits_nothing_and_the_exact_budget_is_enough(cloud, name):
    circuits, work = WORK[name]
    needed = circuits * SHOTS
    with pytest.raises(BudgetError, match=f"budget={needed}\\."):
        work(backend=f"fake:qpu?budget={needed - 1}", shots=SHOTS)
    assert not cloud.jobs
    work(backend=f"fake:qpu?budget={needed}", shots=SHOTS)
    assert cloud.shots == needed


def test_the_calibration_of_every_step_counts(cloud):
    needed = 3 * (3 + 2) * 100
    spec = f"fake:qpu?mitigate=readout&budget={needed - 1}"
    with pytest.raises(BudgetError, match=f"budget={needed}\\."):
        algorithms.learn_neuron_weights([0, 1], max_iter=3, backend=spec, shots=100)
    assert not cloud.jobs


def test_a_fit_that_runs_no_circuit_needs_no_budget(cloud):
    model = neuron(optimizer="classical-gradient", backend="fake:qpu", shots=SHOTS).fit(X, Y)
    with pytest.raises(BudgetError, match="budget=40"):
        model.predict(X)


def test_tuning_checks_the_least_that_it_needs(cloud):
    with pytest.raises(BudgetError, match="budget=210"):
        gp(optimizer="cobyqa", backend="fake:qpu?budget=209", shots=SHOTS).fit(X[:2], Y[:2])
    assert not cloud.jobs


def test_tuning_lets_budget_and_service_errors_through(cloud):
    with pytest.raises(BudgetError):
        gp(optimizer="cobyqa", backend="fake:qpu?budget=210", shots=SHOTS).fit(X[:2], Y[:2])
    assert cloud.shots == 210
    cloud.faults["poll"] = [None, None, BackendError("The service is down.")]
    with pytest.raises(BackendError, match="service is down"):
        gp(optimizer="cobyqa", backend="fake:qpu?budget=9999", shots=SHOTS).fit(X[:2], Y[:2])


@pytest.mark.parametrize("given_as", [str, get_backend])
def test_clones_folds_and_pickles_share_one_budget(cloud, given_as):
    backend = given_as("fake:qpu?budget=150")
    model = neuron(optimizer="classical-gradient", backend=backend, shots=SHOTS)
    cross_val_score(model, X, Y, cv=2, error_score="raise")
    clone(model).fit(X, Y).predict(X)
    pickle.loads(pickle.dumps(model.fit(X, Y))).predict(X)
    with pytest.raises(BudgetError, match="30 of the budget"):
        model.predict(X)
    assert cloud.shots == 120


def solved(backend, seed):
    A, b = np.array([[1.5, 0.5], [0.5, 1.5]]), np.array([1.0, 0.0])
    found = algorithms.solve(A, b, backend=backend, tol=0.01, shots=4000, seed=seed)
    return found.x[0] - np.linalg.solve(A, b)[0], found.stderr[0]


def predicted(backend, seed):
    model = QuantumGPRegressor(RBF(), 1.0, tol=0.01, readout="flag", backend=backend, shots=4000)
    found = model.set_params(random_state=seed).fit(X[:2], Y[:2]).posterior(X[3:])
    exact = GaussianProcessRegressor(RBF(), alpha=1.0, optimizer=None).fit(X[:2], Y[:2])
    return found.mean[0] - exact.predict(X[3:])[0], found.mean_stderr[0]


@pytest.mark.parametrize("measure", [solved, predicted])
def test_mitigation_removes_the_bias_and_widens_the_standard_error(measure):
    errors, stderrs = np.transpose([measure(MITIGATED, seed) for seed in range(60)])
    bias, raw_stderr = measure(NOISY, 0)
    assert stderrs.mean() > 1.05 * raw_stderr
    assert abs(errors.mean()) < abs(bias) / 3
    assert 0.75 < np.sqrt(np.mean((errors / stderrs) ** 2)) < 1.3


def test_mitigated_activations_are_probabilities():
    options = {"backend": MITIGATED, "shots": 200, "seed": 1}
    phases, signs = [[0, 0], [0, np.pi]] * 10, [[1, 1], [-1, -1]] * 8
    for found in (
        algorithms.neuron_activation(phases, [0, 0], **options),
        algorithms.neuron_network_activation(phases, [[[0, 0]]], **options)[:, 0],
        algorithms.perceptron_activation(signs, [0.5, 0.5], **options),
        algorithms.perceptron_network_activation(signs, [[[0.5, 0.5]]], bias=False, **options),
    ):
        assert 0 <= found.min() <= found[1::2].mean() < 0.1
        assert 1 >= found.max() >= found[::2].mean() > 0.9


@pytest.mark.parametrize("kind", [QuantumNeuronClassifier, QuantumPerceptron])
def test_classifiers_train_on_mitigated_results(kind):
    model = kind(max_iter=5, backend=MITIGATED, shots=2000, random_state=0)
    assert model.fit(X, Y).score(X, Y) == 1


ROWS = np.random.default_rng(0).normal(size=(8, 2))
WHOLE_OR_NOTHING = {
    "probabilities": lambda **o: gp(QuantumGPClassifier, **o).fit(X, Y).predict_proba(X[:1]),
    "neighbours' probabilities": lambda **o: (
        gp(QuantumGPClassifier, neighbors=1, **o).fit(X, Y).predict_proba(X[:1])
    ),
    "covariances": lambda **o: gp(**o).fit(X[:2], Y[:2]).predict(X, return_cov=True),
    "a target with zeros": lambda **o: gp(neighbors=1, **o).fit(ROWS, np.arange(8.0)).predict(ROWS),
}


@pytest.mark.parametrize("name", WHOLE_OR_NOTHING)
def test_calibrations_and_many_batches_leave_no_budget_half_spent(cloud, name, monkeypatch):
    monkeypatch.setattr(neighbors, "_ROWS_PER_BATCH", 2)
    work = partial(WHOLE_OR_NOTHING[name], shots=SHOTS)
    work(backend="fake:qpu?mitigate=readout&budget=100000")
    needed = cloud.shots
    with pytest.raises(BudgetError):
        work(backend=f"fake:qpu?mitigate=readout&budget={needed - 1}")
    assert cloud.shots == needed


def test_with_shots_the_scale_of_probabilities_takes_few_rows(cloud):
    rows = np.random.default_rng(0).normal(size=(200, 2))
    model = gp(QuantumGPClassifier, neighbors=1, backend="fake:qpu?budget=99", shots=1)
    model.fit(rows, rows[:, 0] > 0).predict_proba(X[:1])
    assert cloud.shots == 3 * (1 + 32) - 2  # the first row has no neighbour
