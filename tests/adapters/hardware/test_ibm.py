"""IBM's devices, through qiskit-ibm-runtime's client and a loopback double of the service."""

import logging
import os
import pickle
import subprocess
import sys
import time
import traceback
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("qiskit_ibm_runtime")

import loopback
from ibm_double import API_KEY, FREE, LIMITS, PAID, IbmDouble
from qiskit import QuantumCircuit
from qiskit_ibm_runtime import Executor, QiskitRuntimeService, Sampler
from qiskit_ibm_runtime.accounts import management
from qiskit_ibm_runtime.quantum_program import QuantumProgram

from ketwise.adapters._compile.program import Program
from ketwise.adapters.hardware import get_job, service
from ketwise.adapters.qiskit import connection, limits
from ketwise.core import (
    BackendError,
    CapacityError,
    Circuit,
    InputError,
    KetwiseError,
    KetwiseWarning,
    get_backend,
)
from ketwise.core.errors import JobError
from ketwise.core.gates import Named
from ketwise.core.operation import Operation

MANILA = "qiskit:ibm/ibm_manila?budget=100000"
SUBMIT = "POST /jobs"


@pytest.fixture
def guard():
    with loopback.loopback_only():
        yield


@pytest.fixture(autouse=True)
def ibm(guard, monkeypatch, tmp_path):
    for name in list(os.environ):
        if name.upper().endswith("_PROXY") or name.startswith(("QISKIT_IBM", "IBM_", "VCAP_")):
            monkeypatch.delenv(name)
    double = IbmDouble()
    places = {"HOME": str(tmp_path), "KETWISE_DATA_DIR": str(tmp_path / "data")}
    for name, value in (double.environment | places).items():
        monkeypatch.setenv(name, value)
    accounts = str(tmp_path / ".qiskit" / "qiskit-ibm.json")
    monkeypatch.setattr(management, "_DEFAULT_ACCOUNT_CONFIG_JSON_FILE", accounts)
    monkeypatch.setattr(service, "RETRY_DELAYS", (0.001,) * 3)
    # Else the client reads the source of the whole call stack for each request.
    monkeypatch.setenv("USAGE_DATA_OPT_OUT", "True")
    yield double
    double.close()


@pytest.fixture
def lower(ibm, monkeypatch):
    """Lower one of IBM's limits, for us and for the double."""

    def lower(name, limit):
        ibm.limits[name] = limit
        if name == "executions":
            monkeypatch.setattr("ketwise.adapters.qiskit.ibm.MAX_EXECUTIONS", limit)
        elif name == "instructions":
            monkeypatch.setattr(limits, "MAX_INSTRUCTIONS", limit)
        else:
            monkeypatch.setitem(limits.MAX_GATES, name, limit)

    return lower


def basis_state(bits):
    circuit = Circuit(len(bits))
    for qubit, bit in enumerate(bits):
        if bit == "1":
            circuit.x(qubit)
    return circuit


def triangle():
    """No IBM device has these three edges."""
    circuit = Circuit(4).ry(0.9, 0).ry(2.0, 1).cx(0, 1).cx(1, 2).ry(0.6, 2).cx(2, 0).x(3)
    return circuit.measure([2, 3, 0, 1])


def run(spec=MANILA):
    return get_backend(spec).run(basis_state("110"), shots=10).counts


@pytest.mark.parametrize(
    ("device", "entangler"), [("manila", "cx"), ("fez", "cz"), ("sherbrooke", "ecr")]
)
def test_a_circuit_is_native_and_comes_back_in_our_bit_order(ibm, device, entangler):
    result = get_backend(f"qiskit:ibm/ibm_{device}?budget=4000").run(triangle(), shots=4000)
    exact = get_backend("local").run(triangle()).probabilities
    np.testing.assert_allclose(result.probabilities, exact, atol=0.03)
    (job,) = ibm.jobs.values()
    assert entangler in job["circuits"][0].count_ops()
    assert job["instance"] == (FREE if device == "manila" else PAID)


def test_the_sdks_own_primitives_agree_with_us_and_with_the_double(ibm):
    assert run() == {"110": 10}
    device = QiskitRuntimeService(instance=FREE).backend("ibm_manila")
    ours = ibm.jobs["job0"]
    assert Sampler(device).run(ours["circuits"], shots=10).result()[0].data.c.get_counts() == {
        "011": 10
    }
    program = QuantumProgram(10)
    program.append_circuit_item(ours["circuits"][0])
    theirs = ibm.jobs[Executor(device).run(program).job_id()]
    assert theirs["circuits"] == ours["circuits"]
    for job in (ours, theirs):
        job["payload"].pop("tags", None)
        del job["payload"]["params"]["quantum_program"]["circuits"]
    assert theirs["payload"] == ours["payload"]

    off_the_map = QuantumCircuit(5, 1)
    off_the_map.cx(0, 4)
    off_the_map.measure(0, 0)
    with pytest.raises(Exception, match=r"cx on qubits \[0, 4\] is not supported"):
        Sampler(device).run([off_the_map])


def test_a_program_that_does_not_fit_is_refused_before_it_is_sent():
    program = Program(5, Circuit(5).cx(0, 4).operations, (0,))
    with pytest.raises(BackendError, match="does not fit ibm_manila"):
        get_backend(MANILA)._service.prepare([program], 10)


def test_a_reset_is_sent_as_one(ibm):
    circuit = Circuit(2).h(0).cx(0, 1).reset(0).x(0)
    assert set(get_backend(MANILA).run(circuit, shots=100).counts) == {"10", "11"}
    assert "reset" in ibm.jobs["job0"]["circuits"][0].count_ops()


def test_the_obsolete_maxima_split_nothing_and_one_job_needs_no_batch(ibm):
    ibm.configuration = {"max_experiments": 2, "max_shots": 60}
    get_backend(MANILA).run_batch([basis_state("1")] * 3, shots=101)
    assert (len(ibm.jobs), ibm.sessions) == (1, {})


def test_the_limits_are_those_of_ibms_guide():
    backend, circuit = get_backend(MANILA), basis_state("1")
    assert [backend.usage([circuit] * n, 10**6).jobs for n in (10, 11)] == [1, 2]
    assert [backend.usage([circuit], 10**7 + n).jobs for n in (0, 1)] == [1, 2]
    operations = Circuit(2).rz(1, 0).x(0).cx(1, 0).reset(0).operations
    program = Program(2, (Operation(Named("sx"), (0,)), *operations), (0,))
    assert backend._service.loads(program) == [
        ("control instructions on one qubit", 50 + 1 + 2 + 2 + 5 + 17 + 10, LIMITS["instructions"]),
        ("rz gates", 1, 30_000_000),
        ("sx gates", 1, 20_000_000),
        ("two-qubit gates", 1, LIMITS["two-qubit"]),
    ]


@pytest.mark.parametrize(
    ("name", "limit"), [("executions", 20), ("instructions", 150), ("two-qubit", 2)]
)
def test_a_batch_over_a_limit_is_split_and_sent_as_one_ibm_batch(ibm, lower, name, limit):
    lower(name, limit)
    circuits = [basis_state(bits).cx(0, 1) for bits in ("100", "110", "1101")]
    backend = get_backend(f"{MANILA}&optimize=false")
    assert backend.usage(circuits, 10).jobs == 2
    assert not ibm.sessions
    results = backend.run_batch(circuits, shots=10)
    assert [result.counts for result in results] == [{"110": 10}, {"100": 10}, {"1001": 10}]
    assert [job["payload"]["session_id"] for job in ibm.jobs.values()] == ["session0"] * 2
    assert (ibm.sessions["session0"]["mode"], open_batches(ibm)) == ("batch", [])
    assert run() == {"110": 10}  # outside the closed Batch


@pytest.mark.parametrize(("name", "limit"), [("instructions", 130), ("two-qubit", 8)])
def test_a_folded_circuit_over_a_limit_stops_the_whole_batch(ibm, lower, name, limit):
    lower(name, limit)
    circuits = [basis_state("1"), triangle()]
    assert get_backend(MANILA).usage(circuits, 10).circuits == 2
    backend = get_backend(f"{MANILA}&mitigate=zne")
    for call in (backend.usage, backend.run_batch):
        with pytest.raises(CapacityError, match=f"4 of 4 has .*{name}.*limit is {limit}"):
            call(circuits, 10)
    assert (ibm.jobs, ibm.sessions, backend.shots_left) == ({}, {}, 100000)


def open_batches(ibm):
    return [name for name, session in ibm.sessions.items() if session["accepting_jobs"]]


def test_a_batch_that_cannot_be_opened_sends_nothing_and_one_left_open_is_told(ibm, lower):
    lower("executions", 5)
    ibm.faults["POST /sessions"] = [403, 503]
    with pytest.raises(BackendError, match="HTTP 403"):
        run()
    assert not ibm.jobs
    ibm.faults["PATCH /sessions/session0"] = [500]
    with pytest.warns(KetwiseWarning, match="session0 stays open"):
        assert run() == {"110": 10}


def test_a_refusal_midway_closes_the_batch(ibm, lower):
    lower("executions", 5)
    ibm.faults[SUBMIT] = [None, 403]
    with pytest.raises(BackendError, match="did not take the job"):
        run()
    assert (len(ibm.sessions), open_batches(ibm)) == (1, [])


KILLED = f"""
import loopback
with loopback.loopback_only():
    from ketwise.adapters.qiskit import ibm
    from ketwise.core import Circuit, get_backend
    ibm.MAX_EXECUTIONS = 10
    get_backend({MANILA!r}).run(Circuit(1).x(0), shots=40)
"""


def test_a_process_killed_inside_a_batch_is_resumed_in_a_new_one(ibm, monkeypatch):
    ibm.faults[SUBMIT] = [None, ("after", "hang")]
    monkeypatch.setenv("PYTHONPATH", str(Path(loopback.__file__).parent))
    with subprocess.Popen([sys.executable, "-c", KILLED]) as child:
        while len(ibm.jobs) < 2 and child.poll() is None:
            time.sleep(0.02)
        child.kill()
    assert open_batches(ibm) == ["session0"]
    ibm.sessions["session0"]["accepting_jobs"] = False  # it expires
    with pytest.warns(KetwiseWarning, match="already paid"):
        assert get_backend(MANILA).run(basis_state("1"), shots=40).counts == {"1": 40}
    sessions = [job["payload"]["session_id"] for job in ibm.jobs.values()]
    assert (sessions, open_batches(ibm)) == (["session0"] * 2 + ["session1"] * 2, [])


def test_a_qubit_that_is_not_operational_is_not_used(ibm):
    ibm.dead_qubits = [0]
    assert run() == {"110": 10}
    with pytest.raises(CapacityError, match="4"):
        get_backend(MANILA).run(basis_state("11111"), shots=10)


def test_mitigation_sends_folded_native_circuits(ibm):
    backend = get_backend(f"{MANILA}&mitigate=readout,zne")
    result = backend.run(triangle(), shots=4000)
    exact = get_backend("local").run(triangle()).probabilities
    np.testing.assert_allclose(result.probabilities, exact, atol=0.06)
    circuits = ibm.jobs["job0"]["circuits"]
    entanglers = sorted(circuit.count_ops().get("cx", 0) for circuit in circuits)
    plain, folded, *_ = filter(None, entanglers)
    assert entanglers[0] == 0
    assert folded == 3 * plain
    assert backend.shots_left == 100000 - 4000 * len(circuits)


@pytest.mark.parametrize(("methods", "decoupled"), [("auto", True), ("readout,zne", False)])
def test_auto_mitigation_fills_the_waits_with_decoupling_pulses(ibm, methods, decoupled):
    circuit = Circuit(3).h(0).cx(0, 1).cx(1, 2).ry(0.3, 2).cx(1, 2).ry(0.4, 1).cx(0, 1)
    result = get_backend(f"{MANILA}&mitigate={methods}").run(circuit, shots=4000)
    exact = get_backend("local").run(circuit).probabilities
    np.testing.assert_allclose(result.probabilities, exact, atol=0.06)
    sent = [[step.name for step in circuit.data] for circuit in ibm.jobs["job0"]["circuits"]]
    assert ("delay" in max(sent, key=len)) == decoupled


@pytest.mark.parametrize("options", ["", "?budget=9"])
def test_nothing_is_contacted_without_enough_budget(ibm, options):
    with pytest.raises(KetwiseError, match=r"\b10\b"):
        run(f"qiskit:ibm/ibm_manila{options}")
    assert not ibm.requests


def test_throttling_and_errors_on_free_requests_are_retried(ibm):
    ibm.faults["POST /identity/token"] = [503, None, 500]
    ibm.faults["GET /backends"] = [429]
    ibm.faults[SUBMIT] = [429, 429]
    ibm.faults["GET /jobs/job0"] = [503, "drop"]
    ibm.faults["GET /jobs/job0/results"] = [502]
    assert run() == {"110": 10}
    assert len(ibm.jobs) == 1
    assert not any(ibm.faults.values())


def test_no_request_hangs(ibm, monkeypatch):
    monkeypatch.setattr(connection, "READ_TIMEOUT", 0.5)
    monkeypatch.setattr(service, "RETRY_DELAYS", ())
    ibm.faults["GET /backends"] = ["hang"]
    with pytest.raises(BackendError, match="timed out"):
        run()


@pytest.mark.parametrize("fault", [500, 503, "hang", "drop"])
def test_a_job_taken_without_an_answer_is_found_by_its_tag(ibm, monkeypatch, fault):
    monkeypatch.setattr(connection, "SUBMIT_TIMEOUT", 1.0)
    ibm.faults[SUBMIT] = [("after", fault)]
    assert run() == {"110": 10}
    assert ibm.requests.count(SUBMIT) == 1


def test_a_submission_of_unknown_fate_is_not_repeated(ibm):
    ibm.faults[SUBMIT] = [502]
    for _ in range(2):
        with pytest.raises(BackendError, match=r"unknown whether.*HTTP 502"):
            run()
    assert ibm.requests.count(SUBMIT) == 1


def test_a_refused_connection_leaves_no_doubt(ibm):
    backend = get_backend(MANILA)
    backend.compile(basis_state("1"))
    ibm.close()
    with pytest.raises(BackendError, match="did not take the job: Could not connect"):
        backend.run(basis_state("1"), shots=10)


def test_a_refused_job_gives_the_reason_and_can_be_sent_again(ibm):
    ibm.faults[SUBMIT] = [403]
    with pytest.raises(BackendError, match=r"did not take the job.*HTTP 403.*injected"):
        run()
    assert ibm.requests.count(SUBMIT) == 1
    assert run() == {"110": 10}


@pytest.mark.parametrize(
    ("state", "message"),
    [
        ({"status": "Failed", "reason": "Too warm", "reason_code": 9}, r"Too warm \(IBM error 9"),
        ({"status": "Cancelled", "reason": "Ran too long", "reason_code": 1305}, "failed: Ran too"),
    ],
)
def test_a_failed_job_gives_its_reason_and_the_rest_is_kept(ibm, lower, state, message):
    lower("executions", 10)
    ibm.outcomes = [state]
    with pytest.raises(JobError, match=message) as caught:
        get_backend(MANILA).run_batch([basis_state("01"), basis_state("10")], shots=10)
    lost, kept = caught.value.results
    assert lost is None
    assert kept.counts == {"10": 10}


def test_a_failure_without_a_reason_gives_the_end_of_the_log(ibm):
    ibm.outcomes = [{"status": "Failed"}]
    job = get_backend(MANILA).submit(basis_state("1"), 10)
    ibm.jobs["job0"]["log"] = "Traceback\n  ...\nValueError: bad pulse\n"
    with pytest.raises(JobError, match="failed: ValueError: bad pulse"):
        job.result()


def test_an_offline_device_or_a_spent_instance_takes_nothing(ibm):
    backend, online = get_backend(MANILA), ibm.status
    ibm.status = {"state": False, "status": "maintenance"}
    with pytest.raises(BackendError, match=r"offline.*maintenance"):
        backend.run(basis_state("1"), shots=10)
    ibm.status, ibm.usage = online, {"usage_limit_reached": True}
    with pytest.raises(BackendError, match="used up its time"):
        backend.run(basis_state("1"), shots=10)
    assert SUBMIT not in ibm.requests
    assert backend.shots_left == 100000


@pytest.mark.parametrize(
    ("spec", "error", "message"),
    [
        ("qiskit:ibm/", InputError, "Name one of IBM's devices"),
        ("qiskit:ibm/ibm_manilla?budget=10", InputError, "ibm_manila"),
        (f"{MANILA}&instance=other", BackendError, "not a valid instance name"),
        (f"{MANILA}&account=other", BackendError, "No IBM credentials.*'other'"),
        (f"{MANILA}&token=abc", InputError, "option 'token'"),
    ],
)
def test_bad_names(spec, error, message):
    with pytest.raises(error, match=message):
        run(spec)


def test_missing_and_wrong_credentials(ibm, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    with pytest.raises(BackendError, match=r"No IBM credentials.*QISKIT_IBM_TOKEN"):
        run()
    assert not ibm.requests
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "wrong")
    with pytest.raises(BackendError, match=r"rejected the credentials.*QISKIT_IBM_TOKEN"):
        run()


def test_credentials_reach_no_message_log_pickle_or_file(ibm, tmp_path, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    caplog.set_level(logging.DEBUG, "qiskit_ibm_runtime")
    monkeypatch.setattr(logging.getLogger("qiskit_ibm_runtime"), "propagate", True)
    backend = get_backend(MANILA)
    ibm.faults[SUBMIT] = [500]
    with pytest.raises(BackendError, match=r"injected for \[hidden\]") as caught:
        backend.run(basis_state("1"), shots=10)
    stored = b"".join(path.read_bytes() for path in tmp_path.rglob("*") if path.is_file())
    assert b"injected" in stored
    assert "/jobs" in caplog.text
    printed = "".join(traceback.format_exception(caught.value)) + caplog.text + repr(backend)
    for secret in (API_KEY, ibm.bearer):
        assert secret.encode() not in stored + printed.encode() + pickle.dumps(backend)


def test_cancel(ibm):
    ibm.outcomes = [{"status": "Queued"}]
    job = get_job(get_backend(MANILA).submit(basis_state("1"), 10).id)
    assert job.status() == "waiting"
    job.cancel()
    assert job.status() == "cancelled"
    assert ibm.jobs["job0"]["state"]["status"] == "Cancelled"


def test_another_process_picks_a_job_up_with_the_account_that_sent_it(ibm, monkeypatch):
    monkeypatch.delenv("QISKIT_IBM_TOKEN")
    QiskitRuntimeService.save_account(API_KEY, os.environ["QISKIT_IBM_URL"], name="lab")
    job = get_backend(f"{MANILA}&account=lab&instance=paygo").submit(basis_state("1101"), 10)
    script = (
        "import sys, loopback\n"
        "with loopback.loopback_only():\n"
        "    from ketwise.adapters.hardware import get_job\n"
        "    print(get_job(sys.argv[1]).result()[0].counts)"
    )
    monkeypatch.setenv("PYTHONPATH", str(Path(loopback.__file__).parent))
    child = subprocess.run(
        [sys.executable, "-c", script, job.id], capture_output=True, text=True, timeout=120
    )
    assert child.stdout.strip() == "{'1101': 10}", child.stderr
    assert [job["instance"] for job in ibm.jobs.values()] == [PAID]


@pytest.mark.filterwarnings("ignore:.*plain bits")
@pytest.mark.parametrize("resets_inside", [False, True])
def test_conditions_go_as_ibms_own_if_where_it_allows_them(ibm, resets_inside):
    block = Circuit(2).reset(0).x(0).cx(0, 1) if resets_inside else Circuit(2).x(0).cx(0, 1)
    circuit = Circuit(4).x(0).read(0, "a").read(1, "b").when({"a": 1, "b": 0}, block, [2, 3])
    circuit.read(1, "c").x(1).read(0, "d").x(0).measure([3, "b"])
    backend = get_backend("qiskit:ibm/ibm_fez?budget=100&mitigate=auto")
    assert backend.run(circuit, 16).counts == {"10": 16}
    sent = next(iter(ibm.jobs.values()))["circuits"][0]
    assert ("if_else" in sent.count_ops()) != resets_inside
