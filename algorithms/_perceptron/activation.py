"""A perceptron's firing probabilities: a circuit for each row, or one circuit for all."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import Floats, qubits_to_hold
from ketwise.algorithms._noise import Watch
from ketwise.algorithms._perceptron.checks import check_rows, check_weights
from ketwise.algorithms._perceptron.circuit import (
    OUTPUT,
    SHALLOWER,
    perceptron_circuit,
    with_inputs,
)
from ketwise.core import Backend, Circuit, KetwiseWarning, get_backend


def perceptron_activation(
    inputs: ArrayLike,
    weights: ArrayLike,
    *,
    precision: int | None = None,
    centered: bool = True,
    feed_forward: bool = False,
    backend: str | Backend = "local",
    shots: int | None = None,
    seed: int | None = None,
) -> Floats:
    """The probability that `perceptron_circuit` fires, for each row of -1 and +1, in one batch.

    The phase is periodic: a net input within about n / 2^precision of +n or -n wraps round to the
    wrong answer. Weights between -1/2 and 1/2 stay clear of that. Inputs other than -1 and +1 are
    refused; convert bits by `2 * x - 1`.

    >>> perceptron_activation([[1, -1], [-1, 1]], [0.5, -0.5], feed_forward=True).round(1)
    array([0.9, 0.1])
    """
    vector = check_weights(weights)
    rows = check_rows(inputs, len(vector))
    perceptron = perceptron_circuit(
        vector, precision=precision, centered=centered, feed_forward=feed_forward
    ).measure(OUTPUT)
    first_input = perceptron.num_qubits - len(vector)
    circuits = [with_inputs(perceptron, row, first_input) for row in rows]
    results = get_backend(backend).run_batch(circuits, shots, seed)
    Watch(SHALLOWER).check_chances("the activations", results, np.array([0.0, 1.0]))
    return np.asarray(np.clip([result.probabilities[1] for result in results], 0, 1))


def perceptron_superposition_circuit(
    inputs: ArrayLike, weights: ArrayLike, *, precision: int | None = None, centered: bool = True
) -> Circuit:
    """One perceptron on the sum over p of |x_p>|p>, on the qubits (clock, inputs, index).

    It measures the index p and then the output. The index keeps equal rows apart.
    """
    vector = check_weights(weights)
    rows = check_rows(inputs, len(vector))
    perceptron = perceptron_circuit(vector, precision=precision, centered=centered)
    width = perceptron.num_qubits
    index = range(width, width + qubits_to_hold(len(rows)))
    unused = (0, 2 ** len(index) - len(rows))

    circuit = Circuit(index.stop).prepare(np.pad(np.ones(len(rows)), unused), index)
    for qubit, column in enumerate(rows.T, width - len(vector)):
        circuit.multiplexed_ry(np.pad(np.pi * (column > 0), unused), index, qubit)
    return circuit.append(perceptron).measure([*index, OUTPUT])


def perceptron_superposition_activation(
    inputs: ArrayLike,
    weights: ArrayLike,
    *,
    precision: int | None = None,
    centered: bool = True,
    backend: str | Backend = "local",
    shots: int | None = None,
    seed: int | None = None,
) -> Floats:
    """`perceptron_activation` from a single circuit, whose shots the rows share at random.

    Loading the rows takes gates in proportion to rows times inputs, and each shot reads one row.
    A row that no shot drew gets NaN, with a warning.

    >>> perceptron_superposition_activation([[1, -1], [-1, 1]], [0.5, -0.5]).round(1)
    array([0.9, 0.1])
    """
    rows = check_rows(inputs)
    circuit = perceptron_superposition_circuit(
        rows, weights, precision=precision, centered=centered
    )
    result = get_backend(backend).run(circuit, shots, seed)
    joint = result.probabilities.reshape(-1, 2)[: len(rows)]
    drawn = joint.sum(axis=1)
    # An activation is a ratio, which moves as its numerator less itself times its denominator.
    watch, fired = Watch(SHALLOWER), joint[:, 1] / np.where(drawn > 0, drawn, np.nan)
    for row in np.flatnonzero(drawn > 0) if result._exposure else ():
        slopes = np.zeros(len(result.probabilities))
        slopes[2 * row : 2 * row + 2] = (np.arange(2) - fired[row]) / drawn[row]
        watch.warn("the activations", float(watch.likely_error(result, slopes)))
    if missed := np.count_nonzero(drawn <= 0):
        warnings.warn(
            f"No shot drew {missed} of the {len(rows)} rows, so their activations are NaN. "
            "Give many more shots than rows.",
            KetwiseWarning,
            stacklevel=2,
        )
    return np.asarray(np.clip(fired, 0, 1))
