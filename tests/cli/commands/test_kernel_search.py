"""When `gp` and `classify` choose their kernel, and what comes of it."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF

from ketwise.algorithms import NNGPKernel

GP = "gp train.csv --target y --predict new.csv"
NEW = np.array([[0.3], [2.2]])


def write(name="train.csv", **columns):
    pd.DataFrame(columns).to_csv(name, index=False)


@pytest.fixture(autouse=True)
def wave(_in_scratch_folder):
    x = np.linspace(0, 6, 12)
    y = np.sin(x) + np.random.default_rng(0).normal(0, 0.2, 12)
    write(x=x, y=y), write("new.csv", x=NEW[:, 0])
    return x, y


def table(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


def classical(wave, kernel, noise):
    x, y = wave
    model = GaussianProcessRegressor(kernel, alpha=noise, optimizer=None, normalize_y=True)
    model.fit((x[:, None] - x.mean()) / x.std(), y)
    return model.predict((NEW - x.mean()) / x.std(), return_std=True)


def figures(name, text):
    return [float(value) for value in re.findall(rf"{name} ([\d.e+-]*\d)", text)]


def test_the_default_intervals_hold_95_percent_of_a_noisy_line(ketwise):
    x, noise = np.random.default_rng(0).normal(size=(2, 400))
    write(x=x[:100], y=(x + noise)[:100]), write("new.csv", x=x[100:])
    found = table(ketwise(f"{GP} --include-noise --tol 0.01"))
    assert 0.91 < np.mean(abs(found["mean"] - (x + noise)[100:]) < 1.96 * found["std"]) < 0.98


def test_the_default_kernel_follows_three_groups_of_sines(ketwise):
    x, group = np.tile(np.linspace(0, 19, 60), 3), np.repeat([0, 1, 2], 60)
    y = np.sin(x + 2 * group) + np.random.default_rng(0).normal(0, 0.08, 180)
    write(x=x, group=np.array(list("abc"))[group], y=y)
    outcome = ketwise("gp train.csv --target y --tol 0.01")
    assert table(outcome).r2[0] > 0.95
    assert outcome.err.count("Chose") == 1
    assert "--tune" not in outcome.err


def test_months_without_a_header_are_forecast(ketwise, save):
    noise = np.random.default_rng(0).normal(0, 2, 12)
    save("".join(f"2021-{m + 1:02},{10 * m + noise[m]:.1f}\n" for m in range(12)))
    save("Jan 2022\n", "new.csv")
    outcome = ketwise("gp data.csv --target 2 --predict new.csv --tol 0.01")
    assert table(outcome)["mean"][0] == pytest.approx(120, abs=6)
    assert "likelihood of 12 rows" in outcome.err


@pytest.mark.parametrize("noise", ["", "--noise-variance 0.3"])
def test_the_note_gives_the_model_that_predicts(ketwise, wave, noise):
    outcome = ketwise(f"{GP} --kernel rbf {noise}")
    (length,), (amplitude,), (variance,) = (
        figures(name, outcome.err) for name in ("length scale", "amplitude", "noise variance")
    )
    assert (variance == 0.3) == bool(noise)
    expected = classical(wave, amplitude * RBF(length), variance)
    np.testing.assert_allclose(table(outcome).T, expected, atol=2e-3)


@pytest.mark.parametrize(
    "option", ["--noise-variance 0.1", "--depth 3", "--activation relu", "--evolution exact"]
)
def test_a_model_option_keeps_the_fixed_kernel_even_at_its_default(ketwise, wave, option):
    outcome = ketwise(f"{GP} {option}")
    np.testing.assert_allclose(table(outcome).T, classical(wave, NNGPKernel(), 0.1), atol=2e-3)
    assert "--kernel" not in outcome.err


@pytest.mark.parametrize("option", ["--shots 1000", "--backend local?readout_noise=0.01"])
def test_elsewhere_the_search_must_be_asked_for(ketwise, option):
    command = f"{GP} {option} --neighbors 1 --tol 0.1 --dry-run"
    unasked, asked = ketwise(command).err, ketwise(f"{command} --kernel auto").err
    assert "Chose" not in unasked
    assert "pass --kernel auto" in unasked
    assert re.search("Chose .* on `local`", asked)


@pytest.mark.filterwarnings("ignore::ketwise.core.KetwiseWarning")
def test_the_search_costs_nothing_and_all_targets_share_the_budget(ketwise, cloud, wave):
    write(x=wave[0], y=wave[1], z=wave[1][::-1])
    command = f"{GP} --target z --kernel rbf --neighbors 1 --tol 0.1 --shots 10 --backend fake:qpu"
    dry = ketwise(f"{command} --dry-run")
    assert table(dry).circuits[0] == 2 * 2 * 2  # a mean and a variance for each row and target
    assert "estimate" not in dry.err
    assert (ketwise(f"{command}?budget=79").status, cloud.jobs) == (2, [])
    assert (ketwise(f"{command}?budget=80").status, cloud.shots) == (0, 80)


def test_each_target_gets_its_own_noise_and_a_constant_one_none(ketwise, wave):
    x, y = wave
    write(x=x, y=y, z=np.random.default_rng(1).normal(size=12), c=0 * x + 7)
    outcome = ketwise(f"{GP} --target z --target c --tol 0.01")
    smooth, noisy = figures("noise variance", outcome.err)
    assert noisy > 4 * smooth
    assert table(outcome).c_mean.tolist() == [7, 7]
    assert "'c' never varies" in outcome.err


def test_a_tiny_table_is_searched_only_if_asked(ketwise):
    assert "4 rows are too few" in ketwise(f"{GP} --max-rows 4").err
    assert "likelihood of 4 rows" in ketwise(f"{GP} --max-rows 4 --kernel rbf --tol 0.1").err


def test_a_large_table_is_searched_on_a_subset(ketwise, monkeypatch):
    monkeypatch.setattr("ketwise.algorithms._gp.search.MOST_ROWS", 24)
    x = np.linspace(0, 6, 3000)
    write(x=x, y=np.sin(x) + np.random.default_rng(0).normal(0, 0.2, len(x)))
    outcome = ketwise(f"{GP} --neighbors 15 --tol 0.01")
    np.testing.assert_allclose(table(outcome)["mean"], np.sin(NEW[:, 0]), atol=0.2)
    assert "likelihood of 24 rows" in outcome.err


@pytest.mark.parametrize(
    ("options", "status", "message"),
    [
        ("nngp --depth 1 --activation erf", 0, "NNGP kernel of depth 1"),
        ("matern", 0, "Chose a Matern"),
        ("rbf --tune", 0, "--tune adds nothing"),
        ("rbf --max-rows 2 --noise-variance 1 --evolution oracle", 0, "oracle queries"),
        ("rbf --depth 3", 2, "--depth describes a network"),
        ("matern --activation relu", 2, "--activation describes a network"),
        ("auto --evolution density", 2, "Pass --kernel nngp"),
        ("auto --tune --noise-variance 0.1", 2, "Leave one of them out"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*well outside")
def test_the_kernel_beside_other_options(ketwise, options, status, message):
    outcome = ketwise(f"{GP} --tol 0.1 --kernel {options}")
    assert outcome.status == status
    assert message in outcome.err


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ("--depth 3", "pass --tune"),
        ("--max-rows 4", "pass --kernel auto"),
        ("--kernel rbf --noise-variance 0.1", "leave out --noise-variance"),
    ],
)
def test_the_advice_on_coverage_names_what_would_fit_the_noise(ketwise, options, advice):
    assert f"far from 0.95, {advice}." in ketwise(f"gp train.csv --target y {options}").err


def test_classify_searches_only_if_asked(ketwise):
    x = np.linspace(0, 25, 80)
    write(x=x, y=np.where(np.sin(x) > 0, "up", "down"))
    fixed, chosen = (ketwise(f"classify train.csv --tol 0.01 {o}") for o in ("", "--kernel rbf"))
    assert ("Chose" in fixed.err, "Chose" in chosen.err) == (False, True)
    assert table(chosen).accuracy[0] > 0.8 > table(fixed).accuracy[0]


@pytest.mark.filterwarnings("always::ketwise.core.KetwiseWarning")
def test_the_preconditioners_rank_is_told_once(ketwise):
    x = np.linspace(-3, 3, 16)
    write(x=x, y=np.sin(x))
    outcome = ketwise(f"{GP} --depth 1 --noise-variance 1e-6 --tol 0.01 --plot p.png --save m")
    assert outcome.status == 0
    assert outcome.err.count("Cholesky preconditioner of rank") == 1


def test_copied_rows_are_not_learned_by_heart(ketwise):
    x, noise = np.random.default_rng(0).normal(size=(2, 40))
    write(x=np.tile(x, 2), y=np.tile(x + noise, 2))
    outcome = ketwise(f"{GP} --tol 0.01")
    assert "40 of the 80 training rows are copies" in outcome.err
    share = noise.var() / (x + noise).var()
    assert figures("noise variance", outcome.err) == [pytest.approx(share, rel=0.3)]


@pytest.mark.filterwarnings("always:.*well outside")
def test_a_forecast_is_told_that_its_kernel_knows_no_trend(ketwise):
    assert "outside the training rows" not in ketwise(f"{GP} --kernel rbf").err
    write("new.csv", x=[3, 9, 10])
    assert "2 of the 3 rows to predict lie well outside" in ketwise(f"{GP} --kernel rbf").err
    assert "outside the training rows" not in ketwise(f"{GP} --kernel nngp").err
