import io
import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from rich.console import Console

from ketwise.algorithms import QuantumGPRegressor, solve
from ketwise.core import Circuit, Device, Result, get_backend, show_progress

BELL = Circuit(2).h(0).cx(0, 1)


def cells(thing):
    return re.findall("<td>([^<]*)</td>", thing._repr_html_())


def test_a_result_shows_its_likeliest_outcomes():
    assert cells(get_backend().run(BELL)) == ["00", "0.5", "11", "0.5"]
    wide = Result.from_counts({f"{j:040b}": j for j in range(1, 101)})
    assert cells(wide)[:3] == [f"{100:040b}", "0.0198", "100"]
    assert "and 84 more" in wide._repr_html_()
    assert len(wide.plot(Figure().add_subplot(), most=5).patches) == 5


def test_a_plot_has_a_bar_for_each_outcome():
    axes = get_backend().run(Circuit(2).ry(1.0, 0)).plot(Figure().add_subplot())
    heights = [bar.get_height() for bar in axes.patches]
    assert heights == pytest.approx([np.cos(0.5) ** 2, np.sin(0.5) ** 2])
    assert [label.get_text() for label in axes.get_xticklabels()] == ["00", "10"]


def test_solutions_and_posteriors_show_their_numbers():
    assert cells(solve(np.diag([1.0, 2.0]), [1, 1], tol=1e-6)) == ["0", "1", "1", "0.5"]
    model = QuantumGPRegressor().fit(np.eye(2), np.eye(2))
    posterior = model.posterior(np.eye(2))
    assert cells(posterior)[4:7] == ["0", "1", f"{posterior.mean[0, 1]:.4g}"]


def test_names_stay_text():
    device = Device(name="<script>", native_gates=["rz", "sx"], qubits=[{"id": 0}], edges=[])
    for thing in (Circuit(1).read(0, "<script>").measure("<script>"), get_backend(device=device)):
        assert "<script>" not in thing._repr_html_()
        assert "&lt;script&gt;" in thing._repr_html_()


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_shows_in_a_terminal_alone(monkeypatch, terminal):
    screen = io.StringIO()
    monkeypatch.setattr(
        "rich.console.Console", lambda **_: Console(file=screen, force_terminal=terminal)
    )
    with show_progress():
        get_backend().run(BELL)
    assert ("Running circuits" in screen.getvalue()) == terminal
