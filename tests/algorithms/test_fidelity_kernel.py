import pickle

import numpy as np
import pytest
from scipy import optimize
from simulators import SIMULATORS
from sklearn.base import clone
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, WhiteKernel
from sklearn.model_selection import GridSearchCV
from sklearn.svm import SVC

from ketwise.algorithms import (
    FidelityKernel,
    NoiseWarning,
    QuantumGPClassifier,
    QuantumGPRegressor,
    neuron_activation,
)
from ketwise.algorithms._kernels.definite import Gram
from ketwise.core import Backend, BudgetError, Circuit, InputError, KetwiseWarning, get_backend

ROWS = np.random.default_rng(0).uniform(0, 2, (40, 3))
X, NEW = ROWS[:30], ROWS[30:]
Y = np.sin(2 * X[:, 0]) + X[:, 1]


class Counting(Backend):
    def __init__(self):
        self.batches = []

    def execute(self, circuits, shots, seeds):
        self.batches.append(len(circuits))
        return get_backend().execute(circuits, shots, seeds)


def closed_form(left, right):
    """The default map on three features, whose fourth phase is 0."""
    return abs((np.exp(1j * left) @ np.exp(-1j * right).T + 1) / 4) ** 2


def entangling(row):
    return Circuit(2).ry(row[0], 0).rx(row[1], 1).cx(0, 1).rz(row[2], 1).h(1)


def rms(errors):
    return np.sqrt(np.mean(errors**2))


def test_the_default_is_the_neurons_activation():
    kernel = FidelityKernel()
    np.testing.assert_allclose(kernel(X), closed_form(X, X), atol=1e-9)
    np.testing.assert_allclose(kernel(NEW, X), closed_form(NEW, X), atol=1e-9)
    phases = ROWS.reshape(-1, 4)[:4]
    np.testing.assert_allclose(kernel(phases), neuron_activation(phases, phases), atol=1e-9)
    assert kernel.is_stationary()


@pytest.mark.parametrize("spec", SIMULATORS)
def test_a_feature_map_gives_its_states_fidelities(spec):
    states = np.array([entangling(row).matrix()[:, 0] for row in X[:4]])
    kernel = FidelityKernel(lambda row: entangling(row).measure(0), spec)
    expected = abs(states.conj() @ states.T) ** 2
    np.testing.assert_allclose(kernel(X[:4]), expected, atol=1e-9)
    assert abs(kernel.circuit(X[0], X[1]).matrix()[0, 0]) ** 2 == pytest.approx(expected[0, 1])
    assert not kernel.is_stationary()


def test_each_pair_is_measured_once():
    backend, rows = Counting(), X[[0, 1, 2, 3, 1, 0]]
    kernel = FidelityKernel(backend=backend, shots=100)
    first = kernel(rows, rows.copy())
    assert backend.batches == [6]
    assert first[0, 5] == 1
    assert kernel.diag(rows).tolist() == first.diagonal().tolist() == [1] * 6
    np.testing.assert_array_equal(clone(kernel)(rows), first)
    np.testing.assert_array_equal(kernel(rows[:2], rows), first[:2])
    crossed = kernel(X[3:6], rows)
    np.testing.assert_array_equal(kernel(rows, X[3:6]), crossed.T)
    loaded = pickle.loads(pickle.dumps(kernel))
    np.testing.assert_array_equal(loaded(X[3:6], rows), crossed)
    assert backend.batches == loaded.backend.batches == [6, 8]


def test_a_change_of_settings_or_of_the_map_is_measured_again():
    scale = [1]
    kernel = FidelityKernel(lambda row: Circuit(1).ry(scale[0] * row[0], 0), shots=7)
    twin, sampled = clone(kernel), kernel([[0], [1]])
    assert kernel.set_params(shots=None)([[0], [1]])[0, 1] == pytest.approx(np.cos(0.5) ** 2)
    np.testing.assert_array_equal(twin([[0], [1]]), sampled)
    scale[0] = 2
    assert kernel([[0], [1]])[0, 1] == pytest.approx(np.cos(1) ** 2)


def test_a_seed_repeats():
    first, again, other = (FidelityKernel(shots=50, random_state=s)(X[:5]) for s in (1, 1, 2))
    assert first.tolist() == again.tolist() != other.tolist()


@pytest.mark.parametrize("spec", ["local", "local?readout_noise=0.03&mitigate=readout"])
def test_sampled_matrices_are_semidefinite_and_nearer_the_truth(spec):
    kernel = FidelityKernel(backend=spec, shots=300, random_state=0)
    matrix, crossed = kernel(X), kernel(NEW, X)
    np.testing.assert_array_equal(matrix, matrix.T)
    for row in crossed:
        bordered = np.block([[matrix, row[:, None]], [row, 1]])
        assert np.linalg.eigvalsh(bordered)[0] > -1e-9
    for found, truth in [(matrix, closed_form(X, X)), (crossed, closed_form(NEW, X))]:
        assert rms(found - truth) < 0.95 * np.sqrt(np.mean(truth * (1 - truth)) / 300)


def test_the_repairs_are_the_nearest_points():
    # Higham's example of a nearest correlation matrix.
    gram = Gram.nearest(np.array([[1.0, 1, 0], [1, 1, 1], [0, 1, 1]]))
    assert gram.matrix[0] == pytest.approx([1, 0.7607, 0.1573], abs=1e-4)
    row, root = np.array([1, 0.2, 0.9]), gram.vectors * np.sqrt(gram.values.clip(0))
    ball = {"type": "ineq", "fun": lambda z: 1 - z @ z}
    best = optimize.minimize(
        lambda z: np.sum((root @ z - row) ** 2), np.zeros(3), constraints=ball, tol=1e-12
    )
    assert gram.bordering(row[None])[0] == pytest.approx(root @ best.x, abs=1e-5)


def test_in_an_svm_and_its_grid_search():
    labels, backend = np.median(Y) < Y, Counting()
    ours = SVC(kernel=FidelityKernel(backend=backend))
    search = GridSearchCV(ours, {"C": [1, 10]}, cv=2, error_score="raise").fit(X, labels)
    assert sum(backend.batches) == 30 * 29 // 2
    theirs = SVC(kernel=closed_form, **search.best_params_).fit(X, labels)
    np.testing.assert_allclose(
        search.decision_function(NEW), theirs.decision_function(NEW), atol=1e-2
    )
    assert ours.set_params(kernel__shots=5).get_params()["kernel__shots"] == 5


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
def test_tuning_scikit_learns_gp_measures_once_and_leaves_no_negative_variance():
    backend = Counting()
    measured = FidelityKernel(backend=backend, shots=100, random_state=0)
    model = GaussianProcessRegressor(ConstantKernel() * measured + WhiteKernel(0.1)).fit(X, Y)
    assert backend.batches == [30 * 29 // 2]
    assert model.kernel_.k1.k1.constant_value != 1
    assert measured(X, eval_gradient=True)[1].shape == (30, 30, 0)
    crossed = measured(NEW, X)
    explained = np.linalg.solve(measured(X) + 1e-4 * np.eye(30), crossed.T).T * crossed
    assert explained.sum(axis=1).max() <= 1


@pytest.mark.parametrize("neighbors", [None, 7])
def test_in_our_gps(neighbors):
    rows, targets = X[:7], Y[:7]
    model = QuantumGPRegressor(2 * FidelityKernel(), 0.2, neighbors=neighbors).fit(rows, targets)
    weights = np.linalg.solve(2 * closed_form(rows, rows) + 0.2 * np.eye(7), targets)
    expected = 2 * closed_form(NEW[:3], rows) @ weights
    for own in (model, pickle.loads(pickle.dumps(model))):
        np.testing.assert_allclose(own.predict(NEW[:3]), expected, atol=2e-3)
    phases, labels = [[0, 0], [0, 0.3], [0, 2], [0, 2.4]], [0, 0, 1, 1]
    kernel = FidelityKernel(shots=500, random_state=0)
    classifier = QuantumGPClassifier(kernel, neighbors=neighbors).fit(phases, labels)
    assert classifier.predict([[0, 0.1], [0, 2.2]]).tolist() == [0, 1]


def test_a_compiler_that_multiplies_the_circuits_out_is_announced():
    with pytest.warns(KetwiseWarning, match="optimize=false"):
        FidelityKernel(backend="local?device=h2")(X[:2])
    for spec, rows in [("h2&optimize=false", X[:2]), ("h2", ROWS.reshape(-1, 8)[:2])]:
        kernel = FidelityKernel(backend=f"local?device={spec}")
        np.testing.assert_allclose(kernel(rows), FidelityKernel()(rows), atol=0.05)


def test_noise_warns_and_what_was_measured_is_kept():
    kernel = FidelityKernel(backend="local?gate_noise=0.05")
    with pytest.raises(NoiseWarning, match="kernel's values"):  # as warnings are errors here
        kernel(X[:3])
    assert rms(kernel(X[:3]) - closed_form(X[:3], X[:3])) > 0.05


def test_the_budget_is_checked_first(cloud):
    spec = "fake:qpu?optimize=false&budget="
    with pytest.raises(BudgetError, match="budget=100"):
        FidelityKernel(backend=f"{spec}99", shots=10)(X[:5])
    assert not cloud.jobs
    SVC(kernel=FidelityKernel(backend=f"{spec}100", shots=10)).fit(X[:5], [0, 1, 0, 1, 0]).predict(
        X[:5]
    )
    assert cloud.shots == 100


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feature_map": Circuit(1)}, "must be a function"),
        ({"feature_map": lambda row: row}, "must return a circuit"),
        ({"feature_map": lambda row: Circuit(1).read(0, "a")}, "backwards"),
        ({"feature_map": lambda row: Circuit(1 + int(row[0]))}, "1 qubit.* another 2"),
        ({"shots": 0}, "shots"),
        ({"random_state": "a"}, "seed"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(InputError, match=message):
        FidelityKernel(**options)([[0], [1]])
