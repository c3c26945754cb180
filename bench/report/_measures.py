"""What a record measures, with its interval, and how such figures are averaged."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ketwise.bench.records import Record

# Exact results have no interval, and differ by rounding alone within this.
_ROUNDING = 1e-6


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def exceeds(self, other: "Estimate") -> bool:
        return self.low > other.high + _ROUNDING

    def clipped(self) -> "Estimate":
        return Estimate(*(max(number, 0.0) for number in self))


@dataclass(frozen=True)
class Measure:
    field: str
    name: str

    def of(self, record: Record) -> Estimate | None:
        if (value := getattr(record, self.field)) is None:
            return None
        return Estimate(value, *(getattr(record, f"{self.field}_interval") or (value, value)))

    def mean(self, records: Iterable[Record]) -> Estimate | None:
        return mean(map(self.of, records))

    def score(self, records: Iterable[Record]) -> Estimate | None:
        """Only the mean is clipped, or a fixed answer would score on the circuits it suits."""
        found = self.mean(records)
        return found and found.clipped()


NORMALISED = Measure("normalised_fidelity", "normalised fidelity")
HELLINGER = Measure("hellinger_fidelity", "Hellinger fidelity")
TASK_ERROR = Measure("task_error", "task error")


def mean(estimates: Iterable[Estimate | None]) -> Estimate | None:
    """The mean of those that are defined.

    The even part of an interval is sampling error, which adds in quadrature. The lopsided part may
    be bias, which does not average out.
    """
    if not (defined := [each for each in estimates if each]):
        return None
    values, lows, highs = np.array(defined).T
    even = np.maximum(np.minimum(values - lows, highs - values), 0)
    half = np.linalg.norm(even) / len(even)
    low, high = (lows + even).mean() - half, (highs - even).mean() + half
    return Estimate(float(values.mean()), float(low), float(high))
