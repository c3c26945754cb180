"""The report of a benchmark run."""

from collections.abc import Iterable
from pathlib import Path

from ketwise.bench.records import Record
from ketwise.bench.report import _details
from ketwise.bench.report._answer import answer, by_workload
from ketwise.bench.report._maps import maps
from ketwise.bench.report._models import left_out, prices
from ketwise.bench.report._plots import plots
from ketwise.bench.report.page import Section, Table, write_page
from ketwise.bench.report.summary import Summary

_DEFINITIONS = (
    (
        "Score",
        "On a workload, the mean normalised fidelity of its circuits. Negative values count, and "
        "only the mean is clipped at 0. The overall score is the mean over the workloads.",
    ),
    (
        "Hellinger fidelity",
        "F(p, q) = (Σ √(p·q))², between the ideal distribution of outcomes and the measured one. "
        "It is 1 when they are equal. A finite sample tends to score below its true value, the "
        "more so the more outcomes there are.",
    ),
    (
        "Normalised fidelity",
        "QED-C's form, (F(ideal, measured) - F(ideal, uniform)) / (1 - F(ideal, uniform)). "
        "Random bits score 0, and worse is negative. It is undefined for a uniform ideal.",
    ),
    (
        "Task error",
        "The workload's answer from the measurements, less its classical value. Each workload "
        "has its own unit, so task errors are not averaged or ranked.",
    ),
    (
        "Intervals",
        "95% confidence, for sampling error alone: they do not cover a device's drift or a "
        "model's faults. A fidelity's interval reaches further up, for a sample's bias. In a "
        "mean, sampling errors add in quadrature and the allowances are averaged.",
    ),
    ("Rank", "One more than the number of machines whose intervals lie wholly above."),
    ("Added noise", "The depolarising probability per gate, added to simulators only."),
)


def write_report(records: Iterable[Record], path: str | Path) -> None:
    """Write one HTML page that compares the backends in `records`. It needs no network.

    The page has no scripts. It opens with a chart and a table of the machines, each marked as a
    dated model, hardware, a simulator or the ideal reference. Machines whose 95% intervals overlap
    share a rank. The score and the largest size on each workload come next.

    Each machine then has a map, in the style of QED-C's volumetric plots. A circuit is placed by
    its width in qubits and its depth in layers of gates, and its box gives the normalised
    fidelity. The depth is counted as if any two qubits could meet, so a circuit has the same place
    on every map. Circuits in the same box are averaged, and a cross marks those that did not run.

    The rest of the page gives each model's assumptions, each price with its date, the reason for
    each missing result, and every measurement.
    """
    summary = Summary(records)
    results = summary.results
    look_up = [
        Section("Resources and times", _details.resources(results), folded=True),
        Section("Definitions", [Table(["Term", "Meaning"], _DEFINITIONS, labels=2)], folded=True),
        Section("Repeating this run", _details.settings(results), folded=True),
        Section("All measurements", _details.measurements(results), folded=True),
    ]
    sections = [
        Section("Scores by workload", by_workload(summary)),
        Section("Width and depth", maps(summary)),
        Section("What a model leaves out", left_out(summary)),
        Section("Prices", prices(summary)),
        Section("Circuits without a result", _details.failures(results)),
        Section("Each workload", plots(summary)),
        Section("Details", [section for section in look_up if section.blocks]),
    ]
    shown = [section for section in sections if section.blocks]
    write_page(path, "Ketwise benchmark", answer(summary), shown)
