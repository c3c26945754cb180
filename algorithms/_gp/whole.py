"""The GP on all training rows at once (Zhao et al. 2019, Eqs. 2 and 3)."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, combinations, islice
from typing import TypeVar

import numpy as np

from ketwise.algorithms._gp.covariance import BandedCovariance, Covariance
from ketwise.algorithms._gp.process import Meter, Model, Moments, Task, root_mean_square
from ketwise.algorithms._inputs import Floats, require_finite_kernel
from ketwise.algorithms._linear.solver import Probe, Solver
from ketwise.core import CapacityError
from ketwise.core.progress import track

T = TypeVar("T")

# A simulator runs the circuits' shared part once per batch.
_CIRCUITS_PER_BATCH = 2048
_OUTCOMES_PER_BATCH = 2**24

# (u, v) stands for u^T A^-1 v, and (u, None) for u^T A^-1 u.
Pair = tuple[Floats, Floats | None]


@dataclass(frozen=True)
class WholeProcess:
    """`precondition=None` does so only where the circuit would otherwise be refused."""

    model: Model
    rows: Floats
    precondition: bool | None

    @property
    def size(self) -> int:
        return len(self.rows)

    @cached_property
    def covariance(self) -> Covariance | BandedCovariance:
        return self.model.encode(self.rows, self.model.noise, self.precondition)

    def moments(
        self, meter: Meter, rows: Floats, targets: Floats, seed: int, task: Task
    ) -> Moments:
        size, count = len(rows), targets.shape[1]
        more = {"fit": count, "covariances": size * (size - 1) // 2}.get(task, 0)
        ends = np.cumsum([size * count, size * (task != "means"), more])

        def measure(solver: Solver) -> Floats:
            step = meter.batch_size(
                min(_CIRCUITS_PER_BATCH, _OUTCOMES_PER_BATCH // solver.outcomes)
            )
            pairs, starts = self._pairs(rows, targets, task), range(0, ends[-1], step)
            return np.hstack(
                [
                    _products(meter, solver, list(islice(pairs, step)), seed + start)
                    for start in track(starts, "Predicting")
                ]
            )

        means, variances, rest = np.hsplit(self._with_solver(measure, meter.spectral), ends[:2])
        if task != "means":
            variances[0] = self.model.kernel.diag(rows) - variances[0]
        if task == "fit":
            rest = rest.sum(axis=1) / len(targets)
        elif task == "covariances":
            rest[0] = self.model.kernel(rows)[np.triu_indices(size, 1)] - rest[0]
        return Moments(
            means.reshape(3, size, count),
            variances if variances.size else np.zeros((3, size)),
            rest,
            root_mean_square(targets),
        )

    def log_likelihood(self, meter: Meter, targets: Floats, seed: int) -> Floats:
        def measure(solver: Solver) -> Floats:
            size, count = targets.shape
            fits = [solver.product(y) for y in targets.T if y.any()]
            constant, terms = solver.log_determinant()
            probes = chain(fits, (term._replace(factor=count * term.factor) for term in terms))
            step, parts = meter.batch_size(2 * _OUTCOMES_PER_BATCH // solver.outcomes), []
            for start in range(0, len(fits) + size, step):
                batch = list(islice(probes, step))
                results = meter.run(batch, seed + start)
                parts.append(
                    meter.total([(*pair, -0.5) for pair in zip(batch, results, strict=True)])
                )
            values, errors, doubts = np.transpose(parts)
            offset = count * (constant + size * np.log(2 * np.pi)) / 2
            return np.array([values.sum() - offset, np.linalg.norm(errors), doubts.sum()])

        return self._with_solver(measure, spectral=True)

    def likelihood_circuits(self, targets: Floats) -> int:
        return len(targets) + int(targets.any(axis=0).sum())

    def probe(self, meter: Meter, row: Floats, target: Floats) -> Probe:
        solver = self.covariance.solver(spectral=meter.spectral)
        return solver.product(self.model.kernel(row[None], self.rows)[0], target)

    def _pairs(self, rows: Floats, targets: Floats, task: Task) -> Iterator[Pair]:
        """Means come first, so that asking for more leaves their random streams alone."""
        yield from ((k, y) for k in self._crossed(rows) for y in targets.T)
        if task != "means":
            yield from ((k, None) for k in self._crossed(rows))
        if task == "fit":
            yield from ((y, None) for y in targets.T)
        elif task == "covariances":
            yield from combinations(self._crossed(rows), 2)

    def _crossed(self, rows: Floats) -> Iterator[Floats]:
        """Each row's kernel with the training rows."""
        for start in range(0, len(rows), _CIRCUITS_PER_BATCH):
            table = self.model.kernel(rows[start : start + _CIRCUITS_PER_BATCH], self.rows)
            require_finite_kernel(table)
            yield from table

    @cached_property
    def _preconditioned(self) -> Covariance | BandedCovariance:
        return self.model.encode(self.rows, self.model.noise, precondition=True)

    def _with_solver(self, measure: Callable[[Solver], T], spectral: bool) -> T:
        """A backend refuses a circuit that is too large before it runs any of its batch."""
        solver = self.covariance.solver(spectral=spectral)
        solver.require_runnable()
        try:
            return measure(solver)
        except CapacityError:
            if self.precondition is not None or self.covariance.preconditioner:
                raise
        return measure(self._preconditioned.solver(spectral=spectral))


def _products(meter: Meter, solver: Solver, pairs: Sequence[Pair], seed: int) -> Floats:
    """A column for each pair. A zero vector has no state, and needs none."""
    needed = [i for i, (u, v) in enumerate(pairs) if u.any() and (v is None or v.any())]
    probes = [solver.product(*pairs[i]) for i in needed]
    products = np.zeros((3, len(pairs)))
    for i, probe, result in zip(needed, probes, meter.run(probes, seed), strict=True):
        products[:, i] = meter.total([(probe, result, 1.0)])
    return products
