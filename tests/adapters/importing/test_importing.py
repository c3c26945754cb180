import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3
from qiskit.circuit import Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector, random_unitary
from simulators import SIMULATORS, needs_pyquil

from ketwise.adapters.importing import from_qiskit, parse_circuit
from ketwise.core import (
    CapacityError,
    Circuit,
    InputError,
    KetwiseError,
    UnsupportedError,
    get_backend,
)

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3]; creg c[3];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q; bit[3] c;\n'


def quil(*values):
    return pytest.param(*values, marks=needs_pyquil)


def random_case(seed):
    """A measured Qiskit circuit, and Qiskit's probabilities with the first bit leftmost."""
    rng = np.random.default_rng(seed)
    circuit = QuantumCircuit(QuantumRegister(2, "a"), QuantumRegister(3, "b"))
    circuit.compose(random_circuit(5, 3, max_operands=3, seed=seed), inplace=True)
    circuit.barrier()
    for width in (2, 3):
        custom = random_circuit(width, 2, max_operands=2, seed=seed + width)
        custom.name = f"custom{width}"
        circuit.append(custom.to_gate(), rng.permutation(5)[:width].tolist())
    circuit.cry(0.7, 3, 1, ctrl_state=0)
    qubits = rng.permutation(5)[: rng.integers(2, 5)].tolist()
    expected = Statevector(circuit).probabilities(qubits[::-1])
    circuit.add_register(ClassicalRegister(2, "m"), ClassicalRegister(3, "k"))
    bits = np.sort(rng.permutation(5)[: len(qubits)])
    for index in rng.permutation(len(qubits)):
        circuit.measure(qubits[index], int(bits[index]))
    return circuit, expected


@pytest.fixture(scope="module")
def imported():
    return [
        (loaded, expected)
        for circuit, expected in map(random_case, range(12))
        for loaded in (
            parse_circuit(qasm2.dumps(circuit)),
            parse_circuit(qasm3.dumps(circuit)),
            from_qiskit(circuit),
        )
    ]


@pytest.mark.parametrize("spec", SIMULATORS)
def test_random_qiskit_circuits_give_qiskits_probabilities(spec, imported):
    results = get_backend(spec).run_batch([circuit for circuit, _ in imported])
    for result, (_, expected) in zip(results, imported, strict=True):
        np.testing.assert_allclose(result.probabilities, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("spec", SIMULATORS)
def test_compiled_text_loads_again(spec, imported):
    with_reset = Circuit(2).h(0).cx(0, 1).reset(0), [0.5, 0.5, 0, 0]
    for circuit, expected in [*imported[2:9:3], with_reset]:
        again = parse_circuit(get_backend(spec).compile(circuit).text)
        np.testing.assert_allclose(
            get_backend("local").run(again).probabilities, expected, atol=1e-9
        )


def test_qiskit_gates_keep_their_matrix_and_narrow_ones_stay_one_gate():
    standard = library.get_standard_gate_name_mapping()
    gates = [
        gate.base_class(*[0.3, 0.8, 1.4, 2.1][: len(gate.params)])
        for name, gate in standard.items()
        if name not in ("measure", "reset", "delay")
    ]
    impostor = QuantumCircuit(1, name="x", global_phase=0.4)
    impostor.h(0)
    gates += [
        impostor.to_gate(),
        library.RZXGate(0.4).control(2, ctrl_state=1, annotated=False),
        library.CUGate(0.1, 0.2, 0.3, 0.4, ctrl_state=0),
        library.UnitaryGate(random_unitary(8, seed=1)),
        library.DiagonalGate(np.exp(1j * np.arange(4) ** 2)),
        library.SXGate().power(0.3, annotated=True).control(2, ctrl_state=2, annotated=True),
        library.QFTGate(3),
    ]
    for gate in gates:
        circuit = QuantumCircuit(max(gate.num_qubits, 1))
        circuit.append(gate, range(gate.num_qubits))
        ours = from_qiskit(circuit)
        expected = Operator(circuit).reverse_qargs().data
        np.testing.assert_allclose(ours.matrix(), expected, atol=1e-10, err_msg=gate.name)
        assert gate.num_qubits > 2 or len(ours.operations) == 1, gate.name


def test_initialize_and_loops_of_a_qiskit_circuit():
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.initialize([0, 0.6, 0, 0.8j], [0, 1])
    with circuit.for_loop(range(3)) as step:
        circuit.rx(step * np.pi / 3, 2)
    found = get_backend("local").run(from_qiskit(circuit)).probabilities
    np.testing.assert_allclose(found, [0, 0, 0, 0, 0, 0.36, 0, 0.64], atol=1e-12)


def test_a_qiskit_circuit_says_what_it_needs():
    circuit = QuantumCircuit(1)
    circuit.rx(Parameter("theta"), 0)
    with pytest.raises(InputError, match="from_qiskit"):
        get_backend("local").run(circuit)
    with pytest.raises(UnsupportedError, match=r"free parameter \(theta\)"):
        from_qiskit(circuit)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TWO + "sx q[0]; sxdg q[0]; cp(1) q[0], q[2];", Circuit(3).phase(1, 2, controls=0)),
        (TWO + "gate swap a, b { cx b, a; } swap q[0], q[1];", Circuit(3).cx(1, 0)),
        (THREE + "negctrl @ inv @ s q[2], q[0];", Circuit(3).x(2).sdg(0, controls=2).x(2)),
        (THREE + "pow(1/2) @ z q[0]; pow(-2) @ t q[1];", Circuit(3).s(0).sdg(1)),
        (THREE + "gphase(1); ctrl @ gphase(2) q[1];", Circuit(3).diagonal([1, 3], 1)),
        (
            THREE
            + "gate g(z1, a1) w { rx(z1 * a1) w; gphase(a1); } ctrl(2) @ g(3, 2) q[2], q[1], q[0];",
            Circuit(3).rx(6, 0, controls=[1, 2]).phase(2, 1, controls=2),
        ),
        (
            THREE
            + "const int n = 2; for int i in [1:n] { cx q[i - 1], q[i]; } let r = q[1:2]; h r;",
            Circuit(3).cx(0, 1).cx(1, 2).h(1).h(2),
        ),
        ("OPENQASM 3; cnot $9, $4; bit b = measure $9;", Circuit(2).cx(1, 0).measure(1)),
        quil("# OPENQASM\nCONTROLLED DAGGER S 17 3", Circuit(2).sdg(0, controls=1)),
        quil(
            "FORKED CONTROLLED RY(1, 2) 0 1 2", Circuit(3).multiplexed_ry([0, 1, 0, 2], [0, 1], 2)
        ),
        quil("DEFGATE X(%a):\n\t1, 0\n\t0, cis(%a)\nX(2) 0", Circuit(1).phase(2, 0)),
        quil("DEFGATE G:\n  0.707107, 0.707107\n  0.707107, -0.707107\nG 0", Circuit(1).h(0)),
        quil("DEFGATE P AS PERMUTATION:\n    1, 2, 3, 0\nP 0 1", Circuit(2).x(1).cx(1, 0)),
        quil(
            "DEFCIRCUIT B(%t) a b:\n    RX(%t/2) a\n    CNOT a b\n\nRESET\nB(2) 1 0",
            Circuit(2).rx(1, 1).cx(1, 0),
        ),
        quil(
            "DECLARE z BIT[3]\nDECLARE a BIT\nX 5\nMEASURE 5 a\nMEASURE 8 z[2]",
            Circuit(2).x(0).measure([1, 0]),
        ),
    ],
)
def test_meaning(text, expected):
    circuit = parse_circuit(text)
    np.testing.assert_allclose(circuit.matrix(), expected.matrix(), atol=1e-12)
    assert circuit.measured == expected.measured


def test_standard_gates_keep_their_names():
    circuit = QuantumCircuit(3)
    circuit.sx(0), circuit.cp(1, 0, 1), circuit.ccx(0, 1, 2), circuit.ecr(0, 1), circuit.iswap(1, 2)
    for text in (qasm2.dumps(circuit), qasm3.dumps(circuit)):
        names = [op.name for op in parse_circuit(text).operations if op.qubits]
        assert names == ["sx", "cphase", "ccx", "ecr", "iswap"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TWO + "h q;\nif (c == 1) h q;\nopaque g a;\ng q;", "line 7: the opaque gate 'g'"),
        (TWO + "if (c == 0) measure q -> c;", "line 4: measuring into all of c under a condition"),
        (TWO + "opaque magic a; magic q[0];", "line 4: the opaque gate 'magic'"),
        (TWO + 'include "other.inc";', "line 4: include"),
        (THREE + 'include "other.inc";', "line 4: include"),
        (THREE + "while (c[0]) x q[0];", "line 4: a 'while' loop"),
        (THREE + "if (c[0] + c[1] == 1) x q[0];", "line 4: '\\+' on bits"),
        (THREE + "if (c == -1) x q[0];", "line 4: the number -1"),
        (THREE + "c[0] = 1;", "line 4: a classical assignment"),
        quil("DECLARE b BIT\nMEASURE 0 b\nRX(pi*b) 0", "line 3: an angle that depends on b"),
        quil("DECLARE t REAL\nJUMP-WHEN @a t\nLABEL @a", "line 2: a jump that depends on the REAL"),
        (THREE + "input float turn;", "line 4: a free parameter"),
        (THREE + "delay[10ns] q;", "line 4: delay"),
        (THREE + "#pragma braket noise bit_flip(0.1) q[0]", "line 4: the pragma 'braket noise"),
        quil('X 0\nPRAGMA READOUT-POVM 0 "(1 0 0 1)"', "line 2: PRAGMA READOUT-POVM"),
        quil("DECLARE t REAL\nRX(t) 0", "line 2: a free parameter"),
        quil("DECLARE b BIT\nLABEL @a\nJUMP-WHEN @a b", "line 3: JUMP-WHEN backward"),
        quil('INCLUDE "other.quil"', "line 1: INCLUDE"),
    ],
)
def test_refusals_name_the_cause_and_the_line(text, message):
    with pytest.raises(UnsupportedError, match=message):
        parse_circuit(text)


@pytest.mark.parametrize("head", [TWO, THREE, quil("X 0\n\nX 1\n")])
def test_a_syntax_error_has_its_line(head):
    with pytest.raises(InputError, match="line 4"):
        parse_circuit(head + "h q[0] ) q[1];")


DOUBLING = "gate g0 a { x a; }" + "".join(
    f"gate g{i + 1} a {{ g{i} a; g{i} a; }}" for i in range(30)
)
QUIL_DOUBLING = "DEFCIRCUIT G0:\n    X 0\n" + "".join(
    f"DEFCIRCUIT G{i + 1}:\n    G{i}\n    G{i}\n" for i in range(30)
)


@pytest.mark.parametrize(
    "text",
    [
        TWO + "qreg r[2000000000];",
        TWO + "qreg r[90000];" + "h r;" * 1000,
        TWO + DOUBLING + "g30 q[0];",
        TWO + f"rx({'(' * 9999}1{')' * 9999}) q[0];",
        TWO + f"rx({'-' * 99999}1) q[0];",
        TWO + "creg d[90000];" + "if (d == 0) x q[0];" * 1000,
        THREE + "rx(2**1000) q;",
        THREE + "qubit[2000000 * 1000] r;",
        THREE + "bit[2000000000] r;",
        THREE + DOUBLING + "g30 q[0];",
        THREE + "for int i in [0:9999] for int j in [0:9999] x q[0];",
        THREE + "pow(1000000000) @ ccx q[0], q[1], q[2];",
        "OPENQASM 3; x $2000000000;",
        quil(QUIL_DOUBLING + "G30"),
        quil("DEFCIRCUIT A:\n    A\nA"),
    ],
    ids=lambda text: text[-24:],
)
def test_limits(text):
    with pytest.raises(CapacityError, match="over the limit"):
        parse_circuit(text)


WORDS = (
    "h|x|cx|rx|g|gate|q|c|a|[0]|[9]|[99999999999999999999]|(1/0)|(1e999)|(pi)|{|}|;|;|,|->|=|$1|é"
    "|measure|reset|ctrl @|pow(0.5) @|qreg|\n|\n    |H|RX|CNOT|0|1|DEFGATE|DEFCIRCUIT|:"
    "|FORKED|MEASURE|if (c == 1)|else|JUMP @a|LABEL @a|HALT"
)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.sampled_from([TWO, THREE, ""]),
    st.lists(st.sampled_from(WORDS.split("|")), max_size=8).map(" ".join) | st.text(max_size=20),
)
def test_any_text_gives_a_sound_circuit_or_an_error_of_ours(head, body):
    try:
        circuit = parse_circuit(head + body)
    except KetwiseError:
        return
    assert get_backend("local").run(circuit).probabilities.sum() == pytest.approx(1)
