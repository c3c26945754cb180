"""The three models as `classify` sets them up, behind one interface."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.impute import SimpleImputer

from ketwise.algorithms import QuantumGPClassifier, QuantumNeuronClassifier, QuantumPerceptron
from ketwise.cli._classify.options import Model, ModelOptions, Training
from ketwise.cli._gp.model import (
    describe_fit,
    feature_scaler,
    gp_parameters,
    prediction_cost,
    size_advice,
    warn_if_search_is_long,
)
from ketwise.cli._running.run import Run
from ketwise.cli._samples.options import FEWEST_COPIES
from ketwise.cli._samples.samples import Samples
from ketwise.cli._shell.terminal import count, note, warn
from ketwise.core.checks import Array

# Circuits times inputs in one pass, beyond which training takes minutes on the local backend.
_LONG_FOR_NEURON, _LONG_FOR_PERCEPTRON = 5_000_000, 200_000


@dataclass(frozen=True)
class Learned:
    """A row of `weights` for each unit, named after the class it fires for, and a column for each
    feature. `meaning` and `loss` label the weights and the curve; `step` is what the curve counts.
    """

    units: Sequence[str]
    weights: Array
    meaning: str
    loss_curve: Sequence[float]
    loss: str
    step: str


class Classifier(ABC):
    row_limit: int | None = None
    copies = FEWEST_COPIES  # of the rows, in memory at once
    adaptive = True  # whether later circuits depend on the results of earlier ones
    figure = "p"  # what `classify` gives
    learned: Learned | None = None  # once it has classified, if it has weights
    model: Any
    run: Run

    @abstractmethod
    def classify(self, samples: Samples) -> Array:
        """Fit, and give each test row a figure for each class. The highest is its label."""

    def _fit(self, samples: Samples, for_tables: Any, later_circuits: int) -> Array:
        """Fit the model, and return the test rows as it takes them."""
        train, test = _prepared(samples, for_tables)
        with self.run.followed_by(later_circuits):
            self.model.fit(train, samples.y_train)
        return test


class GaussianProcess(Classifier):
    def __init__(self, options: ModelOptions, run: Run) -> None:
        self.run, self.adaptive = run, options.gp.tune
        self.row_limit = options.gp.row_limit
        self.model = QuantumGPClassifier(**gp_parameters(options.gp, run))

    def classify(self, samples: Samples) -> Array:
        if self.model.neighbors:
            warn_if_search_is_long(samples, tuned=self.adaptive)
        train, test = _prepared(samples, feature_scaler())
        with size_advice():
            later = prediction_cost(
                self.model, self.run, lambda gp: gp.fit(train, samples.y_train).predict_proba(test)
            )
            with self.run.followed_by(*later):
                self.model.fit(train, samples.y_train)
            probabilities: Array = self.model.predict_proba(test)
        describe_fit(self.model)
        return probabilities


class Neuron(Classifier):
    copies = FEWEST_COPIES + 1

    def __init__(self, options: ModelOptions, run: Run) -> None:
        self.run, self.training = run, options.training
        self.adaptive = self.training is not Training.CLASSICAL
        optimizer = self.training.value if self.adaptive else "classical-gradient"
        self.model = QuantumNeuronClassifier(optimizer=optimizer, **_parameters(options, run))

    def classify(self, samples: Samples) -> Array:
        model = self.model.set_params(image_shape=samples.image_shape)
        if self.adaptive:
            shifts = 2 * samples.x_train.shape[1] * (self.training is Training.PARAMETER_SHIFT)
            _warn_if_long(samples, 1 + shifts, _LONG_FOR_NEURON, "--training classical")
        imputer = SimpleImputer(keep_empty_features=True)
        test = self._fit(samples, imputer, len(samples.x_test) * _units(samples))
        probabilities: Array = model.predict_proba(test)
        neurons, phases = model.weights_.shape
        means = f"by {self.training}" if self.adaptive else "classically"
        note(
            f"Trained {count(neurons, 'neuron')} of {phases:,} phases {means}, in "
            f"{count(model.n_iter_, 'step')}."
        )
        self.learned = Learned(
            units=[samples.classes[index] for index in model.neuron_classes_],
            weights=model.input_weights_.reshape(neurons, -1),
            meaning="Phase in radians",
            loss_curve=model.loss_curve_,
            loss="Logistic loss of the batch",
            step="Step",
        )
        return probabilities


class Perceptron(Classifier):
    figure = "score"

    def __init__(self, options: ModelOptions, run: Run) -> None:
        self.run = run
        self.model = QuantumPerceptron(
            precision=options.precision, standardize=False, **_parameters(options, run)
        )

    def classify(self, samples: Samples) -> Array:
        _warn_if_long(samples, 1, _LONG_FOR_PERCEPTRON, "--max-rows")
        model, units = self.model, _units(samples)
        test = self._fit(samples, feature_scaler(), len(samples.x_test) * units)
        scores: Array = model.decision_function(test)
        note(
            f"Trained {count(units, 'perceptron')} with {count(model.precision_, 'clock qubit')} "
            f"on {model.n_circuits_:,} circuits; {model.converged_.sum()} made a pass without a "
            "mistake."
        )
        self.learned = Learned(
            # Of two classes, the one perceptron fires for the second.
            units=samples.classes[-units:],
            weights=model.coef_,
            meaning="Weight" if samples.image_shape else "Weight of the standardised column",
            loss_curve=model.loss_curve_,
            loss="Share of wrong outputs",
            step="Pass",
        )
        return np.column_stack([-scores, scores]) if units == 1 else scores


def new_classifier(options: ModelOptions, run: Run) -> Classifier:
    if options.model is Model.GP:
        return GaussianProcess(options, run)
    return (Neuron if options.model is Model.NEURON else Perceptron)(options, run)


def _prepared(samples: Samples, for_tables: Any) -> tuple[Array, Array]:
    # Pixels stay as they are: they share a scale, and standardising magnifies the blank ones.
    if samples.image_shape:
        return samples.x_train, samples.x_test
    return for_tables.fit_transform(samples.x_train), for_tables.transform(samples.x_test)


def _parameters(options: ModelOptions, run: Run) -> dict[str, Any]:
    # Exact runs repeat without --seed, as the split does; shots are drawn afresh.
    random_state = 0 if run.seed is None and run.shots is None else run.seed
    parameters = {"backend": run.backend, "shots": run.shots, "random_state": random_state}
    return parameters | ({"max_iter": options.iterations} if options.iterations else {})


def _units(samples: Samples) -> int:
    return 1 if len(samples.classes) == 2 else len(samples.classes)


def _warn_if_long(samples: Samples, per_unit: int, limit: int, remedy: str) -> None:
    rows, features = samples.x_train.shape
    circuits = per_unit * rows * _units(samples)
    if circuits * features > limit:
        narrower = "--pool" if samples.image_shape else "--ignore"
        warn(
            f"This may take long: one pass over the {samples.noun}s is {circuits:,} circuits of "
            f"{features:,} inputs. See {remedy}, --classes and {narrower}."
        )
