"""The models of today's machines: their figures, their own gates, and their documents."""

import json
import re
from statistics import median

import numpy as np
import pytest
from braket_devices import ANALOG, IQM, SV1, TRAP, devices
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import random_unitary
from random_circuits import plain_density, plain_probabilities, random_circuit
from simulators import VENDORS

from ketwise.adapters._stages.twirling import can_twirl
from ketwise.adapters.devices import load_device
from ketwise.adapters.importing import parse_circuit
from ketwise.core import CapacityError, Circuit, Device, InputError, Operation, get_backend
from ketwise.core.native import NATIVE, Native

MACHINES = {  # live qubits, and the median fidelity of a live edge
    "cepheus": (103, 0.9896, "rz rx cz"),
    "emerald": (54, 0.9946, "prx cz"),
    "garnet": (20, 0.9959, "prx cz"),
    "forte": (36, 0.9925, "gpi gpi2 rzz"),
    "h2": (56, 0.9987, "rz prx rzz"),
}
GATE_SETS = ["prx cz", "gpi gpi2 rzz", "gpi2 ms", "rz prx rzz", "rz prx rxx", "rz sx rzz"]
TANGLE = Circuit(4).h(0).cx(0, 1).ry(0.7, 2, controls=[1]).phase(-0.4, 0, controls=[2]).h(0)


def line(gates):
    return Device(native_gates=gates.split(), edges=[(q, q + 1) for q in range(4)])


def without(part):
    document = devices()[IQM]
    del document["standardized"][part]
    return document


def saved(tmp_path, document, name="saved.json", encoding="utf-8"):
    (tmp_path / name).write_text(json.dumps(document), encoding=encoding)
    return str(tmp_path / name)


@pytest.mark.parametrize("name", MACHINES)
def test_a_machine_has_its_published_figures_and_runs_only_its_own_gates(name):
    device, (qubits, fidelity, gates) = load_device(name), MACHINES[name]
    assert (device.num_qubits, device.native_gates) == (qubits, tuple(gates.split()))
    assert 1 - median(edge.error for edge in device.edges) == pytest.approx(fidelity, abs=5e-5)
    assert all([device.vendor, device.date, device.source, device.assumptions])
    backend = get_backend(device=name, mitigate="readout,zne")
    for run in backend._plan_batch([TANGLE, Circuit(5).qft(range(5))], 100, [0, 1]).runs():
        for op in (op for op in run.program.operations if op.gate.is_unitary):
            assert op.name in device.native_gates
            assert len(op.qubits) == 1 or op.qubits in device.couplings


@pytest.mark.parametrize("gates", GATE_SETS)
@settings(max_examples=8)
@given(seed=st.integers(0, 10**6), optimize=st.booleans())
def test_any_circuit_keeps_its_state_in_these_gates(gates, seed, optimize):
    circuit = random_circuit(seed, 3, 8, resets=0.1)
    backend = get_backend(device=line(gates), optimize=optimize)
    np.testing.assert_allclose(backend.density_matrix(circuit), plain_density(circuit), atol=1e-9)
    for op in backend.compile(circuit).native.operations:
        assert op.name in {*gates.split(), "reset"}
        assert op.name not in ("rzz", "rxx", "ms") or 0 < op.gate.angles[-1] <= np.pi / 2


@pytest.mark.parametrize("gates", GATE_SETS)
def test_the_compiled_text_defines_its_gates(gates):
    again = parse_circuit(get_backend(device=line(gates)).compile(TANGLE).text)
    found = get_backend().run(again).probabilities
    np.testing.assert_allclose(found, plain_probabilities(TANGLE), atol=1e-9)


@pytest.mark.parametrize("gates", GATE_SETS)
def test_mitigation_keeps_to_the_gates_and_to_the_answer(gates):
    backend = get_backend(device=line(gates), mitigate="auto,readout,twirl,zne")
    circuit = TANGLE.copy().cz(2, 3).h(2)
    np.testing.assert_allclose(
        backend.run(circuit).probabilities, plain_probabilities(circuit), atol=1e-9
    )
    runs = backend._plan_batch([circuit], None, [0]).runs()
    assert {op.name for run in runs for op in run.program.operations} <= set(gates.split())


def test_a_gate_near_a_clifford_is_not_twirled():
    assert can_twirl(Operation(Native("rzz", np.pi / 2), (0, 1)))
    assert not can_twirl(Operation(Native("rzz", np.pi / 2 - 1e-3), (0, 1)))
    assert not can_twirl(*Circuit(2).phase(np.pi - 1e-3, 0, controls=[1]).operations)


def test_a_gate_of_any_angle_halves_a_fourier_transform():
    def pairs(circuit):
        return get_backend("local?device=h2").compile(circuit).resources.two_qubit_gates

    assert pairs(Circuit(5).qft(range(5))) == 10
    assert pairs(Circuit(2).unitary(random_unitary(4, 1).data, [0, 1])) == 3


@pytest.mark.parametrize("name", NATIVE)
def test_native_gates_are_brakets(name):
    from braket.circuits import gates

    from ketwise.adapters.braket.translation import GATE_CLASSES

    angles = (0.3, 1.1, -0.7)[: {"prx": 2, "ms": 3}.get(name, 1)]
    ours, theirs = Native(name, *angles), getattr(gates, GATE_CLASSES[name])(*angles).to_matrix()
    np.testing.assert_allclose(ours.matrix(), theirs, atol=1e-15)
    np.testing.assert_allclose(ours.inverse().matrix(), theirs.conj().T, atol=1e-15)


@pytest.mark.parametrize("spec", VENDORS)
def test_every_simulator_runs_the_models_alike(spec):
    batch = [TANGLE.copy().rx(angle, 1) for angle in (0.1, 0.2, 0.3)]
    for device in ("garnet", "forte", "h2", line("gpi2 ms"), line("rz prx rxx")):
        ours, theirs = (get_backend(s, device=device).run_batch(batch) for s in ("local", spec))
        for a, b in zip(ours, theirs, strict=True):
            np.testing.assert_allclose(a.probabilities, b.probabilities, atol=1e-10)
    text = get_backend(spec, device="forte").compile(TANGLE).text
    assert re.search(r"^gpi2", text, re.MULTILINE | re.IGNORECASE)


def test_a_model_counts_the_real_machines_jobs_and_dollars():
    def usage(device, circuits, shots):
        return get_backend(device=device).usage([TANGLE] * circuits, shots)

    assert (usage("garnet", 11, 20_000).jobs, usage("forte", 2, 5001).jobs) == (2, 4)
    assert usage("garnet", 11, 20_000).cost == pytest.approx(0.6 + 220_000 * 0.00145)
    assert [usage(*case).cost for case in [("h2", 1, 100), ("forte", 1, None)]] == [None, None]
    timed = usage("fake_fez", 4, 10_000)
    assert 2 + 40_000 * 250e-6 < timed.seconds < 2 + 40_000 * 255e-6
    assert timed.cost == pytest.approx(1.6 * timed.seconds)
    assert usage("fake_yorktown", 1, 100).cost is None
    with pytest.raises(InputError, match="at least 100 shots"):
        usage("forte", 1, 99)


def test_a_device_without_a_live_edge_says_so():
    backend = get_backend("local?device=fake_kyoto")
    assert backend.run(Circuit(2).x(0)).probabilities[2] > 0.9
    with pytest.raises(CapacityError, match="no live edge"):
        backend.run(TANGLE)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_document_is_read_however_it_was_saved(tmp_path, encoding):
    document = devices()[IQM]
    forms = [document, json.dumps(document), {"deviceCapabilities": json.dumps(document)}]
    first, *others = (load_device(saved(tmp_path, form, encoding=encoding)) for form in forms)
    assert others == [first, first]
    assert (first.vendor, first.misread(3), first.limits.max_shots) == ("IQM", (0.01, 0.05), 20_000)


def test_one_figure_stands_for_a_whole_ion_trap(tmp_path):
    device = load_device(saved(tmp_path, devices()[TRAP]))
    assert {(edge.error, edge.duration_ns) for edge in device.edges} == {(0.008, 600_000)}
    assert {(q.gate_error, q.readout_error) for q in device.qubits} == {(0.0002, (0.005, 0.005))}
    device.save(tmp_path / "own.json")
    assert load_device(tmp_path / "own.json") == device


@pytest.mark.parametrize(
    ("document", "complaint"),
    [
        (devices()[SV1], "cannot compile for"),
        (devices()[ANALOG] | {"braketSchemaHeader": {}}, "no 'paradigm'"),
        (devices()[IQM] | {"standardized": None}, "lacks its gates' errors"),
        (without("twoQubitProperties"), "lacks its gates' errors"),
        (without("oneQubitProperties"), "lacks its gates' errors"),
        (devices()[IQM] | {"service": 3}, "not the whole document"),
        ("just text", "not a valid device model"),
    ],
)
def test_a_document_of_no_use_is_refused(tmp_path, document, complaint):
    with pytest.raises(InputError, match=complaint):
        load_device(saved(tmp_path, document))
