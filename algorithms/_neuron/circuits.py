"""The circuit of the continuously valued neuron (Mangini et al. 2020, Figs. 2 and 3)."""

from functools import lru_cache
from typing import Any

from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import (
    Floats,
    check_choice,
    is_vector,
)
from ketwise.core import Circuit, InputError
from ketwise.core.checks import check_array

CONSTRUCTIONS = ("compact", "paper")


def neuron_circuit(
    inputs: ArrayLike, weights: ArrayLike, *, ancilla: bool = True, construction: str = "compact"
) -> Circuit:
    """A neuron that fires with probability |mean of exp(i (inputs - weights))|^2.

    This is the circuit of the paper's Figs. 2 and 3. A constant added to every input changes
    nothing.

    Args:
        inputs: 2^n phases in radians, held by qubits 0 to n - 1.
        weights: as many phases.
        ancilla: if true, qubit n alone is measured and the neuron fires on 1. If not, all n
            qubits are measured and it fires on 0...0.
        construction: "paper" gives each input and each weight its own multi-controlled phase.
            "compact" merges them all into one diagonal.

    >>> neuron_circuit([0, 1, 2, 3], [0, 0, 0, 0], ancilla=True).num_qubits
    3
    """
    check_choice(construction, "construction", CONSTRUCTIONS)
    theta, phi = as_phases(inputs, "inputs", 1), as_phases(weights, "weights", 1)
    require_same_width(theta, phi)
    if construction == "compact":
        return compact_neuron(theta - phi, ancilla)
    qubits = register_size(theta)
    circuit = superposition(qubits, ancilla).copy()
    circuit.append(_phase_by_phase(theta))
    circuit.append(_phase_by_phase(-phi))
    return circuit.append(_measured_overlap(qubits, ancilla))


def compact_neuron(differences: Floats, ancilla: bool) -> Circuit:
    """The compact circuit for inputs less weights. Circuits of one size share all other gates."""
    qubits = register_size(differences)
    circuit = superposition(qubits, ancilla).copy()
    return circuit.diagonal(differences, range(qubits)).append(_measured_overlap(qubits, ancilla))


@lru_cache
def superposition(qubits: int, ancilla: bool) -> Circuit:
    """H on each encoding qubit. The circuit is shared: copy it before adding to it."""
    circuit = Circuit(qubits + bool(ancilla))
    for qubit in range(qubits):
        circuit.h(qubit)
    return circuit


@lru_cache
def overlap(qubits: int, ancilla: bool) -> Circuit:
    """Take the uniform superposition to the outcome that fires (Eqs. 12 to 14). Shared too."""
    circuit = superposition(qubits, ancilla).copy()
    if ancilla:
        for qubit in range(qubits):
            circuit.x(qubit)
        circuit.x(qubits, controls=range(qubits))
    return circuit


@lru_cache
def _measured_overlap(qubits: int, ancilla: bool) -> Circuit:
    return overlap(qubits, ancilla).copy().measure(qubits if ancilla else range(qubits))


def _phase_by_phase(phases: Floats) -> Circuit:
    """U of Eq. 11. Phases count from the first, which then needs no gate (Eq. 15)."""
    qubits = register_size(phases)
    circuit = Circuit(qubits)
    for state in range(1, len(phases)):
        zeros = [qubit for qubit, bit in enumerate(f"{state:0{qubits}b}") if bit == "0"]
        for qubit in zeros:
            circuit.x(qubit)
        circuit.phase(phases[state] - phases[0], qubits - 1, controls=range(qubits - 1))
        for qubit in zeros:
            circuit.x(qubit)
    return circuit


def register_size(phases: Floats) -> int:
    return int(phases.shape[-1]).bit_length() - 1


def as_phases(values: Any, name: str, ndim: int) -> Floats:
    """Finite phases that fill a register along the last axis. One vector may stand for a row."""
    if ndim == 2 and is_vector(values):
        values = [values]
    phases = check_array(values, name, ndim, real=True)
    width = phases.shape[-1]
    if width < 2 or width & (width - 1):
        raise InputError(
            f"A neuron takes 2, 4, 8, ... phases, but {name} has {width}. "
            "NeuronEncoder scales and pads data to fit."
        )
    return phases


def require_same_width(inputs: Floats, weights: Floats) -> None:
    if inputs.shape[-1] != weights.shape[-1]:
        raise InputError(
            f"Got {inputs.shape[-1]} inputs for {weights.shape[-1]} weights. "
            "Give one weight for each input."
        )
