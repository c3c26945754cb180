"""Time Ketwise beside its peers and its last release: python benchmarks/speed/compare.py [ROW ...]

The start of a name, such as `hhl` or `tuning`, selects every row that has it.

Each contender has a process on one thread and another on all. They take turns, so that a change in
the machine's speed meets all alike, and each keeps its best median. A setting that is far behind,
or that takes seconds, sits out the later rounds. Building the circuits is timed; imports and a
warm-up run are not.
"""

import importlib
import io
import math
import multiprocessing
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import problems

RELEASE = "bbc21ce"  # 0.1.0
NO_SLOWER = 1.1  # two timings of the same code differ by this much
ROUNDS, SECONDS_A_TURN, SECONDS_A_SETTING = 5, 0.15, 3
FAR_BEHIND, BEHIND_ITSELF = 2, 1.3  # times the best peer's time, and the contender's own best
THREADS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "QULACS_NUM_THREADS", "NUMBA_NUM_THREADS")


class Workload(NamedTuple):
    """`with_NAME.py` has a function called `task` for each peer, and Ketwise one for each row."""

    task: str
    inputs: Callable
    rows: dict  # name -> the largest ratio of our time to the fastest peer's
    peers: tuple = ()
    release_limit: float = NO_SLOWER
    tolerance: float = 1e-9
    warm_up: Callable | None = None  # smaller inputs, where a run takes seconds
    fresh: bool = False  # each run gets new inputs from a seed, since compiled circuits are cached


def single(task, inputs, peers, limit, **options):
    return Workload(task, inputs, {task: limit}, peers, **options)


def batch(task, inputs, peer):
    return single(task, inputs, (peer,), 1.25, warm_up=lambda: (inputs()[0][:2],))


def device(name, spec, peers, limit, release_limit):
    inputs = partial(problems.device, spec)
    # The compilers differ, and so does the noise that their circuits meet.
    options = {"tolerance": 0.1, "warm_up": partial(inputs, 0, count=1), "fresh": True}
    return Workload("device", inputs, {f"device_{name}": limit}, peers, release_limit, **options)


def command(name, spec):
    inputs = partial(problems.command, spec)
    options = {"tolerance": 1e-3, "warm_up": partial(inputs, 0, rows=8), "fresh": True}
    return Workload("command", inputs, {f"command_{name}": None}, (), 1 / 3, **options)


def tuning(kernel, rows):
    inputs, limits = partial(problems.tuning, kernel), {f"tuning_{kernel}_{rows}": 10}
    options = {"tolerance": 0.01, "warm_up": partial(inputs, 128)}
    return Workload("tuning", partial(inputs, rows), limits, ("sklearn",), None, **options)


PEERS = ("aer", "qulacs", "lightning")
WORKLOADS = [
    single("neuron", problems.neuron, PEERS, 1 / 2),
    Workload("hhl", problems.hhl, {"hhl_structured": 1 / 5, "hhl_gates": 1}, PEERS),
    single("noisy", problems.noisy, PEERS[:2], 1 / 3, warm_up=partial(problems.noisy, 10)),
    Workload("fourier", problems.fourier, {"fourier_structured": 1 / 4, "fourier_gates": 1}, PEERS),
    single("random", problems.random, PEERS, 1, warm_up=partial(problems.random, 2)),
    single("gp", problems.gp, ("sklearn",), 150, tolerance=1e-3),
    batch("batch_aer", problems.batch, "aer"),
    batch("sweep_aer", problems.sweep, "aer"),
    batch("batch_quil", problems.batch, "pyquil"),
    batch("batch_braket", problems.batch, "braket"),
    device("local", "local?device=fake_boston", (), None, 0.4),
    device("qiskit", "qiskit:fake_boston", ("aer",), 1.5, 0.3),
    command("aer", "qiskit:aer"),
    command("quil", "quil:sim"),
    command("braket", "braket:local"),
    *(tuning(kernel, rows) for kernel in ("nngp", "rbf") for rows in (128, 256)),
]


class Setting(NamedTuple):
    who: str
    function: str
    threads: int
    way: int = 0


def ways_of(who, function):
    module = importlib.import_module(f"with_{'ketwise' if who == RELEASE else who}")
    ways = getattr(module, function)
    return ways if isinstance(ways, list) else [ways]


def warm_up(setting, arguments):
    ways = ways_of(setting.who, setting.function)
    ways[0](*arguments)
    return len(ways)


def turn(setting, arguments, once):
    way, times = ways_of(setting.who, setting.function)[setting.way], []
    while not times or (sum(times) < SECONDS_A_TURN and not once):
        start = time.perf_counter()
        output = way(*arguments)
        times.append(time.perf_counter() - start)
    return statistics.median(times), np.array(output)


@cache
def release():
    """A temporary folder from which the release imports, or None."""
    packages = ("core", "adapters", "algorithms", "bench", "cli")
    archive = ["git", "archive", "--prefix=ketwise/", RELEASE, *packages]
    try:
        done = subprocess.run(
            archive, cwd=Path(__file__).parents[2], check=True, capture_output=True
        )
    except (OSError, subprocess.CalledProcessError):
        print(f"Skipping every comparison with {RELEASE}: git cannot give that commit here.")
        return None
    folder = tempfile.TemporaryDirectory()
    with tarfile.open(fileobj=io.BytesIO(done.stdout)) as files:
        files.extractall(folder.name, filter="data")
    return folder


def import_from(folder):
    sys.path.insert(0, folder)
    if not importlib.import_module("ketwise.core").__file__.startswith(folder):
        raise ImportError(f"The installed Ketwise hides {RELEASE}. Install it with pip install -e.")


@cache
def process(who, threads):
    os.environ.update(dict.fromkeys(THREADS, str(threads)), AWS_EC2_METADATA_DISABLED="true")
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    first = partial(import_from, release().name) if who == RELEASE else int
    pool.submit(first).result()  # it starts now, with these settings
    return pool


def call(function, setting, *arguments):
    found = process(setting.who, setting.threads).submit(function, setting, *arguments).result()
    if setting.threads > 1:
        time.sleep(0.1)  # its idle threads spin for a while
    return found


def measure(workload):
    """For each (contender, function): its best median, the threads of that, and its output."""
    times, outputs = {}, {}
    inputs = cache(lambda lap: workload.inputs(1 + lap) if workload.fresh else workload.inputs())
    small = workload.warm_up() if workload.warm_up else inputs(0)

    def enter(who, function, choices):
        for threads in choices:
            for way in range(call(warm_up, Setting(who, function, threads), small)):
                setting = Setting(who, function, threads, way)
                seconds, outputs[who, function] = call(turn, setting, inputs(0), workload.fresh)
                times[setting] = [seconds]

    def best(entrant):
        return min((statistics.median(times[s]), s.threads) for s in times if s[:2] == entrant)

    both = sorted({1, os.cpu_count()})
    for row in workload.rows:
        enter("ketwise", row, both)
        if workload.release_limit and release():
            # These take the release up to a minute, so it runs only on our better thread count.
            enter(RELEASE, row, [best(("ketwise", row))[1]] if workload.fresh else both)
    for peer in workload.peers:
        enter(peer, workload.task, both)
    lead = min((best((peer, workload.task))[0] for peer in workload.peers), default=math.inf)
    close = [
        setting
        for setting, (first,) in times.items()
        if first < BEHIND_ITSELF * best(setting[:2])[0]
        and (setting.who not in workload.peers or first < FAR_BEHIND * lead)
    ]
    for lap in range(1, ROUNDS):
        for setting in close:
            if sum(times[setting]) < SECONDS_A_SETTING:
                times[setting].append(call(turn, setting, inputs(lap), workload.fresh)[0])
    return {entrant: (*best(entrant), output) for entrant, output in outputs.items()}


def compare(workload):
    """Print each row, and yield whether each of its limits is met."""
    found = measure(workload)
    for row, limit in workload.rows.items():
        ours, _, output = found["ketwise", row]
        each = {who: found[who, name] for who, name in found if name in (row, workload.task)}
        print(f"{row}: " + ", ".join(timing(who, *result[:2]) for who, result in each.items()))
        for rivals, most in (workload.peers, limit), ({RELEASE} & {*each}, workload.release_limit):
            if not rivals:
                continue
            seconds, fastest = min((each[who][0], who) for who in rivals)
            gap = max(np.abs(each[who][2] - output).max() for who in rivals)
            verdict = "met" if ours / seconds <= most else "MISSED"
            verdict = verdict if gap < workload.tolerance else "OUTPUTS DIFFER"
            print(
                f"    against {fastest}: ratio {ours / seconds:.3f}, limit {most:.3g}, {verdict}; "
                f"outputs within {gap:.0e}",
                flush=True,
            )
            yield verdict == "met"


def timing(who, seconds, threads):
    return f"{who} {1e3 * seconds:,.1f} ms on {threads} thread{'s' * (threads > 1)}"


def selected(starts):
    names = [row for workload in WORKLOADS for row in workload.rows]
    for start in starts:
        if not any(name.startswith(start) for name in names):
            sys.exit(f"No row is called {start}. The rows are {', '.join(names)}.")
    for workload in WORKLOADS:
        if rows := {row: limit for row, limit in workload.rows.items() if row.startswith(starts)}:
            yield workload._replace(rows=rows)


if __name__ == "__main__":
    chosen = selected(tuple(sys.argv[1:]) or ("",))
    verdicts = [met for workload in chosen for met in compare(workload)]
    sys.exit(not all(verdicts))
