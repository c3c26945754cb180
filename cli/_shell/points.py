"""Points of a plot that can be traced to their lines in the user's file."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ketwise.cli._shell.figures import save_figure
from ketwise.core.checks import Array

_MOST_NUMBERS = 40  # in each series
_MOST_TRIED = 1000
_FONT_SIZE = 6
_LINK = re.compile(rb'<a xlink:href="#line-(\d+)"[^>]*>(.*?)</a>', re.DOTALL)


class _Series(NamedTuple):
    axes: Axes
    places: Array
    lines: Sequence[int]
    errors: Array
    colour: str


class Points:
    """Writes each point's line beside it where there is room, and in an SVG as its tooltip."""

    def __init__(self) -> None:
        self._series: list[_Series] = []

    def add(
        self,
        axes: Axes,
        x: Array,
        y: Array,
        lines: Sequence[int],
        errors: Array,
        label: str,
        **style: Any,
    ) -> None:
        """Earlier series, and in each the points of the largest `errors`, are numbered first."""
        marks = axes.scatter(x, y, label=label, **style)
        marks.set_urls([f"#line-{line}" for line in lines])
        self._series.append(_Series(axes, np.column_stack([x, y]), lines, errors, style["color"]))

    def save(self, figure: Figure, path: Path) -> None:
        caption = "A number is that point's line in its file. In an SVG, every point has a tooltip."
        figure.supxlabel(caption, fontsize="small")
        figure.draw_without_rendering()  # settles where the points fall on the page
        taken = np.empty((0, 2))
        for series in self._series:
            taken = _number(series, taken, figure.dpi)
        save_figure(
            figure, path, edit_svg=lambda svg: _LINK.sub(rb"<g><title>line \1</title>\2</g>", svg)
        )


def _number(series: _Series, taken: Array, dpi: float) -> Array:
    """`taken` are the places, in points, that have a number already. Returns them with ours."""
    axes, first = series.axes, len(taken)
    on_page = axes.transData.transform(series.places) * 72 / dpi
    room = _FONT_SIZE * np.array([0.7 * len(str(max(series.lines))) + 0.3, 1.1])
    for index in np.argsort(-np.abs(series.errors), kind="stable")[:_MOST_TRIED]:
        if len(taken) - first == _MOST_NUMBERS:
            break
        if not (np.abs(taken - on_page[index]) < room).all(axis=1).any():
            taken = np.vstack([taken, on_page[index]])
            axes.annotate(
                str(series.lines[index]),
                tuple(series.places[index]),
                xytext=(2.5, 2.5),
                textcoords="offset points",
                fontsize=_FONT_SIZE,
                color=series.colour,
                zorder=5,
                in_layout=False,
            )
    return taken
