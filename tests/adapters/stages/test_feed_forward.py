"""`read` and `when`, on every kind of target."""

import pickle
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from branches import branch_probabilities, random_dynamic
from hypothesis import given, settings
from hypothesis import strategies as st
from noisy_reference import ASYMMETRIC, THERMAL, assert_sampled_from
from qiskit import qasm3
from qiskit_aer import AerSimulator
from simulators import SIMULATORS, needs_pyquil

from ketwise.adapters import Adapter, AdapterConfig, Read
from ketwise.core import (
    Backend,
    CapacityError,
    Circuit,
    Depolarizing,
    Device,
    InputError,
    NoiseModel,
    Result,
    UnsupportedError,
    get_backend,
)

X, Z = Circuit(1).x(0), Circuit(1).z(0)
NOISY = NoiseModel(
    gate_errors=[Depolarizing(p=0.04, joint=True), THERMAL], readout_errors=[ASYMMETRIC]
)
MODELS = [None, NoiseModel(readout_errors=[ASYMMETRIC]), NOISY]
seeds = st.integers(0, 10**6)


def teleport():
    circuit = Circuit(3).ry(0.8, 0).h(1).cx(1, 2).cx(0, 1).h(0).read(0, "z").read(1, "x")
    return circuit.when({"x": 1}, X, [2]).when({"z": 1}, Z, [2])


def chain(width, reads):
    """Each read is a fair coin, which the next qubit then copies."""
    circuit = Circuit(width)
    for i in range(reads):
        a, b = i % width, (i + 1) % width
        circuit.h(a).cz(a, (a + 3) % width).read(a, f"m{i}").reset(b).when({f"m{i}": 1}, X, [b])
    return circuit.measure([*circuit.bits, reads % width])


class Static(Adapter):
    """An adapter of someone else's, which knows nothing of reads."""

    capabilities = frozenset({"exact", "seed", "noise", "density"})

    def translate(self, program):
        return program

    def simulate(self, program):
        assert not program.is_dynamic
        return get_backend().simulate(program)


@pytest.mark.parametrize("spec", SIMULATORS)
@settings(max_examples=12)
@given(seed=seeds, model=st.sampled_from(MODELS))
def test_every_simulator_agrees_with_following_every_branch(spec, seed, model):
    circuit, backend = random_dynamic(seed), get_backend(spec, noise=model)
    expected = branch_probabilities(circuit, model)
    np.testing.assert_allclose(backend.run(circuit).probabilities, expected, atol=1e-10)
    for shots in (20, 1000):  # few shots are dealt among the branches
        result = backend.run(circuit, shots, seed)
        assert result.shots == shots
        assert np.abs(result.probabilities - expected).max() < 2.3 / shots**0.5


@pytest.mark.parametrize("model", MODELS)
def test_dealt_shots_have_the_right_distribution(model):
    circuit = random_dynamic(5, length=8)
    runs = get_backend(noise=model).run_batch([circuit] * 150, shots=2, seed=0)
    counts = sum(np.rint(2 * run.probabilities) for run in runs)
    pooled = Result.from_counts({f"{j:0{runs[0].num_bits}b}": n for j, n in enumerate(counts)})
    assert_sampled_from(pooled, branch_probabilities(circuit, model))


@pytest.mark.parametrize("spec", SIMULATORS)
def test_sampling_many_reads_takes_the_memory_of_the_qubits_alone(spec):
    backend = get_backend(spec)
    backend.run(chain(10, 8), 20)  # Braket compiles its kernels
    tracemalloc.start()
    result = backend.run(chain(10, 30), 200, seed=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100 * 2**20
    assert len(result.counts) == 200
    assert all(bits[-1] == bits[-2] for bits in result.counts)


@settings(max_examples=10)
@given(seed=seeds, model=st.sampled_from(MODELS))
def test_spare_qubits_stand_in_exactly_with_the_same_noise(seed, model):
    circuit = random_dynamic(seed, width=2, length=4)
    found = Static(AdapterConfig(noise=model)).run(circuit).probabilities
    np.testing.assert_allclose(found, branch_probabilities(circuit, model), atol=1e-10)


@settings(max_examples=15)
@given(seed=seeds)
def test_a_plain_backend_gets_gates_alone(seed):
    class Plain(Backend):
        def execute(self, circuits, shots, seeds):
            assert not any(op.name in ("read", "when") for c in circuits for op in c.operations)
            return get_backend().execute(circuits, shots, seeds)

    circuit = random_dynamic(seed, length=6)
    np.testing.assert_allclose(
        Plain().run(circuit).probabilities, branch_probabilities(circuit), atol=1e-10
    )


def test_too_few_spare_qubits_is_refused_by_name():
    with pytest.raises(CapacityError, match="each `read` takes a spare qubit"):
        Static().run(chain(10, 60), 10)


@pytest.mark.parametrize("gates", ["rz sx cz", "prx cz", "gpi gpi2 rzz", "gpi2 ms", "rz rx iswap"])
@settings(max_examples=6)
@given(seed=seeds, optimize=st.booleans())
def test_a_device_routes_reads_and_conditions(gates, seed, optimize):
    device = Device(native_gates=gates.split(), edges=[(q, q + 1) for q in range(5)])
    circuit, backend = random_dynamic(seed, width=4), get_backend(device=device, optimize=optimize)
    np.testing.assert_allclose(
        backend.run(circuit).probabilities, branch_probabilities(circuit), atol=1e-9
    )
    for op in backend.compile(circuit).native.every_operation:
        assert op.name in {*gates.split(), "read", "reset"}
        assert len(op.qubits) == 1 or op.qubits in device.couplings


@pytest.mark.parametrize("seed", range(3))
def test_the_compiled_text_runs_in_each_vendors_own_simulator(seed):
    from braket.devices import LocalSimulator

    circuit = random_dynamic(seed, length=6)
    text = get_backend("qiskit:aer").compile(circuit).text
    aer = AerSimulator().run(qasm3.loads(text).decompose("u"), shots=2000, seed_simulator=1)
    native = get_backend("braket:local").compile(circuit).native
    found = [
        [(bits[::-1], n) for bits, n in aer.result().get_counts().items()],
        LocalSimulator().run(native, shots=2000).result().measurement_counts.items(),
    ]
    for counts in found:
        table = np.zeros(1 << len(circuit.measured))
        for bits, count in counts:
            table[int(bits[: len(circuit.measured)], 2)] += count / 2000
        assert np.abs(table - branch_probabilities(circuit)).max() < 0.06


@needs_pyquil
@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_quils_jumps_run_in_pyquils_own_interpreter():
    from pyquil.pyqvm import PyQVM

    circuit = Circuit(3).x(0).read(0, "a").read(1, "b").when({"a": 1, "b": 0}, X, [2])
    program = get_backend("quil:sim").compile(circuit.when({"b": 1}, X, [0])).native
    assert PyQVM(3).execute(program).read_memory(region_name="ro").tolist() == [[1, 0, 1]]


@pytest.mark.parametrize("spec", SIMULATORS)
def test_a_bits_name_never_reaches_the_text(spec):
    name = "x];\nRESET // evil"
    circuit = Circuit(2).h(0).read(0, name).when({name: 1}, X, [1]).measure([name, 1])
    assert "evil" not in get_backend(spec).compile(circuit).text


@pytest.mark.parametrize("spec", SIMULATORS)
def test_the_density_matrix_is_the_mean_over_the_reads(spec):
    rho = get_backend(spec).density_matrix(teleport())
    sent = np.array([np.cos(0.4), np.sin(0.4)])
    np.testing.assert_allclose(rho, np.kron(np.eye(4) / 4, np.outer(sent, sent)), atol=1e-12)


def test_extrapolation_handles_reads_and_other_mitigation_refuses():
    circuit, ideal = teleport().measure([2]), np.sin(0.4) ** 2

    def error(options):
        return abs(
            get_backend(f"local?gate_noise=0.005{options}").run(circuit).probabilities[1] - ideal
        )

    assert max(error("&mitigate=zne"), error("&mitigate=auto")) < error("") / 5
    for options in ("mitigate=readout", "mitigate=twirl", "device=fake_fez&idle_noise=true"):
        with pytest.raises(UnsupportedError, match="`read`"):
            get_backend(f"local?{options}").run(circuit)


def test_a_last_read_is_a_plain_measurement():
    circuit = Circuit(2).x(1).read(1, "a").measure(["a", 0])
    result = get_backend("local?readout_noise=0.1&mitigate=readout").run(circuit)
    assert result.probabilities == pytest.approx([0, 0, 1, 0])


def test_a_paid_target_without_feed_forward_needs_no_spare_qubit_to_teleport(cloud):
    backend, circuit = get_backend("fake:qpu?budget=1e6"), teleport().measure(["z", 2])
    assert backend.compile(circuit).resources.qubits == 3
    assert_sampled_from(backend.run(circuit, 4000), branch_probabilities(circuit))
    cloud.machine = replace(cloud.machine, resets=False)
    with pytest.raises(CapacityError, match="each `read` takes a spare qubit"):
        get_backend("fake:qpu?budget=1e6").run(chain(10, 30), 10)


def test_reads_may_repeat_and_circuits_keep_them():
    round_ = Circuit(2).h(0).read(0, "a").when({"a": 1}, Circuit(2).x(0).x(1))
    circuit = Circuit(3).repeat(round_, 3, [2, 0]).append(round_, [2, 1]).measure([2, "a", 1])
    for same in (circuit, circuit.copy(), pickle.loads(pickle.dumps(circuit))):
        assert same == circuit
        assert get_backend().run(same).probabilities == pytest.approx([0.5, 0, 0, 0.5, 0, 0, 0, 0])
    assert "X if x=1" in teleport().draw()


@pytest.mark.parametrize(
    ("build", "complaint"),
    [
        (lambda c: c.when({"y": 1}, X, [0]), "nothing has been read"),
        (lambda c: c.measure(["y"]), "nothing has been read"),
        (lambda c: c.when({"x": 2}, X, [0]), "0 or 1"),
        (lambda c: c.when({}, X, [0]), "values"),
        (lambda c: c.when({"x": 1}, Circuit(1).read(0, "x"), [0]), "cannot read into it"),
        (lambda c: c.read(0, 3), "a name"),
        (lambda c: c.measure(["x", "x"]), "already measured"),
        (lambda c: c.measure("x").read(0, "x"), "already measured"),
        (lambda c: c.add(Read("y"), 0, controls=1), "cannot be controlled"),
        (lambda c: c.inverse(), "cannot be undone"),
        (lambda c: c.matrix(), "no matrix"),
    ],
)
def test_mistakes_are_named(build, complaint):
    with pytest.raises(InputError, match=complaint):
        build(teleport())


@pytest.mark.parametrize("spec", SIMULATORS)
@pytest.mark.parametrize("shots", [None, 5])
def test_a_read_that_is_repeated_no_times_leaves_0(spec, shots):
    circuit = Circuit(1).repeat(Circuit(1).x(0).read(0, "a"), 0).measure("a")
    assert get_backend(spec).run(circuit, shots).probabilities == pytest.approx([1, 0])
