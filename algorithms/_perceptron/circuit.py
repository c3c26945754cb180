"""The perceptron as phase estimation (Schuld, Sinayskiy and Petruccione 2015, Fig. 3).

Every circuit here starts with the clock. Qubit 0, the clock's first digit, is the output.
"""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import Floats, Numbers, check_flag
from ketwise.algorithms._perceptron.checks import MAX_DIGITS, check_digits, check_weights
from ketwise.core import Circuit, InputError
from ketwise.core.checks import check_integer
from ketwise.core.errors import Argument

OUTPUT = 0
SHALLOWER = f"lower {Argument('precision')}"


def perceptron_precision(num_inputs: int) -> int:
    """The default clock, ceil(log2(5 sqrt(n))) qubits: the paper's 4, 6, 8 at n = 10, 100, 1000."""
    return math.ceil(math.log2(25 * check_integer(num_inputs, "num_inputs", 1)) / 2)


def perceptron_circuit(
    weights: ArrayLike,
    *,
    precision: int | None = None,
    centered: bool = True,
    feed_forward: bool = False,
) -> Circuit:
    """Estimate the phase 1/2 + w.x / 2n, on the qubits (clock, inputs). Nothing is measured.

    An input qubit holds 0 for -1 and 1 for +1. Qubit 0 ends in 1 where the perceptron fires.

    A power of the paper's U is U with its angles multiplied, so the circuit has (n + 2) `precision`
    gates and one inverse Fourier transform. Simulators without gate noise follow the unmeasured
    inputs as plain bits, so even n = 1000 needs a state of only `precision` qubits.

    With `feed_forward` the circuit has n + 1 qubits. It reads the digits one at a time, from the
    last, and resets the clock in between. The digits already read choose the next rotations
    classically, so the inverse Fourier transform needs no two-qubit gate.

    Args:
        weights: n numbers between -1 and 1.
        precision: the number of clock qubits; by default `perceptron_precision(n)`.
        centered: lower the phase by half a bin, so that the output switches at w.x = 0, where it
            fires half the time. False is the paper's circuit, which switches half a bin earlier.
        feed_forward: use one clock qubit `precision` times, with the same probabilities. What
            clock qubit k would hold is read into the bit "clock<k>", except that the output
            stays in qubit 0.

    >>> perceptron_circuit([0.5, -0.2], precision=3).num_qubits
    5
    >>> small = perceptron_circuit([0.5, -0.2], precision=3, feed_forward=True)
    >>> small.num_qubits, small.bits
    (3, ('clock2', 'clock1'))
    """
    vector = check_weights(weights)
    turns, digits = vector / (2 * len(vector)), clock_size(precision, len(vector))
    return summing_circuit(turns, digits, centered, feed_forward)


def perceptron_register_circuit(
    num_inputs: int, digits: int, *, precision: int | None = None, centered: bool = True
) -> Circuit:
    """`perceptron_circuit` with its weights in qubits, on (clock, inputs, weight register).

    Each weight takes a sign qubit, 1 for negative, and then the `digits` of its binary fraction.
    `perceptron_weight_bits` gives the register's contents for given weights.
    """
    num_inputs = check_integer(num_inputs, "num_inputs", 1)
    clock = clock_size(precision, num_inputs)
    return register_circuit(num_inputs, check_digits(digits), 1 / (2 * num_inputs), clock, centered)


def perceptron_weight_bits(weights: ArrayLike, digits: int) -> Numbers:
    """The bits of a weight register that holds the nearest weights that it can."""
    vector, digits = check_weights(weights), check_digits(digits)
    sizes = np.minimum(np.rint(np.abs(vector) * 2**digits), 2**digits - 1).astype(np.int64)
    fraction = sizes[:, None] >> np.arange(digits)[::-1] & 1
    return np.column_stack([vector < 0, fraction]).ravel()


def weights_from_bits(bits: Numbers, digits: int) -> Floats:
    """The weights that a register holds."""
    table = bits.reshape(-1, 1 + digits)
    sizes = table[:, 1:] @ 0.5 ** np.arange(1, 1 + digits)
    return np.asarray(np.where(table[:, 0], 0 - sizes, sizes))


def summing_circuit(
    turns: Floats, precision: int, centered: bool, feed_forward: bool = False
) -> Circuit:
    """Estimate the phase 1/2 + turns.x, on the qubits (clock, inputs)."""
    first = 1 if check_flag(feed_forward, "feed_forward") else precision
    terms = [(qubit, turn) for qubit, turn in enumerate(turns.tolist(), first) if turn]

    def apply_power(circuit: Circuit, control: int, power: int) -> None:
        for qubit, turn in terms:
            circuit.rz(_angle(power * turn), qubit, controls=(control,))

    estimation = _one_qubit_estimation if feed_forward else _phase_estimation
    return estimation(apply_power, len(turns), precision, centered)


def clock_digits(precision: int, feed_forward: bool) -> list[int | str]:
    """The qubit or bit that ends with each digit of the phase, the output first."""
    return [OUTPUT, *(f"clock{k}" if feed_forward else k for k in range(1, precision))]


def register_circuit(
    num_inputs: int, digits: int, step: float, precision: int, centered: bool
) -> Circuit:
    """Estimate the phase 1/2 + step w.x, on the qubits (clock, inputs, weight register)."""
    inputs = range(precision, precision + num_inputs)
    signs = range(inputs.stop, inputs.stop + num_inputs * (1 + digits), 1 + digits)

    def apply_power(circuit: Circuit, control: int, power: int) -> None:
        for qubit, sign in zip(inputs, signs, strict=True):
            for digit in range(1, 1 + digits):
                circuit.rz(_angle(power * step / 2**digit), qubit, controls=(control, sign + digit))

    # A negative weight acts as a positive one on the opposite input.
    flips = Circuit(signs.stop)
    for qubit, sign in zip(inputs, signs, strict=True):
        flips.cx(sign, qubit)
    estimation = _phase_estimation(apply_power, signs.stop - precision, precision, centered)
    return flips.copy().append(estimation).append(flips)


def with_inputs(circuit: Circuit, row: Numbers, first: int) -> Circuit:
    """`circuit`, after setting the qubits from `first` on to 1 where the row is positive."""
    ones = (first + np.flatnonzero(row > 0)).tolist()
    return flip(Circuit(circuit.num_qubits), ones).append(circuit)


def flip(circuit: Circuit, qubits: Iterable[int]) -> Circuit:
    """Apply X to each of the qubits."""
    for qubit in qubits:
        circuit.x(int(qubit))
    return circuit


def clock_size(precision: int | None, num_inputs: int) -> int:
    """The number of clock qubits that a user's `precision` asks for."""
    if precision is None:
        return perceptron_precision(num_inputs)
    if (size := check_integer(precision, "precision", 1)) > MAX_DIGITS:
        raise InputError(
            f"{Argument('precision')} counts clock qubits, at most {MAX_DIGITS}; got {precision}."
        )
    return size


def _phase_estimation(
    apply_power: Callable[[Circuit, int, int], None], width: int, precision: int, centered: bool
) -> Circuit:
    """Fig. 3. A power of U is U with its angles multiplied, so each costs as much as U."""
    clock = range(precision)
    offset = _offset(precision, centered)
    circuit = Circuit(precision + width)
    for qubit in clock:
        circuit.h(qubit)
    for digit, qubit in enumerate(reversed(clock)):
        circuit.phase(math.tau * (2**digit * offset % 1), qubit)  # U_0
        apply_power(circuit, qubit, 2**digit)  # U_1 ... U_n
    return circuit.qft(clock, inverse=True)


def _one_qubit_estimation(
    apply_power: Callable[[Circuit, int, int], None], width: int, precision: int, centered: bool
) -> Circuit:
    """The same, a digit at a time from the last: the semiclassical inverse Fourier transform.

    Each of that transform's controls is about to be measured, so its bit can steer the gate.
    """
    bits = [str(bit) for bit in clock_digits(precision, feed_forward=True)]
    offset, circuit = _offset(precision, centered), Circuit(1 + width)
    for digit in reversed(range(precision)):
        circuit.h(OUTPUT).phase(math.tau * (2**digit * offset % 1), OUTPUT)  # U_0
        apply_power(circuit, OUTPUT, 2**digit)  # U_1 ... U_n
        for distance, bit in enumerate(bits[digit + 1 :], 1):
            circuit.when({bit: 1}, Circuit(1).phase(-math.pi / 2**distance, 0), [OUTPUT])
        circuit.h(OUTPUT)
        if digit:
            circuit.read(OUTPUT, bits[digit]).reset(OUTPUT)
    return circuit


def _offset(precision: int, centered: bool) -> float:
    return 0.5 - (0.5 ** (precision + 1) if centered else 0)


def _angle(turn: float) -> float:
    """The angle of the RZ that is diag(exp(-2 pi i turn), exp(2 pi i turn))."""
    return 2 * math.tau * math.remainder(turn, 1)
