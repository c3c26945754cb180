"""`ketwise gp` with its defaults, against scikit-learn's tuned GPs, on tables of many kinds.

    python benchmarks/real_tables.py [accuracy | speed] [SEED]

Each table is cut into five folds, and each fold is predicted from the other four. The peers are
`ConstantKernel() * k + WhiteKernel()` for k = RBF and Matérn, and `NNGPKernel() + WhiteKernel()`.
"""

import contextlib
import io
import resource
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from mlxtend.data import autompg_data
from sklearn import datasets
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold
from sklearn.preprocessing import StandardScaler, scale

from ketwise.algorithms import NNGPKernel
from ketwise.algorithms._gp.search import KINDS, choose_kernel
from ketwise.cli import main
from ketwise.core import get_backend

ROWS = 320  # four fifths of which are 256
PEERS = [
    ConstantKernel() * RBF() + WhiteKernel(),
    ConstantKernel() * Matern() + WhiteKernel(),
    NNGPKernel() + WhiteKernel(),
]


def tables(seed):
    """Each is a name, its features as a file holds them, and its target."""
    rng = np.random.default_rng(seed)
    x, noise = rng.normal(size=(ROWS, 12)), rng.normal(size=(8, ROWS))
    even = rng.uniform(-2, 2, (ROWS, 3))
    yield "noisy line", x[:, :1], x[:, 0] + noise[0]
    yield "quiet line", x[:, :1], x[:, 0] + 0.05 * noise[1]
    yield "smooth, no noise", even, np.sin(even[:, 0]) * np.cos(even[:, 1]) + even[:, 2] ** 2 / 3
    yield "periodic", even[:, :1], np.sin(12 * even[:, 0]) + 0.2 * noise[2]
    group, place = np.arange(ROWS) % 3, 5 * even[:, 0]
    groups = pd.DataFrame({"x": place, "group": np.array(list("abc"))[group]})
    yield "three sines in groups", groups, np.sin(place + 2 * group) + 0.1 * noise[3]
    month = np.arange(ROWS)
    dates = pd.DataFrame({"month": pd.period_range("1995-01", periods=ROWS, freq="M")})
    yield "months, with seasons", dates, 0.05 * month + 3 * np.sin(month * np.pi / 6) + noise[4]
    yield "random walk", month[:, None] / 7, np.cumsum(noise[5]) + noise[6]
    yield "ten useless columns", x, np.sin(2 * x[:, 0]) + x[:, 1] + 0.3 * noise[7]
    yield "Friedman 1", *datasets.make_friedman1(ROWS, noise=1, random_state=seed)
    wine, (cars, mpg) = datasets.load_wine().data, autompg_data()
    for name, (features, target) in {
        "diabetes": datasets.load_diabetes(return_X_y=True, scaled=False),
        "wine's alcohol": (wine[:, 1:], wine[:, 0]),
        "cars' miles per gallon": (cars[:, :7], mpg),
    }.items():
        kept = rng.permutation(len(target))[:ROWS]
        yield name, features[kept], target[kept]


def numbers(features):
    frame = pd.DataFrame(features)
    if "month" in frame:
        return np.arange(len(frame), dtype=float)[:, None]
    return pd.get_dummies(frame).to_numpy(float)


def command(train, new):
    """The mean and the standard deviation of a new observation, and any warnings."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        train.to_csv("train.csv", index=False)
        new.drop(columns="y").to_csv("new.csv", index=False)
        told, line = io.StringIO(), "gp train.csv --target y --predict new.csv --include-noise"
        with contextlib.redirect_stderr(told), contextlib.suppress(SystemExit):
            main([*line.split(), "--out", "out.csv"])
        if not Path("out.csv").exists():
            sys.exit(told.getvalue())
        return pd.read_csv("out.csv")[["mean", "std"]].to_numpy(), "Warning" in told.getvalue()


def accuracy(seed):
    for name, features, y in tables(seed):
        frame = pd.DataFrame(features).add_prefix("x_").assign(y=y)
        x, ours, peers, warned = numbers(features), np.empty((len(y), 2)), np.empty((2, len(y))), 0
        for known, new in KFold(5, shuffle=True, random_state=seed).split(x):
            ours[new], told = command(frame.iloc[known], frame.iloc[new])
            warned += told
            rows = StandardScaler().fit(x[known]).transform(x)
            for found, kernel in zip(peers, PEERS, strict=False):
                peer = GaussianProcessRegressor(kernel, normalize_y=True).fit(rows[known], y[known])
                found[new] = peer.predict(rows[new])
        coverage = np.mean(np.abs(y - ours[:, 0]) < 1.96 * ours[:, 1])
        best = max(r2_score(y, found) for found in peers)
        print(
            f"{name:24} coverage {coverage:.3f}, r2 {r2_score(y, ours[:, 0]):.3f} against "
            f"{best:.3f}; {warned} warned",
            flush=True,
        )


def speed(seed):
    """Run this alone, or the peak memory is that of the other part."""
    for name, features, y in tables(seed):
        if len(y) < ROWS:
            continue
        kept = np.random.default_rng(seed).permutation(ROWS)[:256]
        x, y = scale(numbers(features)[kept]), scale(y[kept])
        started = time.perf_counter()
        choose_kernel(KINDS, x, y[:, None], get_backend("local"))
        between = time.perf_counter()
        for kernel in PEERS:
            GaussianProcessRegressor(kernel).fit(x, y)
        ours, theirs = between - started, time.perf_counter() - between
        print(f"{name:24} {ours:.1f} s against {theirs:.1f} s: {ours / theirs:.1f}", flush=True)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20:.2f} GiB")


if __name__ == "__main__":
    warnings.filterwarnings("ignore", module="sklearn")
    for part in (speed, accuracy):
        if sys.argv[1:2] in ([], [part.__name__]):
            part(int(sys.argv[2]) if sys.argv[2:] else 0)
