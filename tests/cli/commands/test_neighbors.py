import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor

from ketwise.algorithms import NNGPKernel

pytestmark = pytest.mark.filterwarnings("default::ketwise.core.KetwiseWarning")
GP = "gp train.csv --target y --target z --ignore label --predict new.csv --activation relu"
CLASSIFY = "classify train.csv --ignore y --ignore z --predict new.csv"


def write_tables(rows, new_rows=3):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(5, 2, (rows + new_rows, 2)), columns=["a", "b"])
    frame = frame.assign(y=np.sin(frame.a), z=frame.a * frame.b)
    frame["label"] = np.where(frame.a > frame.b, "high", "low")
    train, new = frame[:rows], frame[rows:][["a", "b"]]
    train.to_csv("train.csv", index=False)
    new.to_csv("new.csv", index=False)
    return train, new


def classical(train, new, target, k):
    """Each new row's mean and std from its neighbours, over the target's own spread."""
    kernel, x = NNGPKernel(3), train[["a", "b"]]
    x, new = (((part - x.mean()) / x.std(ddof=0)).to_numpy() for part in (x, new))
    y, found = np.asarray(target - target.mean()), []
    for row in new[:, None]:
        near = np.argsort(-kernel(row, x)[0] / np.sqrt(kernel.diag(x)))[:k]
        gp = GaussianProcessRegressor(kernel, alpha=0.1, optimizer=None).fit(x[near], y[near])
        mean, std = gp.predict(row, return_std=True)
        found.append([mean[0] + target.mean(), std[0] * target.std(ddof=0)])
    return np.array(found)


def table(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


def test_several_targets_of_a_table_over_the_cap_match_scikit_learn(ketwise):
    train, new = write_tables(6000)
    assert "--neighbors" in ketwise(GP).err
    assert ketwise(f"{GP} --neighbors 7 --max-rows 20 --plot warm.png").status == 0
    tracemalloc.start()
    outcome = ketwise(f"{GP} --neighbors 7 --plot plot.png")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < len(train) ** 2  # not even a byte for each pair of rows
    for name in "yz":
        expected = classical(train, new, train[name], 7)
        found = table(outcome)[[f"{name}_mean", f"{name}_std"]]
        np.testing.assert_allclose(found, expected, atol=2e-3 * train[name].std())


def test_labels_of_a_table_over_the_cap_match_scikit_learn(ketwise, monkeypatch):
    monkeypatch.setattr("ketwise.cli._gp.options.MAX_TRAINING_ROWS", 30)
    train, new = write_tables(40, 8)
    assert "--neighbors" in ketwise(CLASSIFY).err
    high = classical(train, new, 1.0 * (train.label == "high"), 3)[:, 0] > 0.5
    assert 0 < high.sum() < len(high)
    assert list(table(ketwise(f"{CLASSIFY} --neighbors 3")).label == "high") == list(high)


def test_shots_give_means_within_their_standard_errors(ketwise):
    train, new = write_tables(30)
    found = table(ketwise(f"{GP} --neighbors 3 --shots 1000000 --seed 1"))
    misses = (found.y_mean - classical(train, new, train.y, 3)[:, 0]) / found.y_mean_stderr
    assert 0.05 < np.abs(misses).max() < 4


def test_a_long_search_starts_with_a_warning(ketwise, monkeypatch):
    write_tables(30)
    assert "take long" not in ketwise(f"{GP} --neighbors 1").err
    monkeypatch.setattr("ketwise.cli._gp.priors._LONG_SEARCH", 50)
    assert all("take long" in ketwise(f"{c} --neighbors 1").err for c in (GP, CLASSIFY))


@pytest.mark.parametrize("option", ["--neighbors 3", "--precondition auto"])
@pytest.mark.parametrize("model", ["neuron", "perceptron"])
def test_other_models_refuse_the_options_by_name(ketwise, option, model):
    write_tables(8)
    status, _, message = ketwise(f"{CLASSIFY} --model {model} {option}")
    assert status == 2
    assert f"{option.split()[0]} does not apply to --model {model}" in message


@pytest.mark.parametrize(("backend", "auto"), [("local", "no"), ("local?gate_noise=1e-6", "yes")])
def test_auto_preconditions_on_any_backend_but_plain_local(ketwise, backend, auto):
    write_tables(4, 1)
    command = f"{GP} --tol 0.1 --noise-variance 0.4 --dry-run --backend {backend} --precondition"
    gates = {c: table(ketwise(f"{command} {c}")).two_qubit_gates[0] for c in ("auto", "yes", "no")}
    assert gates["auto"] == gates[auto]
    assert gates["yes"] < gates["no"]


def test_only_exact_evolution_is_preconditioned(ketwise):
    write_tables(2, 1)
    command = f"{GP} --evolution oracle --tol 0.2 --noise-variance 2 --backend local?optimize=false"
    assert ketwise(command).status == 0
    assert "--precondition needs --evolution exact" in ketwise(f"{command} --precondition yes").err


@pytest.mark.parametrize("command", [GP, CLASSIFY], ids=["gp", "classify"])
def test_a_budget_counts_the_predictions_before_tuning_spends(ketwise, cloud, command):
    write_tables(4, 2)
    command += " --neighbors 1 --tol 0.1 --shots 1 --backend fake:qpu"
    predicting = int(table(ketwise(f"{command} --dry-run")).shots[0])
    # Tuning measures at least 9 likelihoods: 3 circuits a row, and 1 for the first.
    least = 9 * (3 * 3 + 1) + predicting
    refused = ketwise(f"{command}?budget={least - 1} --tune")
    assert (refused.status, cloud.jobs) == (2, [])
    assert f"budget={least}." in refused.err

    assert (ketwise(f"{command}?budget={predicting - 1}").status, cloud.jobs) == (2, [])
    assert (ketwise(f"{command}?budget={predicting}").status, cloud.shots) == (0, predicting)


def test_tuning_with_neighbours_moves_the_noise_variance(ketwise):
    write_tables(6)
    outcome = ketwise(f"{GP} --neighbors 1 --tol 0.05 --depth 1 --tune")
    assert len(table(outcome)) == 3
    assert "Tuned" in outcome.err
    assert "noise variance 0.1;" not in outcome.err
