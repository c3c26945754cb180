import copy
import gc
import json
import pickle
import socket
import threading

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose

pytest.importorskip("pyquil")

from qvm_double import answer, qvm_double
from random_circuits import (
    measure_some,
    plain_density,
    plain_probabilities,
    plain_state,
    random_circuit,
    seeds,
)

from ketwise.adapters.conformance import check_backend
from ketwise.core import Circuit, get_backend
from ketwise.core.errors import BackendError, CapacityError, UnsupportedError
from ketwise.core.noise import Depolarizing, NoiseModel, ReadoutNoise, ThermalRelaxation

pytestmark = pytest.mark.filterwarnings("error::FutureWarning")
quick = settings(max_examples=10, deadline=None, derandomize=True)
BELL = Circuit(2).h(0).cx(0, 1)
NOISE = NoiseModel(
    gate_errors=(
        ThermalRelaxation(t1=5, t2=3, duration=1, excited_population=0.2, gates=("ry",)),
        Depolarizing(p=0.2, joint=True, gates=("cx",)),
    ),
    readout_errors=(ReadoutNoise(zero_to_one=0.05, one_to_zero=0.2, qubits=(0, 2)),),
)


@pytest.fixture(scope="module")
def url():
    with qvm_double() as address:
        yield address


def qvm(url, **options):
    return get_backend("quil:qvm", url=url, **options)


@quick
@given(seed=seeds)
def test_exact_results_with_resets(url, seed):
    circuit = measure_some(random_circuit(seed, length=8, resets=0.2), seed)
    assert_allclose(qvm(url).run(circuit).probabilities, plain_probabilities(circuit), atol=1e-9)
    assert_allclose(qvm(url).density_matrix(circuit), plain_density(circuit), atol=1e-9)


@quick
@given(seed=seeds)
def test_state_keeps_order_phase_and_idle_qubits(url, seed):
    circuit = Circuit(5).append(random_circuit(seed, 3, 6), [4, 0, 2])
    assert_allclose(qvm(url).state(circuit), plain_state(circuit), atol=1e-9)


def test_noise_is_exact_by_dilation_and_sampled_by_pragmas(url):
    circuit = Circuit(3).ry(1.1, 0).cx(0, 2).reset(0).ry(2.0, 0).cx(2, 1).measure([2, 0, 1])
    backend, reference = qvm(url, noise=NOISE), get_backend("quil:sim", noise=NOISE)
    expected = reference.run(circuit).probabilities
    assert_allclose(backend.run(circuit).probabilities, expected, atol=1e-9)
    assert_allclose(backend.run(circuit, 20_000, seed=1).probabilities, expected, atol=0.015)
    assert_allclose(backend.density_matrix(circuit), reference.density_matrix(circuit), atol=1e-9)


def test_the_conformance_kit(url):
    findings = check_backend(f"quil:qvm?url={url}", shots=2000, seed=0)
    assert [finding for finding in findings if finding.status != "passed"] == []


@pytest.mark.parametrize("shots", [None, 10])
@pytest.mark.parametrize("zero", [0, -0.0, 1e-40])
def test_a_permutation_is_not_transposed(url, shots, zero):
    add_one = np.where(np.roll(np.eye(8), 1, axis=0), 1.0, zero)
    result = qvm(url).run(Circuit(3).x(2).unitary(add_one, [0, 1, 2]), shots)
    assert_allclose(result.probabilities, np.eye(8)[2], atol=1e-12)


def test_garbage_is_collected_while_the_server_works():
    collecting = []
    with qvm_double(lambda request: collecting.append(gc.isenabled()) or answer(request)) as url:
        qvm(url).run(BELL)
    assert collecting == [True]


def test_certain_errors(url):
    backend = qvm(url, gate_noise=1, readout_noise=1)
    assert_allclose(backend.run(Circuit(2).x(0)).probabilities, [0, 0, 0, 1], atol=1e-12)


def test_exact_results_that_would_not_fit_are_refused(url):
    long = Circuit(2)
    for _ in range(20):
        long.append(BELL)
    with pytest.raises(UnsupportedError, match="Give shots, or use 'quil:sim'"):
        qvm(url, gate_noise=0.1).run(long)
    with pytest.raises(CapacityError, match="Give shots"):
        qvm(url).run(Circuit(45).qft(range(45)).h(0).measure([0]))


def test_many_shots_are_split_into_independent_requests():
    requests = []
    with qvm_double(lambda request: requests.append(request) or answer(request)) as url:
        result = qvm(url).run(BELL, 70_000, seed=3)
    assert [request["trials"] for request in requests] == [65535, 4465]
    assert len({request["rng-seed"] for request in requests}) == 2
    assert result.shots == 70_000
    assert_allclose(result.probabilities, [0.5, 0, 0, 0.5], atol=0.01)


def test_seeds_repeat_in_copies_and_differ_within_a_batch(url):
    circuit, backend = Circuit(3).h(0).h(1).h(2), qvm(url)
    first, *again = (
        [result.counts for result in each.run_batch([circuit] * 2, 500, seed=7)]
        for each in (backend, copy.deepcopy(backend), pickle.loads(pickle.dumps(backend)))
    )
    assert again == [first, first]
    assert first[0] != first[1]


def test_bits_come_in_the_measured_order(url):
    assert qvm(url).run(Circuit(4).x(3).measure([3, 0, 1]), 5).counts == {"100": 5}


def test_the_address_defaults_to_pyquils_setting(url, monkeypatch):
    monkeypatch.setenv("QCS_SETTINGS_APPLICATIONS_QVM_URL", url)
    assert get_backend("quil:qvm").url == url


@pytest.mark.parametrize("shots", [None, 10])
class TestFailures:
    def test_nothing_listens(self, url, shots):
        with socket.socket() as held:
            held.bind(("127.0.0.1", 0))
            with pytest.raises(BackendError, match=r"No QVM answered.*qvm -S"):
                qvm(f"http://127.0.0.1:{held.getsockname()[1]}").run(BELL, shots)

    @pytest.mark.parametrize(
        ("reply", "message"),
        [
            ((400, json.dumps({"status": "limited to 1 qubit"}).encode()), "refused.*limited to 1"),
            ((502, b"<html>Bad gateway</html>"), "url="),
            ((200, b'{"ro": [[0, 1]]}'), "sent .*url="),
            ((200, b"x" * 64), "url="),
        ],
    )
    def test_bad_reply(self, reply, message, shots):
        with qvm_double(lambda _: reply) as url, pytest.raises(BackendError, match=message):
            qvm(url).run(BELL, shots)

    def test_time_out(self, shots):
        done = threading.Event()
        with qvm_double(lambda _: done.wait(20) and (200, b"")) as url:
            with pytest.raises(BackendError, match=r"within 0.1 s.*timeout="):
                qvm(url, timeout=0.1).run(BELL, shots)
            done.set()
