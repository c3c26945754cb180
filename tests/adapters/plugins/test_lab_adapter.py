"""The third-party paid adapter in examples/, installed, against its service on loopback."""

import ast
import importlib
import math
import os
import pickle
import runpy
import shutil
import socket
import subprocess
import sys
import threading
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from loopback import loopback_only
from numpy.testing import assert_allclose

from ketwise.adapters.conformance.paid import PAID_CHECKS
from ketwise.adapters.hardware import endings, list_jobs, service
from ketwise.algorithms import QuantumGPRegressor
from ketwise.bench import read_results
from ketwise.cli import main
from ketwise.core import BackendError, BudgetError, Circuit, KetwiseWarning, get_backend, plugins

EXAMPLE = Path(__file__).parents[3] / "examples" / "ketwise-lab"
SERVER = runpy.run_path(str(EXAMPLE / "lab_server.py"))
KEY = "key-of-the-tests"
TEN = Circuit(2).x(0)


class WatchedLab(SERVER["Lab"]):
    """`refusals[method]` lists the statuses of its next calls. `on_job` runs once a job is made."""

    def __init__(self):
        super().__init__(KEY, seed=0)
        self.calls, self.refusals, self.on_job = [], {}, lambda: None

    def answer(self, method, path, body):
        self.calls.append(method)
        if self.refusals.get(method):
            return self.refusals[method].pop(0), "Not now."
        answer = super().answer(method, path, body)
        return (method == "POST" and self.on_job()) or answer

    def spec(self, options="budget=1e8"):
        return f"lab:demo?url={self.url}&{options}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Where the example is installed, from a copy since building leaves files."""
    folder = tmp_path_factory.mktemp("lab")
    shutil.copytree(EXAMPLE, folder / "source")
    install = "pip install --no-deps --no-build-isolation --no-index --disable-pip-version-check"
    command = [sys.executable, "-m", *install.split(), "--target", "site", "./source"]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder / "site")
        patch.setenv("PYTHONPATH", str(folder / "site"))
        plugins._entry_points.cache_clear()
        yield folder / "site"
    plugins._entry_points.cache_clear()


@pytest.fixture
def lab(site, tmp_path, monkeypatch):
    monkeypatch.setenv("KETWISE_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("LAB_API_KEY", KEY)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(service, "RETRY_DELAYS", (0.001,) * 3)
    with WatchedLab().in_background() as server, loopback_only():
        yield server
    endings.end_run(interrupted=False)


def ketwise(command):
    with pytest.raises(SystemExit) as stop:
        main(command.split())
    return stop.value.code


@pytest.mark.parametrize("options", ["", "budget=99"])
def test_without_enough_budget_it_does_not_connect(lab, options):
    with pytest.raises(BudgetError, match="budget=100"):
        get_backend(lab.spec(options)).run(TEN, 100)
    assert lab.calls == []


def test_it_is_routed_and_keeps_the_devices_qubit_numbers(lab):
    ring = Circuit(4).h(0).ry(0.7, 1).cx(0, 1).rx(1.1, 3).cx(1, 3).ry(0.9, 0, controls=[3])
    ring.x(2).measure([3, 0, 2, 1])
    backend = get_backend(lab.spec("budget=1e6&mitigate=readout"))
    exact = get_backend("local").run(ring).probabilities
    assert_allclose(backend.run(ring, 50_000).probabilities, exact, atol=0.01)
    sent = next(iter(lab.jobs.values()))["circuits"][0]
    pairs = {tuple(sorted(qubits)) for name, qubits, _ in sent["gates"] if name == "cz"}
    assert len(pairs) > 1
    assert pairs <= set(SERVER["EDGE_ERRORS"])
    text = backend.compile(ring).text
    assert all(f"c[{bit}] = measure q[{q}];" in text for bit, q in enumerate(sent["measure"]))


@pytest.mark.parametrize(
    ("gate", "complaint"),
    [
        (["cz", [2, 5], []], "no edge"),
        (["h", [2], []], "not a native"),
        (["x", [0], []], "no qubit"),
    ],
)
def test_the_service_refuses_what_its_device_cannot_do(lab, gate, complaint):
    job = {"shots": 1, "circuits": [{"gates": [gate], "measure": [2]}]}
    with pytest.raises(BackendError, match=complaint):
        get_backend(lab.spec())._service.send(job, "token")
    assert lab.jobs == {}


@pytest.mark.parametrize("jobs_taken", [1, 2])
def test_a_killed_process_does_not_pay_twice(lab, jobs_taken):
    """It dies when the service has taken a job, before it hears the job's id."""
    script = (
        "from ketwise.core import Circuit, get_backend\n"
        f"get_backend({lab.spec()!r}).run_batch([Circuit(2).x(0)] * 6, 100)"
    )
    started = threading.Event()

    def kill():
        started.wait()
        if len(lab.jobs) == jobs_taken:
            process.kill()
            process.wait()

    lab.on_job = kill
    process = subprocess.Popen([sys.executable, "-c", script])
    started.set()
    assert process.wait(timeout=300) != 0
    assert len(lab.jobs) == jobs_taken
    with pytest.warns(KetwiseWarning, match="unfinished run") if jobs_taken > 1 else nullcontext():
        results = get_backend(lab.spec()).run_batch([TEN] * 6, 100)
    assert lab.billed_shots == 600
    assert [r.counts for r in results] == [c for job in lab.jobs.values() for c in job["counts"]]


def test_transient_errors_are_retried(lab):
    lab.refusals = {"GET": [503, 429], "POST": [429, 429]}
    assert get_backend(lab.spec()).run(TEN, 100).shots == 100
    assert (lab.calls.count("POST"), lab.billed_shots) == (3, 100)


def test_a_job_behind_a_server_error_is_found_and_not_sent_again(lab):
    lab.on_job = lambda: (502, "Bad gateway.")
    assert get_backend(lab.spec()).run(TEN, 100).shots == 100
    assert lab.calls.count("POST") == 1


def test_a_service_that_is_down_is_tried_again(lab):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        backend = get_backend(f"lab:demo?url=http://127.0.0.1:{deaf.getsockname()[1]}&budget=1")
        with pytest.raises(BackendError, match=r"No answer from .* after 4 tries"):
            backend.run(TEN, 1)


def test_a_queued_job_can_be_cancelled(lab):
    lab.delay = math.inf
    job = get_backend(lab.spec()).submit(TEN, 10)
    assert job.status() == "waiting"
    list_jobs()[0].cancel()
    assert job.status() == "cancelled"


def test_mitigation_removes_the_devices_errors(lab):
    raw, mitigated = (
        get_backend(lab.spec(f"budget=1e6{more}")).run(TEN, 100_000).probabilities[2]
        for more in ("", "&mitigate=readout,zne")
    )
    assert raw < 0.985
    assert mitigated == pytest.approx(1, abs=0.005)
    assert lab.billed_shots == 500_000


def test_a_dry_run_counts_the_check_which_then_passes(lab, capsys):
    assert ketwise(f"check {lab.spec('')} --dry-run") == 0
    assert "budget=1200" in capsys.readouterr().err
    assert "POST" not in lab.calls
    assert ketwise(f"check {lab.spec('budget=1200')}") == 0
    assert f"{6 + len(PAID_CHECKS)} passed, 0 failed" in " ".join(capsys.readouterr().out.split())
    assert lab.billed_shots == 1200


def test_it_runs_the_gp(lab):
    rows, targets, new = [[0.1, 0.9], [0.8, -0.4]], [3.0, -3.0], [[0.2, 0.8], [0.7, -0.3]]
    settings = {"noise_variance": 1.0, "tol": 0.1, "random_state": 0}
    exact = QuantumGPRegressor(**settings).fit(rows, targets).predict(new)
    gp = QuantumGPRegressor(
        backend=lab.spec("budget=1e7&mitigate=readout"), shots=50_000, **settings
    )
    assert np.abs(exact).min() > 0.2
    assert_allclose(gp.fit(rows, targets).predict(new), exact, atol=0.1)
    assert lab.billed_shots > 0


def test_bench_lists_it_as_hardware(lab, tmp_path):
    cell = "--workload ghz --size 3 --shots 500"
    assert ketwise(f"bench --backend {lab.spec()} {cell} --out {tmp_path / 'bench'}") == 0
    (record,) = read_results(tmp_path / "bench")
    assert (record.kind, lab.billed_shots) == ("hardware", 500)
    assert record.hellinger_fidelity > 0.8


def test_a_pickle_shares_the_budget_and_nothing_stored_holds_the_key(lab, tmp_path):
    backend = get_backend(lab.spec("budget=150"))
    backend.run(TEN, 100)
    copy = pickle.loads(stored := pickle.dumps(backend))
    assert (copy.run(TEN, 50).shots, backend.shots_left) == (50, 0)
    journal = (tmp_path / "data" / "jobs.sqlite").read_bytes()
    assert b"lab:demo" in journal
    assert KEY.encode() not in stored + journal


@pytest.mark.parametrize(("key", "complaint"), [("", "Set LAB_API_KEY"), ("other", "401")])
def test_a_missing_or_wrong_key_is_named(lab, monkeypatch, key, complaint):
    monkeypatch.setenv("LAB_API_KEY", key)
    with pytest.raises(BackendError, match=complaint):
        get_backend(lab.spec()).run(TEN, 1)


def test_its_own_tests_pass(site):
    command = [sys.executable, "-m", "pytest", "-q", str(site.parent / "source")]
    environment = os.environ | {"no_proxy": "127.0.0.1"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout
    assert f"{6 + len(PAID_CHECKS)} passed" in done.stdout


def test_it_is_short_and_uses_only_public_names():
    source = (EXAMPLE / "ketwise_lab.py").read_text()
    assert len(source.splitlines()) < 100
    nodes = list(ast.walk(ast.parse(source)))
    assert "import ketwise" not in source
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("ketwise"):
            assert node.module in ("ketwise.core", "ketwise.adapters", "ketwise.adapters.hardware")
            public = importlib.import_module(node.module).__all__
            assert {alias.name for alias in node.names} <= set(public)
    attributes = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    assert {name for name in attributes if name.startswith("_")} == {"_call"}  # its own
