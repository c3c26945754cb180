"""Cases without noise.

Most set a qubit with RY(pi), because the pipeline would work out an X before the SDK saw it.
"""

from collections.abc import Iterator
from math import cos, pi, sin

import numpy as np
from scipy.linalg import expm

from ketwise.adapters.conformance.case import Case, by_matrices
from ketwise.core import Circuit
from ketwise.core.checks import Array
from ketwise.core.gates import DEFINITIONS, Named

PHASE_LOST = "phase lost under control"
MISPLACED = "a control is misplaced"
# Some simulators change their method, and their mistakes, above ten qubits.
_WIDE = 12


def bit_order() -> Iterator[Case]:
    fault = "bits are out of order"
    yield Case("X on qubit 0 of 2", Circuit(2).x(0), {"10": 1}, fault)
    yield by_matrices("a different RY on each qubit", tilted(3), fault, sampled=True)


def measurement_order() -> Iterator[Case]:
    fault = "the order given to measure is ignored"
    circuit = Circuit(3).ry(pi, 0).h(1)
    yield Case("measure([2, 0, 1])", circuit.copy().measure([2, 0, 1]), _even("010", "011"), fault)
    yield Case(
        "measure([2, 1]) of 3 qubits",
        circuit.copy().measure([2, 1]),
        _even("00", "01"),
        "the wrong qubits are measured",
    )


def idle_qubits() -> Iterator[Case]:
    fault = "idle qubits are misplaced"
    yield Case("a Bell pair on 0 and 1 of 3", Circuit(3).h(0).cx(0, 1), _even("000", "110"), fault)
    yield Case("RY(pi) on qubit 2 of 4", Circuit(4).ry(pi, 2), {"0010": 1}, fault)
    yield Case("an empty circuit", Circuit(2), {"00": 1}, fault)


def matrix_order() -> Iterator[Case]:
    fault = "a matrix has its qubits in the wrong order, or is transposed"
    for qubits, expected in [([0, 1], "010"), ([2, 0], "100"), ([1, 2, 0], "100")]:
        add_one = np.roll(np.eye(1 << len(qubits)), 1, axis=0)
        circuit = Circuit(3).unitary(add_one, qubits)
        yield Case(f"a matrix that adds 1 to qubits {qubits}", circuit, {expected: 1}, fault)
    yield _probe("a complex matrix on [1, 0]", Circuit(2).unitary(_unitary(2), [1, 0]), fault)


def named_gates() -> Iterator[Case]:
    for name, row in DEFINITIONS.items():
        circuit = Circuit(row.num_qubits).add(_named(name), range(row.num_qubits))
        yield _probe(f"{name} between rotations", circuit, f"the gate {name} is wrong")


def inverse() -> Iterator[Case]:
    fault = "an inverse is ignored"
    circuit = Circuit(1).h(0).s(0).append(Circuit(1).s(0).inverse()).h(0)
    yield Case("H, S, inverse of S, H", circuit, {"0": 1}, fault)
    block = tilted(3).t(0).qft([0, 1, 2]).unitary(_unitary(1), [1], controls=[2])
    yield Case("a block, then its inverse", block.append(block.inverse()), {"000": 1}, fault)


def controls() -> Iterator[Case]:
    circuit = Circuit(4).x(1).ry(pi, 3, controls=[1])
    yield Case("X on 1, RY(pi) on 3 controlled by 1", circuit, {"0101": 1}, MISPLACED)
    circuit = Circuit(4).h(1).ry(pi, 3, controls=[1])
    yield Case("H on 1, RY(pi) on 3 controlled by 1", circuit, _even("0000", "0101"), MISPLACED)
    circuit = Circuit(3).h(2).h(0).x(1, controls=[2, 0])
    yield Case("a Toffoli onto qubit 1", circuit, _even("000", "001", "100", "111"), MISPLACED)
    circuit = tilted(4).swap(3, 0, controls=[2]).ry(2.0, 1, controls=[3, 0, 2])
    yield by_matrices("a controlled swap, and RY under three controls", circuit, MISPLACED)


def wide_controls() -> Iterator[Case]:
    last = _WIDE - 1
    for control, target, second in [(1, last, 6), (last, 0, 3), (5, 8, last)]:
        circuit = Circuit(_WIDE)
        for qubit in range(_WIDE):
            circuit.ry({control: pi / 2, second: 2.0}.get(qubit, 0.2 + qubit % 2 * pi), qubit)
        circuit.ry(pi, target, controls=[control]).h(2, controls=[control])
        circuit.cx(second, 4).rx(1.9, 7, controls=[second, control])
        yield by_matrices(f"controls {control} and {second} of {_WIDE} qubits", circuit, MISPLACED)


def controlled_phase() -> Iterator[Case]:
    """Hadamard tests: the control reads 1 with probability sin^2 of half the phase."""
    blocks = {
        "RZ(2 pi)": (Circuit(1).rz(2 * pi, 0), pi),
        "RZ(2)": (Circuit(1).rz(2.0, 0), -1.0),
        "a global phase": (Circuit(1).diagonal([1.3], []), 1.3),
        "the matrix i I": (Circuit(1).unitary(1j * np.eye(2), [0]), pi / 2),
        "a diagonal": (Circuit(2).h(0).diagonal([2.0, 0.3, 2.0, 1.0], [0, 1]).h(0), 2.0),
        "an evolution": (Circuit(2).evolve(np.diag([1.5, 0, 1, 2]), 1.0, [0, 1]), -1.5),
    }
    for name, (block, phase) in blocks.items():
        width = block.num_qubits + 1
        circuit = Circuit(width).h(0)
        for qubit in range(1, width):
            circuit.ry(pi, qubit).ry(-pi, qubit)  # or the pipeline would treat it as a plain 0
        # The S makes the sign of the phase show.
        circuit.append(block, range(1, width), controls=[0]).s(0).h(0)
        half = (phase + pi / 2) / 2
        expected = {"0": cos(half) ** 2, "1": sin(half) ** 2}
        yield Case(f"controlled {name}", circuit.measure(0), expected, PHASE_LOST, sampled=False)


def controlled_gates() -> Iterator[Case]:
    for name, row in DEFINITIONS.items():
        circuit = Circuit(row.num_qubits + 1)
        circuit.add(_named(name), range(row.num_qubits), controls=[row.num_qubits])
        yield _probe(f"c{name} between rotations", circuit, f"c{name} is wrong, or {PHASE_LOST}")


def structured_operations() -> Iterator[Case]:
    qubits = [2, 0, 1]
    blocks = {
        "unitary": Circuit(3).unitary(_unitary(3), qubits),
        "diagonal": Circuit(3).diagonal(np.arange(8) ** 2 / 3, qubits),
        "multiplexed_ry": Circuit(3).multiplexed_ry([0.3, 2.9, -1.2, 1.7], [2, 0], 1),
        "qft": Circuit(3).qft(qubits),
        "prepare": Circuit(3).prepare(_unitary(3)[0], qubits),
        "evolve": Circuit(3).evolve(_hermitian(2), 0.8, [2, 0]),
        "repeat": Circuit(3).repeat(Circuit(2).rx(0.4, 0).cx(0, 1), 3, [2, 0]),
    }
    for name, block in blocks.items():
        yield _probe(f"{name} between rotations", block, f"the operation {name} is wrong")
        controlled = Circuit(4).append(block, [0, 1, 3], controls=[2])
        yield _probe(f"controlled {name}", controlled, f"{name} is wrong under control")


def reset() -> Iterator[Case]:
    fault = "reset is ignored or wrong"
    yield Case("H, reset", Circuit(1).h(0).reset(0), {"0": 1}, fault)
    halved = Circuit(2).h(0).cx(0, 1).reset(0)
    wrong = {"reset keeps one branch only": {"00": 1.0}}
    yield Case("a reset of half a Bell pair", halved, _even("00", "01"), fault, mistakes=wrong)
    yield Case(
        "a reset of half a Bell pair, then RY(pi) and H",
        halved.copy().ry(pi, 0).h(1),
        _even("10", "11"),
        "reset leaves coherence behind, or the qubit unusable",
    )


def batch() -> list[Case]:
    """Ten circuits of mixed shapes, no two with the same answer."""
    cases = []
    for i, bits in enumerate(["1", "001", "10", "110", "0", "01", "100", "11", "011", "101"]):
        circuit = Circuit(len(bits))
        for qubit, bit in enumerate(bits):
            circuit.ry(pi * int(bit), qubit)
        cases.append(Case(f"circuit {i} of a batch", circuit, {bits: 1}, "a batch is wrong"))
    return cases


def tilted(width: int) -> Circuit:
    """Each qubit in a different state, off every axis."""
    circuit = Circuit(width)
    for qubit in range(width):
        circuit.ry(0.9 + 0.6 * qubit, qubit).rz(0.5 + 0.4 * qubit, qubit)
    return circuit


def _probe(label: str, block: Circuit, fault: str) -> Case:
    """`block` between rotations, so that its phases show in the probabilities."""
    circuit = tilted(block.num_qubits).append(block)
    for qubit in range(block.num_qubits):
        circuit.rx(1.1 + 0.3 * qubit, qubit)
    return by_matrices(label, circuit, fault)


def _named(name: str) -> Named:
    return Named(name, 1.9 if DEFINITIONS[name].takes_angle else 0.0)


def _even(*strings: str) -> dict[str, float]:
    return dict.fromkeys(strings, 1 / len(strings))


def _hermitian(width: int) -> Array:
    real, imaginary = np.random.default_rng(width).normal(size=(2, 1 << width, 1 << width))
    return np.asarray(real + real.T + 1j * (imaginary - imaginary.T))


def _unitary(width: int) -> Array:
    return np.asarray(expm(1j * _hermitian(width)))
