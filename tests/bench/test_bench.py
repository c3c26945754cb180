import os
import subprocess
import sys
from itertools import combinations
from pathlib import Path

import pytest
from bench_cells import Fatal, numbers

from ketwise.bench import benchmark, cells, folder, read_results, report, running
from ketwise.bench.catalogue import BUILT_IN
from ketwise.cli import main
from ketwise.core import BudgetError, Circuit, Device, InputError, NoiseModel, ReadoutNoise

SMALL = {"backends": "local", "workloads": ["ghz", "neuron"], "sizes": [2, 3], "shots": 500}


@pytest.fixture
def ran(monkeypatch):
    """The cells that run in this process. Plots are slow, so no report is drawn."""
    seen = []
    monkeypatch.setattr(running, "run_cell", lambda cell: seen.append(cell) or cells.run_cell(cell))
    monkeypatch.setattr(report, "write_report", lambda records, path: None)
    return seen


def test_simulators_agree_within_their_intervals_on_independent_samples():
    simulators = [
        "local",
        "qiskit:aer",
        "braket:local",
        *["quil:sim"] * (sys.version_info < (3, 13)),
    ]
    names = [workload.name for workload in BUILT_IN]
    records = benchmark(simulators, names, sizes=[2], noise=[0, 0.01], shots=4000, seed=1)
    assert {record.status for record in records} == {"ok"}
    assert len({record.seed for record in records}) == len(records) == 12 * len(simulators)
    for a, b in combinations(records, 2):
        if (a.workload, a.noise) == (b.workload, b.noise):
            for name in ("task_error_interval", "hellinger_fidelity_interval"):
                lows, highs = zip(getattr(a, name), getattr(b, name), strict=True)
                assert max(lows) <= min(highs), (a, b)
    assert min(r.hellinger_fidelity for r in records if not r.noise) > 0.995
    assert max(r.hellinger_fidelity for r in records if r.noise and r.workload == "hhl") < 0.9


@pytest.mark.filterwarnings("ignore:.*plain bits")
def test_device_models_rank_by_their_errors_and_take_no_noise_levels(tmp_path):
    specs = []
    for error in (0.002, 0.02, 0.06):
        edges = [{"qubits": (q, q + 1), "error": error} for q in range(5)]
        Device(native_gates=["rz", "sx", "cz"], edges=edges).save(tmp_path / f"{error}.json")
        specs.append(f"local?device={tmp_path}/{error}.json")
    records = benchmark(specs, ["ghz", "fourier", "perceptron"], sizes=[3], seed=1)
    assert [(r.kind, r.noise) for r in records] == [("device model", 0)] * 9
    for start in (0, 3, 6):
        good, fair, poor = (r.hellinger_fidelity_interval for r in records[start : start + 3])
        assert poor[1] < fair[0] < fair[1] < good[0]


def test_a_noise_level_adds_to_the_backends_own(tmp_path):
    NoiseModel(readout_errors=[ReadoutNoise(zero_to_one=0, one_to_zero=0.5)]).save(tmp_path / "n")
    circuits = {"x": Circuit(1).x(0)}
    (record,) = benchmark(f"local?noise={tmp_path}/n", circuits=circuits, noise=0.3, shots=10**8)
    assert record.hellinger_fidelity == pytest.approx((1 - 0.2) * 0.5, abs=1e-3)


def test_a_cell_does_not_depend_on_the_others():
    (alone,) = benchmark("local", "neuron", sizes=[3], noise=0.005, shots=500, seed=4)
    assert numbers([alone])[0] in numbers(benchmark(**SMALL, seed=4))
    assert alone.seed not in [record.seed for record in benchmark(**SMALL, seed=5)]


def test_parallel_matches_serial_and_outlives_crashed_workers(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(__file__).parents[1]), prepend=os.pathsep)
    circuits = {"once": Fatal(tmp_path / "once", 1), "always": Fatal(tmp_path / "always", 99)}
    settings = SMALL | {"circuits": circuits, "noise": 0.01, "seed": 2}
    *parallel, hopeless = benchmark(**settings, jobs=2)
    assert numbers(parallel) == numbers(benchmark(**settings)[:-1])
    assert (tmp_path / "once").read_text() == "x"
    assert (hopeless.status, "died 3 times" in hopeless.error) == ("failed", True)


def test_a_killed_run_resumes_without_its_seed(tmp_path, ran):
    script = f"""
import os
from ketwise.bench import benchmark, running
real, count = running.run_cell, iter(range(99))
running.run_cell = lambda cell: os.kill(os.getpid(), 9) if next(count) == 4 else real(cell)
benchmark(**{SMALL}, out={str(tmp_path)!r})
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == -9
    file = tmp_path / "results.jsonl"
    file.write_bytes(file.read_bytes()[:-40])
    before = read_results(file)
    records = benchmark(**SMALL, out=tmp_path)
    assert (len(before), len(ran)) == (3, 5)
    assert records[:3] == before
    assert read_results(file) == records
    assert numbers(records) == numbers(benchmark(**SMALL, seed=before[0].run_seed))


def test_failed_cells_are_tried_again_and_other_cells_are_kept(tmp_path, ran, monkeypatch):
    other = benchmark("local", "fourier", sizes=[2], noise=0, shots=500, out=tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(cells, "ideal_probabilities", lambda circuit: 1 / 0)
        assert {record.status for record in benchmark(**SMALL, out=tmp_path)} == {"failed"}
    records = benchmark(**SMALL, out=tmp_path)
    assert {record.status for record in records} == {"ok"}
    assert read_results(tmp_path) == other + records


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"shots": 11}, "10 shots"),
        ({"seed": 2}, "the seed 1"),
        ({"circuits": {"mine": Circuit(1).rx(0.2, 0)}}, "different circuit"),
        ({"circuits": {"mine": Circuit(2)}}, "different circuit"),
        ({}, "different noise or device file"),
    ],
)
def test_other_settings_are_refused_and_nothing_is_lost(tmp_path, ran, change, message):
    NoiseModel().save(noise := tmp_path / "noise.json")
    circuits = {"mine": Circuit(1).rx(0.1, 0)}
    settings = {"circuits": circuits, "shots": 10, "seed": 1, "out": tmp_path}
    benchmark(f"local?noise={noise}", **settings)
    before = (tmp_path / "results.jsonl").read_bytes()
    if not change:
        NoiseModel(readout_errors=[ReadoutNoise(zero_to_one=0.1, one_to_zero=0)]).save(noise)
    with pytest.raises(InputError, match=message):
        benchmark(f"local?noise={noise}", **settings | change)
    assert (tmp_path / "results.jsonl").read_bytes() == before


@pytest.mark.parametrize("text", ["my notes", '{"mine": 1}', '{"cut\n{}\n'])
def test_a_foreign_results_file_is_left_alone(tmp_path, text):
    (tmp_path / "results.jsonl").write_text(text)
    with pytest.raises(InputError, match="Line 1"):
        benchmark(**SMALL, out=tmp_path)
    assert (tmp_path / "results.jsonl").read_text() == text


def test_one_run_at_a_time_has_a_folder(tmp_path):
    with folder.locked(tmp_path), pytest.raises(InputError, match="Another benchmark"):
        benchmark(**SMALL, out=tmp_path)


def test_a_budget_covers_the_whole_run_and_its_resumption(cloud, tmp_path, ran):
    def run(budget, sizes):
        spec = f"fake:qpu?budget={budget}"
        return benchmark(spec, "ghz", sizes=sizes, shots=100, jobs=2, out=tmp_path / "out")

    with pytest.raises(BudgetError, match="200 shots in all"):
        run(199, [2, 3])
    assert cloud.shots == 0
    records = run(200, [2, 3, 17])
    assert [(r.kind, r.noise, r.status) for r in records] == [
        ("hardware", 0, status) for status in ("ok", "ok", "too large")
    ]
    with pytest.raises(BudgetError, match="300 shots in all"):
        run(250, [2, 3, 4])
    assert run(300, [2, 3, 4])[:2] == records[:2]
    assert cloud.shots == 300


@pytest.mark.parametrize(
    "bad",
    [
        *({"noise": level} for level in (1.5, float("nan"), [])),
        *({"cluster": address} for address in ("", "local", "auto", "127.0.0.1:99999")),
        *({"workloads": "ghx"}, {"backends": "nowhere"}, {"sizes": [0]}, {"shots": None}),
        *({"jobs": 0}, {"circuits": [Circuit(1)]}, {"circuits": {"ghz": Circuit(1)}}),
    ],
    ids=str,
)
def test_bad_settings_are_refused_before_anything_is_written(tmp_path, bad):
    with pytest.raises(InputError):
        benchmark(**SMALL | bad, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def command(capsys, *arguments):
    with pytest.raises(SystemExit) as stop:
        main(["bench", *map(str, arguments)])
    return stop.value.code, *capsys.readouterr()


def test_the_command_runs_a_users_file_and_writes_its_reports(tmp_path, capsys):
    (file := tmp_path / "bell.qasm").write_text(
        'OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];'
    )
    code, out, _ = command(
        capsys, "--backend=local", "--circuit", file, "--jobs=1", "--out", tmp_path
    )
    assert code == 0
    assert [line.split(",")[:4] for line in out.splitlines()[1:]] == [
        ["local", "simulator", level, "1"] for level in ("0.0", "0.005")
    ]
    for name in ("results.jsonl", "results.csv", "report.html"):
        assert "bell.qasm" in (tmp_path / name).read_text(encoding="utf-8")


def test_a_dry_run_counts_and_submits_nothing(cloud, tmp_path, capsys):
    arguments = ["--backend=fake:qpu?budget=10", "--workload=ghz", "--dry-run"]
    code, out, err = command(capsys, *arguments, "--out", tmp_path / "out")
    assert (code, out.splitlines()[1]) == (0, "fake:qpu,3,3,3,6000,12,")
    assert "budget=6000" in err
    assert not cloud.jobs
    assert not (tmp_path / "out").exists()
