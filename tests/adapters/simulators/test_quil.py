import copy
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

pytest.importorskip("pyquil")

import pyquil
from pyquil.quilbase import Gate
from pyquil.simulation.tools import program_unitary
from qvm_double import Machine
from random_circuits import (
    embed,
    measure_some,
    plain_density,
    plain_probabilities,
    plain_state,
    random_circuit,
    seeds,
)

from ketwise.adapters import quil
from ketwise.core import Circuit, get_backend
from ketwise.core.errors import CapacityError, InputError
from ketwise.core.noise import (
    AmplitudeDamping,
    Depolarizing,
    NoiseModel,
    PauliNoise,
    ReadoutNoise,
    ThermalRelaxation,
)

pytestmark = pytest.mark.filterwarnings("error::FutureWarning")
quick = settings(max_examples=15, deadline=None, derandomize=True)
SIM = get_backend("quil:sim")
NOISE = NoiseModel(
    gate_errors=(
        ThermalRelaxation(t1=50, t2=30, duration=1, excited_population=0.2),
        Depolarizing(p=0.05, joint=True),
        PauliNoise(x=0.02, y=0.01, z=0.03, gates=("cx", "ry", "unitary"), qubits=(0, 2)),
        AmplitudeDamping(p=0.1, gates=("h", "cphase", "diagonal")),
    ),
    readout_errors=(ReadoutNoise(zero_to_one=0.05, one_to_zero=0.2, qubits=(0, 1)),),
)


def noisy(*gate_errors, readout=()):
    return get_backend("quil", noise=NoiseModel(gate_errors=gate_errors, readout_errors=readout))


@pytest.mark.parametrize("resets", [0, 0.2, 0.9])
@quick
@given(seed=seeds)
def test_random_circuits(seed, resets):
    circuit = measure_some(random_circuit(seed, resets=resets), seed)
    assert_allclose(SIM.run(circuit).probabilities, plain_probabilities(circuit), atol=1e-9)
    assert_allclose(SIM.density_matrix(circuit), plain_density(circuit), atol=1e-9)


def test_a_wide_state_keeps_its_phase():
    circuit = random_circuit(5, 12, 40, widest=4)
    assert_allclose(SIM.state(circuit), plain_state(circuit), atol=1e-9)


@quick
@given(seed=seeds)
def test_noise_agrees_with_plain_kraus_sums(seed):
    circuit = random_circuit(seed, 3, 12, widest=1, most_controls=1)
    narrow = [op for op in circuit.operations if len(op.qubits) <= 2 and op.gate.name != "repeat"]
    rho = np.diag(np.eye(8)[0])
    for op in narrow:
        maps = [(c.gate.kraus, c.qubits) for c in NOISE.channels_after(op)]
        for kraus, qubits in [([op.matrix()], op.qubits), *maps]:
            rho = sum((full := embed(k, qubits, 3)) @ rho @ full.conj().T for k in kraus)
    found = get_backend("quil", noise=NOISE).density_matrix(Circuit._of(3, narrow))
    assert_allclose(found, rho, atol=1e-9)


@pytest.mark.parametrize("noise", [None, NOISE])
@quick
@given(seed=seeds)
def test_the_text_gives_the_same_result_without_ketwise(seed, noise):
    circuit = measure_some(random_circuit(seed, 3, 5, resets=0.2, widest=2), seed)
    backend = get_backend("quil", noise=noise)
    compiled, expected = backend.compile(circuit), backend.run(circuit).probabilities
    assert isinstance(compiled.native, pyquil.Program)
    assert not re.search("DAGGER|CONTROLLED|FORKED", compiled.text)
    for text in (compiled.text, compiled.native.out()):
        assert_allclose(Machine(text).probabilities(), expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_pyquil_multiplies_the_text_out_to_the_same_state():
    circuit = Circuit(3).h(0).ry(0.4, 1).rx(1.3, 2).qft(range(3)).s(0).t(1).y(2).rz(0.7, 0)
    circuit.x(2, controls=[1, 0]).swap(0, 2, controls=[1]).cz(2, 0).phase(0.3, 1)
    parsed = pyquil.Program(SIM.compile(circuit).text)
    gates = pyquil.Program([item for item in parsed.instructions if isinstance(item, Gate)])
    state = program_unitary(gates, 3)[:, 0].reshape(2, 2, 2).T.ravel()
    assert abs(np.vdot(state, plain_state(circuit))) == pytest.approx(1, abs=1e-12)


def test_bit_flips_strike_controls_too():
    found = get_backend("quil?gate_noise=0.1").run(Circuit(2).cx(0, 1)).probabilities
    assert_allclose(found, [0.81, 0.09, 0.09, 0.01], atol=1e-12)


def test_joint_depolarizing():
    found = noisy(Depolarizing(p=0.3, joint=True)).run(Circuit(2).cz(0, 1)).probabilities
    assert_allclose(found, [0.76, 0.08, 0.08, 0.08], atol=1e-12)


def test_thermal_relaxation():
    rho = noisy(ThermalRelaxation(t1=4, t2=3, duration=1)).density_matrix(Circuit(1).h(0))
    assert_allclose(rho[1], np.exp([-1 / 3, -1 / 4]) / 2, atol=1e-12)


def test_asymmetric_readout():
    backend = noisy(readout=(ReadoutNoise(zero_to_one=0.1, one_to_zero=0.3),))
    found = backend.run(Circuit(2).x(1).measure([1, 0])).probabilities
    assert_allclose(found, np.kron([0.3, 0.7], [0.9, 0.1]), atol=1e-12)


@pytest.mark.parametrize("device", ["agave", "acorn"])
def test_a_device_gets_only_native_gates(device):
    backend, circuit = get_backend(f"quil:{device}"), random_circuit(2, 3, 4)
    text = backend.compile(circuit).text
    native = r"(RZ\(.*\)|RX\(-?pi(/2)?\)|I|CZ \d+) \d+|(PRAGMA|DECLARE|MEASURE) .*"
    assert [line for line in text.splitlines() if not re.fullmatch(native, line)] == []
    assert "ADD-KRAUS CZ" in text
    assert_allclose(Machine(text).probabilities(), backend.run(circuit).probabilities, atol=1e-9)


def test_copies_repeat_a_seeded_run():
    backend, circuit = get_backend("quil", noise=NOISE), random_circuit(1, 3, 4)
    counts = backend.run(circuit, 200, seed=4).counts
    for twin in (copy.deepcopy(backend), pickle.loads(pickle.dumps(backend))):
        assert twin.run(circuit, 200, seed=4).counts == counts


@pytest.mark.parametrize(("spec", "width"), [("quil", 45), ("quil?gate_noise=0.1", 22)])
def test_too_large_is_refused(spec, width):
    circuit = Circuit(width).h(0)
    for q in range(1, width):
        circuit.cx(q - 1, q)
    with pytest.raises(CapacityError, match=f"{width} qubits needs"):
        get_backend(spec).run(circuit)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("quil:agav", "Did you mean 'agave'"),
        ("quil:qvn", "Did you mean 'qvm'"),
        ("quil:sim?timeout=3", "option of quil:qvm"),
        ("quil:qvm?url=nonsense", "address such as"),
        ("quil:qvm?timeout=0", "timeout"),
    ],
)
def test_bad_settings(spec, message):
    with pytest.raises(InputError, match=message):
        get_backend(spec)


def test_the_install_hint_knows_which_pythons_pyquil_supports(monkeypatch):
    assert 'pip install ".[quil]"' in quil.ketwise_adapters()[0].install
    monkeypatch.setattr(sys, "version_info", (3, 13, 0))
    assert "does not support Python 3.13" in quil.ketwise_adapters()[0].install


def test_pyquil_loads_late_and_silently():
    script = (
        "import sys, ketwise.adapters.quil; from ketwise.core import Circuit, get_backend;"
        "assert 'pyquil' not in sys.modules;"
        "backend, circuit = get_backend('quil?gate_noise=0.1'), Circuit(1).h(0);"
        "backend.run(circuit); backend.compile(circuit)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
