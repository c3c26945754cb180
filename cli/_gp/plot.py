"""A GP's predictions: along its feature or date, against what was observed, or by line."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import ConciseDateFormatter

from ketwise.cli._gp.curve import Axis, Curve, axis_of
from ketwise.cli._gp.regression import Prediction
from ketwise.cli._gp.trained import Regression
from ketwise.cli._samples.samples import Queries
from ketwise.cli._shell.figures import BLUE, GREY, ORANGE, PALE_BLUE, new_figure
from ketwise.cli._shell.points import Points
from ketwise.cli._shell.terminal import printable
from ketwise.cli.reading.features import Date
from ketwise.core.checks import Array

_MOST_SOLID_POINTS = 1000  # more would hide the band
_DAYS_OF_YEARS_1_TO_9999 = -719_162, 2_932_896


def save_predictions(
    path: Path,
    model: Regression,
    queries: Queries,
    prediction: Prediction,
    curves: Sequence[Curve],
    *,
    include_noise: bool,
) -> None:
    """One panel for each target."""
    targets, axis = model.reading.targets, axis_of(model.reading)
    figure, points = new_figure(9, 1.2 + 4.2 * len(targets)), Points()
    # Observations scatter by their noise too, so bars drawn beside them must include it.
    with_noise = include_noise or queries.y is not None
    for column in range(len(targets)):
        axes = figure.add_subplot(len(targets), 1, column + 1)
        panel = _Panel(axes, points, model, queries, prediction, column, with_noise)
        if axis:
            panel.draw_along(axis, curves)
        elif np.isnan(panel.observed).any():
            panel.draw_by_line()
        else:
            panel.draw_against_observed()
        axes.spines[["top", "right"]].set_visible(False)
    handles = {
        label: handle
        for panel_axes in figure.axes
        for handle, label in zip(*panel_axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(handles.values(), handles, loc="outside upper center", ncols=3, frameon=False)
    points.save(figure, path)


@dataclass(frozen=True)
class _Panel:
    axes: Axes
    points: Points
    model: Regression
    queries: Queries
    prediction: Prediction
    column: int
    with_noise: bool

    @property
    def observed(self) -> Array:
        y = self.queries.y
        return np.full(len(self.queries.x), np.nan) if y is None else y[:, self.column]

    @property
    def mean(self) -> Array:
        return self.prediction.mean[:, self.column]

    def draw_along(self, axis: Axis, curves: Sequence[Curve]) -> None:
        known, new = self.model.x[:, axis.column], self.queries.x[:, axis.column]
        # A gap is drawn where the model takes it to be.
        middle = float(np.nanmean(known)) if np.isfinite(known).any() else 0.0
        known, new = np.nan_to_num(known, nan=middle), np.nan_to_num(new, nan=middle)
        y = self.model.y[:, self.column]
        heights = [self._draw_curve(curve, known) for curve in curves] or [y.mean()]
        errors = np.min([np.abs(y - height) for height in heights], axis=0)
        if not curves:
            self._draw_bars(new)
        seen = ~np.isnan(self.observed)
        if seen.any():
            label = "Held out" if self.queries.held_out else "Observed"
            self._mark(new, self.observed, label, seen, color=ORANGE, marker="x", s=22)
        if not (curves and seen.all()):
            self._mark(new, self.mean, "Predicted", color=BLUE, s=14)
        style: dict[str, Any] = {"label": "Training rows", "color": GREY, "s": 7, "zorder": 2}
        if len(y) > _MOST_SOLID_POINTS:
            style |= {"s": 3, "linewidth": 0, "alpha": max(0.25, _MOST_SOLID_POINTS / len(y))}
        self.points.add(self.axes, known, y, self.model.lines, errors, **style)
        self._name(axis.feature.name, self._target)
        if isinstance(axis.feature, Date):  # Matplotlib too counts days since 1970
            self.axes.set_xlim(*np.clip(self.axes.get_xlim(), *_DAYS_OF_YEARS_1_TO_9999))
            self.axes.xaxis_date()
            locator = self.axes.xaxis.get_major_locator()
            formatter = ConciseDateFormatter(locator)  # type: ignore[no-untyped-call]
            self.axes.xaxis.set_major_formatter(formatter)

    def draw_against_observed(self) -> None:
        self._draw_bars(self.observed)
        self._mark(self.observed, self.mean, "Predicted", color=BLUE, s=14)
        ends = self.observed.min(), self.observed.max()
        self.axes.plot(ends, ends, color=ORANGE, linewidth=1, label="Predicted = observed")
        self._name(f"Observed {self._target}", f"Predicted {self._target}")

    def draw_by_line(self) -> None:
        lines = np.array(self.queries.names, dtype=float)
        self._draw_bars(lines)
        self._mark(lines, self.mean, "Predicted", color=BLUE, s=14)
        self.axes.locator_params(axis="x", integer=True, min_n_ticks=1)
        self._name("Line in the file to predict", f"Predicted {self._target}")

    @property
    def _target(self) -> str:
        return self.model.reading.targets[self.column]

    def _draw_curve(self, curve: Curve, at: Array) -> Array:
        """Returns its height at these places."""
        name, x, along = curve
        mean = along.mean[:, self.column]
        self.axes.plot(x, mean, color=BLUE, linewidth=1.4, zorder=3, label="Mean")
        self.axes.text(x[-1], mean[-1], f"  {printable(name)[:20]}", va="top", parse_math=False)
        for with_noise, alpha in ((True, 0.4), (False, 0.9)):
            reach, label = along.reach(with_noise)[:, self.column], along.interval(with_noise)
            self.axes.fill_between(
                x, mean - reach, mean + reach, color=PALE_BLUE, alpha=alpha, lw=0, label=label
            )
        return np.asarray(np.interp(at, x, mean))

    def _draw_bars(self, x: Array) -> None:
        reach = self.prediction.reach(self.with_noise)[:, self.column]
        label = self.prediction.interval(self.with_noise)
        self.axes.vlines(x, self.mean - reach, self.mean + reach, color=PALE_BLUE, label=label)

    def _mark(
        self, x: Array, y: Array, label: str, shown: Array | None = None, **style: object
    ) -> None:
        rows = slice(None) if shown is None else shown
        lines, errors = np.array(self.queries.names), np.nan_to_num(self.observed - self.mean)
        self.points.add(
            self.axes,
            x[rows],
            y[rows],
            lines[rows].tolist(),
            errors[rows],
            label,
            zorder=4,
            **style,
        )

    def _name(self, across: str, up: str) -> None:
        self.axes.set_xlabel(printable(across)[:60], parse_math=False)
        self.axes.set_ylabel(printable(up)[:60], parse_math=False)
