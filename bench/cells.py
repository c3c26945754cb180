"""Running and scoring one cell, in whichever process it lands."""

from __future__ import annotations

import contextlib
import platform
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

import numpy as np

from ketwise.bench import metrics
from ketwise.bench.records import Record
from ketwise.bench.targets import Target
from ketwise.bench.workloads import Task
from ketwise.core import (
    Backend,
    CapacityError,
    Circuit,
    InputError,
    KetwiseError,
    UnsupportedError,
    get_backend,
)
from ketwise.core.checks import Array
from ketwise.core.errors import NoEdgeError, warn

T = TypeVar("T")

_PACKAGES = (
    *("ketwise", "numpy", "scipy", "qiskit", "qiskit-aer", "qiskit-ibm-runtime", "pyquil"),
    *("amazon-braket-sdk", "amazon-braket-default-simulator"),
)
_warmed: set[tuple[str, bool]] = set()


@dataclass(frozen=True)
class Cell:
    blank: Record  # what it is, with nothing measured yet
    target: Target
    task: Task

    def backend(self) -> Backend:
        return self.target.backend(self.blank.noise, as_written=self.task.as_written)

    def failed(self, error: BaseException | str) -> Record:
        return failure(self.blank, error)


def failure(blank: Record, error: BaseException | str) -> Record:
    plain = isinstance(error, (KetwiseError, str))
    message = str(error) if plain else f"{type(error).__name__}: {error}"
    status = "too large" if isinstance(error, (CapacityError, MemoryError)) else "failed"
    status = "no live edge" if isinstance(error, NoEdgeError) else status
    return _filled(blank, status=status, error=message.encode(errors="replace").decode())


def run_cell(cell: Cell) -> Record:
    """The cell's record, whatever goes wrong."""
    try:
        return _filled(cell.blank, **_measure(cell))
    except Exception as error:
        return cell.failed(error)


def _measure(cell: Cell) -> dict[str, Any]:
    blank, target, task = cell.blank, cell.target, cell.task
    backend, circuit = cell.backend(), task.circuit
    # Whatever else can fail must do so before any money is spent.
    facts = _shape(circuit) | (_cost(backend, cell) if target.priced else {})
    if target.paid:
        if task.as_written and not getattr(backend, "runs_as_sent", True):
            warn(
                f"{target.name} compiles circuits again, so its score on {blank.workload} may rest "
                "on gates that its compiler removed."
            )
        found, ideal = _compile(backend, circuit), ideal_probabilities(circuit)
        result, seconds = _timed(lambda: backend.run(circuit, blank.shots, blank.seed))
    else:
        _warm_up(backend, (target.name, blank.noise > 0))
        result, seconds = _timed_warm(lambda: backend.run(circuit, blank.shots, blank.seed))
        found, ideal = {}, ideal_probabilities(circuit)
        with contextlib.suppress(CapacityError):  # a simulator can run more than it can compile
            found = _compile(backend, circuit)

    # Mitigated probabilities are no sample, so the interval's reasoning does not hold for them.
    sample = None if target.mitigated else blank.shots
    ideal = task.scored(ideal)
    fidelity = metrics.hellinger_fidelity(ideal, task.scored(result.probabilities), sample)
    scores = {
        "hellinger_fidelity": fidelity,
        "normalised_fidelity": metrics.normalised_fidelity(ideal, fidelity),
    }
    if task.expected is not None:
        scores["task_error"] = metrics.task_error(result, task.table(), task.expected, blank.shots)
    for name, score in scores.items():
        found |= {name: score.value, f"{name}_interval": score.interval}
    facts |= {"run_seconds": seconds, "measures": task.measures, "expected": task.expected}
    return found | facts


def _shape(circuit: Circuit) -> dict[str, Any]:
    """The same for every machine, so that their maps can be laid side by side."""
    try:
        size = get_backend("local", gate_noise=1e-9).compile(circuit).resources
    except CapacityError:
        return {}
    return {"width": size.qubits, "layers": size.depth}


def _cost(backend: Backend, cell: Cell) -> dict[str, Any]:
    """A circuit that is over the real machine's limits is too large for its model too."""
    try:
        use = backend.usage([cell.task.circuit], cell.blank.shots)
    except (InputError, UnsupportedError):
        # A model takes fewer shots than its machine; for the rest, `run` says why.
        price = getattr(getattr(backend, "device_model", None), "price", None)
        return {"price": price and str(price)}
    return {"cost": use.cost, "billed_seconds": use.seconds, "price": use.price and str(use.price)}


def ideal_probabilities(circuit: Circuit) -> Array:
    # The last digits vary with the machine, and a square root would magnify them.
    ideal = np.round(np.maximum(get_backend("local").run(circuit).probabilities, 0), 14)
    return np.asarray(ideal / ideal.sum())


def _compile(backend: Backend, circuit: Circuit) -> dict[str, Any]:
    try:
        size, seconds = _timed_warm(lambda: backend.compile(circuit).resources)
    except UnsupportedError:
        return {}  # a backend may run what it cannot show; if it cannot run it, `run` says so
    counts = {name: getattr(size, name) for name in ("qubits", "depth", "two_qubit_gates")}
    return counts | {"compile_seconds": seconds}


def _warm_up(backend: Backend, key: tuple[str, bool]) -> None:
    if key not in _warmed:
        _warmed.add(key)
        with contextlib.suppress(KetwiseError):
            backend.run(Circuit(2).h(0).cx(0, 1), shots=1, seed=0)


def _timed(action: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return action(), time.perf_counter() - start


def _timed_warm(action: Callable[[], T]) -> tuple[T, float]:
    """Time `action`, and again if it stopped to import a module or for Numba to compile."""
    modules = len(sys.modules)
    compilations: list[float] = []
    with contextlib.ExitStack() as stack:
        if events := sys.modules.get("numba.core.event"):
            stack.enter_context(events.install_timer("numba:compiler_lock", compilations.append))
        first = _timed(action)
    return _timed(action) if compilations or len(sys.modules) > modules else first


def _filled(blank: Record, **fields: Any) -> Record:
    return Record.model_validate(blank.model_dump() | fields | {"versions": _versions()})


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
