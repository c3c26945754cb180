"""The contract between algorithms and whatever runs their circuits."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeGuard

import numpy as np

from ketwise.core import display
from ketwise.core.checks import Array, check_seed, check_shots
from ketwise.core.circuit import Circuit
from ketwise.core.circuit import check_circuit as check_circuit
from ketwise.core.config import Config, parse_spec
from ketwise.core.errors import InputError, UnsupportedError
from ketwise.core.foreign import try_converting
from ketwise.core.result import Result
from ketwise.core.terms import Price


@dataclass(frozen=True)
class Resources:
    """The size of a circuit, counted in gates on one or two qubits."""

    qubits: int
    gates: int
    two_qubit_gates: int
    depth: int


@dataclass(frozen=True)
class Compiled:
    """A circuit as a backend would run it: Quil or OpenQASM `text`, and the SDK's own object.

    `fidelity` is the chance that no gate errs, by the device's or the noise model's figures. It is
    None without such figures.
    """

    text: str
    native: Any
    resources: Resources
    fidelity: float | None = None


@dataclass(frozen=True)
class Usage:
    """What running circuits takes, mitigation included. Gates are counted once per circuit.

    On a device model, `jobs` and `cost` are those of the real machine.

    Attributes:
        cost: US dollars at `price`; None where no price is known.
        seconds: where the price is by time, an estimate of the time billed.
    """

    circuits: int
    jobs: int
    shots: int
    two_qubit_gates: int
    cost: float | None = field(default=None, compare=False)
    seconds: float | None = field(default=None, compare=False)
    price: Price | None = field(default=None, compare=False, repr=False)

    @property
    def counts(self) -> dict[str, int]:
        """The circuits, jobs, shots and two-qubit gates, by name."""
        return {k: getattr(self, k) for k in ("circuits", "jobs", "shots", "two_qubit_gates")}

    @classmethod
    def total(cls, uses: Sequence[Usage]) -> Usage:
        """The sum of several. It has a cost if each has one."""
        circuits, jobs, shots, gates = map(
            sum, zip((0, 0, 0, 0), *(use.counts.values() for use in uses), strict=True)
        )
        costs = [use.cost for use in uses if use.cost is not None]
        if not uses or len(costs) < len(uses):
            return cls(circuits, jobs, shots, gates)
        seconds = sum(use.seconds or 0 for use in uses) or None
        return cls(circuits, jobs, shots, gates, round(sum(costs), 6), seconds, uses[0].price)


class Backend(ABC):
    """Runs circuits. A subclass implements `execute` and inherits the rest.

    `capabilities` says what it can do, and so which conformance checks apply: "exact"
    (`shots=None`), "seed" (repeatable sampling), "reset", "noise" (the noise and device options),
    "state" and "density" (`state` and `density_matrix`), and "feed-forward" (without it, reads and
    conditions arrive as gates on spare qubits). "hardware" marks a paid service.
    """

    spec = "custom"  # the config string that made it
    capabilities: frozenset[str] = frozenset({"exact", "seed"})
    _in_process = False  # a simulator of ours, which is free to run for a trial or in small parts

    @property
    def kind(self) -> str:
        """What its results come from: "simulator", "device model" or "hardware"."""
        return "hardware" if "hardware" in self.capabilities else "simulator"

    @abstractmethod
    def execute(
        self, circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        """Run checked circuits, each with its own seed. Callers use `run` or `run_batch`."""

    def run(self, circuit: Circuit, shots: int | None = None, seed: int | None = None) -> Result:
        """Run one circuit: ours, Qiskit's, Braket's or pyQuil's. `shots=None` is exact.

        The same circuit, backend, shots and seed give the same counts with the same versions of
        Ketwise, NumPy and the SDK.

        Examples:
            >>> from ketwise.core import get_backend
            >>> get_backend("local").run(Circuit(2).x(0), shots=10).counts
            {'10': 10}
        """
        return self.run_batch([circuit], shots, seed)[0]

    def run_batch(
        self, circuits: Iterable[Circuit], shots: int | None = None, seed: int | None = None
    ) -> list[Result]:
        """Run circuits together. Circuit i's random stream depends only on `seed` and i."""
        if not is_batch(circuits):
            raise InputError("run_batch takes a list of circuits; for one circuit, use run.")
        batch, shots = check_batch(circuits, shots)
        batch = [self._as_taken(circuit) for circuit in batch]
        seeds = np.random.SeedSequence(check_seed(seed)).generate_state(len(batch), np.uint64)
        return self.execute(batch, shots, (seeds >> 1).tolist()) if batch else []

    def compile(self, circuit: Circuit) -> Compiled:
        """The program that this backend would run, and its size."""
        raise UnsupportedError(f"Backend {self.spec!r} does not show compiled circuits.")

    def usage(self, circuits: Sequence[Circuit], shots: int | None = None) -> Usage:
        """What `run_batch` would use. Nothing runs.

        Examples:
            >>> from ketwise.core import get_backend
            >>> get_backend("local").usage([Circuit(2).h(0).cx(0, 1)] * 3, shots=100).counts
            {'circuits': 3, 'jobs': 1, 'shots': 300, 'two_qubit_gates': 3}
        """
        circuits, shots = check_batch(circuits, shots)
        gates = sum(self.compile(self._as_taken(c)).resources.two_qubit_gates for c in circuits)
        return Usage(len(circuits), 1, len(circuits) * (shots or 0), gates)

    def check_budget(self, circuits: int, shots: int | None, batches: int = 1) -> None:  # noqa: B027
        """Refuse now if `circuits`, spread over `batches`, would overrun a paid budget."""

    def state(self, circuit: Circuit) -> Array:
        """The state vector of all qubits before measurement, on a simulator without noise."""
        raise UnsupportedError(f"Backend {self.spec!r} gives no state vector; use 'local'.")

    def density_matrix(self, circuit: Circuit) -> Array:
        """The density matrix of all qubits before measurement, on a simulator."""
        raise UnsupportedError(f"Backend {self.spec!r} gives no density matrix; use 'local'.")

    def __eq__(self, other: object) -> bool:
        """Backends from `get_backend` are equal if their adapters and options are."""
        if not isinstance(other, Backend) or type(other) is not type(self):
            return False
        return self is other or (
            self._settings() is not None and self._settings() == other._settings()
        )

    def __hash__(self) -> int:
        return id(self) if self._settings() is None else hash(type(self))

    def __repr__(self) -> str:
        if (settings := self._settings()) is None:
            return f"<{type(self).__name__}: {self.spec}>"
        config = settings[1]
        keywords = sorted(config.model_fields_set - {"target", *parse_spec(self.spec).options})
        shown = [repr(self.spec), *(f"{name}={config.as_keyword(name)!r}" for name in keywords)]
        return f"get_backend({', '.join(shown)})"

    def _repr_html_(self) -> str:
        """It asks nothing of a service."""
        rows = [("Runs on", self.kind), ("Capabilities", ", ".join(sorted(self.capabilities)))]
        if device := getattr(self, "device_model", None):
            name = " ".join(filter(None, [device.vendor, device.name, device.date]))
            rows += [("Model of", name), ("Qubits", device.num_qubits)]
            rows += [("Native gates", ", ".join(device.native_gates))]
            rows += [("The machine's price", str(device.price or "none listed"))]
        return display.table(repr(self), [], rows)

    def _as_taken(self, circuit: Circuit) -> Circuit:
        """The circuit as `execute` takes it: without feed-forward, its reads are deferred."""
        defers = circuit.bits and "feed-forward" not in self.capabilities
        return circuit._deferred() if defers else circuit

    def _settings(self) -> tuple[str, Config] | None:
        """The adapter's name and its options, if `get_backend` made this."""
        config = getattr(self, "config", None)
        if self.spec == Backend.spec or not isinstance(config, Config):
            return None
        return parse_spec(self.spec).adapter, config


def check_batch(circuits: object, shots: object) -> tuple[list[Circuit], int | None]:
    if not is_batch(circuits):
        raise InputError(f"Expected a list of circuits, got {type(circuits).__name__}.")
    return [check_circuit(circuit) for circuit in circuits], check_shots(shots)


def is_batch(circuits: object) -> TypeGuard[Iterable[Any]]:
    """Whether it holds circuits, rather than being one. Some SDKs' circuits are iterable too."""
    if isinstance(circuits, (list, tuple, Iterator)):
        return True
    return isinstance(circuits, Iterable) and try_converting(circuits, Circuit, []) is None
