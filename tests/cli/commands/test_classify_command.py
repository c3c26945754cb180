import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_iris
from sklearn.gaussian_process import GaussianProcessRegressor

from ketwise.algorithms import NNGPKernel
from ketwise.cli._samples.options import Selection
from ketwise.cli._samples.selection import draw_rows
from ketwise.cli.reading.options import Hints


@pytest.fixture(autouse=True)
def iris(_in_scratch_folder):
    source = load_iris()
    frame = pd.DataFrame(source.data, columns=list("abcd"))
    frame["kind"] = source.target_names[source.target]
    frame = frame.iloc[[*range(10), *range(50, 80), *range(100, 120)]].reset_index(drop=True)
    frame.to_csv("iris.csv", index=False)
    return frame


def table(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out), dtype={"label": str}, keep_default_na=False)


def two_classes(first, second):
    return "x,y\n" + "".join(f"{i},{first}\n{20 + i},{second}\n" for i in range(5))


def test_held_out_rows_are_stratified_and_get_the_classical_kernels_labels(ketwise, iris):
    outcome = ketwise("classify iris.csv --model gp --out held.csv")
    held = pd.read_csv("held.csv")
    test, train = iris.loc[held.line - 2], iris.drop(held.line - 2)
    assert held.observed.tolist() == test.kind.tolist()
    assert test.kind.value_counts().tolist() == [6, 4, 2]

    x, one_hot = train[list("abcd")], pd.get_dummies(train.kind)
    x, new = ((rows[list("abcd")] - x.mean()) / x.std(ddof=0) for rows in (train, test))
    model = GaussianProcessRegressor(NNGPKernel(), alpha=0.1, optimizer=None)
    means = model.fit(x, one_hot - 1 / 3).predict(new)
    assert held.label.tolist() == one_hot.columns[means.argmax(axis=1)].tolist()
    assert table(outcome).accuracy.tolist() == [(held.label == held.observed).mean(), 0.5]
    assert "last column, 'kind'" in outcome.err
    shown = [line.split() for line in outcome.err.splitlines()]
    for name, counts in pd.crosstab(held.observed, held.label).iterrows():
        assert [name, *map(str, counts)] in shown


def test_predictions_come_in_order_with_probabilities(ketwise, iris):
    iris.loc[[59, 0, 19], list("dcba")].to_csv("new.csv", index=False)
    result = table(ketwise("classify iris.csv --target KIND --predict new.csv"))
    assert list(result) == ["label", "p_setosa", "p_versicolor", "p_virginica"]
    assert result.label.tolist() == iris.kind[[59, 0, 19]].tolist()
    assert result.iloc[:, 1:].sum(axis=1).tolist() == pytest.approx([1, 1, 1])
    assert result.p_setosa[1] > 0.9


@pytest.mark.parametrize(
    "labels", [("-1", "+1"), ("007", "1.50"), ("None", "mild"), ("-", "+"), ("café", "猫")]
)
def test_labels_keep_their_spelling(ketwise, save, labels):
    save(two_classes(*labels))
    assert table(ketwise("classify data.csv --predict data.csv")).label.tolist() == [*labels] * 5


def test_labels_stay_text(ketwise, save, monkeypatch):
    save(two_classes("=[/b]$\\x$\x1b[2J", "-1+A1"))
    assert ketwise("classify data.csv --plot p.svg --out held.csv").status == 0
    assert set(pd.read_csv("held.csv").observed) == {"'=[/b]$\\x$\\x1b[2J", "'-1+A1"}
    assert "=[/b]$\\x$" in Path("p.svg").read_text()
    monkeypatch.setattr("ketwise.cli._shell.terminal.is_piped", lambda: False)
    assert "=[/b]$\\x$\\x1b[2J" in ketwise("classify data.csv").out


def test_blank_rare_and_lookalike_labels_are_reported(ketwise, save):
    save(two_classes("yes", "no") + "3,\n4,Yes\n")
    status, _, err = ketwise("classify data.csv")
    assert status == 0
    assert "1 row with no target value" in err
    assert "both 'Yes' and 'yes'" in err
    assert "held-out row: 'Yes'" in err


@settings(max_examples=50, derandomize=True, suppress_health_check=list(HealthCheck), deadline=None)
@given(st.lists(st.integers(1, 40), max_size=5), st.sampled_from([None, 7, 20]), st.integers(0, 9))
def test_every_class_is_trained_on_and_held_out_in_proportion(sizes, max_rows, seed):
    sizes = np.array([*sizes, 9, 9])
    classes = np.repeat(np.arange(len(sizes)), sizes)
    selection = Selection(hints=Hints(), max_rows=max_rows, seed=seed)
    names = [str(label) for label in range(classes.max() + 1)]
    rows, held_out = draw_rows(Path(), len(classes), True, selection, classes, names)
    assert len(set(rows)) == len(rows)
    assert set(classes[rows[~held_out]]) == set(classes)
    counts = np.bincount(classes[rows[held_out]], minlength=len(sizes))
    assert counts == pytest.approx(sizes * held_out.sum() / len(classes), abs=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("iris.csv --target kin", "Did you mean 'kind'"),
        ("iris.csv --target c", "ketwise gp"),
        ("iris.csv --max-rows 2", "3 classes"),
        ("iris.csv --out iris.csv", "also an input"),
        ("iris.csv --plot p.png --predict iris.csv", "Leave out --predict"),
        ("data.csv", "has 1 label"),
    ],
)
def test_mistakes_name_their_fix(ketwise, save, arguments, message):
    save(two_classes("a", "a"))
    status, out, err = ketwise(f"classify {arguments}")
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]
