"""The expectation value of a sum of Pauli strings, with its standard error."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ketwise.algorithms._estimates import warn_if_swamped
from ketwise.algorithms._inputs import unmeasured
from ketwise.algorithms._noise import Watch
from ketwise.algorithms._observables.groups import Group, grouped
from ketwise.algorithms._observables.paulis import PauliSum, as_pauli_sum
from ketwise.algorithms._observables.readings import likely_noise, total
from ketwise.algorithms._observables.running import Experiment, Readings
from ketwise.core import Backend, Circuit, InputError, get_backend
from ketwise.core.checks import check_seed, check_shots
from ketwise.core.pickles import Stored


@dataclass(frozen=True, eq=False)
class Estimate(Stored):
    """What `estimate` returns: two floats, or for a list of circuits two arrays.

    Attributes:
        value: the expectation value.
        stderr: its standard error from sampling, which is 0 without shots. It does not include
            the bias that noise leaves.

    >>> estimate(Circuit(1).x(0), "Z")
    Estimate(value=-1.0, stderr=0.0)
    """

    value: Any
    stderr: Any


def estimate(
    circuit: Any,
    observable: Any,
    backend: str | Backend = "local",
    shots: int | None = None,
    seed: int | None = None,
) -> Estimate:
    """Measure the expectation value of a sum of Pauli strings in the state that a circuit makes.

    Terms that have the same letter wherever both act share a circuit, which measures only their
    qubits. Other commuting terms, such as XX and YY, do not: that would take two-qubit gates,
    whose errors no number of shots removes. The identity takes no circuit.

    With several such groups and at least 500 shots for each, a first batch spends a tenth of the
    shots (at least 100 a group) to find each group's variance. A second shares the rest in
    proportion to the standard deviations, by repeating a group's circuit in slices of at least
    100 shots. Both batches count, with weights that are fixed beforehand, so the choice adds no
    bias. Otherwise there is one batch, shared by the size of the coefficients.

    A paid budget is checked for both batches before the first is sent. Apart from noise, the true
    value lies within two `stderr` about 95 % of the time, and more often if nearly all shots agree.

    Args:
        circuit: a circuit, or a list of them, which then share those batches. It may use `read`
            and `when`. Its `measure` is left out, so the state is the one just before that.
        observable: a dict from Pauli strings to real coefficients, or one string. A string has a
            letter for each qubit, and its first is qubit 0's. Qiskit's `SparsePauliOp` is read in
            Qiskit's order, with qubit 0 last.
        backend: a config string or a `Backend`.
        shots: the most to spend on each circuit, over all the terms together. Mitigation adds its
            own. None gives the exact value.
        seed: repeats a run on a simulator.

    Warns:
        NoiseWarning: noise may move a value by a tenth of its scale. Leaving out the identity,
            that is the larger of the value's size and the coefficients' Euclidean norm.
        SamplingWarning: a standard error exceeds a third of that scale.

    >>> bell = Circuit(2).h(0).cx(0, 1)
    >>> round(estimate(bell, {"XX": 0.5, "ZZ": 1, "ZI": 3}).value, 9)
    1.5
    >>> sweep = [Circuit(1).ry(angle, 0) for angle in (0, 1, 2)]
    >>> found = estimate(sweep, "Z", shots=10_000, seed=0)
    >>> found.value.round(1), found.stderr.round(2)
    (array([ 1. ,  0.5, -0.4]), array([0.  , 0.01, 0.01]))
    """
    several = isinstance(circuit, list | tuple | Iterator)
    paulis, shots = as_pauli_sum(observable), check_shots(shots)
    groups = grouped(paulis.terms, exact=shots is None)
    circuits = [_circuits(one, paulis, groups) for one in (circuit if several else [circuit])]
    backend, rng = get_backend(backend), np.random.default_rng(check_seed(seed))

    values, errors = np.zeros((2, len(circuits)))
    if groups and circuits:
        readings = Experiment(groups, circuits, backend, rng).run(shots)
        values, errors = np.transpose([total(own) for own in readings])
        _judge(
            readings, np.maximum(np.abs(values), math.hypot(*paulis.terms.values())), errors, shots
        )
    values = values + paulis.constant
    return Estimate(values, errors) if several else Estimate(float(values[0]), float(errors[0]))


def estimate_circuits(circuit: Any, observable: Any) -> list[Circuit]:
    """The circuits among which `estimate` shares its shots, to draw, count or compile.

    >>> circuits = estimate_circuits(Circuit(3).h(0), {"ZZI": 2, "IZI": 1, "XIX": 1, "III": 5})
    >>> [circuit.measured for circuit in circuits]
    [(0, 1), (0, 2)]
    """
    paulis = as_pauli_sum(observable)
    return _circuits(circuit, paulis, grouped(paulis.terms))


def _circuits(circuit: Any, paulis: PauliSum, groups: Sequence[Group]) -> list[Circuit]:
    state = unmeasured(circuit)
    if state.num_qubits != paulis.num_qubits:
        raise InputError(
            f"The Pauli strings have {paulis.num_qubits} letter(s), but the circuit has "
            f"{state.num_qubits} qubit(s). Give a letter for every qubit, with I for those that a "
            "term leaves alone."
        )
    return [group.measuring(state) for group in groups]


def _judge(readings: Readings, scales: Any, errors: Any, shots: int | None) -> None:
    watch, what = Watch("use a shallower circuit"), "the expectation value"
    noise = float(np.max([likely_noise(own, watch) for own in readings] / scales))
    sampling = float(np.max(errors / scales))
    # More shots are no advice where noise is the larger error.
    if not watch.warn(what, noise) or sampling > noise:
        warn_if_swamped(what, sampling, shots)
