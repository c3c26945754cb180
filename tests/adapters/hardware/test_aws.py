import json
import logging
import os
import pickle
import signal
import socket
import subprocess
import sys
import time
import traceback
from pathlib import Path

import numpy as np
import pytest
from braket.schema_common import BraketSchemaBase
from braket_double import ANALOG, CREDENTIALS, IONQ, IQM, RIGETTI, SV1
from hypothesis import given, settings
from hypothesis import strategies as st

from ketwise.adapters.braket.results import task_counts
from ketwise.adapters.hardware import get_job, list_jobs
from ketwise.core import CapacityError, Circuit, InputError, KetwiseWarning, get_backend
from ketwise.core.errors import BackendError, BudgetError, JobError, UnsupportedError

ONE_ZERO = Circuit(2).x(0)


def paid(arn=RIGETTI, options="budget=1e6"):
    return get_backend(f"braket:aws/{arn}?{options}")


def tangle():
    """A triangle, which no device here has, with an idle qubit, read out of order."""
    circuit = Circuit(4).h(0).ry(0.7, 1).cx(0, 1).t(1).rx(1.1, 3).cx(1, 3).s(3)
    return circuit.ry(0.9, 0, controls=[3]).rx(0.4, 1).h(3).measure([3, 0, 2, 1])


def distance(result, circuit):
    exact = get_backend("local").run(circuit).probabilities
    return np.abs(result.probabilities - exact).max()


@pytest.mark.parametrize("arn", [RIGETTI, IQM, IONQ, SV1])
def test_valid_circuits_go_out_and_counts_come_back_in_our_order(aws, arn):
    partial = Circuit(3).x(0).cx(0, 1).x(0).measure([2, 1, 0])
    circuits = [tangle(), partial, Circuit(3).h(0).cx(0, 2).measure([2]), Circuit(1)]
    results = paid(arn).run_batch(circuits, 5000)
    for result, circuit in zip(results, circuits, strict=True):
        assert sum(result.counts.values()) == 5000
        assert distance(result, circuit) < 0.025
    for task in aws.tasks.values():
        assert ("verbatim" in task["source"]) == (arn in (RIGETTI, IQM))
    for document in (aws.devices[arn], *aws.objects.values()):
        BraketSchemaBase.parse_raw_schema(json.dumps(document))  # the double keeps to the schemas


def test_the_device_is_the_live_one(aws):
    device = paid()._machine.device
    gates = {edge.qubits: edge.gate for edge in device.edges}
    assert gates == {(0, 1): "iswap", (1, 8): "cz", (8, 9): "iswap", (9, 12): "iswap"}
    assert device.couplings[8, 1].error == pytest.approx(0.02)
    qubit = device.usable_qubits[12]
    figures = [qubit.t1_us, qubit.t2_us, qubit.gate_error, *qubit.readout_error]
    assert figures == pytest.approx([20, 40, 0.001, 0.03, 0.03])
    assert "#pragma braket verbatim" in paid().compile(tangle()).text
    assert not aws.tasks


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.integers(1, 999), min_size=4, max_size=4))
def test_probabilities_give_back_their_counts(counts):
    shots, keys = sum(counts), ["00", "01", "10", "11"]
    chances = {key: round(n / shots, 5) for key, n in zip(keys, counts, strict=True)}
    result = {"measuredQubits": [4, 7], "measurementProbabilities": chances}
    found = task_counts(result | {"taskMetadata": {"shots": shots}}, [7, 4])
    assert [found[key[::-1]] for key in keys] == counts


def test_the_limits_of_the_device_hold(aws):
    backend = paid(IONQ)
    with pytest.raises(InputError, match="at least 100 shots"):
        backend.run(ONE_ZERO, 99)
    with pytest.raises(CapacityError, match="needs 7 qubits"):
        backend.run(Circuit(7), 100)
    with pytest.raises(UnsupportedError, match="undo the gates that mitigate=zne adds"):
        paid(IONQ, "budget=1000&mitigate=zne").run(ONE_ZERO, 100)
    assert backend.run(ONE_ZERO, 5001).counts == {"10": 5001}
    assert [task["request"]["shots"] for task in aws.tasks.values()] == [2500, 2501]


@pytest.mark.parametrize("options", ["", "budget=199"])
def test_nothing_is_contacted_without_enough_budget(aws, options):
    with pytest.raises(BudgetError, match="200"):
        paid(options=options).run_batch([ONE_ZERO, Circuit(1)], 100)
    assert not aws.calls


@pytest.mark.parametrize("arn", [RIGETTI, IQM])
def test_mitigation_sends_valid_folded_circuits(aws, arn):
    aws.readout_error = 0.05
    result = paid(arn, "budget=80000&mitigate=readout,zne").run(tangle(), 20_000)
    assert distance(result, tangle()) < 0.025
    sources = [task["source"] for task in aws.tasks.values()]
    plain, folded, *calibration = (s.count("\ncz ") + s.count("\niswap ") for s in sources)
    assert (folded, calibration) == (3 * plain, [0, 0])
    assert plain >= 3


def test_results_go_to_the_folder_named_or_to_the_default(aws):
    paid(options="budget=10&s3=s3://amazon-braket-mine/a/b/").run(ONE_ZERO, 10)
    assert not aws.calls["bucket"]
    paid().run(ONE_ZERO, 10)
    assert list(aws.objects) == [
        "amazon-braket-mine/a/b/0/results.json",
        "amazon-braket-us-west-1-123456789012/tasks/1/results.json",
    ]


@pytest.mark.parametrize("fault", ["ThrottlingException", "InternalServiceException"])
def test_passing_faults_are_retried(aws, fault):
    for operation in ("device", "identity", "create", "task", "object"):
        aws.faults[operation] = [fault] * 2
    assert paid().run(ONE_ZERO, 10).counts == {"10": 10}
    assert (len(aws.tasks), aws.calls["create"]) == (1, 3)


@pytest.mark.parametrize("fault", ["lost", "silent"])
def test_a_task_whose_answer_never_came_is_not_made_twice(aws, fault, monkeypatch):
    monkeypatch.setattr("ketwise.adapters.braket.aws.TIMEOUT", 1.0)
    aws.faults["create"] = [fault]
    assert paid().run(ONE_ZERO, 10).counts == {"10": 10}
    assert len(aws.tasks) == 1
    assert aws.calls["create"] >= 2


def test_a_task_of_unknown_fate_is_found_by_its_tag(aws):
    backend = paid()
    backend.run(Circuit(1), 10)
    aws.faults["create"] = ["lost"] * 3
    with pytest.raises(BackendError, match="unknown whether"):
        backend.run(ONE_ZERO, 10)
    assert list_jobs()[-1].result()[0].counts == {"10": 10}
    assert (len(aws.tasks), aws.calls["create"], aws.calls["search"]) == (2, 4, 2)


def test_lasting_throttling_is_an_error_and_the_next_run_goes_on(aws):
    aws.faults["create"] = ["ThrottlingException"] * 3
    with pytest.raises(BackendError, match=r"did not take the job.*Throttling"):
        paid(options="budget=10").run(ONE_ZERO, 10)
    assert paid(options="budget=10").run(ONE_ZERO, 10).counts == {"10": 10}
    assert len(aws.tasks) == 1


def test_a_refused_connection_is_retried_and_explained(aws):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        os.environ["BRAKET_ENDPOINT"] = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(BackendError, match=r"Could not connect.*3 tries"):
            paid().run(ONE_ZERO, 10)


def test_a_failed_task_gives_its_reason_and_the_rest_is_kept(aws):
    aws.failures[0] = "The fridge is warm"
    circuits = [Circuit(1), ONE_ZERO]
    with pytest.raises(JobError, match="failed: The fridge is warm") as caught:
        paid().run_batch(circuits, 10)
    assert [r and r.counts for r in caught.value.results] == [None, {"10": 10}]
    with pytest.warns(KetwiseWarning, match="already paid"):
        assert paid().run_batch(circuits, 10)[0].counts == {"0": 10}
    assert len(aws.tasks) == 3


@pytest.mark.parametrize(
    ("arn", "status", "message"),
    [
        (RIGETTI, "OFFLINE", "is offline"),
        (RIGETTI, "RETIRED", "is retired"),
        (RIGETTI + "x", "ONLINE", "Check the ARN"),
        (ANALOG, "ONLINE", "does not run gate circuits"),
    ],
)
def test_a_device_that_cannot_run_it_says_so(aws, arn, status, message):
    aws.status = status
    with pytest.raises((BackendError, UnsupportedError), match=message):
        paid(arn).run(ONE_ZERO, 10)
    assert not aws.calls["create"]


def test_a_device_that_has_just_gone_offline_says_so(aws):
    aws.faults["create"] = ["DeviceOfflineException"]
    with pytest.raises(BackendError, match=r"did not take the job.*offline"):
        paid().run(ONE_ZERO, 10)
    assert aws.calls["create"] == 1


def test_missing_credentials_region_or_profile_name_the_fix(aws, tmp_path):
    for name in (*CREDENTIALS, "AWS_REGION"):
        del os.environ[name]
    for backend, message in [
        (paid(), r"No usable AWS credentials.*aws configure"),
        (paid(SV1), "Set AWS_REGION"),
        (paid(options="budget=10&profile=lab"), r"\(lab\) could not be found"),
    ]:
        with pytest.raises(BackendError, match=message):
            backend.run(ONE_ZERO, 10)
    assert not aws.calls
    (tmp_path / ".aws").mkdir()
    keys = "".join(f"{name.lower()} = {value}\n" for name, value in CREDENTIALS.items())
    (tmp_path / ".aws/config").write_text(f"[profile lab]\nregion = eu-west-2\n{keys}")
    job = paid(SV1, "budget=10&profile=lab").submit(ONE_ZERO, 10)
    assert ":eu-west-2:" in job.service_ids[0]


@pytest.mark.parametrize("spec", ["aws", "aws/sv1", SV1, f"aws/{SV1}?s3=Not a bucket"])
def test_a_bad_target_or_folder_gives_an_example(spec):
    with pytest.raises(InputError, match="as in 'a"):
        get_backend(f"braket:{spec}")


def test_credentials_reach_no_message_log_pickle_or_file(aws, tmp_path, caplog):
    caplog.set_level(logging.INFO)
    backend, seen = paid(), []
    for operation, faults, message in [
        ("identity", ["garbled"] * 3, "no whole answer"),
        ("create", ["InvalidSignatureException"], "did not accept the credentials"),
        ("create", ["AccessDeniedException"], "your permissions"),
    ]:
        aws.faults[operation] = faults
        with pytest.raises(BackendError, match=message) as caught:
            backend.run(ONE_ZERO, 10)
        seen.append("".join(traceback.format_exception(caught.value)).encode())
        seen += [path.read_bytes() for path in (tmp_path / "ketwise").glob("*.*")]
    backend.run(ONE_ZERO, 10)
    seen += [pickle.dumps(backend), caplog.text.encode()]
    assert any(RIGETTI.encode() in text and b"AccessDenied" in text for text in seen)  # the journal
    assert not [s for s in CREDENTIALS.values() if s.encode() in b"".join(seen)]


def test_a_job_is_picked_up_or_cancelled_by_its_id(aws):
    aws.hold = True
    kept, dropped = (paid(SV1).submit(c, 10).id for c in (ONE_ZERO, Circuit(1)))
    os.environ["AWS_REGION"] = "us-west-2"  # a task is sought where it was made
    with pytest.raises(JobError, match="still waiting"):
        get_job(kept).result(timeout=0.01)
    get_job(dropped).cancel()
    aws.hold = False
    assert get_job(kept).result()[0].counts == {"10": 10}
    assert get_job(dropped).status() == "cancelled"
    assert [task["status"] for task in aws.tasks.values()] == ["COMPLETED", "CANCELLED"]


SCRIPT = f"""
from loopback import loopback_only
from ketwise.core import Circuit, get_backend

with loopback_only():
    backend = get_backend("braket:aws/{SV1}?budget=20")
    print([r.counts for r in backend.run_batch([Circuit(2).x(0), Circuit(2).x(1)], 10)])
"""


def test_a_killed_process_started_again_makes_no_second_task(aws):
    aws.hold = True
    command = [sys.executable, "-c", SCRIPT]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2] / "doubles")}
    with subprocess.Popen(command, env=environment) as first:
        deadline = time.monotonic() + 120
        while not aws.calls["task"] and first.poll() is None and time.monotonic() < deadline:
            time.sleep(0.02)
        first.kill()
    assert (first.returncode, len(aws.tasks)) == (-signal.SIGKILL, 2)
    aws.hold = False
    again = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert again.stdout.strip() == "[{'10': 10}, {'01': 10}]", again.stderr
    assert aws.calls["create"] == 2
