"""Texts that tools read differently, and what each tool writes beyond the specifications."""

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.stats import unitary_group
from simulators import needs_pyquil

from ketwise.adapters.importing import load_circuit, parse_circuit
from ketwise.core import (
    CapacityError,
    Circuit,
    InputError,
    KetwiseWarning,
    UnsupportedError,
    get_backend,
)

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[2]; creg c[2];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[2] q; bit[2] c;\n'
BARE = "OPENQASM 3.0;\nqubit[2] q;\n"
HQSLIB = TWO.replace("qelib1", "hqslib1")
ONE, X, Y, Z = (
    np.eye(2),
    np.array([[0, 1], [1, 0]]),
    np.array([[0, -1j], [1j, 0]]),
    np.diag([1, -1]),
)
XX, YY, ZZ = (np.kron(pauli, pauli) for pauli in (X, Y, Z))


def quil(*values):
    return pytest.param(*values, marks=needs_pyquil)


def assert_outcomes(text, expected):
    found = get_backend("local").run(parse_circuit(text)).probabilities
    np.testing.assert_allclose(found, expected, rtol=0, atol=5e-5)


def assert_matrix(text, expected):
    np.testing.assert_allclose(parse_circuit(text).matrix(), expected, rtol=0, atol=1e-12)


def rotation(generator):
    return expm(-0.5j * generator)


def special_u(theta, phi, lam):
    return rotation(phi * Z) @ rotation(theta * Y) @ rotation(lam * Z)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        quil("X 0\nPISWAP(pi/2) 0 1", [0, 0.5, 0.5, 0]),
        quil("DEFGATE G:\n    0, 1,\n    1, 0, # rows\nG 0", [0, 1]),
        quil("DEFGATE G AS PERMUTATION:\n    1, 0,\nG 0", [0, 1]),
        (TWO + "ryy(0.6) q[0], q[1];", [0.9127, 0, 0, 0.0873]),
        (THREE + "ryy(0.6) q[0], q[1];", [0.9127, 0, 0, 0.0873]),
        (BARE + "x q[0]; xy(1.0) q[0], q[1];", [0, 0.2298, 0.7702, 0]),
        (THREE + "sxdg q[0]; rx(-pi/2) q[0];", [0, 0, 1, 0]),
        (TWO + "x q[0]; measure q[0] -> c[0]; x q[0]; measure q[1] -> c[1];", [0, 0, 1, 0]),
        (THREE + "x q; x q[1]; c = measure q; x q[1];", [0, 0, 1, 0]),
        (TWO + "qreg r[1]; gate g(cs) p { rx(cs) p; } g(pi) r; measure r[0] -> c[0];", [0, 1]),
        (TWO + "gate g(a) r { rx(a) r; } g(pi) q[1];", [0, 1, 0, 0]),
        (TWO + "gate ryy(a) b, c { x c; } ryy(1) q[0], q[1];", [0, 1, 0, 0]),
        (TWO + "gate gphase(a) b { x b; } gphase(1) q[1];", [0, 1, 0, 0]),
        (BARE + "x q[0];\n#pragma braket result probability q[1], q[0]", [0, 1, 0, 0]),
        (BARE + "x q[0];\n#pragma braket result probability all", [0, 0, 1, 0]),
        ("OPENQASM 3;\nx $4; h $2;\n#pragma braket result probability $4", [0, 1]),
        (TWO + "measure q -> c; x q[0];", [1, 0, 0, 0]),
        (TWO + "x q; measure q -> c; x q; x q;", [0, 0, 0, 1]),
        (TWO + "x q; measure q -> c; x q; measure q[0] -> c[0];", [0, 1, 0, 0]),
        (THREE + "x q; measure q; x q;", [1, 0, 0, 0]),
        (THREE + "rx(2**2 * arcsin(sqrt(0.5))) q[7 % 2];", [0, 1, 0, 0]),
        (THREE + "x q[0:-1];", [0, 0, 0, 1]),
        (THREE + "x q[0]; c = measure q[1:-1:0];", [0, 1, 0, 0]),
        (THREE + "x q[-1:]; x q[:0]; rx(4 / 2 * pi) q;", [0, 0, 0, 1]),
    ],
)
def test_outcomes(text, expected):
    assert_outcomes(text, expected)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            TWO + "gphase(0.1) ; gphase(0.2) q[0]; gphase((0.3)) q[0],q[1];",
            np.exp(-0.6j) * np.eye(4),
        ),
        (HQSLIB + "Rz(1) q[0]; U1q(2, pi/2) q[1];", np.kron(rotation(Z), rotation(2 * Y))),
        (HQSLIB + "ZZ q[0], q[1]; RZZ(1) q[0], q[1]; x q;", XX @ rotation((np.pi / 2 + 1) * ZZ)),
        (HQSLIB + "Rxxyyzz(1, 2, 3) q[0], q[1];", rotation(XX + 2 * YY + 3 * ZZ)),
        quil("SQISWAP 0 1", rotation(-np.pi / 4 * (XX + YY))),
        quil(
            "DEFGATE G(%t) a b AS PAULI-SUM:\n    XZ(%t) b a\n    Y(0.5) b\nG(1) 0 1",
            rotation(2 * np.kron(Z, X) + np.kron(ONE, Y)),
        ),
    ],
)
def test_matrices(text, expected):
    assert_matrix(text, expected)


@pytest.mark.parametrize(
    ("text", "warning", "expected"),
    [
        quil("I 0\nRX(2^3^2/1000) 0", "line 2: a power", [0.9359, 0.0641]),
        (
            THREE
            + "gate flip a { U(pi,0,pi) a; gphase(-pi/2); } h q; ctrl @ flip q[0], q[1]; h q;",
            "as the specification defines",
            [1, 0, 0, 0],
        ),
        (THREE + "rx(1 / 2 * pi) q;", "line 4: an angle divides two integers", [1, 0, 0, 0]),
        (
            THREE + "x q[1]; c = measure q; if (int[2](c) == 2) x q; c = measure q;",
            "line 4: a register cast to int",
            [0, 0, 1, 0],
        ),
        (
            BARE + "bit[2] b; cnot q[0], q[1]; x q[0]; b = measure q; if (uint[2](b) == 2) x q;"
            "b = measure q;",
            "as Braket reads it",
            [0, 1, 0, 0],
        ),
        (THREE + "x q[1:2];", "line 4: a range reaches outside", [0, 1, 0, 0]),
        (
            BARE + "x q[0];\n#pragma braket result expectation x(q[0]) @ z(q[1])",
            "line 4: the pragma 'result expectation' was left out",
            [0, 0, 1, 0],
        ),
        (
            BARE + "x q[0];\n#pragma braket result probability q[0]\n" * 2,
            "line 6: the pragma 'result probability' was left out",
            [1, 0],
        ),
        (
            BARE + "x q[0]; bit b = measure q[0];\n#pragma braket result probability q[1]",
            "measures into bits",
            [0, 1],
        ),
    ],
)
def test_a_doubtful_reading_warns(text, warning, expected):
    with pytest.warns(KetwiseWarning, match=warning):
        assert_outcomes(text, expected)


@needs_pyquil
@pytest.mark.parametrize(
    ("expression", "value"),
    [("2^-1^2", 0.5), ("-2^2", -4), ("2^2^-1^3", 2**0.5), ("i*sqrt(-4)", -2), ("i*(-1)^0.5", -1)],
)
def test_quil_powers_follow_the_specification(expression, value):
    with pytest.warns(KetwiseWarning, match="pyQuil reads it otherwise"):
        assert_matrix(f"RX({expression}) 0", rotation(value * X))


@needs_pyquil
@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("(2^3)^2", 64),
        ("2^(1^2)", 2),
        ("(-2)^2", 4),
        ("2^2^2", 16),
        ("1 - 3*2^2/4", -2),
        ("cos(1)^2 + sin(2)*exp(1) + sqrt(4)*cis(pi)", np.cos(1) ** 2 + np.sin(2) * np.e - 2),
    ],
)
def test_quil_powers_that_all_read_alike_give_no_warning(expression, value):
    assert_matrix(f"RX({expression}) 0", rotation(value * X))


@needs_pyquil
def test_quil_can_is_the_matrix_of_the_specification():
    with pytest.warns(KetwiseWarning, match="CAN"):
        found = parse_circuit("CAN(0.3, 0.8, 1.9) 0 1").matrix()
    outer, inner = np.exp([-0.4j, 0.7j]), np.exp([-1.5j, 1.2j])
    np.testing.assert_allclose(
        found[0], [outer.mean(), 0, 0, (outer[1] - outer[0]) / 2], atol=1e-12
    )
    np.testing.assert_allclose(
        found[1], [0, inner.mean(), (inner[0] - inner[1]) / 2, 0], atol=1e-12
    )


@pytest.mark.parametrize(
    ("head", "gate", "reading", "phase"),
    [
        (THREE, "U", "the specification", 3),
        (BARE, "U", "the specification", 3),
        (THREE, "u3", "the specification", 0),
        (THREE + "gate g _gate_q_0 { }", "U", "Qiskit", 2.5),
        (THREE + "gate g _gate_q_0 { }", "u3", "Qiskit", 2.5),
        (BARE + "i q;", "U", "Braket", 2.5),
        ("OPENQASM 3.0;\nbit[2] b;\nqubit[2] q;", "U", "Braket", 2.5),
    ],
)
def test_a_controlled_u_has_the_phase_that_its_writer_means(head, gate, reading, phase):
    expected = block_diag(ONE, np.exp(1j * phase) * special_u(1, 2, 3))
    with pytest.warns(KetwiseWarning, match=f"as {reading} defines"):
        assert_matrix(f"{head} ctrl @ {gate}(1, 2, 3) q[0], q[1];", expected)


def test_a_phase_of_u_that_stays_global_gives_no_warning():
    text = THREE + "u2(2, 3) q[0]; pow(2) @ U(1, 0, 0) q[1]; ctrl @ U(0, 0, pi) q[0], q[1];"
    apart = np.kron(special_u(np.pi / 2, 2, 3), np.exp(1j) * rotation(2 * Y))
    assert_matrix(text, block_diag(ONE, Z) @ apart)


def test_compiled_text_keeps_its_global_phase():
    matrix = unitary_group.rvs(4, random_state=1)
    text = get_backend("local").compile(Circuit(2).unitary(matrix, [0, 1])).text
    assert "U(" in text
    assert_matrix(text, matrix)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        quil("X 0\nJUMP @a", InputError, "line 2: JUMP needs one LABEL @a, but there are 0"),
        quil("JUMP @a\nLABEL @a\nLABEL @a", InputError, "but there are 2"),
        (THREE + "// The result is the first 3 bit(s).", InputError, "2 are declared"),
        (BARE + "cc_prx(1, 0, 7) q[0];", InputError, "key 7. Give it to a measure_ff"),
        (THREE + "rx(sqrt(-1)) q;", InputError, "sqrt.-1. is not a finite real"),
        (THREE + "gpi(0.25) q;", InputError, "'gpi' is not defined"),
        (HQSLIB + "gphase(1)\nq[0];\nU1q(1) q[0];", InputError, "line 6: .* 'U1q' takes 2"),
        (BARE + "#pragma braket result probability q[0] q[1]", InputError, "not a list of qubits"),
        quil("DEFGATE G:\n    0, 1\n    1 0\nG 0", InputError, "'1 0'.* one comma between"),
        quil("RX(pi-1) 0", UnsupportedError, "spaces around a minus"),
    ],
)
def test_errors_name_the_cause(text, error, message):
    with pytest.raises(error, match=message):
        parse_circuit(text)


def test_openqasm_3_is_refused_before_its_parser_fills_the_memory(monkeypatch):
    monkeypatch.setenv("KETWISE_MEMORY_GIB", "0.01")
    with pytest.raises(CapacityError, match=r"parsing it needs .* GiB"):
        parse_circuit(THREE + "h q;" * 10_000)


def test_a_huge_file_is_refused_by_its_size(tmp_path):
    with (path := tmp_path / "huge.qasm").open("wb") as file:
        file.truncate(250 * 2**20)
    with pytest.raises(CapacityError, match="limit of 8 MiB"):
        load_circuit(path)


def test_the_warning_says_how_a_negative_quotient_was_rounded():
    with pytest.warns(KetwiseWarning, match="-1/2 was read as -1"):
        circuit = parse_circuit("OPENQASM 3.0; qubit q; rx(-1/2) q;")
    assert circuit.operations[0].gate.angle == -1
