"""Waiting, coherent errors and a circuit's fidelity, each against a closed form."""

from math import cos, exp, pi, sin

import numpy as np
import pytest
from simulators import SIMULATORS

from ketwise.core import (
    Circuit,
    Depolarizing,
    Device,
    NoiseModel,
    OverRotation,
    UnsupportedError,
    get_backend,
)

# Only the ends decay, and only the middle gate takes time; so a line fits alike either way round.
SLOW = Device(
    native_gates=["rz", "sx", "x", "cz"],
    qubits=[{"id": q, "t1_us": 10, "t2_us": 4} for q in (0, 3)] + [{"id": 1}, {"id": 2}],
    edges=[[0, 1], {"qubits": [1, 2], "duration_ns": 1000}, [2, 3]],
)
SLOW_GATES = Circuit(4).cz(1, 2).cz(1, 2).cz(1, 2).cz(2, 3)


@pytest.mark.parametrize("spec", SIMULATORS)
@pytest.mark.parametrize(
    ("circuit", "chance"),
    [
        (Circuit(4).x(0).cz(0, 1).append(SLOW_GATES), exp(-3 / 10)),
        (Circuit(4).h(0).cz(0, 1).append(SLOW_GATES).cz(0, 1).h(0), (1 - exp(-3 / 4)) / 2),
        (Circuit(4).x(0).append(SLOW_GATES).cz(0, 1), 1),  # its X comes as late as it can
    ],
)
def test_a_qubit_relaxes_and_dephases_while_it_waits(spec, circuit, chance):
    backend = get_backend(spec, device=SLOW, optimize=False, idle_noise=True)
    assert backend.run(circuit).probabilities[8:].sum() == pytest.approx(chance)


@pytest.mark.parametrize("spec", ["local", "local?device=ibmqx5", "fake:qpu?budget=1"])
def test_idle_noise_is_refused_where_nothing_says_how_long_a_gate_takes(spec, cloud):
    with pytest.raises(UnsupportedError, match=r"idle_noise|cannot apply"):
        get_backend(spec, idle_noise=True)


@pytest.mark.parametrize("spec", SIMULATORS)
def test_over_rotations_add_up_in_amplitude(spec):
    noise = NoiseModel(gate_errors=[OverRotation(angle=0.1, gates=["z", "cz"])])
    backend = get_backend(spec, noise=noise)
    one = backend.run(Circuit(1).h(0).z(0).z(0).rx(pi / 2, 0)).probabilities
    assert one[0] == pytest.approx((1 + sin(0.2)) / 2)
    # With the other qubit in 1, ZZ turns this one the other way.
    two = backend.run(Circuit(2).h(0).x(1).cz(0, 1).cz(0, 1).rx(pi / 2, 0).measure(0)).probabilities
    assert two[0] == pytest.approx((1 - sin(0.2)) / 2)


def test_an_over_rotation_is_saved_and_needs_both_qubits(tmp_path):
    noise = NoiseModel(gate_errors=[OverRotation(angle=-0.3, qubits=[0])])
    noise.save(tmp_path / "noise.json")
    backend = get_backend(noise=tmp_path / "noise.json")
    assert backend.config.noise == noise
    assert backend.compile(Circuit(2).cz(0, 1).h(0)).fidelity == pytest.approx(cos(0.15) ** 2)


def test_fidelity_is_the_chance_that_no_gate_errs():
    bell = Circuit(2).h(0).cx(0, 1)
    assert get_backend("local?gate_noise=0.1").compile(bell).fidelity == pytest.approx(0.9**3)
    joint = NoiseModel(gate_errors=[Depolarizing(p=0.2, joint=True)])
    assert get_backend(noise=joint, mitigate="zne").compile(bell).fidelity == pytest.approx(0.64)
    assert get_backend("local?readout_noise=0.1").compile(bell).fidelity == 1
    assert get_backend("local").compile(bell).fidelity is None


def test_a_devices_fidelity_comes_from_its_published_errors(cloud):
    bell, paid = Circuit(2).h(0).cx(0, 1), "fake:qpu?budget=1"
    assert get_backend(paid).compile(bell).fidelity is None
    cloud.use_device("ibmqx5")
    backend = get_backend("local?device=ibmqx5")
    compiled, device = backend.compile(bell), backend.config.device
    # An average infidelity r is a chance of r (d + 1) / d that some Pauli error strikes.
    chances = [
        1.25 * device.couplings[op.qubits].error
        if len(op.qubits) == 2
        else 1.5 * device.usable_qubits[op.qubits[0]].gate_error
        for op in compiled.native.operations
        if op.name in ("sx", "x", "cx")
    ]
    assert compiled.fidelity == pytest.approx(np.prod(1 - np.array(chances)))
    assert get_backend(paid).compile(bell).fidelity == pytest.approx(compiled.fidelity)
