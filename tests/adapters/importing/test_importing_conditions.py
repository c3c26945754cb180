"""Measurement in mid-circuit and conditions, against the SDKs' own simulators."""

import numpy as np
import pytest
from branches import branch_probabilities, random_dynamic
from qiskit import QuantumCircuit, qasm2, qasm3
from qiskit.circuit.classical import expr
from qiskit_aer import AerSimulator
from simulators import SIMULATORS, needs_pyquil

from ketwise.adapters.importing import from_braket, from_pyquil, from_qiskit, parse_circuit
from ketwise.core import CapacityError, Circuit, Device, UnsupportedError, get_backend

TWO = 'OPENQASM 2.0;\ninclude "qelib1.inc";\nqreg q[3]; creg c[3];\n'
THREE = 'OPENQASM 3.0;\ninclude "stdgates.inc";\nqubit[3] q; bit[3] c;\n'
X = Circuit(1).x(0)
SHOTS = 3000


def quil(*values):
    return pytest.param(*values, marks=needs_pyquil)


def outcomes(circuit):
    table = get_backend().run(circuit).probabilities
    return {f"{j:0{len(circuit.measured)}b}": p for j, p in enumerate(table) if p > 1e-12}


def random_test(rng, circuit, depth=2):
    register, bit = circuit.cregs[0], circuit.clbits[rng.integers(3)]
    if depth and rng.integers(3):
        join = rng.choice([expr.logic_and, expr.logic_or, expr.bit_xor])
        return join(*(random_test(rng, circuit, depth - 1) for _ in range(2)))
    if rng.integers(2):
        return rng.choice([expr.lift, expr.logic_not])(bit)
    compare = rng.choice([expr.equal, expr.not_equal, expr.less, expr.greater_equal])
    return compare(register, int(rng.integers(8)))


def grow(rng, circuit, length, depth, plain=False):
    """`plain` keeps to OpenQASM 2. Any block may overwrite the bits of its own condition."""
    for _ in range(length):
        (a, b, _), kind = rng.permutation(3).tolist(), rng.integers(6 if depth else 3)
        if kind == 0:
            circuit.ry(rng.uniform(1, 2), a)
        elif kind == 1:
            circuit.measure(a, b)
        elif kind == 2:
            circuit.cry(2.5, a, b) if rng.integers(3) else circuit.reset(a)
        elif plain:
            with circuit.if_test((circuit.cregs[0], int(rng.integers(8)))):
                grow(rng, circuit, 1, 0)
        elif kind == 3:
            with circuit.switch(circuit.cregs[0]) as case:
                for values in (rng.permutation(8)[:3].tolist(), [case.DEFAULT]):
                    with case(*values):
                        grow(rng, circuit, 2, 0)
        else:
            with circuit.if_test(random_test(rng, circuit)) as otherwise:
                grow(rng, circuit, 2, depth - 1)
            with otherwise:
                grow(rng, circuit, 1, depth - 1)


@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("seed", range(8))
def test_random_qiskit_circuits_give_aers_counts(seed, plain):
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(3, 3)
    circuit.h(range(3))
    circuit.measure(range(3), range(3))
    circuit.ry(1, range(3))
    grow(rng, circuit, 14 if plain else 4, 2, plain)
    circuit.measure(seed % 3, 0)
    counts = AerSimulator().run(circuit, shots=SHOTS, seed_simulator=1).result().get_counts()
    loaded = from_qiskit(circuit)
    found = get_backend().run(loaded).probabilities
    sampled = [counts.get(f"{j:03b}"[::-1], 0) / SHOTS for j in range(8)]
    assert (np.abs(found - sampled) < 4.5 * np.sqrt(np.abs(found) / SHOTS) + 1e-9).all()
    again = parse_circuit((qasm2 if plain else qasm3).dumps(circuit))
    np.testing.assert_allclose(get_backend().run(again).probabilities, found, atol=1e-10)


@pytest.mark.parametrize(
    ("condition", "holds"),
    [
        ("c", lambda n: n),
        ("!c[1]", lambda n: not n & 2),
        ("c[0] == false || c[2] != 0", lambda n: not n & 1 or n & 4),
        ('c == "011"', lambda n: n == 3),
        ("c == 9", lambda n: False),
        ("5 >= c && c > 1", lambda n: 1 < n <= 5),
        ("c[1:2] == 1", lambda n: n >> 1 == 1),
        ("(~c & 5) == 1 + 3", lambda n: ~n & 5 == 4),
        ("(c << 1) == 4 || (c >> 2) == c[0]", lambda n: n % 4 == 2 or n >> 2 == n & 1),
        ("uint[2](c) <= 1 && bool(c) && 2 > 1", lambda n: n and n % 4 <= 1),
        ("int[3](c) == 2 || never", lambda n: n == 2),
    ],
)
def test_a_condition_holds_for_the_values_that_it_should(condition, holds):
    text = THREE + 'qubit r; bit[1] never = "0"; bit d; h q; c = measure q;'
    found = outcomes(parse_circuit(f"{text} if ({condition}) x r; d = measure r;"))
    assert set(found) == {f"{n:03b}"[::-1] + "01"[bool(holds(n))] for n in range(8)}


def test_qiskits_other_expressions():
    circuit = QuantumCircuit(4, 4)
    register = circuit.cregs[0]
    circuit.h(range(3))
    circuit.measure(range(3), range(3))
    mixed = expr.bit_or(expr.shift_left(register, 1), expr.bit_and(expr.bit_not(register), 1))
    with circuit.if_test(expr.logic_and(expr.index(mixed, 2), expr.bit_and(register, 5))):
        circuit.x(3)
    circuit.measure(3, 3)
    found = outcomes(from_qiskit(circuit))
    assert {bits for bits in found if bits[3] == "1"} == {"1101", "0111", "1111"}


@needs_pyquil
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_random_forward_jumps_end_where_pyquils_interpreter_does():
    from pyquil import Program
    from pyquil.pyqvm import PyQVM

    rng = np.random.default_rng(0)
    for _ in range(40):
        lines = ["DECLARE ro BIT[3]", *(f"X {q}" for q in range(3) if rng.integers(2))]
        lines += [f"MEASURE {q} ro[{q}]" for q in range(3)]
        for place in range(10):
            (a, b, _), label = rng.permutation(3), f"@L{rng.integers(place, min(place + 4, 10))}"
            jumps = [f"JUMP-WHEN {label} ro[{a}]", f"JUMP-UNLESS {label} ro[{a}]"] * 2
            others = [f"X {a}", f"CNOT {a} {b}", f"MEASURE {a} ro[{b}]"] * 3
            lines += [rng.choice([*jumps, *others, f"JUMP {label}", "HALT"]), f"LABEL @L{place}"]
        text = "\n".join([*lines, "MEASURE 1 ro[0]"])
        (bits,) = PyQVM(3).execute(Program(text)).read_memory(region_name="ro")
        assert set(outcomes(parse_circuit(text))) == {"".join(map(str, bits))}, text


@needs_pyquil
def test_pyquils_if_then_joins_again_and_its_while_do_is_refused():
    from pyquil import Program, gates

    program = Program(gates.H(0))
    ro = program.declare("ro", "BIT", 2)
    program += gates.MEASURE(0, ro[0])
    program.if_then(ro[0], Program(gates.X(1)), Program(gates.H(1)))
    program += gates.MEASURE(1, ro[1])
    expected = Circuit(2).h(0).read(0, "ro[0]").when({"ro[0]": 0}, Circuit(1).h(0), [1])
    assert from_pyquil(program) == expected.when({"ro[0]": 1}, X, [1]).measure(["ro[0]", 1])
    assert "Placeholder" in str(program)  # the user's own is left as it was
    with pytest.raises(UnsupportedError, match="JUMP backward"):
        from_pyquil(program.while_do(ro[0], Program(gates.H(0), gates.MEASURE(0, ro[0]))))


def test_qiskits_while_loop_and_variables_are_refused_by_name():
    looping, storing = QuantumCircuit(1, 1), QuantumCircuit(1, 1)
    with looping.while_loop((0, 0)):
        looping.measure(0, 0)
    storing.add_var("flag", True)
    for circuit, complaint in ((looping, "'while' loop"), (storing, "classical assignment")):
        with pytest.raises(UnsupportedError, match=complaint):
            from_qiskit(circuit)


@pytest.mark.filterwarnings("ignore:You are enabling experimental")
def test_brakets_feed_forward_gives_its_simulators_counts():
    from braket import circuits
    from braket.devices import LocalSimulator
    from braket.experimental_capabilities import EnableExperimentalCapability

    with EnableExperimentalCapability():
        circuit = circuits.Circuit().h(0).measure_ff(0, 3).cc_prx(1, np.pi, 0.3, 3).h(0)
        circuit.x(2).measure_ff(2, 0).cc_prx(2, np.pi, 0, 0).cc_prx(3, np.pi, 0, 3)
    counts = LocalSimulator().run(circuit, shots=200).result().measurement_counts
    for loaded in (from_braket(circuit), parse_circuit(circuit.to_ir("OPENQASM").source)):
        assert outcomes(loaded) == pytest.approx(dict.fromkeys(counts, 0.25))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (TWO + "h q[0]; measure q[0] -> c[0]; measure q[0] -> c[1];", {"00": 0.5, "11": 0.5}),
        (TWO + "x q[0]; measure q[0] -> c[0]; reset q[0]; measure q[0] -> c[1];", {"10": 1}),
        (TWO + "if (c == 0) x q[0]; if (c == 1) x q[1];", {"100": 1}),
        (THREE + "h q[0]; measure q[0]; h q[0];", {"000": 0.5, "100": 0.5}),
        (THREE + "for int i in [0:2] { if (i < 2) x q[i + 1]; }", {"011": 1}),
        (
            TWO + "h q[0]; measure q[0] -> c[0]; h q[0]; if (c == 0) measure q[0] -> c[0];",
            {"0": 0.25, "1": 0.75},
        ),
        (
            THREE + "x q[0]; c[0] = measure q[0];"
            "if (c[0]) { c[0] = measure q[1]; x q[2]; } else { h q[2]; } c[1] = measure q[2];",
            {"01": 1},
        ),
        (THREE + "// The result is the first 2 bit(s).\nx q; c[1:2] = measure q[0:1];", {"01": 1}),
        quil("X 0\nI 1\nHALT\nX 1", {"10": 1}),
        quil(
            "DECLARE b BIT\nDEFCIRCUIT CLEAR q:\n    MEASURE q b\n    JUMP-UNLESS @end b\n"
            "    X q\n    LABEL @end\n\nH 0\nCLEAR 0\nX 0\nCLEAR 0\nMEASURE 0 b",
            {"0": 1},
        ),
    ],
)
def test_outcomes(text, expected):
    assert outcomes(parse_circuit(text)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("body", "expected"),
    [
        ("c[0] = measure q[1]; h q[0];", Circuit(3).h(0).measure(1)),
        ("c[0] = measure q[1]; c[0] = measure q[1]; measure q;", Circuit(3).measure(1)),
        ("c[0] = measure q[1]; c[0] = measure q[2];", Circuit(3).measure(2)),
        ("x q[0]; c[0] = measure q[0]; x q[0]; measure q[0];", Circuit(3).x(0).measure(0)),
        ("reset q; h q[0]; measure q;", Circuit(3).h(0)),
        (
            "c[0] = measure q[0]; c[1] = measure q[1]; if (c[0]) x q[2]; c[2] = measure q[2];",
            Circuit(3).read(0, "c[0]").when({"c[0]": 1}, X, [2]).measure(["c[0]", 1, 2]),
        ),
    ],
)
def test_a_measurement_becomes_a_read_only_where_it_must(body, expected):
    circuit = parse_circuit(THREE + body)
    assert (circuit, circuit.bits) == (expected, expected.bits)


def test_a_condition_with_too_many_cases_is_refused():
    head = 'OPENQASM 3; include "stdgates.inc"; qubit[40] q; bit[40] c; c = measure q;\n'
    parity = " ^ ".join(f"c[{i}]" for i in range(40))
    with pytest.raises(CapacityError, match="line 2: a condition is over the limit of 1,024"):
        parse_circuit(f"{head}if ({parity}) x q[0];")
    names = [op.name for op in parse_circuit(f"{head}if (c != 5) x q[0];").operations]
    assert names.count("when") == 40


@pytest.mark.parametrize("spec", SIMULATORS)
def test_a_compiled_dynamic_circuit_loads_again(spec):
    line = Device(native_gates=["rz", "rx", "cz"], edges=[(0, 1), (1, 2), (2, 3)])
    backends = [get_backend(spec)] * 3 + [get_backend(spec, device=line)]
    for seed, backend in enumerate(backends):
        circuit = random_dynamic(seed, length=6)
        again = get_backend().run(parse_circuit(backend.compile(circuit).text))
        np.testing.assert_allclose(again.probabilities, branch_probabilities(circuit), atol=1e-9)


def test_the_text_for_a_noisy_device_model_loads_without_its_noise():
    circuit = random_dynamic(1, length=6)
    again = parse_circuit(get_backend("local?device=garnet").compile(circuit).text)
    found = get_backend().run(again).probabilities
    np.testing.assert_allclose(found, branch_probabilities(circuit), atol=1e-9)
