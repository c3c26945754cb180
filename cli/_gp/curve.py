"""Predictions along a model's only feature, or along its date, for a plot."""

import warnings
from typing import NamedTuple

import numpy as np

from ketwise.cli._gp.options import Evolution
from ketwise.cli._gp.regression import Prediction
from ketwise.cli._gp.trained import Regression
from ketwise.cli._running.run import Run
from ketwise.cli._shell.terminal import note
from ketwise.cli.reading.features import Category, Date, Number, column_names
from ketwise.cli.reading.fitted import Reading
from ketwise.core import KetwiseWarning
from ketwise.core.checks import Array

_MOST_POINTS = 300
_MOST_CURVES = 5


class Axis(NamedTuple):
    feature: Number | Date
    column: int  # in an encoded row


class Curve(NamedTuple):
    name: str  # of its category, if there are several curves
    x: Array
    prediction: Prediction


def axis_of(reading: Reading) -> Axis | None:
    """The only feature, or else the first date."""
    for index, feature in enumerate(reading.features):
        if isinstance(feature, Date) or (isinstance(feature, Number) and reading.width == 1):
            return Axis(feature, len(column_names(reading.features[:index])))
    return None


def measure_curves(model: Regression, new: Array, run: Run) -> list[Curve]:
    """Curves take circuits of their own, so there are some only where those are free and quick."""
    if not (axis := axis_of(model.reading)):
        return []
    rows = np.vstack([model.x, new])
    groups = _groups(model.reading, rows[~np.isnan(rows[:, axis.column])])
    paths = {name: _path(group, axis.column) for name, group in groups.items()}
    if not (paths := {name: path for name, path in paths.items() if len(path)}):
        return []
    if not (run.ideal and model.solver.evolution is Evolution.EXACT):
        note("The plot has no curve: that takes plain `local`, no shots and exact evolution.")
        return []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", KetwiseWarning)  # the rows' own predictions gave them
        return [
            Curve(name, path[:, axis.column], model.predict(path, run))
            for name, path in paths.items()
        ]


def _groups(reading: Reading, rows: Array) -> dict[str, Array]:
    """The rows of each level of the first category that has only a few, or else all as one."""
    for index, feature in enumerate(reading.features):
        if isinstance(feature, Category) and 1 < len(feature.levels) <= _MOST_CURVES:
            first = len(column_names(reading.features[:index]))
            return {name: rows[rows[:, first + i] == 1] for i, name in enumerate(feature.levels)}
    return {"": rows}


def _path(rows: Array, column: int) -> Array:
    """Rows for a curve to pass through: none if different rows share a place on the axis."""
    rows = np.unique(rows, axis=0)
    rows = rows[np.argsort(rows[:, column])]
    if len(rows) < 2 or not np.diff(rows[:, column]).all():
        return rows[:0]
    if not np.ptp(np.delete(rows, column, axis=1), axis=0).any():
        return np.linspace(rows[0], rows[-1], _MOST_POINTS)
    # The other features are known only at the rows.
    kept = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_POINTS)).round().astype(int)
    return rows.take(kept, axis=0)
