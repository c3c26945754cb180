"""A result with its errors mitigated, and the wider standard errors that this brings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ketwise.adapters._stages.folding import extrapolate
from ketwise.adapters._stages.twirling import GROUP
from ketwise.core.checks import Array
from ketwise.core.errors import BackendError
from ketwise.core.noise import Misread
from ketwise.core.pickles import Stored, build
from ketwise.core.result import Result, Sample

_LEAST_CONTRAST = 1e-6


class Calibration(Stored):
    """Each bit's readout error, from its qubit in 0 and in 1, taking bits to err independently."""

    def __init__(self, zeros: Result, ones: Result) -> None:
        self.shots = zeros.shots
        self.errors = [(u, 1 - v) for u, v in zip(_ones(zeros), _ones(ones), strict=True)]
        for bit, error in enumerate(self.errors):
            if abs(1 - sum(error)) < _LEAST_CONTRAST:
                raise BackendError(
                    f"Measured bit {bit} reads alike for 0 and 1, so its readout cannot be "
                    "corrected. Use more shots or another qubit, or leave out mitigate=readout."
                )

    @cached_property
    def inverses(self) -> list[Array]:
        return [np.linalg.inv(Misread(*error).confusion) for error in self.errors]

    def corrected(self, table: Array, *, transposed: bool = False) -> Array:
        """The inverse of the readout, applied along the last axis."""
        for bit, inverse in enumerate(self.inverses):
            split = table.reshape(-1, 2, table.shape[-1] >> bit + 1)
            table = ((inverse.T if transposed else inverse) @ split).reshape(table.shape)
        return table

    def slopes(self, values: Array, corrected: Array) -> Array:
        """How `values @ corrected` moves with each bit's two errors: shape (..., bits, 2)."""
        slopes = []
        for bit, inverse in enumerate(self.inverses):
            split = (1 << bit, 2, -1)
            per_bit = values.reshape(*values.shape[:-1], *split)
            # Either error moves weight between the two recorded values of this bit.
            moved = np.einsum("...aib,i->...ab", per_bit, inverse @ [1, -1])
            slopes.append(np.einsum("...ab,ajb->...j", moved, corrected.reshape(split)) * [1, -1])
        return np.stack(slopes, axis=-2)

    def _variance(self, slopes: Array) -> Any:
        errors = np.array(self.errors)
        return (slopes**2 * errors * (1 - errors)).sum(axis=(-2, -1)) / (self.shots or np.inf)


class Twirled(Result):
    """The shots of a program's twirled copies, pooled."""

    def __init__(self, copies: Sequence[Result]) -> None:
        shots = [copy.shots or 1 for copy in copies]
        super().__init__(_pooled(copies, shots))
        self.shots, self._copies = copies[0].shots and sum(shots), copies
        groups = [slice(start, start + GROUP) for start in range(0, len(copies), GROUP)]
        self._groups = np.array([_pooled(copies[group], shots[group]) for group in groups])

    @property
    def counts(self) -> dict[str, int] | None:
        total = sum((Counter(copy.counts) for copy in self._copies), Counter[str]())
        return dict(sorted(total.items())) or None

    def _variance(self, slopes: Array) -> Any:
        """The scatter of the groups includes the choice of Paulis, but is known only roughly."""
        means = slopes @ self._groups.T
        scatter = means.var(axis=-1) / max(len(self._groups) - 1, 1)
        return np.maximum(super()._variance(slopes), scatter)

    def __reduce__(self) -> tuple[Any, ...]:
        return build, ("Twirled", self._copies), {"exposure": self._exposure}


class MitigatedResult(Result):
    """`probabilities` sum to 1 but may be negative; `counts` stay as measured.

    A second run has `scale` times the noise of the first. `least_decay` is as for `extrapolate`.
    """

    # As they were for every result that 0.1.0 pickled.
    _pulls: Sequence[Array] = ()
    _settings = (3.0, 1.0)

    def __init__(
        self,
        runs: Sequence[Result],
        calibration: Calibration | None,
        scale: float,
        least_decay: float,
    ) -> None:
        self._runs, self._calibration, self._settings = runs, calibration, (scale, least_decay)
        tables, self._weights = self._tables(), [1.0]
        if len(runs) > 1:
            step, self._pulls = extrapolate(tables[0], tables[1], *self._settings, runs[0].shots)
            self._weights = [1 + step, -step]
        super().__init__(np.dot(self._weights, tables))
        self.shots = runs[0].shots

    @property
    def counts(self) -> dict[str, int] | None:
        return self._runs[0].counts

    def _tables(self) -> list[Array]:
        tables = [run.probabilities for run in self._runs]
        return list(map(self._calibration.corrected, tables)) if self._calibration else tables

    def _slopes(self, table: Array) -> Iterator[tuple[Sample, Array]]:
        tables, calibration = self._tables(), self._calibration
        for i, run in enumerate(self._runs):
            slopes = self._weights[i] * table
            if self._pulls:  # the step itself was measured
                slopes = slopes + np.multiply.outer(table @ (tables[0] - tables[1]), self._pulls[i])
            if calibration:
                yield calibration, calibration.slopes(slopes, tables[i])
                slopes = calibration.corrected(slopes, transposed=True)
            yield run, slopes

    def __reduce__(self) -> tuple[Any, ...]:
        parts = "MitigatedResult", self._runs, self._calibration, *self._settings
        return build, parts, {"exposure": self._exposure}


def _pooled(results: Sequence[Result], shots: Sequence[int]) -> Array:
    return np.asarray(np.average([result.probabilities for result in results], 0, shots))


def _ones(result: Result) -> list[float]:
    """How often each bit was 1."""
    table = result.probabilities
    return [float(table.reshape(1 << bit, 2, -1)[:, 1].sum()) for bit in range(result.num_bits)]
