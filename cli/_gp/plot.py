"""Plots of predictions with their error bars."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ketwise.cli._gp.regression import Z_95, Prediction
from ketwise.cli._shell.figures import BLUE, ORANGE, PALE_BLUE, new_figure, save_figure
from ketwise.cli._shell.terminal import printable
from ketwise.core.checks import Array


def save_predictions(
    path: Path,
    targets: Sequence[str],
    prediction: Prediction,
    observed: Array | None,
    *,
    with_noise: bool,
    classical: Array | None = None,
) -> None:
    """One panel per target: the rows in order of predicted value, with 95 % intervals."""
    figure = new_figure(9, 1 + 3.8 * len(targets))
    spread = np.hypot(prediction.spread(with_noise), prediction.mean_stderr)
    interval = "an observation" if with_noise else "the latent function"
    if prediction.mean_stderr.any():
        interval += " plus sampling error"
    for column, target in enumerate(targets):
        axes = figure.add_subplot(len(targets), 1, column + 1)
        order = np.argsort(prediction.mean[:, column])
        rank = np.arange(1, len(order) + 1)
        axes.errorbar(
            rank,
            prediction.mean[order, column],
            Z_95 * spread[order, column],
            fmt="o",
            markersize=3.5,
            color=BLUE,
            ecolor=PALE_BLUE,
            label=f"Quantum GP, 95 % interval of {interval}",
        )
        if classical is not None:
            means = classical[order, column]
            axes.plot(rank, means, color="black", linewidth=0.8, zorder=3, label="Classical GP")
        if observed is not None:
            axes.plot(rank, observed[order, column], "x", color=ORANGE, ms=5, label="Observed")
        axes.set_ylabel(printable(target)[:60], parse_math=False)
        axes.set_xlabel("Rows, in order of predicted value")
        axes.locator_params(axis="x", integer=True)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    save_figure(figure, path)
