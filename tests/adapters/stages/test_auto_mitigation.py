"""`mitigate=auto`, twirling, and the extrapolation that follows the data."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from random_circuits import plain_probabilities, random_circuit, seeds
from simulators import SIMULATORS

from ketwise.adapters._stages.folding import extrapolate
from ketwise.adapters.hardware import get_job
from ketwise.core import (
    Circuit,
    Depolarizing,
    Device,
    KetwiseWarning,
    NoiseModel,
    OverRotation,
    get_backend,
)

BELL, PARITY = Circuit(2).h(0).cx(0, 1), [1, -1, -1, 1]
DRIFT = OverRotation(angle=0.05, gates=["cx", "cz"])


def methods(backend):
    return next((stage.methods for stage in backend.stages if hasattr(stage, "methods")), ())


def ladder(rungs):
    circuit = Circuit(2)
    for rung in range(rungs):
        circuit.ry(0.3 + 0.1 * rung, 0).rx(0.2, 1).cz(0, 1)
    return circuit.h(0).h(1)


@pytest.mark.parametrize(
    ("options", "chosen"),
    [
        ({}, ()),
        ({"readout_noise": 0.1}, ("auto", "readout")),
        ({"gate_noise": 0.1}, ("auto", "zne")),
        ({"device": "agave"}, ("auto", "readout", "zne")),
        ({"noise": NoiseModel(gate_errors=[DRIFT])}, ("auto", "twirl", "zne")),
    ],
)
def test_auto_takes_the_methods_that_help(options, chosen):
    assert methods(get_backend(mitigate="auto", **options)) == chosen


@pytest.mark.parametrize("p", [0.001, 0.02, 0.05])
def test_auto_undoes_a_single_decay_that_a_line_cannot(p):
    noise = NoiseModel(gate_errors=[Depolarizing(p=p, joint=True, gates=["cz"])])
    right = plain_probabilities(circuit := ladder(12))
    auto, line = (get_backend(noise=noise, mitigate=m).run(circuit) for m in ("auto", "zne"))
    assert np.abs(auto.probabilities - right).max() < np.abs(line.probabilities - right).max() / 3


@given(seeds, st.integers(1, 4), st.sampled_from([None, 1, 100, 10**6]), st.floats(0.25, 1))
def test_the_step_is_bounded_whatever_was_measured(seed, bits, shots, least):
    once, more = np.random.default_rng(seed).dirichlet(
        np.full(1 << bits, 10.0 ** (seed % 9 - 2)), 2
    )
    step, _ = extrapolate(once, more, 3.0, least, shots)
    assert 0.5 - 1e-6 <= step <= 1 / (least * (1 + least)) + 1e-6 <= 3.21


@pytest.mark.parametrize("errors", [[Depolarizing(p=0.02)], [Depolarizing(p=0.005), DRIFT]])
def test_standard_errors_include_all_the_extra_sampling(errors):
    backend = get_backend("local?mitigate=auto&readout_noise=0.05", noise={"gate_errors": errors})
    runs = np.array([backend.run(ladder(5), 3000, seed).expectation(PARITY) for seed in range(120)])
    assert runs[:, 0].std() == pytest.approx(runs[:, 1].mean(), rel=0.2)


@pytest.mark.parametrize(
    "natives", [["sx", "cx"], ["rx", "iswap"], ["ry", "cz"], ["sx", "x", "ecr"]]
)
@settings(max_examples=3)
@given(seeds)
def test_twirled_native_gates_still_make_the_circuit(natives, seed):
    device = Device(native_gates=["rz", *natives], edges=[(0, 1), (1, 2)], directed=True)
    backend, seen = get_backend(device=device, mitigate="twirl,zne", optimize=seed % 2), []
    run, circuit = backend.run_programs, random_circuit(seed, 3, 2, resets=0.2, widest=2)
    circuit.h(0).h(1).cx(0, 1).h(0)
    backend.run_programs = lambda *a: seen.extend(a[0]) or run(*a)
    assert_allclose(backend.run(circuit).probabilities, plain_probabilities(circuit), atol=1e-9)
    assert {op.name for program in seen for op in program.operations} <= {"rz", "reset", *natives}
    assert len(seen) == 32


@pytest.mark.parametrize("spec", SIMULATORS)
def test_a_twirl_makes_an_over_rotation_a_pauli_error(spec):
    circuit, noise = Circuit(2).h(0).h(1).cz(0, 1).rx(1, 0).h(1), NoiseModel(gate_errors=[DRIFT])
    flipped = Circuit(2).h(0).h(1).cz(0, 1).z(0).z(1).rx(1, 0).h(1)
    p = np.sin(DRIFT.angle / 2) ** 2
    expected = (1 - p) * plain_probabilities(circuit) + p * plain_probabilities(flipped)
    found = get_backend(spec, noise=noise, mitigate="twirl").run(circuit)
    assert_allclose(found.probabilities, expected, atol=1e-10)


def test_twirling_halves_what_extrapolation_leaves_of_coherent_errors():
    right, noise = plain_probabilities(circuit := ladder(30)), NoiseModel(gate_errors=[DRIFT])
    plain, twirled = (
        np.linalg.norm(get_backend(noise=noise, mitigate=m).run(circuit).probabilities - right)
        for m in ("zne", "zne,twirl")
    )
    assert twirled < plain / 2


@pytest.mark.parametrize("shots", [1, 5, 1009])
def test_the_copies_share_the_shots(shots):
    backend = get_backend("local?mitigate=twirl&gate_noise=0.1")
    result = backend.run(BELL, shots, seed=0)
    assert (
        result.shots == sum(result.counts.values()) == backend.usage([BELL], shots).shots == shots
    )
    again = pickle.loads(pickle.dumps(result))
    assert (again.counts, again.expectation(PARITY)) == (result.counts, result.expectation(PARITY))


def test_a_gate_that_cannot_be_twirled_is_told():
    with pytest.warns(KetwiseWarning, match="optimize=true"):
        get_backend("local?mitigate=twirl").run(Circuit(2).h(0).ry(1, 1, controls=[0]))


def test_on_hardware_auto_twirls_within_the_budget_and_another_process_gets_the_same(cloud):
    backend = get_backend("fake:qpu?mitigate=auto&budget=4020")
    job = backend.submit([BELL], 1005)
    assert methods(backend) == ("auto", "readout", "twirl", "zne")
    assert (cloud.shots, backend.shots_left) == (4020, 0)
    assert sum(len(sent["counts"]) for sent in cloud.jobs) == 34
    (result,), (again,) = job.result(), get_job(job.id).result()
    assert result.expectation(PARITY)[0] == pytest.approx(1)
    assert (again.counts, again.shots) == (result.counts, 1005)
    assert again._exposure.two_qubit_gates == 1
