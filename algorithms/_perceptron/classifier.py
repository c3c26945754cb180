"""A classifier trained by the perceptron rule (Schuld et al., Eq. 3), with circuits in the loop."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state, gen_batches

from ketwise.algorithms._estimators import (
    SEED_LIMIT,
    all_or_nothing,
    as_input_error,
    labelled_rows,
    mean_and_scale,
    new_rows,
)
from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._noise import Watch
from ketwise.algorithms._perceptron.circuit import (
    SHALLOWER,
    clock_digits,
    clock_size,
    summing_circuit,
    with_inputs,
)
from ketwise.core import Backend, Circuit, Result, get_backend
from ketwise.core.checks import check_integer, check_shots
from ketwise.core.memory import collector_paused
from ketwise.core.pickles import Stored
from ketwise.core.progress import AtMost, track

# The phase stays within a quarter of a turn of 1/2, as far from wrapping round as from switching.
_REACH = 0.25
_GATES_AT_ONCE = 500_000
_ROUNDING = 1e-12


class QuantumPerceptron(Stored, ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """One centered perceptron circuit for two classes, or one for each class against the rest.

    A feature's sign goes into its input qubit, and its size scales that qubit's rotation. The
    circuit sums and thresholds; scaling, each angle and the weight updates are classical.

    Training follows the paper's Eq. 3, w += eta (d - y) x, where y is the majority of the output
    qubit. Weights start at zero, so eta would only set their scale, and is fixed at 1/2. Rows and
    weights are scaled to unit length, which keeps the phase between 1/4 and 3/4.

    Args:
        precision: the number of clock qubits; by default `perceptron_precision` of the inputs.
        fit_intercept: add an input that is fixed at +1.
        standardize: scale features to unit variance and, with an intercept, to zero mean.
        max_iter: the most passes over the rows. A pass without a mistake ends training.
        n_iter_no_change: also end it after this many passes without a new low in mistakes.
            None never does.
        batch_size: the rows that run as one batch, under the same weights. 1 is the paper's rule.
        average: where mistakes remain, keep the mean of the weights over training, not the last.
        backend: a config string or a `Backend`.
        shots: runs of each circuit, whose majority is the output. None is exact. With shots, rows
            next to the boundary fire at random, so a pass can be free of mistakes by luck.
        random_state: seeds the order of the rows and the shots.
        feed_forward: reuse one clock qubit, as in `perceptron_circuit`.

    Attributes:
        coef_, intercept_: a row for each perceptron, in the units of X.
        converged_: for each perceptron, whether it made a pass without a mistake.
        loss_curve_: the share of wrong outputs in each pass.
        n_iter_, n_circuits_, precision_: passes made, circuits run in them, and clock qubits.
        weights_: `coef_` and then `intercept_`, for the features less `mean_`, over `scale_`.
        seed_: seeds the shots of `predict`.

    >>> model = QuantumPerceptron(feed_forward=True, random_state=0)
    >>> model.fit([[0], [1], [3], [4]], ["a", "a", "b", "b"]).predict([[-1], [5]]).tolist()
    ['a', 'b']
    """

    _renamed: ClassVar = {f"_{name}": f"{name}_" for name in ("weights", "mean", "scale", "seed")}
    feed_forward = False  # for the pickles of 0.1.0

    def __init__(
        self,
        *,
        precision: int | None = None,
        fit_intercept: bool = True,
        standardize: bool = True,
        max_iter: int = 50,
        n_iter_no_change: int | None = 5,
        batch_size: int = 16,
        average: bool = True,
        backend: str | Backend = "local",
        shots: int | None = None,
        random_state: int | np.random.RandomState | None = None,
        feed_forward: bool = False,
    ) -> None:
        self.precision = precision
        self.fit_intercept = fit_intercept
        self.standardize = standardize
        self.max_iter = max_iter
        self.n_iter_no_change = n_iter_no_change
        self.batch_size = batch_size
        self.average = average
        self.backend = backend
        self.shots = shots
        self.random_state = random_state
        self.feed_forward = feed_forward

    @all_or_nothing
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Train from zero weights, where the learning rate would only set their scale."""
        check_shots(self.shots)
        rows, classes, members = labelled_rows(self, X, y)
        with as_input_error():
            random = check_random_state(self.random_state)
        targets = 2 * members[:, int(len(classes) == 2) :] - 1
        mean, scale = np.zeros(rows.shape[1]), np.ones(rows.shape[1])
        if self.standardize:
            centre, scale = mean_and_scale(rows, "X")
            mean = centre if self.fit_intercept else mean
        inputs = _as_inputs(rows, mean, scale, self.fit_intercept)
        precision = clock_size(self.precision, inputs.shape[1])

        weights = self._train(inputs, targets, precision, random)
        self.weights_, self.mean_, self.scale_ = weights, mean, scale
        self.seed_ = int(random.randint(SEED_LIMIT))
        self.classes_, self.precision_ = classes, precision
        self.coef_ = weights[:, : len(scale)] / scale
        self.intercept_ = weights[:, len(scale) :].sum(axis=1) - self.coef_ @ mean
        return self

    def predict(self, X: ArrayLike) -> Any:
        """The class that fires. Among several or none, that with the largest measured net input."""
        scores = self.decision_function(X)
        return self.classes_[scores.argmax(axis=1) if scores.ndim > 1 else (scores > 0).astype(int)]

    def decision_function(self, X: ArrayLike) -> Floats:
        """Measured net inputs: the sign is the output qubit's, and the size the whole clock's."""
        inputs, weights = self._inputs(X), self.weights_
        backend, watch = get_backend(self.backend), Watch(SHALLOWER)
        scores = np.zeros((len(inputs), len(weights)))
        batch_size = max(1, _GATES_AT_ONCE // (weights.size * self.precision_))
        batches = list(gen_batches(len(inputs), batch_size))
        backend.check_budget(scores.size, shots=self.shots, batches=len(batches))
        for batch in track(batches, "Predicting"):
            circuits = _circuits(inputs[batch], weights, self.precision_, self.feed_forward)
            results = backend.run_batch(circuits, self.shots, self.seed_ + batch.start)
            _watch_outputs(watch, results)
            phases = [_output(result) * _distance_from_half(result) for result in results]
            scores[batch] = np.reshape(phases, (-1, len(weights)))
        scores *= _lengths(inputs)[:, None] * _lengths(weights) / _REACH
        return scores[:, 0] if len(weights) == 1 else scores

    def circuits(self, X: ArrayLike) -> list[Circuit]:
        """What `predict` runs: for each row in turn, a circuit for each row of `coef_`."""
        return _circuits(self._inputs(X), self.weights_, self.precision_, self.feed_forward)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def _inputs(self, X: ArrayLike) -> Floats:
        rows = new_rows(self, X)
        return _as_inputs(rows, self.mean_, self.scale_, self.weights_.shape[1] > rows.shape[1])

    def _train(
        self, inputs: Floats, targets: Floats, precision: int, random: np.random.RandomState
    ) -> Floats:
        """The weights of one perceptron for each column of targets. All share each batch."""
        max_iter = check_integer(self.max_iter, "max_iter", 1)
        patience = max_iter if self.n_iter_no_change is None else self.n_iter_no_change
        patience = check_integer(patience, "n_iter_no_change", 1)
        batches = list(gen_batches(len(inputs), check_integer(self.batch_size, "batch_size", 1)))
        backend, watch = get_backend(self.backend), Watch(SHALLOWER)
        # Training may end after any pass, so only the first is certain.
        backend.check_budget(targets.size, shots=self.shots, batches=len(batches))
        weights = np.zeros((targets.shape[1], inputs.shape[1]))
        total = np.zeros_like(weights)
        learning = np.ones(len(weights), dtype=bool)
        losses: list[float] = []
        circuits_run = 0

        for epoch in track(range(max_iter), AtMost("Training")):
            order, mistakes = random.permutation(len(inputs)), np.zeros(len(weights))
            for batch in batches:
                rows, desired = inputs[order[batch]], targets[order[batch]][:, learning]
                circuits = _circuits(rows, weights[learning], precision, self.feed_forward)
                results = backend.run_batch(circuits, self.shots, random.randint(SEED_LIMIT))
                _watch_outputs(watch, results)
                outputs = np.reshape([_output(result) for result in results], desired.shape)
                weights[learning] += 0.5 * (desired - outputs).T @ rows  # Eq. 3
                mistakes[learning] += (desired != outputs).sum(axis=0)
                total += weights
                circuits_run += len(circuits)
            losses.append(float(mistakes.sum() / targets.size))
            learning = mistakes > 0
            if not learning.any() or epoch - np.argmin(losses) >= patience:
                break

        if self.average:
            weights[learning] = total[learning] / (len(losses) * len(batches))
        self.converged_, self.loss_curve_ = ~learning, losses
        self.n_iter_, self.n_circuits_ = len(losses), circuits_run
        return weights


def _as_inputs(rows: Floats, mean: Floats, scale: Floats, intercept: bool) -> Floats:
    return np.column_stack([(rows - mean) / scale, np.ones((len(rows), int(intercept)))])


def _lengths(vectors: Floats) -> Floats:
    """The length of each row, without overflow, and 1 for a row of zeros."""
    lengths = np.hypot.reduce(vectors, axis=1, initial=0)
    return np.asarray(np.where(lengths > 0, lengths, 1))


@collector_paused()
def _circuits(inputs: Floats, weights: Floats, precision: int, feed_forward: bool) -> list[Circuit]:
    """Both sides get unit length, which bounds the net input without computing it."""
    directions = _REACH * weights / _lengths(weights)[:, None]
    circuits, clock = [], clock_digits(precision, feed_forward)
    for row in inputs / _lengths(inputs)[:, None]:
        for turns in directions * np.abs(row):
            perceptron = summing_circuit(turns, precision, centered=True, feed_forward=feed_forward)
            first = perceptron.num_qubits - len(row)
            circuits.append(with_inputs(perceptron, row, first).measure(clock))
    return circuits


def _watch_outputs(watch: Watch, results: list[Result]) -> None:
    fires = np.repeat([0.0, 1.0], len(results[0].probabilities) // 2)
    watch.check_chances("the perceptrons' outputs", results, fires)


def _output(result: Result) -> int:
    """The majority of the clock's first digit, as -1 or +1. A tie fires, as in Eq. 1."""
    fired = result.probabilities.reshape(2, -1)[1].sum()
    return 1 if fired >= 0.5 - _ROUNDING else -1


def _distance_from_half(result: Result) -> float:
    """How far the circular mean of the clock's readings is from 1/2, in turns, and never 0."""
    bins = len(result.probabilities)
    phases = (np.arange(bins) + 0.5) / bins - 0.5
    mean = result.probabilities @ np.exp(2j * np.pi * phases)
    return max(float(abs(np.angle(mean))) / (2 * np.pi), _ROUNDING)
