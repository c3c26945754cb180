"""How `classify` trains each of its three models."""

from functools import partial
from typing import Any

import numpy as np
from sklearn.impute import SimpleImputer

from ketwise.algorithms import QuantumGPClassifier, QuantumNeuronClassifier, QuantumPerceptron
from ketwise.cli._classify.options import Model, ModelOptions, Training
from ketwise.cli._classify.trained import (
    Classifier,
    GaussianProcess,
    Neuron,
    Perceptron,
    image_shape,
    standardised,
    units_for,
)
from ketwise.cli._gp.model import Prior, Solver, feature_scaler
from ketwise.cli._gp.priors import Priors, tuned
from ketwise.cli._running.proxies import Cost
from ketwise.cli._running.run import Run
from ketwise.cli._running.training import Trainer
from ketwise.cli._samples.samples import Examples, noun
from ketwise.cli._shell.terminal import count, note, warn
from ketwise.core import InputError
from ketwise.core.checks import Array

# Circuits times inputs in one pass, beyond which training takes minutes on the local backend.
_LONG_FOR_NEURON, _LONG_FOR_PERCEPTRON = 5_000_000, 200_000


class GPTrainer:
    copies = GaussianProcess.copies

    def __init__(self, options: ModelOptions) -> None:
        self.priors, self.solver = Priors(options.gp), Solver.of(options.gp)
        self.kernel, self.adaptive = options.gp.kernel, self.priors.tunes
        if options.gp.radius:
            raise InputError("--kernel wendland is for `ketwise gp`. Choose another kernel.")

    def train(self, examples: Examples, run: Run) -> GaussianProcess:
        prior = self.priors.given
        if self.kernel:
            classes = len(examples.reading.classes)
            targets = np.eye(classes)[examples.y] - 1 / classes  # as the classifier has them
            (rows,) = standardised(examples.reading, examples.x)
            prior = self.priors.search(self.kernel, rows, targets, run)
        elif self.adaptive:
            (rows,) = standardised(examples.reading, examples.x)
            start = self.solver.parameters(prior, run)
            prior = tuned(QuantumGPClassifier, rows, examples.y, **start)
        return self._model(examples, prior)

    def prediction_cost(self, examples: Examples, x: Array, run: Run) -> Cost:
        return run.cost(partial(self._model(examples, self.priors.given).predict, x))

    def _model(self, examples: Examples, prior: Prior) -> GaussianProcess:
        return GaussianProcess(
            reading=examples.reading,
            prior=prior,
            solver=self.solver,
            x=examples.x,
            labels=tuple(examples.y.tolist()),
        )


class _UnitTrainer:
    def __init__(self, options: ModelOptions) -> None:
        self.options = options

    def prediction_cost(self, examples: Examples, x: Array, run: Run) -> Cost:
        return Cost(len(x) * units_for(examples.reading.classes))

    def _parameters(self, run: Run) -> dict[str, Any]:
        # Exact runs repeat without --seed, as the split does; shots are drawn afresh.
        random_state = 0 if run.seed is None and run.shots is None else run.seed
        parameters = {"backend": run.backend, "shots": run.shots, "random_state": random_state}
        iterations = self.options.iterations
        return parameters | ({"max_iter": iterations} if iterations else {})


class NeuronTrainer(_UnitTrainer):
    copies = Neuron.copies

    @property
    def adaptive(self) -> bool:
        return self.options.training is not Training.CLASSICAL

    def train(self, examples: Examples, run: Run) -> Neuron:
        training, shape, rows = self.options.training, image_shape(examples.reading), examples.x
        if self.adaptive:
            shifts = 2 * rows.shape[1] * (training is Training.PARAMETER_SHIFT)
            _warn_if_long(examples, 1 + shifts, _LONG_FOR_NEURON, "--training classical")
        means = np.zeros(rows.shape[1])
        if not shape:
            imputer = SimpleImputer(keep_empty_features=True)
            rows, means = imputer.fit_transform(rows), imputer.statistics_
        optimizer = training.value if self.adaptive else "classical-gradient"
        model = QuantumNeuronClassifier(
            optimizer=optimizer, image_shape=shape, **self._parameters(run)
        ).fit(rows, examples.y)
        neurons, phases = model.weights_.shape
        how = f"by {training}" if self.adaptive else "classically"
        note(
            f"Trained {count(neurons, 'neuron')} of {phases:,} phases {how}, in "
            f"{count(model.n_iter_, 'step')}."
        )
        return Neuron(
            means=means,
            extremes=np.stack([rows.min(axis=0), rows.max(axis=0)]),
            gains=model.gains_,
            thresholds=model.thresholds_,
            fires_for=model.neuron_classes_.tolist(),
            **_shared_fields(examples, model, run),
        )


class PerceptronTrainer(_UnitTrainer):
    copies, adaptive = Perceptron.copies, True

    def train(self, examples: Examples, run: Run) -> Perceptron:
        _warn_if_long(examples, 1, _LONG_FOR_PERCEPTRON, "--max-rows")
        rows, width = examples.x, examples.reading.width
        means, scales = np.zeros(width), np.ones(width)
        if not image_shape(examples.reading):
            scaler = feature_scaler()
            rows, means, scales = scaler.fit_transform(rows), scaler[-1].mean_, scaler[-1].scale_
        model = QuantumPerceptron(
            precision=self.options.precision, standardize=False, **self._parameters(run)
        ).fit(rows, examples.y)
        note(
            f"Trained {count(len(model.weights_), 'perceptron')} with "
            f"{count(model.precision_, 'clock qubit')} on {model.n_circuits_:,} circuits; "
            f"{model.converged_.sum()} made a pass without a mistake."
        )
        shared = _shared_fields(examples, model, run)
        return Perceptron(means=means, scales=scales, precision=model.precision_, **shared)


def new_trainer(options: ModelOptions) -> Trainer[Classifier]:
    if options.model is Model.GP:
        return GPTrainer(options)
    return (NeuronTrainer if options.model is Model.NEURON else PerceptronTrainer)(options)


def _shared_fields(
    examples: Examples, model: QuantumNeuronClassifier | QuantumPerceptron, run: Run
) -> dict[str, Any]:
    return {
        "reading": examples.reading,
        "weights": model.weights_,
        "loss_curve": model.loss_curve_,
        "seed": run.seed,
        "shot_seed": model.seed_,
    }


def _warn_if_long(examples: Examples, per_unit: int, limit: int, remedy: str) -> None:
    (rows, features), reading = examples.x.shape, examples.reading
    circuits = per_unit * rows * units_for(reading.classes)
    if circuits * features > limit:
        narrower = "--pool" if image_shape(reading) else "--ignore"
        warn(
            f"This may take long: one pass over the {noun(reading)}s is {circuits:,} circuits of "
            f"{features:,} inputs. See {remedy}, --classes and {narrower}."
        )
