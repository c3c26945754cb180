"""A width-by-depth map for each machine, after QED-C's volumetric plots."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import matplotlib
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from ketwise.bench.records import Record
from ketwise.bench.report._machines import Case, Machine
from ketwise.bench.report._results import Results
from ketwise.bench.report.page import Block, Image, embed, new_figure
from ketwise.bench.report.summary import NOT_MEASURED, Summary

_MOST_COLUMNS, _MOST_ROWS = 8, 14
_NOT_RUN = "✕"


class Shape(NamedTuple):
    width: int
    depth: int


class Box(NamedTuple):
    fidelity: float | None
    text: str


class Grid(NamedTuple):
    """The axes that every map shares."""

    widths: Sequence[int]
    depths: Sequence[int]

    @classmethod
    def around(cls, shapes: Sequence[Shape]) -> "Grid":
        widths = sorted({shape.width for shape in shapes})
        if widths[-1] - widths[0] < _MOST_ROWS:
            widths = list(range(widths[0], widths[-1] + 1))
        powers = [round(math.log2(shape.depth)) for shape in shapes]
        low, high = min(powers), max(powers)
        step = max(math.ceil((high - low) / (_MOST_COLUMNS - 1)), 1)
        return cls(widths, [2**power for power in range(low, high + step, step)])

    def place(self, shape: Shape) -> tuple[int, int]:
        gaps = [abs(math.log2(shape.depth / depth)) for depth in self.depths]
        return gaps.index(min(gaps)), self.widths.index(shape.width)


def maps(summary: Summary) -> list[Block]:
    results = summary.results
    shapes = {row.machine: _shapes(results, row.machine) for row in summary.rows}
    if not (every := [shape for own in shapes.values() for shape in own.values()]):
        return []
    grid = Grid.around(every)
    boxes = {machine: _boxes(results, machine, own, grid) for machine, own in shapes.items()}
    guide = (
        "A map gives a rough idea of how a circuit of some width and depth fares. Each box holds "
        f"the mean {results.measure.name} of the circuits nearest to it, from red at 0 to blue "
        "at 1. Depth counts layers of gates as if any two qubits could meet, so a circuit has the "
        "same place on every map."
    )
    if any(_compiled(records) and not _shape(records) for records in results.cases.values()):
        guide += " Older records lack that count, and are placed as compiled for each machine."
    if any(_NOT_RUN in box.text for own in boxes.values() for box in own.values()):
        guide += f" {_NOT_RUN} marks circuits that did not run."
    return [guide, *(_map(machine, own, grid) for machine, own in boxes.items() if own)]


def _shapes(results: Results, machine: Machine) -> dict[Case, Shape]:
    """A circuit that did not run has no shape of its own, and takes the other machines'."""
    found = {
        case: _shape(results.cases[case]) or _compiled(own) or _compiled(results.cases[case])
        for case, own in machine.cases.items()
    }
    return {case: shape for case, shape in found.items() if shape}


def _shape(records: Sequence[Record]) -> Shape | None:
    return _enclosing([(record.width, record.layers) for record in records])


def _compiled(records: Sequence[Record]) -> Shape | None:
    return _enclosing([(record.qubits, record.depth) for record in records])


def _enclosing(pairs: Sequence[tuple[int | None, int | None]]) -> Shape | None:
    """A size's circuits share a box, since only their mean is fair to a fixed answer."""
    known = [(width, depth) for width, depth in pairs if width is not None and depth is not None]
    return Shape(max(w for w, _ in known), max(1, *(d for _, d in known))) if known else None


def _boxes(
    results: Results, machine: Machine, shapes: Mapping[Case, Shape], grid: Grid
) -> dict[tuple[int, int], Box]:
    places = defaultdict(list)
    for case, shape in shapes.items():
        places[grid.place(shape)].append(results.finished(machine, case))
    boxes = {}
    for place, cases in sorted(places.items()):
        score = results.measure.score(record for records in cases for record in records)
        figure = f"{score.value:.2f}" if score else NOT_MEASURED * any(cases)
        boxes[place] = Box(score.value if score else None, figure + _NOT_RUN * (not all(cases)))
    return boxes


def _map(machine: Machine, boxes: Mapping[tuple[int, int], Box], grid: Grid) -> Image:
    title = f"{textwrap.fill(machine.name, 34)}\n{machine.source}"
    title += ", no live edge" * machine.has_no_edge
    figure = new_figure(3.1, 0.9 + 0.15 * title.count("\n") + 0.2 * len(grid.widths))
    axes = figure.add_subplot()
    for (column, row), box in boxes.items():
        _draw(axes, column, row, box)
    depths = [str(depth) if depth < 10_000 else f"{depth / 1000:.0f}k" for depth in grid.depths]
    axes.set_xticks(range(len(depths)), depths)
    axes.set_yticks(range(len(grid.widths)), list(map(str, grid.widths)))
    axes.set(xlim=(-0.55, len(depths) - 0.45), ylim=(-0.6, len(grid.widths) - 0.4))
    axes.set_xlabel("Depth (log scale)", fontsize=8.5)
    axes.set_ylabel("Width in qubits", fontsize=8.5)
    axes.set_title(title, fontsize=9, loc="left")
    axes.tick_params(labelsize=8, length=2)
    axes.spines[["top", "right"]].set_visible(False)
    figures = "; ".join(
        f"{grid.widths[row]} by {grid.depths[column]}: {box.text}"
        for (column, row), box in boxes.items()
    )
    figures = figures.replace(_NOT_RUN, "(not run)")
    return embed(figure, f"Map of {machine.name}, width by depth. {figures}.")


def _draw(axes: Axes, column: int, row: int, box: Box) -> None:
    fidelity = box.fidelity
    colour = "#e3e7eb" if fidelity is None else matplotlib.colormaps["RdYlBu"](float(fidelity))
    ink = "white" if fidelity is not None and abs(fidelity - 0.5) > 0.33 else "black"
    axes.add_patch(Rectangle((column - 0.48, row - 0.46), 0.96, 0.92, facecolor=colour))
    size = 8 if len(box.text) <= 4 else 6.5
    axes.text(column, row, box.text, ha="center", va="center_baseline", fontsize=size, color=ink)
