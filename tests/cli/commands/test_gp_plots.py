import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

GP = "gp data.csv --target y --noise-variance 0.4 --tol 0.02"
MONTHS = [f"2021-{month:02}" for month in range(1, 11)]
X = np.linspace(1, 4, 10)


def write(name="data.csv", **columns):
    pd.DataFrame(columns).to_csv(name, index=False)


@pytest.fixture
def drawn(ketwise, monkeypatch):
    def drawn(command):
        figures = []
        monkeypatch.setattr(
            "ketwise.cli._shell.points.save_figure", lambda figure, *_, **__: figures.append(figure)
        )
        outcome = ketwise(f"{command} --plot p.png")
        assert outcome.status == 0, outcome.err
        return figures[0].axes, pd.read_csv(io.StringIO(outcome.out))

    return drawn


def series(axes, label):
    (found,) = [part for part in [*axes.lines, *axes.collections] if part.get_label() == label]
    return found


def test_one_feature_gives_each_target_a_curve_through_its_predictions(drawn):
    write(x=X, y=X**2, z=-X), write("new.csv", x=[1.5, 5])
    panels, found = drawn(f"{GP} --target z --predict new.csv")
    for axes, name in zip(panels, "yz", strict=True):
        curve = np.interp([1.5, 5], *series(axes, "Mean").get_data())
        np.testing.assert_allclose(curve, found[f"{name}_mean"], rtol=1e-3)
        edge = series(axes, "95 % interval of the latent function").get_paths()[0].vertices
        width = np.ptp(edge[edge[:, 0] == 5, 1])
        assert width == pytest.approx(2 * 1.96 * found[f"{name}_std"][1], rel=1e-3)
        assert len(series(axes, "Training rows").get_offsets()) == 10


def test_a_date_is_the_axis_among_other_features(drawn):
    write(size=np.sin(X), month=MONTHS, y=X)
    (axes,), _ = drawn(GP)
    days = np.array(MONTHS, "datetime64[D]").astype(float)
    assert series(axes, "Mean").get_xdata().tolist() == days.tolist()
    assert "Mar" in [label.get_text() for label in axes.get_xticklabels()]


def test_each_of_a_few_categories_gets_its_own_curve(drawn):
    write(month=MONTHS * 2, shop=["a"] * 10 + ["b"] * 10, y=[*X, *X + 10])
    (axes,), _ = drawn(GP)
    low, high = (line.get_ydata() for line in axes.lines)
    assert low.max() < 7 < high.min()
    assert {"a", "b"} < {text.get_text().strip() for text in axes.texts}


def test_several_features_give_predicted_against_observed_with_lines(drawn):
    write(a=X, b=np.sin(X), y=X**2)
    (axes,), _ = drawn(f"{GP} --out held.csv")
    held = pd.read_csv("held.csv").set_index("line")
    assert len(axes.texts) == len(held)
    for text in axes.texts:
        assert text.xy == pytest.approx(held.loc[int(text.get_text()), ["observed", "mean"]].values)


def test_new_rows_go_by_their_lines_unless_they_hold_the_target(drawn):
    write(a=X, b=np.sin(X), y=X**2), write("new.csv", a=[1, 2], b=[0, 1])
    (axes,), found = drawn(f"{GP} --predict new.csv")
    np.testing.assert_allclose(series(axes, "Predicted").get_offsets().T, [[2, 3], found["mean"]])
    assert drawn(f"{GP} --predict data.csv")[0][0].get_xlabel() == "Observed y"


def test_every_point_of_an_svg_names_its_line_also_from_a_saved_model(ketwise, save):
    write(x=X, y=X**2), save("x\n\n2.5\n", "new.csv")
    assert ketwise(f"{GP} --predict new.csv --save model").status == 0
    assert ketwise("predict model new.csv --plot p.svg").status == 0
    lines = re.findall(r"<title>line (\d+)</title>", Path("p.svg").read_text())
    assert sorted(map(int, lines)) == sorted([3, *range(2, 12)])


@pytest.mark.filterwarnings("ignore::ketwise.core.KetwiseWarning")
def test_a_curve_is_counted_where_it_is_free_and_never_paid_for(ketwise, cloud):
    write(x=[1, 2], y=[1, 3]), write("new.csv", x=[1.5])
    command = f"{GP} --tol 0.2 --predict new.csv --plot p.png"
    dry = ketwise(f"{command} --dry-run")
    assert pd.read_csv(io.StringIO(dry.out)).circuits[0] > 100
    paid = ketwise(f"{command} --shots 10 --backend fake:qpu?budget=1000000")
    assert (paid.status, cloud.shots) == (0, 20)
    assert "no curve" in paid.err
