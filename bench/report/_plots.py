"""Each workload against size and noise. A backend keeps its colour, marker and dashes."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ketwise.bench.records import Record
from ketwise.bench.report._machines import Machine
from ketwise.bench.report._measures import HELLINGER, NORMALISED, TASK_ERROR, Estimate, Measure
from ketwise.bench.report._text import listed
from ketwise.bench.report.page import Block, Image, Section, embed, new_figure, series_style
from ketwise.bench.report.summary import Summary

_MOST_TICKS = 8
_AXIS_NAMES = {"size": "Size", "noise": "Added noise per gate (steps not to scale)"}


class Point(NamedTuple):
    """The circuits of one size on one machine."""

    machine: Machine
    size: int
    records: Sequence[Record]

    @property
    def noise(self) -> float:
        return self.machine.noise

    def of(self, measure: Measure) -> Estimate | None:
        if measure is not TASK_ERROR:
            return measure.mean(self.records)
        # Opposite answers err in opposite directions, so a mean would hide both.
        errors = [_magnitude(error) for error in map(measure.of, self.records) if error]
        return max(errors, default=None)


def plots(summary: Summary) -> list[Block]:
    results = summary.results
    order = list(dict.fromkeys(row.machine.backend_name for row in summary.rows))
    sections = []
    for workload in results.workloads:
        points = [
            Point(machine, case.size, records)
            for machine in results.machines
            for case in machine.cases
            if case.workload == workload and (records := results.finished(machine, case))
        ]
        if points:
            tasks = listed(r.measures for point in points for r in point.records if r.measures)
            blocks = [*[f"Task: {tasks}."] * bool(tasks), *_workload_plots(points, order)]
            sections.append(Section(workload, blocks, folded=True))
    guide = (
        "Open a workload to see its plots. A point is the mean fidelity of the circuits of one "
        "size, or their largest task error. Bars are 95% intervals, and the grey line is the ideal."
    )
    return [guide, *sections] if sections else []


def _workload_plots(points: Sequence[Point], order: Sequence[str]) -> list[Block]:
    """Against size at the least noise, and against noise at the largest size most finished."""
    sizes = sorted({point.size for point in points})
    levels = sorted({point.noise for point in points})
    backends = {point.machine.backend for point in points}
    takers = {point.machine.backend for point in points if point.noise}
    views = []
    if len(sizes) > 1 or len(levels) == 1 or backends - takers:
        where = f" with added noise {levels[0]:g}" * bool(levels[0])
        views.append(([point for point in points if point.noise == levels[0]], "size", where))
    if len(levels) > 1:
        # A device takes no added noise, and its one point would squash the others' lines.
        noisy = [point for point in points if point.machine.backend in takers]
        by_size = [[point for point in noisy if point.size == size] for size in sizes]
        fullest = max(reversed(by_size), key=lambda some: (len({p.noise for p in some}), len(some)))
        views.append((fullest, "noise", f" at size {fullest[0].size}"))
    return [
        _plot(some, measure, against, where, order)
        for some, against, where in views
        for measure in (_fidelity(some), TASK_ERROR)
        if any(point.of(measure) for point in some)
    ]


def _fidelity(points: Sequence[Point]) -> Measure:
    """A uniform ideal has no normalised one, and a nearly uniform one can send it off the scale."""
    found = [point.of(NORMALISED) for point in points]
    return NORMALISED if all(each and each.value >= -1 for each in found) else HELLINGER


def _magnitude(error: Estimate) -> Estimate:
    low, high = sorted([abs(error.low), abs(error.high)])
    return Estimate(abs(error.value), 0 if error.low <= 0 <= error.high else low, high)


def _plot(
    points: Sequence[Point], measure: Measure, against: str, where: str, order: Sequence[str]
) -> Image:
    steps = sorted({getattr(point, against) for point in points})
    found = {(p.machine.backend_name, getattr(p, against)): p.of(measure) for p in points}
    names = [name for name in order if any(found.get((name, step)) for step in steps)]
    columns = 2 if max(map(len, names)) > 12 else 3
    columns = 1 if max(map(len, names)) > 32 else columns
    figure = new_figure(height=2.9 + 0.19 * math.ceil(len(names) / columns))
    axes = figure.add_subplot()
    handles = {}
    for place, name in enumerate(names):
        # Backends that agree would hide each other, so each is moved sideways.
        shift = (place - (len(names) - 1) / 2) * min(0.04, 0.4 / len(names))
        style = series_style(order.index(name))
        # A missing size breaks the line.
        line = [found.get((name, step)) or (math.nan,) * 3 for step in steps]
        values, lows, highs = zip(*line, strict=True)
        places = [index + shift for index in range(len(steps))]
        axes.vlines(places, lows, highs, color=style["color"], linewidth=1.2)
        axes.plot(places, values, **style)
        handles[name] = Line2D([], [], **style)
    stride = math.ceil(len(steps) / _MOST_TICKS)
    axes.set_xticks(range(0, len(steps), stride), [f"{step:g}" for step in steps[::stride]])
    axes.set(xlabel=_AXIS_NAMES[against], xlim=(-0.5, len(steps) - 0.5))
    title = f"{measure.name[0].upper()}{measure.name[1:]}{where}"
    axes.set_title(title, fontsize="medium", loc="left")
    _scale(axes, measure)
    _legend(axes, handles, columns)
    alt = f"{points[0].records[0].workload}: {measure.name} against {against}{where}."
    return embed(figure, f"{alt} The figures are under “All measurements”.")


def _legend(axes: Axes, handles: Mapping[str, Line2D], columns: int) -> None:
    legend = axes.figure.legend(
        list(handles.values()),
        ["backend"] * len(handles),
        loc="outside lower center",
        ncols=columns,
        fontsize=8 if max(map(len, handles)) <= 24 else 7,
        columnspacing=1,
        frameon=False,
    )
    # Given to `legend`, a name that starts with an underscore may be dropped.
    for text, name in zip(legend.get_texts(), handles, strict=True):
        text.set_text(name)


def _scale(axes: Axes, measure: Measure) -> None:
    """Mark the ideal, and keep enough range that rounding does not look like a difference."""
    ideal, bottom, top = (0, -0.001, 0.01) if measure is TASK_ERROR else (1, 0.95, 1.005)
    axes.axhline(ideal, color="#888888", linewidth=0.8, zorder=0)
    low, high = axes.dataLim.intervaly
    margin = 0.06 * (high - low)
    axes.set_ylim(min(low - margin, bottom), max(high + margin, top))
    axes.set_ylabel(
        "Distance from the answer" if measure is TASK_ERROR else "Fidelity (1 is ideal)"
    )
    axes.grid(axis="y", color="#e3e7eb")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
