import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from ketwise.algorithms import QuantumNeuronClassifier

MODELS = ["gp", "neuron --iterations 5", "perceptron"]
ODD_NAME = "=[b]$\\x$"


@pytest.fixture(autouse=True)
def files(_in_scratch_folder):
    """Noisy images with a bright first row or first column, and a table of three clusters."""
    rng = np.random.default_rng(0)
    for name, bright in [(ODD_NAME, np.s_[0]), ("upright", np.s_[:, 0])]:
        Path("bars", name).mkdir(parents=True)
        for number in range(10):
            image = rng.integers(0, 40, (3, 5), dtype=np.uint8)
            image[bright] += 200
            Image.fromarray(image).save(f"bars/{name}/{number}.png")
    frame = pd.DataFrame(np.tile(np.eye(3), (10, 1)) + rng.normal(0, 0.05, (30, 3)))
    frame.columns = ["a", "b", "$\\c$"]
    frame.assign(kind=["x", "y", "z"] * 10).to_csv("table.csv", index=False)


def table(outcome):
    assert outcome.status == 0, outcome.err
    return pd.read_csv(io.StringIO(outcome.out))


@pytest.mark.parametrize("model", MODELS)
def test_every_model_learns_images_and_names_stay_text(ketwise, model):
    outcome = ketwise(f"classify bars --model {model} --out held.csv --plot p.svg")
    assert table(outcome).accuracy.tolist() == [1, 0.5]
    held = pd.read_csv("held.csv")
    assert held.label.tolist() == [f"'{ODD_NAME}"] * 2 + ["upright"] * 2
    assert [Path(file).parent.name for file in held.file] == [ODD_NAME] * 2 + ["upright"] * 2
    drawing = Path("p.svg").read_text()
    assert ODD_NAME in drawing
    assert ("Learned weights" in drawing) == (model != "gp")


@pytest.mark.parametrize("model", MODELS)
def test_predictions_for_images_name_their_files(ketwise, model):
    result = table(ketwise(f"classify bars --model {model} --predict bars/upright"))
    assert result.file.tolist() == [f"bars/upright/{number}.png" for number in range(10)]
    assert set(result.label) == {"upright"}
    assert (result.iloc[:, 3] > result.iloc[:, 2]).all()


@pytest.mark.parametrize("model", MODELS[1:])
def test_a_table_with_gaps_and_chosen_classes(ketwise, model):
    with open("table.csv", "a") as file:
        file.write("1,,0,x\n")
    arguments = f"table.csv --model {model} --classes z,x --predict table.csv --plot p.svg"
    result = table(ketwise(f"classify {arguments}"))
    assert [name[-2:] for name in result.columns[1:]] == ["_x", "_z"]
    assert (set(result.label[::3]), set(result.label[2::3])) == ({"x"}, {"z"})
    assert "$\\c$" in Path("p.svg").read_text()


@pytest.mark.parametrize(
    ("training", "optimizer"),
    [("spsa",) * 2, ("parameter-shift",) * 2, ("classical", "classical-gradient")],
)
def test_the_neurons_options_reach_the_library(ketwise, training, optimizer):
    options = f"--model neuron --training {training} --iterations 2 --shots 500 --seed 3"
    result = table(ketwise(f"classify table.csv {options} --predict table.csv"))
    frame = pd.read_csv("table.csv")
    model = QuantumNeuronClassifier(optimizer=optimizer, max_iter=2, shots=500, random_state=3)
    expected = model.fit(frame.iloc[:, :3], frame.kind).predict_proba(frame.iloc[:, :3])
    assert result.iloc[:, 1:].to_numpy() == pytest.approx(expected, abs=1e-6)


def test_weights_are_drawn_in_the_images_own_shape(ketwise, monkeypatch):
    figures = []
    monkeypatch.setattr("ketwise.cli._classify.plot.save_figure", lambda f, _: figures.append(f))
    assert ketwise("classify bars --model perceptron --plot p.png").status == 0
    (panel,) = [axes for axes in figures[0].axes if axes.get_title() == "upright"]
    weights = panel.images[0].get_array()
    assert weights.shape == (3, 5)
    assert weights[1:, 0].min() > 0 > weights[0, 1:].max()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("table.csv --model neuron --depth 3", "--depth does not apply to --model neuron"),
        ("table.csv --model perceptron --training spsa", "pass --model neuron"),
        ("table.csv --iterations 5", "--model neuron or perceptron"),
        ("table.csv --pool 2", "read as a table"),
        ("table.csv --classes x,w", "'x', 'y', 'z'"),
        ("table.csv --classes x", "at least two"),
        ("table.csv --predict bars", "Give a table"),
        ("bars --predict table.csv", "Give an image"),
        ("bars --target kind", "read as images"),
        ("bars --pool 5", "one pixel"),
        ("bars --labels table.csv", "is a folder"),
        ("bars --plot bars/upright/3.png", "also an input"),
        ("bars/upright", "no subfolders"),
        ("bars/upright/0.png", "one image"),
        ("nowhere", "no such file"),
    ],
)
def test_mistakes_name_their_fix(ketwise, arguments, message):
    status, out, err = ketwise(f"classify {arguments}")
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]


@pytest.mark.parametrize("model", MODELS[:2])
def test_probabilities_are_said_to_be_uncalibrated(ketwise, model):
    scored = ketwise(f"classify table.csv --model {model} --out held.csv")
    confidence = pd.read_csv("held.csv").filter(like="p_").max(axis=1).mean()
    assert f"{confidence:.2f}, and the accuracy is {table(scored).accuracy[0]:.2f}" in scored.err
    assert (
        "not calibrated" in ketwise(f"classify table.csv --model {model} --predict table.csv").err
    )
