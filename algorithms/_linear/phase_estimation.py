"""Phase estimation, with a flat or a windowed clock."""

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import Floats, check_number
from ketwise.algorithms._linear.clock import check_clock_qubits
from ketwise.algorithms._linear.evolution import Evolution, ExactEvolution
from ketwise.algorithms._linear.table import kaiser_window
from ketwise.core import Circuit, Hamiltonian
from ketwise.core.errors import Argument
from ketwise.core.memory import require_memory

# Past this, sidelobes are already below rounding.
_LARGEST_BETA = 100
_WINDOW_BYTES_PER_BIN = 64


def phase_estimation_circuit(
    hamiltonian: Hamiltonian | ArrayLike, time: float, clock_qubits: int, *, beta: float = 0.0
) -> Circuit:
    """Phase estimation of exp(i H time), on the qubits (clock, data).

    An eigenvector with eigenvalue x leaves the clock near x time 2^clock_qubits / (2 pi).

    Args:
        hamiltonian: H, a Hermitian matrix whose size is a power of two.
        time: the length of one step.
        clock_qubits: the number of binary digits to read.
        beta: the shape of the clock's Kaiser window. 0 is the textbook's flat clock; larger values
            widen the peak and suppress readings far from it.

    >>> from ketwise.core import get_backend
    >>> circuit = phase_estimation_circuit(np.diag([3, 6]), time=2 * np.pi / 8, clock_qubits=3)
    >>> int(get_backend("local").run(circuit.measure([0, 1, 2])).probabilities.argmax())
    3
    """
    clock_qubits = check_clock_qubits(clock_qubits)
    time = check_number(time, "time", 0)
    beta = check_number(beta, "beta", 0, _LARGEST_BETA)
    require_memory(
        _WINDOW_BYTES_PER_BIN * 2**clock_qubits,
        f"A clock of {clock_qubits} qubits",
        f"Lower {Argument('clock_qubits')}.",
    )
    if not isinstance(hamiltonian, Hamiltonian):
        hamiltonian = Hamiltonian(hamiltonian)
    return estimate_phases(ExactEvolution(hamiltonian), time, kaiser_window(2**clock_qubits, beta))


def estimate_phases(evolution: Evolution, time: float, window: Floats) -> Circuit:
    """Phase estimation of any evolution, on the qubits (clock, data, helpers)."""
    clock = range(len(window).bit_length() - 1)
    circuit = Circuit(len(clock) + evolution.data_qubits + evolution.helper_qubits)
    system = range(len(clock), circuit.num_qubits)
    circuit.append(_window_circuit(window), clock)
    for digit, qubit in enumerate(reversed(clock)):
        circuit.append(evolution.controlled_power(time, 2**digit), [qubit, *system])
    return circuit.qft(clock, inverse=True)


def undo_estimation(evolution: Evolution, time: float, window: Floats) -> Circuit:
    """The reverse of `estimate_phases`. An evolution that resets has no `Circuit.inverse`."""
    clock = range(len(window).bit_length() - 1)
    circuit = Circuit(len(clock) + evolution.data_qubits + evolution.helper_qubits).qft(clock)
    system = range(len(clock), circuit.num_qubits)
    for qubit in clock:
        circuit.append(
            evolution.controlled_power(time, -(2 ** (clock[-1] - qubit))), [qubit, *system]
        )
    return circuit.append(_window_circuit(window).inverse(), clock)


def _window_circuit(window: Floats) -> Circuit:
    """Prepare a symmetric window: its first half, mirrored when the top qubit is 1."""
    circuit = Circuit(len(window).bit_length() - 1).h(0)
    rest = range(1, circuit.num_qubits)
    if np.ptp(window) == 0:
        for qubit in rest:
            circuit.h(qubit)
        return circuit
    circuit.prepare(window[: len(window) // 2], rest)
    for qubit in rest:
        circuit.cx(0, qubit)
    return circuit
