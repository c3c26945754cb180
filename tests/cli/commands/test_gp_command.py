import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.metrics import r2_score, root_mean_squared_error

from ketwise.algorithms import NNGPKernel
from ketwise.cli._gp.options import Activation

PREDICT = "gp train.csv --target y --ignore z --predict new.csv --activation relu"


@pytest.fixture(autouse=True)
def data(_in_scratch_folder):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"a": rng.normal(50, 10, 24), "b": rng.normal(0, 0.01, 24)})
    frame["y"] = 1000 + 3 * frame.a + rng.normal(0, 5, 24)
    frame["z"] = -frame.b
    frame[:20].to_csv("train.csv", index=False)
    frame[20:][["a", "b"]].to_csv("new.csv", index=False)
    return frame


def classical(train, new, target, depth=3, noise=0.1, **kernel):
    x = train[["a", "b"]]
    model = GaussianProcessRegressor(
        NNGPKernel(depth, **kernel), alpha=noise, optimizer=None, normalize_y=True
    ).fit((x - x.mean()) / x.std(ddof=0), train[target])
    return model.predict((new[["a", "b"]] - x.mean()) / x.std(ddof=0), return_std=True)


def table(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


def test_predictions_match_scikit_learn_in_the_users_units(ketwise, data):
    result = table(ketwise(f"{PREDICT} --depth 2 --noise-variance 0.3 --tol 1e-6"))
    assert list(result) == ["mean", "std"]
    np.testing.assert_allclose(result.T, classical(data[:20], data[20:], "y", 2, 0.3), atol=1e-2)


def test_include_noise_adds_the_noise_variance(ketwise, data):
    latent, noisy = table(ketwise(PREDICT)), table(ketwise(f"{PREDICT} --include-noise"))
    np.testing.assert_allclose(
        noisy["std"] ** 2 - latent["std"] ** 2, 0.1 * data.y[:20].var(ddof=0)
    )


@pytest.mark.parametrize("activation", list(Activation))
def test_each_activation_matches_scikit_learn(ketwise, data, activation):
    result = table(ketwise(f"{PREDICT} --activation {activation} --depth 1 --readout spectral"))
    expected = classical(data[:20], data[20:], "y", 1, activation=activation.value)
    np.testing.assert_allclose(result.T, expected, atol=0.1)


def test_tuning_tells_the_values_that_it_predicts_with(ketwise, data):
    outcome = ketwise(f"{PREDICT} --tune --include-noise --depth 1")
    weight, bias, noise = map(float, re.findall(r"variance ([\d.e-]+)", outcome.err))
    assert abs(noise - 0.1) > 0.02
    assert "log marginal likelihood" in outcome.err
    kernel = {"weight_variance": weight, "bias_variance": bias}
    mean, std = classical(data[:20], data[20:], "y", 1, noise, **kernel)
    expected = mean, np.sqrt(std**2 + noise * data.y[:20].var(ddof=0))
    np.testing.assert_allclose(table(outcome).T, expected, atol=0.1)


@pytest.mark.parametrize(
    ("evolution", "cost"),
    [
        ("oracle", r"[1-9][\d,]* oracle queries"),
        ("density --degree 2", r"[1-9][\d,]* copies.*degree 2"),
    ],
)
def test_other_evolutions_agree_and_tell_their_cost(ketwise, save, evolution, cost):
    save("x,y\n0,-1\n1,1\n")
    command = "gp data.csv --target y --predict data.csv --noise-variance 1 --tol 0.02"
    outcome = ketwise(f"{command} --evolution {evolution}")
    np.testing.assert_allclose(table(outcome), table(ketwise(command)), atol=0.05)
    assert re.search(cost, outcome.err)


def test_several_targets(ketwise, data):
    result = table(
        ketwise("gp train.csv --target Y --target z --predict new.csv --depth 3 --tol 1e-6")
    )
    assert list(result) == ["y_mean", "y_std", "z_mean", "z_std"]
    expected = [row for name in "yz" for row in classical(data[:20], data[20:], name)]
    np.testing.assert_allclose(result.T, expected, rtol=1e-3)


@pytest.mark.filterwarnings("ignore:Sampling error swamps the variances")
def test_shots_add_their_errors_and_a_seed_repeats_them(ketwise):
    first, again, other = (table(ketwise(f"{PREDICT} --shots 100000000 --seed {s}")) for s in "112")
    assert list(first) == ["mean", "std", "mean_stderr", "variance_stderr"]
    assert first.equals(again)
    assert not first.equals(other)
    assert (abs(first["mean"] - table(ketwise(PREDICT))["mean"]) < 5 * first.mean_stderr).all()


@pytest.mark.filterwarnings("default::ketwise.core.KetwiseWarning")
def test_a_library_warning_is_one_line(ketwise, save):
    save("a,b,é\n50,0,1\n".encode("cp1252"), "new.csv")
    assert "Warning: new.csv is not UTF-8, so" in ketwise(PREDICT).err.splitlines()[0]


def test_gaps_and_new_categories_still_give_one_row_each(ketwise, save):
    save("x,kind,y\n1,u,1\n2,v,3\n6,u,4\n9,v,\n")
    save("x,kind\n,u\n3,u\n3,w\n3,\n", "new.csv")
    outcome = ketwise("gp data.csv --target y --predict new.csv")
    gap, training_mean, unknown, blank = table(outcome)["mean"]
    assert (gap, unknown) == pytest.approx((training_mean, blank))
    assert "1 row with no target value, first on line 5" in outcome.err
    assert "such as 'w'" in outcome.err


def test_held_out_scores_come_from_rows_not_trained_on(ketwise, data):
    scores = table(ketwise("gp train.csv --target y --ignore z --depth 3 --out held.csv"))
    held = pd.read_csv("held.csv")
    test, train = data.loc[held.line - 2], data[:20].drop(held.line - 2)
    mean, std = classical(train, test, "y")
    inside = abs(test.y - mean) < 1.96 * np.sqrt(std**2 + 0.1 * train.y.var(ddof=0))
    expected = [root_mean_squared_error(test.y, mean), r2_score(test.y, mean), inside.mean()]
    assert scores.iloc[0, 2:].tolist() == pytest.approx(expected, rel=1e-2)
    assert scores.rmse[1] == pytest.approx(root_mean_squared_error(test.y, [train.y.mean()] * 4))


def test_a_large_table_names_the_option_that_subsamples(ketwise, save):
    save("x,y\n" + "".join(f"{i},{i % 7}\n" for i in range(5000)))
    assert "--max-rows" in ketwise("gp data.csv --target y").err
    assert "Trained on 16 rows" in ketwise("gp data.csv --target y --max-rows 16").err


def test_too_little_memory_names_the_option_that_subsamples(ketwise, save, monkeypatch):
    save("x,y\n" + "".join(f"{i},{i % 7}\n" for i in range(2000)))
    monkeypatch.setenv("KETWISE_MEMORY_GIB", "0.01")
    assert "GiB" in (message := ketwise("gp data.csv --target y").err)
    assert "--max-rows" in message
    assert "--neighbors" in message


def test_users_text_stays_text(ketwise, save, monkeypatch):
    name = "=[/b]$\\x$\x1b[2J"
    save(Path("train.csv").read_text().replace("y", name))
    assert (
        table(ketwise(f"gp data.csv --target {name} --depth 1 --plot p.svg"))
        .target[0]
        .startswith("'=")
    )
    assert "=[/b]$\\x$" in Path("p.svg").read_text()
    monkeypatch.setattr("ketwise.cli._shell.terminal.is_piped", lambda: False)
    assert "=[/b]$\\x$\\x1b[2J" in ketwise(f"gp data.csv --target {name} --depth 1").out


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--out train.csv", "also an input"),
        ("--out link.csv", "also an input"),
        ("--out p.png --plot p.png", "another output"),
        ("--save train.csv", "also an input"),
        ("--save p.csv --out p.csv", "another output"),
        ("--noise-variance nan", "--noise-variance must be a finite"),
        ("--out nowhere/p.csv", "no folder"),
        ("--out .", "is a folder"),
        ("--plot p.doc", ".png"),
        ("--backend locl", "local"),
        ("--noise-variance -1", "noise"),
        ("--degree 2", "--evolution density"),
        ("--evolution density --accuracy 2", "accuracy"),
        ("--tol 0", "tol"),
        ("--target a --target b", "no column to learn from"),
        ("--predict absent.csv", "absent.csv"),
    ],
)
def test_mistakes_exit_with_one_message_and_change_nothing(ketwise, option, message):
    Path("link.csv").symlink_to("new.csv")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = ketwise(f"{PREDICT} {option}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
