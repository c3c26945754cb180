import json
import re

import matplotlib.image
import numpy as np
import pytest
from sklearn.datasets import load_diabetes
from sklearn.gaussian_process import GaussianProcessRegressor

from ketwise.algorithms import NNGPKernel
from ketwise.cli._demo.settings import choose_neighbors, raw_and_mitigated
from ketwise.cli._running.dry_run import DryRun, Tally
from ketwise.core import Circuit, get_backend

pytestmark = pytest.mark.filterwarnings("default::ketwise.core.KetwiseWarning")
GP = "gp data.csv --target y --predict new.csv --noise-variance 0.4"


@pytest.fixture(autouse=True)
def _files(save):
    save("a,b,y\n" + "".join(f"{i},{i * i % 7},{i % 5}\n" for i in range(20)))
    save("a,b\n3.5,2\n", "new.csv")
    save("2 1\n1 2\n", "a.txt")
    save("1 0\n", "b.txt")
    save('OPENQASM 2.0; include "qelib1.inc"; qreg q[2]; h q[0]; cx q[0], q[1];', "bell.qasm")


def predictions(out):
    """The demo's table as (column, patient, mean and std)."""
    pairs = np.array(re.findall(r"([\d.]+) ± ([\d.]+)", out), dtype=float)
    return pairs.reshape(5, -1, 2).swapaxes(0, 1)


def classical(k):
    x, y = load_diabetes(return_X_y=True)
    x, kernel, found = (x - x[:256].mean(axis=0)) / x[:256].std(axis=0), NNGPKernel(3), []
    offset, scale = y[:256].mean(), y[:256].std()
    for row in x[256:261, None]:
        near = np.argsort(-kernel(row, x[:256])[0] / np.sqrt(kernel.diag(x[:256])))[:k]
        gp = GaussianProcessRegressor(kernel, alpha=0.4, optimizer=None)
        mean, std = gp.fit(x[near], y[near] - offset).predict(row, return_std=True)
        found.append([mean[0] + offset, std[0] * scale])
    return np.array(found)


def test_compile_gives_the_fidelity_where_there_is_one(ketwise):
    spec = "local?gate_noise=0.05"
    expected = get_backend(spec).compile(Circuit(2).h(0).cx(0, 1)).fidelity
    assert f"fidelity {expected:.2g}." in ketwise(f"compile bell.qasm --backend {spec}").err
    found = json.loads(ketwise(f"compile bell.qasm --backend {spec} --json").out)
    assert found["fidelity"] == pytest.approx(expected)
    assert "fidelity" not in ketwise("compile bell.qasm").err


def test_a_dry_run_keeps_the_lowest_fidelity_of_all_batches():
    backend, tally = get_backend("local?gate_noise=0.05"), Tally()
    short, long = Circuit(2).h(0), Circuit(2).h(0).cx(0, 1).h(1)
    for batch in ([short, long, short], [short]):
        DryRun(backend, tally).run_batch(batch)
    assert tally.fidelity == backend.compile(long).fidelity < backend.compile(short).fidelity


def test_a_dry_run_tells_the_fidelity_and_keeps_its_columns(ketwise):
    command = "solve a.txt b.txt --tol 0.2 --dry-run"
    noisy = f"{command} --backend local?gate_noise=0.001"
    lowest = json.loads(ketwise(f"{noisy} --json").out)["lowest_fidelity"]
    outcome = ketwise(noisy)
    assert outcome.out.startswith("circuits,jobs,shots,two_qubit_gates\n")
    assert f"lowest fidelity of a circuit is {lowest:.2g}:" in outcome.err
    assert json.loads(ketwise(f"{command} --json").out)["lowest_fidelity"] is None


def test_a_dry_run_warns_once_of_a_hopeless_paid_run(ketwise, cloud):
    cloud.use_device("ibmqx5")
    command = f"{GP} --tol 0.01 --shots 5 --backend fake:qpu --dry-run --neighbors"
    hopeless = ketwise(f"{command} 15")
    assert (hopeless.status, hopeless.err.count("Warning"), cloud.jobs) == (0, 1, [])
    assert "little but noise" in hopeless.err
    assert "Warning" not in ketwise(f"{command} 1").err


def test_a_run_of_several_hopeless_batches_warns_once(ketwise, cloud):
    cloud.use_device("ibmqx5")
    command = "classify data.csv --predict new.csv --classes 0,1 --neighbors 7 --shots 5"
    outcome = ketwise(f"{command} --tol 0.005 --backend fake:qpu?budget=1000")
    assert (outcome.status, outcome.err.count("little but noise")) == (0, 1)


def test_the_noise_warning_names_flags(ketwise):
    message = ketwise(f"{GP} --neighbors 3 --tol 0.005 --backend local?gate_noise=0.02").err
    assert "set --neighbors 1, set --tol 0.01" in message


@pytest.mark.parametrize(
    ("spec", "k"), [("local?device=fake_fez", 7), ("local?mitigate=zne&gate_noise=0.003", 3)]
)
def test_the_demo_shows_ideal_raw_and_mitigated(ketwise, spec, k):
    status, out, err = ketwise(f"demo --backend {spec}")
    assert (status, "Warning" in err) == (0, False)
    assert f"--neighbors {k} " in out
    ideal, raw, mitigated = predictions(out)
    np.testing.assert_allclose(ideal, classical(k), atol=1)
    assert np.linalg.norm(mitigated - ideal) < np.linalg.norm(raw - ideal) / 2
    assert matplotlib.image.imread("ketwise-demo.png").std() > 0


@pytest.mark.parametrize(("spec", "k"), [("local", 15), ("qiskit:aer", 7)])
def test_a_slower_simulator_gets_fewer_neighbours(spec, k):
    backend = get_backend(spec, gate_noise=1e-4)
    assert choose_neighbors(backend, lambda _: Circuit(1).h(0), 0.5)[0] == k


def test_the_demo_says_when_a_device_is_too_noisy(ketwise):
    status, out, err = ketwise("demo --backend local?gate_noise=0.1")
    assert status == 0
    assert "too noisy" in err
    assert "your own table" not in out


@pytest.mark.parametrize(("option", "column"), [("", "Raw"), ("&mitigate=readout", "Mitigated")])
def test_a_paid_demo_runs_once(ketwise, cloud, option, column):
    out = ketwise(f"demo --shots 100000 --backend fake:qpu?budget=9000000{option}").out
    assert re.search(rf"Ideal +{column} *\n", out)
    assert cloud.shots < 100000 * 20
    np.testing.assert_allclose(predictions(out)[1], classical(3), atol=6)


def test_other_options_survive_a_change_of_mitigation():
    raw = "local?noise=my%20files/a%26b.json"
    assert raw_and_mitigated(raw) == (raw, f"{raw}&mitigate=auto")
    spec = "qiskit:fake_fez?mitigate=readout,zne"
    assert raw_and_mitigated(spec) == ("qiskit:fake_fez", spec)
