import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse, stats

from ketwise.algorithms import SamplingWarning, solve
from ketwise.core import CapacityError, InputError

KINDS = ["positive", "negative", "indefinite", "general", "complex"]
SMALL = np.array([[1.5, 0.5], [0.5, 1.5]])


def tridiagonal(size, middle, side):
    return middle * np.eye(size) + side * (np.eye(size, k=1) + np.eye(size, k=-1))


def random_system(kind, size, condition, seed):
    rng = np.random.default_rng(seed)
    values = condition ** np.concatenate([[0, 1], rng.uniform(size=size - 2)])
    group = stats.unitary_group if kind == "complex" else stats.ortho_group
    left = group.rvs(size, random_state=rng)
    right = group.rvs(size, random_state=rng) if kind in ("general", "complex") else left
    signs = {"negative": -1, "indefinite": (-1) ** np.arange(size)}.get(kind, 1)
    return (left * values * signs) @ right.conj().T, rng.normal(size=size)


def relative_error(x, expected):
    return np.linalg.norm(x - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize(
    ("A", "b", "x"),
    [
        ([[1, -1 / 3], [-1 / 3, 1]], [1, 0], [1.125, 0.375]),
        ([[1, 2], [2, 1]], [1, 0], [-1 / 3, 2 / 3]),
        ([[1, 2], [3, 0.5]], [1, 1], [3 / 11, 4 / 11]),
        (tridiagonal(3, 2, -1), [1, 0, 0], [0.75, 0.5, 0.25]),
        (SMALL, [3, 4], [1.25, 2.25]),
        (
            tridiagonal(4, 1.5, 2.5),
            np.array([1, -2.1, 3.2, -4.3]) / np.sqrt(34.14),
            [5.371794, -3.154618, -3.622787, 5.547358],
        ),
        ([[-4]], [2], [-0.5]),
        (np.eye(3, k=1) + np.eye(3, k=-2), [1, 2, 3], [3, 1, 2]),
        (SMALL, [3j, 4j], [1.25j, 2.25j]),
        (sparse.csr_array(SMALL), [[3], [4]], [1.25, 2.25]),
    ],
)
def test_known_systems(A, b, x, tol):
    solution = solve(A, b, tol=tol)
    assert relative_error(solution.x, x) <= tol
    assert np.iscomplexobj(solution.x) == np.iscomplexobj(x)
    assert not solution.stderr.any()


@settings(max_examples=40, derandomize=True, deadline=None)
@given(
    st.sampled_from(KINDS), st.integers(2, 20), st.floats(0, 2), st.floats(2, 6), st.integers(0, 99)
)
def test_random_systems_meet_tol(kind, size, log_condition, digits, seed):
    A, b = random_system(kind, size, 10**log_condition, seed)
    solution = solve(A, b, tol=10**-digits)
    assert relative_error(solution.x, np.linalg.solve(A, b)) <= solution.error_bound + 1e-12
    assert solution.error_bound <= 10**-digits


@pytest.mark.parametrize(("kind", "tol"), [("positive", 1e-6), ("complex", 1e-2)])
def test_large_ill_conditioned_systems(kind, tol):
    A, b = random_system(kind, 64, 1000, seed=0)
    assert relative_error(solve(A, b, tol=tol).x, np.linalg.solve(A, b)) <= tol


@pytest.mark.parametrize(("tol", "most"), [(1e-3, 5), (1e-4, 6)])
def test_clock_size_at_condition_number_ten(tol, most):
    assert solve(*random_system("positive", 8, 10, seed=0), tol=tol).clock_qubits <= most


def test_textbook_variant_needs_a_larger_clock():
    A, b = random_system("positive", 4, 10, seed=0)
    textbook = solve(A, b, tol=1e-2, method="textbook")
    assert relative_error(textbook.x, np.linalg.solve(A, b)) <= 1e-2
    assert textbook.clock_qubits >= solve(A, b, tol=1e-2).clock_qubits + 3


@pytest.mark.parametrize(("a", "b"), [(1e-200, 1e-200), (1e200, 1e200), (1e-150, 1e150)])
def test_extreme_scales(a, b):
    x = solve(a * SMALL, [3 * b, 4 * b]).x
    assert relative_error(x * a / b, [1.25, 2.25]) <= 1e-4


@pytest.mark.parametrize("shots", [None, 10])
def test_zero_right_hand_side(shots):
    assert solve(SMALL, [0, 0], shots=shots).x.tolist() == [0, 0]


@pytest.mark.parametrize("spectrum", [(1, 2), (0.3, 9)])
def test_true_bounds_are_accepted(spectrum):
    assert relative_error(solve(SMALL, [3, 4], spectrum=spectrum).x, [1.25, 2.25]) <= 1e-4


def test_standard_errors_are_honest():
    A, b = random_system("complex", 4, 3, seed=1)
    runs = [solve(A, b, shots=50_000, seed=seed) for seed in range(100)]
    errors = (np.array([run.x for run in runs]) - np.linalg.solve(A, b)).view(float)
    stderrs = np.array([run.stderr for run in runs]).view(float)
    assert 0.93 <= np.mean(np.abs(errors) <= 2 * stderrs) <= 0.975


def test_swamped_solution_warns_with_enough_shots():
    A, b = random_system("positive", 8, 10, seed=0)
    with pytest.warns(SamplingWarning, match="About [\\d,]+ shots") as caught:
        swamped = solve(A, b, shots=2, seed=0)
    assert caught[0].filename == __file__
    assert (swamped.stderr > 0).all()
    resolved = solve(A, b, shots=caught[0].message.shots_needed, seed=0)
    assert np.linalg.norm(resolved.stderr) <= 0.11 * np.linalg.norm(resolved.x)


@pytest.mark.parametrize(
    ("A", "b", "options", "message"),
    [
        ([[1, 2], [2, 4]], [1, 0], {}, "singular"),
        (np.arange(9).reshape(3, 3), [1, 0, 0], {}, "singular"),
        (np.zeros((2, 2)), [1, 0], {}, "singular"),
        ([[1, np.nan], [0, 1]], [1, 0], {}, r"A holds NaN.*\[0, 1\]"),
        (SMALL, [np.inf, 0], {}, "b holds NaN or infinity"),
        (SMALL, [1, 0, 0], {}, "2 entries"),
        (np.ones((2, 3)), [1, 0], {}, "square"),
        ([], [], {}, "square"),
        ([[1, 2], [3]], [1, 0], {}, "equal length"),
        (1e-300 * SMALL, [1e300, 0], {}, "too large"),
        (SMALL, [1, 0], {"tol": 0}, "tol"),
        (SMALL, [1, 0], {"shots": 0}, "shots"),
        (SMALL, [1, 0], {"spectrum": (1.5, 2)}, "run from 1 to 2"),
        (SMALL, [1, 0], {"spectrum": (1, 1.9)}, "run from 1 to 2"),
        (SMALL, [1, 0], {"spectrum": 3}, "lower, upper"),
        (SMALL, [1, 0], {"evolution": "trotter"}, "must be 'exact'"),
        (np.diag([1, 100]), [1, 0], {"clock_qubits": 3}, "Raise clock_qubits"),
    ],
)
def test_bad_input(A, b, options, message):
    with pytest.raises(InputError, match=message):
        solve(A, b, **options)


@pytest.mark.parametrize("A", [np.array([[1, 1], [1, 1 + 1e-12]]), sparse.eye_array(10**6)])
def test_too_large_is_refused_before_allocating(A):
    with pytest.raises(CapacityError, match=r"qubits.*GiB.*(Raise tol|smaller)"):
        solve(A, np.ones(A.shape[0]))
