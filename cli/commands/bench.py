"""`ketwise bench`: compare backends on the same workloads."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import astuple
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Annotated

import typer

from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import DryRunOption, SeedOption, option, running_option
from ketwise.cli._shell.outputs import backend_files, check_folder, print_rows
from ketwise.cli._shell.status import INCOMPLETE
from ketwise.core import BudgetError

if TYPE_CHECKING:
    from ketwise.bench import Record
    from ketwise.bench.running import Plan
    from ketwise.core import Circuit

_OUTPUTS = ("results.jsonl", "results.csv", "report.html")
_MOST_JOBS = 4  # by default; each process loads the SDKs and may fill the memory


def command(
    backends: Annotated[
        list[str] | None,
        option(
            "Default: the installed simulators, two device models. Repeatable.", "SPEC", "--backend"
        ),
    ] = None,
    workloads: Annotated[
        list[str] | None,
        option(
            "ghz, fourier, hhl, gp, perceptron, neuron, a plugin's. Repeatable.",
            "NAME",
            "--workload",
        ),
    ] = None,
    files: Annotated[
        list[Path] | None,
        option("Your own OpenQASM or Quil circuit. Repeatable.", "FILE", "--circuit"),
    ] = None,
    sizes: Annotated[
        list[int] | None,
        option("Qubits of data, in place of each workload's own sizes. Repeatable.", "N", "--size"),
    ] = None,
    noise: Annotated[
        list[float] | None,
        option("Depolarising noise for simulators. Default: 0 and 0.005. Repeatable.", "P"),
    ] = None,
    out: Annotated[Path, option("Where results go, and resume from.", "DIR")] = Path(
        "ketwise-bench"
    ),
    shots: Annotated[int, running_option("Measurements per cell.", "N", min=1)] = 2000,
    seed: SeedOption = None,
    jobs: Annotated[
        int | None, running_option("Processes. Default: one a core, up to 4.", "N", min=1)
    ] = None,
    cluster: Annotated[
        str | None, running_option("A running Ray cluster, as HOST:PORT.", "ADDRESS")
    ] = None,
    dry_run: DryRunOption = False,
) -> None:
    """Compare backends on the same workloads, and write a report."""
    from ketwise.bench import benchmark
    from ketwise.bench.grid import Grid
    from ketwise.bench.running import Plan
    from ketwise.bench.workers import cores

    check_folder(out, _OUTPUTS, inputs=[*(files or []), *backend_files(*(backends or []))])
    circuits = _load(files or [])
    with terminal.progress_bars():
        if dry_run:
            grid = Grid.of(backends, workloads, circuits, sizes, noise, shots)
            _show_costs(Plan.of(grid, seed, out))
            return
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


def _load(files: Sequence[Path]) -> "dict[str, Circuit]":
    """Circuits by their files' names, or by their paths where two share a name."""
    if not files:
        return {}
    from ketwise.adapters.importing import load_circuit

    names = Counter(file.name for file in set(files))
    return {
        terminal.printable(file.name if names[file.name] == 1 else str(file)): load_circuit(file)
        for file in files
    }


def _compare(records: "Sequence[Record]") -> None:
    """A row for each backend and noise level, averaged over the tasks that all of them ran."""
    columns: dict[tuple[str, str, float], list[Record]] = {}
    for record in records:
        column = columns.setdefault((record.backend, record.kind, record.noise), [])
        if record.status == "ok":
            column.append(record)
    ran = [{(r.workload, r.size) for r in column} for column in columns.values() if column]
    shared = set.intersection(*ran) if ran else set()
    rows = []
    for labels, column in columns.items():
        cells = [r for r in column if (r.workload, r.size) in shared]
        means = []
        for name in ("hellinger_fidelity", "normalised_fidelity", "run_seconds"):
            values = [value for r in cells if (value := getattr(r, name)) is not None]
            # A nearly uniform ideal can give a hugely negative normalised fidelity.
            means.append(round(fmean(max(v, 0) for v in values), 3) if values else "")
        rows.append([*labels, len(column), *means])
    header = ["backend", "kind", "noise", "cells", "fidelity", "normalised", "seconds"]
    print_rows(header, rows, labels=2)
    terminal.note(f"Means over the {terminal.count(len(shared), 'circuit')} common to the rows.")


def _note_gaps(records: "Sequence[Record]") -> bool:
    """Say which cells have no result, and whether any failed."""
    for status in ("too large", "failed"):
        if gaps := [record for record in records if record.status == status]:
            first = gaps[0]
            (terminal.warn if status == "failed" else terminal.note)(
                f"{terminal.count(len(gaps), 'cell')} {status}; the first is {first.workload} at "
                f"size {first.size} on {first.backend}: {first.error}"
            )
    return any(record.status == "failed" for record in records)


def _show_costs(plan: "Plan") -> None:
    from ketwise.bench.costs import by_backend, check_budgets, cost

    costs = {name: cost(cells) for name, cells in by_backend(plan.waiting).items()}
    rows = [[name, count, *astuple(use)] for name, (count, use, _) in costs.items()]
    print_rows(["backend", "cells", "circuits", "jobs", "shots", "two_qubit_gates"], rows)
    for name, found in costs.items():
        for cell, refusal in found.refused:
            what = f"{cell.blank.workload} at size {cell.blank.size} on {name}"
            terminal.warn(f"{what} would not run. {terminal.worded(refusal)}")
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
