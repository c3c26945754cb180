"""Cases for each kind of noise, with answers in closed form."""

from collections.abc import Iterator
from itertools import product
from math import exp, pi, prod, sqrt

from ketwise.adapters.conformance.case import DROPPED, Case, Outcomes
from ketwise.core import Circuit
from ketwise.core.noise import (
    AmplitudeDamping,
    Depolarizing,
    GateNoise,
    NoiseModel,
    PauliNoise,
    ReadoutNoise,
    ThermalRelaxation,
)


def gate_noise() -> Iterator[Case]:
    options, fault = {"gate_noise": 0.1}, "gate noise is wrong"
    yield Case("X with gate_noise=0.1", Circuit(1).x(0), _ones(0.9), fault, options)
    yield Case(
        "X X with gate_noise=0.1",
        Circuit(1).x(0).x(0),
        _ones(0.18),
        fault,
        options,
        {"noisy gates were cancelled, or noise was dropped": _ones(0), "gates merged": _ones(0.1)},
    )
    yield Case(
        "CX on 0 and 1 of 3 with gate_noise=0.1",
        Circuit(3).cx(0, 1),
        _ones(0.1, 0.1, 0),
        fault,
        options,
        {"controls get no noise": _ones(0, 0.1, 0), "idle qubits get noise": _ones(0.1, 0.1, 0.1)},
    )


def readout_noise() -> Iterator[Case]:
    fault = "readout noise is wrong"
    yield Case(
        "X on qubit 0 of 2 with readout_noise=0.1",
        Circuit(2).x(0),
        _ones(0.9, 0.1),
        fault,
        {"readout_noise": 0.1},
        {"idle qubits get no readout noise": _ones(0.9, 0)},
    )
    error = ReadoutNoise(zero_to_one=0.1, one_to_zero=0.3, qubits=(0, 2))
    yield Case(
        "asymmetric readout on qubits 0 and 2, with measure([2, 0, 1])",
        Circuit(3).ry(pi, 0).ry(pi, 1).measure([2, 0, 1]),
        _ones(0.1, 0.7, 1),
        fault,
        {"noise": NoiseModel(readout_errors=(error,))},
        {DROPPED: _ones(0, 1, 1), "the readout matrix is transposed": _ones(0.3, 0.9, 1)},
    )
    both = {"gate_noise": 0.1, "readout_noise": 0.2}
    mistakes = {"readout noise was dropped": _ones(0.9), "gate noise was dropped": _ones(0.8)}
    yield Case("X with both kinds of noise", Circuit(1).x(0), _ones(0.74), fault, both, mistakes)


def pauli_noise() -> Iterator[Case]:
    options = _after_gates(PauliNoise(x=0.05, y=0.1, z=0.25, gates=("z",), qubits=(0, 1)))
    yield Case(
        "Pauli noise after Z on qubits 0 and 1",
        Circuit(3).z(0).h(1).z(1).h(1).z(2),
        _ones(0.05 + 0.1, 1 - 0.1 - 0.25, 0),
        "Pauli noise is wrong, or strikes the wrong gates or qubits",
        options,
    )


def depolarizing() -> Iterator[Case]:
    fault, other = "depolarising noise is wrong", "p must be the total probability of an error"
    options = _after_gates(Depolarizing(p=0.3))
    label = "Z with depolarising 0.3"
    yield Case(label, Circuit(1).z(0), _ones(0.2), fault, options, {other: _ones(0.15)})
    yield Case(
        "CZ with joint depolarising 0.3",
        Circuit(2).cz(0, 1),
        {"00": 0.76, "01": 0.08, "10": 0.08, "11": 0.08},
        fault,
        _after_gates(Depolarizing(p=0.3, joint=True)),
    )


def amplitude_damping() -> Iterator[Case]:
    error = AmplitudeDamping(p=0.3, gates=("z",))
    yield _decay("amplitude damping", error, _ones(0, 0.7, (1 + sqrt(0.7)) / 2))


def thermal_relaxation() -> Iterator[Case]:
    error = ThermalRelaxation(t1=50, t2=30, duration=20, excited_population=0.2, gates=("z",))
    kept = exp(-20 / 50)
    excited = 0.2 * (1 - kept)
    yield _decay("thermal relaxation", error, _ones(excited, kept + excited, (1 + exp(-2 / 3)) / 2))


def noisy_controls() -> Iterator[Case]:
    """A density matrix of six qubits is as large as a state of twelve, and as prone to faults."""
    circuit = Circuit(6).z(0).ry(pi, 1).ry(pi, 5, controls=[1]).ry(pi, 2, controls=[4])
    yield Case(
        "controlled RYs on 6 qubits, one of them noisy",
        circuit.y(3, controls=[5]),
        _ones(0.2, 1, 0, 1, 0, 1),
        "a control is misplaced under noise",
        _after_gates(PauliNoise(x=0.2, gates=("z",))),
    )


def noisy_reset() -> Iterator[Case]:
    yield Case(
        "X, CX and a reset of the control with gate_noise=0.1",
        Circuit(2).x(0).cx(0, 1).reset(0),
        _ones(0, 0.82),
        "reset is wrong under noise",
        {"gate_noise": 0.1},
        {DROPPED: _ones(0, 1), "a reset gets gate noise": _ones(0.1, 0.82)},
    )


def _decay(name: str, error: GateNoise, expected: Outcomes) -> Case:
    circuit = Circuit(3).z(0).x(1).z(1).h(2).z(2).h(2)
    return Case(f"{name} of 0, 1 and +", circuit, expected, f"{name} is wrong", _after_gates(error))


def _after_gates(error: GateNoise) -> dict[str, NoiseModel]:
    return {"noise": NoiseModel(gate_errors=(error,))}


def _ones(*chances: float) -> Outcomes:
    """Independent bits, each 1 with its own chance."""
    bits = [{"0": 1 - p, "1": p}.items() for p in chances]
    joint = {"".join(b for b, _ in pick): prod(p for _, p in pick) for pick in product(*bits)}
    return {string: p for string, p in joint.items() if p}
