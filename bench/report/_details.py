"""The report's look-up tables: what did not run, resources, settings and every measurement."""

from collections import defaultdict
from collections.abc import Sequence

from ketwise.bench.records import Record
from ketwise.bench.report._machines import by_case
from ketwise.bench.report._measures import HELLINGER, NORMALISED, TASK_ERROR, Estimate
from ketwise.bench.report._results import Results
from ketwise.bench.report._text import listed, named
from ketwise.bench.report.page import Block, Entry, Section, Table
from ketwise.bench.report.summary import NOT_MEASURED, total
from ketwise.core.text import count

_RESOURCES = {
    "qubits": "Qubits",
    "depth": "Depth",
    "two_qubit_gates": "Two-qubit gates",
    "compile_seconds": "Compile (s)",
    "run_seconds": "Run (s)",
}


def failures(results: Results) -> list[Block]:
    rows = []
    for machine in results.machines:
        groups = defaultdict(list)
        for record in machine.records:
            if record.status != "ok":
                groups[record.status, record.error or "No reason given."].append(record)
        rows += [
            [Entry(machine.name, status), Entry(_sizes(records)), Entry(reason)]
            for (status, reason), records in groups.items()
        ]
    return [Table(["Machine", "Circuits", "Reason"], rows, labels=3)] if rows else []


def resources(results: Results) -> list[Block]:
    if not results.shared:
        return []
    rows = [[named(m), *_resources(results.compared(m), decimals=1)] for m in results.contenders]
    caption = (
        f"Means over the {count(results.circuits(results.shared), 'circuit')} that all these "
        "finished, as compiled for each. The times of simulators and models are those of a "
        "classical computer, and depend on what else it was running."
    )
    return [Table(["Machine", *_RESOURCES.values()], rows, caption)]


def settings(results: Results) -> list[Block]:
    if not (records := results.records):
        return []
    names = {machine.backend: machine.backend_name for machine in results.machines}
    rows = [
        *(
            ("Backend", Entry(backend, "" if name == backend else f"shown as {name}"))
            for backend, name in names.items()
        ),
        ("Workloads", Entry(_sizes(records))),
        ("Added noise", Entry(listed(f"{n:g}" for n in sorted(r.noise for r in records)))),
        ("Shots", Entry(listed(record.shots or "none (exact)" for record in records))),
        ("Seed", Entry(listed(record.run_seed for record in records))),
    ]
    versions = sorted({pair for record in records for pair in record.versions.items()})
    if versions:
        rows.append(("Versions", Entry(listed(" ".join(pair) for pair in versions))))
    note = "The results file holds each circuit's own seed. A seed does not repeat real hardware."
    if results.superseded:
        note += (
            " Where a circuit was recorded more than once, the last record is used: "
            f"{count(results.superseded, 'earlier record')} left out."
        )
    return [Table(["Setting", "Value"], rows, note, labels=2)]


def measurements(results: Results) -> list[Block]:
    sections: list[Block] = []
    for workload in results.workloads:
        done = [
            (machine, record)
            for machine in results.machines
            for record in machine.records
            if (record.workload, record.status) == (workload, "ok")
        ]
        has_task = any(TASK_ERROR.of(record) for _, record in done)
        has_variants = any(record.variant for _, record in done)
        rows = [
            [
                Entry(machine.name),
                Entry(str(record.size), f"variant {record.variant}" * has_variants),
                _measured(NORMALISED.of(record)),
                _measured(HELLINGER.of(record)),
                *[_measured(TASK_ERROR.of(record), "+")] * has_task,
                *_resources([record]),
            ]
            for machine, record in done
        ]
        measures = ["Normalised fidelity", "Hellinger fidelity", *["Task error"] * has_task]
        if rows:
            header = ["Machine", "Size", *measures, *_RESOURCES.values()]
            sections.append(Section(workload, [Table(header, rows)], folded=True))
    return sections


def _measured(estimate: Estimate | None, sign: str = "") -> Entry:
    if estimate is None:
        return Entry("undefined")
    value, low, high = (f"{number:{sign}z.4f}" for number in estimate)
    return Entry(value, "" if low == high else f"{low} to {high}")


def _resources(records: Sequence[Record], decimals: int = 0) -> list[Entry]:
    entries = []
    for field in _RESOURCES:
        amount, places = total(records, field), 3 if field.endswith("seconds") else decimals
        text = NOT_MEASURED if amount is None else f"{amount / len(records):,.{places}f}"
        entries.append(Entry(text))
    return entries


def _sizes(records: Sequence[Record]) -> str:
    """Such as "ghz at size 2, 4; gp at size 1"."""
    sizes = defaultdict(list)
    for workload, size in by_case(records):
        sizes[workload].append(size)
    return "; ".join(f"{workload} at size {listed(some)}" for workload, some in sizes.items())
