import asyncio
import json
import logging
import pickle
import socket
import subprocess
import sys
import traceback

import pytest
from numpy.testing import assert_allclose

pytest.importorskip("pyquil")

from qcs_double import (
    ACCESS_TOKEN,
    EXPIRED_TOKEN,
    REFRESH_TOKEN,
    SERVICE_FAILURE,
    SUCCESS,
    Code,
    Qcs,
    qcs_double,
    write_secrets,
)
from qcs_sdk import QCSClient
from qcs_sdk.qpu import api, translation
from qcs_sdk.qpu.isa import InstructionSetArchitecture
from qvm_double import Machine
from random_circuits import measure_some, plain_probabilities, random_circuit

from ketwise.adapters.devices.screening import screened
from ketwise.adapters.hardware import get_job, list_jobs, service
from ketwise.adapters.quil.isa import to_device
from ketwise.adapters.quil.submission import execution_request
from ketwise.core import Circuit, get_backend
from ketwise.core.errors import BackendError, BudgetError, InputError, JobError, KetwiseWarning

FLIP = Circuit(2).x(0)


@pytest.fixture
def qcs(tmp_path, monkeypatch):
    monkeypatch.setattr(service, "RETRY_DELAYS", (0.001, 0.001))
    with qcs_double(tmp_path, monkeypatch) as double:
        yield double


def qpu(qcs, options="", budget=10**6):
    return get_backend(f"quil:qcs/{qcs.name}?budget={budget}{options}")


@pytest.mark.parametrize("gate", ["CZ", "ISWAP"])
@pytest.mark.filterwarnings("ignore::ketwise.algorithms.NoiseWarning")
def test_native_quil_is_sent_and_counts_come_back_in_order(qcs, gate):
    qcs.gate = gate
    circuits = [measure_some(random_circuit(seed, 4, 5), seed) for seed in range(2)]
    ordered = Circuit(3).x(0).cx(0, 1).measure([1, 2, 0]), Circuit(3).x(2)
    results = qpu(qcs).run_batch([*circuits, *ordered], shots=4000)
    assert [result.counts for result in results[2:]] == [{"101": 4000}, {"001": 4000}]
    assert any(f"\n{gate} " in text for text in qcs.translated)
    for circuit, text, result in zip(circuits, qcs.translated, results, strict=False):
        assert_allclose(Machine(text).probabilities(), plain_probabilities(circuit), atol=1e-8)
        assert_allclose(result.probabilities, plain_probabilities(circuit), atol=0.04)


def test_the_double_refuses_what_is_not_native(qcs):
    for line in ("H 0", "RX(0.3) 0", "RX(pi) 2", "CZ 10 11", "CZ 0 12", "ISWAP 0 1"):
        with pytest.raises(RuntimeError, match="no calibration"):
            translation.translate(line, 1, qcs.name, QCSClient.load())


def device_of(isa):
    return screened(to_device(InstructionSetArchitecture.from_raw(json.dumps(isa))))


def test_the_device_has_the_live_parts_and_their_errors():
    isa = Qcs("ISWAP").isa()
    sites = isa["instructions"][-1]["sites"]
    sites[0]["characteristics"] = []
    sites[1]["characteristics"][0]["value"] = 0.0
    device = device_of(isa)
    assert list(device.usable_qubits) == [0, 1, 10, 11, 12]
    assert device.native_gates == ("rz", "rx", "iswap")
    errors = {edge.qubits: edge.error for edge in device.edges}
    assert errors == pytest.approx({(0, 1): 0.033, (1, 11): 0.022, (11, 12): 0.033})
    assert device.usable_qubits[10].gate_error == pytest.approx(0.002)
    assert device.usable_qubits[10].readout_error == pytest.approx((0.04, 0.04))


def test_a_fidelity_of_one_half_marks_a_dead_edge_or_qubit():
    isa = Qcs("CZ").isa()
    *_, measure, entangler = isa["instructions"]
    entangler["sites"][0]["characteristics"][0]["value"] = 0.5  # 0-1
    isa["benchmarks"][0]["sites"][0]["characteristics"][-1]["value"] = 0.5  # qubit 12
    measure["sites"][2]["characteristics"][0]["value"] = 0.5  # qubit 10
    device = device_of(isa)
    assert list(device.usable_qubits) == [0, 1, 11]
    assert [edge.qubits for edge in device.edges] == [(1, 11)]


def test_our_request_is_the_one_that_the_sdk_sends_and_repeats(qcs):
    client = QCSClient.load()
    program = translation.translate("RX(pi) 0\n" * 30, 5, qcs.name, client).program
    qcs.lost_replies = [Code.UNAVAILABLE]
    api.submit(program, {}, qcs.name, client)
    assert qcs.submissions == [execution_request(program, qcs.name)] * 2


@pytest.mark.parametrize("gate", ["CZ", "ISWAP"])
def test_mitigation_sends_native_quil_with_its_folds(qcs, gate):
    qcs.gate = gate
    result = qpu(qcs, "&mitigate=readout,zne").run(Circuit(2).ry(1.0, 0).cx(0, 1), shots=4000)
    assert_allclose(result.probabilities, [0.77, 0, 0, 0.23], atol=0.05)
    entanglers = {text.count(f"\n{gate} ") for text in qcs.translated}
    assert 0 in entanglers
    assert max(entanglers) >= 3 * min(entanglers - {0})


def test_nothing_is_contacted_without_a_budget_or_over_it(qcs):
    for backend in (get_backend(f"quil:qcs/{qcs.name}"), qpu(qcs, budget=199)):
        with pytest.raises(BudgetError, match="200"):
            backend.run_batch([FLIP, FLIP], shots=100)
    assert not qcs.calls


def test_throttling_and_errors_in_free_calls_are_retried(qcs):
    qcs.faults.update(
        instructionSetArchitecture=[500],
        accessors=[429],
        translate=[Code.INTERNAL],
        execute=[Code.RESOURCE_EXHAUSTED] * 2,
        results=[Code.INTERNAL, Code.RESOURCE_EXHAUSTED],
    )
    assert qpu(qcs).run(FLIP, shots=10).counts == {"10": 10}
    assert len(qcs.jobs) == 1
    assert not any(qcs.faults.values())


@pytest.mark.parametrize("code", [Code.UNAVAILABLE, Code.INTERNAL, None])
def test_a_submission_of_unknown_fate_is_never_repeated(qcs, code):
    qcs.lost_replies = [code]
    backend = qpu(qcs, "" if code else "&timeout=1.5")
    for _ in range(2):
        with pytest.raises(BackendError, match="unknown whether"):
            backend.run(FLIP, shots=10)
    assert qcs.calls.count("execute") == 1
    assert [job.status() for job in list_jobs()] == ["unknown"]


def test_a_gateway_that_cannot_be_reached_leaves_no_doubt(qcs, monkeypatch):
    monkeypatch.setattr(service, "RETRY_DELAYS", ())
    backend, gateway = qpu(qcs, "&timeout=1"), qcs.gateway
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        qcs.gateway = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(BackendError, match=r"did not take the job.*could not be reached"):
            backend.run(FLIP, shots=10)
    qcs.gateway = gateway
    assert backend.run(FLIP, shots=10).counts == {"10": 10}
    assert len(qcs.jobs) == 1


def test_a_slow_job_is_waiting_and_is_collected_later(qcs):
    qcs.running.clear()
    backend = qpu(qcs, "&timeout=1&wait=0.01")
    with pytest.raises(JobError, match="still waiting"):
        backend.run(FLIP, shots=10)
    qcs.running.set()
    with pytest.warns(KetwiseWarning, match="already paid"):
        assert backend.run(FLIP, shots=10).counts == {"10": 10}
    assert len(qcs.jobs) == 1


def test_a_failed_job_gives_its_reason_and_the_rest_is_kept(qcs):
    qcs.endings = [(SUCCESS, ""), (SERVICE_FAILURE, "the fridge is warm")]
    with pytest.raises(JobError, match="failed: the fridge is warm") as caught:
        qpu(qcs).run_batch([FLIP, Circuit(1).x(0), Circuit(2).x(1)], shots=10)
    assert [r and r.counts for r in caught.value.results] == [{"10": 10}, None, {"01": 10}]


def test_another_process_picks_a_job_up_with_the_profile_that_sent_it(qcs, monkeypatch):
    backend = get_backend(f"quil:qcs/{qcs.name}", budget=10, profile="lab")
    job = backend.submit(Circuit(3).x(0).measure([2, 0]), 10)
    monkeypatch.setenv("QCS_PROFILE_NAME", "absent")
    code = f"from ketwise.adapters.hardware import get_job; print({job!r}.result()[0].counts)"
    child = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=90)
    assert (child.returncode, child.stdout) == (0, "{'01': 10}\n"), child.stderr
    assert job.service_ids == list(qcs.jobs)


def test_cancelling(qcs):
    qcs.running.clear()
    job = qpu(qcs, "&timeout=1").submit(FLIP, 10)
    get_job(job.id).cancel()
    with pytest.raises(JobError, match="was cancelled: cancelled by its owner"):
        job.result()


def test_a_job_that_the_service_has_forgotten(qcs):
    job = qpu(qcs).submit(FLIP, 10)
    qcs.jobs.clear()
    with pytest.raises(JobError, match="unknown or has expired"):
        job.result()


def test_an_offline_or_unknown_processor(qcs):
    qcs.live, backend = False, qpu(qcs)
    with pytest.raises(BackendError, match="offline: no gateway is live"):
        backend.run(FLIP, shots=10)
    with pytest.raises(BackendError, match="knows no processor 'Absent-1'"):
        get_backend("quil:qcs/Absent-1?budget=10").run(FLIP, shots=10)
    assert not list_jobs()
    qcs.live = True
    assert backend.run(FLIP, shots=10).counts == {"10": 10}


@pytest.mark.parametrize("options", ["", "&profile=lab"])
@pytest.mark.parametrize("secrets", [None, "", f"refresh_token = {REFRESH_TOKEN}"])
def test_missing_credentials(qcs, tmp_path, secrets, options):
    path = tmp_path / ".qcs" / "secrets.toml"
    path.unlink() if secrets is None else path.write_text(secrets)
    with pytest.raises(BackendError, match=r"no readable QCS credentials.*~/\.qcs") as caught:
        qpu(qcs, options).run(FLIP, shots=10)
    assert REFRESH_TOKEN not in "".join(traceback.format_exception(caught.value))
    assert not qcs.calls


def test_an_expired_token_is_renewed_or_explained(qcs, tmp_path):
    write_secrets(tmp_path, EXPIRED_TOKEN)
    qcs.faults["token"] = [400] * 5
    backend = qpu(qcs)
    with pytest.raises(BackendError, match="would not renew your credentials"):
        backend.run(FLIP, shots=10)
    qcs.faults.clear()
    assert backend.run(FLIP, shots=10).counts == {"10": 10}


@pytest.mark.parametrize("call", ["translate", "execute", "results"])
def test_credentials_reach_no_message_log_pickle_or_journal(qcs, tmp_path, caplog, call):
    caplog.set_level(logging.DEBUG)
    qcs.faults[call] = [Code.INTERNAL] * 3
    backend = qpu(qcs)
    with pytest.raises(BackendError, match=r"Bearer \[hidden\]") as caught:
        backend.run(FLIP, shots=10)
    stored = [path.read_bytes() for path in (tmp_path / "data").rglob("*") if path.is_file()]
    assert stored
    said = "".join([*traceback.format_exception(caught.value), caplog.text])
    everything = b"".join([*stored, pickle.dumps(backend), said.encode()])
    assert ACCESS_TOKEN.encode() not in everything
    assert REFRESH_TOKEN.encode() not in everything


def test_it_runs_inside_an_event_loop_as_in_a_notebook(qcs):
    async def cell():
        return qpu(qcs).run(FLIP, shots=10).counts

    assert asyncio.run(cell()) == {"10": 10}


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("quil:qcs", "name a processor"),
        ("quil:qcs/<name>", "name a processor"),
        ("quil:qcs/Ankaa-3?url=http://127.0.0.1:5000", "option of quil:qvm"),
        ("quil:sim?profile=lab", "option of quil:qcs"),
    ],
)
def test_bad_config_strings(spec, message):
    with pytest.raises(InputError, match=message):
        get_backend(spec)
