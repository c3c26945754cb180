"""Predictions along a model's only feature, or along its date, for a plot."""

import warnings
from typing import NamedTuple

import numpy as np

from ketwise.cli._gp.options import Evolution
from ketwise.cli._gp.regression import Prediction
from ketwise.cli._gp.trained import Regression
from ketwise.cli._running.run import Run
from ketwise.cli._shell.terminal import note
from ketwise.cli.reading.features import Date, Number, column_names
from ketwise.cli.reading.fitted import Reading
from ketwise.core import KetwiseWarning
from ketwise.core.checks import Array

_MOST_POINTS = 300


class Axis(NamedTuple):
    feature: Number | Date
    column: int  # in an encoded row


class Curve(NamedTuple):
    x: Array
    prediction: Prediction


def axis_of(reading: Reading) -> Axis | None:
    """The only feature, or else the first date."""
    for index, feature in enumerate(reading.features):
        if isinstance(feature, Date) or (isinstance(feature, Number) and reading.width == 1):
            return Axis(feature, len(column_names(reading.features[:index])))
    return None


def measure_curve(model: Regression, new: Array, run: Run) -> Curve | None:
    """A curve takes circuits of its own, so there is one only where they are free and quick."""
    if not (axis := axis_of(model.reading)):
        return None
    rows = np.vstack([model.x, new])
    rows = np.unique(rows[~np.isnan(rows[:, axis.column])], axis=0)
    x = rows[:, axis.column]
    # Several rows of one date, as for several shops, lie on no single curve.
    if len(x) < 2 or len(np.unique(x)) < len(x):
        return None
    if not (run.ideal and model.solver.evolution is Evolution.EXACT):
        note("The plot has no curve: that takes plain `local`, no shots and exact evolution.")
        return None
    if model.reading.width == 1:
        rows = np.linspace(rows[0], rows[-1], _MOST_POINTS)
    else:  # the other features are known only at the rows
        kept = np.linspace(0, len(x) - 1, min(len(x), _MOST_POINTS)).round().astype(int)
        rows = rows[np.argsort(x)[kept]]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KetwiseWarning)  # the rows' own predictions gave them
        return Curve(rows[:, axis.column], model.predict(rows, run))
