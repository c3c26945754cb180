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
from ketwise.core.progress import Uneven, track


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

    One circuit on one backend at one noise level is a cell. If a cell has no result, the reason is
    recorded and the others go on. If a worker dies, its cell runs again, and fails after three
    deaths.

    With `out`, each cell is saved as it finishes, so the same call resumes a run that was killed.
    Other backends, workloads, sizes or noise levels add their cells. The old ones stay in
    results.jsonl, but the report and the CSV show only the latest call's. A call is refused, and
    the folder untouched, if it changes the shots, the seed, a circuit, or a noise or device file,
    or if another run is using the folder.

    Before any cell runs, the whole run is checked against each paid backend's `budget` and
    `max_cost`. Cells that finished before an interruption count too. Paid cells run last, one job
    at a time. You can change `budget`, `max_cost` or `wait` and still resume. A job that failed is
    paid for again if you try it again.

    Args:
        backends: config strings; by default, an ideal simulator and models of today's machines.
        workloads: names or `Workload`s; by default the five that a broken device cannot game
            and any plugin's, or none if there are `circuits`.
        circuits: your own, by name. They get fidelities, and no task error.
        sizes: in place of each workload's own.
        noise: depolarising probabilities per gate and qubit; by default 0, and 0.005 too if you
            name `backends`. Device models, paid services and simulators that take no noise run
            once.
        shots: for each cell.
        seed: by default that of the results in `out`, or else a random one. A cell's result does
            not depend on which other cells run.
        out: a folder for results.jsonl, results.csv and report.html. Cells that it already holds
            are not run again, unless they failed or were too large. By default nothing is written.
        jobs: the number of processes on this machine.
        cluster: the HOST:PORT of a running Ray cluster, to use in their place. Call from one of
            its nodes. Every node needs the `cluster` extra, and the same Ketwise and SDKs. Ketwise
            never starts a cluster, and Ray's own token settings apply. Noise and device files are
            read on your machine, and a seed gives the same scores as without Ray. This is tested
            on one node. An address ray://HOST:PORT is passed to Ray Client, and is untested.

    Returns:
        A `Record` for each cell. `read_results(out)` reads them back later, and
        `ketwise.bench.report` turns any records into a report or a CSV file.

    Example:
        >>> from ketwise.core import Circuit
        >>> (record,) = benchmark("local", circuits={"flip": Circuit(1).x(0)}, noise=0, seed=1)
        >>> record.workload, record.status, round(record.normalised_fidelity, 3)
        ('flip', 'ok', 1.0)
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
            for _ in track(range(len(plan.unbuilt) + len(plan.waiting)), Uneven("Benchmarking")):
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
