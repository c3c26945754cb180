"""Bounds on a Hermitian matrix's singular values, from matrix-vector products."""

from collections.abc import Callable

import numpy as np
from scipy import linalg

from ketwise.algorithms._inputs import Numbers
from ketwise.algorithms._linear.spectrum import SingularMatrixError, Spectrum
from ketwise.core.errors import Argument

# Squaring an indefinite matrix loses half the digits, so smaller singular values look like zero.
_LARGEST_CONDITION = 1e7
_BREAKDOWN = 1e-15


def lanczos_bounds(hermitian: Numbers) -> Spectrum:
    """The extreme singular values and the signs of the eigenvalues."""
    ends = _extreme_vectors(lambda vector: hermitian @ vector, len(hermitian))
    least, greatest = (float(np.vdot(end, hermitian @ end).real) for end in ends)
    lower, upper = sorted([abs(least), abs(greatest)])
    if least * greatest < 0:
        nearest, _ = _extreme_vectors(lambda v: hermitian @ (hermitian @ v), len(hermitian))
        lower = min(lower, float(linalg.norm(hermitian @ nearest)))
    if lower * _LARGEST_CONDITION < upper:
        raise SingularMatrixError(
            f"The matrix is singular, or too nearly so for {Argument('evolution', 'oracle')}: "
            f"its smallest singular value is at most {lower / upper:.1e} of its largest. "
            "Remove the dependent rows, or add a multiple of the identity."
        )
    return Spectrum(lower, upper, tuple(sorted({int(np.sign(least)), int(np.sign(greatest))})))


def _extreme_vectors(apply: Callable[[Numbers], Numbers], size: int) -> list[Numbers]:
    """The unit Ritz vectors of the least and the greatest eigenvalue.

    The iteration runs until the Krylov space is full. Stopping earlier could miss the eigenvalue
    nearest zero, and the error bound that rests on it would be false.
    """
    start = np.random.default_rng(0).standard_normal(size)
    vectors = [start / linalg.norm(start)]
    diagonal, beside = [], []
    while True:
        basis, product = np.array(vectors), apply(vectors[-1])
        diagonal.append(np.vdot(vectors[-1], product).real)
        length = linalg.norm(product)
        for _ in range(2):  # one pass leaves the basis short of orthogonal
            product = product - (basis.conj() @ product) @ basis
        if len(vectors) == size or (norm := linalg.norm(product)) <= _BREAKDOWN * length:
            break
        beside.append(norm)
        vectors.append(product / norm)
    if not beside:
        return vectors * 2
    return [
        linalg.eigh_tridiagonal(diagonal, beside, select="i", select_range=(end, end))[1][:, 0]
        @ basis
        for end in (0, len(beside))
    ]
