"""A whole benchmark: plan it, take up what is finished, run the rest and report."""

from __future__ import annotations

import os
import secrets
from collections.abc import Generator, Mapping, Sequence
from contextlib import closing, nullcontext
from dataclasses import dataclass
from pathlib import Path

from ketwise.bench import folder
from ketwise.bench.cells import Cell, run_cell
from ketwise.bench.costs import check_budgets
from ketwise.bench.grid import DEFAULT_SHOTS, Grid, Identity, identity
from ketwise.bench.records import Record
from ketwise.bench.workloads import Workload
from ketwise.core import Circuit, InputError
from ketwise.core.checks import check_integer, check_seed
from ketwise.core.progress import track


def benchmark(
    backends: str | Sequence[str] | None = None,
    workloads: str | Workload | Sequence[str | Workload] | None = None,
    *,
    circuits: Mapping[str, Circuit] | None = None,
    sizes: Sequence[int] | None = None,
    noise: float | Sequence[float] | None = None,
    shots: int = DEFAULT_SHOTS,
    seed: int | None = None,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    cluster: str | None = None,
) -> list[Record]:
    """Run each workload at each size on each backend at each noise level, and score it.

    Args:
        backends: config strings; by default, an ideal simulator and models of today's machines.
        workloads: names or `Workload`s; by default the five that a broken device cannot game
            and any plugin's, or none if there are `circuits`.
        circuits: your own, by name.
        sizes: in place of each workload's own.
        noise: depolarising probabilities per gate and qubit; by default 0, and 0.005 too if you
            name `backends`. Device models and paid services have their own noise, and run once.
        shots: for each cell.
        seed: by default that of the results in `out`, or else a random one.
        out: a folder for results.jsonl, results.csv and report.html. Cells that it already holds
            are not run again, unless they failed or were too large.
        jobs: the number of processes on this machine.
        cluster: the address of a running Ray cluster, to use in their place.
    """
    jobs = check_integer(jobs, "jobs", 1)
    if cluster is not None:
        from ketwise.bench.cluster import check_address

        check_address(cluster)
    if not isinstance(out, (str, os.PathLike, type(None))):
        raise InputError(f"out must be the path of a folder, got {out!r}.")
    path = None if out is None else Path(out)
    grid = Grid.of(backends, workloads, circuits, sizes, noise, shots)
    with folder.locked(path) if path else nullcontext():
        plan = Plan.of(grid, seed, path)
        check_budgets(plan.waiting, plan.finished)
        results = {identity(record): record for record in plan.stored if record.status == "ok"}
        if path:
            folder.make_room(path, plan.stored, set(plan.order) - results.keys())
        with closing(_run(plan, jobs, cluster)) as arriving:
            for _ in track(range(len(plan.unbuilt) + len(plan.waiting)), "Benchmarking"):
                record = next(arriving)
                results[identity(record)] = record
                if path:
                    folder.append(path, record)
        records = [results[key] for key in plan.order]
        if path:
            from ketwise.bench.report import write_csv, write_report

            write_csv(records, path / "results.csv")
            write_report(records, path / "report.html")
    return records


@dataclass(frozen=True)
class Plan:
    """A grid's cells, set against the results that a folder already holds."""

    order: list[Identity]
    stored: list[Record]
    finished: list[Cell]
    waiting: list[Cell]
    unbuilt: list[Record]

    @classmethod
    def of(cls, grid: Grid, seed: int | None, path: Path | None) -> Plan:
        stored = folder.stored(path)
        good = [record for record in stored if record.status == "ok"]
        if (seed := check_seed(seed)) is None:
            seed = (good or stored)[0].run_seed if stored else secrets.randbits(32)
        entries = list(grid.cells(seed))
        blanks = [entry.blank if isinstance(entry, Cell) else entry for entry in entries]
        folder.check_same_settings(good, blanks, grid.circuits, path)
        done = set(map(identity, good))
        cells = [entry for entry in entries if isinstance(entry, Cell)]
        return cls(
            order=list(map(identity, blanks)),
            stored=stored,
            finished=[cell for cell in cells if identity(cell.blank) in done],
            waiting=[cell for cell in cells if identity(cell.blank) not in done],
            unbuilt=[r for r in entries if isinstance(r, Record) and identity(r) not in done],
        )


def _run(plan: Plan, jobs: int, cluster: str | None) -> Generator[Record]:
    yield from plan.unbuilt
    free = [cell for cell in plan.waiting if not cell.target.paid]
    if cluster and free:
        from ketwise.bench.cluster import on_cluster

        yield from on_cluster(free, cluster)
    elif jobs > 1 and free:
        from ketwise.bench.workers import in_processes

        yield from in_processes(free, jobs)
    else:
        yield from map(run_cell, free)
    # Paid cells stay here, with the credentials, the journal and the one budget.
    yield from (run_cell(cell) for cell in plan.waiting if cell.target.paid)
