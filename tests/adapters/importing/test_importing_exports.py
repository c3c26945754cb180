"""Circuits over each SDK's whole gate set, as that SDK writes them, against its own unitary.

Every circuit holds every gate once, in a random order and with random qubits and angles.
"""

import inspect
import warnings

import numpy as np
import pytest
from braket import circuits as braket
from braket.circuits.serialization import OpenQASMSerializationProperties, QubitReferenceType
from braket.devices import LocalSimulator
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit import Gate, library
from qiskit.quantum_info import Operator
from scipy.stats import unitary_group
from simulators import needs_pyquil

from ketwise.adapters.importing import from_braket, from_qiskit, parse_circuit

WIDTH = 5
generators = st.integers(0, 2**32).map(np.random.default_rng)
few = settings(max_examples=2, phases=[Phase.generate])  # a smaller seed is no simpler


def shuffled(rng, items):
    return [items[index] for index in rng.permutation(len(items))]


def angles(rng, count):
    """Exporters write multiples of pi and tiny numbers in other ways."""
    kinds = [rng.uniform(-7, 7, count), rng.integers(1, 9, count) * np.pi / 4, [-1e-7] * count]
    return [float(kinds[rng.choice(3, p=[0.8, 0.15, 0.05])][index]) for index in range(count)]


def assert_same(circuit, expected, *, global_phase=True):
    found = circuit.matrix()
    if not global_phase:
        found = found * np.exp(1j * np.angle(np.vdot(found, expected)))
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-9)


QISKIT_GATES = {
    name: gate
    for name, gate in library.get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate) and gate.num_qubits
}
QISKIT_WRITERS = {
    "OpenQASM 2": qasm2.dumps,
    "OpenQASM 2, definitions left out": lambda circuit: "\n".join(
        line
        for line in qasm2.dumps(circuit).splitlines()
        if not (line.startswith("gate ") and line.replace("(", " ").split()[1] in QISKIT_GATES)
    ),
    "OpenQASM 3": qasm3.dumps,
    "OpenQASM 3, no include": lambda circuit: qasm3.dumps(
        circuit, includes=[], basis_gates=["U", "id"]
    ),
    "OpenQASM 3, basis gates": lambda circuit: qasm3.dumps(
        circuit,
        basis_gates=[
            "U",
            *sorted(QISKIT_GATES.keys() - {gate.name for gate in qasm3.STDGATES_INC_GATES}),
        ],
    ),
}


def qiskit_circuit(rng):
    gates = [gate.base_class(*angles(rng, len(gate.params))) for gate in QISKIT_GATES.values()]
    gates.append(library.UnitaryGate(unitary_group.rvs(4, random_state=rng)))
    gates.append(library.UGate(*angles(rng, 3)).control(2, ctrl_state=1, annotated=False))
    circuit = QuantumCircuit(WIDTH, global_phase=rng.uniform())
    for gate in shuffled(rng, gates):
        circuit.append(gate, rng.permutation(WIDTH)[: gate.num_qubits].tolist())
    return circuit, Operator(circuit).reverse_qargs().data


@few
@given(generators)
def test_qiskit_objects(rng):
    circuit, expected = qiskit_circuit(rng)
    assert_same(from_qiskit(circuit), expected)


@pytest.mark.filterwarnings("ignore:.*as Qiskit defines them")
@pytest.mark.parametrize("form", QISKIT_WRITERS)
@few
@given(generators)
def test_qiskit_texts(form, rng):
    circuit, expected = qiskit_circuit(rng)
    # Qiskit's exporters drop global phases.
    assert_same(parse_circuit(QISKIT_WRITERS[form](circuit)), expected, global_phase=False)


BRAKET_GATES = [
    kind
    for name, kind in vars(braket.Gate).items()
    if inspect.isclass(kind) and name not in ("Unitary", "PulseGate")
]


def braket_instruction(rng, kind, modified):
    gate = kind(*angles(rng, len(inspect.signature(kind).parameters)))
    qubits = rng.permutation(WIDTH).tolist()
    targets, spare = qubits[: gate.qubit_count], qubits[gate.qubit_count :]
    if not modified or not targets:
        return braket.Instruction(gate, targets)
    controls = spare[: rng.integers(3)]
    # At the eigenvalue -1, rounding decides which root Braket takes.
    has_root = np.abs(np.linalg.eigvals(gate.to_matrix()) + 1).min() > 1e-3
    power = rng.choice([1, -1, 2, -3, *[0.5, -0.3] * int(has_root)])
    state = rng.integers(2, size=len(controls)).tolist()
    return braket.Instruction(gate, targets, control=controls, control_state=state, power=power)


def braket_unitary(circuit):
    """`to_unitary` reads a control state backwards, unlike Braket's text and its simulator."""
    return braket.Circuit(
        step.copy(
            control=step.control, control_state=step.control_state.as_tuple[::-1], power=step.power
        )
        if step.control
        else step
        for step in circuit.instructions
    ).to_unitary()


def test_braket_simulator_reads_a_control_state_as_we_do():
    circuit = braket.Circuit().x(0).i(1).x(2, control=[0, 1], control_state="10")
    assert LocalSimulator().run(circuit, shots=1).result().measurement_counts == {"101": 1}
    assert parse_circuit(circuit.to_ir("OPENQASM").source).matrix()[0b101, 0] == 1


@pytest.mark.filterwarnings("ignore:.*as Braket defines them")
@pytest.mark.parametrize("naming", QubitReferenceType)
@few
@given(generators)
def test_braket_texts_and_objects(naming, rng):
    plain, modified = (
        braket.Circuit(
            [braket_instruction(rng, kind, flag) for kind in shuffled(rng, BRAKET_GATES)]
        )
        for flag in (False, True)
    )
    circuit = braket.Circuit().i(range(WIDTH)).add_circuit(modified)
    circuit.gphase(rng.uniform(), control=[3, 1], control_state=rng.integers(2, size=2).tolist())
    # Braket's text loses the modifiers of a matrix, so it gets none.
    circuit.unitary(rng.permutation(WIDTH)[:2].tolist(), unitary_group.rvs(4, random_state=rng))
    if naming is QubitReferenceType.PHYSICAL:
        circuit.add_verbatim_box(plain)
    else:
        circuit.add_circuit(plain)
    measured = rng.permutation(WIDTH)[:3].tolist()
    circuit.probability(measured) if rng.integers(2) else circuit.measure(measured)
    properties = OpenQASMSerializationProperties(naming)
    text, expected = circuit.to_ir("OPENQASM", properties).source, braket_unitary(circuit)
    for loaded in (parse_circuit(text), from_braket(circuit)):
        assert_same(loaded, expected)
        assert list(loaded.measured) == measured


def pyquil_gate(rng, name, matrix):
    from pyquil.quilbase import Gate

    count = len(inspect.signature(matrix).parameters) if callable(matrix) else 0
    width = len(matrix(*[0] * count) if count else matrix).bit_length() - 1
    qubits = rng.permutation(WIDTH).tolist()
    gate = Gate(name, angles(rng, count), qubits[:width])
    for spare in qubits[width:][: rng.integers(3)]:
        if (kind := rng.integers(2 + bool(count))) == 2:
            gate = gate.forked(spare, angles(rng, len(gate.params)))
        else:
            gate = gate.controlled(spare) if kind else gate.dagger()
    return gate


@needs_pyquil
@few
@given(generators)
def test_pyquil_texts(rng):
    from pyquil import Program, gates
    from pyquil.simulation import matrices, tools

    own = {"OWN": unitary_group.rvs(4, random_state=rng)}
    built = {name for name, make in vars(gates).items() if returns(make) is gates.Gate}
    known = {name: getattr(matrices, name) for name in sorted(built | set(matrices.QUANTUM_GATES))}
    del known["BARENCO"]  # pyQuil has no builder for it, and its matrix there is not unitary
    program = Program(gates.I(qubit) for qubit in range(WIDTH))
    program += [pyquil_gate(rng, *item) for item in shuffled(rng, list((known | own).items()))]
    with pytest.MonkeyPatch.context() as patch, warnings.catch_warnings(action="ignore"):
        patch.setattr(tools, "QUANTUM_GATES", known | own)  # it looks no further for a matrix
        expected = tools.program_unitary(program, WIDTH)
    program.defgate("OWN", own["OWN"])
    assert_same(parse_circuit(program.out()), Operator(expected).reverse_qargs().data)


def returns(function):
    return getattr(function, "__annotations__", {}).get("return")
