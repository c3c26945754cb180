"""Count what a job would use on a backend, without running anything there."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ketwise.cli._running.proxies import Proxy
from ketwise.core import Backend, CapacityError, Circuit, Result, Usage, get_backend


class DryRun(Proxy):
    """Adds what each batch would take to `uses`. Its results are stand-ins, never answers.

    They come from `local`, or are random where that cannot hold the circuit, so that training
    goes on as it would. Where later circuits depend on results, `uses` are estimates.
    """

    def __init__(self, backend: Backend, uses: list[Usage]) -> None:
        super().__init__(backend)
        self.uses = uses

    def variant(self, spec: str, **options: Any) -> DryRun:
        """A dry run of another backend, which adds to the same uses."""
        return DryRun(get_backend(spec, **options), self.uses)

    def __deepcopy__(self, memo: object) -> DryRun:
        return self  # an estimator's clones add to the same uses

    def execute(
        self, circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        self.uses.append(self.backend.usage(circuits, shots))
        try:
            return get_backend("local").execute(circuits, shots, seeds)
        except CapacityError:
            return [
                _random(len(c.measured), shots or 1, s)
                for c, s in zip(circuits, seeds, strict=True)
            ]


def _random(width: int, shots: int, seed: int) -> Result:
    bits = np.random.default_rng(seed).integers(2, size=width)
    return Result.from_counts({"".join(map(str, bits)): shots})
