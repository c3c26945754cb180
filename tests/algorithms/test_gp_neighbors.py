"""The GP on each row's neighbours, and preconditioning, against scikit-learn's GP."""

import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import norm
from simulators import SIMULATORS
from sklearn.datasets import load_diabetes, load_iris
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern
from sklearn.preprocessing import scale
from sklearn.utils.estimator_checks import check_estimator

from ketwise.algorithms import NNGPKernel, QuantumGPClassifier, QuantumGPRegressor
from ketwise.core import BudgetError, CapacityError, InputError, get_backend

X, Y = map(scale, load_diabetes(return_X_y=True))
TRAIN, NEW = slice(20, None), slice(20)
KERNEL, NOISE = NNGPKernel(), 0.4


def classical(rows, targets, new, k, kernel=KERNEL, noise=NOISE):
    """Means and variances from scikit-learn, fitted afresh to each row's neighbours."""
    found = []
    for row in new[:, None]:
        correlation = kernel(row, rows)[0] / np.sqrt(kernel.diag(rows) * kernel.diag(row))
        near = np.argsort(-correlation.round(11), kind="stable")[:k]
        gp = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None)
        mean, std = gp.fit(rows[near], targets[near]).predict(row, return_std=True)
        found.append([mean[0], std[0] ** 2])
    return np.moveaxis(found, 1, 0)


def quantum(k, **settings):
    settings = {"kernel": KERNEL, "noise_variance": NOISE, "random_state": 0} | settings
    return QuantumGPRegressor(neighbors=k, **settings)


def errors(model, new=X[NEW]):
    posterior = model.fit(X[TRAIN], Y[TRAIN]).posterior(new)
    right = classical(X[TRAIN], Y[TRAIN], new, model.neighbors)
    return np.array([posterior.mean, posterior.variance]) - right


@pytest.mark.parametrize("k", [1, 2, 3, 6, 7, 8, 15, 20, 31, 63])
def test_any_number_of_neighbours(k):
    assert np.abs(errors(quantum(k))).max() < 1e-3


@settings(max_examples=15)
@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from([RBF(0.7), 3 * Matern(2.0), DotProduct(0.5), NNGPKernel(activation="erf")]),
    st.integers(1, 14),
    st.sampled_from([True, False]),
    st.sampled_from(["flag", "spectral"]),
)
def test_any_kernel_with_several_targets(seed, kernel, k, precondition, readout):
    rng = np.random.default_rng(seed)
    rows, targets, new = rng.normal(size=(12, 2)), rng.normal(size=(12, 3)), rng.normal(size=(3, 2))
    targets[:, 1] = 0
    model = quantum(k, kernel=kernel, precondition=precondition, readout=readout)
    posterior = model.fit(rows, targets).posterior(new)
    right = classical(rows, targets, new, k, kernel)
    assert_allclose([posterior.mean, posterior.variance], right, atol=2e-3)


def test_ties_go_to_the_earlier_row():
    rows, targets = np.tile(X[:3], (20, 1)), np.arange(60.0)
    assert_allclose(
        quantum(4).fit(rows, targets).predict(X[:1]),
        quantum(None).fit(rows[:12:3], targets[:12:3]).predict(X[:1]),
        rtol=1e-3,
    )


def test_another_evolution_works_without_the_preconditioner():
    assert np.abs(errors(quantum(1, evolution="oracle", tol=1e-3), X[:2])).max() < 5e-3


def test_the_likelihood_sums_each_row_given_earlier_neighbours():
    rows, targets = X[:12], np.column_stack([Y[:12], X[:12, 0]])
    total = norm.logpdf(targets[0], 0, np.sqrt(KERNEL.diag(rows[:1]) + NOISE)).sum()
    for i in range(1, 12):
        mean, variance = classical(rows[:i], targets[:i], rows[i : i + 1], 3)
        total += norm.logpdf(targets[i], mean[0], np.sqrt(variance[0] + NOISE)).sum()
    assert quantum(3).fit(rows, targets).log_marginal_likelihood() == pytest.approx(total, abs=1e-2)
    exact = GaussianProcessRegressor(KERNEL, alpha=NOISE, optimizer=None).fit(rows, targets)
    found = quantum(11).fit(rows, targets).log_marginal_likelihood()
    assert found == pytest.approx(exact.log_marginal_likelihood_value_, abs=1e-2)


def test_tuning_finds_the_noise():
    rng = np.random.default_rng(0)
    rows = rng.uniform(-3, 3, (60, 1))
    model = quantum(3, kernel=RBF(1.0, "fixed"), noise_variance=2, tol=1e-2, optimizer="cobyqa")
    model.fit(rows, np.sin(rows[:, 0]) + 0.3 * rng.normal(size=60))
    assert 0.05 < model.noise_variance_ < 0.16


def test_the_classifier_with_every_neighbour_is_the_whole_one():
    rows, labels = load_iris(return_X_y=True)
    rows, labels = scale(rows)[::10], labels[::10]
    near, whole = (QuantumGPClassifier(neighbors=k).fit(rows, labels) for k in (15, None))
    assert_allclose(near.predict_proba(rows + 0.3), whole.predict_proba(rows + 0.3), atol=2e-3)


@pytest.mark.parametrize("backend", ["local", "local?readout_noise=0.05&mitigate=auto"])
def test_standard_errors_are_honest(backend):
    rows, targets, scores = X[20:60], Y[20:60], []
    exact = quantum(3, tol=1e-2).fit(rows, targets)
    right, likelihood = exact.posterior(X[:10]), exact.log_marginal_likelihood()
    for seed in range(30):
        model = quantum(3, tol=1e-2, backend=backend, shots=20_000, random_state=seed)
        found = model.fit(rows, targets).posterior(X[:10])
        value, stderr = model.log_marginal_likelihood(return_stderr=True)
        scores.append(
            [
                np.mean(((found.mean - right.mean) / found.mean_stderr) ** 2),
                np.mean(((found.variance - right.variance) / found.variance_stderr) ** 2),
                ((value - likelihood) / stderr) ** 2,
            ]
        )
    means, variances, likelihoods = np.sqrt(np.mean(scores, axis=0))
    assert [means, variances] == pytest.approx([1, 1], abs=0.2)
    assert likelihoods == pytest.approx(1, abs=0.4)


def test_nothing_grows_with_the_square_of_the_rows():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(30_000, 3))
    tracemalloc.start()
    means = quantum(7).fit(rows, rows[:, 0]).predict(rows[:50])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 200 * 2**20  # the kernel matrix would take 7 GiB
    assert_allclose(means, classical(rows, rows[:, 0], rows[:50], 7)[0], atol=1e-3)


@pytest.mark.filterwarnings("ignore::ketwise.algorithms.NoiseWarning")
def test_the_budget_is_checked_for_the_whole_prediction(cloud):
    model = quantum(1, tol=1e-2, shots=10**5).fit(X[TRAIN], Y[TRAIN])
    with pytest.raises(BudgetError, match="600,000 shots"):
        model.set_params(backend="fake:qpu?budget=599999").predict(X[:3])
    assert not cloud.jobs
    model.set_params(backend="fake:qpu?budget=600000").predict(X[:3])
    assert cloud.shots == 600_000


def test_it_pickles_and_has_no_single_hhl():
    model = quantum(3).fit(X[TRAIN], Y[TRAIN])
    assert np.array_equal(pickle.loads(pickle.dumps(model)).predict(X[:2]), model.predict(X[:2]))
    assert model.circuit(X[0]).num_qubits <= 8
    with pytest.raises(AttributeError, match="each row has its own"):
        _ = model.hhl_


def test_scikit_learn_conventions():
    check_estimator(QuantumGPRegressor(neighbors=3, noise_variance=1, tol=1e-2))


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"k": 0}, "neighbors"),
        ({"k": 2.5}, "neighbors"),
        ({"k": 3, "precondition": "yes"}, "precondition"),
        ({"k": 3, "precondition": True, "evolution": "oracle"}, "precondition needs"),
        ({"k": 3, "evolution": "fast"}, "evolution"),
    ],
)
def test_bad_settings_are_refused_at_fit(settings, named):
    with pytest.raises(InputError, match=named):
        quantum(**settings).fit(X[:9], Y[:9])


@pytest.mark.parametrize("readout", ["flag", "spectral"])
def test_preconditioning_the_whole_gp_shrinks_the_clock_and_keeps_the_answers(readout):
    rows, targets = X[20:60], Y[20:60]
    plain, model = (quantum(None, precondition=p, readout=readout) for p in (False, True))
    posterior = model.fit(rows, targets).posterior(X[:5])
    assert model.hhl_.clock_qubits <= plain.fit(rows, targets).hhl_.clock_qubits - 2
    right = classical(rows, targets, X[:5], 40)
    assert_allclose([posterior.mean, posterior.variance], right, atol=1e-3)
    exact = GaussianProcessRegressor(KERNEL, alpha=NOISE, optimizer=None).fit(rows, targets)
    assert model.log_marginal_likelihood() == pytest.approx(
        exact.log_marginal_likelihood(), abs=1e-2
    )


def test_auto_preconditions_where_the_device_would_refuse_the_circuit():
    line = {"native_gates": ["rz", "sx", "cz"], "edges": [(q, q + 1) for q in range(7)]}
    settings = {"tol": 1e-2, "readout": "spectral", "backend": get_backend(device=line)}
    rows, targets = X[20:28], Y[20:28]
    with pytest.raises(CapacityError, match="has 8"):
        quantum(None, precondition=False, **settings).fit(rows, targets).predict(X[:1])
    found = quantum(None, **settings).fit(rows, targets).predict(X[:1])
    assert_allclose(found, classical(rows, targets, X[:1], 8)[0], atol=1e-2)


def test_it_is_right_on_a_model_of_a_good_device_and_says_nothing():
    model = quantum(15, tol=1e-2, backend="local?device=fake_boston&mitigate=auto")
    assert np.abs(errors(model, X[:3])).max() < 0.03


@pytest.mark.parametrize("spec", SIMULATORS[1:])
def test_the_simulators_agree_on_a_mitigated_prediction(spec):
    def found(spec):
        backend = f"{spec}?device=fake_boston&mitigate=auto&idle_noise=true"
        return errors(quantum(3, tol=1e-2, backend=backend), X[:1])

    assert_allclose(found(spec), found("local"), rtol=0, atol=1e-9)
