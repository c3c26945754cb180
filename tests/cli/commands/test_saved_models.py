import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from ketwise.cli._saving.file import checksum

pytestmark = pytest.mark.filterwarnings("ignore::ketwise.core.KetwiseWarning")
GP = "gp train.csv --target y --ignore label --tol 0.01"
LABELS = "classify train.csv"
NEURON = "--model neuron --iterations 2"
PERCEPTRON = "--model perceptron --iterations 1"
SHOTS = "--shots 50 --seed 3"


@pytest.fixture(autouse=True)
def _files(_in_scratch_folder, save):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"day": [f"{13 + i}/01/2021" for i in range(12)], "kind": ["a", "b"] * 6})
    frame = frame.assign(size=rng.normal(5, 1, 12), y=rng.normal(size=12), label=list("uvw") * 4)
    frame.loc[3, "size"] = np.nan
    frame.to_csv("train.csv", index=False, sep=";", decimal=",")
    save("size;kind;y;day\n4,500;b;0;01/02/2021\n;c;1;02/01/2021\n", "new.csv")
    for number in range(8):
        Path(f"images/{number % 2}").mkdir(parents=True, exist_ok=True)
        pixels = rng.integers(0, 255, (3 + (number == 7), 4), dtype=np.uint8)
        Image.fromarray(pixels).save(f"images/{number % 2}/{number}.png")


def succeeds(outcome):
    assert outcome.status == 0, outcome.err
    return outcome.out


@pytest.mark.parametrize(
    ("training", "both"),
    [
        (f"{GP} --target size", "--include-noise"),
        (f"{GP} --kernel matern --neighbors 3", SHOTS),
        (f"{GP} --tune --max-rows 4 --depth 1 --tol 0.1", ""),
        (f"{GP} --max-rows 2 --noise-variance 1 --tol 0.1 --evolution density --degree 1", ""),
        (f"{LABELS} --kernel nngp --tol 0.01", ""),
        (f"{LABELS} {NEURON}", SHOTS),
        (f"{LABELS} {NEURON} --classes u,w --training classical", ""),
        (f"{LABELS} {PERCEPTRON}", SHOTS),
        ("classify images --tol 0.01", ""),
        (f"classify images {NEURON}", ""),
        (f"classify images {PERCEPTRON} --pool 2", ""),
    ],
)
def test_predict_writes_what_the_option_would_have(ketwise, training, both):
    new = "images/1" if "images" in training else "new.csv"
    expected = succeeds(ketwise(f"{training} {both} --predict {new}"))
    scored = ketwise(f"{training} {both} --save model")
    assert "model," in succeeds(scored)
    assert "Training again for --save" in scored.err
    Path("train.csv").unlink()
    outcome = ketwise(f"predict model {new} {both}")
    assert succeeds(outcome) == expected
    assert not any(word in outcome.err for word in ("Chose", "Tuned", "Train"))


def test_saving_changes_no_scores(ketwise):
    assert succeeds(ketwise(f"{GP} --save model")) == succeeds(ketwise(GP))


def test_another_seed_draws_other_shots(ketwise):
    succeeds(ketwise(f"{LABELS} {NEURON} --predict new.csv --save model"))
    first, again, other = (ketwise(f"predict model new.csv --shots 50 --seed {s}") for s in "112")
    assert succeeds(first) == succeeds(again) != succeeds(other)


def test_a_model_from_a_simulator_runs_on_a_device(ketwise, cloud):
    device = "--neighbors 1 --tol 0.1 --shots 10 --backend fake:qpu"
    succeeds(ketwise(f"{GP} --kernel rbf --predict new.csv --save model"))
    dry = ketwise(f"predict model new.csv {device} --dry-run --out p.csv")
    direct = ketwise(f"{GP} --kernel rbf --predict new.csv {device} --dry-run --save other")
    assert succeeds(dry) == succeeds(direct)
    assert not any(map(Path.exists, [Path("p.csv"), Path("other")]))
    succeeds(ketwise(f"predict model new.csv {device}?budget=40"))
    assert cloud.shots == 40


def test_both_trainings_share_the_budget_and_the_file_holds_no_backend(ketwise, cloud):
    command = f"{LABELS} {NEURON} --classes u,v --shots 1 --save model --backend fake:qpu"
    shots = pd.read_csv(io.StringIO(ketwise(f"{command} --dry-run").out)).shots[0]
    assert (ketwise(f"{command}?budget={shots - 1}").status, cloud.jobs) == (2, [])
    succeeds(ketwise(f"{command}?budget={shots}"))
    assert not any(word in Path("model").read_text() for word in ("fake:", "budget"))
    succeeds(ketwise("predict model new.csv"))
    assert cloud.shots == shots


def refusal(ketwise, options=""):
    status, out, err = ketwise(f"predict model new.csv {options}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    return err


def test_a_file_that_is_not_as_it_was_saved(ketwise, save):
    expected = succeeds(ketwise(f"{GP} --depth 2 --predict new.csv --save model"))
    text = Path("model").read_text()
    for content, message in [
        (text[:-30], "cut short"),
        ("", "cut short"),
        (text.replace('"depth": 2', '"depth": 3'), "altered"),
        (text.replace('"format_version": 1', '"format_version": 2'), "newer release"),
        (text.replace('"format_version": 1', '"format_version": "x"'), "altered"),
        ("x,y\n1,2\n", "not a Ketwise model"),
        (b"\x80\x04\x95", "not a Ketwise model"),
        ("[" * 10**5, "not a Ketwise model"),
    ]:
        save(content, "model")
        assert message in refusal(ketwise)
    save(json.dumps(json.loads(text), indent=2).replace("\n", "\r\n").encode("utf-8-sig"), "model")
    assert ketwise("predict model new.csv").out == expected


@pytest.mark.parametrize(
    ("training", "changes"),
    [
        (
            f"{GP} --kernel rbf",
            {
                "kind": "os.system",
                "backend": "fake:qpu",
                "lines": [2],
                "priors": [],
                "priors.0.amplitude": -1,
                "priors.0.kernel.length_scale": 0,
                "solver.degree": 2,
                "x.shape": [4, 12],
                "y.base64": "AAAA",
                "reading.targets": ["kind"],
                "reading.features.1.levels": ["a"],
            },
        ),
        (LABELS, {"labels": [0, 1, 3] * 4, "reading.classes": ["u", "u", "w"]}),
        (f"{LABELS} {NEURON}", {"fires_for": [0, 1, 5], "weights.shape": [8, 3], "gains": None}),
        (f"{LABELS} {PERCEPTRON}", {"precision": 99, "reading.classes": ["u", "v"]}),
    ],
)
def test_inconsistent_contents_under_a_right_checksum(ketwise, save, training, changes):
    succeeds(ketwise(f"{training} --predict new.csv --save model"))
    text = Path("model").read_text()
    for place, value in changes.items():
        document = json.loads(text)
        *keys, last = (int(key) if key.isdigit() else key for key in place.split("."))
        part = document["model"]
        for key in keys:
            part = part[key]
        part[last] = value
        save(json.dumps(document | {"sha256": checksum(document["model"])}), "model")
        assert "is not a valid model" in refusal(ketwise), place


@pytest.mark.parametrize(
    ("training", "options", "message"),
    [
        (f"{GP} --depth 1", "--out model", "also an input"),
        (LABELS, "--include-noise", "--include-noise does not apply"),
        (LABELS, "--plot p.png", "--plot does not apply"),
        (f"{LABELS} {NEURON}", "--tol 0", "--tol does not apply"),
        ("classify images", "--header no", "--header does not apply"),
        ("classify images", "", "Give an image"),
    ],
)
def test_mistakes_name_their_fix(ketwise, training, options, message):
    succeeds(ketwise(f"{training} --save model"))
    assert message in refusal(ketwise, options)


def test_a_saved_neuron_still_shows_its_weights(ketwise):
    succeeds(ketwise(f"classify images {NEURON} --predict images --save model"))
    succeeds(ketwise("predict model images --plot p.svg"))
    assert "Learned weights" in Path("p.svg").read_text()
    assert "also an input" in ketwise("predict model images --plot images/0/0.png").err
