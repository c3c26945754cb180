"""Layers of neurons in one circuit, each feeding the next through its ancillas."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import Floats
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
    inputs: ArrayLike, layers: Iterable[ArrayLike], *, firing_phase: float = np.pi / 2
) -> Circuit:
    """A feed-forward network that measures the ancillas of its last layer, in order.

    Args:
        inputs: 2^n phases, which every neuron of the first layer reads.
        layers: for each layer, weights of shape (neurons, 2^m). A neuron takes m + 1 qubits.
        firing_phase: input k of a later layer is this phase where neuron k of the layer before
            fired, and 0 where it did not. Any further inputs are 0, so their weights are biases.
    """
    theta = as_phases(inputs, "inputs", 1)
    return _network(theta, _as_layers(layers, theta), check_real(firing_phase, "firing_phase"))


def neuron_network_activation(
    inputs: ArrayLike,
    layers: Iterable[ArrayLike],
    *,
    firing_phase: float = np.pi / 2,
    backend: str | Backend = "local",
    shots: int | None = None,
    seed: int | None = None,
) -> Floats:
    """The firing probabilities of `neuron_network_circuit`: shape (rows, last layer's neurons)."""
    rows = as_phases(inputs, "inputs", 2)
    weights, phase = _as_layers(layers, rows), check_real(firing_phase, "firing_phase")
    outputs = len(weights[-1])
    circuits = (_network(theta, weights, phase) for theta in rows)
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
