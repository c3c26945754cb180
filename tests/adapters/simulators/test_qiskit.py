import copy
import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from qiskit import QuantumCircuit, qasm3
from qiskit.quantum_info import DensityMatrix, Operator
from random_circuits import (
    marginal,
    measure_some,
    plain_density,
    plain_probabilities,
    plain_state,
    random_circuit,
    seeds,
)
from scipy.linalg import expm
from vendor_cases import EXACT, NOISE, few

from ketwise.adapters import Diagonal, Named, Program, Unitary
from ketwise.adapters._compile.openqasm import to_openqasm
from ketwise.core import CapacityError, Circuit, InputError, get_backend
from ketwise.core.gates import DEFINITIONS
from ketwise.core.noise import NoiseModel, ThermalRelaxation
from ketwise.core.operation import Operation, product

aer = pytest.importorskip("qiskit_aer")


def read(circuit, density):
    """The probabilities of a Qiskit circuit's bits, from `density` of all but its measurements."""
    measured = {
        circuit.find_bit(step.clbits[0]).index: circuit.find_bit(step.qubits[0]).index
        for step in circuit.data
        if step.name == "measure"
    }
    rho = density(circuit.remove_final_measurements(inplace=False))
    return rho.probabilities([measured[bit] for bit in sorted(measured, reverse=True)])


def on_aer(circuit):
    circuit.save_density_matrix()
    simulator = aer.AerSimulator(method="density_matrix")
    return simulator.run(circuit, shots=1).result().data()["density_matrix"]


def assert_text_is(operations, width):
    text = to_openqasm(Program(width, tuple(operations), (0,), phase=0.3))
    parsed = qasm3.loads(text).remove_final_measurements(inplace=False)
    expected = np.exp(0.3j) * product(operations, width)
    np.testing.assert_allclose(Operator(parsed.reverse_bits()).data, expected, **EXACT)


def assert_close_to(result, expected):
    spread = np.sqrt(expected * (1 - expected) / result.shots)
    assert np.all(np.abs(result.probabilities - expected) <= 5 * spread + 1e-12)


@pytest.mark.parametrize("name", DEFINITIONS)
def test_openqasm_has_each_named_gate_with_its_phase(name):
    targets = (3, 1)[: DEFINITIONS[name].num_qubits]
    assert_text_is([Operation(Named(name, 0.7), targets, c) for c in [(), (2,), (0, 2)]], 4)


@pytest.mark.parametrize("width", [1, 2, 3])
@pytest.mark.parametrize("size", [1e-7, 1e-4, 1])
def test_openqasm_does_not_round_a_matrix_near_the_identity(width, size):
    entries = np.random.default_rng(width).normal(size=(1 << width,) * 2)
    matrix = expm(size * (1j * (entries + entries.T) + entries - entries.T))
    qubits = (2, 0, 1)[:width]
    phases = Diagonal(size * entries[0])
    assert_text_is([Operation(Unitary(matrix), qubits), Operation(phases, qubits)], 3)


def test_openqasm_of_a_phase_under_many_controls_is_short():
    circuit = Circuit(14)
    for q in range(14):
        circuit.h(q)
    text = get_backend("qiskit").compile(circuit.z(0, controls=range(1, 14))).text
    assert len(text.splitlines()) < 2**13


def test_openqasm_shows_the_noise_that_it_cannot_apply():
    text = get_backend("qiskit", noise=NOISE).compile(Circuit(1).h(0)).text
    assert "// noise on q[0]: Kraus" in text
    assert "// noise on q[0]: Pauli I 0.95" in text
    assert "// readout error on q[0]: 0 to 1 0.05, 1 to 0 0.2" in text
    assert dict(qasm3.loads(text).count_ops()) == {"h": 1, "measure": 1}


@few(6)
@given(seeds)
def test_text_gives_the_same_result_in_qiskit_alone(seed):
    circuit = measure_some(random_circuit(seed, 4, 6, resets=0.2), seed)
    parsed = qasm3.loads(get_backend("qiskit").compile(circuit).text)
    np.testing.assert_allclose(read(parsed, DensityMatrix), plain_probabilities(circuit), **EXACT)


@few(4)
@given(seeds)
def test_native_circuit_carries_its_noise(seed):
    circuit = measure_some(random_circuit(seed, 3, 5, resets=0.2), seed)
    backend = get_backend("qiskit", noise=NOISE)
    found = read(backend.compile(circuit).native, on_aer)
    np.testing.assert_allclose(found, backend.run(circuit).probabilities, **EXACT)


@few(20)
@given(seeds)
def test_a_mixed_batch_matches_the_plain_simulator(seed):
    circuits = [measure_some(random_circuit(seed, 4, resets=r), seed) for r in (0.9, 0, 0.2)]
    backend = get_backend("qiskit:aer")
    for circuit, result in zip(circuits, backend.run_batch(circuits), strict=True):
        np.testing.assert_allclose(result.probabilities, plain_probabilities(circuit), **EXACT)
        np.testing.assert_allclose(backend.density_matrix(circuit), plain_density(circuit), **EXACT)
    np.testing.assert_allclose(backend.state(circuits[1]), plain_state(circuits[1]), **EXACT)


@pytest.mark.parametrize(("width", "options"), [(15, ""), (8, "?readout_noise=1e-13")])
def test_sizes_at_which_aer_would_fuse_gates(width, options):
    circuit = Circuit(width)
    for q in range(width):
        circuit.ry(1 + q, q)
    circuit = measure_some(circuit.append(random_circuit(width, width, 40, widest=4)), 1)
    expected = marginal(np.abs(plain_state(circuit)) ** 2, circuit)
    found = get_backend(f"qiskit{options}").run(circuit).probabilities
    np.testing.assert_allclose(found, expected, **EXACT)


def test_native_circuit_survives_aers_default_fusion():
    circuit = Circuit(8)
    for q in range(8):
        circuit.ry(1 + q, q)
    circuit.append(random_circuit(1, 8, 40))
    found = read(get_backend("qiskit").compile(circuit).native, on_aer)
    np.testing.assert_allclose(found, np.abs(plain_state(circuit)) ** 2, **EXACT)


def test_wide_matrices_stay_whole_and_idle_qubits_stay():
    circuit = Circuit(5).h(0).h(1).h(2).diagonal(np.arange(8) ** 2, [0, 1, 2])
    circuit.unitary(np.fft.fft(np.eye(8), norm="ortho"), [2, 0, 1])
    backend = get_backend("qiskit")
    counts = dict(backend.compile(circuit).native.count_ops())
    assert counts == {"h": 3, "diagonal": 1, "unitary": 1, "measure": 5}
    np.testing.assert_allclose(backend.state(circuit), plain_state(circuit), **EXACT)


def test_a_read_only_matrix_is_applied_as_it_is():
    matrix = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8, 2)) @ [1, 1j])[0]
    found = get_backend("qiskit").state(Circuit(3).unitary(matrix, [0, 1, 2]))
    np.testing.assert_allclose(found, matrix[:, 0], **EXACT)


@pytest.mark.parametrize("t2", [4, 14])
def test_thermal_relaxation_is_aers_own(t2):
    error = ThermalRelaxation(t1=10, t2=t2, duration=1.5, excited_population=0.1)
    backend = get_backend("qiskit", noise=NoiseModel(gate_errors=(error,)))
    theirs = QuantumCircuit(1)
    theirs.rx(2.0, 0)
    theirs.append(aer.noise.thermal_relaxation_error(10, t2, 1.5, 0.1), [0])
    found = backend.density_matrix(Circuit(1).rx(2.0, 0))
    np.testing.assert_allclose(found, on_aer(theirs).data, **EXACT)


@pytest.mark.parametrize("p", [1e-11, 0.1, 1])
def test_bit_flips_however_weak(p):
    result = get_backend("qiskit", gate_noise=p).run(Circuit(1).z(0))
    np.testing.assert_allclose(result.probabilities, [1 - p, p], rtol=1e-9)


@pytest.mark.parametrize("gate_errors", [(), NOISE.gate_errors])
def test_trajectories_agree_with_the_density_matrix(gate_errors, monkeypatch):
    noise = NoiseModel(gate_errors=gate_errors, readout_errors=NOISE.readout_errors)
    backend = get_backend("qiskit", noise=noise)
    circuit = Circuit(3).ry(1, 0).x(1, controls=[0]).x(2).measure([2, 0])
    expected = backend.run(circuit).probabilities
    monkeypatch.setattr("ketwise.adapters.qiskit.aer._prefers_trajectories", lambda *_: True)
    assert_close_to(backend.run(circuit, shots=5000, seed=1), expected)


def test_a_wide_noisy_circuit_needs_shots_and_its_seed_repeats(monkeypatch):
    monkeypatch.setenv("KETWISE_MEMORY_GIB", "0.1")
    circuit = Circuit(12)
    for q in range(12):
        circuit.x(q)
    circuit.measure([0, 11])
    backend = get_backend("qiskit?gate_noise=0.2")
    with pytest.raises(CapacityError, match="Give shots"):
        backend.run(circuit)
    first, second = backend.run_batch([circuit, circuit], shots=200, seed=3)
    assert_close_to(first, np.kron([0.2, 0.8], [0.2, 0.8]))
    assert first.counts != second.counts
    assert backend.run_batch([Circuit(1), circuit], shots=200, seed=3)[1].counts == second.counts


@pytest.mark.parametrize("device", ["ibmqx5", "fake_yorktown"])
def test_a_device_target_is_that_device_model(device):
    circuit = Circuit(3).h(0).x(1, controls=[0]).x(2, controls=[0])
    found = get_backend(f"qiskit:{device}").run(circuit).probabilities
    expected = get_backend("local", device=device).run(circuit).probabilities
    np.testing.assert_allclose(found, expected, **EXACT)
    assert 0.4 < found[0] + found[7] < 0.99


@pytest.mark.parametrize(("target", "nearest"), [("aerr", "aer"), ("ibmqx6", "ibmqx5")])
def test_an_unknown_target_gives_the_nearest(target, nearest):
    with pytest.raises(InputError, match=f"Did you mean '{nearest}'"):
        get_backend(f"qiskit:{target}")


def test_a_used_backend_can_be_copied():
    backend, circuit = get_backend("qiskit", noise=NOISE), Circuit(2).h(0)
    counts = backend.run(circuit, 100, seed=1).counts
    for twin in (copy.deepcopy(backend), pickle.loads(pickle.dumps(backend))):
        assert twin.run(circuit, 100, seed=1).counts == counts


def test_the_plugins_import_no_sdk():
    code = "import sys, ketwise.adapters.qiskit, ketwise.adapters.braket; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"qiskit", "qiskit_aer", "braket"} & set(modules)


@few(8)
@given(seeds)
def test_aer_fuses_noisy_gates_without_changing_them(seed):
    rng = np.random.default_rng(seed)
    circuit = Circuit(5)
    for _ in range(8):  # with the runs of diagonal gates that Aer treats apart
        a, b, c = rng.permutation(5)[:3].tolist()
        circuit.ry(rng.normal(), a).h(b).cx(a, b).rz(rng.normal(), b).cx(a, b)
        circuit.phase(rng.normal(), c, controls=[a]).t(c).cz(b, c)
        if rng.random() < 0.2:
            circuit.reset(b)
    for noise in ("gate_noise=0.02&readout_noise=0.03", "device=fake_manila"):
        ours, theirs = (get_backend(f"{name}?{noise}").run(circuit) for name in ("local", "qiskit"))
        np.testing.assert_allclose(theirs.probabilities, ours.probabilities, atol=1e-12)
