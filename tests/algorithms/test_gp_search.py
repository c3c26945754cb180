"""The choice of a kernel by the measured likelihood, against NumPy and scikit-learn."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.datasets import load_diabetes
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from sklearn.preprocessing import scale

from ketwise.algorithms import NNGPKernel
from ketwise.algorithms._gp import search
from ketwise.algorithms._gp.process import Meter
from ketwise.algorithms._gp.profile import Profiler
from ketwise.algorithms._gp.search import KINDS, choose_kernel
from ketwise.algorithms._noise import Watch
from ketwise.core import get_backend

LOCAL = get_backend("local")
pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@settings(max_examples=12)
@given(st.integers(0, 10**6), st.integers(2, 20), st.sampled_from([9, 11, 13, 15]))
def test_one_set_of_readings_gives_every_shift(seed, size, clock_qubits):
    rng = np.random.default_rng(seed)
    matrix, y = RBF(10 ** rng.uniform(-1, 1))(rng.normal(size=(size, 2))), rng.normal(size=size)
    profile = Profiler(Meter(LOCAL, None, True, Watch()), y[:, None], clock_qubits)(matrix, 0)
    shifted = matrix + profile.ratios[::50, None, None] * np.eye(size)
    assert_allclose(profile.fits[::50], y @ np.linalg.inv(shifted) @ y, rtol=3e-3)
    right = np.linalg.slogdet(shifted)[1]
    assert_allclose(profile.log_determinants[::50], right, atol=2e-3 * size)


def table(name):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, (100, 1))
    if name == "diabetes":
        x, y = (part[:100] for part in load_diabetes(return_X_y=True))
    elif name == "walk":
        x, y = np.sort(x, axis=0), np.cumsum(rng.normal(size=100)) + rng.normal(size=100)
    else:
        wave = {"line": 3 * x, "waves": np.sin(60 * x), "quiet": 6 * np.sin(6 * x)}[name]
        y = wave[:, 0] + 0.2 * rng.normal(size=100)
    return scale(x), scale(y)[:, None]


def fitted(choice, x, y):
    gp = GaussianProcessRegressor(choice.kernel, alpha=choice.noise_variance, optimizer=None)
    return gp.fit(x, y)


@pytest.mark.parametrize("name", ["diabetes", "line", "waves", "walk", "quiet"])
def test_the_choice_is_about_as_good_as_scikit_learns_best(name):
    x, y = table(name)
    choice = choose_kernel(KINDS, x, y, LOCAL)
    peers = [
        GaussianProcessRegressor(ConstantKernel() * kind(length) + WhiteKernel()).fit(x, y)
        for kind in (RBF, Matern)
        for length in (0.1, 3)
    ]
    best = max(peers, key=lambda peer: peer.log_marginal_likelihood())
    # With little noise, the search's small clock costs some likelihood, but not the noise.
    slack = 10 if name == "quiet" else 1
    assert fitted(choice, x, y).log_marginal_likelihood() > best.log_marginal_likelihood() - slack
    assert choice.noise_variance == pytest.approx(best.kernel_.k2.noise_level, rel=0.2)


@pytest.mark.parametrize("noise", [0.05, 1.0])
def test_a_given_noise_variance_is_kept(noise):
    x, y = table("waves")
    choice = choose_kernel(["rbf"], x, y, LOCAL, noise_variance=noise)
    shape = RBF(choose_kernel(["rbf"], x, y, LOCAL).kernel.k2.length_scale, "fixed")
    peer = GaussianProcessRegressor(ConstantKernel() * shape, alpha=noise).fit(x, y)
    assert (choice.kind, choice.noise_variance) == ("rbf", noise)
    assert choice.kernel(x) == pytest.approx(peer.kernel_(x), abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_pure_noise_is_not_taken_for_a_very_short_kernel(seed):
    x, y = np.split(scale(np.random.default_rng(seed).normal(size=(60, 4))), [3], axis=1)
    assert choose_kernel(KINDS, x, y, LOCAL).noise_variance > 0.3


def test_a_very_deep_network_neither_overflows_nor_fades():
    x, y = (part[:20] for part in table("line"))
    choice = choose_kernel(["nngp"], x, y, LOCAL, nngp=NNGPKernel(depth=1000))
    assert 0 < choice.kernel.diag(x).mean() <= 25.001


def test_data_without_noise_do_not_make_the_model_sure_far_away():
    x = np.linspace(-2, 2, 40)[:, None]
    choice = choose_kernel(KINDS, x, np.sqrt(2) * np.sin(3 * x), LOCAL)
    assert choice.at_limit
    assert fitted(choice, x, np.sin(3 * x)).predict([[9.0]], return_std=True)[1] > 0.7


def test_rows_of_a_few_levels_are_not_taken_for_copies():
    x = np.repeat(np.eye(12), 4, axis=0)
    choice = choose_kernel(KINDS, scale(x), scale(x @ np.sin(np.arange(12)))[:, None], LOCAL)
    assert (choice.repeats, choice.at_limit) == (0, True)


def test_a_target_that_varies_in_one_row_of_many(monkeypatch):
    monkeypatch.setattr(search, "MOST_ROWS", 8)
    y = np.ones((100, 1))
    y[np.setdiff1d(range(100), search.some_rows(100))[0]] = 5
    assert choose_kernel(KINDS, table("line")[0], y, LOCAL).noise_variance > 0


def test_rows_that_are_all_alike_leave_only_noise():
    choice = choose_kernel(KINDS, np.zeros((20, 1)), scale(np.arange(20.0))[:, None], LOCAL)
    assert choice.noise_variance == pytest.approx(1, rel=0.15)
