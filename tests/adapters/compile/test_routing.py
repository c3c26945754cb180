import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from random_circuits import measure_some, plain_probabilities, plain_state, random_circuit, seeds
from scipy.linalg import expm, hadamard
from scipy.stats import ortho_group, special_ortho_group

from ketwise.adapters import Program
from ketwise.adapters._compile import placement
from ketwise.adapters._compile.placement import place
from ketwise.adapters._stages.compiling import Compile
from ketwise.adapters.devices import load_device
from ketwise.algorithms import HHL, solve
from ketwise.core import Circuit, get_backend
from ketwise.core.device import Device
from ketwise.core.errors import CapacityError

SPARSE = Device(
    native_gates=["rz", "rx", "iswap", "cz"],
    edges=[(0, 7), (7, 10), {"qubits": (10, 17), "gate": "cz"}, (17, 21), (30, 31)],
)
ONE_WAY = Device(native_gates=["rz", "sx", "ecr"], directed=True, edges=[(1, 0), (1, 2), (3, 1)])
TILTING = Device(native_gates=["rz", "ry", "cz"], directed=True, edges=[(0, 1), (2, 1), (2, 3)])
DEVICES = [*map(load_device, ["agave", "acorn", "ibmqx5"]), SPARSE, ONE_WAY, TILTING]
PIPELINES = [Compile(device, optimize) for device in DEVICES for optimize in (False, True)]
PIPELINES.append(Compile(optimize=True))


def as_circuit(program):
    program = program.compact()
    return Circuit._of(program.num_qubits, program.operations).measure(program.measured)


def state_of(program):
    circuit = as_circuit(program)
    tensor = plain_state(circuit).reshape((2,) * circuit.num_qubits)
    return tensor.transpose(circuit.measured).ravel() * np.exp(1j * program.phase)


def assert_native(program, device):
    for op in program.operations:
        assert op.name in (*device.native_gates, "reset")
        assert set(op.qubits) <= set(device.usable_qubits)
        if len(op.qubits) == 2:
            assert device.couplings[op.qubits].gate == op.name
        if op.name == "rx":
            assert abs(op.gate.angle) in (math.pi / 2, math.pi)


def all_pairs(width):
    circuit = Circuit(width)
    for a in range(width):
        circuit.ry(1 + a, a)
        for b in range(a):
            circuit.cx(b, a).ry(0.3, b)
    return circuit


@pytest.mark.parametrize("pipeline", PIPELINES)
@settings(max_examples=4)
@given(seed=seeds)
def test_the_state_is_kept_with_its_phase(pipeline, seed):
    circuit = random_circuit(seed, 4, 6)
    program = replace(pipeline, keeps_state=True).rewrite(Program.of(circuit))
    np.testing.assert_allclose(state_of(program), plain_state(circuit), rtol=0, atol=1e-10)
    if pipeline.device:
        assert_native(program, pipeline.device)
    else:
        assert all(len(op.qubits) == 1 or op.name == "cx" for op in program.operations)


@pytest.mark.parametrize("pipeline", PIPELINES)
@settings(max_examples=3)
@given(seed=seeds)
def test_probabilities_are_kept_with_resets_and_unmeasured_qubits(pipeline, seed):
    circuit = measure_some(random_circuit(seed, 4, 6, resets=0.3, most_controls=1), seed)
    compiled = as_circuit(pipeline.rewrite(Program.of(circuit)))
    assert compiled.num_qubits <= 4
    probabilities = get_backend("local").run(compiled).probabilities
    np.testing.assert_allclose(probabilities, plain_probabilities(circuit), rtol=0, atol=1e-10)


@pytest.mark.parametrize("small", [1e-3, 1e-5, 1e-7, 1e-9])
@pytest.mark.parametrize("pipeline", [Compile(DEVICES[0], True), Compile(optimize=True)])
def test_nearly_special_gates_are_not_rounded(pipeline, small):
    noise = np.random.default_rng(0).normal(size=(4, 4))
    nudge = expm(1j * small * (noise + noise.T))
    for order in ([0, 1, 2, 3], [0, 1, 3, 2], [0, 2, 1, 3]):
        circuit = Circuit(3).h(0).ry(1, 1).ry(small, 2).unitary(np.eye(4)[order] @ nudge, [0, 1])
        circuit.cx(1, 2).rx(small, 1).cx(1, 2).cx(0, 2).rz(small, 2).cx(0, 2)
        state = state_of(replace(pipeline, keeps_state=True).rewrite(Program.of(circuit)))
        np.testing.assert_allclose(state, plain_state(circuit), rtol=0, atol=1e-11)


def test_gates_cancel_only_when_optimising():
    circuit = Circuit(2).h(0).h(1).cz(0, 1).cz(0, 1).x(0).x(0)
    written = Compile(DEVICES[0], False).rewrite(Program.of(circuit))
    assert [sum(op.name == name for op in written.operations) for name in ("cz", "rx")] == [2, 4]
    assert Compile(DEVICES[0], True).rewrite(Program.of(circuit)).resources().two_qubit_gates == 0


def test_cx_cancel_across_gates_that_commute_with_them():
    circuit = Circuit(3).h(0).h(1).cx(0, 2).cx(1, 2).t(0).rx(1, 2).cx(0, 2)
    program = Compile(optimize=True).rewrite(Program.of(circuit))
    assert [op.qubits for op in program.operations if op.name == "cx"] == [(1, 2)]


@pytest.mark.parametrize("width", [1, 2, 3, 4])
@pytest.mark.parametrize("flaw", ["readout_error", "gate_error", "error"])
def test_the_better_qubits_are_chosen_with_and_without_swaps(width, flaw):
    good = range(5, 5 + width)
    qubits = [{"id": q} for q in range(12)]
    edges = [{"qubits": (q, q + 1)} for q in range(11)]
    for record in edges if flaw == "error" else qubits:
        if not set(record.get("qubits") or [record["id"]]) <= set(good):
            record[flaw] = 0.1
    device = Device(native_gates=["rz", "sx", "cx"], qubits=qubits, edges=edges)
    used = Compile(device, True).rewrite(Program.of(all_pairs(width))).used_qubits
    assert used == list(good) or (flaw == "error" and width == len(used) == 1)


@pytest.mark.parametrize("busy", [0, 1])
def test_the_qubit_with_the_most_pulses_gets_the_best_one(busy):
    qubits = [{"id": 0, "gate_error": 0.01}, {"id": 1, "gate_error": 0.001}]
    device = Device(native_gates=["rz", "sx", "cz"], qubits=qubits, edges=[(0, 1)])
    circuit = Circuit(2).h(0).h(1).cz(0, 1).h(busy).h(busy).h(busy)
    assert Compile(device).rewrite(Program.of(circuit)).measured[busy] == 1


def test_routing_is_repeatable_and_borrows_no_qubits():
    first = Compile(DEVICES[1], True).rewrite(Program.of(all_pairs(7)))
    place.cache_clear()
    assert Compile(DEVICES[1], True).rewrite(Program.of(all_pairs(7))) == first
    assert len(first.used_qubits) == 7


def test_a_circuit_that_does_not_fit_is_refused():
    with pytest.raises(CapacityError, match="needs 9 qubits, but device 'agave' has 8"):
        Compile(DEVICES[0], True).rewrite(Program.of(all_pairs(9)))
    with pytest.raises(CapacityError, match="couples 6 qubits"):
        Compile(SPARSE, True).rewrite(Program.of(all_pairs(6)))


def test_a_device_without_edges_runs_one_qubit_gates():
    device = Device(native_gates=["rz", "sx"], qubits=[{"id": 4}], edges=[])
    assert Compile(device, True).rewrite(Program.of(Circuit(1).h(0))).measured == (4,)


@pytest.mark.parametrize("seed", [0, 1])
def test_hhl_on_8x8_takes_at_most_350_two_qubit_gates(seed):
    rng = np.random.default_rng(seed)
    basis = ortho_group.rvs(8, random_state=rng)
    matrix = basis * [1, *rng.uniform(1, 10, 6), 10] @ basis.T
    b = rng.normal(size=8)
    local = get_backend("local")
    for circuit in (HHL(matrix, tol=1e-3).circuit(b), solve(matrix, b, tol=1e-3).circuit):
        program = Compile(optimize=True).rewrite(Program.of(circuit))
        assert program.resources().two_qubit_gates <= 350
        compiled, exact = (local.run(c).probabilities for c in (as_circuit(program), circuit))
        np.testing.assert_allclose(compiled, exact, rtol=0, atol=1e-9)


def test_circuits_with_the_same_two_qubit_gates_are_routed_once():
    backend, batch = get_backend(device=DEVICES[1]), []
    for extra in range(3):
        circuit = Circuit(5).ry(0.3, extra).rz(0.2, 4 - extra)
        batch.append(circuit.append(all_pairs(5)).rx(0.1 * extra, extra))
    placement.place.cache_clear()
    backend.usage(batch)
    assert placement.place.cache_info().misses == 1


@settings(max_examples=6)
@given(seeds, st.integers(3, 4))
def test_real_states_and_rotations_go_on_a_line_without_swaps(seed, width):
    rng, qubits = np.random.default_rng(seed), range(width)
    rotation = special_ortho_group.rvs(1 << width, random_state=rng)
    circuit = Circuit(width).prepare(rng.normal(size=1 << width), qubits).unitary(rotation, qubits)
    line = Device(native_gates=["rz", "sx", "cz"], edges=[(q, q + 1) for q in range(width - 1)])
    backend = get_backend(device=line)
    assert_allclose(backend.state(circuit), plain_state(circuit), atol=1e-11)
    assert backend.compile(circuit).resources.two_qubit_gates <= {3: 22, 4: 80}[width]


@pytest.mark.parametrize(
    "matrix",
    [
        hadamard(8) / 8**0.5,
        np.eye(8) - 0.25,  # a reflection
        np.roll(np.eye(8), 2, axis=0),
        special_ortho_group.rvs(8, random_state=0).round(10),
    ],
)
def test_special_real_matrices_are_kept_too(matrix):
    circuit = Circuit(3).h(0).ry(1, 2).prepare(np.arange(8), range(3)).unitary(matrix, [2, 0, 1])
    assert_allclose(get_backend(optimize=True).state(circuit), plain_state(circuit), atol=1e-8)
