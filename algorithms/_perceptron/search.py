"""Learning in superposition: a Grover search over the weight register of a perceptron."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import Floats, check_number
from ketwise.algorithms._noise import Watch
from ketwise.algorithms._perceptron.checks import check_digits, check_rows, check_signs
from ketwise.algorithms._perceptron.circuit import (
    OUTPUT,
    flip,
    register_circuit,
    weights_from_bits,
)
from ketwise.core import Backend, CapacityError, Circuit, InputError, get_backend
from ketwise.core.checks import check_integer
from ketwise.core.memory import require_memory
from ketwise.core.pickles import Stored

_BYTES_PER_OPERATION = 256
# Iterations double with every two qubits; past this, not even their angles can be listed.
_WIDEST_REGISTER = 40
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class WeightSearch(Stored):
    """What `perceptron_search` measured.

    Attributes:
        weights: the most frequent weights among those that made no mistake; None without any.
        success_probability: the share of runs whose weights made no mistake.
        iterations: the number of calls to the oracle.
    """

    weights: Floats | None
    success_probability: float
    iterations: int


def perceptron_search(
    inputs: ArrayLike,
    targets: ArrayLike,
    *,
    digits: int = 1,
    iterations: int | None = None,
    failure: float = 0.05,
    backend: str | Backend = "local",
    shots: int | None = None,
    seed: int | None = None,
) -> WeightSearch:
    """Run `perceptron_search_circuit`, and read the weights that it found.

    >>> found = perceptron_search([[1], [-1]], [-1, 1])
    >>> found.weights, found.success_probability > 0.95
    (array([-0.5]), True)
    """
    circuit = perceptron_search_circuit(
        inputs, targets, digits=digits, iterations=iterations, failure=failure
    )
    digits = check_digits(digits)
    width = check_rows(inputs).shape[1] * (1 + digits)
    result = get_backend(backend).run(circuit, shots, seed)
    flawless = result.probabilities.reshape(2**width, -1)[:, 0]
    no_mistake = np.tile(np.eye(1, len(result.probabilities) >> width)[0], 2**width)
    Watch("use fewer rows or iterations").check_chances("the search", [result], no_mistake)
    # Rounding makes every simulator choose the same one of equally likely weights.
    bits = np.round(flawless, 10).argmax() >> np.arange(width)[::-1] & 1
    success = float(np.clip(flawless.sum(), 0, 1))
    weights = weights_from_bits(bits, digits) if success > _ROUNDING else None
    return WeightSearch(weights, success, len(_schedule(width, iterations, failure)))


def perceptron_search_circuit(
    inputs: ArrayLike,
    targets: ArrayLike,
    *,
    digits: int = 1,
    iterations: int | None = None,
    failure: float = 0.05,
) -> Circuit:
    """Amplify the weights that classify every row, on (clock, inputs, weight register, counter).

    It measures the weight register, and then the number of mistakes that those weights make.

    For each row, the oracle runs the perceptron, counts a mistake and undoes the perceptron. It
    then marks a count of zero, and uncounts. One bin of the clock is one step of a weight, so these
    perceptrons are exact.

    Args:
        inputs: rows of -1 and +1. For an intercept, add a column of +1.
        targets: -1 or +1 for each row. A net input of 0 counts as +1, as in Eq. 1.
        digits: the binary digits of each weight, besides its sign.
        iterations: this many plain Grover iterations. None uses the fixed-point schedule, which
            needs no knowledge of how many solutions there are: its length depends only on the
            width of the weight register.
        failure: that schedule's largest chance of missing, if a solution exists.
    """
    rows, desired = check_rows(inputs), check_signs(targets, "targets", 1)
    if len(desired) != len(rows):
        raise InputError(f"Got {len(desired)} targets for {len(rows)} rows. Give one for each row.")
    digits = check_digits(digits)
    width = rows.shape[1] * (1 + digits)
    schedule = _schedule(width, iterations, failure)
    count = _count_mistakes(rows, desired, digits)
    uncount = count.inverse()
    require_memory(
        _BYTES_PER_OPERATION * 2 * len(schedule) * len(count.operations),
        f"A search of {len(schedule):,} iterations",
        "Use fewer inputs, rows or digits.",
    )
    counter = range(count.num_qubits - len(rows).bit_length(), count.num_qubits)
    register = range(counter.start - width, counter.start)
    spread = Circuit(count.num_qubits)
    for qubit in register:
        spread.h(qubit)

    circuit = spread.copy()
    for mark, reflect in schedule:
        circuit.append(count).append(_phase_on_zero(mark, len(counter)), counter)
        circuit.append(uncount)
        circuit.append(spread).append(_phase_on_zero(reflect, width), register).append(spread)
    return circuit.append(count).measure([*register, *counter])


def _count_mistakes(rows: Floats, desired: Floats, digits: int) -> Circuit:
    """For each row: run the perceptron, add 1 to the counter if it errs, and undo the perceptron.

    One bin of the clock is one step of a weight, in place of the paper's scale of 1 / 2n, and the
    clock holds every possible net input. So phase estimation is exact, and undoing it is too.
    """
    num_inputs = rows.shape[1]
    precision = (num_inputs * (2**digits - 1)).bit_length() + 1
    step = 2.0 ** (digits - precision)
    perceptron = register_circuit(num_inputs, digits, step, precision, centered=False)
    undo = perceptron.inverse()
    counter = range(perceptron.num_qubits, perceptron.num_qubits + len(rows).bit_length())

    circuit = Circuit(counter.stop)
    for row, target in zip(rows, desired, strict=True):
        ones = precision + np.flatnonzero(row > 0)
        compare = [OUTPUT] if target > 0 else []  # leaves 1 in the output qubit for a mistake
        flip(flip(circuit, ones).append(perceptron), compare)
        for qubit in counter:
            circuit.x(qubit, controls=[OUTPUT, *range(qubit + 1, counter.stop)])
        flip(flip(circuit, compare).append(undo), ones)
    return circuit


def _phase_on_zero(angle: float, width: int) -> Circuit:
    """Multiply |0...0> by exp(i angle)."""
    zeros_to_ones = flip(Circuit(width), range(width))
    return zeros_to_ones.copy().phase(angle, 0, controls=range(1, width)).append(zeros_to_ones)


def _schedule(width: int, iterations: int | None, failure: float) -> list[tuple[float, float]]:
    """For each iteration, the phase for the solutions and the phase for the starting state.

    The fixed-point search of Yoder, Low and Chuang (2014), long enough for one solution in 2^width.
    """
    if width > _WIDEST_REGISTER:
        raise CapacityError(
            f"A search is limited to {_WIDEST_REGISTER} weight qubits, but this needs {width}. "
            "Use fewer inputs or digits."
        )
    failure = check_number(failure, "failure", _ROUNDING, 1)
    if iterations is not None:
        count = check_integer(iterations, "iterations")
        require_memory(_BYTES_PER_OPERATION * count, f"{count:,} iterations", "Use fewer.")
        return [(math.pi, math.pi)] * count
    gain = math.acosh(failure**-0.5)
    count = math.ceil((gain / math.atanh(2 ** (-width / 2)) - 1) / 2)
    length = 2 * count + 1
    slopes = np.tan(2 * np.pi * np.arange(1, count + 1) / length) * math.tanh(gain / length)
    angles = (-2 * np.arctan2(1, slopes)).tolist()
    return list(zip(angles[::-1], angles, strict=True))
