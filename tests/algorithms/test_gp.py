import pickle

import numpy as np
import pytest
from sklearn.datasets import load_diabetes
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, Matern, WhiteKernel
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from sklearn.utils.estimator_checks import parametrize_with_checks

from ketwise.algorithms import NNGPKernel, QuantumGPRegressor, SamplingWarning
from ketwise.core import CapacityError, InputError, get_backend

X, Y = map(scale, load_diabetes(return_X_y=True))


def assert_matches_scikit_learn(kernel, rows, targets, new, atol=1e-3, normalize_y=False):
    quantum = QuantumGPRegressor(kernel, 0.4, normalize_y).fit(rows, targets)
    classical = GaussianProcessRegressor(kernel, alpha=0.4, normalize_y=normalize_y, optimizer=None)
    expected = classical.fit(rows, targets).predict(new, return_std=True)
    for ours, theirs in zip(quantum.predict(new, return_std=True), expected, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=atol, strict=True)


def test_diabetes():
    assert_matches_scikit_learn(NNGPKernel(3), X[:256], Y[:256], X[256:356])


@pytest.mark.parametrize("kernel", [RBF(3), Matern(2) + WhiteKernel(0.2), 0.1 * DotProduct()])
def test_any_kernel(kernel):
    assert_matches_scikit_learn(kernel, X[:21], Y[:21], X[18:30])


def test_several_normalised_targets_over_several_batches(monkeypatch):
    monkeypatch.setattr("ketwise.algorithms._gp.whole._CIRCUITS_PER_BATCH", 512)
    targets = np.column_stack([10 * Y + 50, X[:, 0], np.full(len(Y), 7)])
    assert_matches_scikit_learn(NNGPKernel(), X[:9], targets[:9], X[:300], 1e-2, normalize_y=True)


def test_rows_far_from_the_data_get_the_prior():
    assert_matches_scikit_learn(RBF(), X[:4], Y[:4], 1e3 * X[:2], atol=0)


def test_noise_is_not_scaled_by_the_diagonal():
    model = QuantumGPRegressor(4 * RBF(), noise_variance=1).fit([[0]], [1])
    assert model.predict([[0]]) == pytest.approx([0.8], rel=1e-4)


def test_default_kernel_is_scaled_only_for_large_features():
    assert QuantumGPRegressor().fit(X[:8], Y[:8]).kernel_ == NNGPKernel()
    large = 100 * X[:8]
    assert QuantumGPRegressor().fit(large, Y[:8]).kernel_.diag(large).mean() == pytest.approx(4)


def test_circuit_measures_the_mean():
    model = QuantumGPRegressor().fit(X[:8], Y[:8])
    p = get_backend("local").run(model.circuit(X[9])).probabilities
    norms = np.linalg.norm(model.kernel_(X[9], X[:8])) * np.linalg.norm(Y[:8])
    assert [(p[1] - p[3]) * norms / model.hhl_.constant] == pytest.approx(model.predict(X[9:10]))


@pytest.mark.parametrize("readout", ["flag", "spectral"])
def test_standard_errors_are_honest(readout):
    model = QuantumGPRegressor(noise_variance=0.4, readout=readout).fit(X[:8], Y[:8])
    exact, covered = model.posterior(X[8:28]), []
    for seed in range(40):
        model.set_params(shots=10**6, random_state=seed).fit(X[:8], Y[:8])
        sampled = model.posterior(X[8:28])
        means = np.abs(sampled.mean - exact.mean) <= 2 * sampled.mean_stderr
        variances = np.abs(sampled.variance - exact.variance) <= 2 * sampled.variance_stderr
        covered.append([means, variances])
    assert np.mean(covered, axis=(0, 2)) == pytest.approx([0.954, 0.954], abs=0.022)


@pytest.mark.parametrize("readout", ["flag", "spectral"])
@pytest.mark.filterwarnings("ignore:.*came out below zero")
def test_swamped_posterior_warns_with_enough_shots(readout):
    model = QuantumGPRegressor(shots=100, readout=readout, random_state=0).fit(X[:16], Y[:16])
    with pytest.warns(SamplingWarning, match="swamps the variances") as caught:
        model.posterior(X[16:20])
    assert caught[0].filename == __file__
    resolved = model.set_params(shots=caught[0].message.shots_needed).posterior(X[16:20])
    assert (resolved.variance_stderr < 0.1 * resolved.variance).all()


def test_sampled_predictions_repeat_and_pickle():
    model = QuantumGPRegressor(backend=get_backend("local"), shots=10**8).fit(X[:8], Y[:8])
    first = model.predict(X[8:12]).tolist()
    assert model.predict(X[8:12], return_std=True)[0].tolist() == first
    assert pickle.loads(pickle.dumps(model)).predict(X[8:12]).tolist() == first


@parametrize_with_checks([QuantumGPRegressor()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_cross_validation_on_ten_points():
    assert np.isfinite(cross_val_score(QuantumGPRegressor(), X[:10], Y[:10], cv=5)).sum() == 5


def test_grid_search_over_a_pipeline():
    def scores(model):
        pipeline = make_pipeline(StandardScaler(), model)
        grid = {f"{pipeline.steps[-1][0]}__kernel__depth": [1, 3]}
        return GridSearchCV(pipeline, grid, cv=2).fit(X[:30], Y[:30]).cv_results_["mean_test_score"]

    classical = GaussianProcessRegressor(NNGPKernel(), alpha=0.1, optimizer=None)
    assert scores(QuantumGPRegressor(NNGPKernel())) == pytest.approx(scores(classical), abs=1e-3)


@pytest.mark.parametrize(
    ("options", "rows", "message"),
    [
        ({}, [[0], [np.nan]], "NaN"),
        ({}, [[0], [1], [2]], "inconsistent numbers of samples"),
        ({"noise_variance": 0}, [[1], [1]], "Raise noise_variance"),
        ({"noise_variance": -1}, [[0], [1]], "noise_variance"),
        ({"kernel": "rbf"}, [[0], [1]], "scikit-learn kernel"),
        ({"readout": "swap"}, [[0], [1]], "'auto' or 'flag'"),
        ({"evolution": "walk"}, [[0], [1]], "or a DensityEvolution"),
        ({"evolution": "oracle", "noise_variance": 0}, [[0], [1]], "noise_variance above 0"),
        ({"optimizer": "adam"}, [[0], [1]], "optimizer must be None"),
        ({"backend": "locl"}, [[0], [1]], "Did you mean 'local'"),
    ],
)
def test_bad_input(options, rows, message):
    with pytest.raises(InputError, match=message):
        QuantumGPRegressor(**options).fit(rows, [0, 1])


def test_impossible_clock_names_the_fix():
    with pytest.raises(CapacityError, match=r"clock qubits.*GiB.*Raise noise_variance"):
        QuantumGPRegressor(noise_variance=1e-12, precondition=False).fit([[1], [1]], [0, 1])
