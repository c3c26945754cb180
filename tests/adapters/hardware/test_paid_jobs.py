import copy
import os
import pickle
import subprocess
import sys
import time
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import fake_service
import pytest
from fake_service import FakeService
from hypothesis import given
from hypothesis import strategies as st

from ketwise.adapters._stages.jobs import split
from ketwise.adapters._stages.stage import Run
from ketwise.adapters.hardware import endings, get_job, list_jobs
from ketwise.adapters.hardware.journal import Journal
from ketwise.adapters.hardware.service import Load, Status, TransientError
from ketwise.core import (
    BackendError,
    BudgetError,
    CapacityError,
    Circuit,
    Device,
    InputError,
    JobError,
    KetwiseWarning,
    UnsupportedError,
    get_backend,
)
from ketwise.core.terms import Limits

SPEC = "fake:qpu?budget=1000"
LABELS = [f"{j:04b}" for j in range(10)]


def spelling(bits):
    circuit = Circuit(len(bits))
    for qubit, bit in enumerate(bits):
        circuit.rx(3.141592653589793 * int(bit), qubit)
    return circuit


BATCH = [spelling(bits) for bits in LABELS]


def assert_in_order(results, shots=10):
    assert [result.counts for result in results] == [{bits: shots} for bits in LABELS]


def collecting():
    return pytest.warns(KetwiseWarning, match="already paid for")


def program(code, **options):
    start = f"import fake_service; fake_service.register(); from ketwise.core import *\n{code}"
    environment = os.environ | {"PYTHONPATH": str(Path(fake_service.__file__).parent)}
    return subprocess.Popen(
        [sys.executable, "-c", start], env=environment, stdout=subprocess.PIPE, text=True, **options
    )


def test_a_batch_is_split_to_the_limit_and_returns_in_order(cloud):
    assert_in_order(get_backend(SPEC).run_batch(BATCH, shots=10))
    assert [len(job["counts"]) for job in cloud.jobs] == [4, 4, 2]


def test_shots_over_the_limit_are_spread_and_merged(cloud):
    cloud.machine = replace(cloud.machine, max_shots=10)
    assert_in_order(get_backend(SPEC).run_batch(BATCH, shots=25), 25)
    assert sorted({job["shots"] for job in cloud.jobs}) == [8, 9]


@given(*[st.integers(1, top) for top in (30, 500, 8, 200, 900)])
def test_any_split_keeps_every_shot_within_the_limits(programs, shots, circuits, each, total):
    limits = Limits(max_circuits=circuits, max_shots=each, max_job_shots=total)
    received = [0] * programs
    for positions, share in split([Run(None, shots, 0)] * programs, [()] * programs, limits):
        assert len(positions) <= circuits
        assert 0 < share <= each
        assert share * len(positions) <= total
        for position in positions:
            received[position] += share
    assert received == [shots] * programs


@given(st.lists(st.tuples(st.integers(0, 10), st.integers(0, 7)), min_size=1, max_size=20))
def test_jobs_are_filled_up_to_every_limit_on_their_size(sizes):
    loads = [[Load("gates", gates, 10), Load("bytes", size, 7)] for gates, size in sizes]
    jobs = [positions for positions, _ in split([Run(None, 1, 0)] * len(loads), loads, Limits())]

    def fits(job):
        return sum(sizes[i][0] for i in job) <= 10 and sum(sizes[i][1] for i in job) <= 7

    assert [i for job in jobs for i in job] == list(range(len(sizes)))
    assert all(map(fits, jobs))
    assert not any(fits([*job, later[0]]) for job, later in pairwise(jobs))


def test_submit_waits_for_room_but_not_for_the_last_results(cloud):
    cloud.machine = replace(cloud.machine, max_circuits=1, max_unfinished=4)
    cloud.outcomes[0] = Status("waiting")  # a slow job keeps its place, and holds up no other
    job = get_backend(SPEC).submit(BATCH, 10)
    assert [part.state for part in job._parts()] == ["waiting", *["done"] * 6, *["waiting"] * 3]
    cloud.outcomes.clear()
    assert_in_order(get_job(job.id).result())


def test_a_resumed_batch_counts_the_jobs_that_are_still_unfinished(cloud):
    cloud.machine = replace(cloud.machine, max_unfinished=2)
    cloud.hold()
    backend = get_backend(f"{SPEC}&wait=0.01")
    with pytest.raises(JobError, match="still unsent"):
        backend.submit(BATCH, 10)
    with collecting(), pytest.raises(JobError, match="still unsent"):
        backend.run_batch(BATCH, 10)
    assert (len(cloud.jobs), backend.shots_left) == (2, 920)
    cloud.hold(False)
    with collecting():
        assert_in_order(get_backend(SPEC).run_batch(BATCH, 10))
    assert len(cloud.jobs) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("", "needs 100 shots.*budget=100"),
        ("?budget=99", "needs 100 shots, but 99"),
        ("?budget=150&mitigate=readout,zne", "needs 220 shots"),
    ],
)
def test_nothing_is_sent_without_enough_budget(cloud, options, message):
    cloud.faults["describe"] = [AssertionError("contacted")]
    with pytest.raises(BudgetError, match=message):
        get_backend(f"fake:qpu{options}").run_batch(BATCH, shots=10)
    assert cloud.jobs == []


def test_copies_and_namesakes_share_one_budget(cloud):
    backend = get_backend(SPEC)
    for same in (backend, copy.deepcopy(backend), pickle.loads(pickle.dumps(backend)), SPEC):
        get_backend(same).run(BATCH[0], shots=240)
    with pytest.raises(BudgetError, match="41 shots, but 40"):
        backend.run(BATCH[0], shots=41)
    assert (cloud.shots, backend.shots_left) == (960, 40)


def test_worker_processes_share_the_budget_of_a_config_string(cloud):
    code = f"""
from joblib import Parallel, delayed
def work(angle):
    fake_service.register()
    try:
        return get_backend({SPEC!r}).run(Circuit(1).rx(angle, 0), shots=300).shots
    except BudgetError:
        return 0
print(sum(Parallel(2)(delayed(work)(angle) for angle in range(6))))"""
    assert program(code).communicate()[0] == "900\n"
    assert cloud.shots == 900


def test_exact_results_and_noise_are_refused(cloud):
    with pytest.raises(UnsupportedError, match="give shots"):
        get_backend(SPEC).run(BATCH[0])
    with pytest.raises(UnsupportedError, match="noise"):
        get_backend(f"{SPEC}&gate_noise=0.1")


def test_usage_counts_without_sending(cloud):
    usage = get_backend("fake:qpu?mitigate=zne").usage([Circuit(2).h(0).cx(0, 1)] * 3, 10)
    assert (usage.circuits, usage.jobs, usage.shots, usage.two_qubit_gates) == (6, 2, 60, 12)
    assert cloud.jobs == []


def test_transient_failures_are_retried(cloud):
    for method in ("describe", "send", "poll", "fetch"):
        cloud.faults[method] = [TransientError("Throttled.")] * 2
    assert_in_order(get_backend(SPEC).run_batch(BATCH, shots=10))
    assert len(cloud.jobs) == 3


def test_a_refusal_midway_keeps_what_was_sent_and_charges_no_more(cloud):
    cloud.faults["send"] = [None, BackendError("Out of quota.")]
    backend = get_backend(SPEC)
    with pytest.raises(BackendError, match="Out of quota"):
        backend.run_batch(BATCH, shots=10)
    assert backend.shots_left == 960
    with collecting():
        assert_in_order(backend.run_batch(BATCH, shots=10))
    assert (len(cloud.jobs), backend.shots_left) == (3, 900)


@pytest.mark.parametrize("deduplicates", [False, True])
def test_a_lost_reply_makes_no_second_job(cloud, deduplicates, monkeypatch):
    monkeypatch.setattr(FakeService, "deduplicates", deduplicates)
    cloud.searchable = not deduplicates
    cloud.faults["send"] = [("after", TimeoutError("no reply"))]
    assert_in_order(get_backend(SPEC).run_batch(BATCH, shots=10))
    assert len(cloud.jobs) == 3


def test_an_unknown_fate_waits_for_the_user(cloud):
    cloud.faults["send"] = [None, TimeoutError("no reply")]
    backend = get_backend(SPEC)
    with pytest.raises(BackendError, match=r"unknown whether.*no reply.*jobs cancel"):
        backend.run_batch(BATCH, shots=10)
    with collecting(), pytest.raises(BackendError, match="unknown whether"):
        backend.run_batch(BATCH, shots=10)
    (job,) = list_jobs()
    assert (job.status(), len(cloud.jobs)) == ("unknown", 1)
    job.cancel(unknown_only=True)
    with collecting():
        assert_in_order(backend.run_batch(BATCH, shots=10))
    assert len(cloud.jobs) == 3


def test_a_failed_job_gives_its_reason_and_only_it_is_repeated(cloud):
    cloud.outcomes[1] = Status("failed", "the fridge warmed up")
    with pytest.raises(JobError, match=r"the fridge warmed up.*6 of 10") as caught:
        get_backend(SPEC).run_batch(BATCH, shots=10)
    assert [r is not None for r in caught.value.results] == [True] * 4 + [False] * 4 + [True] * 2
    with collecting():
        assert_in_order(get_backend(SPEC).run_batch(BATCH, shots=10))
    assert [len(job["counts"]) for job in cloud.jobs] == [4, 4, 2, 4]


def test_results_out_of_reach_hold_up_nothing_else_and_can_be_written_off(cloud):
    cloud.faults["fetch"] = [BackendError("Expired."), None, None, BackendError("Expired.")]
    with pytest.raises(JobError, match=r"cannot be fetched: Expired.*6 of 10") as caught:
        get_backend(SPEC).run_batch(BATCH, shots=10)
    get_job(caught.value.job_id).cancel()
    with collecting():
        assert_in_order(get_backend(SPEC).run_batch(BATCH, shots=10))
    assert [len(job["counts"]) for job in cloud.jobs] == [4, 4, 2, 4]


def test_an_offline_device_costs_nothing(cloud):
    cloud.machine, online = replace(cloud.machine, offline="maintenance"), cloud.machine
    backend = get_backend(SPEC)
    with pytest.raises(BackendError, match="offline: maintenance"):
        backend.run(BATCH[0], shots=10)
    cloud.machine = online
    assert backend.run(BATCH[0], shots=1000).shots == 1000


def test_giving_up_the_wait_loses_nothing(cloud):
    cloud.hold()
    with pytest.raises(JobError, match="still waiting") as caught:
        get_backend(f"{SPEC}&wait=0.01").run_batch(BATCH, shots=10)
    cloud.hold(False)
    assert_in_order(get_job(caught.value.job_id).result())


def test_cancelling(cloud):
    cloud.hold()
    job = get_backend(SPEC).submit(BATCH, 10)
    assert job.status() == "waiting"
    job.cancel()
    with pytest.raises(JobError, match="cancelled: by its owner"):
        job.result()
    with pytest.raises(InputError, match="no job 'nonesuch'"):
        get_job("nonesuch")


def test_a_part_that_cannot_be_cancelled_does_not_shield_the_others(cloud):
    cloud.hold()
    job = get_backend(SPEC).submit(BATCH, 10)
    cloud.faults["cancel"] = [BackendError("It has started.")]
    with pytest.raises(BackendError, match=r"1 of the 3 parts.*It has started"):
        job.cancel()
    assert sorted(cloud.outcomes) == [1, 2]


def test_a_part_that_is_sent_during_the_cancelling_is_cancelled_too(cloud, monkeypatch):
    cloud.hold()
    job = get_backend(SPEC).submit(BATCH[0], 10)
    stale = [replace(part, state="planned", remote_id=None) for part in job._parts()]
    monkeypatch.setattr(job, "_parts", lambda: stale)
    job.cancel()
    assert get_job(job.id).status(refresh=False) == "cancelled"


def test_a_submitted_job_that_failed_in_part_is_resumed_after_a_crash(cloud):
    cloud.outcomes[1] = Status("failed", "the fridge warmed up")
    with pytest.raises(JobError) as caught:
        get_backend(SPEC).submit(BATCH, 10).result()
    assert "only what is missing" not in str(caught.value)  # a repeat here would pay for all
    endings.end_run(interrupted=True)
    with collecting():
        assert_in_order(get_backend(SPEC).submit(BATCH, 10).result())
    assert [len(job["counts"]) for job in cloud.jobs] == [4, 4, 2, 4]


def fail_to_record_an_id(monkeypatch, error):
    errors, advance = [error], Journal.advance

    def failing(journal, part, state, **changes):
        if "remote_id" in changes and errors:
            raise errors.pop()
        return advance(journal, part, state, **changes)

    monkeypatch.setattr(Journal, "advance", failing)


def test_ctrl_c_while_an_id_is_recorded_keeps_it(cloud, monkeypatch):
    cloud.searchable = False
    fail_to_record_an_id(monkeypatch, KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        get_backend(SPEC).run_batch(BATCH, shots=10)
    with collecting():
        assert_in_order(get_backend(SPEC).run_batch(BATCH, shots=10))
    assert len(cloud.jobs) == 3


def test_an_id_that_cannot_be_recorded_is_in_the_error(cloud, monkeypatch):
    fail_to_record_an_id(monkeypatch, BackendError("The disk is full."))
    with pytest.raises(BackendError, match="disk is full") as caught:
        get_backend(SPEC).run(BATCH[0], shots=10)
    assert cloud.jobs[0]["id"] in str(caught.value)


def test_a_result_too_wide_to_mitigate_is_refused_before_it_is_paid_for(cloud):
    line = Device(native_gates=["rz", "sx", "cz"], edges=[(q, q + 1) for q in range(44)])
    cloud.machine = replace(cloud.machine, device=line)
    with pytest.raises(CapacityError, match=r"45 measured qubits.*leave out mitigate"):
        get_backend(f"{SPEC}&mitigate=readout").run(Circuit(45), shots=10)
    assert cloud.jobs == []


def test_a_timeout_must_be_a_number(cloud):
    with pytest.raises(InputError, match="timeout"):
        get_backend(SPEC).submit(BATCH[0], 10).result("1 h")


def test_another_process_picks_up_a_mitigated_job(cloud):
    code = f"print(get_backend('{SPEC}&mitigate=readout,zne').submit(Circuit(2).x(0), 50).id)"
    (result,) = get_job(program(code).communicate()[0]).result()
    assert result.probabilities == pytest.approx([0, 0, 1, 0])
    assert cloud.shots == 200


TWO_BATCHES = f"""
backend = get_backend({SPEC!r})
first = backend.run(Circuit(3).h(0).h(1).h(2), shots=400).counts
print(first, flush=True)
if HOLD: fake_service.CLOUD.hold()
print(backend.run(Circuit(2).x(1), shots=500).counts)"""


def test_a_killed_program_collects_all_its_jobs_and_a_repeat_pays_again(cloud):
    killed = program(f"HOLD = True{TWO_BATCHES}")
    first = killed.stdout.readline()
    while not all(job.service_ids for job in list_jobs()) or len(list_jobs()) < 2:
        assert killed.poll() is None
        time.sleep(0.02)
    killed.kill()
    killed.communicate()
    cloud.hold(False)
    again = program(f"HOLD = False{TWO_BATCHES}", stderr=subprocess.PIPE).communicate()
    assert again[0] == first + "{'01': 500}\n"
    assert len(cloud.jobs) == 2
    repeats = [program(f"HOLD = False{TWO_BATCHES}") for _ in range(2)]
    assert all(repeat.communicate()[0].endswith("{'01': 500}\n") for repeat in repeats)
    assert len(cloud.jobs) == 6


def test_a_repeat_within_one_program_takes_new_samples(cloud):
    for _ in range(2):
        get_backend(SPEC).run(BATCH[0], shots=10, seed=1)
    assert len(cloud.jobs) == 2


def test_nothing_is_sent_without_a_journal(cloud, tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("KETWISE_DATA_DIR", str(tmp_path / "file"))
    with pytest.raises(BackendError, match="KETWISE_DATA_DIR"):
        get_backend(SPEC).run(BATCH[0], shots=10)
