import io
import json

import numpy as np
import pandas as pd
import pytest
from sklearn.gaussian_process import GaussianProcessRegressor

from ketwise.algorithms import WendlandKernel

GP = "gp days.csv --target y --kernel wendland --radius 21 --evolution banded"


@pytest.fixture
def weeks():
    days = 7 * np.arange(40)
    frame = pd.DataFrame({"day": np.datetime64("2024-01-01") + days, "y": 5 + np.sin(days / 40)})
    frame.to_csv("days.csv", index=False)
    pd.DataFrame({"day": ["2024-01-11", "2024-05-02"]}).to_csv("new.csv", index=False)
    return days[:, None], frame.y


def test_the_radius_is_in_the_columns_units_and_the_model_is_saved(ketwise, weeks):
    done = ketwise(f"{GP} --predict new.csv --save model.json")
    exact = GaussianProcessRegressor(
        WendlandKernel(21), alpha=0.1, optimizer=None, normalize_y=True
    )
    found = pd.read_csv(io.StringIO(done.out))
    np.testing.assert_allclose(found["mean"], exact.fit(*weeks).predict([[10], [122]]), atol=1e-3)
    assert ketwise("predict model.json new.csv").out == done.out


def test_rows_that_are_held_out_leave_the_others_evenly_spaced(ketwise, weeks):
    done = ketwise(f"{GP} --max-rows 8")
    assert (done.status, "Trained on 8 rows and scored on 8" in done.err) == (0, True)


def test_uneven_rows_and_missing_options_are_named(ketwise, weeks):
    pd.read_csv("days.csv").drop(5).to_csv("days.csv", index=False)
    assert (
        "--evolution banded needs training rows that are evenly"
        in ketwise(f"{GP} --predict new.csv").err
    )
    for options in ("--evolution banded", "--kernel wendland", "--radius 3"):
        assert "go together" in ketwise(f"gp days.csv --target y {options}").err


def test_solve_takes_a_banded_file(ketwise):
    A = np.eye(6, k=1) + np.eye(6, k=-1) + 0.3 * np.eye(6)
    np.savetxt("a.txt", A)
    np.savetxt("b.txt", np.ones(6))
    assert "--spectrum" in ketwise("solve a.txt b.txt --method qsvt").err
    found = json.loads(ketwise("solve a.txt b.txt --method qsvt --spectrum 0.14 3 --json").out)
    np.testing.assert_allclose(A @ found["x"], 1, atol=1e-3)
    np.savetxt("a.txt", np.diag(np.arange(1, 7)))
    assert "--method qsvt takes a matrix" in ketwise("solve a.txt b.txt --method qsvt").err
