"""Run the circuits of every group: at once, or after a pilot that finds where the variance is."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ketwise.algorithms._observables.allocation import (
    Slices,
    allocate,
    most_slices,
    pilot_shots,
    pilot_weights,
)
from ketwise.algorithms._observables.groups import Group
from ketwise.algorithms._observables.readings import Reading, likely_stderr
from ketwise.core import Backend, BudgetError, Circuit, InputError, UnsupportedError
from ketwise.core.errors import Argument

Readings = list[list[Reading]]  # a list for each of the user's circuits


@dataclass(frozen=True)
class Experiment:
    """`circuits[c][g]` measures group g in the state of the user's circuit c."""

    groups: Sequence[Group]
    circuits: Sequence[Sequence[Circuit]]
    backend: Backend
    rng: np.random.Generator

    def run(self, shots: int | None) -> Readings:
        count = len(self.groups)
        once = np.ones((len(self.circuits), count), int)
        if shots is None:
            self.backend.check_budget(once.size, None)
            return self._batch(Slices(once, None))
        if shots < count:
            raise InputError(
                f"This observable takes {count:,} circuits, which share the shots, so "
                f"{Argument('shots')} must be at least {count:,}; got {shots:,}."
            )
        shots -= shots % count
        spreads, pilot = np.array([g.spread for g in self.groups]), pilot_shots(shots, count)
        rest = shots - pilot * count
        most = self._affordable_slices(shots, pilot, most_slices(rest, count))
        if not pilot:
            return self._batch(allocate(once * spreads, shots, most))

        weights = pilot_weights(spreads, pilot, rest)
        first = self._batch(Slices(once, pilot))
        errors = np.array([[likely_stderr(reading) for reading in own] for own in first])
        second = self._batch(allocate((1 - weights) * errors, rest, most))
        both = [*weights.tolist(), *(1 - weights).tolist()]
        return [
            [reading._replace(weight=w) for reading, w in zip(early + late, both, strict=True)]
            for early, late in zip(first, second, strict=True)
        ]

    def _batch(self, slices: Slices) -> Readings:
        repeats = slices.repeats.tolist()
        batch = [
            circuit
            for own, times in zip(self.circuits, repeats, strict=True)
            for circuit, n in zip(own, times, strict=True)
            for _ in range(n)
        ]
        results = iter(self.backend.run_batch(batch, slices.shots, int(self.rng.integers(2**63))))
        return [
            [Reading(g, list(islice(results, n))) for g, n in zip(self.groups, times, strict=True)]
            for times in repeats
        ]

    def _affordable_slices(self, shots: int, pilot: int, most: int) -> int:
        """Check the budget for both batches, whatever the pilot may find.

        The fewest slices spend the most shots on calibration. The most slices take the most jobs,
        so a cap on the cost may allow fewer than `most`.
        """
        check, size, count = self.backend.check_budget, len(self.circuits), len(self.groups)
        check(size * count, shots // count)
        if pilot and "hardware" in self.backend.capabilities:
            check(size * count, shots // count, max(self._calibrations(pilot), 1))
        while True:
            slices = most + count * bool(pilot)
            try:
                check(size * slices, shots // slices, 1 + bool(pilot))
            except BudgetError:
                if most == count:
                    raise
                most = max(most // 2, count)
            else:
                return most

    def _calibrations(self, shots: int) -> int:
        """How many pairs of readout calibrations a batch takes. They alone do not grow with it."""
        batch = [circuit for own in self.circuits for circuit in own]
        with suppress(UnsupportedError):  # a backend that does not compile has none
            once, twice = (self.backend.usage(batch * n, shots).shots for n in (1, 2))
            return (2 * once - twice) // (2 * shots)
        return 0
