"""The neuron's activation, measured on a backend, and its mean under noisy inputs."""

from collections.abc import Callable, Iterable
from itertools import islice

import numpy as np
from numpy.typing import ArrayLike

from ketwise.algorithms._inputs import (
    Floats,
    check_choice,
    check_number,
    is_vector,
)
from ketwise.algorithms._neuron.circuits import (
    CONSTRUCTIONS,
    as_phases,
    compact_neuron,
    neuron_circuit,
    require_same_width,
)
from ketwise.algorithms._noise import Watch
from ketwise.core import Backend, Circuit, InputError, get_backend
from ketwise.core.checks import check_array, check_integer, check_seed, check_shots

# A batch is a queued job on hardware, so it is split only where memory would run short.
_PHASES_PER_BATCH = 2**22
_CIRCUITS_PER_BATCH = 2**16
_PAPER_COST = 256  # the memory of a phase's own gates, in entries of a diagonal


def _batch_size(phases_each: int) -> int:
    return min(max(_PHASES_PER_BATCH // phases_each, 1), _CIRCUITS_PER_BATCH)


class Meter:
    """Runs neurons on a backend. Every batch draws a new seed from one stream.

    Mitigated activations may leave [0, 1]. Clipping them here would bias the gradients.
    """

    def __init__(
        self, backend: str | Backend, shots: int | None, seed: int | None, ancilla: bool
    ) -> None:
        self.backend, self.shots, self.ancilla = get_backend(backend), check_shots(shots), ancilla
        self.rng = np.random.default_rng(check_seed(seed))
        self.watch = Watch("use fewer inputs")

    def afford(self, phases_each: int, *rounds: tuple[int, int]) -> None:
        """Check the budget for all of these, each a number of circuits and how often they run."""
        size = _batch_size(phases_each)
        total = sum(circuits * times for circuits, times in rounds)
        batches = sum(-(-circuits // size) * times for circuits, times in rounds)
        self.backend.check_budget(total, shots=self.shots, batches=batches)

    def chances(
        self, circuits: Iterable[Circuit], phases_each: int, events: Callable[[int], Floats]
    ) -> Floats:
        """For each circuit, the chances of `events(number of outcomes)`: rows of 0 and 1."""
        size, waiting, found = _batch_size(phases_each), iter(circuits), []
        while batch := list(islice(waiting, size)):
            results = self.backend.run_batch(batch, self.shots, int(self.rng.integers(2**63)))
            values = events(len(results[0].probabilities))
            self.watch.check_chances("the activations", results, values)
            found += [values @ result.probabilities for result in results]
        return np.array(found)

    def firing(self, circuits: Iterable[Circuit], phases_each: int) -> Floats:
        outcome = 1 if self.ancilla else 0
        return self.chances(circuits, phases_each, lambda size: np.eye(1, size, outcome)[0])

    def at(self, differences: Iterable[Floats], width: int) -> Floats:
        """The activation for each vector of inputs less weights."""
        return self.firing((compact_neuron(row, self.ancilla) for row in differences), width)

    def activations(self, inputs: Floats, weights: Floats) -> Floats:
        """Shape (rows, neurons)."""
        self.afford(inputs.shape[1], (len(inputs) * len(weights), 1))
        differences = (pair for theta in inputs for pair in theta - weights)
        return self.at(differences, inputs.shape[1]).reshape(len(inputs), len(weights))


def neuron_activation(
    inputs: ArrayLike,
    weights: ArrayLike,
    *,
    ancilla: bool = True,
    backend: str | Backend = "local",
    shots: int | None = None,
    seed: int | None = None,
    construction: str = "compact",
) -> Floats:
    """The measured firing probability of `neuron_circuit` for each row of `inputs` (Eq. 6).

    Inputs and weights are 2^n phases in radians. One vector of weights gives the shape (rows,),
    and a row of weights for each of several neurons gives (rows, neurons).

    >>> neuron_activation([[0, 0], [0, np.pi / 2]], [0, 0]).round(3)
    array([1. , 0.5])
    """
    check_choice(construction, "construction", CONSTRUCTIONS)
    rows, neurons = as_phases(inputs, "inputs", 2), as_phases(weights, "weights", 2)
    require_same_width(rows, neurons)
    meter = Meter(backend, shots, seed, ancilla)
    if construction == "compact":
        table = meter.activations(rows, neurons)
    else:
        meter.afford(_PAPER_COST * rows.shape[1], (len(rows) * len(neurons), 1))
        circuits = (
            neuron_circuit(theta, phi, ancilla=ancilla, construction=construction)
            for theta in rows
            for phi in neurons
        )
        table = meter.firing(circuits, _PAPER_COST * rows.shape[1]).reshape(len(rows), len(neurons))
    return np.clip(table[:, 0] if is_vector(weights) else table, 0, 1)


def neuron_noise_mean(width: float, qubits: int, activation: ArrayLike = 1.0) -> Floats:
    """The mean activation when each input gains uniform noise from [-width / 2, width / 2].

    A classical formula: 1/N + D (activation - 1/N), with N = 2^qubits and
    D = 2 (1 - cos width) / width^2. `activation` is the value without noise, a number or an
    array. This is Eq. B7; the default, for inputs equal to the weights, gives Eq. 9.

    >>> round(float(neuron_noise_mean(width=1, qubits=2)), 3)
    0.94
    """
    damping = np.sinc(check_number(width, "width", 0) / (2 * np.pi)) ** 2
    floor = 0.5 ** check_integer(qubits, "qubits", minimum=1)
    dimensions = np.asarray(activation, dtype=object).ndim  # also of rows of unequal length
    clean = check_array(activation, "activation", dimensions, real=True)
    if (np.abs(clean - 0.5) > 0.5 + 1e-9).any():
        raise InputError("activation is a firing probability; give values from 0 to 1.")
    mean: Floats = floor + damping * (clean - floor)
    return mean
