"""Predicted times, against a clock that only a simulated adapter moves."""

import json

import numpy as np
import pytest

from ketwise.adapters import Adapter, AdapterConfig, adapter
from ketwise.adapters._stages import timing as excerpts
from ketwise.cli._running import dry_run, run, timing
from ketwise.cli._shell import terminal
from ketwise.core import Circuit, bars, get_backend, pace, show_progress
from ketwise.core.pace import Pace, duration
from ketwise.core.progress import AtMost, Uneven, reporting, track


class Slow(Adapter):
    """Takes `each` seconds for an operation, and `start_up` more the first time."""

    spec, now, each, start_up, programs = "slow", 0.0, 1.0, 5.0, 0
    _in_process = True

    def translate(self, program):
        return program

    def simulate(self, program):
        self.now += self.each * len(program.operations) + self.start_up * (not self.programs)
        self.programs += 1
        return np.eye(1, 1 << len(program.measured))[0]


@pytest.fixture
def slow(monkeypatch):
    backend = Slow()
    for module in (adapter, excerpts, dry_run, timing, terminal, bars, pace):
        monkeypatch.setattr(module, "monotonic", lambda: backend.now)
    return backend


def predictions(work):
    """The time of each prediction, and the total that it predicted."""
    made = []
    with reporting(Pace(lambda p: made.append((pace.monotonic(), p.total())))):
        work()
    return [(when, total) for when, total in made if total is not None]


def chain(width, length):
    circuit = Circuit(width)
    for step in range(length):
        circuit.ry(0.3, step % width).cx(step % width, (step + 1) % width)
    return circuit.measure(0)


@pytest.mark.parametrize("each", [0.01, 0.1, 2])
def test_a_batch_is_predicted_early_and_start_up_counts_once(slow, each):
    slow.each = each
    made = predictions(lambda: slow.run_batch([chain(2, 1)] * 2000))
    assert made[0][0] < 0.25 * slow.now
    assert all(0.5 < total / slow.now < 2 for _, total in made)


def test_one_large_circuit_is_predicted_from_excerpts(slow):
    slow.each = 0.05
    ((when, total),) = predictions(lambda: slow.run(chain(20, 2000)))
    assert when < 0.1 * slow.now
    assert total == pytest.approx(slow.now, rel=0.05)


def test_an_outer_loop_is_predicted_within_its_first_step(slow):
    made = predictions(lambda: [slow.run_batch([chain(2, 1)] * 30) for _ in track(range(9), "All")])
    assert made[0][0] < 10
    assert all(total == pytest.approx(slow.now, rel=0.1) for _, total in made)


@pytest.mark.parametrize(
    ("steps", "description", "notice"),
    [
        (10, "Fitting", ""),
        (300, "Fitting", "This run will take about 10 minutes. To shorten"),
        (300, AtMost("Training"), "This run may take up to 10 minutes. To shorten"),
    ],
)
def test_a_long_run_says_so_once(slow, capsys, steps, description, notice):
    with show_progress():
        for _ in track(range(steps), description):
            slow.now += 2
    said = capsys.readouterr().err
    assert said.startswith(notice)
    assert said.count("This run") == bool(notice)


def test_a_few_slow_steps_of_an_uneven_loop_do_not_set_its_pace(slow):
    def work():
        for step in track(range(200), Uneven("Benchmarking")):
            slow.now += 4 if step < 2 else 0.2

    made = predictions(work)
    assert made[0][0] < 0.25 * slow.now
    assert all(0.5 < total / slow.now < 2 for _, total in made)


@pytest.mark.parametrize("spec", ["local?device=garnet", "braket?gate_noise=0.01&mitigate=zne"])
def test_being_watched_changes_no_result(spec):
    circuits = [Circuit(2).ry(angle, 0).cx(0, 1) for angle in np.linspace(0, 3, 7)]
    unwatched = get_backend(spec).run_batch(circuits, 100, seed=1)
    with show_progress():
        watched = get_backend(spec).run_batch(circuits, 100, seed=1)
    for one, other in zip(watched, unwatched, strict=True):
        assert one.probabilities == pytest.approx(other.probabilities)


def test_a_dry_run_predicts_the_time_of_the_run(slow, ketwise, save, monkeypatch):
    monkeypatch.setattr(run, "get_backend", lambda spec: slow)
    save(
        "DECLARE ro BIT\n"
        + "".join(f"RY(0.3) {q % 20}\nCZ {q % 20} {(q + 1) % 20}\n" for q in range(900))
        + "MEASURE 0 ro[0]",
        "long.quil",
    )
    slow.each = 0.1
    dry = ketwise("run long.quil --dry-run --json")
    trial, slow.now, slow.programs = slow.now, 0.0, 0
    real = ketwise("run long.quil")
    assert json.loads(dry.out)["seconds"] == pytest.approx(slow.now, rel=0.05)
    assert trial < 0.1 * slow.now
    assert "would take about 3 minutes" in dry.err
    assert "will take about 3 minutes. To shorten it, try: the backend 'local'" in real.err


def test_a_plugin_gets_no_trial(slow, ketwise, save, monkeypatch):
    monkeypatch.setattr(run, "get_backend", lambda spec: slow)
    slow._in_process = False
    save("H 0\n", "one.quil")
    assert json.loads(ketwise("run one.quil --dry-run --json").out)["seconds"] is None
    assert slow.programs == 0


def test_mitigation_is_part_of_the_pace(slow):
    slow.config = AdapterConfig(mitigate="zne")
    made = predictions(lambda: slow.run_batch([chain(2, 1)] * 100))
    assert slow.programs == 200
    assert made[0][0] < 0.1 * slow.now
    assert all(0.5 < total / slow.now < 2 for _, total in made)


def test_a_dry_run_times_nothing_on_a_paid_target(ketwise, save, cloud):
    save("H 0\n", "one.quil")
    dry = ketwise("run one.quil --backend fake:qpu --shots 10 --dry-run --json")
    assert json.loads(dry.out)["seconds"] is None


def test_durations():
    found = [duration(seconds) for seconds in (0.2, 80, 95, 4000, 6000, 3e5)]
    assert found == ["1 s", "80 s", "2 minutes", "67 minutes", "2 hours", "3 days"]
