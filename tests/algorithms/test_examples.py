"""The examples of a user's own algorithm run unchanged on every adapter and on a device model."""

import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from simulators import SIMULATORS

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(params=[*SIMULATORS, "local?device=h2"])
def printed(request, monkeypatch, capsys):
    monkeypatch.setenv("KETWISE_BACKEND", request.param)

    def numbers(name):
        names = runpy.run_path(str(EXAMPLES / name), run_name="__main__")
        assert names["backend"] == request.param
        return np.array(re.findall(r"-?\d[\d.]*", capsys.readouterr().out), float)

    return numbers


def test_the_eigensolver_finds_the_lowest_eigenvalue(printed):
    x, z, one = np.array([[0, 1], [1, 0]]), np.diag([1, -1]), np.eye(2)
    lowest = np.linalg.eigvalsh(-np.kron(z, z) - (np.kron(x, one) + np.kron(one, x)) / 2)[0]
    energy, _, _, exact = printed("eigensolver.py")
    assert energy == pytest.approx(lowest, abs=0.03)
    assert exact == pytest.approx(lowest, abs=1e-3)


def test_the_svm_classifies(printed):
    assert printed("kernel_svm.py")[0] == 100


def test_teleportation_delivers_the_bloch_vector(printed):
    bloch = [np.sin(0.8) * np.cos(0.5), np.sin(0.8) * np.sin(0.5), np.cos(0.8)]
    assert printed("teleportation.py")[1::3] == pytest.approx(bloch, abs=0.04)
