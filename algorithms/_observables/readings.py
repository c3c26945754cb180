"""From the results of groups' circuits to a weighted sum, with its errors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ketwise.algorithms._noise import Watch
from ketwise.algorithms._observables.groups import Group
from ketwise.core import Result, joint_expectation

_WIDEST_TABLE = 10
# An outcome that n shots never gave may still have a chance of 3 / n (at 95 %), and it moves a
# term by twice its coefficient. An error of 3 / n coefficients keeps that within two of itself.
_UNSEEN = 3
_SCATTER = 0.3  # how unlike the uniform distribution faulty shots are


class Reading(NamedTuple):
    """`weight` times a group's mean over these results, which have equal shots."""

    group: Group
    results: Sequence[Result]
    weight: float = 1.0

    @property
    def unseen(self) -> float:
        """The error that outcomes too rare to show may hide, for each unit of coefficient."""
        shots = (self.results[0].shots or math.inf) * len(self.results)
        return self.weight * min(_UNSEEN / shots, 1)


def total(readings: Sequence[Reading]) -> tuple[float, float]:
    """The sum and its standard error, which allows for outcomes that were never seen."""
    mean, error = _observed(readings)
    apart = math.hypot(error, *(r.unseen * r.group.spread for r in readings))
    # One rare outcome may also flip all the terms of a group at once.
    together = max(r.unseen * float(np.abs(r.group.coefficients).sum()) for r in readings)
    return mean, max(apart, together)


def likely_stderr(reading: Reading) -> float:
    """For sharing out shots. It is a best guess, and so less wary of unseen outcomes."""
    return math.hypot(_observed([reading])[1], reading.unseen * reading.group.spread / 2)


def likely_noise(readings: Sequence[Reading], watch: Watch) -> float:
    """About how far noise has moved the sum. A faulty shot draws every term towards zero."""
    pull, scatter = 0.0, dict[int, float]()
    for group, results, weight in readings:
        if results[0]._exposure is None:
            continue
        # A term feels only its own bits' misreadings, and each of those reverses it.
        own_bits = np.average(group.supports.mean(axis=1), weights=np.abs(group.coefficients))
        odds = weight * watch.odds(results[0], reading=2 * float(own_bits))
        pull += odds * _observed([Reading(group, results)])[0]
        scatter[id(group)] = scatter.get(id(group), 0) + odds * group.spread
    return abs(pull) + _SCATTER * math.hypot(*scatter.values())


def _observed(readings: Sequence[Reading]) -> tuple[float, float]:
    """By the samples' variances. A shot's value holds the covariances of its group's terms."""
    mean, errors, tabled, tables = 0.0, [], [], []
    for group, results, weight in readings:
        share = weight / len(results)
        for result in results:
            if _is_sparse(result):
                own, error = _from_counts(group, result)
                mean += share * own
                errors.append(share * error)
            else:
                tabled.append(result)
                tables.append(share * group.table)
    own, error = joint_expectation(tabled, tables)  # these may share readout calibrations
    return mean + float(own), math.hypot(error, *errors)


def _is_sparse(result: Result) -> bool:
    """Whether it is wide, and nothing but its counts. A mitigated result is more."""
    return type(result) is Result and result.shots is not None and result.num_bits > _WIDEST_TABLE


def _from_counts(group: Group, result: Result) -> tuple[float, float]:
    assert result.counts
    assert result.shots
    values = group.values(list(result.counts))
    frequencies = np.array(list(result.counts.values())) / result.shots
    mean = float(frequencies @ values)
    return mean, math.sqrt(frequencies @ (values - mean) ** 2 / max(result.shots - 1, 1))
