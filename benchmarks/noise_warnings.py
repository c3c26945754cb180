"""How often NoiseWarning comes when noise spoils an answer, and how often when it does not.

Each algorithm runs at several sizes on several noisy backends, and is compared with the same call
on an ideal one. A run is spoiled if its error exceeds both three standard errors and a tenth of the
answer's scale. `python benchmarks/noise_warnings.py [SEED]` takes a few minutes.
"""

import itertools
import sys
import warnings
from collections import Counter
from functools import partial

import numpy as np
from tables import TABLES

from ketwise import algorithms as kw
from ketwise.core import CapacityError, Depolarizing, NoiseModel, OverRotation, get_backend

SEED = int(sys.argv[1]) if sys.argv[1:] else 0
COHERENT = NoiseModel(gate_errors=[OverRotation(angle=0.05, gates=["cz"])])
NOISES = [
    *({"device": f"fake_{name}"} for name in ("boston", "fez", "torino", "brisbane", "guadalupe")),
    {"device": "fake_boston", "idle_noise": True},
    {"device": "fake_boston", "noise": COHERENT},
    {"device": "ibmqx5"},
    {"device": "acorn"},
    {"gate_noise": 0.001},
    {"gate_noise": 0.005},
    {"readout_noise": 0.05},
    {"noise": NoiseModel(gate_errors=[Depolarizing(p=0.003)])},
]
MITIGATIONS = [None, "readout,zne", "auto"]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))


# Each returns its answers, as (values, their standard errors, their scale).


def gp(rows, neighbors, seed, **running):
    X, y = TABLES["diabetes" if seed % 2 else "wine"](seed)
    settings = {"noise_variance": 0.4, "tol": 1e-2, "neighbors": neighbors, "random_state": seed}
    found = kw.QuantumGPRegressor(**settings, **running).fit(X[:rows], y[:rows]).posterior(X[-2:])
    return [
        (found.mean, found.mean_stderr, rms(y[:rows])),
        (found.variance, found.variance_stderr, rms(found.variance)),
    ]


def solve(size, seed, **running):
    rng = np.random.default_rng(seed)
    basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
    matrix = basis * np.linspace(1, rng.uniform(1.5, 4), size) @ basis.T
    found = kw.solve(matrix, rng.normal(size=size), tol=1e-2, seed=seed, **running)
    return [(found.x, found.stderr, rms(found.x))]


def chances(found, shots):
    return [(found, np.sqrt(found * (1 - found) / (shots or np.inf)), 1.0)]


def perceptron(inputs, seed, **running):
    rng = np.random.default_rng(seed)
    rows, weights = rng.choice([-1, 1], (3, inputs)), rng.uniform(-0.5, 0.5, inputs)
    return chances(kw.perceptron_activation(rows, weights, seed=seed, **running), running["shots"])


def neuron(inputs, ancilla, seed, **running):
    rng = np.random.default_rng(seed)
    rows, weights = rng.uniform(0, np.pi / 2, (3, inputs)), rng.uniform(0, np.pi / 2, inputs)
    found = kw.neuron_activation(rows, weights, ancilla=ancilla, seed=seed, **running)
    return chances(found, running["shots"])


JOBS = [
    *(partial(gp, rows, None) for rows in (2, 4)),
    *(partial(gp, 150, neighbors) for neighbors in (3, 7, 15)),
    *(partial(solve, size) for size in (2, 4)),
    *(partial(perceptron, inputs) for inputs in (2, 4)),
    *(partial(neuron, *shape) for shape in ((4, True), (16, True), (16, False))),
]


def trials():
    """For each run: its name, its worst error over its scale, whether spoiled, whether warned."""
    for number, (job, noise, mitigate) in enumerate(itertools.product(JOBS, NOISES, MITIGATIONS)):
        seed, shots = 1000 * SEED + number, [None, 100_000][(number + number // 3) % 2]
        backend = get_backend(mitigate=mitigate, **noise)
        ideal = job(seed, backend="local", shots=None)
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            try:
                noisy = job(seed, backend=backend, shots=shots)
            except CapacityError:
                continue
        errors = [
            (rms(found - right) / scale, 3 * rms(stderr) / scale)
            for (found, stderr, _), (right, _, scale) in zip(noisy, ideal, strict=True)
        ]
        spoiled = any(error > max(sampling, 0.1) for error, sampling in errors)
        warned = any(isinstance(warning.message, kw.NoiseWarning) for warning in told)
        yield (job, backend, shots), max(errors)[0], spoiled, warned


if __name__ == "__main__":
    tally = Counter()
    for (job, backend, shots), error, spoiled, warned in trials():
        kind = "spoiled" if spoiled else "between" if error > 0.02 else "within 2 %"
        tally.update([(kind, "runs"), *[(kind, "warned")] * warned])
        if spoiled and not warned:
            print(f"Missed {error:.2f}: {job.func.__name__}{job.args}, {backend!r:.90}, {shots}")
    for kind in ("spoiled", "between", "within 2 %"):
        print(f"{kind}: {tally[kind, 'warned']} of {tally[kind, 'runs']} runs got a NoiseWarning")
