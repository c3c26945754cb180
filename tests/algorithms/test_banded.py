"""Banded matrices by QSVT, against SciPy's solvers and scikit-learn's GP."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, sparse
from simulators import VENDORS
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, DotProduct, WhiteKernel

from ketwise.adapters.importing import parse_circuit
from ketwise.algorithms import (
    BandedMatrix,
    QuantumGPRegressor,
    WendlandKernel,
    banded_circuit,
    solve,
)
from ketwise.core import CapacityError, InputError, KetwiseWarning, get_backend

THREE, FIVE = {0: 2.5, 1: -1, -1: -1}, {0: 5, 1: -1, -1: -1, 2: -1, -2: -1}


def dense(diagonals, size, periodic=False):
    if periodic:
        return sum(v * np.roll(np.eye(size), d, axis=1) for d, v in diagonals.items())
    return sum(v * np.eye(size, k=d) for d, v in diagonals.items())


def scipys(diagonals, b, periodic=False):
    if periodic:
        column = np.zeros(len(b), complex)
        np.add.at(column, [-d % len(b) for d in diagonals], list(diagonals.values()))
        return linalg.solve_circulant(column, b)
    rows = [np.full(len(b), diagonals.get(d, 0), complex) for d in range(4, -5, -1)]
    return linalg.solve_banded((4, 4), rows, b)


def error(found, exact):
    return np.linalg.norm(found - exact) / np.linalg.norm(exact)


def cx(diagonals, size):
    circuit = banded_circuit(BandedMatrix(diagonals, size), tol=1e-3)
    return get_backend("local?optimize=true").compile(circuit).resources.two_qubit_gates


@settings(max_examples=60)
@given(
    seed=st.integers(0, 10**6),
    size=st.integers(2, 70) | st.sampled_from([2, 4, 16, 64]),
    kinds=st.tuples(*[st.booleans()] * 3),
    digits=st.integers(2, 6),
)
def test_tol_is_met_for_any_dominant_band(seed, size, kinds, digits):
    rng, (periodic, hermitian, is_complex) = np.random.default_rng(seed), kinds
    offsets = rng.choice([-4, -3, -2, -1, 1, 2, 3, 4], rng.integers(1, 9), replace=False).tolist()
    band = {d: rng.normal() + (1j * rng.normal() if is_complex else 0) for d in offsets}
    if hermitian:
        band = {s * abs(d): v if s > 0 else np.conj(v) for d, v in band.items() for s in (1, -1)}
    band[0] = rng.choice([-1, 1]) * rng.uniform(1.2, 3) * sum(map(abs, band.values()))
    b = rng.normal(size=size) if rng.integers(3) else -np.ones(size)
    found = solve(BandedMatrix(band, size, periodic), b, tol=10.0**-digits)
    assert error(found.x, scipys(band, b, periodic)) <= found.error_bound + 1e-12 <= 10.0**-digits


@pytest.mark.parametrize(
    ("band", "size"),
    [
        (THREE, 4096),
        ({0: -10, **{d: d / 3 for d in (1, 2, 3, 4, -1, -2, -3, -4)}}, 3000),
        ({0: 6.3, 1: -4, -1: -4, 2: 1, -2: 1}, 100),  # definite, and not dominant
        ({0: 2, 1: -1, -1: -1}, 40),  # definite only at a finite size
        ({0: 1, 1: 2, -1: -2}, 33),  # whose symmetric part is definite
        ({0: 3e200, 1: 1e200}, 5),
    ],
)
def test_large_and_barely_invertible_bands(band, size):
    b = np.random.default_rng(0).normal(size=size)
    found = solve(BandedMatrix(band, size), b, tol=1e-6)
    assert error(found.x * band[0], scipys(band, b) * band[0]) < 1e-6


def test_the_gates_grow_with_the_logarithm_of_the_size():
    assert cx(THREE, 1024) <= 3000
    assert cx(THREE, 1000) <= 6000
    assert cx(FIVE, 1024) <= 8000
    assert cx(FIVE, 4096) <= 4 * cx(FIVE, 64)
    assert cx(THREE, 2**20) < 10_000


def test_the_builder_gives_the_circuit_that_solve_runs_whatever_the_matrixs_form():
    expected = banded_circuit(BandedMatrix(THREE, 12), tol=1e-2)
    for A in (
        dense(THREE, 12),
        sparse.csr_array(dense(THREE, 12)),
        pickle.loads(pickle.dumps(BandedMatrix(THREE, 12))),
    ):
        assert solve(A, np.ones(12), tol=1e-2, method="qsvt").circuit == expected
    ring = solve(dense(THREE, 12, True), np.arange(12), method="qsvt")
    assert ring.circuit == solve(BandedMatrix(THREE, 12, True), np.arange(12)).circuit
    assert solve(dense(THREE, 4), np.ones(4)).clock_qubits > 0  # without the method, HHL


@pytest.mark.parametrize("spec", VENDORS)
def test_every_adapter_gives_the_same_answer(spec):
    A, b = BandedMatrix(THREE, 16), np.arange(16.0)
    ours = solve(A, b, tol=1e-2)
    np.testing.assert_allclose(solve(A, b, tol=1e-2, backend=spec).x, ours.x, atol=1e-9)


def test_the_compiled_text_gives_the_same_outcomes():
    circuit = banded_circuit(BandedMatrix({0: 3, 1: 1}, 3, periodic=True), [1, 2, 3], tol=0.3)
    again = parse_circuit(get_backend("quil:sim?optimize=true").compile(circuit).text)
    ours, theirs = get_backend().run_batch([circuit, again])
    np.testing.assert_allclose(theirs.probabilities, ours.probabilities, atol=1e-10)


def test_shots_give_honest_errors_and_the_chance_of_success_is_right():
    A, b = BandedMatrix(THREE, 50), np.random.default_rng(1).normal(size=50)
    exact, sampled = solve(A, b), solve(A, b, shots=10**6, seed=0)
    assert 0.7 < np.std((sampled.x - exact.x) / sampled.stderr) < 1.3
    ratios = [
        s.success_probability / np.mean(s.x**2) * np.mean(v**2)
        for v in (b, b + 1)
        for s in [solve(A, v)]
    ]
    assert ratios[0] == pytest.approx(ratios[1], rel=1e-9)


def test_a_band_whose_diagonals_bound_nothing_needs_its_spectrum():
    with pytest.raises(InputError, match="give them as spectrum"):
        solve(BandedMatrix({0: 1, 1: 2}, 100), np.ones(100))
    band, b = {0: 0.3, 1: 1, -1: 1}, np.arange(6.0)
    values = linalg.svdvals(dense(band, 6))
    found = solve(BandedMatrix(band, 6), b, spectrum=(values[-1], values[0]))
    assert error(found.x, scipys(band, b)) < 1e-4
    with pytest.warns(KetwiseWarning, match="spectrum starts above"):
        solve(BandedMatrix(band, 6), b, spectrum=(0.8, 3))
    assert (
        error(solve(BandedMatrix({0: 1, 1: 2}, 6, True), b).x, scipys({0: 1, 1: 2}, b, True)) < 1e-4
    )


@pytest.mark.parametrize(
    ("call", "complaint"),
    [
        (lambda: solve(np.diag([1, 2]), [1, 1], method="qsvt"), "diagonal 0 varies.*HHL"),
        (lambda: solve(np.zeros((2, 2)), [1, 1], method="qsvt"), "singular"),
        (lambda: solve(BandedMatrix({0: 2, 1: -1, -1: -1}, 4, True), np.ones(4)), "singular"),
        (lambda: solve(BandedMatrix(THREE, 2), [1, 1], evolution="oracle"), "leave out evolution"),
        (lambda: solve(BandedMatrix(THREE, 2), [1, 1, 1]), "2 entries"),
        (lambda: banded_circuit(BandedMatrix({0: 2, 1: -1, -1: -1}, 10**5)), "degree"),
        (lambda: BandedMatrix({0.5: 1}, 4), "offset"),
        (lambda: BandedMatrix({0: np.nan}, 4), "diagonals"),
        (lambda: BandedMatrix([1, 2], 4), "map offsets"),
    ],
)
def test_what_cannot_be_done_is_refused(call, complaint):
    with pytest.raises((InputError, CapacityError), match=complaint):
        call()


def series(count):
    rng = np.random.default_rng(count)
    X = 2020 + 0.1 * rng.permutation(count)[:, None]
    return (
        X,
        np.sin(2 * X[:, 0]) + 0.1 * rng.normal(size=count),
        rng.uniform(X.min(), X.max(), (4, 1)),
    )


@pytest.mark.parametrize(("count", "radius"), [(1024, 0.4), (45, 0.75), (3, 2.0), (1, 1.0)])
def test_the_banded_gp_is_scikit_learns(count, radius):
    (X, y, new), kernel = series(count), 2.0 * WendlandKernel(radius) + WhiteKernel(0.05)
    ours = QuantumGPRegressor(kernel, 0.1, evolution="banded").fit(X, y)
    theirs = GaussianProcessRegressor(kernel, alpha=0.1, optimizer=None).fit(X, y)
    np.testing.assert_allclose(
        *(m.predict(new, return_std=True) for m in (ours, theirs)), atol=1e-3
    )
    if count < 100:
        again = pickle.loads(pickle.dumps(ours))
        assert again.log_marginal_likelihood() == pytest.approx(
            theirs.log_marginal_likelihood(), abs=0.01
        )


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"X": [[0], [1], [3]]}, "gaps run from 1 to 2"),
        ({"X": [[1], [1], [1]]}, "evenly spaced"),
        ({"X": [[0, 0], [1, 1], [2, 0]]}, "along one line"),
        ({"kernel": RBF(1.0)}, "WendlandKernel"),
        ({"kernel": DotProduct() * WendlandKernel(2)}, "stationary"),
        ({"noise_variance": [0.1, 0.2, 0.3]}, "one noise_variance"),
        ({"neighbors": 1}, "Leave one of them out"),
    ],
)
def test_a_gp_that_forms_no_band_is_refused(change, complaint):
    settings = {"kernel": WendlandKernel(2), "X": [[0], [1], [2]]} | change
    X = settings.pop("X")
    with pytest.raises(InputError, match=complaint):
        QuantumGPRegressor(evolution="banded", **settings).fit(X, [1, 2, 3])


@pytest.mark.parametrize("columns", [1, 8])
def test_rounding_at_the_radius_adds_no_diagonal(columns):
    steps, y = np.outer(np.arange(16), np.ones(columns)) / columns**0.5, np.sin(np.arange(16))

    def gates(scale, radius):
        model = QuantumGPRegressor(WendlandKernel(radius), 0.3, evolution="banded")
        circuit = model.fit(scale * steps, y).circuit(scale * steps[3])
        return circuit.num_qubits

    assert gates(0.3, 0.9) == gates(0.3, 0.899)
