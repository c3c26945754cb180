"""`ketwise bench`: compare backends on the same workloads."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import DryRunOption, ParamOption, SeedOption, option, running_option
from ketwise.cli._shell.outputs import backend_files, check_folder, print_rows
from ketwise.cli._shell.parameters import parameter_values
from ketwise.cli._shell.status import INCOMPLETE
from ketwise.core import BudgetError, InputError
from ketwise.core.errors import NoEdgeError

if TYPE_CHECKING:
    from ketwise.bench import Record
    from ketwise.bench.costs import Cost
    from ketwise.bench.report.summary import Row
    from ketwise.bench.running import Plan
    from ketwise.core import Circuit, Usage

_OUTPUTS = ("results.jsonl", "results.csv", "report.html")
_MOST_JOBS = 4  # by default; each process loads the SDKs and may fill the memory


def command(
    backends: Annotated[
        list[str] | None,
        option(
            "Default: local, as the ideal, and models of today's machines. Repeatable.",
            "SPEC",
            "--backend",
        ),
    ] = None,
    workloads: Annotated[
        list[str] | None,
        option(
            "Default: mirror, fourier-random, gp-neighbors, perceptron-balanced, neuron-balanced "
            "and any plugin's. Also ghz, fourier, hhl, gp, perceptron, neuron. Repeatable.",
            "NAME",
            "--workload",
        ),
    ] = None,
    files: Annotated[
        list[Path] | None,
        option("Your own OpenQASM or Quil circuit. Repeatable.", "FILE", "--circuit"),
    ] = None,
    parameters: ParamOption = None,
    sizes: Annotated[
        list[int] | None,
        option("Qubits of data, in place of each workload's own sizes. Repeatable.", "N", "--size"),
    ] = None,
    noise: Annotated[
        list[float] | None,
        option(
            "Depolarising noise for simulators. Default: 0, and with --backend also 0.005. "
            "Repeatable.",
            "P",
        ),
    ] = None,
    out: Annotated[Path, option("Where results go, and resume from.", "DIR")] = Path(
        "ketwise-bench"
    ),
    shots: Annotated[int, running_option("Measurements per circuit.", "N", min=1)] = 2000,
    seed: SeedOption = None,
    jobs: Annotated[
        int | None, running_option("Processes. Default: one a core, up to 4.", "N", min=1)
    ] = None,
    cluster: Annotated[
        str | None, running_option("A running Ray cluster, as HOST:PORT.", "ADDRESS")
    ] = None,
    dry_run: DryRunOption = False,
) -> None:
    """Compare machines by score, size and cost, and write a report."""
    from ketwise.bench import benchmark
    from ketwise.bench.grid import Grid
    from ketwise.bench.running import Plan
    from ketwise.bench.workers import cores
    from ketwise.cli._running.timing import advice

    check_folder(out, _OUTPUTS, inputs=[*(files or []), *backend_files(*(backends or []))])
    circuits = _load(files or [], parameters)
    if dry_run:
        with terminal.progress_bars():
            plan = Plan.of(Grid.of(backends, workloads, circuits, sizes, noise, shots), seed, out)
        _show_costs(plan)
        return
    with terminal.progress_bars(advice()):
        try:
            records = benchmark(
                backends,
                workloads,
                circuits=circuits,
                sizes=sizes,
                noise=noise,
                shots=shots,
                seed=seed,
                out=out,
                jobs=jobs or min(cores(), _MOST_JOBS),
                cluster=cluster,
            )
        except KeyboardInterrupt:
            terminal.note(
                "Interrupted. Run the same command again to resume. A paid job already submitted "
                "goes on, and is collected then; `ketwise jobs` lists it."
            )
            raise
    _compare(records)
    failed = _note_gaps(records)
    terminal.note(f"The seed is {records[0].run_seed}. The report is {out / 'report.html'}.")
    if failed:
        raise typer.Exit(INCOMPLETE)


def _load(files: Sequence[Path], parameters: Sequence[str] | None) -> "dict[str, Circuit]":
    """Circuits by their files' names, or by their paths where two share a name."""
    if parameters and not files:
        raise InputError("--param is for your own circuits. Add --circuit FILE, or leave it out.")
    if not files:
        return {}
    from ketwise.adapters.importing.loading import load_circuits

    names = Counter(file.name for file in set(files))
    return {
        terminal.printable(file.name if names[file.name] == 1 else str(file)): circuit
        for file, circuit in zip(
            files, load_circuits(files, parameter_values(parameters)), strict=True
        )
    }


def _compare(records: "Sequence[Record]") -> None:
    """A row for each backend and noise level, with the figures of the report's first table."""
    from ketwise.bench.report.summary import Summary

    summary = Summary(records)
    if terminal.is_piped():
        rows = {(row.machine.backend, row.machine.noise): row for row in summary.rows}
        as_given = dict.fromkeys((record.backend, record.noise) for record in records)
        fields = [_fields(rows[key]) for key in as_given]
        print_rows(list(fields[0]), [list(each.values()) for each in fields])
    else:
        shown = [[row.machine.name, row.machine.source, *row.shown()] for row in summary.rows]
        print_rows(["machine", "kind", "score", "size", "2q gates", "cost"], shown, labels=2)
    terminal.note(summary.basis())
    if costs := summary.cost_basis():
        terminal.note(f"{costs} The report gives each price, with its date.")


def _fields(row: "Row") -> dict[str, object]:
    """Scripts read these columns, so a new one goes last."""
    machine, seconds = row.machine, row.mean_run_seconds
    return {
        "backend": machine.backend,
        "kind": machine.kind,
        "noise": machine.noise,
        "cells": sum(record.status == "ok" for record in machine.records),
        "fidelity": row.hellinger and round(row.hellinger.value, 3),
        "normalised": row.normalised and round(row.normalised.value, 3),
        "seconds": seconds and round(seconds, 3),
        "score": row.score and round(row.score.value, 3),
        "largest_size": row.largest and str(row.largest),
        "two_qubit_gates": row.two_qubit_gates,
        "cost": row.cost,
    }


def _note_gaps(records: "Sequence[Record]") -> bool:
    """Say which cells have no result, and whether any failed."""
    for backend, cells in Counter(r.backend for r in records if r.status == "no live edge").items():
        terminal.note(_no_edge(backend, cells, "did not run"))
    for status in ("too large", "failed"):
        if gaps := [record for record in records if record.status == status]:
            first = gaps[0]
            (terminal.warn if status == "failed" else terminal.note)(
                f"{terminal.count(len(gaps), 'cell')} {status}; the first is {first.workload} at "
                f"size {first.size} on {first.backend}: {first.error}"
            )
    return any(record.status == "failed" for record in records)


def _no_edge(backend: str, cells: int, outcome: str) -> str:
    return (
        f"{backend} has no live edge: none of its two-qubit gates works, so "
        f"{terminal.count(cells, 'cell')} {outcome}."
    )


def _show_costs(plan: "Plan") -> None:
    from ketwise.bench.costs import by_backend, check_budgets, cost
    from ketwise.core.progress import track

    waiting = by_backend(plan.waiting)
    with terminal.progress_bars():
        costs = {name: cost(waiting[name]) for name in track(waiting, "Counting")}
    rows = [[name, n, *use.counts.values(), _amount(use)] for name, (n, use, _) in costs.items()]
    print_rows(["backend", "cells", "circuits", "jobs", "shots", "two_qubit_gates", "cost"], rows)
    for name, found in costs.items():
        _warn_of_refusals(name, found)
        if found.usage.price or (found.cells and waiting[name][0].target.kind != "simulator"):
            terminal.note(f"{name}: {_price(found.usage)}.")
    if any(found.usage.price for found in costs.values()):
        terminal.note(
            "Costs are US dollars, with each cell as a job of its own. A device model is free to "
            "run: its cost is what the real machine would charge."
        )
    terminal.note("Dry run: nothing was submitted or written.")
    if plan.finished:
        terminal.note(f"This leaves out {terminal.count(len(plan.finished), 'finished cell')}.")
    if any(cell.target.paid for cell in plan.waiting):
        try:
            check_budgets(plan.waiting, plan.finished)
        except BudgetError as error:
            terminal.note(str(error))
        else:
            terminal.note("The whole run fits its budget.")


def _amount(use: "Usage") -> object:
    from ketwise.core.terms import dollars

    if terminal.is_piped():
        return use.cost
    return "" if use.cost is None else dollars(use.cost)


def _price(use: "Usage") -> str:
    timed = f"; the time billed is an estimate, {use.seconds:,.1f} s" if use.seconds else ""
    return f"{use.price}{timed}" if use.price else "no price is listed"


def _warn_of_refusals(backend: str, found: "Cost") -> None:
    if cells := sum(isinstance(refusal, NoEdgeError) for _, refusal in found.refused):
        terminal.warn(_no_edge(backend, cells, "would not run"))
    for cell, refusal in found.refused:
        if not isinstance(refusal, NoEdgeError):
            what = f"{cell.blank.workload} at size {cell.blank.size} on {backend}"
            terminal.warn(f"{what} would not run. {terminal.worded(refusal)}")
