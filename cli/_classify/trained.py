"""The models of `classify` once trained: what is saved of them, and how they label rows."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, NonNegativeInt, model_validator

from ketwise.algorithms import (
    NeuronEncoder,
    QuantumGPClassifier,
    QuantumNeuronClassifier,
    QuantumPerceptron,
)
from ketwise.algorithms._estimators import SEED_LIMIT
from ketwise.algorithms._perceptron.checks import MAX_DIGITS
from ketwise.cli._gp.model import Prior, Solver, feature_scaler, note_evolution, size_advice
from ketwise.cli._running.run import Run
from ketwise.cli._samples.options import FEWEST_COPIES
from ketwise.cli._saving.arrays import Floats, require_array
from ketwise.cli.reading.fitted import Reading
from ketwise.cli.reading.images.pixels import ImageReading
from ketwise.core.checks import Array
from ketwise.core.config import Model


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


def units_for(classes: Sequence[str]) -> int:
    return 1 if len(classes) == 2 else len(classes)


def image_shape(reading: Reading | ImageReading) -> tuple[int, int] | None:
    return reading.pooled if isinstance(reading, ImageReading) else None


class _Classifier(Model):
    figure: ClassVar[str] = "p"  # what `predict` gives
    copies: ClassVar[int] = FEWEST_COPIES  # of the rows, in memory at once

    reading: Annotated[Reading | ImageReading, Field(discriminator="kind")]

    @abstractmethod
    def predict(self, x: Array, run: Run) -> Array:
        """A figure for each row and class. A row's highest is its label."""

    @property
    def learned(self) -> Learned | None:
        return None

    @model_validator(mode="after")
    def _has_classes(self) -> Self:
        if not 2 <= len(set(self.reading.classes)) == len(self.reading.classes):
            raise ValueError("There must be at least two classes, all different")
        return self


class GaussianProcess(_Classifier):
    """The training rows in the user's units, and the index of each one's class."""

    kind: Literal["gp classifier"] = "gp classifier"
    prior: Prior
    solver: Solver
    x: Floats
    labels: tuple[int, ...]

    def predict(self, x: Array, run: Run) -> Array:
        model = QuantumGPClassifier(**self.solver.parameters(self.prior, run))
        known, new = standardised(self.reading, self.x, x)
        with size_advice():
            note_evolution(model.fit(known, self.labels))
            return model.predict_proba(new)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        width, gaps = self.reading.width, isinstance(self.reading, Reading)
        require_array("x", self.x, len(self.labels), width, gaps=gaps)
        if set(self.labels) != set(range(len(self.reading.classes))):
            raise ValueError("The labels must number the classes from 0, and use them all")
        return self


def standardised(reading: Reading | ImageReading, known: Array, *new: Array) -> list[Array]:
    # Pixels stay as they are: they share a scale, and standardising magnifies the blank ones.
    if isinstance(reading, ImageReading):
        return [known, *new]
    scaler = feature_scaler()
    return [scaler.fit_transform(known), *map(scaler.transform, new)]


class _Units(_Classifier):
    """One unit for two classes, or one for each. `means` fill the gaps in a table's rows.

    `seed` is training's --seed, and `shot_seed` what it led to for the shots of a prediction.
    """

    weights: Floats
    means: Floats
    loss_curve: tuple[float, ...]
    seed: NonNegativeInt | None
    shot_seed: int = Field(ge=0, le=SEED_LIMIT)

    def _filled(self, x: Array) -> Array:
        return np.where(np.isnan(x), self.means, x) if isinstance(self.reading, Reading) else x

    def _restore(self, estimator: Any, run: Run, **fitted: object) -> Any:
        """The estimator as `fit` left it, on this run's backend."""
        seed = self.shot_seed
        if run.seed != self.seed or (run.seed is None and run.shots):
            seed = int(np.random.default_rng(run.seed).integers(SEED_LIMIT))
        vars(estimator.set_params(backend=run.backend, shots=run.shots)).update(
            fitted,
            weights_=self.weights,
            seed_=seed,
            classes_=np.arange(len(self.reading.classes)),
            n_features_in_=self.reading.width,
        )
        return estimator


class Neuron(_Units):
    """`extremes` are each feature's least and greatest training value, which set the phases."""

    copies: ClassVar[int] = FEWEST_COPIES + 1

    kind: Literal["neuron"] = "neuron"
    extremes: Floats
    gains: Floats
    thresholds: Floats
    fires_for: tuple[int, ...]

    def predict(self, x: Array, run: Run) -> Array:
        model = self._restore(
            QuantumNeuronClassifier(),
            run,
            encoder_=self._encoder(),
            gains_=self.gains,
            thresholds_=self.thresholds,
            neuron_classes_=np.array(self.fires_for),
        )
        return np.asarray(model.predict_proba(self._filled(x)))

    @property
    def learned(self) -> Learned:
        return Learned(
            units=[self.reading.classes[index] for index in self.fires_for],
            weights=self.weights[:, self._encoder().slots_.ravel()],
            meaning="Phase in radians",
            loss_curve=self.loss_curve,
            loss="Logistic loss of the batch",
            step="Step",
        )

    def _encoder(self) -> NeuronEncoder:
        return NeuronEncoder(image_shape(self.reading)).fit(self.extremes)

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        units, width = units_for(self.reading.classes), self.reading.width
        require_array("means", self.means, width)
        require_array("extremes", self.extremes, 2, width)
        require_array("weights", self.weights, units, 2 ** self._encoder().n_qubits_)
        require_array("gains", self.gains, units)
        require_array("thresholds", self.thresholds, units)
        if self.fires_for not in ([(0,), (1,)] if units == 1 else [tuple(range(units))]):
            raise ValueError("fires_for must give each neuron's class, in order")
        return self


class Perceptron(_Units):
    """Its inputs are the features less `means`, over `scales`, and then 1."""

    figure: ClassVar[str] = "score"

    kind: Literal["perceptron"] = "perceptron"
    scales: Floats
    precision: int = Field(ge=1, le=MAX_DIGITS)

    def predict(self, x: Array, run: Run) -> Array:
        model = self._restore(
            QuantumPerceptron(),
            run,
            mean_=self.means,
            scale_=self.scales,
            precision_=self.precision,
            coef_=self.weights[:, :-1] / self.scales,
        )
        scores: Array = model.decision_function(self._filled(x))
        return np.column_stack([-scores, scores]) if len(self.weights) == 1 else scores

    @property
    def learned(self) -> Learned:
        of_table = isinstance(self.reading, Reading)
        return Learned(
            # Of two classes, the one perceptron fires for the second.
            units=self.reading.classes[-len(self.weights) :],
            weights=self.weights[:, :-1],
            meaning="Weight of the standardised column" if of_table else "Weight",
            loss_curve=self.loss_curve,
            loss="Share of wrong outputs",
            step="Pass",
        )

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        width = self.reading.width
        require_array("means", self.means, width)
        require_array("scales", self.scales, width)
        require_array("weights", self.weights, units_for(self.reading.classes), width + 1)
        if self.scales.min() <= 0:
            raise ValueError("The scales must be positive")
        return self


Classifier = GaussianProcess | Neuron | Perceptron
