"""The GP on all training rows at once (Zhao et al. 2019, Eqs. 2 and 3)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from typing import TypeVar

import numpy as np

from ketwise.algorithms._gp.covariance import Covariance
from ketwise.algorithms._gp.process import Meter, Model, Moments
from ketwise.algorithms._inputs import Floats, require_finite_kernel
from ketwise.algorithms._linear.solver import Solver
from ketwise.core import CapacityError, Circuit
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
    def covariance(self) -> Covariance:
        return self.model.encode(self.rows, self.model.noise, self.precondition)

    def moments(
        self, meter: Meter, rows: Floats, targets: Floats, seed: int, *, with_variance: bool
    ) -> Moments:
        def measure(solver: Solver) -> Moments:
            found = Moments(np.zeros((3, len(rows), targets.shape[1])), np.zeros((3, len(rows))))
            step = max(1, _circuits_per_batch(solver) // (targets.shape[1] + 1))
            for start in track(range(0, len(rows), step), "Predicting"):
                batch = slice(start, start + step)
                covariances = self.model.kernel(rows[batch], self.rows)
                require_finite_kernel(covariances)
                # Means come first, so that asking for variances leaves their random streams alone.
                pairs: list[Pair] = [(k, y) for k in covariances for y in targets.T]
                split = len(pairs)
                pairs += [(k, None) for k in covariances if with_variance]
                products = _products(meter, solver, pairs, seed + start)
                found.means[:, batch] = products[:, :split].reshape(3, len(covariances), -1)
                if with_variance:
                    found.variances[:, batch] = products[:, split:]
            found.variances[0] = self.model.kernel.diag(rows) - found.variances[0]
            return found

        return self._with_solver(measure, meter.spectral)

    def covariances(self, meter: Meter, rows: Floats, seed: int) -> Floats:
        """The posterior covariance between each two rows, with zeros on the diagonal."""
        crossed, found = self.model.kernel(rows, self.rows), self.model.kernel(rows)
        np.fill_diagonal(found, 0)
        first, second = np.triu_indices(len(rows), 1)

        def measure(solver: Solver) -> Floats:
            step, explained = _circuits_per_batch(solver), np.zeros_like(found)
            for start in track(range(0, len(first), step), "Covariances"):
                i, j = first[start : start + step], second[start : start + step]
                pairs = list(zip(crossed[i], crossed[j], strict=True))
                explained[i, j] = _products(meter, solver, pairs, seed + start)[0]
            return np.asarray(explained + explained.T)

        return np.asarray(found - self._with_solver(measure, meter.spectral))

    def log_likelihood(self, meter: Meter, targets: Floats, seed: int) -> Floats:
        def measure(solver: Solver) -> Floats:
            size, count = targets.shape
            fits = [solver.product(y) for y in targets.T if y.any()]
            constant, terms = solver.log_determinant()
            probes = chain(fits, (term._replace(factor=count * term.factor) for term in terms))
            step, parts = max(1, 2 * _OUTCOMES_PER_BATCH // solver.outcomes), []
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

    def mean_fit(self, meter: Meter, targets: Floats, seed: int) -> float:
        pairs = [(y, None) for y in targets.T]
        fits = self._with_solver(lambda s: _products(meter, s, pairs, seed), meter.spectral)
        return float(fits[0].sum()) / len(targets)

    def cost(self, task: str, targets: Floats, rows: int = 0) -> tuple[int, int]:
        columns = int(targets.any(axis=0).sum())  # a target that is all zero needs no circuit
        if task in ("fit", "likelihood"):
            return columns + len(targets) * (task == "likelihood"), 1
        if task == "covariances":
            return (pairs := rows * (rows - 1) // 2), -(-pairs // _CIRCUITS_PER_BATCH)
        step = max(1, _CIRCUITS_PER_BATCH // (targets.shape[1] + 1))
        return rows * (columns + (task == "moments")), -(-rows // step)

    def circuit(self, meter: Meter, row: Floats, target: Floats) -> Circuit:
        solver = self.covariance.solver(spectral=meter.spectral)
        return solver.product(self.model.kernel(row[None], self.rows)[0], target).circuit

    @cached_property
    def _preconditioned(self) -> Covariance:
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


def _circuits_per_batch(solver: Solver) -> int:
    """As many as have results that fit comfortably in memory together."""
    return max(1, min(_CIRCUITS_PER_BATCH, _OUTCOMES_PER_BATCH // solver.outcomes))


def _products(meter: Meter, solver: Solver, pairs: Sequence[Pair], seed: int) -> Floats:
    """A column for each pair. A zero vector has no state, and needs none."""
    needed = [i for i, (u, v) in enumerate(pairs) if u.any() and (v is None or v.any())]
    probes = [solver.product(*pairs[i]) for i in needed]
    products = np.zeros((3, len(pairs)))
    for i, probe, result in zip(needed, probes, meter.run(probes, seed), strict=True):
        products[:, i] = meter.total([(probe, result, 1.0)])
    return products
