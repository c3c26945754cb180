"""Braket's program sets, its prices, and native gates on an ion trap."""

import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from braket.schema_common import BraketSchemaBase
from braket_double import IQM, RIGETTI, SETS, SV1, TRAP

from ketwise.adapters import Program
from ketwise.adapters.devices import load_device
from ketwise.adapters.hardware import get_job, list_jobs
from ketwise.core import (
    BudgetError,
    CapacityError,
    Circuit,
    JobError,
    KetwiseWarning,
    UnsupportedError,
    get_backend,
)

BATCH = [Circuit(2), Circuit(2).x(1), Circuit(2).x(0), Circuit(3).x(2).x(1).measure([2, 1])]
ANSWERS = ["00", "01", "10", "11"]


def paid(arn=SETS, options=""):
    return get_backend(f"braket:aws/{arn}?budget=1e7&{options}")


def sizes(aws):
    return [(len(task["circuits"]), task["request"]["shots"]) for task in aws.tasks.values()]


def assert_right(results, shots):
    assert [r.counts for r in results] == [{bits: shots} for bits in ANSWERS] * (len(results) // 4)


def test_a_hundred_circuits_are_one_task_at_the_listed_price(aws):
    for backend in (paid(), get_backend("local?device=cepheus")):
        use = backend.usage(BATCH * 25, 1000)
        assert (use.jobs, use.cost, use.price.date) == (1, 42.80, "2026-05-05")
    assert_right(paid(options="max_cost=42.80").run_batch(BATCH * 25, 1000), 1000)
    assert sizes(aws) == [(100, 100_000)]


@pytest.mark.parametrize("inline", [False, True])
def test_sets_are_split_to_the_devices_limits(aws, inline):
    aws.inline = inline
    aws.devices[SETS]["action"]["braket.ir.openqasm.program_set"]["maximumTotalShots"] = 300
    assert_right(paid().run_batch(BATCH, 100), 100)
    assert sizes(aws) == [(3, 300), (1, 100)]
    for key, stored in aws.objects.items():
        if "executables" in key:
            BraketSchemaBase.parse_raw_schema(json.dumps(stored))


def test_only_the_circuits_that_failed_are_sent_again(aws):
    aws.broken = {(0, 1): "A qubit was lost", (0, 3): "Another"}
    with pytest.raises(JobError, match="failed for 2 of its circuits: A qubit was lost") as failure:
        paid().run_batch(BATCH, 10)
    assert [r and r.counts for r in failure.value.results] == [{"00": 10}, None, {"10": 10}, None]
    job = get_job(failure.value.job_id)
    assert (job.status(), len(job.service_ids), job.total_shots) == ("failed", 1, 40)
    with pytest.warns(KetwiseWarning, match="already paid for"):
        assert_right(paid().run_batch(BATCH, 10), 10)
    assert sizes(aws) == [(4, 40), (2, 20)]


def test_a_circuit_that_lost_a_share_of_its_shots_has_no_result(aws):
    aws.devices[SETS]["service"]["shotsRange"] = [1, 10]
    aws.broken = {(1, 2): "Lost"}
    with pytest.raises(JobError) as failure:
        paid().run_batch(BATCH, 20)
    assert [r and r.shots for r in failure.value.results] == [20, 20, None, 20]


def test_a_set_that_ends_without_results_is_failed_or_cancelled(aws):
    aws.failures[0] = "Calibrating"
    with pytest.raises(JobError, match="failed: Calibrating"):
        paid().run_batch(BATCH, 10)
    aws.hold = True
    job = paid().submit(BATCH[:2], 10)
    job.cancel()
    assert job.status() == "cancelled"


def test_results_of_a_failed_set_that_are_out_of_reach_are_not_paid_for_again(aws):
    aws.broken, aws.faults["object"] = {(0, 0): "Lost"}, ["AccessDenied"]
    with pytest.raises(JobError, match="cannot be fetched"):
        paid().run_batch(BATCH, 10)
    with pytest.raises(JobError, match="kept for 3 of 4"):
        list_jobs()[0].result()
    assert len(aws.tasks) == 1


def test_a_set_that_stopped_part_way_keeps_what_ran(aws):
    aws.broken = {(0, 3): "Stopped"}
    job = paid().submit(BATCH, 10)
    aws._task(job.service_ids[0], {}, "us-west-1")
    del aws.objects[next(key for key in aws.objects if "programs/3/results" in key)]
    with pytest.raises(JobError, match="kept for 3 of 4"):
        job.result()


def test_max_cost_lets_results_be_collected_from_a_retired_device(aws):
    aws.hold = True
    with pytest.raises(JobError, match="still waiting"):
        paid(options="max_cost=5&wait=0.01").run_batch(BATCH, 10)
    aws.hold, aws.status = False, "RETIRED"
    with pytest.warns(KetwiseWarning, match="already paid for"):
        assert_right(paid(options="max_cost=5").run_batch(BATCH, 10), 10)


def test_a_lost_answer_makes_no_second_set(aws):
    aws.faults["create"] = ["lost"]
    assert_right(paid().run_batch(BATCH, 10), 10)
    assert len(aws.tasks) == 1


def test_a_killed_run_pays_for_no_set_twice(aws):
    script = f"""
from loopback import loopback_only
from ketwise.core import Circuit, get_backend
with loopback_only():
    backend = get_backend("braket:aws/{SETS}?budget=140&max_cost=0.66")
    print(len(backend.run_batch([Circuit(2).x(0), Circuit(2).x(1)] * 7, 10)))
"""
    aws.devices[SETS]["action"]["braket.ir.openqasm.program_set"]["maximumExecutables"] = 10
    aws.hold, command = True, [sys.executable, "-c", script]
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2] / "doubles")}
    with subprocess.Popen(command, env=environment) as first:
        deadline = time.monotonic() + 120
        while not aws.tasks and first.poll() is None and time.monotonic() < deadline:
            time.sleep(0.005)
        first.kill()
    assert first.returncode == -signal.SIGKILL
    aws.hold = False
    again = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert again.stdout.strip() == "14", again.stderr
    assert sizes(aws) == [(10, 100), (4, 40)]


def test_max_cost_is_shared_and_refuses_before_anything_is_sent(aws):
    with pytest.raises(BudgetError, match=r"costs \$2\.00 .* max_cost=2\.00"):
        paid(options="max_cost=1.99").run_batch(BATCH, 1000)
    assert not aws.tasks
    paid(options="max_cost=$3").run_batch(BATCH, 1000)
    with pytest.raises(BudgetError, match=r"\$1\.00 of max_cost=3 remain"):
        paid(options="max_cost=3").run_batch(BATCH, 1000)
    with pytest.raises(BudgetError, match=r"\$1\.2\d or more"):
        paid(options="max_cost=3").check_budget(4, 10, batches=4)
    assert len(aws.tasks) == 1
    assert paid().shots_left == 10**7 - 4000


def test_max_cost_needs_a_price_and_a_budget(aws):
    assert paid(RIGETTI).usage(BATCH, 10).cost is None
    with pytest.raises(UnsupportedError, match="No price is known"):
        paid(RIGETTI, "max_cost=100").run_batch(BATCH, 10)
    with pytest.raises(BudgetError, match="without a budget"):
        get_backend(f"braket:aws/{SETS}?max_cost=100").run_batch(BATCH, 10)
    assert not aws.tasks


def test_a_managed_simulator_bills_at_least_three_seconds_a_task(aws):
    use = paid(SV1).usage(BATCH, 100)
    assert (use.seconds, use.cost) == (12, pytest.approx(12 * 0.075 / 60))


def test_an_ion_trap_gets_its_own_gates_and_can_extrapolate(aws):
    circuit = Circuit(4).h(0).cx(0, 1).ry(0.8, 3, controls=[1]).t(0).h(0).measure([3, 0, 2, 1])
    result = paid(TRAP, "mitigate=zne,readout").run(circuit, 5000)
    assert np.abs(result.probabilities - get_backend().run(circuit).probabilities).max() < 0.04
    assert all("verbatim" in task["source"] for task in aws.tasks.values())
    assert "verbatim" not in paid(TRAP).compile(circuit).text
    assert paid(TRAP).usage([circuit], 10_001).cost == pytest.approx(3 * 0.3 + 10_001 * 0.08)
    long = Circuit(1).repeat(Circuit(1).x(0), 2001)
    with pytest.raises(CapacityError, match="2,001 gates"):
        paid(TRAP, "optimize=false").usage([long], 100)


@pytest.mark.parametrize(("arn", "verbatim"), [(TRAP, False), (IQM, True)])
def test_programs_that_an_earlier_release_left_in_the_journal_can_be_sent(aws, arn, verbatim):
    circuit = Circuit(4).ry(np.pi / 2, 3).rz(np.pi, 3).rx(np.pi, 1).cz(1, 3).ry(np.pi / 2, 3)
    service = paid(arn, "optimize=false")._service
    payload, details = service.prepare([Program.of(circuit.measure([3, 1]))], 100)
    task = service.send(payload, "token")
    assert service.fetch(task, details) == [{"11": 100}]
    assert ("verbatim" in aws.tasks[task]["source"]) == verbatim


@pytest.mark.parametrize("arn", [SETS, IQM, TRAP])
def test_a_saved_document_gives_the_live_device(aws, arn, tmp_path):
    path = tmp_path / "saved.json"
    answer = {"deviceName": arn.split("/")[-1], "deviceCapabilities": json.dumps(aws.devices[arn])}
    path.write_text(json.dumps(answer))
    assert load_device(path) == paid(arn, "mitigate=zne").pipeline.device
