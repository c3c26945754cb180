"""Joint predictions, and a noise variance for each row, against scikit-learn's GP."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import minimize_scalar
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from ketwise.algorithms import NNGPKernel, QuantumGPClassifier, QuantumGPRegressor
from ketwise.core import BudgetError, InputError

RNG = np.random.default_rng(0)
X, NEW = RNG.normal(size=(12, 2)), RNG.normal(size=(4, 2))
Y, EACH = np.sin(X[:, 0]) + 0.3 * RNG.normal(size=12), RNG.uniform(0.05, 1, 12)


def classical(kernel, noise, **options):
    return GaussianProcessRegressor(kernel, alpha=noise, optimizer=None, **options)


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    kernel=st.sampled_from([RBF(), Matern(2), NNGPKernel()]),
    shape=st.sampled_from([(), (1,), (3,)]),
    new=st.integers(1, 5),
    readout=st.sampled_from(["flag", "spectral"]),
    each=st.booleans(),
    normalize=st.booleans(),
)
def test_covariances_match(seed, kernel, shape, new, readout, each, normalize):
    rng = np.random.default_rng(seed)
    y, rows = 2 * rng.normal(size=(12, *shape)) + 1, rng.normal(size=(new, 2))
    noise = EACH if each else 0.2
    model = QuantumGPRegressor(kernel, noise, normalize, readout=readout).fit(X, y)
    right = classical(kernel, noise, normalize_y=normalize).fit(X, y).predict(rows, return_cov=True)
    for found, expected in zip(model.predict(rows, return_cov=True), right, strict=True):
        assert found.shape == expected.shape
        assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("y", [Y, np.column_stack([Y, -3 * Y])])
def test_draws_have_the_shape_the_mean_and_the_covariance(y):
    model = QuantumGPRegressor(RBF(), normalize_y=True).fit(X, y)
    right = classical(RBF(), 0.1, normalize_y=True).fit(X, y)
    rows = np.vstack([NEW, NEW[:1]])  # a repeated row makes the covariance singular
    draws, (mean, covariance) = model.sample_y(rows, 20_000), right.predict(rows, return_cov=True)
    assert draws.shape == (*right.sample_y(rows).shape[:-1], 20_000)
    assert_allclose(draws.mean(axis=-1), mean, atol=0.05)
    last = draws.reshape(5, -1, 20_000)[:, -1]
    assert_allclose(np.cov(last), np.atleast_3d(covariance)[..., -1], atol=0.05 * last.var())
    assert (model.sample_y(rows, 2, 1) == model.sample_y(rows, 2, 1)).all()
    assert (model.sample_y(rows, 2, 1) != model.sample_y(rows, 2, 2)).all()


def test_the_budget_must_cover_every_pair_before_anything_is_sent(cloud):
    model = QuantumGPRegressor(RBF(), 1.0, tol=0.2, backend="fake:qpu?budget=139", shots=10)
    with pytest.raises(BudgetError, match="budget=140"):  # 4 means, 4 variances and 6 pairs
        model.fit(X[:2], Y[:2]).predict(NEW, return_cov=True)
    assert not cloud.jobs


def test_what_has_no_joint_posterior_is_refused_by_name():
    near = QuantumGPRegressor(neighbors=3).fit(X, Y)
    with pytest.raises(InputError, match=r"return_cov.*neighbors"):
        near.predict(NEW, return_cov=True)
    with pytest.raises(InputError, match=r"sample_y.*neighbors"):
        near.sample_y(NEW)
    with pytest.raises(InputError, match="at most one"):
        QuantumGPRegressor().fit(X, Y).predict(NEW, return_std=True, return_cov=True)


@pytest.mark.parametrize(
    "options", [{}, {"precondition": True}, {"neighbors": 12}, {"evolution": "oracle", "tol": 1e-3}]
)
def test_a_noise_variance_for_each_row(options):
    rows = slice(3 if "evolution" in options else None)
    model = QuantumGPRegressor(RBF(), list(EACH[rows]), **options).fit(X[rows], Y[rows])
    model, right = pickle.loads(pickle.dumps(model)), classical(RBF(), EACH[rows])
    right.fit(X[rows], Y[rows])
    assert_allclose(model.predict(NEW, True), right.predict(NEW, True), atol=2e-3)
    assert model.log_marginal_likelihood() == pytest.approx(right.log_marginal_likelihood(), 1e-3)


def test_tuning_leaves_known_noise_variances_alone():
    model = QuantumGPRegressor(RBF(), EACH, optimizer="cobyqa").fit(X, Y)
    right = GaussianProcessRegressor(RBF(), alpha=EACH).fit(X, Y)
    assert (model.noise_variance_ == EACH).all()
    assert model.log_marginal_likelihood_value_ == pytest.approx(
        right.log_marginal_likelihood(), abs=0.01
    )


@pytest.mark.parametrize("noise", [EACH[:5], -EACH, EACH * np.nan, "guess", [EACH, EACH]])
def test_bad_noise_variances_are_named(noise):
    with pytest.raises(InputError, match="noise_variance"):
        QuantumGPRegressor(noise_variance=noise).fit(X, Y)


def likeliest_noise(kernel, rows, y):
    def loss(log):
        return -classical(kernel, np.exp(log)).fit(rows, y).log_marginal_likelihood()

    return np.exp(minimize_scalar(loss, bounds=(-12, 12), method="bounded").x)


@pytest.mark.parametrize("spread", [0.03, 0.3, 30])
@pytest.mark.parametrize("kernel", [RBF(), NNGPKernel()])
def test_auto_is_the_likeliest_noise_variance(kernel, spread):
    rng = np.random.default_rng(1)
    rows = rng.normal(size=(30, 1))
    y = np.sin(rows) + spread * rng.normal(size=(30, 2))
    found = QuantumGPRegressor(kernel, "auto").fit(rows, y).noise_variance_
    assert found == pytest.approx(likeliest_noise(kernel, rows, y), rel=0.01)


@pytest.mark.parametrize("options", [{"neighbors": 12}, {"shots": 10**6, "random_state": 0}])
def test_auto_with_neighbours_and_with_shots(options):
    found = QuantumGPRegressor(RBF(), "auto", **options).fit(X, Y).noise_variance_
    assert found == pytest.approx(likeliest_noise(RBF(), X, Y), rel=0.05)


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_auto_with_neighbours_takes_targets_of_any_size(unit):
    model = QuantumGPRegressor(unit**2 * RBF(), "auto", neighbors=12).fit(X, unit * Y)
    assert model.noise_variance_ / unit**2 == pytest.approx(likeliest_noise(RBF(), X, Y), rel=0.05)


def test_tuning_says_when_the_noise_is_beyond_its_reach():
    with pytest.warns(UserWarning, match="largest noise_variance.*normalize_y"):
        QuantumGPRegressor(RBF(1, "fixed"), optimizer="cobyqa").fit(X, 1e4 * Y)


def test_auto_in_the_classifier():
    found = QuantumGPClassifier(RBF(), "auto").fit(X, Y > 0).noise_variance_
    assert found == pytest.approx(likeliest_noise(RBF(), X, (Y > 0) - 0.5), rel=0.01)


def test_auto_says_when_it_cannot_resolve_the_noise():
    rows = np.linspace(0, 2, 8)[:, None]
    with pytest.warns(UserWarning, match="noise variance is at most"):
        model = QuantumGPRegressor(RBF(), "auto").fit(rows, np.sin(rows))
    assert likeliest_noise(RBF(), rows, np.sin(rows)) < model.noise_variance_ < 1e-4
