"""A result with its errors mitigated, and the wider standard errors that this brings."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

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


class MitigatedResult(Result):
    """`probabilities` sum to 1 but may be negative; `counts` stay as measured."""

    def __init__(
        self, runs: Sequence[Result], weights: Sequence[float], calibration: Calibration | None
    ) -> None:
        mixed = sum(w * run.probabilities for w, run in zip(weights, runs, strict=True))
        super().__init__(calibration.corrected(np.asarray(mixed)) if calibration else mixed)
        self.shots = runs[0].shots
        self._runs, self._weights, self._calibration = runs, weights, calibration

    @property
    def counts(self) -> dict[str, int] | None:
        return self._runs[0].counts

    def _slopes(self, table: Array) -> Iterator[tuple[Sample, Array]]:
        if calibration := self._calibration:
            yield calibration, calibration.slopes(table, self.probabilities)
            table = calibration.corrected(table, transposed=True)
        for weight, run in zip(self._weights, self._runs, strict=True):
            yield run, weight * table

    def __reduce__(self) -> tuple[Any, ...]:
        return build, ("MitigatedResult", self._runs, self._weights, self._calibration)


def _ones(result: Result) -> list[float]:
    """How often each bit was 1."""
    table = result.probabilities
    return [float(table.reshape(1 << bit, 2, -1)[:, 1].sum()) for bit in range(result.num_bits)]
