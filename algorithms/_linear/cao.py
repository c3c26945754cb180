"""The two inversion circuits of Cao et al. (2012) that Zhao et al. (2019) run."""

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import Numbers, as_square_matrix, as_vector, check_number
from ketwise.algorithms._linear.arithmetic import reciprocal_circuit
from ketwise.algorithms._linear.clock import check_clock_qubits
from ketwise.algorithms._linear.phase_estimation import phase_estimation_circuit
from ketwise.algorithms._linear.swap_test import swap_test_circuit
from ketwise.core import Circuit, Hamiltonian, InputError
from ketwise.core.errors import Argument

_MATRIX = np.array([[1.5, 0.5], [0.5, 1.5]])
_INVERSE = np.array([[0.75, -0.25], [-0.25, 0.75]])
_FLAG, _HIGH, _LOW, _DATA, _REFERENCE, _TEST = range(6)
# Beyond this the flag's amplitude is lost in rounding.
_LARGEST_R = 53
_ROUNDING = 1e-9


def cao_circuit(b: ArrayLike = (1, 0), *, r: float = 4) -> Circuit:
    """Invert A = [[1.5, 0.5], [0.5, 1.5]], on the qubits (flag, clock, clock, data).

    Where the flag is 1, b's component of eigenvalue x is multiplied by sin(pi / (2^r x)). The
    circuit has 20 gates, and one more to load any b that is not a positive multiple of (1, 0).

    >>> cao_circuit().num_qubits
    4
    """
    angle, hamiltonian = _unit_angle(r), Hamiltonian(_MATRIX)
    estimation = (
        Circuit(4)
        .h(_HIGH)
        .h(_LOW)
        .evolve(hamiltonian, -np.pi / 2, _DATA, controls=[_LOW])
        .evolve(hamiltonian, -np.pi, _DATA, controls=[_HIGH])
        .swap(_HIGH, _LOW)
        .h(_LOW)
        .sdg(_LOW, controls=[_HIGH])
        .h(_HIGH)
        # The eigenvalues are 01 and 10 in binary, so a swap turns x into 2 / x.
        .swap(_HIGH, _LOW)
    )
    return (
        Circuit(4)
        .append(_loading(_nonzero(b, "b", 2)), [_DATA])
        .append(estimation)
        .ry(angle, _FLAG, controls=[_HIGH])
        .ry(angle / 2, _FLAG, controls=[_LOW])
        .append(estimation.inverse())
    )


def cao_swap_test_circuit(
    b: ArrayLike = (1, 0), *, r: float = 4, expected: ArrayLike | None = None
) -> Circuit:
    """`cao_circuit`, then a swap test of its output against `expected` (by default A^-1 b).

    The qubits are (flag, clock, clock, data, reference, test). It measures (flag, test), for
    `swap_test_estimate`.
    """
    b = _nonzero(b, "b", 2)
    reference = _nonzero(_INVERSE @ b if expected is None else expected, "expected", 2)
    return (
        Circuit(6)
        .append(cao_circuit(b, r=r))
        .append(_loading(reference), [_REFERENCE])
        .append(swap_test_circuit(1), [_TEST, _DATA, _REFERENCE])
        .measure([_FLAG, _TEST])
    )


def arithmetic_inversion_circuit(
    A: ArrayLike, b: ArrayLike, *, clock_qubits: int = 4, precision: int = 4, r: float = 4
) -> Circuit:
    """HHL with reciprocals by long division, on the qubits (flag, clock, reciprocal, work, data).

    Where the flag is 1, b's component of integer eigenvalue x is multiplied by sin(pi y / 2^r),
    with y = 1 / x rounded to `precision` binary places, and the registers between flag and data
    are back in 0. Other eigenvalues spread over the nearby integers.

    Args:
        A: a Hermitian matrix, its size a power of two, with eigenvalues from 1 to
            2^clock_qubits - 1. It is exponentiated classically.
        b: the right-hand side.
        clock_qubits: the number of bits in an eigenvalue.
        precision: the number of binary places in a reciprocal; at least clock_qubits - 1.
        r: a larger r makes the sine more nearly linear, and the flag rarer.
    """
    matrix, angle = as_square_matrix(A, "A"), _unit_angle(r)
    hamiltonian, b = Hamiltonian(matrix), _nonzero(b, "b", len(matrix))
    clock_qubits = check_clock_qubits(clock_qubits)
    estimation = phase_estimation_circuit(hamiltonian, 2 * np.pi * 0.5**clock_qubits, clock_qubits)
    least, greatest = hamiltonian.eigensystem[0][[0, -1]]
    if least < 1 - _ROUNDING or greatest > 2**clock_qubits - 1 + _ROUNDING:
        raise InputError(
            f"A's eigenvalues run from {least:.6g} to {greatest:.6g}, but {clock_qubits} clock "
            f"qubits hold 1 to {2**clock_qubits - 1}. Rescale A, raise "
            f"{Argument('clock_qubits')}, or use solve."
        )
    division = reciprocal_circuit(clock_qubits, precision)
    clock, arithmetic = range(1, 1 + clock_qubits), range(1, 1 + division.num_qubits)
    data = range(arithmetic.stop, arithmetic.stop + hamiltonian.num_qubits)
    compute = Circuit(data.stop).append(estimation, [*clock, *data]).append(division, arithmetic)
    circuit = Circuit(data.stop).append(_loading(b), data).append(compute)
    for place in range(precision + 1):
        circuit.ry(angle * 0.5**place, _FLAG, controls=[clock.stop + place])
    return circuit.append(compute.inverse())


def _unit_angle(r: float) -> float:
    """The flag's rotation for the eigenvalue 1."""
    return float(2 * np.pi / 2 ** check_number(r, "r", 1, _LARGEST_R))


def _nonzero(values: ArrayLike, name: str, size: int) -> Numbers:
    """The vector, with its largest entry scaled to magnitude 1."""
    vector = as_vector(values, name, size)
    if not vector.any():
        raise InputError(f"{name} is zero, and no quantum state holds a zero vector.")
    return np.asarray(vector / np.abs(vector).max())


def _loading(vector: Numbers) -> Circuit:
    """Under noise every gate counts, so the state that qubits start in gets none."""
    circuit = Circuit(len(vector).bit_length() - 1)
    if vector[0] == 1 and not vector[1:].any():
        return circuit
    return circuit.prepare(vector, range(circuit.num_qubits))
