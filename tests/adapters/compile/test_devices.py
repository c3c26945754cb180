import json
import pickle
import sys

import numpy as np
import pytest
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Kraus, SuperOp, average_gate_fidelity
from qiskit.transpiler import InstructionProperties

from ketwise.adapters.devices import BUILT_IN, device_from_target, ibm, load_device
from ketwise.core import Circuit, get_backend
from ketwise.core.device import Device
from ketwise.core.errors import BackendError, InputError
from ketwise.core.gates import Named, X
from ketwise.core.operation import Operation

MINIMAL = {"native_gates": ["rz", "rx", "cz"], "edges": [[0, 1], [1, 5]]}


def noise_on(device, qubits):
    total = SuperOp(np.eye(4 ** len(qubits)))
    for op in device.channels_after(Operation(X, qubits[-1:], qubits[:-1])):
        places = [qubits.index(q) for q in reversed(op.qubits)]
        total = total.compose(SuperOp(Kraus(list(op.gate.kraus))), places)
    assert total.is_cptp()
    return total


def infidelity(device, qubits):
    return 1 - average_gate_fidelity(noise_on(device, qubits))


def one_qubit(**figures):
    return Device(native_gates=["rz", "sx"], qubits=[{"id": 0, **figures}], edges=[])


@pytest.mark.parametrize("name", [*BUILT_IN, "fake_yorktown"])
def test_every_gate_has_its_published_infidelity(name):
    if name not in BUILT_IN:
        pytest.importorskip("qiskit_ibm_runtime")
    device = load_device(name)
    for q, qubit in device.usable_qubits.items():
        assert infidelity(device, (q,)) == pytest.approx(qubit.gate_error, abs=1e-10)
        assert not device.channels_after(Operation(Named("rz", 1), (q,)))
    for edge in {edge.error: edge for edge in device.couplings.values()}.values():
        pair = edge.qubits
        assert infidelity(device, pair) == pytest.approx(edge.error, abs=1e-10)


def test_the_built_in_devices_have_their_shapes():
    agave, acorn, qx5 = map(load_device, ["Agave", "acorn", "ibmqx5"])
    assert {edge.qubits for edge in agave.edges} == {(q, (q + 1) % 8) for q in range(8)}
    assert (agave.misread(4), agave.couplings[5, 4].error) == ((0.322, 0.322), 0.33)
    assert (acorn.num_qubits, len(acorn.edges), 3 in acorn.usable_qubits) == (19, 21, False)
    assert (qx5.num_qubits, len(qx5.couplings), (0, 1) in qx5.couplings) == (16, 22, False)


def test_relaxation_follows_t1_and_t2():
    device = one_qubit(t1_us=10, t2_us=4, gate_duration_ns=500)
    _, coherence, _, excited = np.diagonal(noise_on(device, (0,)).data)
    assert (excited, coherence) == pytest.approx(np.exp([-0.5 / 10, -0.5 / 4]))


@pytest.mark.parametrize("error", [0, 1e-3, 0.2, 0.5])
def test_the_gate_error_holds_whether_relaxation_is_above_or_below_it(error):
    device = one_qubit(t1_us=10, gate_duration_ns=500, gate_error=error)
    assert infidelity(device, (0,)) == pytest.approx(error, abs=1e-10)


def test_equal_channels_are_one_object():
    qubits = [{"id": q, "gate_error": 0.01} for q in (0, 1, 5)]
    device = Device(**MINIMAL, qubits=qubits)
    (first,), (second,) = (device.channels_after(Operation(X, (q,))) for q in (0, 5))
    assert first.gate is second.gate


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_minimal_file_is_free_of_noise(tmp_path, encoding):
    path = tmp_path / "Mine.json"
    path.write_text(json.dumps(MINIMAL, indent=1), encoding=encoding, newline="\r\n")
    device = load_device(str(path))
    assert (device.num_qubits, device.has_gate_noise, device.misread(5)) == (3, False, (0, 0))
    ghz = Circuit(3).h(0).cx(0, 1).cx(0, 2)
    probabilities = get_backend("local", device=str(path)).run(ghz).probabilities
    np.testing.assert_allclose(probabilities, [0.5, *[0] * 6, 0.5], atol=1e-12)


def test_readout_is_asymmetric():
    backend = get_backend("local", device=one_qubit(readout_error=[0.1, 0.3]))
    assert backend.run(Circuit(1)).probabilities == pytest.approx([0.9, 0.1])
    assert backend.run(Circuit(1).x(0)).probabilities == pytest.approx([0.3, 0.7])


def test_a_device_survives_saving_pickling_and_editing(tmp_path):
    device = load_device("acorn")
    assert device.has_gate_noise
    device.save(tmp_path / "copy.json")
    for copy in (load_device(tmp_path / "copy.json"), pickle.loads(pickle.dumps(device))):
        assert (copy, hash(copy)) == (device, hash(device))
    assert len(device.model_copy(update={"edges": device.edges[:1]}).couplings) == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"qubits": [{"id": 0}, {"id": 1}]}, "Edge 1-5 names qubit 5"),
        ({"qubits": [{"id": 0}, {"id": 0}]}, "Qubit 0 is listed twice"),
        ({"qubits": [{"id": 0, "t1_us": 1, "t2_us": 3}]}, "at most twice"),
        ({"qubits": [{"id": 0, "gate_error": 0.99}]}, "gate_error"),
        ({"qubits": [{"id": 0, "readout_error": 5}]}, "readout_error"),
        ({"edges": [[0, 1], [1, 0]]}, "set directed"),
        ({"edges": [[2, 2]]}, "to itself"),
        ({"edges": []}, "no usable qubit"),
        ({"edges": [{"qubits": [0, 1], "gate": "cx"}]}, "not a native"),
        ({"native_gates": ["rz", "x", "cz"]}, "must include rz, and sx"),
        ({"native_gates": ["rz", "sx"]}, "needs a two-qubit gate"),
        ({"native_gates": ["rz", "sx", "czz"]}, "Did you mean 'cz'"),
    ],
)
def test_mistakes_in_a_file_are_named(tmp_path, change, message):
    path = tmp_path / "mine.json"
    path.write_text(json.dumps(MINIMAL | change))
    with pytest.raises(InputError, match=message):
        load_device(path)


def test_unknown_names_get_the_nearest():
    with pytest.raises(InputError, match="Did you mean 'agave'"):
        load_device("agaev")
    pytest.importorskip("qiskit_ibm_runtime")
    with pytest.raises(InputError, match="Did you mean 'fake_yorktown'"):
        load_device("fake_yorktwn")


def test_a_missing_sdk_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "qiskit_ibm_runtime", None)
    ibm.fake_device.cache_clear()
    with pytest.raises(BackendError, match=r'pip install "\.\[qiskit\]"'):
        load_device("fake_lima")


def test_a_target_loses_its_dead_parts_and_keeps_its_figures():
    target = GenericBackendV2(4, coupling_map=[[0, 1], [1, 2], [2, 3]], seed=0).target
    target.update_instruction_properties("cx", (1, 2), InstructionProperties(error=1))
    target.update_instruction_properties("sx", (3,), InstructionProperties(error=1))
    device = device_from_target(target, "mine")
    assert (list(device.usable_qubits), list(device.couplings)) == ([0, 1, 2], [(0, 1)])
    assert device.couplings[0, 1].duration_ns == pytest.approx(1e9 * target["cx"][0, 1].duration)
    assert device.qubits[2].t1_us == pytest.approx(1e6 * target.qubit_properties[2].t1)
    assert device.misread(1).one_to_zero == target["measure"][1,].error
