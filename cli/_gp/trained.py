"""The model of `ketwise gp`: what is saved of it, and how it predicts."""

from functools import partial
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import PositiveInt, model_validator

from ketwise.algorithms import QuantumGPRegressor
from ketwise.cli._gp.model import Network, Prior, Solver, note_evolution, size_advice
from ketwise.cli._gp.regression import Prediction, StandardisedGP
from ketwise.cli._running.run import Run
from ketwise.cli._samples.options import FEWEST_COPIES
from ketwise.cli._saving.arrays import Floats, require_array
from ketwise.cli.reading.fitted import Reading
from ketwise.core.checks import Array
from ketwise.core.config import Model
from ketwise.core.errors import warn


class Regression(Model):
    """The training rows in the user's units, and one prior for all targets or one for each."""

    copies: ClassVar[int] = FEWEST_COPIES  # of the rows, in memory at once

    kind: Literal["gp"] = "gp"
    reading: Reading
    priors: tuple[Prior, ...]
    solver: Solver
    x: Floats
    y: Floats
    lines: tuple[PositiveInt, ...]

    def predict(self, x: Array, run: Run) -> Prediction:
        def part(prior: Prior, y: Array, run: Run) -> Prediction:
            model = QuantumGPRegressor(**self.solver.parameters(prior, run))
            with size_advice():
                fitted = StandardisedGP(model, self.x, y)
                note_evolution(model)
                _warn_if_far(prior, *map(fitted.features.transform, (self.x, x)))
                return fitted.predict(x)

        groups = zip(self.priors, np.hsplit(self.y, len(self.priors)), strict=True)
        first, *others = (partial(part, *group) for group in groups)
        with run.followed_by(*map(run.cost, others)):
            found = first(run)
        return Prediction.joined([found, *(other(run) for other in others)])

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        rows, targets = len(self.lines), len(self.reading.targets)
        require_array("x", self.x, rows, self.reading.width, gaps=True)
        require_array("y", self.y, rows, targets)
        if self.reading.classes:
            raise ValueError("A model of numbers has no classes")
        if len(self.priors) not in (1, targets):
            raise ValueError("There must be one prior, or one for each target")
        return self


def _warn_if_far(prior: Prior, known: Array, new: Array) -> None:
    """The rows are standardised. A few always lie outside, so only a fifth or more are told."""
    if not isinstance(prior.kernel, Network):
        beyond = np.linalg.norm(new - np.clip(new, known.min(axis=0), known.max(axis=0)), axis=1)
        if (far := beyond > prior.kernel.length_scale / 2).mean() >= 0.2:
            warn(
                f"{far.sum():,} of the {len(new):,} rows to predict lie well outside the training "
                "rows, as in a forecast. This kernel returns to the training mean there, and its "
                "error bars allow for no trend. --kernel nngp carries a trend on."
            )
