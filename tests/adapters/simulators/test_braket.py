import copy
import pickle
import re

import numpy as np
import pytest
from hypothesis import given
from random_circuits import (
    marginal,
    measure_some,
    plain_density,
    plain_probabilities,
    plain_state,
    random_circuit,
    seeds,
)
from vendor_cases import EXACT, NOISE, THERMAL, few

from ketwise.adapters import Named
from ketwise.core import CapacityError, Circuit, InputError, get_backend
from ketwise.core.gates import DEFINITIONS
from ketwise.core.noise import (
    AmplitudeDamping,
    Depolarizing,
    NoiseModel,
    PauliNoise,
)

pytest.importorskip("braket.circuits")
from braket.devices import LocalSimulator
from braket.ir.openqasm import Program

# Python shows users no DeprecationWarning from inside Braket, as NumPy 2.5 raises there.
pytestmark = pytest.mark.filterwarnings("error", "ignore:Setting the shape:DeprecationWarning")


def simulator_for(text):
    return LocalSimulator("braket_dm" if "braket noise" in text else "braket_sv")


def exact_from_text(text):
    """Run the text with a request for probabilities in place of its measurements."""
    qubits = [int(q) for q in re.findall(r"= measure q\[(\d+)\];", text)]
    source = re.sub(r".*= measure .*\n", "", text)
    # Braket permutes three or more targets wrongly unless they are sorted.
    source += "#pragma braket result probability " + ", ".join(f"q[{q}]" for q in sorted(qubits))
    found = simulator_for(text).run(Program(source=source), shots=0).result().values[0]
    return np.einsum(found.reshape((2,) * len(qubits)), sorted(qubits), qubits).ravel()


def turned(width):
    """No qubit of this is in a basis state, so none is compiled away."""
    circuit = Circuit(width)
    for q in range(width):
        circuit.ry(1 + q, q)
    return circuit


@few(10)
@given(seeds)
def test_random_circuits_match_the_plain_simulator(seed):
    circuits = [measure_some(random_circuit(seed, 4, resets=r), seed) for r in (0.9, 0, 0.2)]
    backend = get_backend("braket:local")
    for circuit, result in zip(circuits, backend.run_batch(circuits), strict=True):
        np.testing.assert_allclose(result.probabilities, plain_probabilities(circuit), **EXACT)
        np.testing.assert_allclose(backend.density_matrix(circuit), plain_density(circuit), **EXACT)
    np.testing.assert_allclose(backend.state(circuits[1]), plain_state(circuits[1]), **EXACT)


@pytest.mark.parametrize(
    ("width", "options"), [(12, ""), (4, "?readout_noise=1e-13"), (7, "?readout_noise=1e-13")]
)
def test_every_gate_either_side_of_the_sizes_where_control_modifiers_fail(width, options):
    circuit, rng = turned(width), np.random.default_rng(width)
    for name, definition in DEFINITIONS.items():
        for controls in (0, 0, 1, 1, 2):
            qubits, n = rng.permutation(width).tolist(), definition.num_qubits
            circuit.add(Named(name, 0.9), qubits[:n], controls=qubits[n : n + controls])
    circuit = measure_some(circuit.append(random_circuit(width, width, 15)), 2)
    expected = marginal(np.abs(plain_state(circuit)) ** 2, circuit)
    found = get_backend(f"braket{options}").run(circuit).probabilities
    np.testing.assert_allclose(found, expected, **EXACT)


@few(4)
@given(seeds)
def test_text_gives_the_same_result_in_braket_alone(seed):
    circuit = measure_some(random_circuit(seed, 4, 6, resets=0.2), seed)
    text = get_backend("braket").compile(circuit).text
    assert "ctrl" not in text
    np.testing.assert_allclose(exact_from_text(text), plain_probabilities(circuit), **EXACT)


@pytest.mark.parametrize(
    ("error", "pragma"),
    [
        (PauliNoise(x=1 / 7), "bit_flip"),
        (PauliNoise(x=1e-11), "bit_flip"),
        (PauliNoise(z=0.3), "phase_flip"),
        (PauliNoise(x=0.7), "pauli_channel"),
        (PauliNoise(x=0.1, y=0.2, z=0.7), "kraus"),
        (PauliNoise(x=1), "kraus"),
        (Depolarizing(p=0.2), "depolarizing"),
        (Depolarizing(p=0.9), "pauli_channel"),
        (Depolarizing(p=0.2, joint=True), "two_qubit_depolarizing"),
        (Depolarizing(p=0.99, joint=True), "kraus"),
        (AmplitudeDamping(p=0.3), "amplitude_damping"),
        (THERMAL, "kraus"),
    ],
)
def test_text_carries_each_kind_of_noise(error, pragma):
    noise = NoiseModel(gate_errors=(error,), readout_errors=NOISE.readout_errors)
    circuit = turned(2).x(0, controls=[1]).reset(1).ry(0.4, 1, controls=[0]).measure([1, 0])
    backend = get_backend("braket", noise=noise)
    text = backend.compile(circuit).text
    assert f"noise {pragma}(" in text
    expected = get_backend("local", noise=noise).run(circuit).probabilities
    np.testing.assert_allclose(backend.run(circuit).probabilities, expected, **EXACT)
    np.testing.assert_allclose(exact_from_text(text), expected, **EXACT)


@pytest.mark.parametrize(("options", "bits"), [("", [0, 1, 0]), ("?readout_noise=1", [1, 0, 1])])
def test_unedited_text_and_circuit_keep_idle_qubits_and_order(options, bits):
    compiled = get_backend(f"braket{options}").compile(Circuit(4).x(0).measure([3, 0, 1]))
    for task in (Program(source=compiled.text), compiled.native):
        result = simulator_for(compiled.text).run(task, shots=3).result()
        assert result.measurements.tolist() == [bits] * 3


def test_a_rotated_order_of_measurement():
    circuit = turned(4).measure([3, 0, 1])
    backend, expected = get_backend("braket"), plain_probabilities(circuit)
    np.testing.assert_allclose(backend.run(circuit).probabilities, expected, **EXACT)
    np.testing.assert_allclose(exact_from_text(backend.compile(circuit).text), expected, **EXACT)


def test_thermal_relaxation_has_its_closed_form():
    backend = get_backend("braket", noise=NoiseModel(gate_errors=(THERMAL,)))
    one, coherence = 0.1 + 0.4 * np.exp(-1.5 / 10), 0.5 * np.exp(-1.5 / 14)
    expected = [[1 - one, coherence], [coherence, one]]
    np.testing.assert_allclose(backend.density_matrix(Circuit(1).h(0)), expected, **EXACT)


def test_a_reset_is_a_fresh_qubit_until_that_costs_more():
    backend, circuit = get_backend("braket"), turned(2)
    kinds = []
    for _ in range(3):
        circuit.x(1, controls=[0]).reset(0).ry(1, 0, controls=[1])
        compiled = backend.compile(circuit)
        kinds.append((compiled.native.qubit_count, "noise" in compiled.text))
        found = exact_from_text(compiled.text)
        np.testing.assert_allclose(found, plain_probabilities(circuit), **EXACT)
    assert kinds == [(3, False), (4, False), (2, True)]


@pytest.mark.parametrize(("width", "options", "most"), [(27, "", 26), (14, "?gate_noise=0.1", 13)])
def test_declared_limits_are_refused(width, options, most):
    with pytest.raises(CapacityError, match=f"needs {width} qubits.*at most {most}"):
        get_backend(f"braket{options}").run(turned(width), shots=10)


def test_text_for_a_device_has_only_its_gates_and_edges():
    circuit = turned(3).x(1, controls=[0]).x(2, controls=[0, 1])
    backend = get_backend("braket:agave")
    compiled = backend.compile(circuit)
    gates = re.findall(r"^(\w+)(?:\((.*)\))? q\[(\d)\](?:, q\[(\d)\])?;", compiled.text, re.M)
    assert {name for name, *_ in gates} == {"rx", "rz", "cz"}
    assert "unitary" not in compiled.text
    assert all((int(a) - int(b)) % 8 in (1, 7) for name, _, a, b in gates if name == "cz")
    assert all(float(angle) % (np.pi / 2) == 0 for name, angle, *_ in gates if name == "rx")
    expected = backend.run(circuit).probabilities
    np.testing.assert_allclose(exact_from_text(compiled.text), expected, **EXACT)


def test_an_unknown_target_gives_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'local'"):
        get_backend("braket:locl")


def test_seeds_repeat_in_copies_and_nothing_is_logged(caplog):
    backend, circuit = get_backend("braket", noise=NOISE), turned(3)
    counts = backend.run(circuit, 500, seed=1).counts
    assert backend.run(circuit, 500, seed=2).counts != counts
    for twin in (copy.deepcopy(backend), pickle.loads(pickle.dumps(backend))):
        assert twin.run(circuit, 500, seed=1).counts == counts
    assert not caplog.records
