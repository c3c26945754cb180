"""Little noise, and rows or columns of very different scale."""

import pickle
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, Matern

from ketwise.algorithms import NNGPKernel, QuantumGPRegressor, solve
from ketwise.algorithms._gp.covariance import _Exact
from ketwise.algorithms._gp.preconditioning import PivotedCholesky
from ketwise.algorithms._linear.clock import QUICK_CLOCK
from ketwise.core import CapacityError, InputError, KetwiseWarning

LINE, NEW = np.linspace(-3, 3, 100)[:, None], np.array([[-2.5], [0.01], [3.3]])
SINE = np.sin(LINE[:, 0])


@pytest.mark.parametrize(
    ("kernel", "noise"),
    [(NNGPKernel(), 1e-4), (RBF(), 1e-6), (Matern(), np.geomspace(1e-6, 1e-2, 100))],
)
def test_little_noise_is_answered_and_the_rank_is_told(kernel, noise):
    tracemalloc.start()
    with pytest.warns(KetwiseWarning, match="pivoted Cholesky") as told:
        model = QuantumGPRegressor(kernel, noise).fit(LINE, SINE)
    mean, std = model.predict(NEW, return_std=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    right = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None).fit(LINE, SINE)
    assert_allclose(mean, right.predict(NEW), atol=1e-6)
    assert_allclose(std, right.predict(NEW, return_std=True)[1], rtol=1e-3)
    assert f"rank {model.preconditioner_rank_} (of 100 rows)" in str(told[0].message)
    assert 0 < model.preconditioner_rank_ < 25
    assert peak < 2**30


@pytest.mark.filterwarnings("ignore:.*pivoted Cholesky")
def test_the_rank_is_the_least_and_the_likelihood_allows_for_it():
    model = pickle.loads(pickle.dumps(QuantumGPRegressor(RBF(), 1e-6).fit(LINE[::4], SINE[::4])))
    right = GaussianProcessRegressor(RBF(), alpha=1e-6, optimizer=None).fit(LINE[::4], SINE[::4])
    assert model.log_marginal_likelihood() == pytest.approx(right.log_marginal_likelihood(), 1e-4)
    matrix = RBF()(LINE[::4])
    smaller = PivotedCholesky(matrix, np.full(25, 1e-6)).of_rank(model.preconditioner_rank_ - 1)
    assert not _Exact.of(matrix + 1e-6 * np.eye(25), smaller).is_modest(1e-8, QUICK_CLOCK)


def test_little_noise_with_neighbours():
    model = QuantumGPRegressor(RBF(), 1e-6, neighbors=7).fit
    with pytest.warns(KetwiseWarning, match="pivoted Cholesky"):
        mean, std = model(LINE, SINE).predict(NEW[1:2], return_std=True)
    right = GaussianProcessRegressor(RBF(), alpha=1e-6, optimizer=None)
    right.fit(LINE[47:54], SINE[47:54])
    assert_allclose([mean, std], right.predict(NEW[1:2], return_std=True), rtol=1e-3)


def test_a_circuit_that_fits_gets_no_classical_help():
    model = QuantumGPRegressor(RBF(), 0.01).fit(LINE, SINE)
    assert model.preconditioner_rank_ == 0
    assert model.hhl_.spectrum[0] == pytest.approx(0.01, rel=0.01)


def test_rows_of_very_different_scale():
    assert_allclose(solve([[1e8, 1], [1, 1]], [1, 1]).x, [0, 1], atol=1e-4)
    with pytest.raises(CapacityError):
        solve([[1e12, 1], [1, 1]], [1, 1], precondition=False)


def exactly(A, b):
    rows = np.array([[Fraction(entry) for entry in row] for row in np.column_stack([A, b])])
    for i in range(len(b)):
        rows[i] /= rows[i, i]
        others = np.arange(len(b)) != i
        rows[others] -= np.outer(rows[others, i], rows[i])
    return rows[:, -1].astype(float)


@settings(max_examples=25)
@given(
    st.integers(0, 10**6),
    st.integers(2, 6),
    st.sampled_from([(8, 0), (0, 4), (8, 4)]),
    st.booleans(),
)
def test_tol_holds_for_the_system_that_was_given(seed, size, decades, even_solution):
    rng = np.random.default_rng(seed)
    rows, columns = (10 ** rng.uniform(-most, most, size) for most in decades)
    A = rows[:, None] * (rng.uniform(-1, 1, (size, size)) + (size + 1) * np.eye(size)) * columns
    b = A @ rng.normal(size=size) if even_solution else rng.normal(size=size)
    found, right = solve(A, b, precondition=True), exactly(A, b)
    assert np.linalg.norm(found.x - right) / np.linalg.norm(right) <= found.error_bound <= 1e-4


def test_digits_that_rounding_has_lost_are_told():
    A = np.array([[3.0, 1.0], [1.0, 2.0]]) * [1e14, 1]
    with pytest.warns(KetwiseWarning, match="columns differ so much"):
        solve(A, A @ [1.0, 1.0])


def test_standard_errors_are_in_the_units_of_the_solution():
    A, b = np.array([[3.0, 1.0], [1.0, 2.0]]) * [1, 1e-3] * [[1e6], [1]], np.array([1e6, 2.0])
    runs = [solve(A, b, tol=0.01, shots=10**5, seed=s, precondition=True) for s in range(60)]
    misses = np.array([(run.x - np.linalg.solve(A, b)) / run.stderr for run in runs])
    assert_allclose(np.sqrt(np.mean(misses**2, axis=0)), 1, atol=0.3)


def test_bounds_cannot_be_given_for_a_matrix_that_is_to_be_scaled():
    with pytest.raises(InputError, match=r"precondition.*spectrum"):
        solve(np.eye(2), [1, 1], spectrum=(1, 2), precondition=True)


@pytest.mark.parametrize("gap", [1e-9, 1e-3])
def test_a_matrix_near_the_identity_reaches_the_tightest_tol(gap):
    found = solve(np.diag([1, 1 + gap]), [1, 1], tol=1e-9)
    assert_allclose(found.x, [1, 1 / (1 + gap)], rtol=1e-9)


@pytest.mark.filterwarnings("ignore:.*pivoted Cholesky")
@pytest.mark.parametrize("noise", [1e-8, 1e-10])
def test_neighbours_with_hardly_any_noise_pass_through_their_own_rows(noise):
    x = np.random.default_rng(0).normal(size=(20, 10))
    found = QuantumGPRegressor(RBF(), noise, neighbors=3).fit(x, x[:, 0]).predict(x[:2])
    assert_allclose(found, x[:2, 0], atol=1e-4)
