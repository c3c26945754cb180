"""Count what a job would use on a backend, without running anything there."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ketwise.cli._running.proxies import Proxy
from ketwise.core import (
    Backend,
    CapacityError,
    Circuit,
    Result,
    UnsupportedError,
    Usage,
    get_backend,
)


@dataclass
class Tally:
    """What each batch would take, and the lowest fidelity of any circuit that has one."""

    uses: list[Usage] = field(default_factory=list)
    fidelity: float | None = None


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
        self.tally.uses.append(self.backend.usage(circuits, shots))
        self._tally_fidelity(circuits)
        try:
            return get_backend("local").execute(circuits, shots, seeds)
        except CapacityError:
            return [
                _random(len(c.measured), shots or 1, s)
                for c, s in zip(circuits, seeds, strict=True)
            ]

    def _tally_fidelity(self, circuits: Sequence[Circuit]) -> None:
        for circuit in circuits if self._has_figures else ():
            try:
                fidelity = self.backend.compile(circuit).fidelity
            except UnsupportedError:
                fidelity = None
            if fidelity is None:
                self._has_figures = False  # so no other circuit is compiled in vain
                return
            if self.tally.fidelity is None or fidelity < self.tally.fidelity:
                self.tally.fidelity = fidelity


def _random(width: int, shots: int, seed: int) -> Result:
    bits = np.random.default_rng(seed).integers(2, size=width)
    return Result.from_counts({"".join(map(str, bits)): shots})
