"""Measure the fidelity of two circuits' states: run one, undo the other, and count the zeros."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from ketwise.algorithms._noise import SCATTER_OF_BITS, Watch
from ketwise.core import Backend, Circuit, Result, UnsupportedError
from ketwise.core.errors import warn
from ketwise.core.memory import collector_paused

Pair = tuple[Circuit, Circuit]  # one state's circuit, and the inverse of the other's

_CIRCUITS_PER_BATCH, _OUTCOMES_PER_BATCH = 2**16, 2**24
_LEAST_GROWTH = 1.5  # in gates, of a circuit that is written twice


def overlap_circuit(pair: Pair) -> Circuit:
    return pair[0].copy().append(pair[1])


def fidelities(
    pairs: Sequence[Pair], backend: Backend, shots: int | None, rng: np.random.Generator
) -> Iterator[float]:
    """Each pair's in turn. A NoiseWarning comes after the last, so that none is lost to it."""
    width, size = pairs[0][0].num_qubits, len(pairs)
    if "hardware" not in backend.capabilities:  # which checks a batch's budget as a whole
        size = min(max(_OUTCOMES_PER_BATCH >> width, 1), _CIRCUITS_PER_BATCH)
    starts = range(0, len(pairs), size)
    backend.check_budget(len(pairs), shots, len(starts))
    _tell_if_multiplied_out(overlap_circuit(pairs[len(pairs) // 2]), backend)

    watch, doubt, uniform = Watch("use a shallower feature map"), 0.0, 0.5**width
    scatter = SCATTER_OF_BITS * math.sqrt(uniform * (1 - uniform))
    for start in starts:
        with collector_paused():
            circuits = [overlap_circuit(pair) for pair in pairs[start : start + size]]
        for result in backend.run_batch(circuits, shots, int(rng.integers(2**63))):
            zeros = _chance_of_zeros(result)
            doubt = max(doubt, watch.odds(result) * (abs(zeros - uniform) + scatter))
            yield min(max(zeros, 0.0), 1.0)
    watch.warn("the kernel's values", doubt)


def _chance_of_zeros(result: Result) -> float:
    if type(result) is Result and result.shots and result.num_bits > 10:  # spare the table
        return (result.counts or {}).get("0" * result.num_bits, 0) / result.shots
    return float(result.probabilities[0])


def _tell_if_multiplied_out(circuit: Circuit, backend: Backend) -> None:
    """A compiler that makes as little of two copies as of one has worked out their product."""
    if backend.kind == "simulator":
        return
    with suppress(UnsupportedError):  # it does not show what it compiles
        once, twice = (
            backend.compile(own).resources.gates
            for own in (circuit, overlap_circuit((circuit, circuit)))
        )
        if twice < _LEAST_GROWTH * once or not once:
            warn(
                "The compiler multiplied two rows' circuits together classically, as it can for a "
                "feature map this small, and the device runs only their product. To run both, use "
                "the option optimize=false."
            )
