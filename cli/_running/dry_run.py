"""Count what a job would use on a backend, and time its start if that is a simulator."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from time import monotonic
from typing import Any

import numpy as np

from ketwise.cli._running.proxies import Proxy
from ketwise.cli._running.timing import Stopwatch
from ketwise.cli._shell import terminal
from ketwise.core import (
    Backend,
    CapacityError,
    Circuit,
    Result,
    UnsupportedError,
    Usage,
    get_backend,
)
from ketwise.core.progress import track


@dataclass
class Tally:
    """What each batch would take, and the lowest fidelity of any circuit that has one."""

    uses: list[Usage] = field(default_factory=list)
    fidelity: float | None = None
    stopwatch: Stopwatch = field(default_factory=Stopwatch)
    overhead: float = 0.0  # the seconds that the dry run spent in place of the batches

    def seconds(self) -> float | None:
        """The time of the whole command so far, had it run its batches. Only on a simulator."""
        if (batches := self.stopwatch.seconds) is None:
            return None
        return monotonic() - terminal.started - self.overhead + batches


class DryRun(Proxy):
    """Adds what each batch would take to `tally`. Its results are stand-ins, never answers.

    They come from `local`, or are random where that cannot hold the circuit, so that training
    goes on as it would. Where later circuits depend on results, the tally is an estimate.
    """

    def __init__(self, backend: Backend, tally: Tally) -> None:
        super().__init__(backend)
        self.tally, self._has_figures = tally, True

    def variant(self, spec: str, **options: Any) -> DryRun:
        """A dry run of another backend, which adds to the same tally."""
        return DryRun(get_backend(spec, **options), self.tally)

    def __deepcopy__(self, memo: object) -> DryRun:
        return self  # an estimator's clones add to the same tally

    def execute(
        self, circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        started = monotonic()
        # Timed first, while the compiler's caches are as cold as in a real run.
        self.tally.stopwatch.time(self.backend, circuits, shots, seeds)
        self.tally.uses.append(self.backend.usage(circuits, shots))
        self._tally_fidelity(circuits)
        results = _stand_ins(circuits, shots, seeds)
        self.tally.overhead += monotonic() - started
        return results

    def _tally_fidelity(self, circuits: Sequence[Circuit]) -> None:
        for circuit in track(circuits, "Weighing the noise") if self._has_figures else ():
            try:
                fidelity = self.backend.compile(circuit).fidelity
            except UnsupportedError:
                fidelity = None
            if fidelity is None:
                self._has_figures = False  # so no other circuit is compiled in vain
                return
            if self.tally.fidelity is None or fidelity < self.tally.fidelity:
                self.tally.fidelity = fidelity


def _stand_ins(
    circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
) -> list[Result]:
    try:
        return get_backend("local").execute(circuits, shots, seeds)
    except CapacityError:
        return [
            _random(len(c.measured), shots or 1, s) for c, s in zip(circuits, seeds, strict=True)
        ]


def _random(width: int, shots: int, seed: int) -> Result:
    bits = np.random.default_rng(seed).integers(2, size=width)
    return Result.from_counts({"".join(map(str, bits)): shots})
