"""Every answer comes from the backend: given one that returns junk, each goes wrong.

The other tests show that the answers on `local` are right. Here each case also runs on a backend
that makes up its results, so a classical shortcut shows as an answer that stays the same.
"""

import inspect
from functools import partial

import numpy as np
import pytest
from sklearn.gaussian_process.kernels import RBF

from ketwise import algorithms as qa
from ketwise.core import Backend, Circuit, Result, get_backend

pytestmark = pytest.mark.filterwarnings("ignore::ketwise.core.KetwiseWarning")

ANGLES = np.array([0.0, 0.7, 2.1, 2.9])
ROWS = np.sqrt(2) * np.column_stack([np.cos(ANGLES), np.sin(ANGLES)])
TARGETS, LABELS = np.array([1, 0.5, -0.5, -1]), np.array([0, 0, 1, 1])
NEW_ROWS = np.repeat(ROWS, 3, axis=0)
PHASES = np.array([[0.1, 0.9, 0.4, 1.3], [1.2, 0.2, 0.8, 0.1]])
SIGNS = np.array([[1, 1], [1, -1], [-1, 1], [-1, -1]])
EVOLUTIONS = {"exact": "exact", "oracle": "oracle", "density": qa.DensityEvolution(degree=1)}
MEASURED_TRAINING = ["spsa", "parameter-shift"]


class Junk(Backend):
    """Random outcomes of the right width, whatever the circuit does."""

    def execute(self, circuits, shots, seeds):
        return [
            Result(np.random.default_rng(seed).dirichlet(np.full(2 ** len(circuit.measured), 0.2)))
            for circuit, seed in zip(circuits, seeds, strict=True)
        ]


# Name -> (the public callable, a function from a backend to one of its answers).
CASES = {}


def case(public, name, answer):
    CASES[f"{public.__name__} {name}".strip()] = public, answer


def function_case(function, *arguments, name="", read=lambda answer: answer, **options):
    def answer(backend):
        return read(function(*arguments, backend=backend, seed=0, **options))

    case(function, name, answer)


def training_case(estimator, y, name, read, **options):
    def answer(backend):
        return read(estimator(backend=backend, random_state=0, **options).fit(ROWS, y))

    case(estimator, name, answer)


def prediction_case(estimator, y, name, read, **options):
    """Trained on `local`, so that junk in training cannot hide a shortcut in prediction."""

    def answer(backend):
        model = estimator(random_state=0, **options).fit(ROWS, y)
        return read(model.set_params(backend=backend))

    case(estimator, name, answer)


def calling(method, **options):
    return lambda model: getattr(model, method)(NEW_ROWS, **options)


def swap_test(backend):
    circuit = Circuit(4).x(0).ry(1, 2).append(qa.swap_test_circuit(1), [1, 2, 3]).measure([0, 1])
    return qa.swap_test_estimate(backend.run(circuit, seed=0)).signed_fidelity


def log_determinant(model):
    """Targets of zero leave only this term of the likelihood."""
    return model.fit(ROWS, 0 * TARGETS).log_marginal_likelihood()


def data_fit(model):
    """The likelihood's other term: the same seeds give both fits the same log-determinant."""
    once, twice = (model.fit(ROWS, k * TARGETS).log_marginal_likelihood() for k in (1, 2))
    return twice - once


def loss_seen_in_tuning(estimator, y, options, backend):
    losses = []

    def optimizer(objective, theta, bounds):
        losses.append(objective(theta, eval_gradient=False))
        return theta, losses[0]

    estimator(backend=backend, optimizer=optimizer, random_state=0, **options).fit(ROWS, y)
    return losses


case(qa.swap_test_estimate, "", swap_test)

for evolution in ["exact", "oracle"]:
    options = {"evolution": evolution, "tol": 0.01}
    for name, A, read in [
        ("x", [[2, 1], [1, 3]], lambda solution: solution.x),
        ("imaginary part", [[2, 1j], [-1j, 3]], lambda solution: solution.x.imag),
        ("success", [[2, 1], [1, 3]], lambda solution: solution.success_probability),
    ]:
        function_case(qa.solve, A, [1, -1], name=f"{evolution} {name}", read=read, **options)

for kind, evolution in EVOLUTIONS.items():
    for readout in ["flag", "spectral"]:
        options = {"evolution": evolution, "readout": readout, "noise_variance": 1, "tol": 0.05}
        options["kernel"] = qa.NNGPKernel(depth=1)
        for name, read in {
            "predict": calling("predict"),
            "std": lambda model: model.predict(NEW_ROWS, return_std=True)[1],
            "mean": lambda model: model.posterior(NEW_ROWS).mean,
            "variance": lambda model: model.posterior(NEW_ROWS).variance,
            "log-determinant": log_determinant,
            "data fit": data_fit,
        }.items():
            name = f"{kind} {readout} {name}"
            prediction_case(qa.QuantumGPRegressor, TARGETS, name, read, **options)
        for method in ["predict", "decision_function", "predict_proba"]:
            name = f"{kind} {readout} {method}"
            prediction_case(qa.QuantumGPClassifier, LABELS, name, calling(method), **options)
        for estimator, y in [(qa.QuantumGPRegressor, TARGETS), (qa.QuantumGPClassifier, LABELS)]:
            answer = partial(loss_seen_in_tuning, estimator, y, options)
            case(estimator, f"{kind} {readout} tuning", answer)

for kind, options in {
    "neighbours": {"neighbors": 3},
    "preconditioned": {"precondition": True},
    "low rank": {"kernel": RBF(300), "noise_variance": 1e-11},
}.items():
    for name, read in {
        "mean": calling("predict"),
        "variance": lambda model: model.posterior(NEW_ROWS + 0.5).variance,
        "likelihood": lambda model: model.log_marginal_likelihood(),
    }.items():
        prediction_case(qa.QuantumGPRegressor, TARGETS, f"{kind} {name}", read, **options)
prediction_case(
    qa.QuantumGPRegressor,
    TARGETS,
    "covariances",
    lambda model: np.triu(model.predict(ROWS + 0.5, return_cov=True)[1], 1),
)
training_case(
    qa.QuantumGPRegressor,
    [1, -1, 1, -1],
    "auto",
    lambda m: m.noise_variance_,
    noise_variance="auto",
)
function_case(qa.solve, [[1e8, 1], [1, 1]], [1, 1], name="scaled", read=lambda found: found.x)

for optimizer in ["fmin_l_bfgs_b", "cobyqa"]:
    options = {"kernel": RBF(1, "fixed"), "noise_variance": 1, "tol": 0.01, "optimizer": optimizer}
    training_case(
        qa.QuantumGPRegressor, 3 * TARGETS, optimizer, lambda m: m.noise_variance_, **options
    )

function_case(qa.neuron_activation, PHASES, PHASES[0] / 2)
function_case(qa.neuron_activation, PHASES, PHASES[0] / 2, name="without ancilla", ancilla=False)
function_case(qa.neuron_network_activation, PHASES, [PHASES, [[0.3, 0.9]]])
for optimizer in MEASURED_TRAINING:
    options = {"optimizer": optimizer, "max_iter": 5}
    for name, read in {"weights": lambda pair: pair[0], "costs": lambda pair: pair[1]}.items():
        name = f"{optimizer} {name}"
        function_case(qa.learn_neuron_weights, *PHASES, name=name, read=read, **options)
    # With three classes, junk cannot change the weights just by choosing another class's neuron.
    training_case(
        qa.QuantumNeuronClassifier, [0, 0, 1, 2], optimizer, lambda m: m.weights_, **options
    )
training_case(qa.QuantumNeuronClassifier, [0, 0, 1, 2], "gains", lambda m: m.gains_, max_iter=0)
# "classical-gradient" trains without circuits, as its name says, but it predicts with them.
for optimizer in [*MEASURED_TRAINING, "classical-gradient"]:
    for method in ["activations", "predict", "decision_function", "predict_proba"]:
        name, options = f"{optimizer} {method}", {"optimizer": optimizer, "max_iter": 2}
        prediction_case(qa.QuantumNeuronClassifier, LABELS, name, calling(method), **options)

function_case(qa.perceptron_activation, SIGNS, [0.4, -0.2])
function_case(qa.perceptron_superposition_activation, SIGNS, [0.4, -0.2])
function_case(qa.perceptron_network_activation, SIGNS, [[[0.4, -0.2, 0.1]], [[0.4, 0.1]]])
for name, read in {
    "weights": lambda search: search.weights,
    "success": lambda search: search.success_probability,
}.items():
    function_case(qa.perceptron_search, SIGNS, [1, 1, -1, -1], name=name, read=read)
training_case(qa.QuantumPerceptron, LABELS, "training", lambda model: model.coef_)
for method in ["predict", "decision_function"]:
    prediction_case(qa.QuantumPerceptron, LABELS, method, calling(method))

FED = {"name": "feed-forward", "feed_forward": True}
function_case(qa.perceptron_activation, SIGNS, [0.4, -0.2], **FED)
function_case(qa.neuron_network_activation, PHASES, [PHASES, [[0.3, 0.9]]], **FED)
prediction_case(qa.QuantumPerceptron, LABELS, read=calling("decision_function"), **FED)

function_case(qa.estimate, Circuit(2).ry(1, 0), {"ZI": 1, "XZ": 2}, read=lambda found: found.value)
for name, rows in {"training": [ROWS], "crossed": [ROWS, ROWS + np.array([0, 0.5])]}.items():
    case(
        qa.FidelityKernel,
        name,
        lambda backend, rows=rows: qa.FidelityKernel(backend=backend, random_state=0)(*rows),
    )


@pytest.mark.parametrize("name", CASES)
def test_junk_from_the_backend_spoils_the_answer(name):
    _, answer = CASES[name]
    right, spoiled = np.asarray(answer(get_backend("local"))), np.asarray(answer(Junk()))
    assert np.isfinite(right).all()
    # A case that is random in itself would differ on any backend.
    np.testing.assert_allclose(answer(get_backend("local")), right, atol=1e-9)
    assert np.linalg.norm(spoiled - right) > 1e-3 * np.linalg.norm(right)


def takes_a_backend(public):
    """Whether it does, or for a class, whether its constructor or any method does."""
    members = dict(inspect.getmembers(public)).values() if inspect.isclass(public) else [public]
    written = [member for member in members if hasattr(inspect.unwrap(member), "__code__")]
    return any("backend" in inspect.signature(function).parameters for function in written)


def test_everything_that_takes_a_backend_has_a_case():
    needed = {name for name in qa.__all__ if takes_a_backend(getattr(qa, name))}
    assert {"solve", "QuantumGPRegressor"} <= needed
    assert needed - {public.__name__ for public, _ in CASES.values()} == set()
