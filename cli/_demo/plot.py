"""The demo's plots: quantum beside classical, and ideal, raw and mitigated side by side."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ketwise.cli._gp.regression import Prediction
from ketwise.cli._shell.figures import BLUE, ORANGE, PALE_BLUE, new_figure, save_figure
from ketwise.cli._shell.terminal import printable
from ketwise.core.checks import Array

_COLOURS = {"Ideal": "black", "Raw": ORANGE, "Mitigated": BLUE}
_SPACING = 0.2


def save_predictions(path: Path, quantum: Prediction, classical: Array, observed: Array) -> None:
    """The patients in order of predicted value, with 95 % intervals."""
    figure = new_figure(9, 4.8)
    axes = figure.add_subplot()
    order = np.argsort(quantum.mean[:, 0])
    rank = np.arange(1, len(order) + 1)
    axes.errorbar(
        rank,
        quantum.mean[order, 0],
        quantum.reach(with_noise=True)[order, 0],
        fmt="o",
        markersize=3.5,
        color=BLUE,
        ecolor=PALE_BLUE,
        label=f"Quantum GP, {quantum.interval(with_noise=True)}",
    )
    axes.plot(rank, classical[order], color="black", linewidth=0.8, zorder=3, label="Classical GP")
    axes.plot(rank, observed[order], "x", color=ORANGE, ms=5, label="Observed")
    axes.set(xlabel="Rows, in order of predicted value", ylabel="Diabetes progression")
    axes.locator_params(axis="x", integer=True)
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=3)
    save_figure(figure, path)


def save_comparison(
    path: Path, title: str, patients: range, found: Mapping[str, Prediction]
) -> None:
    """The differences get panels of their own, as they can be too small to see in the first."""
    figure = new_figure(9, 7)
    panels = figure.subplot_mosaic([["both", "both"], ["mean", "std"]], height_ratios=[3, 2])
    ideal = found["Ideal"]
    for index, (name, prediction) in enumerate(found.items()):
        places = np.array(patients) + _SPACING * (index - (len(found) - 1) / 2)
        mean, std, colour = prediction.mean, prediction.spread(with_noise=False), _COLOURS[name]
        panels["both"].errorbar(places, mean[:, 0], std[:, 0], fmt="o", color=colour, label=name)
        if prediction is not ideal:
            differences = {"mean": mean - ideal.mean, "std": std - ideal.spread(with_noise=False)}
            for panel, difference in differences.items():
                panels[panel].bar(places - _SPACING / 2, difference[:, 0], _SPACING, color=colour)
    panels["both"].set_title(printable(title)[-90:], parse_math=False)
    panels["both"].set_ylabel("Diabetes progression, mean ± std")
    for panel, label in (("mean", "Mean"), ("std", "Std")):
        panels[panel].set_ylabel(f"{label}, less the ideal")
        panels[panel].axhline(0, color="black", linewidth=0.8)
    for axes in panels.values():
        axes.set(xlabel="Patient", xticks=patients)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside upper center", ncols=len(found))
    save_figure(figure, path)
