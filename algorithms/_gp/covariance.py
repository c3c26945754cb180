"""HHL for a GP's training covariance, by each kind of evolution."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from ketwise.algorithms._density.evolution import DensityEvolution, density_covariance
from ketwise.algorithms._gp.preconditioning import Preconditioned, Preconditioner
from ketwise.algorithms._inputs import (
    Floats,
    require_finite_kernel,
    require_matrix_memory,
)
from ketwise.algorithms._linear.embedding import embed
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
_CovarianceHHL = HHL  # its name in the pickles of 0.1.0


@dataclass(frozen=True)
class Covariance:
    """K + noise_variance I, as the circuits hold it. The last three fields are for "density"."""

    hhl: HHL
    preconditioner: Preconditioner | None = None
    copies: int = 0
    polynomial_error: float = 0.0
    require_runnable: Callable[[], None] = lambda: None

    def solver(self, *, spectral: bool) -> Solver:
        solver = HHLSolver(self.hhl, spectral, self.require_runnable)
        return Preconditioned(solver, self.preconditioner) if self.preconditioner else solver


def encode_covariance(
    kernel: Kernel,
    rows: Floats,
    noise_variance: float,
    evolution: str | DensityEvolution,
    tol: float,
    *,
    precondition: bool,
) -> Covariance:
    """Build the circuits for the covariance of these rows. Only "exact" is preconditioned."""
    if not isinstance(evolution, str) or evolution not in {"exact", "oracle"}:
        return _from_copies(kernel, rows, noise_variance, evolution, tol)
    require_matrix_memory(len(rows), f"Train on fewer rows, or set {Argument('neighbors')}.")
    matrix = kernel(rows) + noise_variance * np.eye(len(rows))
    require_finite_kernel(matrix)
    preconditioner = Preconditioner.of(matrix) if precondition else None
    hermitian, embedding = embed(preconditioner.around(matrix) if preconditioner else matrix)
    if evolution == "exact":
        hamiltonian = Hamiltonian(hermitian)
        spectrum = _positive_spectrum(hamiltonian.eigensystem[0])
        hhl, _ = hhl_of(ExactEvolution(hamiltonian), spectrum, embedding, tol, _FIX)
        return Covariance(hhl, preconditioner)
    _require_noise(noise_variance, evolution)
    # A covariance's bounds are free: the noise variance below, and a row sum above.
    upper = float(np.abs(hermitian).sum(axis=1).max())
    spectrum = Spectrum(min(noise_variance / embedding.scale, upper), upper, (1,))
    return Covariance(hhl_of(WalkEvolution(hermitian), spectrum, embedding, tol, _FIX)[0])


def _from_copies(
    kernel: Kernel, rows: Floats, noise_variance: float, options: object, tol: float
) -> Covariance:
    if isinstance(options, str) and options == "density":
        options = DensityEvolution()
    if not isinstance(options, DensityEvolution):
        raise InputError(
            f"{Argument('evolution')} must be 'exact', 'oracle', 'density' or a DensityEvolution; "
            f"got {options!r}."
        )
    _require_noise(noise_variance, "density")
    built = density_covariance(options, kernel, rows, noise_variance)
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
