"""The GP that predicts each row from a few neighbours, in circuits shallow enough for a device.

Let M be the covariance of the row (first) and its neighbours, with the noise variance s. With e
the first basis vector, and t the neighbours' targets after a 0,

    variance = 1 / (e^T M^-1 e) - s,        mean = -(e^T M^-1 t) / (e^T M^-1 e).

Nothing large is subtracted, and noise that shrinks both products alike leaves the mean alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ketwise.algorithms._gp.covariance import BandedCovariance, Covariance
from ketwise.algorithms._gp.process import Meter, Model, Moments, Task, root_mean_square
from ketwise.algorithms._inputs import Floats, require_finite_kernel
from ketwise.algorithms._linear.clock import QUICK_CLOCK
from ketwise.algorithms._linear.solver import Probe
from ketwise.core import Result
from ketwise.core.progress import track

Indices = NDArray[np.intp]
Term = tuple[Probe, Result, float]

_ENTRIES_AT_ONCE = 2**20  # of the kernel, and of the matrices in one batch
_ROWS_PER_BATCH = 512
# Their mean is within about 4 % and 25 % of that of all rows.
_ROWS_FOR_A_FIT, _ROWS_FOR_A_COSTLY_FIT = 1024, 32
_TIE = 1e-12  # equal rows can differ by this much in their correlation, from rounding


class _Conditional(NamedTuple):
    """One row given its neighbours. A target that is zero on all of them has no cross term."""

    precision: float  # e^T M^-1 e, held to the range that it must lie in
    unclipped: float
    means: Floats
    own: tuple[Probe, Result]
    crossed: list[tuple[Probe, Result] | None]
    near: Indices

    def slopes(self, by_precision: float, by_means: Floats) -> list[Term]:
        """How a function of the precision and the means moves with each measured product."""
        own = by_precision - float(by_means @ self.means) / self.precision
        pairs = zip(self.crossed, (-by_means / self.precision).tolist(), strict=True)
        return [(*self.own, own), *((*pair, slope) for pair, slope in pairs if pair and slope)]


@dataclass(frozen=True)
class NeighborProcess:
    """Nothing here is larger than the number of rows, or the square of `neighbors`."""

    model: Model
    rows: Floats
    neighbors: int
    precondition: bool

    @property
    def size(self) -> int:
        return min(self.neighbors, len(self.rows)) + 1

    def moments(
        self, meter: Meter, rows: Floats, targets: Floats, seed: int, task: Task
    ) -> Moments:
        """The variances cost nothing more, so they are always there."""
        size, count = len(rows), targets.shape[1]
        means, variances, fit = np.zeros((3, size, count)), np.zeros((3, size)), np.zeros(3)
        squares = np.zeros(count)
        chosen = self._rows_for_a_fit(meter) if task == "fit" else np.arange(0)
        among = np.append(np.full(size, len(self.rows)), chosen)
        batches = self._measure(meter, np.vstack([rows, self.rows[chosen]]), among, targets, seed)
        for i, row in chain.from_iterable(starmap(zip, batches)):
            if i >= size:
                misses = targets[among[i]] - row.means
                terms = row.slopes(misses @ misses, -2 * row.precision * misses)
                fit += [row.precision * misses @ misses, *meter.total(terms)[1:]]
                continue
            for j, unit in enumerate(np.eye(count)):
                means[:, i, j] = meter.total(row.slopes(0, unit))
            variances[:, i] = meter.total([(*row.own, row.precision**-2)])
            means[0, i], squares = row.means, squares + np.mean(targets[row.near] ** 2, axis=0)
            # Too small a product means the largest variance, and a negative one does too.
            variances[0, i] = 1 / max(row.unclipped, row.precision) - self._typical_noise
        # An outlier that no prediction uses must not excuse their errors.
        scales = np.minimum(root_mean_square(targets), 2 * np.sqrt(squares / size))
        return Moments(means, variances, fit / max(len(chosen), 1), scales)

    def log_likelihood(self, meter: Meter, targets: Floats, seed: int) -> Floats:
        """The sum of each row's, given its neighbours among the earlier rows (Vecchia 1988)."""
        earlier, count, parts = np.arange(len(self.rows)), targets.shape[1], []
        total = -targets.size * np.log(2 * np.pi) / 2
        for batch, conditionals in self._measure(meter, self.rows, earlier, targets, seed):
            terms: list[Term] = []
            for i, row in zip(batch, conditionals, strict=True):
                misses, precision = targets[i] - row.means, row.precision
                total += (count * np.log(precision) - precision * misses @ misses) / 2
                terms += row.slopes((count / precision - misses @ misses) / 2, precision * misses)
            parts.append(meter.total(terms))
        _, errors, doubts = np.transpose(parts)
        return np.array([total, np.linalg.norm(errors), doubts.sum()])

    def likelihood_circuits(self, targets: Floats) -> int:
        # Only a target without a zero is sure to need a circuit, and not for the first row.
        return len(targets) + int(targets.all(axis=0).sum()) * (len(targets) - 1)

    def probe(self, meter: Meter, row: Floats, target: Floats) -> Probe:
        (near,) = self.nearest(row[None], [len(self.rows)])
        own, (crossed,) = self._probes(meter, row, len(self.rows), near, target[:, None])
        return crossed or own

    def encode(self, rows: Floats, noise: Floats) -> Covariance | BandedCovariance:
        return self.model.encode(rows, noise, self.precondition, QUICK_CLOCK)  # one for each row

    def nearest(self, rows: Floats, among: Sequence[int] | Indices) -> Iterator[Indices]:
        """For each row, the most correlated of the first `among` training rows. Ties go first."""
        kernel, step = self.model.kernel, max(1, _ENTRIES_AT_ONCE // len(self.rows))
        for start in range(0, len(rows), step):
            limits = among[start : start + step]
            width = max(*limits, 1)
            # A row's own variance scales all its correlations alike.
            table = kernel(rows[start : start + step], self.rows[:width]) / self._spreads[:width]
            require_finite_kernel(table)
            for scores, limit in zip(table, limits, strict=True):
                yield _largest(scores[:limit], self.neighbors)

    @cached_property
    def _spreads(self) -> Floats:
        spreads = np.sqrt(self.model.kernel.diag(self.rows))
        return np.where(spreads > 0, spreads, np.inf)

    def _rows_for_a_fit(self, meter: Meter) -> Indices:
        is_cheap = meter.shots is None and meter.backend.kind == "simulator"
        count = min(len(self.rows), _ROWS_FOR_A_FIT if is_cheap else _ROWS_FOR_A_COSTLY_FIT)
        return np.arange(count) * len(self.rows) // count

    def _noise(self, index: int) -> float:
        """A training row's own. For a new row any value serves, since it is taken off again."""
        return float(self.model.noise[index]) if index < len(self.rows) else self._typical_noise

    @cached_property
    def _typical_noise(self) -> float:
        return float(np.median(self.model.noise))

    def _probes(
        self, meter: Meter, row: Floats, index: int, near: Indices, targets: Floats
    ) -> tuple[Probe, list[Probe | None]]:
        joined = np.vstack([row, self.rows[near]])
        covariance = self.encode(joined, np.append(self._noise(index), self.model.noise[near]))
        solver, first = covariance.solver(spectral=meter.spectral), np.eye(1, len(joined))[0]
        solver.require_runnable()
        columns = np.pad(targets[near], ((1, 0), (0, 0))).T
        return solver.product(first), [
            solver.product(first, t) if t.any() else None for t in columns
        ]

    def _measure(
        self, meter: Meter, rows: Floats, among: Indices, targets: Floats, seed: int
    ) -> Iterator[tuple[range, list[_Conditional]]]:
        """Each batch of rows, and what was measured of them."""
        step = meter.batch_size(min(_ROWS_PER_BATCH, _ENTRIES_AT_ONCE // self.size**2))
        for start in track(range(0, len(rows), step), "Predicting"):
            batch = range(start, min(start + step, len(rows)))
            nearest = list(self.nearest(rows[batch], among[batch]))
            asked = [
                self._probes(meter, rows[i], among[i], near, targets)
                for i, near in zip(batch, nearest, strict=True)
            ]
            probes = [probe for own, crossed in asked for probe in (own, *crossed) if probe]
            results = iter(meter.run(probes, seed + start))
            priors, found = self.model.kernel.diag(rows[batch]), []
            for i, pair, near, prior in zip(batch, asked, nearest, priors, strict=True):
                found.append(_conditional(*pair, results, near, prior, self._noise(among[i])))
            yield batch, found


def _conditional(
    own: Probe,
    crossed: list[Probe | None],
    results: Iterator[Result],
    near: Indices,
    prior: float,
    noise: float,
) -> _Conditional:
    first = own, next(results)
    others = [(probe, next(results)) if probe else None for probe in crossed]
    measured = _value(first)
    precision = min(max(measured, 1 / (prior + noise)), 1 / noise if noise else np.inf)
    means = -np.array([_value(pair) if pair else 0.0 for pair in others]) / precision
    return _Conditional(precision, measured, means, first, others, near)


def _value(pair: tuple[Probe, Result]) -> float:
    probe, result = pair
    return probe.factor * float(result.expectation(probe.values)[0])


def _largest(scores: Floats, count: int) -> Indices:
    """The positions of the `count` largest scores, in rising order of position."""
    if len(scores) <= count:
        return np.arange(len(scores))
    least = np.partition(scores, -count)[-count]
    margin = _TIE * abs(least)
    clear, tied = (
        np.flatnonzero(scores > least + margin),
        np.flatnonzero(abs(scores - least) <= margin),
    )
    return np.sort(np.concatenate([clear, tied[: count - len(clear)]]))
