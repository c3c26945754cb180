"""Record a release: `python tests/released/record.py VERSION`, with that release installed."""

import contextlib
import json
import os
import pickle
import shutil
import sys
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent))
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"

import fake_service
import numpy as np
from released import samples, surface

from ketwise.adapters.hardware import journal
from ketwise.bench import benchmark
from ketwise.bench.papers import reproduce
from ketwise.cli import main
from ketwise.core import JobError, get_backend


def write_lines(name, entries):
    """JSON with a line for each key, so that two releases compare well."""
    lines = [
        f"{json.dumps(key)}: {json.dumps(value, default=lambda v: np.asarray(v).tolist())}"
        for key, value in entries.items()
    ]
    Path(name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def write_pickles():
    backends = {n: get_backend(s) for n, s in (samples.BACKENDS | samples.SERVICES).items()}
    things = samples.estimators() | samples.others() | backends
    Path("pickles").mkdir()
    for name, thing in things.items():
        Path("pickles", f"{name}.pickle").write_bytes(pickle.dumps(thing))
    write_lines("behaviour.json", {n: samples.behaviour(n, thing) for n, thing in things.items()})


def write_journal():
    """A finished job, and one that its program gave up waiting for."""
    finished = get_backend(samples.PAID).submit([samples.BELL], 1000)
    (result,) = finished.result()
    fake_service.CLOUD.hold()
    with contextlib.suppress(JobError):
        get_backend(f"{samples.PAID}&wait=0.01").run_batch([samples.BELL, samples.FLIPPED], 1000)
    fake_service.CLOUD.hold(False)
    write_lines("finished.json", {"id": finished.id} | samples.behaviour("result", result))


def write_outputs():
    Path("bell.qasm").write_text(samples.QASM)
    Path("A.csv").write_text("2,1\n1,3\n")
    Path("b.csv").write_text("1\n2\n")
    Path("json").mkdir()
    for name, command in samples.COMMANDS.items():
        with (
            open(f"json/{name}.json", "w") as file,
            contextlib.redirect_stdout(file),
            contextlib.suppress(SystemExit),
        ):
            main(command.split())


def record(folder):
    folder.mkdir()
    os.chdir(folder)
    # A relative folder, so that the pickles hold no path of this machine.
    os.environ["KETWISE_DATA_DIR"] = "data"
    journal.data_folder = lambda: Path("data")
    write_lines("surface.json", surface.offered())
    fake_service.register()
    samples.NOISE.save("noise.json")
    samples.DEVICE.save("device.json")
    write_pickles()
    write_journal()
    write_outputs()
    benchmark(**samples.BENCH, seed=1, out="bench")
    reproduce(samples.EXPERIMENT, out="papers")
    shutil.rmtree("data/running")
    for pattern in ("*/*.html", "*/*.png", "*/.lock"):
        for path in Path().glob(pattern):
            path.unlink()


if __name__ == "__main__":
    record(Path(__file__).parent / sys.argv[1])
