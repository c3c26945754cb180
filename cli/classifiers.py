"""The three models as `classify` sets them up, behind one interface."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from sklearn.impute import SimpleImputer

from ketwise.algorithms import QuantumGPClassifier, QuantumNeuronClassifier, QuantumPerceptron
from ketwise.cli import gp_model, terminal
from ketwise.cli.classification import Classification, Learned
from ketwise.cli.classify_options import Training
from ketwise.cli.running import Run
from ketwise.cli.samples import LabelledSamples
from ketwise.cli.selection import FEWEST_COPIES, MAX_TRAINING_ROWS

Array = NDArray[np.float64]

# Circuits times inputs in one pass, beyond which training takes minutes on the local backend.
_LONG_FOR_NEURON, _LONG_FOR_PERCEPTRON = 5_000_000, 200_000


class Classifier(Protocol):
    adaptive: bool  # whether later circuits depend on the results of earlier ones
    copies: int  # of the rows, in memory at once

    @property
    def row_limit(self) -> int | None: ...

    def classify(self, samples: LabelledSamples) -> Classification:
        """Fit and predict. Labels come from the figures, so the circuits run once."""


class GaussianProcess:
    row_limit = MAX_TRAINING_ROWS
    copies = FEWEST_COPIES

    def __init__(self, parameters: dict[str, Any], run: Run) -> None:
        self.run, self.adaptive = run, parameters["optimizer"] is not None
        self.model = QuantumGPClassifier(**parameters)

    def classify(self, samples: LabelledSamples) -> Classification:
        train, test = _prepared(samples, gp_model.feature_scaler())
        with gp_model.running():
            classes = len(samples.classes)
            with self.run.followed_by(len(test) * (classes + 1) + classes):
                self.model.fit(train, samples.y_train)
            probabilities = self.model.predict_proba(test)
        gp_model.describe_fit(self.model)
        return Classification(probabilities.argmax(axis=1), _by_class("p", samples, probabilities))


class Neuron:
    row_limit = None
    copies = FEWEST_COPIES + 1

    def __init__(self, training: Training, iterations: int | None, run: Run) -> None:
        self.training, self.run = training, run
        self.adaptive = training is not Training.CLASSICAL
        self.model = QuantumNeuronClassifier(
            optimizer="classical-gradient" if training is Training.CLASSICAL else training.value,
            **_common_parameters(iterations, run),
        )

    def classify(self, samples: LabelledSamples) -> Classification:
        model = self.model.set_params(image_shape=samples.image_shape)
        if self.training is not Training.CLASSICAL:
            shifts = 2 * samples.x_train.shape[1] * (self.training is Training.PARAMETER_SHIFT)
            _warn_if_long(samples, 1 + shifts, _LONG_FOR_NEURON, "--training classical")
        train, test = _prepared(samples, SimpleImputer(keep_empty_features=True))
        with terminal.progress_bars():
            with self.run.followed_by(len(test) * _units(samples)):
                model.fit(train, samples.y_train)
            probabilities = model.predict_proba(test)
        means = "classically" if self.training is Training.CLASSICAL else f"by {self.training}"
        terminal.note(
            f"Trained {terminal.count(len(model.weights_), 'neuron')} of "
            f"{model.weights_.shape[1]:,} phases {means}, in "
            f"{terminal.count(model.n_iter_, 'step')}."
        )
        learned = Learned(
            units=[samples.classes[index] for index in model.neuron_classes_],
            weights=model.input_weights_.reshape(len(model.weights_), -1),
            meaning="Phase in radians",
            loss_curve=list(model.loss_curve_),
            loss="Logistic loss of the batch",
            step="Step",
        )
        figures = _by_class("p", samples, probabilities)
        return Classification(probabilities.argmax(axis=1), figures, learned)


class Perceptron:
    row_limit = None
    copies = FEWEST_COPIES

    def __init__(self, precision: int | None, iterations: int | None, run: Run) -> None:
        self.run, self.adaptive = run, True
        self.model = QuantumPerceptron(precision=precision, **_common_parameters(iterations, run))

    def classify(self, samples: LabelledSamples) -> Classification:
        model = self.model.set_params(standardize=False)
        _warn_if_long(samples, 1, _LONG_FOR_PERCEPTRON, "--max-rows")
        train, test = _prepared(samples, gp_model.feature_scaler())
        with terminal.progress_bars():
            with self.run.followed_by(len(test) * _units(samples)):
                model.fit(train, samples.y_train)
            scores = model.decision_function(test)
        if scores.ndim == 1:
            scores = np.column_stack([-scores, scores])
        terminal.note(
            f"Trained {terminal.count(len(model.coef_), 'perceptron')} with "
            f"{terminal.count(model.precision_, 'clock qubit')} on {model.n_circuits_:,} circuits; "
            f"{model.converged_.sum()} made a pass without a mistake."
        )
        learned = Learned(
            # Of two classes, the one perceptron fires for the second.
            units=samples.classes[-len(model.coef_) :],
            weights=model.coef_,
            meaning="Weight" if samples.image_shape else "Weight of the standardised column",
            loss_curve=model.loss_curve_,
            loss="Share of wrong outputs",
            step="Pass",
        )
        return Classification(scores.argmax(axis=1), _by_class("score", samples, scores), learned)


def _common_parameters(iterations: int | None, run: Run) -> dict[str, Any]:
    # Exact runs repeat without --seed, as the split does; shots are drawn afresh.
    random_state = 0 if run.seed is None and run.shots is None else run.seed
    parameters = {"backend": run.backend, "shots": run.shots, "random_state": random_state}
    return parameters | ({"max_iter": iterations} if iterations else {})


def _units(samples: LabelledSamples) -> int:
    return 1 if len(samples.classes) == 2 else len(samples.classes)


def _warn_if_long(samples: LabelledSamples, per_unit: int, limit: int, remedy: str) -> None:
    rows, features = samples.x_train.shape
    circuits = per_unit * rows * _units(samples)
    if circuits * features > limit:
        narrower = "--pool" if samples.image_shape else "--ignore"
        terminal.warn(
            f"This may take long: one pass over the {samples.noun}s is {circuits:,} circuits of "
            f"{features:,} inputs. See {remedy}, --classes and {narrower}."
        )


def _prepared(samples: LabelledSamples, for_tables: Any) -> tuple[Array, Array]:
    """Pixels stay as they are: they share a scale, and standardising magnifies the blank ones."""
    if samples.image_shape:
        return samples.x_train, samples.x_test
    return for_tables.fit_transform(samples.x_train), for_tables.transform(samples.x_test)


def _by_class(prefix: str, samples: LabelledSamples, figures: Array) -> dict[str, Array]:
    names = [f"{prefix}_{name}" for name in samples.classes]
    return dict(zip(names, figures.T, strict=True))
