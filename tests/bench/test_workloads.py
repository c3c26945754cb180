from importlib.metadata import EntryPoint

import numpy as np
import pytest

from ketwise.bench import Task, Workload, benchmark
from ketwise.bench.balanced import DEFAULT, gp_neighbors, mirror
from ketwise.bench.catalogue import BUILT_IN
from ketwise.core import Circuit, InputError, KetwiseWarning, get_backend, plugins


@pytest.mark.parametrize("workload", BUILT_IN, ids=lambda workload: workload.name)
def test_exact_answers_agree_with_the_classical_ones(workload):
    # A perceptron's clock has finite precision, so it sometimes fails to fire.
    tolerance = {"perceptron": 0.05, "hhl": 0.02, "gp": 0.02}.get(workload.name, 1e-12)
    for size in {*workload.sizes, 3, 4}:
        task = workload.build(size)
        answer = get_backend().run(task.circuit).probabilities @ task.table()
        assert answer == pytest.approx(task.expected, rel=tolerance)


def test_sizes_beyond_a_workload_or_a_backend_are_too_large():
    names = ["ghz", "fourier", "hhl", "gp", "neuron"]  # a perceptron's inputs need no qubits
    records = benchmark(["local", "local?device=agave"], names, sizes=[40, 10**9])
    assert {record.status for record in records} == {"too large"}
    assert all(record.error for record in records)


@pytest.mark.parametrize(
    ("values", "expected"),
    [([1, 0], 1), ({"1": 1}, 1), ({"11": "x"}, 1), (None, 1), ([0] * 4, None)],
)
def test_a_bad_task_is_refused(values, expected):
    with pytest.raises(InputError):
        Task(Circuit(2), "something", values, expected)


def test_a_workload_that_cannot_be_built_fails_alone():
    broken = Workload("broken", lambda size: Task(Circuit(1 // (size - 1))), [1, 2])
    first, second = benchmark("local", broken, noise=0)
    assert (first.status, second.status) == ("failed", "ok")
    assert "ZeroDivisionError" in first.error


def test_plugins_add_workloads_but_take_no_name(tmp_path, monkeypatch):
    (tmp_path / "flip_plugin.py").write_text("""
from ketwise.bench import Task, Workload
from ketwise.core import Circuit, hookimpl

@hookimpl
def ketwise_workloads():
    build = lambda size: Task(Circuit(1).x(0), "ones", [0, 1], 0.75)
    return [Workload("flip", build, [1]), Workload("ghz", build, [1])]
""")
    monkeypatch.syspath_prepend(tmp_path)
    entries = [*plugins._entry_points(), EntryPoint("flip", "flip_plugin", "ketwise")]
    monkeypatch.setattr(plugins, "_entry_points", lambda: entries)
    with pytest.warns(KetwiseWarning, match="'ghz', a name that is taken"):
        flip, *ghz = benchmark("local", ["flip", "ghz"], noise=0)
    assert flip.task_error == 0.25
    assert [record.qubits for record in ghz] == [3, 5, 7]


@pytest.mark.parametrize("workload", DEFAULT, ids=lambda workload: workload.name)
def test_default_workloads_have_opposite_right_answers(workload):
    for size in (1, 2, 3):
        tasks = workload.build(size)
        ideals = [get_backend().run(task.circuit).probabilities for task in tasks]
        for task, ideal in zip(tasks, ideals, strict=True):
            tolerance = 0.03 if workload.name == "gp-neighbors" else 1e-12
            assert ideal @ task.table() == pytest.approx(task.expected, abs=tolerance)
        if workload.name == "gp-neighbors":
            assert tasks[0].expected > 0 > tasks[1].expected
        else:
            assert ideals[0].argmax() + ideals[1].argmax() == len(ideals[0]) - 1


def test_no_compiler_does_a_default_workloads_work():
    names = ["mirror", "perceptron-balanced"]
    records = benchmark("local?device=h2&optimize=true", names, sizes=[4], seed=1)
    assert [(r.qubits, r.two_qubit_gates) for r in records] == [(4, 8)] * 2 + [(8, 28)] * 2
    assert len({r.seed for r in records}) == 4


def test_a_record_has_the_real_machines_price_and_limits():
    long = Workload(
        "long", lambda n: Task(Circuit(1).repeat(Circuit(1).x(0), n), as_written=True), [9, 2001]
    )
    fits, too_long = benchmark("local?device=forte", long, shots=100)
    assert (fits.cost, fits.vendor, fits.model_date) == (8.3, "IonQ", "2026-05-03")
    assert (too_long.status, "2,000" in too_long.error) == ("too large", True)


@pytest.mark.parametrize("size", [2, 5, 8])
def test_a_mirror_fails_where_two_qubit_gates_do_nothing(size):
    for task in mirror(size):
        alone = Circuit._of(size, [op for op in task.circuit.operations if not op.controls])
        means = [get_backend().run(c).probabilities @ task.table() for c in (task.circuit, alone)]
        assert means == pytest.approx([1, 0])


def test_the_gp_gets_no_credit_for_a_clock_without_its_sign():
    for task in gp_neighbors(3):
        ideal = get_backend().run(task.circuit).probabilities
        assert task.scored(np.tile(ideal.reshape(2, -1).mean(axis=0), 2)) == pytest.approx(
            [0.5] * 2
        )
        assert max(task.scored(ideal)) > 0.85
