"""HHL for a GP's training covariance, by each kind of evolution."""

from bisect import bisect_left
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from ketwise.algorithms._density.evolution import DensityEvolution, density_covariance
from ketwise.algorithms._gp.banded import BandedSolver, banded_solver
from ketwise.algorithms._gp.preconditioning import PivotedCholesky, Preconditioned, Preconditioner
from ketwise.algorithms._inputs import (
    Floats,
    require_finite_kernel,
    require_matrix_memory,
)
from ketwise.algorithms._linear.clock import MODEST_CLOCK, QUICK_CLOCK, is_modest
from ketwise.algorithms._linear.embedding import Embedding, embed
from ketwise.algorithms._linear.evolution import ExactEvolution
from ketwise.algorithms._linear.hhl import HHL, hhl_of
from ketwise.algorithms._linear.oracle import WalkEvolution
from ketwise.algorithms._linear.solver import HHLSolver, Solver
from ketwise.algorithms._linear.spectrum import SingularMatrixError, Spectrum
from ketwise.core import Hamiltonian, InputError
from ketwise.core.errors import Argument

_FIX = (
    f"Raise {Argument('noise_variance')} or {Argument('tol')}, standardise the features, "
    f"train on fewer rows, or set {Argument('neighbors')}."
)
_TIGHTEST_TOL = 1e-8
_CovarianceHHL = HHL  # its name in the pickles of 0.1.0


@dataclass(frozen=True)
class Covariance:
    """K + noise_variance I, as the circuits hold it. The last three fields are for "density"."""

    hhl: HHL
    preconditioner: Preconditioner | None = None
    copies: int = 0
    polynomial_error: float = 0.0
    require_runnable: Callable[[], None] = lambda: None

    @property
    def rank(self) -> int:
        """Of the Cholesky factor that does part of the solve classically; 0 without one."""
        return self.preconditioner.rank if self.preconditioner else 0

    def solver(self, *, spectral: bool) -> Solver:
        solver = HHLSolver(self.hhl, spectral, self.require_runnable)
        return Preconditioned(solver, self.preconditioner) if self.preconditioner else solver


@dataclass(frozen=True)
class BandedCovariance:
    """The same for a band, which needs no HHL."""

    banded: BandedSolver
    preconditioner, rank, copies, polynomial_error = None, 0, 0, 0.0

    def solver(self, *, spectral: bool) -> Solver:
        return self.banded


def encode_covariance(
    kernel: Kernel,
    rows: Floats,
    noise: Floats,
    evolution: str | DensityEvolution,
    tol: float,
    *,
    precondition: bool | None,
    most_qubits: int = MODEST_CLOCK,
) -> Covariance | BandedCovariance:
    """Build the circuits for the covariance of these rows, which have these noise variances.

    Only "exact" is preconditioned: if None, only where its clock would be over `most_qubits`.
    """
    if isinstance(evolution, str) and evolution == "banded":
        return BandedCovariance(banded_solver(kernel, rows, noise, tol))
    if not isinstance(evolution, str) or evolution not in {"exact", "oracle"}:
        return _from_copies(kernel, rows, noise, evolution, tol)
    require_matrix_memory(len(rows), f"Train on fewer rows, or set {Argument('neighbors')}.")
    matrix = kernel(rows) + np.diag(noise)
    require_finite_kernel(matrix)
    if evolution == "oracle":
        _require_noise(noise.min(), evolution)
        hermitian, embedding = embed(matrix)
        # A covariance's bounds are free: the noise variance below, and a row sum above.
        upper = float(np.abs(hermitian).sum(axis=1).max())
        spectrum = Spectrum(min(noise.min() / embedding.scale, upper), upper, (1,))
        return Covariance(hhl_of(WalkEvolution(hermitian), spectrum, embedding, tol, _FIX)[0])

    for shrink in {False: [False], True: [True], None: [False, True]}[precondition]:
        found = _Exact.of(matrix, Preconditioner.of(matrix) if shrink else None)
        if precondition is False or found.is_modest(tol, most_qubits):
            return found.covariance(tol)
    # A variance is what is left of the prior, and with so little noise it is far smaller than that.
    tol = min(tol, max(0.01 * noise.min() / matrix.diagonal().max(), _TIGHTEST_TOL))
    cholesky = PivotedCholesky(matrix - np.diag(noise), noise)
    rank = bisect_left(
        range(cholesky.most),
        True,
        lo=1,
        key=lambda rank: _Exact.of(matrix, cholesky.of_rank(rank)).is_modest(tol, QUICK_CLOCK),
    )
    return _Exact.of(matrix, cholesky.of_rank(rank)).covariance(tol)


class _Exact(NamedTuple):
    """A matrix that is ready to evolve, before a clock is fitted to it."""

    hamiltonian: Hamiltonian
    spectrum: Spectrum
    embedding: Embedding
    preconditioner: Preconditioner | None

    @classmethod
    def of(cls, matrix: Floats, preconditioner: Preconditioner | None) -> "_Exact":
        hermitian, embedding = embed(preconditioner.around(matrix) if preconditioner else matrix)
        hamiltonian = Hamiltonian(hermitian)
        spectrum = _positive_spectrum(hamiltonian.eigensystem[0])
        return cls(hamiltonian, spectrum, embedding, preconditioner)

    def is_modest(self, tol: float, most_qubits: int) -> bool:
        return is_modest(self.spectrum.condition_number, self.embedding.size, tol, most_qubits)

    def covariance(self, tol: float) -> Covariance:
        hhl, _ = hhl_of(ExactEvolution(self.hamiltonian), self.spectrum, self.embedding, tol, _FIX)
        return Covariance(hhl, self.preconditioner)


def _from_copies(
    kernel: Kernel, rows: Floats, noise: Floats, options: object, tol: float
) -> Covariance:
    if isinstance(options, str) and options == "density":
        options = DensityEvolution()
    if not isinstance(options, DensityEvolution):
        raise InputError(
            f"{Argument('evolution')} must be 'exact', 'oracle', 'banded', 'density' or a "
            f"DensityEvolution; got {options!r}."
        )
    if np.ptp(noise):
        raise InputError(
            f"{Argument('evolution', 'density')} takes one {Argument('noise_variance')} for all "
            "rows. Give one, or use another evolution."
        )
    _require_noise(noise[0], "density")
    built = density_covariance(options, kernel, rows, float(noise[0]))
    hhl, copies = hhl_of(built.evolution, built.spectrum, built.embedding, tol, _FIX)
    return Covariance(hhl, None, copies, built.polynomial_error, built.evolution.require_runnable)


def _require_noise(noise_variance: float, evolution: str) -> None:
    if noise_variance == 0:
        raise InputError(
            f"{Argument('evolution', evolution)} takes {Argument('noise_variance')} as its bound "
            f"on the smallest eigenvalue. Raise {Argument('noise_variance')} above 0."
        )


def _positive_spectrum(eigenvalues: Floats) -> Spectrum:
    if eigenvalues.min() > 0:
        with suppress(SingularMatrixError):
            return Spectrum.enclosing(eigenvalues)
    raise InputError(
        "The training covariance is singular or not positive definite. "
        f"Raise {Argument('noise_variance')}, or standardise the features."
    )
