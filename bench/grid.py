"""The cells of a benchmark: workloads by sizes by backends by noise levels."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np

from ketwise.bench.balanced import DEFAULT
from ketwise.bench.catalogue import BUILT_IN
from ketwise.bench.cells import Cell, failure
from ketwise.bench.records import Record
from ketwise.bench.targets import Target, default_backends
from ketwise.bench.workloads import Task, Workload, check_sizes
from ketwise.core import Circuit, InputError, KetwiseWarning
from ketwise.core.checks import check_real, check_shots, unknown_name
from ketwise.core.fingerprints import fingerprint
from ketwise.core.plugins import plugin_offers

DEFAULT_NOISE = (0.0, 0.005)
DEFAULT_SHOTS = 2000

Identity = tuple[str, int, int, str, float]


def identity(record: Record) -> Identity:
    return record.workload, record.size, record.variant, record.backend, record.noise


@dataclass(frozen=True)
class Grid:
    targets: list[Target]
    tasks: dict[tuple[str, int], Sequence[Task | Exception]]  # an error if none could be built
    circuits: frozenset[str]  # the names of the user's own
    noise: list[float]
    shots: int

    @classmethod
    def of(
        cls,
        backends: str | Sequence[str] | None,
        workloads: str | Workload | Sequence[str | Workload] | None,
        circuits: Mapping[str, Circuit] | None,
        sizes: Sequence[int] | None,
        noise: float | Sequence[float] | None,
        shots: int,
    ) -> Grid:
        if (count := check_shots(shots)) is None:
            raise InputError("A benchmark samples its circuits; give a number of shots.")
        usual = 0.0 if backends is None else DEFAULT_NOISE  # the default simulator is the ideal
        given = _listed(usual if noise is None else noise, "noise")
        levels = sorted({check_real(level, "A noise level") + 0.0 for level in given})
        if not 0 <= levels[0] <= levels[-1] <= 1:
            raise InputError(f"A noise level is a probability, from 0 to 1; got {levels}.")
        sizes = None if sizes is None else check_sizes(sizes)
        circuits = {} if circuits is None else circuits
        if not isinstance(circuits, Mapping) or not all(isinstance(n, str) for n in circuits):
            raise InputError("circuits must map names to circuits, as in {'bell': circuit}.")

        specs = _listed(default_backends() if backends is None else backends, "backends")
        targets: dict[str, Target] = {}
        for target in map(Target.of, specs):
            if targets.setdefault(target.name, target).spec != target.spec:
                raise InputError(f"The backend {target.name!r} is given twice; keep one.")

        chosen = {} if circuits and not workloads else _chosen(workloads)
        tasks = {(w.name, n): _built(w, n) for w in chosen.values() for n in sizes or w.sizes}
        for name, circuit in circuits.items():
            if name in chosen:
                raise InputError(f"{name!r} names both a circuit and a workload; rename one.")
            own = [Task(circuit)]
            tasks[name, own[0].circuit.num_qubits] = own
        return cls(list(targets.values()), tasks, frozenset(circuits), levels, count)

    def cells(self, run_seed: int) -> Iterator[Cell | Record]:
        """Every cell; or its record already, if its task could not be built."""
        models = {target.name: fingerprint(repr(target.models)) for target in self.targets}
        for name, size, variant, task in self._rows():
            content = _fingerprint(task) if isinstance(task, Task) else ""
            for target, level in self._columns():
                key = json.dumps(
                    [run_seed, name, size, target.name, level, *[variant] * (variant > 0)]
                )
                blank = Record(
                    workload=name,
                    size=size,
                    backend=target.name,
                    kind=target.kind,
                    noise=level,
                    shots=self.shots,
                    seed=int(fingerprint(key)[:12], 16),
                    run_seed=run_seed,
                    fingerprint=f"{content}-{models[target.name]}",
                    variant=variant,
                    **target.description,
                )
                yield Cell(blank, target, task) if isinstance(task, Task) else failure(blank, task)

    def _rows(self) -> Iterator[tuple[str, int, int, Task | Exception]]:
        for (name, size), tasks in self.tasks.items():
            yield from ((name, size, variant, task) for variant, task in enumerate(tasks))

    def _columns(self) -> Iterator[tuple[Target, float]]:
        for target in self.targets:
            yield from product([target], self.noise if target.takes_noise_levels else [0.0])


def installed_workloads() -> dict[str, Workload]:
    """The built-in workloads and then the plugins'. A broken plugin gets a warning."""
    found = {workload.name: workload for workload in (*DEFAULT, *BUILT_IN)}
    problems: list[str] = []
    for owner, workload in plugin_offers("ketwise_workloads", Workload, problems):
        if found.get(workload.name) in DEFAULT:  # a plugin may have had the name before we did
            found[workload.name] = workload
        if found.setdefault(workload.name, workload) is not workload:
            problems.append(f"{owner} offers the workload {workload.name!r}, a name that is taken.")
    for problem in problems:
        warnings.warn(problem, KetwiseWarning, stacklevel=2)
    return found


def _listed(given: Any, name: str) -> list[Any]:
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise InputError(f"{name} is empty. Name at least one, or leave it out for the default.")
    return items


def _chosen(workloads: Any) -> dict[str, Workload]:
    installed = installed_workloads()
    if workloads is None:
        return {name: found for name, found in installed.items() if found not in BUILT_IN}
    chosen: dict[str, Workload] = {}
    for given in _listed(workloads, "workloads"):
        workload = installed.get(given) if isinstance(given, str) else given
        if not isinstance(workload, Workload):
            raise unknown_name("workload", given, installed)
        if chosen.setdefault(workload.name, workload) != workload:
            raise InputError(f"Two workloads are named {workload.name!r}; rename one.")
    return chosen


def _built(workload: Workload, size: int) -> Sequence[Task | Exception]:
    try:
        built = workload.build(size)
    except Exception as error:
        return [error]
    tasks = list(built) if isinstance(built, (list, tuple)) and built else [built]
    for task in tasks:
        if not isinstance(task, Task):
            return [InputError(f"A workload must build a Task, got {type(task).__name__}.")]
    return [task for task in tasks if isinstance(task, Task)]


def _fingerprint(task: Task) -> str:
    circuit, values = task.circuit, task.values
    if values is not None:
        values = tuple(sorted(values.items())) if isinstance(values, Mapping) else task.table()
    more: list[Any] = [True] * task.as_written  # a task without these keeps its fingerprint
    more += [] if task.answers is None else [np.asarray(task.answers, float)]
    return fingerprint((circuit, values, task.expected, *more))
