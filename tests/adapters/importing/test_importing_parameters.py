"""Free parameters are bound on loading."""

import numpy as np
import pytest
from braket import circuits as braket
from braket.ir.openqasm import Program as OpenQASM
from qiskit import QuantumCircuit, qasm3
from qiskit.circuit import Parameter, ParameterVector
from qiskit.quantum_info import Operator
from simulators import needs_pyquil

from ketwise.adapters.importing import from_braket, from_pyquil, from_qiskit, parse_circuit
from ketwise.core import Circuit, InputError

THREE = "OPENQASM 3.0;\n\nqubit[2] q;\n"
TURN = THREE + "input float t; rx(t) q[0];"
QUIL = "DECLARE t REAL[2]\nDECLARE unused REAL\nRX(t) 0\nRY(2*t[1]^2) 1"
TURNED = Circuit(2).rx(0.5, 0).ry(8, 1)


def quil(*values):
    return pytest.param(*values, marks=needs_pyquil)


@pytest.mark.parametrize(
    ("text", "values", "expected"),
    [
        (THREE + "input angle t; rx(t / 2) q[0]; ry(t + 7) q[1];", {"t": 1}, TURNED),
        (
            THREE + "input array[float, 2] t; rx(t[0]) q[0]; ry(t[-1]) q[1];",
            {"t": (0.5, 8)},
            TURNED,
        ),
        (
            THREE + "input array[float, 1] t; for float a in t { rx(a / 2) q[0]; } ry(8) q[1];",
            {"t": 1},
            TURNED,
        ),
        (
            THREE + "input uint n; input bool on; for int i in [1:n] { if (on) x q[n - i]; }",
            {"n": 2, "on": True},
            Circuit(2).x(1).x(0),
        ),
        quil(QUIL, {"t": np.array([0.5, 2])}, TURNED),
        quil(QUIL, {"t[0]": 0.5, "t[1]": 2, "unused": 1}, TURNED),
        quil(QUIL, {"t": 0.5, "t[1]": 2}, TURNED),
        quil("DECLARE t REAL\nRX(t) 0", {"t": [0.5]}, Circuit(1).rx(0.5, 0)),
    ],
)
def test_texts(text, values, expected):
    assert parse_circuit(text, parameters=values) == expected


def test_qiskits_parameters_and_vectors():
    single, vector, circuit = Parameter("a"), ParameterVector("θ", 11), QuantumCircuit(2)
    for index, element in enumerate(vector):
        circuit.cry(element * single, index % 2, 1 - index % 2)
        circuit.rx(element**2 + single.sin() / 3, 0)
    values = np.linspace(-1, 2, 11)
    expected = Operator(circuit.assign_parameters({single: 0.7, vector: values})).reverse_qargs()
    for loaded in (
        from_qiskit(circuit, parameters={single: 0.7, vector: values}),
        from_qiskit(circuit, parameters={"a": 0.7} | dict(zip(vector, values, strict=True))),
        parse_circuit(qasm3.dumps(circuit), parameters={"a": 0.7, "θ": values}),
    ):
        np.testing.assert_allclose(loaded.matrix(), expected.data, atol=1e-12)
    assert circuit.num_parameters == 12


def test_brakets_free_parameters():
    def built(alpha, beta):
        return braket.Circuit().h(0).rx(1, alpha**2 / 3, control=0).xy(0, 1, alpha - 1 / beta)

    alpha = braket.FreeParameter("alpha")
    circuit = built(alpha, braket.FreeParameter("beta"))
    text = circuit.to_ir("OPENQASM").source
    program = OpenQASM(source=text, inputs={"alpha": 9, "beta": 2, "other": 0})
    for loaded in (
        from_braket(circuit, parameters={alpha: 0.7, "beta": 2}),
        from_braket(program, parameters={"alpha": 0.7}),
        parse_circuit(text, parameters={"alpha": 0.7, "beta": 2}),
    ):
        np.testing.assert_allclose(loaded.matrix(), built(0.7, 2).to_unitary(), atol=1e-12)
    with pytest.raises(InputError, match=r"\(alpha, beta\) .* from_braket\(circuit, parameters="):
        from_braket(circuit)


@needs_pyquil
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_pyquils_memory_references():
    from pyquil import Program, gates

    program = Program()
    t = program.declare("t", "REAL", 2)
    program += [gates.RX(t[0], 0), gates.RY(4 * t[1], 1)]
    for values in ({t: [0.5, 2]}, {t[0]: 0.5, t[1]: 2}):
        assert from_pyquil(program, parameters=values) == TURNED


@pytest.mark.parametrize(
    ("text", "values", "complaint"),
    [
        (TURN, None, r"line 4: a free parameter \(t\) .* parameters=\{'t': 0.5\}"),
        (TURN, {"t": 1, "u": 2}, "gives u, but there is no such free parameter. Choose from: t"),
        (TURN, {"t": [1, 2]}, r"gives t\[1\]"),
        (TURN, {"t": 1, "t[0]": 2}, "gives t twice"),
        (TURN, {"t": np.inf}, "'t' must be a finite real number"),
        (TURN, {"t": "0.5"}, "'t' must be a finite real number"),
        (TURN, {"t": 1j}, "'t' must be a finite real number"),
        (TURN, {0: 1}, "must be names"),
        (TURN, [0.5], "must map names to numbers"),
        ('include "stdgates.inc"; input float t;', {"t": 1}, "'t' is taken, perhaps by a gate"),
        (THREE + "input int n;", {"n": 0.5}, "n takes a whole number"),
        (THREE + "input bool b;", {"b": 2}, "0 or 1"),
        (THREE + "input array[float, 1] t; rx(t[1]) q;", {"t": 2}, "no element 1"),
        ("OPENQASM 2.0; qreg q[1];", {"t": 1}, "gives t, .* Leave it out"),
        quil(QUIL, {"t": 1, "unused": 0}, r"line 4: a free parameter \(t\[1\]\)"),
    ],
)
def test_a_mistake_is_named(text, values, complaint):
    with pytest.raises(InputError, match=complaint):
        parse_circuit(text, parameters=values)
