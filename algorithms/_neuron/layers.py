"""Layers of neurons in one circuit, each feeding the next through its ancillas or their bits."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import Floats, check_flag
from ketwise.algorithms._neuron.activation import Meter
from ketwise.algorithms._neuron.circuits import (
    as_phases,
    overlap,
    register_size,
    require_same_width,
    superposition,
)
from ketwise.core import Backend, Circuit, InputError
from ketwise.core.checks import check_real


def neuron_network_circuit(
    inputs: ArrayLike,
    layers: Iterable[ArrayLike],
    *,
    firing_phase: float = np.pi / 2,
    feed_forward: bool = False,
) -> Circuit:
    """A network that measures the ancillas of its last layer, in order.

    The paper proposes such networks without a circuit, so the coupling of the layers is Ketwise's
    own. With `feed_forward`, that coupling is classical.

    Args:
        inputs: 2^n phases, which every neuron of the first layer reads.
        layers: for each layer, weights of shape (neurons, 2^m). A neuron takes m + 1 qubits.
        firing_phase: input k of a later layer is this phase where neuron k of the layer before
            fired, and 0 where it did not. Any further inputs are 0, so their weights are biases.
        feed_forward: read each neuron into the bit "layer<i>_neuron<k>", and let the bits set the
            next layer's inputs. All the neurons then take turns on the qubits of the largest one,
            with the same probabilities. The very last neuron is measured from its qubit.

    >>> layers = [[[0, 0], [0, np.pi]], [[np.pi / 2, 0]]]
    >>> neuron_network_circuit([0, 1], layers).num_qubits
    6
    >>> small = neuron_network_circuit([0, 1], layers, feed_forward=True)
    >>> small.num_qubits, small.bits
    (2, ('layer0_neuron0', 'layer0_neuron1'))
    """
    theta = as_phases(inputs, "inputs", 1)
    network = _measured_network if check_flag(feed_forward, "feed_forward") else _network
    return network(theta, _as_layers(layers, theta), check_real(firing_phase, "firing_phase"))


def neuron_network_activation(
    inputs: ArrayLike,
    layers: Iterable[ArrayLike],
    *,
    firing_phase: float = np.pi / 2,
    feed_forward: bool = False,
    backend: str | Backend = "local",
    shots: int | None = None,
    seed: int | None = None,
) -> Floats:
    """The firing probabilities of `neuron_network_circuit`: shape (rows, last layer's neurons).

    >>> layers = [[[0, 0], [0, np.pi]], [[np.pi / 2, 0]]]
    >>> neuron_network_activation([[0, 0], [0, np.pi]], layers, feed_forward=True).round(9)
    array([[1.],
           [0.]])
    """
    rows = as_phases(inputs, "inputs", 2)
    weights, phase = _as_layers(layers, rows), check_real(firing_phase, "firing_phase")
    outputs = len(weights[-1])
    network = _measured_network if check_flag(feed_forward, "feed_forward") else _network
    circuits = (network(theta, weights, phase) for theta in rows)
    meter = Meter(backend, shots, seed, ancilla=True)
    phases_each = sum(w.size for w in weights)
    meter.afford(phases_each, (len(rows), 1))
    shifts = np.arange(outputs)[::-1, None]
    firing = meter.chances(
        circuits, phases_each, lambda size: (np.arange(size) >> shifts & 1) * 1.0
    )
    return np.clip(firing, 0, 1)


def _network(theta: Floats, layers: list[Floats], firing_phase: float) -> Circuit:
    circuit = Circuit(sum(len(layer) * (register_size(layer) + 1) for layer in layers))
    free = 0
    ancillas: list[int] = []
    for layer in layers:
        qubits = register_size(layer)
        feeding, ancillas = ancillas, []
        for phi in layer:
            register, ancilla = range(free, free + qubits), free + qubits
            circuit.append(superposition(qubits, False), register)
            for slot, source in enumerate(feeding):
                one_input = firing_phase * (np.arange(len(phi)) == slot)
                circuit.diagonal(one_input, register, controls=source)
            circuit.diagonal(-phi if feeding else theta - phi, register)
            circuit.append(overlap(qubits, True), [*register, ancilla])
            ancillas.append(ancilla)
            free = ancilla + 1
    return circuit.measure(ancillas)


def _measured_network(theta: Floats, layers: list[Floats], firing_phase: float) -> Circuit:
    """The same network. An ancilla only ever controls, so it may as well be measured first."""
    ancilla = max(map(register_size, layers))
    circuit, waiting = Circuit(ancilla + 1), sum(map(len, layers))
    bits: list[str] = []
    for depth, layer in enumerate(layers):
        qubits = register_size(layer)
        register = range(ancilla - qubits, ancilla)
        feeding, bits = bits, [f"layer{depth}_neuron{k}" for k in range(len(layer))]
        for phi, bit in zip(layer, bits, strict=True):
            circuit.append(superposition(qubits, False), register)
            for slot, source in enumerate(feeding):
                one_input = firing_phase * (np.arange(len(phi)) == slot)
                block = Circuit(qubits).diagonal(one_input, range(qubits))
                circuit.when({source: 1}, block, register)
            circuit.diagonal(-phi if feeding else theta - phi, register)
            circuit.append(overlap(qubits, True), [*register, ancilla])
            if waiting := waiting - 1:
                circuit.read(ancilla, bit)
                for qubit in (*register, ancilla):
                    circuit.reset(qubit)
    return circuit.measure([*bits[:-1], ancilla])


def _as_layers(layers: Iterable[ArrayLike], inputs: Floats) -> list[Floats]:
    listed = layers if isinstance(layers, Iterable) else []
    weights = [as_phases(layer, f"layers[{i}]", 2) for i, layer in enumerate(listed)]
    if not weights or not all(len(layer) for layer in weights):
        raise InputError("layers must list at least one layer, each with at least one neuron.")
    require_same_width(inputs, weights[0])
    for i in range(1, len(weights)):
        if weights[i].shape[1] < len(weights[i - 1]):
            raise InputError(
                f"layers[{i}] has {weights[i].shape[1]} weights a neuron, but {len(weights[i - 1])}"
                " neurons feed it. Give at least one weight for each."
            )
    return weights
