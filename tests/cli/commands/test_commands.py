import json
import re

import matplotlib.image
import numpy as np
import pytest

from ketwise.core.plugins import discover


@pytest.fixture
def system(save):
    save("2,1\n1,-3\n", "a.csv")
    save("1\n4\n", "b.csv")
    return "solve a.csv b.csv"


def test_solve_prints_the_signed_solution(ketwise, system):
    assert json.loads(ketwise(f"{system} --json").out)["x"] == pytest.approx([1, -1], abs=2e-4)
    rows = re.findall(r"(?m)^ +[12] +(\S+) *$", ketwise(system).out)
    assert list(map(float, rows)) == pytest.approx([1, -1], abs=2e-4)


def test_solve_gives_complex_parts_separately(ketwise, system, save):
    save("1+7j\n4\n", "b.csv")
    result = json.loads(ketwise(f"{system} --json").out)
    np.testing.assert_allclose([result["x"], result["x_imag"]], [[1, -1], [3, 1]], atol=1e-3)


def test_solve_with_shots_states_its_errors(ketwise, system):
    result = json.loads(ketwise(f"{system} --json --shots 100000 --seed 1").out)
    error = np.abs(np.subtract(result["x"], [1, -1]))
    assert (error > 0).all()
    assert (error < 5 * np.array(result["stderr"])).all()


def test_solve_reports_its_oracle_queries(ketwise, system):
    command = f"{system} --evolution oracle --tol 0.02"
    result = json.loads(ketwise(f"{command} --json").out)
    assert result["x"] == pytest.approx([1, -1], abs=0.04)
    assert result["queries"] > 0
    assert f"{result['queries']:,} oracle queries" in ketwise(command).out


def test_a_singular_matrix_is_the_users_mistake(ketwise, system, save):
    save("1,2\n2,4\n", "a.csv")
    status, _, err = ketwise(system)
    assert status == 2
    assert "singular" in err


def test_the_environment_gives_the_default_backend(ketwise, system, monkeypatch):
    monkeypatch.setenv("KETWISE_BACKEND", "absent")
    assert "absent" in ketwise(system).err
    assert ketwise(f"{system} --backend local").status == 0


def test_ctrl_c_ends_quietly(ketwise, system, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr("ketwise.algorithms.solve", interrupt)
    assert ketwise(system) == (130, "", "")


def test_backends_lists_every_adapter(ketwise):
    out = ketwise("backends").out
    assert "local (ready)" in out
    assert all(f"{name} (" in out for name in discover().adapters)


def test_demo_agrees_with_the_classical_gp_and_saves_a_plot(ketwise, monkeypatch):
    monkeypatch.setattr("ketwise.cli.commands.demo.TRAIN_ROWS", 32)
    monkeypatch.setattr("ketwise.cli.commands.demo.TEST_ROWS", 10)
    status, out, err = ketwise("demo")
    assert "Warning" not in err
    assert status == 0
    quantum, classical = (float(rmse) for rmse in re.findall(r"[QC]\w+ GP +(\d+\.\d+) ", out))
    vendors = re.findall(r"^ +(?:local|\w+:\w+) +([\d.]+) +([\d.]+) *$", out, re.MULTILINE)
    assert len(vendors) >= 3
    assert len(set(vendors)) == 1
    assert vendors[0][0] != vendors[0][1]
    assert quantum == pytest.approx(classical, abs=0.05)
    assert matplotlib.image.imread("ketwise-demo.png").std() > 0


def test_solve_scales_rows_of_very_different_size(ketwise, save):
    save("1e8 1\n1 1\n", "a"), save("1\n1\n", "b")
    assert json.loads(ketwise("solve a b --json").out)["x"] == pytest.approx([0, 1], abs=1e-4)
    assert ketwise("solve a b --precondition no").status == 2


@pytest.mark.parametrize(("backend", "auto"), [("local", "no"), ("local?optimize=false", "yes")])
def test_solve_preconditions_on_any_backend_but_plain_local(ketwise, save, backend, auto):
    save("40 1\n1 1\n", "a"), save("1\n1\n", "b")
    command = f"solve a b --tol 0.1 --json --backend {backend} --precondition"
    qubits = {c: json.loads(ketwise(f"{command} {c}").out)["qubits"] for c in ("auto", "yes", "no")}
    assert qubits["auto"] == qubits[auto]
    assert qubits["yes"] < qubits["no"]
