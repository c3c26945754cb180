"""Density matrices as halves of pure states, and the first layer's kernel as one of them."""

import numpy as np
from numpy.typing import ArrayLike
from sklearn.gaussian_process.kernels import ConstantKernel, Kernel, Product

from ketwise.algorithms._inputs import (
    Floats,
    Numbers,
    as_rows,
    as_square_matrix,
    qubits_to_hold,
    require_finite_kernel,
)
from ketwise.algorithms._kernels.kernels import NNGPKernel
from ketwise.core import Circuit, InputError
from ketwise.core.errors import Argument

_ROUNDING = 1e-9


def purification_circuit(kernel: Kernel, rows: ArrayLike) -> Circuit:
    """Prepare K0 / trace(K0) from the data, on the qubits (index, purifier).

    Row j has the amplitudes (sqrt(b), sqrt(w / d) x_j), whose inner products are K0. Discarding
    the purifier leaves the density matrix on the first ceil(log2(len(rows))) qubits, at least one.

    Args:
        kernel: an `NNGPKernel`, which gives the variances w and b, or a constant times one.
        rows: the points, one in each row.
    """
    return purify(first_layer_factor(kernel, as_rows(rows, "rows")))


def purify(factor: Numbers) -> Circuit:
    """Prepare F F^H / trace(F F^H) on the qubits (index, purifier)."""
    index, purifier = map(qubits_to_hold, factor.shape)
    amplitudes = np.zeros((2**index, 2**purifier), factor.dtype)
    amplitudes[: factor.shape[0], : factor.shape[1]] = factor
    return Circuit(index + purifier).prepare(amplitudes.ravel(), range(index + purifier))


def first_layer_factor(kernel: Kernel, rows: Floats) -> Floats:
    """F with K0 = F F^T, one row for each point."""
    if not len(rows):
        raise InputError("rows needs at least one point.")
    network = network_of(kernel)
    with np.errstate(over="ignore"):
        variances = network.diag(rows)  # checks the kernel's parameters too
    require_finite_kernel(variances)
    factor = np.sqrt(network.weight_variance / rows.shape[1]) * rows
    if network.bias_variance:
        factor = np.column_stack([np.full(len(rows), np.sqrt(network.bias_variance)), factor])
    if not (factor**2).any():
        raise InputError(
            f"K0 is zero, so no density matrix holds it. Raise {Argument('bias_variance')}."
        )
    if qubits_to_hold(factor.shape[1]) > qubits_to_hold(len(rows)):
        # Rotating the features leaves K0 alone, and the purifier no wider than the index.
        factor = np.transpose(np.linalg.qr(factor.T, mode="r"))
    return np.asarray(factor)


def network_of(kernel: Kernel) -> NNGPKernel:
    """The NNGPKernel that `kernel` is a constant multiple of."""
    inner = kernel
    while isinstance(inner, Product) and ConstantKernel in (type(inner.k1), type(inner.k2)):
        inner = inner.k2 if type(inner.k1) is ConstantKernel else inner.k1
    if not isinstance(inner, NNGPKernel):
        raise InputError(
            f"{Argument('evolution', 'density')} builds a deep kernel from its first layer, so it "
            f"takes an NNGPKernel or a ConstantKernel times one; got {kernel!r}. Use "
            f"{Argument('evolution', 'exact')} or 'oracle' for other kernels."
        )
    return inner


def density_factor(matrix: ArrayLike, name: str) -> Numbers:
    """F with F F^H equal to a given density matrix, which is diagonalised classically."""
    density = as_square_matrix(matrix, name)
    values, vectors = np.linalg.eigh(density)
    if np.abs(density - density.conj().T).max() > _ROUNDING or values[0] < -_ROUNDING:
        raise InputError(f"{name} must be a density matrix: Hermitian, no negative eigenvalue.")
    if abs(values.sum() - 1) > _ROUNDING:
        raise InputError(f"{name} has trace {values.sum():.9g}, not 1. Divide it by its trace.")
    kept = values > len(values) * np.finfo(float).eps
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))
