"""Ideal, raw and mitigated predictions side by side."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ketwise.cli._gp.regression import Prediction
from ketwise.cli._shell.figures import BLUE, ORANGE, new_figure, save_figure
from ketwise.cli._shell.terminal import printable

_COLOURS = {"Ideal": "black", "Raw": ORANGE, "Mitigated": BLUE}
_SPACING = 0.2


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
