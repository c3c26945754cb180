"""Turn any square matrix into a Hermitian one that fills a register."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from ketwise.algorithms._inputs import Numbers, qubits_to_hold, require_matrix_memory
from ketwise.core import InputError

_ROUNDING = 16 * np.finfo(float).eps


@dataclass(frozen=True)
class Embedding:
    """Where a system A x = b sits in the data register.

    Attributes:
        size: the length of b and x.
        dimension: the number of states in the register.
        scale: the embedded matrix is A / scale, so that extreme units cannot overflow.
        offset: the basis state at which x starts; b starts at 0.
    """

    size: int
    dimension: int
    scale: float
    offset: int

    def state(self, vector: Numbers, name: str, offset: int = 0) -> Numbers:
        """The unit vector that holds `vector` from basis state `offset` on."""
        if not vector.any():
            raise InputError(f"{name} is zero, and no quantum state holds a zero vector.")
        vector = vector / np.abs(vector).max()
        state = np.zeros(self.dimension, vector.dtype)
        state[offset : offset + self.size] = vector / linalg.norm(vector)
        return state


def embed(matrix: Numbers) -> tuple[Numbers, Embedding]:
    """A Hermitian matrix, its size a power of two, with the same condition number."""
    size, is_complex = len(matrix), np.iscomplexobj(matrix)
    # Even the test for symmetry copies the matrix.
    require_matrix_memory(size, "Use a smaller system.", is_complex=is_complex)
    scale = float(np.abs(matrix).max())
    if scale == 0:
        raise InputError("The matrix is singular: all of its entries are zero.")
    if not (hermitian := _is_hermitian(matrix / scale)):
        fix = f"Use a smaller system, or a Hermitian one: any other doubles from {size} rows."
        require_matrix_memory(2 * size, fix, is_complex=is_complex)
    matrix = matrix / scale
    padded_size = 2 ** qubits_to_hold(size)
    # A column's norm lies between the extreme singular values, and a definite matrix's diagonal
    # has the sign of its eigenvalues: this padding leaves the spectral bounds where they are.
    filler = np.copysign(linalg.norm(matrix[:, 0]), matrix[0, 0].real)
    padded = filler * np.eye(padded_size, dtype=matrix.dtype)
    padded[:size, :size] = matrix
    if hermitian:
        return (padded + padded.conj().T) / 2, Embedding(size, padded_size, scale, 0)
    # [[0, A], [A^H, 0]] (0, x) = (b, 0)
    zero = np.zeros_like(padded)
    dilated = np.block([[zero, padded], [padded.conj().T, zero]])
    return dilated, Embedding(size, 2 * padded_size, scale, padded_size)


def _is_hermitian(matrix: Numbers) -> bool:
    return bool(np.abs(matrix - matrix.conj().T).max() <= _ROUNDING)
