"""What the stages do to noise, to qubits and to resets, and what they say about it."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from noisy_reference import noisy_probabilities
from numpy.testing import assert_allclose
from random_circuits import measure_some, plain_probabilities, random_circuit, seeds
from simulators import SIMULATORS, VENDORS

from ketwise.adapters.importing import parse_circuit
from ketwise.adapters.local import branches, strategies
from ketwise.algorithms import perceptron_activation
from ketwise.core import (
    CapacityError,
    Circuit,
    Depolarizing,
    Device,
    KetwiseWarning,
    NoiseModel,
    PauliNoise,
    ReadoutNoise,
    get_backend,
)

LINE = Device(native_gates=["rz", "sx", "cz"], edges=[(q, q + 1) for q in range(7)])


def after_gates(*errors):
    return NoiseModel(gate_errors=errors)


def test_the_stages_print_in_the_order_that_a_batch_meets_them():
    backend = get_backend("qiskit:ibmqx5?mitigate=zne&gate_noise=0.1")
    assert repr(backend.stages) == (
        "(Compile(device='ibmqx5', optimize=True), Assess(warns=False), Mitigate(zne), "
        "AddNoise(device model, noise model), SkipIdleQubits(), SkipIdleResets(), "
        "Fit(resets=True, readout=True), Sample())"
    )
    assert get_backend("local").stages == ()


@pytest.mark.parametrize(
    ("spec", "circuit", "gate", "running"),
    [
        ("local", Circuit(3).qft([0, 1, 2]), "qft", "cphase, h, swap"),
        ("local", Circuit(3).qft([0, 1]).qft([0, 1, 2]), "qft", "cphase, h, qft, swap"),
        ("local?device=agave", Circuit(2).h(0).cx(0, 1), "cx", "cz, rx, rz"),
        ("local?optimize=true", Circuit(1).h(0).t(0).h(0), "t", "unitary"),
    ],
)
def test_noise_on_a_gate_that_compiling_removes_is_told(spec, circuit, gate, running):
    backend = get_backend(spec, noise=after_gates(Depolarizing(p=0.3, gates=[gate])))
    with pytest.warns(KetwiseWarning, match=f"noise for {gate} .* run are: {running}\\.") as told:
        backend.run(circuit)
    assert told[0].filename == __file__


def test_noise_on_a_gate_that_runs_or_that_the_circuit_lacks_is_not_told():
    backend = get_backend(noise=after_gates(Depolarizing(p=0.3, gates=["qft", "cx"])))
    assert backend.run(Circuit(1).h(0).qft([0])).probabilities == pytest.approx([0.8, 0.2])


@pytest.mark.parametrize("spec", SIMULATORS)
@pytest.mark.parametrize("gates", [["t"], ["t", "tdg"]])
def test_a_folded_gate_has_three_times_its_noise(spec, gates):
    backend = get_backend(spec, mitigate="zne", noise=after_gates(PauliNoise(z=0.01, gates=gates)))
    result = backend.run(Circuit(1).h(0).t(0).t(0).t(0).t(0).h(0))
    once, thrice = (1 - 0.98**4) / 2, (1 - 0.98**12) / 2
    assert result.probabilities[0] == pytest.approx(1.5 * once - 0.5 * thrice)  # 0.0044


def test_folding_adds_no_noise_that_the_circuit_lacks():
    noise = after_gates(PauliNoise(x=0.1, gates=["tdg"]))
    assert get_backend(mitigate="zne", noise=noise).run(Circuit(1).t(0)).probabilities[1] == 0
    # On a device, the inverse of SX is SX between two turns of the frame.
    noise = after_gates(PauliNoise(x=0.1, gates=["rz"]))
    result = get_backend(device=LINE, mitigate="zne", noise=noise).run(Circuit(1).x(0))
    gates = get_backend(device=LINE).compile(Circuit(1).x(0)).native.operations
    flips = sum(op.name == "rz" for op in gates)
    once, thrice = (1 - 0.8**flips) / 2, (1 - 0.8 ** (3 * flips)) / 2
    assert result.probabilities[0] == pytest.approx(1.5 * once - 0.5 * thrice)


@pytest.mark.parametrize("spec", SIMULATORS)
@pytest.mark.parametrize("mitigate", [None, "readout"])
def test_optimising_leaves_a_readout_error_on_its_qubit(spec, mitigate):
    noise = NoiseModel(readout_errors=[ReadoutNoise(zero_to_one=0.2, one_to_zero=0.2, qubits=[0])])
    backend = get_backend(spec, optimize=True, noise=noise, mitigate=mitigate)
    expected = [0, 1, 0, 0] if mitigate else [0, 0.8, 0, 0.2]
    assert backend.run(Circuit(2).x(0).swap(0, 1)).probabilities == pytest.approx(expected)


def ending_in_swaps(seed):
    circuit = random_circuit(seed, 4, 4, resets=0.1, widest=2, most_controls=0)
    for qubit in range(4):
        circuit.ry(0.3, qubit)  # so that none is a plain bit
    for a, b, *_ in np.random.default_rng(seed).permuted([range(4)] * 2, axis=1):
        circuit.swap(a, b)
    return measure_some(circuit, seed)


def uneven_readout(qubits):
    errors = [
        ReadoutNoise(zero_to_one=q / 20, one_to_zero=0.3 - q / 30, qubits=[q]) for q in qubits
    ]
    return NoiseModel(readout_errors=errors)


@settings(max_examples=15)
@given(seeds)
def test_optimising_moves_no_readout_error(seed):
    circuit, noise = ending_in_swaps(seed), uneven_readout(range(4))
    found = get_backend(optimize=True, noise=noise).run(circuit).probabilities
    assert_allclose(found, noisy_probabilities(circuit, noise), atol=1e-10)


@settings(max_examples=10)
@given(seeds, st.booleans())
def test_on_a_device_each_bit_has_the_readout_error_of_the_qubit_that_is_read(seed, optimize):
    circuit = ending_in_swaps(seed)
    backend = get_backend(device=LINE, optimize=optimize, noise=uneven_readout(range(8)))
    expected = plain_probabilities(circuit)
    for bit, q in enumerate(backend.compile(circuit).native.measured):
        up, down = q / 20, 0.3 - q / 30
        expected = np.array([[1 - up, down], [up, 1 - down]]) @ expected.reshape(1 << bit, 2, -1)
    assert_allclose(backend.run(circuit).probabilities, expected.ravel(), atol=1e-10)


@pytest.mark.parametrize("spec", ["local?device=agave", "fake:qpu?budget=1000"])
@pytest.mark.filterwarnings("ignore::ketwise.algorithms.NoiseWarning")
def test_adding_up_a_perceptrons_inputs_is_told_and_can_be_turned_off(spec, cloud):
    inputs, weights = np.ones(150), np.full(150, 0.3)
    with pytest.warns(KetwiseWarning, match="150 of this circuit's qubits.*optimize=false"):
        perceptron_activation(inputs, weights, precision=2, backend=spec, shots=10)
    whole = f"{spec}&optimize=false"
    with pytest.raises(CapacityError, match="needs 152 qubits"):
        perceptron_activation(inputs, weights, precision=2, backend=whole, shots=10)


def test_without_optimize_a_noiseless_device_keeps_every_qubit():
    circuit = Circuit(3).x(0).cx(0, 1).measure([1])  # qubit 2 is idle, which is no work
    assert get_backend(device=LINE, optimize=False).compile(circuit).resources.two_qubit_gates == 1
    assert get_backend(device=LINE).compile(Circuit(3).x(0).measure([1])).resources.qubits == 1


def wide(width):
    return Circuit(width).h(0).x(1).cx(1, 2).cx(0, 3).x(width - 1, controls=[1, 2])


@pytest.mark.parametrize("spec", ["qiskit:aer", "local?optimize=true"])
@pytest.mark.parametrize(("width", "noise"), [(18, 0), (18, 0.1), (22, 0.1)])
def test_compile_shows_the_program_that_runs(spec, width, noise, monkeypatch):
    backend, seen = get_backend(spec, readout_noise=noise), []
    run = backend.run_programs
    monkeypatch.setattr(backend, "run_programs", lambda *a: seen.extend(a[0]) or run(*a))
    backend.run(wide(width), 10)
    assert [backend.export(program) for program in seen] == [backend.compile(wide(width)).text]


@pytest.mark.parametrize("spec", VENDORS)
def test_the_text_of_a_circuit_too_wide_to_hold_has_its_gates_and_all_its_bits(spec, monkeypatch):
    backend, seen = get_backend(spec), []
    run = backend.run_programs
    monkeypatch.setattr(backend, "run_programs", lambda *a: seen.extend(a[0]) or run(*a))
    counts, compiled = backend.run(wide(40), 100, seed=0).counts, backend.compile(wide(40))
    assert set(counts) == {f"{bit}11{bit}{'0' * 35}1" for bit in "01"}
    assert compiled.resources.two_qubit_gates == seen[0].resources().two_qubit_gates == 1
    assert get_backend().run(parse_circuit(compiled.text), 100, seed=0).counts == counts


def with_a_helper(data, rounds):
    """A helper takes a parity, gives it a phase, and is uncomputed and reset."""
    circuit = Circuit(data + 1)
    for qubit in range(data):
        circuit.ry(0.4 + 0.1 * qubit, qubit)
    for turn in range(rounds):
        parity = Circuit(data + 1).cx(turn % data, data).cx((turn + 1) % data, data)
        circuit.append(parity).rz(0.7, data).append(parity).reset(data)
    for qubit in range(data):
        circuit.h(qubit)
    return circuit


def without_resets(circuit):
    plain = Circuit(circuit.num_qubits)
    for op in circuit.operations:
        if op.gate.is_unitary:
            plain.add(op.gate, op.targets, controls=op.controls)
    return plain


@pytest.mark.parametrize("shots", [None, 100])
def test_resets_of_a_clean_helper_cost_no_memory(shots):
    circuit = with_a_helper(17, 16)
    tracemalloc.start()
    result = get_backend().run(circuit, shots, seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * 16 << 18
    expected = get_backend().run(without_resets(circuit), shots, seed=0)
    assert_allclose(result.probabilities, expected.probabilities, atol=1e-12)


@pytest.mark.parametrize("spec", VENDORS)
def test_nor_on_a_vendors_simulator(spec):
    rest = with_a_helper(14, 15).measure([0, 7, 14])
    circuit = Circuit(15).h(14).reset(14).append(rest)  # after one reset that is needed
    expected = get_backend().run(without_resets(rest).measure([0, 7, 14])).probabilities
    assert_allclose(get_backend(spec).run(circuit).probabilities, expected, atol=1e-10)
    assert get_backend(spec).run(circuit, 3).shots == 3


@pytest.mark.parametrize("spec", ["local", "qiskit:aer"])
def test_resets_of_an_entangled_helper_are_sampled(spec):
    circuit = Circuit(18)
    for qubit in range(17):
        circuit.h(qubit).cx(qubit, 17).reset(17).h(qubit)  # the helper takes the coherence away
    counts = get_backend(spec).run(circuit, 20, seed=0).counts
    ones = sum(bits.count("1") * n for bits, n in counts.items())
    assert ones == pytest.approx(17 * 10, abs=40)
    assert {bits[-1] for bits in counts} == {"0"}


@settings(max_examples=10)
@given(seeds)
def test_following_branches_is_exact(seed):
    circuits = [measure_some(random_circuit(seed, resets=0.4, variant=v), seed) for v in (0, 1)]
    always = strategies.Strategy("", lambda _: True, lambda s: branches.probabilities(s, 10**6))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(strategies, "STRATEGIES", [always])
        results = get_backend().run_batch(circuits)
    for circuit, result in zip(circuits, results, strict=True):
        assert_allclose(result.probabilities, plain_probabilities(circuit), atol=1e-12)


def test_a_repeated_block_of_a_reset_and_a_global_phase():
    circuit = Circuit(1).repeat(Circuit(1).h(0).reset(0).diagonal([0.3], []), 2)
    assert get_backend().run(circuit).probabilities == pytest.approx([1, 0])


@settings(max_examples=150)
@given(st.lists(st.integers(0, 7), max_size=5), st.integers(0, 3), st.booleans(), st.booleans())
def test_small_repeated_blocks_of_every_make(steps, count, nested, started):
    body = Circuit(2)
    for step in steps:
        qubit = step % 2
        [
            lambda q: body.ry(0.9, q),
            lambda q: body.reset(q),
            lambda q: body.cx(q, 1 - q),
            lambda q: body.diagonal([0.3], [], controls=[0] * q),
        ][step // 2](qubit)
    block = Circuit(2).repeat(body, count)
    circuit = (
        Circuit(2).ry(started * 1.0, 0).append(Circuit(2).repeat(block, 2) if nested else block)
    )
    expected = plain_probabilities(circuit)
    assert_allclose(get_backend().run(circuit).probabilities, expected, atol=1e-12)
