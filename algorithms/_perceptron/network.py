"""Feed-forward networks in one circuit: each output qubit is an input of the next layer."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import Floats
from ketwise.algorithms._noise import Watch
from ketwise.algorithms._perceptron.checks import check_rows, check_weights
from ketwise.algorithms._perceptron.circuit import (
    OUTPUT,
    SHALLOWER,
    clock_size,
    perceptron_circuit,
    with_inputs,
)
from ketwise.core import Backend, Circuit, InputError, get_backend


def perceptron_network_circuit(
    layers: Iterable[ArrayLike],
    *,
    bias: bool = True,
    precision: int | None = None,
    centered: bool = True,
) -> Circuit:
    """A network on the qubits (inputs, bias, a clock for each perceptron). It measures its outputs.

    The first digit of each perceptron's clock is an input of the next layer.

    Args:
        layers: a matrix for each layer, with a row of weights for each of its perceptrons.
        bias: whether each row ends with the weight of a further input, fixed at +1.
        precision: as in `perceptron_circuit`, for every perceptron.
        centered: likewise.
    """
    matrices = _check_layers(layers, bias)
    free = matrices[0].shape[1]
    clocks = sum(len(matrix) * clock_size(precision, matrix.shape[1]) for matrix in matrices)
    circuit = Circuit(free + clocks)
    signals, fixed = list(range(free)), []
    if bias:
        fixed.append(signals.pop())
        circuit.x(fixed[0])
    for matrix in matrices:
        outputs = []
        for weights in matrix:
            clock = range(free, free + clock_size(precision, len(weights)))
            perceptron = perceptron_circuit(weights, precision=len(clock), centered=centered)
            circuit.append(perceptron, [*clock, *signals, *fixed])
            outputs.append(clock[OUTPUT])
            free = clock.stop
        signals = outputs
    return circuit.measure(signals)


def perceptron_network_activation(
    inputs: ArrayLike,
    layers: Iterable[ArrayLike],
    *,
    bias: bool = True,
    precision: int | None = None,
    centered: bool = True,
    backend: str | Backend = "local",
    shots: int | None = None,
    seed: int | None = None,
) -> Floats:
    """The firing probabilities of the last layer, of shape (rows, its perceptrons).

    >>> both = [[0.75, 0.75, -0.75]]  # AND; the last weight is the bias
    >>> perceptron_network_activation([[1, 1], [1, -1]], [both], precision=2).round(3)
    array([[1.],
           [0.]])
    """
    matrices = _check_layers(layers, bias)
    rows = check_rows(inputs, matrices[0].shape[1] - bool(bias))
    network = perceptron_network_circuit(
        matrices, bias=bias, precision=precision, centered=centered
    )
    circuits = [with_inputs(network, row, 0) for row in rows]
    results = get_backend(backend).run_batch(circuits, shots, seed)
    width = len(matrices[-1])
    fires = np.arange(2**width)[:, None] >> np.arange(width)[::-1] & 1
    Watch(SHALLOWER).check_chances("the activations", results, fires.T * 1.0)
    return np.asarray(np.clip([result.probabilities @ fires for result in results], 0, 1))


def _check_layers(layers: Iterable[ArrayLike], bias: bool) -> list[Floats]:
    listed = list(layers) if isinstance(layers, Iterable) else []
    if not listed:
        raise InputError("layers must be a list with a matrix of weights for each layer.")
    matrices = [check_weights(layer, f"layers[{i}]", ndim=2) for i, layer in enumerate(listed)]
    for i in range(1, len(matrices)):
        signals = len(matrices[i - 1])
        if (columns := matrices[i].shape[1]) != signals + bool(bias):
            raise InputError(
                f"layers[{i}] has {columns} column(s). Give one for each of the {signals} "
                f"perceptron(s) before it{', and one for the bias' if bias else ''}."
            )
    return matrices
