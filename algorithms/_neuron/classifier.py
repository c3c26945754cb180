"""A scikit-learn classifier made of continuously valued quantum neurons."""

from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special
from sklearn.base import BaseEstimator, ClassifierMixin
from sklearn.utils import check_random_state

from ketwise.algorithms._estimators import (
    SEED_LIMIT,
    all_or_nothing,
    as_input_error,
    labelled_rows,
    new_rows,
)
from ketwise.algorithms._inputs import (
    Floats,
    as_rows,
    check_choice,
    check_number,
)
from ketwise.algorithms._neuron.activation import Meter
from ketwise.algorithms._neuron.encoding import NeuronEncoder
from ketwise.algorithms._neuron.gradients import (
    CLASSICAL,
    GRADIENTS,
    circuits_per_gradient,
    classical_gradient,
)
from ketwise.algorithms._neuron.training import calibrate, train
from ketwise.core import Backend, InputError
from ketwise.core.checks import check_integer
from ketwise.core.pickles import Stored

_MEASURED_BATCH = 32
_CLASSICAL_BATCH = 512


class QuantumNeuronClassifier(Stored, ClassifierMixin, BaseEstimator):  # type: ignore[misc]
    """One neuron for two classes; for more, one for each class against all the others.

    With two classes, the neuron fires for the class that its first weights separate better.

    The paper counts errors, which is flat almost everywhere. This minimises a logistic loss with
    Adam instead. "spsa" estimates the gradient without bias by moving all weights by pi/4, with
    random signs for each pair of rows. "parameter-shift" moves each weight by pi/2, which is exact.
    A step is one `run_batch` call, split only beyond 2^22 phases or 65,536 circuits.

    Args:
        optimizer: "spsa" and "parameter-shift" train through the backend. "classical-gradient"
            trains on the closed form in NumPy, and only prediction runs circuits.
        max_iter: training steps, each one batch of circuits. 0 keeps the template as it is.
        threshold: the activation above which a neuron claims a row. None learns it.
        template: the first weights: "mean" for each class's mean row, "random", or rows in the
            units of X, one for each neuron.
        image_shape: see `NeuronEncoder`.
        pool: see `NeuronEncoder`.
        bias: see `NeuronEncoder`.
        value_range: see `NeuronEncoder`.
        batch_size: rows in a step: by default 32, or 512 for "classical-gradient".
        learning_rate: about how far a weight moves in the first step, in radians. It falls
            linearly to zero.
        ancilla: read each neuron from an ancilla, at the cost of a multi-controlled NOT.
        backend: a config string or a `Backend`.
        shots: for each circuit; None gives exact probabilities.
        random_state: seeds training and sampling. After `fit`, `predict` repeats.

    Attributes:
        weights_: phases of shape (neurons, 2^qubits).
        input_weights_: the same without padding and bias: (neurons, features), or
            (neurons, height, width) for images, after pooling.
        neuron_classes_: the class that each neuron fires for.
        thresholds_, gains_: a neuron's log-odds are gain * (activation - threshold).
        loss_curve_: the mean logistic loss of each step's batch.
        encoder_: the fitted `NeuronEncoder`.
        seed_: seeds the shots of `predict`.

    >>> model = QuantumNeuronClassifier(max_iter=5, random_state=0)
    >>> model.fit([[0], [1], [8], [9]], ["a", "a", "b", "b"]).predict([[0], [9]]).tolist()
    ['a', 'b']
    """

    _renamed: ClassVar = {"_seed": "seed_"}

    def __init__(
        self,
        *,
        optimizer: str = "spsa",
        max_iter: int = 100,
        threshold: float | None = None,
        template: str | ArrayLike = "mean",
        image_shape: tuple[int, int] | None = None,
        pool: int | None = None,
        bias: bool | None = None,
        value_range: tuple[float, float] | None = None,
        batch_size: int | None = None,
        learning_rate: float = 0.1,
        ancilla: bool = False,
        backend: str | Backend = "local",
        shots: int | None = None,
        random_state: int | np.random.RandomState | None = None,
    ) -> None:
        self.optimizer = optimizer
        self.max_iter = max_iter
        self.threshold = threshold
        self.template = template
        self.image_shape = image_shape
        self.pool = pool
        self.bias = bias
        self.value_range = value_range
        self.batch_size = batch_size
        self.learning_rate = learning_rate
        self.ancilla = ancilla
        self.backend = backend
        self.shots = shots
        self.random_state = random_state

    @all_or_nothing
    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Train the weights, then fit each neuron's gain and threshold on all rows."""
        settings = self._settings()
        rows, classes, wanted = labelled_rows(self, X, y)
        with as_input_error():
            fit_seed, seed = check_random_state(self.random_state).randint(SEED_LIMIT, size=2)
        meter = Meter(self.backend, self.shots, fit_seed, self.ancilla)
        encoder = NeuronEncoder(self.image_shape, self.pool, self.bias, self.value_range)
        phases = encoder.fit_transform(rows)
        weights = self._first_weights(encoder, phases, wanted, meter.rng)
        self._afford(meter, phases, len(classes), settings)
        chosen = np.arange(len(classes))
        if len(classes) == 2:
            # A neuron fires in a region round its weights, which may suit only one of the two.
            chosen = self._calibrated(meter, phases, wanted, weights)[2].argmin(keepdims=True)
        wanted = wanted[:, chosen]
        weights, losses = train(meter, phases, wanted, weights[chosen], **settings)
        self.gains_, self.thresholds_, _ = self._calibrated(meter, phases, wanted, weights)
        self.classes_, self.neuron_classes_ = classes, classes[chosen]
        self.weights_, self.input_weights_ = weights, weights[:, encoder.slots_]
        self.loss_curve_, self.n_iter_ = losses, len(losses)
        self.encoder_, self.seed_ = encoder, int(seed)
        return self

    def activations(self, X: ArrayLike) -> Floats:
        """Each neuron's firing probability, measured on the backend: shape (rows, neurons)."""
        return np.clip(self._measure(X), 0, 1)

    def decision_function(self, X: ArrayLike) -> Floats:
        """Each class's log-odds against the rest; for two classes, only the second's."""
        odds: Floats = (self._measure(X) - self.thresholds_) * self.gains_
        if len(self.classes_) > 2:
            return odds
        return odds[:, 0] if self.neuron_classes_[0] == self.classes_[1] else -odds[:, 0]

    def predict(self, X: ArrayLike) -> Any:
        """The class with the best odds."""
        best = self._odds(X).argmax(axis=1)
        return self.classes_[best]

    def predict_proba(self, X: ArrayLike) -> Floats:
        """The logistic function of each class's log-odds, normalised over the classes."""
        return np.asarray(special.softmax(special.log_expit(self._odds(X)), axis=1))

    def _measure(self, X: ArrayLike) -> Floats:
        rows = new_rows(self, X)
        meter = Meter(self.backend, self.shots, self.seed_, self.ancilla)
        return meter.activations(self.encoder_.transform(rows), self.weights_)

    def _afford(self, meter: Meter, phases: Floats, classes: int, settings: dict[str, Any]) -> None:
        """Check the budget for the choice between two classes, the steps and the calibration."""
        if self.optimizer == CLASSICAL:
            return
        (rows, width), neurons = phases.shape, 1 if classes == 2 else classes
        step = min(settings["batch_size"], rows) * circuits_per_gradient(self.optimizer, width)
        choice = (2 * rows, int(classes == 2))
        meter.afford(width, choice, (step * neurons, settings["steps"]), (rows * neurons, 1))

    def _odds(self, X: ArrayLike) -> Floats:
        odds = self.decision_function(X)
        return odds if odds.ndim == 2 else np.column_stack([-odds, odds])

    def _settings(self) -> dict[str, Any]:
        check_choice(self.optimizer, "optimizer", tuple(GRADIENTS))
        threshold, batch_size = self.threshold, self.batch_size
        if batch_size is None:
            batch_size = _CLASSICAL_BATCH if self.optimizer == CLASSICAL else _MEASURED_BATCH
        return {
            "optimizer": self.optimizer,
            "threshold": None if threshold is None else check_number(threshold, "threshold", 0, 1),
            "steps": check_integer(self.max_iter, "max_iter"),
            # The loss standardises activations within a batch, which leaves two rows no freedom.
            "batch_size": check_integer(batch_size, "batch_size", minimum=3),
            "rate": check_number(self.learning_rate, "learning_rate", 0),
        }

    def _first_weights(
        self, encoder: NeuronEncoder, phases: Floats, wanted: Floats, rng: np.random.Generator
    ) -> Floats:
        """A row for each class."""
        shape = (wanted.shape[1], phases.shape[1])
        if isinstance(self.template, str):
            check_choice(self.template, "template, unless it holds rows,", ("mean", "random"))
            if self.template == "random":
                return rng.uniform(0, np.pi / 2, shape)
            return np.asarray((wanted / wanted.sum(axis=0)).T @ phases)
        rows = as_rows(self.template, "template")
        needed = (1 if shape[0] == 2 else shape[0], self.n_features_in_)
        if rows.shape != needed:
            raise InputError(
                f"template has shape {rows.shape}, but {shape[0]} classes need {needed}: "
                "one row like those of X for each neuron."
            )
        return np.broadcast_to(encoder.transform(rows), shape)

    def _calibrated(self, meter: Meter, phases: Floats, wanted: Floats, weights: Floats) -> Floats:
        """The neurons' gains, thresholds and losses, as three rows."""
        if self.optimizer == CLASSICAL:
            activations = classical_gradient(meter, phases, weights)[0]
        else:
            activations = meter.activations(phases, weights)
        pairs = zip(activations.T, wanted.T, strict=True)
        return np.column_stack([calibrate(*pair, self.threshold) for pair in pairs])
