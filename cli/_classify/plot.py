"""One figure of a classifier: its confusion matrix and loss curve above its weights."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import SubFigure

from ketwise.cli._classify.trained import Classifier, Learned, image_shape
from ketwise.cli._samples.samples import noun
from ketwise.cli._shell.figures import BLUE, ORANGE, new_figure, save_figure
from ketwise.cli._shell.terminal import printable
from ketwise.cli.reading.features import column_names
from ketwise.cli.reading.fitted import Reading
from ketwise.core.checks import Array

_PANELS_ACROSS = 5
_MOST_BARS = 20


def save_classification(path: Path, model: Classifier, counts: Array | None) -> None:
    reading, learned = model.reading, model.learned
    side = 3.0 if counts is None else max(4.5, 2 + 0.3 * len(counts))
    if learned is None:
        assert counts is not None
        figure = new_figure(side + 1.5, side)
        _draw_confusion(figure.add_subplot(), model, counts)
        save_figure(figure, path)
        return

    across = min(len(learned.units), _PANELS_ACROSS)
    down = math.ceil(len(learned.units) / across)
    if image_shape(reading):
        panel = 2.2 if across == _PANELS_ACROSS else 3.2
    else:
        panel = 1 + 0.24 * min(reading.width, _MOST_BARS)
    heights = [side, 0.5 + panel * down]
    figure = new_figure(side + 7, sum(heights))
    grid = figure.add_gridspec(2, 1, height_ratios=heights)
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    if counts is None:
        _draw_loss(top.add_subplot(), learned)
    else:
        left, right = top.subplots(1, 2, width_ratios=[side, 5])
        _draw_confusion(left, model, counts)
        _draw_loss(right, learned)

    panels = [bottom.add_subplot(down, across, i + 1) for i in range(len(learned.units))]
    for axes, unit in zip(panels, learned.units, strict=True):
        axes.set_title(_short(unit), parse_math=False, fontsize="medium")
    if isinstance(reading, Reading):
        _draw_bars(bottom, panels, learned, column_names(reading.features))
    else:
        _draw_images(bottom, panels, learned, reading.pooled)
    save_figure(figure, path)


def _draw_confusion(axes: Axes, model: Classifier, counts: Array) -> None:
    """Counts by observed and predicted class, shaded by their share of the observed class."""
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    image = axes.imshow(shares, cmap="Blues", vmin=0, vmax=1)
    axes.figure.colorbar(image, ax=axes, label="Share of the observed class")
    for row, column in np.argwhere(counts):
        colour = "white" if shares[row, column] > 0.55 else "black"
        axes.text(column, row, str(counts[row, column]), ha="center", va="center", color=colour)
    names = list(map(_short, model.reading.classes))
    slant: dict[str, Any] = {"rotation": 40, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(
        range(len(names)), names, parse_math=False, **(slant if max(map(len, names)) > 3 else {})
    )
    axes.set_yticks(range(len(names)), names, parse_math=False)
    title = f"{counts.trace():,} of {counts.sum():,} held-out {noun(model.reading)}s right"
    axes.set(xlabel="Predicted", ylabel="Observed", title=title)


def _draw_loss(axes: Axes, learned: Learned) -> None:
    steps = np.arange(1, len(learned.loss_curve) + 1)
    axes.plot(steps, learned.loss_curve, color=BLUE, marker="o" if len(steps) <= 30 else "")
    axes.set(xlabel=learned.step, ylabel=learned.loss, title="Training", ylim=(0, None))
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_images(
    figure: SubFigure, panels: list[Axes], learned: Learned, shape: tuple[int, int]
) -> None:
    # A few large weights, as on pixels that are almost always blank, would wash out the rest.
    sizes = np.abs(learned.weights)
    limit = float(np.quantile(sizes, 0.99, method="higher") or sizes.max() or 1)
    for axes, weights in zip(panels, learned.weights, strict=True):
        image = axes.imshow(weights.reshape(shape), cmap="RdBu", vmin=-limit, vmax=limit)
        axes.set(xticks=[], yticks=[])
    extend = "both" if sizes.max() > limit else "neither"
    figure.colorbar(image, ax=panels, label=learned.meaning, extend=extend, panchor=False)
    figure.suptitle("Learned weights, by the class that each unit fires for")


def _draw_bars(
    figure: SubFigure, panels: list[Axes], learned: Learned, names: Sequence[str]
) -> None:
    sizes = np.abs(learned.weights).max(axis=0)
    shown = np.sort(np.argsort(-sizes, kind="stable")[:_MOST_BARS])
    limit = 1.05 * float(sizes.max() or 1)
    for index, (axes, weights) in enumerate(zip(panels, learned.weights[:, shown], strict=True)):
        axes.barh(range(len(shown)), weights, color=[BLUE if w > 0 else ORANGE for w in weights])
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set(xlim=(-limit, limit), ylim=(len(shown) - 0.5, -0.5), yticks=[])
        if index % _PANELS_ACROSS == 0:
            axes.set_yticks(range(len(shown)), [_short(names[i]) for i in shown], parse_math=False)
    part = f" ({len(shown)} largest of {len(names):,})" if len(shown) < len(names) else ""
    figure.suptitle(f"Learned weights{part}, by the class that each unit fires for")
    figure.supxlabel(learned.meaning, fontsize="medium")


def _short(name: str) -> str:
    name = printable(name)
    return name if len(name) <= 24 else f"{name[:12]}…{name[-11:]}"
