"""Braket's quotas, device statuses and error figures."""

import os

import pytest
from braket_double import IONQ, IQM, RIGETTI, SIMULATOR_TASKS, SV1
from scipy.stats import unitary_group

from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.stage import Run
from ketwise.adapters.hardware import list_jobs
from ketwise.cli.app import main
from ketwise.core import BackendError, CapacityError, Circuit, JobError, KetwiseWarning, get_backend
from ketwise.core.gates import Unitary
from ketwise.core.operation import Operation

ONE_ZERO = Circuit(2).x(0)


def paid(arn, options=""):
    return get_backend(f"braket:aws/{arn}?budget=1e6&s3=amazon-braket-mine{options}")


def chain(length):
    circuit = Circuit(2)
    for step in range(length):
        circuit.cx(step % 2, 1 - step % 2)
    return circuit


def assert_refused_whole(aws, backend, circuit, message):
    for call in (backend.usage, backend.run_batch, backend.submit):
        with pytest.raises(CapacityError, match=message):
            call([ONE_ZERO, circuit], 100)
    assert (aws.calls["create"], backend.shots_left, list_jobs()) == (0, 10**6, [])


@pytest.mark.filterwarnings("ignore::ketwise.algorithms.NoiseWarning")
def test_ionq_takes_2000_gates_and_no_more(aws):
    assert_refused_whole(aws, paid(IONQ), chain(2001), r"2 of 2 has 2,001 gates.*limit is 2,000")
    assert len(paid(IONQ).submit(chain(2000), 100).service_ids) == 1
    assert paid(SV1).usage([chain(2001)], 100).jobs == 1


@pytest.mark.filterwarnings("ignore::ketwise.algorithms.NoiseWarning")
def test_gates_are_counted_as_they_are_sent(aws):
    circuit = Circuit(2)
    for _ in range(666):  # 1,998 gates as written, but IonQ has no CZ
        circuit.cz(0, 1).ry(0.3, 0).rx(0.2, 1)
    assert_refused_whole(aws, paid(IONQ), circuit, r"gates.*limit is 2,000")


def test_an_action_of_over_5_mb_is_refused(aws):
    dense = Operation(Unitary(unitary_group.rvs(4, random_state=0)), (0, 1))
    with pytest.raises(CapacityError, match=r"bytes in its task's action.*limit is 5,000,000"):
        paid(SV1)._split_into_jobs([Run(Program(2, (dense,) * 7500, (0, 1)), 100, 0)])


@pytest.mark.parametrize("arn", [RIGETTI, SV1])
def test_the_size_is_that_of_the_request_and_counts_folded_circuits(aws, arn, monkeypatch):
    paid(arn).submit(chain(20), 100)
    (task,) = aws.tasks.values()
    size = len(task["request"]["action"])
    monkeypatch.setattr("braket_devices.MOST_BYTES", size)
    monkeypatch.setattr("ketwise.adapters.braket.aws.MAX_ACTION_BYTES", size)
    assert paid(arn).usage([chain(20)], 100).jobs == 1
    with pytest.raises(CapacityError, match=rf"4 of 4 has .* bytes.*limit is {size:,}"):
        paid(arn, "&mitigate=zne").run_batch([ONE_ZERO, chain(20)], 100)
    monkeypatch.setattr("ketwise.adapters.braket.aws.MAX_ACTION_BYTES", size - 1)
    with pytest.raises(CapacityError, match=f"has {size:,} bytes"):
        paid(arn).usage([chain(20)], 100)
    assert len(aws.tasks) == 1


def test_a_dry_run_names_the_limit(aws, tmp_path, capsys):
    path = tmp_path / "long.qasm"
    gates = "cx q[0],q[1];cx q[1],q[0];" * 1001
    path.write_text(f'OPENQASM 2.0;include "qelib1.inc";qreg q[2];{gates}')
    with pytest.raises(SystemExit, match="2"):
        main(["run", str(path), "--backend", f"braket:aws/{IONQ}", "--shots", "100", "--dry-run"])
    assert "limit is 2,000" in " ".join(capsys.readouterr().err.split())


@pytest.mark.parametrize(("arn", "shots"), [(SV1, 50_001), (IQM, 20_001)])
def test_shots_keep_to_the_quota_where_the_device_claims_more(aws, arn, shots):
    assert len(paid(arn).submit(ONE_ZERO, shots).service_ids) == 2


def test_a_simulator_is_never_sent_more_tasks_than_it_runs_at_once(aws):
    os.environ["AWS_REGION"] = "eu-west-2"
    circuits, aws.hold = [ONE_ZERO] * 50 + [Circuit(2).x(1)] * 2, True
    with pytest.raises(JobError, match=r"still unsent.*submits only what is missing"):
        paid(SV1, "&wait=0.01").run_batch(circuits, 10)
    assert len(aws.tasks) == SIMULATOR_TASKS["eu-west-2"]
    aws.hold = False
    with pytest.warns(KetwiseWarning, match="50 of its 52 parts"):
        results = paid(SV1).run_batch(circuits, 10)
    assert [result.counts for result in results] == [{"10": 10}] * 50 + [{"01": 10}] * 2
    assert (len(aws.tasks), aws.calls["over quota"]) == (52, 0)


def test_the_cap_follows_the_region_and_spares_qpus(aws):
    for region, cap in SIMULATOR_TASKS.items():
        os.environ["AWS_REGION"] = region
        assert paid(SV1)._machine.max_unfinished == cap
    assert paid(RIGETTI)._machine.max_unfinished > 10**6


def test_a_quota_that_other_tasks_have_filled_is_tried_again(aws):
    aws.faults["create"] = ["ServiceQuotaExceededException"] * 5
    with pytest.raises(BackendError, match="Wait for your other tasks"):
        paid(SV1).run(ONE_ZERO, 10)
    assert paid(SV1).run(ONE_ZERO, 10).counts == {"10": 10}


def test_a_paused_device_queues_tasks_and_an_offline_one_says_why(aws):
    aws.status_reason = {"reason": "MAINTENANCE", "updatedAt": "2026-05-05T08:00:00Z"}
    aws.status = "PAUSED"
    assert paid(RIGETTI).run(ONE_ZERO, 10).counts == {"10": 10}
    aws.status = "OFFLINE"
    with pytest.raises(BackendError, match=r"offline: maintenance\. Nothing"):
        paid(RIGETTI).run(ONE_ZERO, 10)
    aws.status_reason["estimatedEndAt"] = "2026-05-06T09:30:00Z"
    with pytest.raises(BackendError, match="maintenance, until about 2026-05-06 09:30 UTC"):
        paid(RIGETTI).run(ONE_ZERO, 10)


def test_dead_parts_are_left_out_and_an_unrated_qubit_is_not_the_best(aws):
    qubits = aws.devices[RIGETTI]["standardized"]["oneQubitProperties"]
    qubits["0"]["oneQubitFidelity"][0]["fidelity"] = 0.5  # its gates
    qubits["12"]["oneQubitFidelity"][1]["fidelity"] = 0.5  # its readout
    qubits["9"]["oneQubitFidelity"][1]["fidelity"] = 0.9
    del qubits["8"]
    device = paid(RIGETTI)._machine.device
    assert list(device.usable_qubits) == [1, 8, 9]
    assert [edge.qubits for edge in device.edges] == [(1, 8), (8, 9)]
    unrated = device.usable_qubits[8]
    assert [unrated.gate_error, *unrated.readout_error] == pytest.approx([0.001, 0.1, 0.1])


def test_a_device_with_no_working_qubit_says_so(aws):
    for qubit in aws.devices[RIGETTI]["standardized"]["oneQubitProperties"].values():
        qubit["oneQubitFidelity"][0]["fidelity"] = 0.5
    with pytest.raises(BackendError, match="no working qubit"):
        paid(RIGETTI).run(ONE_ZERO, 10)


def test_iqms_readout_errors_are_read_as_errors(aws):
    assert paid(IQM)._machine.device.misread(3) == pytest.approx((0.01, 0.05))
