"""The array types and the checks of arguments that several algorithms share."""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from ketwise.core import Circuit, InputError
from ketwise.core.backend import check_circuit
from ketwise.core.checks import check_array
from ketwise.core.errors import Argument
from ketwise.core.memory import require_memory

Floats = NDArray[np.float64]
# Real or complex, in double precision.
Numbers = NDArray[Any]

# Beside the caller's matrix: the padded one, the Hamiltonian's, and four that eigh makes.
_MATRIX_COPIES = 6


def require_matrix_memory(size: int, fix: str, *, is_complex: bool = False) -> None:
    """Refuse a matrix that is too large to diagonalise, before making it."""
    qubits = qubits_to_hold(size)
    what = f"A {size} x {size} matrix, on {qubits} data qubits,"
    require_memory(_MATRIX_COPIES * (16 if is_complex else 8) * 4**qubits, what, fix)


def qubits_to_hold(size: int) -> int:
    """The size of the smallest register that holds a vector of this length."""
    return max(1, (size - 1).bit_length())


def as_square_matrix(matrix: Any, name: str) -> Numbers:
    """A finite, dense, square array from any array-like or SciPy sparse matrix."""
    if sparse.issparse(matrix):
        require_matrix_memory(max(matrix.shape), "Use a smaller system.")
    array = _as_numbers(matrix, name)
    if array.ndim != 2 or array.shape[0] != array.shape[1] or array.size == 0:
        raise InputError(f"{name} must be a square matrix, but its shape is {array.shape}.")
    return array


def as_vector(vector: ArrayLike, name: str, size: int) -> Numbers:
    """A finite vector to go with a matrix of the given size. A single column counts as one."""
    array = _as_numbers(vector, name)
    if array.shape not in {(size,), (size, 1)}:
        raise InputError(
            f"{name} has shape {array.shape}, but the matrix is {size} x {size}. "
            f"Give one vector of {size} entries."
        )
    return array.ravel()


def as_rows(values: Any, name: str) -> Floats:
    """A finite, real table with a row for each point. One vector counts as a row."""
    rows = check_array([values] if is_vector(values) else values, name, ndim=2, real=True)
    if not rows.shape[1]:
        raise InputError(f"{name} has no columns. Give at least one number in each row.")
    return rows


def is_vector(values: Any) -> bool:
    try:
        return np.ndim(values) == 1
    except ValueError:  # rows of unequal length, which check_array reports
        return False


def unmeasured(circuit: Any) -> Circuit:
    """A copy of a user's circuit, of any SDK, without its `measure`."""
    state = check_circuit(circuit, keeps_numbers=True, state_only=True).copy()
    state._measured = ()
    return state


def require_finite_kernel(values: Floats) -> None:
    if not np.isfinite(values).all():
        raise InputError("The kernel gave NaN or infinity. Standardise the features.")


def check_number(value: Any, name: str, low: float, high: float = np.inf) -> float:
    """A finite real number with low <= value < high."""
    number: Any = value
    if isinstance(value, bool) or not isinstance(value, Real) or not low <= number < high:
        limit = "" if high == np.inf else f" and below {high:g}"
        raise InputError(
            f"{Argument.if_named(name)} must be a finite number, at least {low:g}{limit}; "
            f"got {value!r}."
        )
    return float(value)


def check_choice(value: Any, name: str, choices: Sequence[str | None]) -> None:
    """Refuse anything but one of the choices."""
    if not isinstance(value, str | None) or value not in choices:
        raise InputError(
            f"{Argument.if_named(name)} must be {' or '.join(map(repr, choices))}; got {value!r}."
        )


def check_flag(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{Argument(name)} must be True or False; got {value!r}.")
    return bool(value)


def check_precondition(value: Any) -> bool | None:
    """None stands for "auto"."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    check_choice(value, "precondition, unless it is True or False,", ["auto"])
    return None


def _as_numbers(values: Any, name: str) -> Numbers:
    try:
        array = np.asarray(values.toarray() if sparse.issparse(values) else values)
        array = array.astype(float if array.dtype.kind in "biuf" else complex, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must hold only numbers, in rows of equal length.") from error
    if not np.isfinite(array).all():
        index = np.argwhere(~np.isfinite(np.atleast_1d(array)))[0].tolist()
        raise InputError(f"{name} holds NaN or infinity at index {index}. Replace it by a number.")
    return array if np.iscomplexobj(array) and array.imag.any() else array.real
