import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from random_circuits import KINDS, add_random, hermitian, plain_state, random_circuit, seeds
from scipy.linalg import expm

from ketwise.adapters import GateSet
from ketwise.adapters._compile.lowering import lower, unroll
from ketwise.core import CapacityError, Circuit, Hamiltonian, get_backend
from ketwise.core.operation import product

local = get_backend("local")


def lowered(circuit, gate_set=None):
    operations, phase = lower(unroll(circuit.operations), gate_set)
    return Circuit._of(circuit.num_qubits, operations).diagonal([phase], [])


@given(seeds)
def test_lowering_keeps_the_matrix(seed):
    circuit = random_circuit(seed, 5, 5)
    narrow = lowered(circuit)
    assert max(len(op.qubits) for op in narrow.operations) <= 2
    assert_allclose(narrow.matrix(), circuit.matrix(), atol=1e-10)


@given(seeds)
def test_a_target_keeps_the_structure_that_it_has(seed):
    circuit, gate_set = random_circuit(seed, 5, 6), GateSet(frozenset({"ccx"}), 3, 5)
    operations = [gate_set.express(op) for op in lowered(circuit, gate_set).operations]
    assert_allclose(product(operations, 5), circuit.matrix(), atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_many_controls(kind):
    rng = np.random.default_rng(1)
    inner = Circuit(2)
    add_random(inner, kind, rng, most_controls=0)
    circuit = Circuit(9).prepare(rng.normal(size=512), range(9))
    tail = Circuit(9).append(inner, [8, 0], controls=range(1, 8))
    expected = plain_state(circuit.copy().append(tail))
    assert_allclose(local.state(circuit.append(lowered(tail))), expected, atol=1e-10)


def test_thirty_controls_take_polynomially_many_gates():
    assert local.compile(Circuit(31).x(30, controls=range(30))).resources.two_qubit_gates < 10_000


@pytest.mark.parametrize("angle", [1e-3, 1e-5, 1e-7])
def test_a_nearly_trivial_matrix_is_not_rounded(angle):
    matrix = expm(1j * angle * hermitian(np.random.default_rng(0), 8))
    assert_allclose(lowered(Circuit(3).unitary(matrix, range(3))).matrix(), matrix, atol=1e-10)


def test_evolutions_share_one_change_of_basis():
    hamiltonian = Hamiltonian(hermitian(np.random.default_rng(0), 8))
    circuit = Circuit(8)
    for control in range(3, 8):
        circuit.evolve(hamiltonian, control, range(3), controls=[control])
    names = [op.name for op in lowered(circuit, GateSet(widest_unitary=3)).operations]
    assert names.count("unitary") == 2


def test_classical_inputs_cost_no_qubits():
    circuit = Circuit(500).h(0)
    for qubit in range(1, 500):
        circuit.x(qubit).phase(0.01, 0, controls=[qubit])
    resources = local.compile(circuit.h(0).measure([0])).resources
    assert (resources.qubits, resources.two_qubit_gates) == (1, 0)


def test_resources_count_gates_and_layers():
    resources = local.compile(Circuit(4).h(0).h(2).cx(0, 1).cx(1, 2).x(0)).resources
    assert (resources.qubits, resources.gates, resources.two_qubit_gates) == (4, 5, 2)
    assert resources.depth == 3


def test_a_block_too_long_to_unroll_is_refused():
    with pytest.raises(CapacityError, match="unrolls to"):
        local.compile(Circuit(1).repeat(Circuit(1).h(0), 10**9))
