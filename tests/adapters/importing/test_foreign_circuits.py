"""The SDKs' own circuits go wherever a `Circuit` does."""

import sys

import numpy as np
import pytest
from braket import circuits as braket
from braket.devices import LocalSimulator
from qiskit import QuantumCircuit
from simulators import SIMULATORS, needs_pyquil

from ketwise.adapters.importing import from_braket
from ketwise.algorithms import estimate
from ketwise.bench import Task, benchmark
from ketwise.core import Circuit, InputError, KetwiseWarning, UnsupportedError, get_backend

OURS = Circuit(2).x(0).ry(0.8, 1).cx(1, 0)


@pytest.fixture(params=["qiskit", "braket", "program", pytest.param("pyquil", marks=needs_pyquil)])
def theirs(request):
    if request.param == "qiskit":
        circuit = QuantumCircuit(2)
        circuit.x(0), circuit.ry(0.8, 1), circuit.cx(1, 0)
        return circuit
    if request.param == "pyquil":
        from pyquil import Program

        return Program("X 3", "RY(0.8) 7", "CNOT 7 3")
    circuit = braket.Circuit().x(3).ry(7, 0.8).cnot(7, 3)
    return circuit if request.param == "braket" else circuit.state_vector().to_ir("OPENQASM")


pytestmark = pytest.mark.filterwarnings("ignore:.*state_vector' was left out")


@pytest.mark.parametrize("spec", SIMULATORS)
def test_every_simulator_takes_them(spec, theirs):
    backend, expected = get_backend(spec), np.abs(OURS.matrix()[:, 0]) ** 2
    for result in (backend.run(theirs), *backend.run_batch([theirs, OURS])):
        np.testing.assert_allclose(result.probabilities, expected, atol=1e-12)
    assert backend.compile(theirs).text == backend.compile(OURS).text
    assert backend.usage([theirs], 10) == backend.usage([OURS], 10)


def test_states(theirs):
    state = OURS.matrix()[:, 0]
    np.testing.assert_allclose(get_backend().state(theirs), state, atol=1e-12)
    np.testing.assert_allclose(
        get_backend().density_matrix(theirs), np.outer(state, state.conj()), atol=1e-12
    )


def test_a_paid_backend_takes_one_or_a_list(theirs, cloud):
    backend = get_backend("fake:qpu?budget=1000")
    for given in (theirs, [theirs]):
        (result,) = backend.submit(given, 200).result()
        assert set(result.counts) == {"10", "01"}


def test_a_benchmark_takes_them(theirs, tmp_path):
    assert Task(theirs).circuit == OURS
    (record,) = benchmark(["local"], circuits={"mine": theirs}, noise=0, out=tmp_path)
    assert (record.status, record.size) == ("ok", 2)


def test_they_are_blocks_of_a_circuit(theirs):
    def built(block):
        circuit = Circuit(3).append(block, [2, 0], controls=1).repeat(block, 2, [0, 1])
        return circuit.read(0, "a").when({"a": 1}, block, [1, 2])

    assert built(theirs) == built(OURS)


def test_one_circuit_is_no_batch_even_if_it_is_iterable(theirs):
    with pytest.raises(InputError, match="for one circuit, use run"):
        get_backend().run_batch(theirs)
    with pytest.raises(InputError, match="a list of circuits"):
        get_backend().usage(theirs)


def test_qiskits_circuits_need_no_extra_and_keep_our_bit_order(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_aer", None)
    circuit = QuantumCircuit(3, 2)
    circuit.x(2)
    circuit.measure([2, 0], [0, 1])
    assert get_backend().run(circuit, 5).counts == {"10": 5}


@pytest.mark.parametrize("measured", [None, [5, 2], [1, 5]])
def test_braket_has_the_qubits_and_the_order_of_its_own_results(measured):
    circuit = braket.Circuit().x(5).i(2).barrier([2, 5])
    circuit = circuit.measure(measured) if measured else circuit
    counts = LocalSimulator().run(circuit, shots=5).result().measurement_counts
    for form in (circuit, circuit.to_ir("OPENQASM")):
        assert get_backend().run(form, 5).counts == counts


def test_brakets_result_types_and_noise():
    circuit = braket.Circuit().x(5).i(2).probability([5, 2])
    (expected,) = LocalSimulator().run(circuit, shots=0).result().values
    assert get_backend().run(circuit).probabilities == pytest.approx(expected)
    with pytest.warns(KetwiseWarning, match="the result type Expectation was left out"):
        from_braket(circuit.expectation(braket.Observable.X(), 2))
    with pytest.raises(UnsupportedError, match="the noise instruction BitFlip"):
        get_backend().run(braket.Circuit().x(0).bit_flip(0, 0.1))


def test_a_matrix_of_brakets_keeps_its_control():
    step = braket.Instruction(braket.Gate.Unitary(np.array([[0, 1j], [1, 0]])), 0, control=1)
    circuit = braket.Circuit([step])
    np.testing.assert_allclose(from_braket(circuit).matrix(), circuit.to_unitary(), atol=1e-12)


def test_what_is_no_circuit_says_what_to_do():
    with pytest.raises(InputError, match=r"got str. Read it with load_circuit"):
        get_backend().run("H 0")
    with pytest.raises(InputError, match=r"got dict. Give a ketwise.core.Circuit, or"):
        Circuit(1).append({})


def test_a_part_keeps_the_numbers_of_its_qubits():
    flip, read = braket.Circuit().x(2), Circuit(3).x(0).read(0, "a")
    assert get_backend().run(Circuit(3).append(flip), 5).counts == {"001": 5}
    assert get_backend().run(Circuit(3).repeat(flip, 3), 5).counts == {"001": 5}
    assert get_backend().run(read.when({"a": 1}, flip), 5).counts == {"101": 5}
    assert estimate(flip, "IIZ").value == pytest.approx(-1)
    assert estimate(flip, "ZII").value == pytest.approx(1)


def test_a_state_keeps_the_gate_that_no_measurement_sees():
    circuit = QuantumCircuit(1, 1)
    circuit.x(0), circuit.measure(0, 0), circuit.x(0)
    assert estimate(circuit, "Z").value == pytest.approx(1)
    np.testing.assert_allclose(get_backend().density_matrix(circuit), np.diag([1, 0]), atol=1e-12)


def test_a_state_has_no_qubit_for_reporting_a_bit():
    circuit = QuantumCircuit(2, 2)
    circuit.h([0, 1]), circuit.measure([0, 1], [0, 1])
    with circuit.if_test((circuit.cregs[0], 1)):
        circuit.x(0), circuit.measure(0, 0)
    assert estimate(circuit, "ZZ").value == pytest.approx(0.5)  # 00, 00, 01 or 11
