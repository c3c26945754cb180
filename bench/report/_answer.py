"""What the report opens with: a sentence, a chart and a table; then the scores by workload."""

import re
import textwrap
from collections.abc import Sequence

from ketwise.bench.report._measures import HELLINGER, Estimate
from ketwise.bench.report._results import WORKS, Largest, Results
from ketwise.bench.report._text import joined, named
from ketwise.bench.report.page import PALETTE, Block, Entry, Image, Table, embed, new_figure
from ketwise.bench.report.summary import NOT_MEASURED, Row, Summary

_BARS = {"device model": (PALETTE[5], ""), "hardware": (PALETTE[4], "//")}
_SIMULATOR_BAR = ("#c4cad1", "")


def answer(summary: Summary) -> list[Block]:
    results = summary.results
    blocks: list[Block] = [" ".join([_verdict(summary), *_provenance(results)])]
    if results.shared:
        return [*blocks, _chart(summary), _table(summary)]
    return [*blocks, _table(summary)] if summary.rows else blocks


def by_workload(summary: Summary) -> list[Block]:
    results = summary.results
    if not results.contenders:
        return []
    rows = []
    for machine in (row.machine for row in summary.rows if row.machine in results.contenders):
        entries = [Entry(machine.name)]
        for workload in results.workloads:
            score = results.measure.score(results.compared(machine, workload))
            largest = results.largest(machine, workload)
            note = str(largest or "")
            entries.append(Entry(f"{score.value:.3f}" if score else NOT_MEASURED, note))
        rows.append(entries)
    caption = (
        f"A score is the mean {results.measure.name} of the workload's circuits. Beneath it is "
        f"the largest size that still works: up to it, every size has a mean of {WORKS} or more."
    )
    return [Table(["Machine", *results.workloads], rows, caption)]


def _verdict(summary: Summary) -> str:
    if not summary.results.contenders:
        return "No machine finished enough to be scored."
    if not summary.results.shared:
        return "No circuit finished on every machine, so they are not ranked."
    ranked = [row for row in summary.rows if row.rank] or summary.rows[:1]
    # Simulators are bound to win, and someone who is choosing a vendor asks about the rest.
    devices = [row for row in ranked if row.machine.kind != "simulator"]
    scores = {row.machine.name: row.score for row in devices or ranked if row.score}
    best = {n: s for n, s in scores.items() if not any(o.exceeds(s) for o in scores.values())}
    names, span = joined(list(best)), _span(list(best.values()))
    if len(scores) == 1:
        said = f"{names} scores {span}"
    elif len(best) == len(scores):
        said = f"This run does not tell {names} apart: they score {span}"
    else:
        said = f"{names} {'scores highest' if len(best) == 1 else 'share the lead'}, at {span}"
        *others, (name, last) = scores.items()
        if all(other.exceeds(last) for _, other in others):
            said += f", and {name} lowest, at {last.value:.3f}"
    aside = "Simulators aside: " * (0 < len(devices) < len(ranked))
    floor = "" if summary.results.measure is HELLINGER else ", and random bits score 0"
    return f"{aside}{said}. The ideal score is 1{floor}."


def _span(scores: Sequence[Estimate]) -> str:
    values = [score.value for score in scores]
    return " to ".join(dict.fromkeys(f"{value:.3f}" for value in (min(values), max(values))))


def _provenance(results: Results) -> list[str]:
    ran = [m for m in results.machines if any(record.status == "ok" for record in m.records)]
    if real := [machine.name for machine in ran if machine.kind == "hardware"]:
        others = " Every other result is simulated." * (len(real) < len(ran))
        sentences = [f"{joined(real)} ran on real hardware.{others}"]
    else:
        sentences = ["No result here comes from real hardware."]
    if any(machine.kind == "device model" for machine in ran):
        sentences.append("A model simulates a machine from its recorded error rates.")
    sentences += [
        f"{machine.name} has no live edge: none of its two-qubit gates works, so it has no score."
        for machine in results.machines
        if machine.has_no_edge
    ]
    return sentences


def _chart(summary: Summary) -> Image:
    scores = {row.machine: row.score for row in summary.rows if row.score}
    labels = [f"{textwrap.fill(machine.name, 26)}\n{machine.source}" for machine in scores]
    lines = 1 + max(label.count("\n") for label in labels)
    figure = new_figure(3.7, 0.6 + (0.16 + 0.15 * lines) * len(scores))
    axes = figure.add_subplot()
    for place, (machine, score) in enumerate(scores.items()):
        colour, hatch = _BARS.get(machine.kind, _SIMULATOR_BAR)
        axes.barh(place, score.value, 0.62, color=colour, hatch=hatch, edgecolor="white")
        axes.hlines(place, score.low, score.high, color="black", linewidth=1.2)
        axes.text(score.high + 0.02, place, f"{score.value:.2f}", va="center", fontsize=9)
    axes.set_yticks(range(len(scores)), labels, fontsize=8.5)
    axes.set(xlim=(0, 1.2), ylim=(len(scores) - 0.5, -0.5), xticks=[0, 0.5, 1], xlabel="Score")
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines["bottom"].set_bounds(0, 1)
    return embed(figure, "Each machine's score as a bar. The table gives the same figures.")


def _table(summary: Summary) -> Table:
    ranks = [row.rank for row in summary.rows]
    rows = []
    for row in summary.rows:
        _, largest, gates, cost = row.shown()
        rows.append(
            [
                Entry(f"{row.rank}{'=' * (ranks.count(row.rank) > 1)}" if row.rank else ""),
                named(row.machine),
                _score(row),
                Entry(largest, _untested(row.largest)),
                Entry(gates),
                Entry(cost, _price_note(row)),
            ]
        )
    header = ["#", "Machine", "Score", "Largest size", "Two-qubit gates", "Cost"]
    notes = [summary.basis(), summary.cost_basis(), *_caveats(summary)]
    return Table(header, rows, " ".join(filter(None, notes)), labels=2)


def _score(row: Row) -> Entry:
    if score := row.score:
        reach = max(score.high - score.value, score.value - score.low)
        return Entry(f"{score.value:.3f}", f"±{reach:.3f}" if reach else "")
    statuses = sorted({record.status for record in row.machine.records} - {"ok"})
    return Entry(NOT_MEASURED, "no live edge" if row.machine.has_no_edge else ", ".join(statuses))


def _untested(largest: Largest | None) -> str:
    stopped = largest and largest.next_size and not largest.next_ran
    return f"{largest.next_size} did not run" if largest and stopped else ""


def _price_note(row: Row) -> str:
    if row.cost is None:
        return ""
    date = re.search(r"(\d{4}(-\d\d){0,2})\)?$", row.machine.price or "")
    dated = f"price of {date[1]}" if date else "undated price"
    return f"estimate, {dated}" if row.billed_seconds else dated


def _caveats(summary: Summary) -> list[str]:
    results = summary.results
    used = [record for machine in results.contenders for record in results.compared(machine)]
    if not used:
        return []
    caveats = ["± is the wider side of a 95% interval, and = a rank shared within such intervals."]
    if results.measure is HELLINGER:
        caveats.append("Every ideal is uniform, so the scores are Hellinger fidelities.")
    elif not all(map(results.measure.of, used)):
        caveats.append("The scores leave out circuits whose ideal is uniform.")
    if len({record.shots for record in used}) > 1:
        caveats.append("The numbers of shots differ, and fewer shots tend to lower a fidelity.")
    if any(m.kind == "simulator" and not m.is_reference for m in results.contenders):
        caveats.append("A simulator's score says nothing of its vendor's machines.")
    return caveats
