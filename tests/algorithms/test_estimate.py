import pickle
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector
from random_circuits import seeds
from simulators import SIMULATORS

from ketwise.algorithms import NoiseWarning, SamplingWarning, estimate, estimate_circuits
from ketwise.core import Backend, BudgetError, Circuit, InputError, Result, get_backend

BELL = Circuit(2).h(0).cx(0, 1)
ISING = {"ZZ": -1, "XI": -0.5, "IX": -0.5}
GROUND = Circuit(2).ry(np.pi / 4, 0).cx(0, 1).h(0).h(1)  # its energy is -sqrt(2)


class Recording(Backend):
    def __init__(self, spec="local"):
        self.inner, self.batches = get_backend(spec), []

    def execute(self, circuits, shots, seeds):
        self.batches.append((circuits, shots))
        return self.inner.execute(circuits, shots, seeds)

    @property
    def shots(self):
        return sum(len(circuits) * shots for circuits, shots in self.batches)


def twins(seed, width):
    """One random circuit, built in Ketwise and in Qiskit."""
    rng, ours, theirs = np.random.default_rng(seed), Circuit(width), QuantumCircuit(width)
    for qubit in [*range(width)] * 3:
        for circuit, (a, b) in zip((ours, theirs), [rng.uniform(-3, 3, 2)] * 2, strict=True):
            circuit.ry(a, qubit)
            circuit.rz(b, qubit)
            if width > 1:
                circuit.cx(qubit, (qubit + 1) % width)
    return ours, theirs


def qiskit_value(circuit, terms):
    operator = SparsePauliOp.from_sparse_list(
        [(string, range(len(string)), c) for string, c in terms.items()], circuit.num_qubits
    )
    return Statevector(circuit).expectation_value(operator).real, operator


observables = st.integers(1, 5).flatmap(
    lambda width: st.dictionaries(
        st.text("IXYZ", min_size=width, max_size=width), st.floats(-5, 5), min_size=1, max_size=12
    )
)


@given(seeds, observables)
def test_exact_values_are_qiskits(seed, terms):
    ours, theirs = twins(seed, len(next(iter(terms))))
    expected, operator = qiskit_value(theirs, terms)
    for observable in (terms, operator):
        found = estimate(ours, observable)
        assert (found.value, found.stderr) == (pytest.approx(expected, abs=1e-9), 0)


@pytest.mark.parametrize("spec", SIMULATORS)
def test_every_simulator_follows_reads_and_conditions(spec):
    circuit = Circuit(2).ry(0.8, 0).read(0, "a").when({"a": 1}, Circuit(1).h(0).s(0), [1])
    found = estimate(circuit.measure("a"), {"XI": 4, "IZ": 1, "ZY": 2}, spec)
    assert found.value == pytest.approx(np.cos(0.4) ** 2 - 2 * np.sin(0.4) ** 2, abs=1e-9)


def test_a_final_measure_is_left_out_and_the_circuit_is_untouched():
    circuit = BELL.copy().measure([1])
    assert estimate(circuit, "XX").value == pytest.approx(1)
    assert circuit == BELL.copy().measure([1])


def test_terms_share_circuits_that_measure_only_their_qubits():
    terms = {"ZZII": 3, "IZZI": 2, "ZIII": 1, "XIIY": 0.5, "IIIY": 0.1, "IIII": 9, "YYYY": 0}
    circuits = estimate_circuits(Circuit(4), terms)
    assert [circuit.measured for circuit in circuits] == [(0, 1, 2, 3), (0, 3)]


def test_the_identity_and_an_empty_list_run_nothing():
    backend = Recording()
    found = estimate(BELL, {"II": 2.5}, backend, shots=10)
    assert (found.value, found.stderr) == (2.5, 0)
    assert estimate([], ISING, backend, shots=10).value.shape == (0,)
    assert not backend.batches


@pytest.mark.parametrize(("shots", "batches"), [(None, 1), (301, 1), (20_001, 2)])
def test_a_list_shares_its_batches_and_keeps_to_its_shots(shots, batches):
    backend, angles = Recording(), np.linspace(0, 3, 9)
    found = estimate((Circuit(1).ry(a, 0) for a in angles), {"Z": 1, "X": 2}, backend, shots, 0)
    assert len(backend.batches) == batches
    assert not shots or 0.98 * 9 * shots < backend.shots <= 9 * shots
    assert (abs(found.value - np.cos(angles) - 2 * np.sin(angles)) < 4 * found.stderr + 1e-9).all()


@pytest.mark.parametrize(
    ("shots", "terms"), [(50_000, {"Z": 3, "X": 1}), (900, {"Z": 1, "X": 9})], ids=["pilot", "none"]
)
def test_shots_go_where_the_variance_is(shots, terms):
    backend, spent = Recording(), Counter()
    estimate(Circuit(1), terms, backend, shots, seed=0)  # Z is certain
    for circuits, each in backend.batches:
        for circuit in circuits:
            spent["X" if circuit.operations else "Z"] += each
    assert spent["X"] > 3 * spent["Z"] > 0


@pytest.mark.parametrize("shots", [600, 6000])
def test_two_standard_errors_cover_95_percent_without_bias(shots):
    # Correlated terms within a group, and a skewed group whose pilot predicts its variance.
    terms = {"ZII": 1, "IZI": 1, "IIZ": 1, "XXX": 0.5, "YIY": 0.2}
    circuit = Circuit(3).ry(0.6, 0).cx(0, 1).cx(1, 2)
    found = estimate([circuit] * 1000, terms, shots=shots, seed=0)
    errors = found.value - 3 * np.cos(0.6) - 0.5 * np.sin(0.6)
    assert 0.93 < np.mean(abs(errors) < 2 * found.stderr) < 0.975
    assert abs(errors.mean()) < 3 * errors.std() / np.sqrt(len(errors))


def test_shots_that_all_agree_are_not_certainty():
    found = estimate([Circuit(1).ry(0.25, 0)] * 300, "Z", shots=100, seed=0)
    assert (found.value == 1).sum() > 30
    assert np.mean(abs(found.value - np.cos(0.25)) < 2 * found.stderr) > 0.95
    with pytest.warns(SamplingWarning):
        estimate(BELL, "ZI", shots=3)


def test_mitigation_removes_the_bias_and_its_shared_calibration_counts():
    spec = "local?readout_noise=0.1"
    with pytest.warns(NoiseWarning, match="misread"):
        assert estimate(GROUND, ISING, spec).value > -1.1
    backend = get_backend(f"{spec}&mitigate=readout")
    found = [estimate(GROUND, ISING, backend, 4000, seed) for seed in range(200)]
    errors, stderrs = np.transpose([(f.value + np.sqrt(2), f.stderr) for f in found])
    assert abs(errors.mean()) < 0.015
    assert 0.85 < errors.std() / stderrs.mean() < 1.15


def test_mild_noise_gives_no_warning():
    assert -np.sqrt(2) < estimate(GROUND, ISING, "local?device=h2").value < -1.39


def test_a_wide_group_needs_no_table():
    class Cat(Backend):
        def execute(self, circuits, shots, seeds):
            return [Result.from_counts({"0" * 70: 300, "1" * 69 + "0": 100})]

    terms = {"I" * q + "Z" + "I" * (69 - q): 1 for q in range(70)} | {"Z" * 70: 2}
    found = estimate(Circuit(70), terms, Cat(), shots=400)
    values = np.repeat([72, -70], [300, 100])
    assert found.value == pytest.approx(values.mean())
    assert found.stderr == pytest.approx(values.std(ddof=1) / 20, rel=1e-3)


def test_exact_values_of_many_local_terms_need_no_wide_table():
    circuit = Circuit(40).x(3).h(39)
    terms = {"I" * q + "Z" + "I" * (39 - q): 1 for q in range(40)}
    assert estimate(circuit, terms).value == pytest.approx(37)


def test_a_seed_repeats_and_the_answer_pickles():
    first, again, other = (estimate(GROUND, ISING, shots=5000, seed=s) for s in (1, 1, 2))
    assert pickle.loads(pickle.dumps(first)).value == again.value != other.value


@pytest.mark.parametrize(("option", "needed"), [("", 8000), ("&mitigate=readout", 16_000)])
def test_the_budget_is_checked_for_both_batches_before_the_first(cloud, option, needed):
    circuits, terms = [BELL, GROUND], {"ZZ": 1, "XI": 1}
    with pytest.raises(BudgetError):
        estimate(circuits, terms, f"fake:qpu?budget={needed - 1}{option}", 4000)
    assert not cloud.jobs
    found = estimate(circuits, terms, f"fake:qpu?budget={needed}{option}", 4000)
    assert found.value == pytest.approx([1, np.sqrt(2)], abs=0.2)


def test_a_cap_on_jobs_limits_the_slices():
    class Capped(Recording):
        def check_budget(self, circuits, shots, batches=1):
            if circuits > 6:
                raise BudgetError("Too many jobs.")

    counts = []
    for backend in (Recording(), Capped()):
        estimate(Circuit(1), {"Z": 1, "X": 1}, backend, 100_000, seed=0)
        counts.append(sum(len(circuits) for circuits, _ in backend.batches))
    assert counts[0] > 6 == counts[1]


def test_a_devices_fewest_shots_are_respected():
    found = estimate(GROUND, ISING, "local?device=forte&mitigate=readout", 1000, seed=0)
    assert found.value == pytest.approx(-np.sqrt(2), abs=0.2)


@pytest.mark.parametrize(
    ("observable", "message"),
    [
        ({}, "empty"),
        ({"zz": 1}, "not a Pauli string"),
        ({"ZAZ": 1}, "not a Pauli string"),
        ({"ZZ": 1, "X": 1}, "differ in length"),
        ("ZZZ", "3 letter.* 2 qubit"),
        ({"ZZ": "1"}, "finite number"),
        ({"ZZ": np.nan}, "finite number"),
        ({"ZZ": 1j}, "not Hermitian"),
        (SparsePauliOp(["-iXZ"]), "not Hermitian"),
        (SparsePauliOp(["XZ"], np.array([Parameter("a")])), "free parameter"),
        ([("ZZ", 1)], "must be a dict"),
        ({"ZZ": 1, "XX": 1, "YY": 1}, "shots must be at least 3"),
    ],
)
def test_bad_input_is_named(observable, message):
    with pytest.raises(InputError, match=message):
        estimate(BELL, observable, shots=2)


def test_imaginary_parts_that_cancel_are_hermitian():
    assert estimate(BELL, SparsePauliOp(["XX", "XX"], [1 + 1j, 1 - 1j])).value == pytest.approx(2)
