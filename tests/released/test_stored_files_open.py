"""Whatever a release stored opens whole. Each folder here was written by the release it names."""

import json
import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
from released import samples

from ketwise.adapters.hardware import get_job, list_jobs
from ketwise.bench import benchmark, read_results
from ketwise.bench.papers import reproduce
from ketwise.cli import main
from ketwise.core import Device, KetwiseWarning, NoiseModel, get_backend

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/surface.json"))
PICKLES = [path for release in RELEASES for path in sorted(release.glob("pickles/*"))]


# A later release may warn of more, and still give the same answers.
pytestmark = pytest.mark.filterwarnings("ignore::ketwise.core.KetwiseWarning")


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path, monkeypatch, cloud):
    """A copy of a release's files as the working folder, with its journal in use."""
    shutil.copytree(request.param, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def read(path):
    return json.loads(Path(path).read_text())


def assert_behaves_as(recorded, found):
    """To a solver's default tol, and to the sampling error of the samples' shots."""
    for key, value in recorded.items():
        if isinstance(value, str):
            assert found[key] == value, key
        else:
            np.testing.assert_allclose(found[key], value, rtol=1e-3, atol=1e-6, err_msg=key)


def assert_has_the_fields(old, new):
    """Every field of the old document is in the new one, and holds the same kind of value."""
    assert type(new) is type(old)
    if isinstance(old, dict) and not all(set(key) <= set("01") for key in old):
        for key, value in old.items():
            assert_has_the_fields(value, new[key])
    elif isinstance(old, list) and old:
        assert_has_the_fields(old[0], new[0])


@pytest.mark.parametrize("path", PICKLES, ids=lambda path: f"{path.parts[-3]}-{path.stem}")
def test_a_pickle_behaves_as_it_did(path, tmp_path, monkeypatch):
    if path.stem in ("quil", "qvm", "qcs") and sys.version_info >= (3, 13):
        pytest.skip("pyquil needs Python < 3.13")
    monkeypatch.chdir(tmp_path)  # away from the files that its config string names
    recorded = read(path.parent.parent / "behaviour.json")[path.stem]
    loaded = pickle.loads(path.read_bytes())
    stored_again = pickle.loads(pickle.dumps(loaded))
    for thing in (loaded, stored_again):
        assert_behaves_as(recorded, samples.behaviour(path.stem, thing))


def test_a_noise_model_and_a_device(release):
    assert NoiseModel.load("noise.json") == samples.NOISE
    assert Device.load("device.json") == samples.DEVICE


def test_a_finished_job_gives_its_result(release):
    recorded = read("finished.json")
    assert [job.status(refresh=False) for job in list_jobs()] == ["done", "waiting"]
    (result,) = get_job(recorded.pop("id")).result()
    assert_behaves_as(recorded, samples.behaviour("result", result))


def test_a_waiting_job_is_collected_without_paying_again(release, cloud):
    paid = cloud.jobs
    with pytest.warns(KetwiseWarning, match="already paid for"):
        bell, flipped = get_backend(samples.PAID).run_batch([samples.BELL, samples.FLIPPED], 1000)
    assert cloud.jobs == paid
    assert (set(bell.counts), flipped.counts) == ({"00", "11"}, {"01": 1000})
    assert flipped.probabilities == pytest.approx([0, 1, 0, 0])


def test_a_benchmark_resumes(release):
    stored = read_results("bench")
    assert {record.status for record in stored} == {"ok"}
    results = Path("bench/results.jsonl")
    results.write_text("".join(results.read_text().splitlines(keepends=True)[1:]))
    first, *rest = benchmark(**samples.BENCH, out="bench")
    assert rest == stored[1:]  # with their timings, so they did not run again
    assert (first.seed, first.fingerprint) == (stored[0].seed, stored[0].fingerprint)


def test_an_experiment_keeps_its_fields(release):
    reproduce(samples.EXPERIMENT, out="again")
    name = f"{samples.EXPERIMENT}.json"
    assert_has_the_fields(read(f"papers/{name}"), read(f"again/{name}"))


@pytest.mark.parametrize("name", samples.COMMANDS)
def test_json_output_keeps_its_fields(release, name, capsys):
    with pytest.raises(SystemExit):
        main(samples.COMMANDS[name].split())
    old, new = read(f"json/{name}.json"), json.loads(capsys.readouterr().out)
    assert_has_the_fields(old, new)
    assert new["format_version"] == old["format_version"]
