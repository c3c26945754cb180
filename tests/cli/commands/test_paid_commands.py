import csv
import json
from pathlib import Path

import pytest

from ketwise.adapters.hardware import list_jobs
from ketwise.adapters.hardware.service import Status
from ketwise.core import BackendError, Circuit, get_backend

pytestmark = pytest.mark.filterwarnings("default::ketwise.core.KetwiseWarning")
PAID = "fake:qpu?budget=1000000"
NEURON = "classify data.csv --predict new.csv --model neuron --iterations 2 --shots 10"
COMMANDS = {
    "solve": "solve a.txt b.txt --tol 0.2 --shots 10 --backend",
    "gp": "gp data.csv --target y --predict new.csv --out out.csv --max-rows 2 "
    "--noise-variance 2 --tol 0.2 --shots 10 --backend",
    "neuron": f"{NEURON} --out out.csv --backend",
    "demo": "demo --shots 10 --backend",
    "check": "check",
}


@pytest.fixture(autouse=True)
def _files(save):
    save("2 1\n1 2\n", "a.txt")
    save("1 0\n", "b.txt")
    save("a,b,y\n0.1,0.9,0\n0.8,0.2,1\n0.3,1.0,0\n0.9,0.0,1\n")
    save("a,b\n0.2,0.8\n", "new.csv")


def rows(text):
    return list(csv.DictReader(text.splitlines()))


def submit(count=1, options=""):
    return get_backend(PAID + options).submit([Circuit(2).x(0)] * count, 50)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_dry_run_counts_what_the_real_run_submits(ketwise, cloud, name):
    dry = ketwise(f"{COMMANDS[name]} fake:qpu --dry-run")
    (totals,) = rows(dry.out)
    assert (dry.status, cloud.jobs) == (0, [])
    assert not [*Path().glob("out.*"), *Path().glob("*.png")]
    assert f"budget={totals['shots']}." in dry.err
    assert ("estimate" in dry.err) == (name == "neuron")
    assert "Warning" not in dry.err
    assert "Trained 1 neuron" not in dry.err

    short = ketwise(f"{COMMANDS[name]} fake:qpu?budget={int(totals['shots']) - 1}")
    assert (short.status, cloud.jobs) == (2, [])
    assert f"budget={totals['shots']}." in short.err

    real = ketwise(f"{COMMANDS[name]} fake:qpu?budget={totals['shots']}")
    assert real.status == 0
    assert "qiskit:aer" not in real.out
    assert (len(cloud.jobs), cloud.shots) == (int(totals["jobs"]), int(totals["shots"]))


@pytest.mark.parametrize(("budget", "fits"), [(30, True), (29, False)])
def test_a_dry_run_as_json_counts_mitigation(ketwise, cloud, budget, fits):
    spec = f"fake:qpu?budget={budget}&mitigate=readout"
    found = json.loads(ketwise(f"{COMMANDS['solve']} {spec} --dry-run --json").out)
    assert (found["circuits"], found["shots"], found["fits_budget"]) == (3, 30, fits)
    assert found["two_qubit_gates"] > 0


def test_a_paid_backend_needs_shots(ketwise, cloud):
    outcome = ketwise(f"solve a.txt b.txt --backend {PAID}")
    assert outcome.status == 2
    assert "--shots" in outcome.err


def test_check_gives_missing_credentials_as_an_error(ketwise, cloud):
    cloud.faults["describe"] = [BackendError("No credentials were found.")]
    assert ketwise(f"check {PAID}") == (2, "", "Error: No credentials were found.\n")


@pytest.mark.parametrize(("stop", "status"), [(KeyboardInterrupt(), 130), (BackendError("No."), 2)])
def test_an_unfinished_run_resumes_and_a_finished_one_samples_anew(ketwise, cloud, stop, status):
    command, total = f"{NEURON} --backend {PAID}", 10 * (8 + 2 * 12 + 4 + 1)
    cloud.faults["poll"] = [None] * 6 + [stop]
    stopped = ketwise(command)
    assert stopped.status == status
    assert "ketwise jobs fetch" in stopped.err
    assert 0 < cloud.shots < total
    assert (ketwise(command).status, cloud.shots) == (0, total)
    assert (ketwise(command).status, cloud.shots) == (0, 2 * total)


def test_jobs_lists_from_the_journal_until_asked_to_refresh(ketwise, cloud):
    assert json.loads(ketwise("jobs --json").out)["jobs"] == []
    job = submit(3)
    (row,) = rows(ketwise("jobs").out)
    del row["time"]
    assert list(row.values()) == [job.id, "fake:qpu", "3", "150", "waiting"]
    cloud.faults["poll"] = [BackendError("The service is down.")]
    down = ketwise("jobs --refresh")
    assert (down.status, rows(down.out)[0]["status"]) == (1, "waiting")
    assert json.loads(ketwise("jobs --refresh --json").out)["jobs"][0]["status"] == "done"


def test_fetch_prints_what_finished_and_why_the_rest_did_not(ketwise, cloud):
    job = submit(5)
    cloud.outcomes[0] = Status("failed", "The fridge warmed up")
    partial = ketwise(f"jobs fetch {job.id}")
    assert (partial.status, partial.out) == (1, "circuit,outcome,count\n4,10,50\n")
    assert "The fridge warmed up" in partial.err
    found = json.loads(ketwise(f"jobs fetch {job.id} --json").out)
    assert found["results"] == [None] * 4 + [{"counts": {"10": 50}}]


def test_fetch_gives_mitigated_probabilities(ketwise, cloud):
    (row,) = rows(ketwise(f"jobs fetch {submit(1, '&mitigate=readout').id} --wait 5").out)
    assert (row["outcome"], float(row["mitigated_probability"])) == ("10", 1)


def test_cancel(ketwise, cloud):
    cloud.hold()
    job = submit()
    assert ketwise(f"jobs fetch {job.id}").status == 1
    assert "waiting" in ketwise(f"jobs cancel {job.id} --unknown-only").out
    assert "cancelled" in ketwise(f"jobs cancel {job.id}").out
    assert list_jobs()[0].status() == "cancelled"
    assert ketwise("jobs cancel nothing").status == 2


def test_the_demo_says_what_its_dry_run_counts_on_a_simulator(ketwise):
    outcome = ketwise("demo --dry-run")
    assert rows(outcome.out)[0]["circuits"] == "10"
    assert "small demo" in outcome.err
