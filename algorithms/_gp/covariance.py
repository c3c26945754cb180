"""HHL for a GP's training covariance, by each kind of evolution."""

from dataclasses import dataclass

import numpy as np
from sklearn.gaussian_process.kernels import Kernel

from ketwise.algorithms._density.evolution import DensityEvolution, density_covariance
from ketwise.algorithms._inputs import (
    Floats,
    require_finite_kernel,
    require_matrix_memory,
)
from ketwise.algorithms._linear.embedding import embed
from ketwise.algorithms._linear.hhl import HHL
from ketwise.algorithms._linear.oracle import WalkEvolution
from ketwise.algorithms._linear.spectrum import SingularMatrixError, Spectrum
from ketwise.core import InputError
from ketwise.core.errors import Argument


@dataclass(frozen=True)
class Covariance:
    """K + noise_variance I, as the circuits hold it. The last two fields are for "density"."""

    hhl: HHL
    copies: int = 0
    polynomial_error: float = 0.0


def encode_covariance(
    kernel: Kernel,
    rows: Floats,
    noise_variance: float,
    evolution: str | DensityEvolution,
    tol: float,
) -> Covariance:
    """Build the circuits for the covariance of these rows."""
    if not isinstance(evolution, str) or evolution not in {"exact", "oracle"}:
        return _from_copies(kernel, rows, noise_variance, evolution, tol)
    require_matrix_memory(len(rows), "Train on fewer rows.")
    matrix = kernel(rows) + noise_variance * np.eye(len(rows))
    require_finite_kernel(matrix)
    if evolution == "exact":
        return Covariance(_CovarianceHHL(matrix, tol=tol))
    _require_noise(noise_variance, evolution)
    hermitian, embedding = embed(matrix)
    # A covariance's bounds are free: the noise variance below, and a row sum above.
    upper = float(np.abs(hermitian).sum(axis=1).max())
    spectrum = Spectrum(min(noise_variance / embedding.scale, upper), upper, (1,))
    return Covariance(_CovarianceHHL._of(WalkEvolution(hermitian), spectrum, embedding, tol))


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
    hhl = _CovarianceHHL._of(built.evolution, built.spectrum, built.embedding, tol)
    return Covariance(hhl, hhl._uses, built.polynomial_error)


def _require_noise(noise_variance: float, evolution: str) -> None:
    if noise_variance == 0:
        raise InputError(
            f"{Argument('evolution', evolution)} takes {Argument('noise_variance')} as its bound "
            f"on the smallest eigenvalue. Raise {Argument('noise_variance')} above 0."
        )


class _CovarianceHHL(HHL):
    """HHL for a matrix that must be positive definite, with advice in a GP's terms."""

    _memory_fix = (
        f"Raise {Argument('noise_variance')} or {Argument('tol')}, standardise the features, or "
        "train on fewer rows."
    )

    def _bounds(self, eigenvalues: Floats) -> Spectrum:
        problem = InputError(
            "The training covariance is singular or not positive definite. "
            f"Raise {Argument('noise_variance')}, or standardise the features."
        )
        if eigenvalues.min() <= 0:
            raise problem
        try:
            return super()._bounds(eigenvalues)
        except SingularMatrixError as error:
            raise problem from error
