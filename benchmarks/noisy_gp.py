"""The GP with `neighbors` on device models, against scikit-learn's on the same rows.

    python benchmarks/noisy_gp.py [PART ...]

The parts are ideal, devices, machines, shots, idle, coherent, large and table; by default, all.
Errors are root mean squares over 20 new rows, of the mean and then of the variance, for
standardised targets.
"""

import resource
import sys
import time
import warnings

import numpy as np
from sklearn.gaussian_process import GaussianProcessRegressor
from tables import TABLES

from ketwise.algorithms import NNGPKernel, NoiseWarning, QuantumGPRegressor
from ketwise.cli._running.dry_run import DryRun, Tally
from ketwise.core import NoiseModel, OverRotation, Usage, get_backend

KERNEL, NOISE_VARIANCE, NEW_ROWS = NNGPKernel(depth=3), 0.4, 20
CASES = [("fake_boston", 15), ("fake_pittsburgh", 15), ("fake_fez", 7), ("fake_boston", 31)]
OVER_ROTATED = {
    g: NoiseModel(gate_errors=[OverRotation(angle=0.02, gates=[g])]) for g in ("cx", "cz")
}


def classical(X, y, new, k):
    found = []
    for row in new[:, None]:
        near = np.argsort(-KERNEL(row, X)[0] / np.sqrt(KERNEL.diag(X)), kind="stable")[:k]
        gp = GaussianProcessRegressor(KERNEL, alpha=NOISE_VARIANCE, optimizer=None)
        mean, std = gp.fit(X[near], y[near]).predict(row, return_std=True)
        found.append([mean[0], std[0] ** 2])
    return np.transpose(found)


def measure(label, k, backend, *, shots=None, tol=1e-2, tables=tuple(TABLES)):
    """Print a line: the first row's circuit, and the errors on each table."""
    line = f"{label:48} k = {k:2}"
    for name in tables:
        X, y = TABLES[name]()
        new, X, y = X[:NEW_ROWS], X[NEW_ROWS:], y[NEW_ROWS:]
        model = QuantumGPRegressor(
            KERNEL,
            NOISE_VARIANCE,
            backend=backend,
            shots=shots,
            tol=tol,
            random_state=0,
            neighbors=k,
        ).fit(X, y)
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            found = model.posterior(new)
        errors = np.array([found.mean, found.variance]) - classical(X, y, new, k)
        mean, variance = np.sqrt(np.mean(errors**2, axis=1))
        warned = any(isinstance(warning.message, NoiseWarning) for warning in told)
        line += f" | {name} {mean:.2g} {variance:.2g}{' (warned)' * warned}"
    if backend.kind != "simulator":
        compiled = backend.compile(model.circuit(new[0]))
        line += f" | {compiled.resources.two_qubit_gates} gates, fidelity {compiled.fidelity:.2f}"
    print(line, flush=True)


def ideal():
    for k in (1, 2, 3, 5, 7, 12, 15, 24, 31, 50, 63):
        measure("local, default tol", k, get_backend(), tol=1e-4)


def devices():
    for device, k in CASES:
        measure(device, k, get_backend(device=device, mitigate="auto"))
    measure("fake_boston, not mitigated", 15, get_backend(device="fake_boston"))
    measure(
        "fake_boston, readout,zne", 15, get_backend(device="fake_boston", mitigate="readout,zne")
    )


def machines():
    for device in ("h2", "forte", "emerald", "garnet", "cepheus", "fake_boston"):
        measure(device, 7, backend := get_backend(device=device, mitigate="auto"))
        for name in TABLES:
            each, cost = np.median(list(prices(backend, name)), axis=0)
            print(f"    {name}: {each:,.0f} shots a circuit, ${cost:,.2f} a prediction")


def prices(backend, table, stderr=0.05, pilot=10**6):
    """The shots and dollars of each new row, predicted alone, for that standard error."""
    X, y = TABLES[table]()
    model = QuantumGPRegressor(KERNEL, NOISE_VARIANCE, tol=1e-2, random_state=0, neighbors=7)
    model.set_params(backend=backend, shots=pilot).fit(X[NEW_ROWS:], y[NEW_ROWS:])
    with warnings.catch_warnings(action="ignore"):
        errors = model.posterior(X[:NEW_ROWS]).mean_stderr
        for row, error in zip(X, errors, strict=False):
            each, tally = max(int(pilot * (error / stderr) ** 2), 100), Tally()
            model.set_params(backend=DryRun(backend, tally), shots=each).predict([row])
            yield each, Usage.total(tally.uses).cost or np.nan


def shots():
    for device, k in CASES[:3]:
        measure(
            f"{device}, 200,000 shots",
            k,
            get_backend(device=device, mitigate="auto"),
            shots=200_000,
        )


def idle():
    for device, k in CASES:
        measure(
            f"{device}, idle noise", k, get_backend(device=device, mitigate="auto", idle_noise=True)
        )


def coherent():
    for methods in ("zne", "zne,twirl"):
        backend = get_backend(noise=OVER_ROTATED["cx"], optimize=True, mitigate=methods)
        measure(f"over-rotation alone, {methods}", 15, backend)
    for methods in ("readout,zne", "readout,zne,twirl", "auto"):
        backend = get_backend(device="fake_boston", noise=OVER_ROTATED["cz"], mitigate=methods)
        measure(f"over-rotation on fake_boston, {methods}", 15, backend)


def large():
    """One table alone takes about half an hour."""
    backend = get_backend(device="fake_boston", mitigate="auto")
    measure("fake_boston", 63, backend, tables=["diabetes"])


def table():
    """Run this alone, or the peak memory is that of the other parts."""
    rng = np.random.default_rng(0)
    for rows, predictions in ((25_000, 1000), (100_000, 250), (100_000, 1000)):
        X, started = rng.normal(size=(rows + predictions, 10)), time.perf_counter()
        model = QuantumGPRegressor(KERNEL, NOISE_VARIANCE, neighbors=15)
        model.fit(X[:rows], np.sin(X[:rows, 0])).posterior(X[rows:])
        seconds, peak = time.perf_counter() - started, resource.getrusage(resource.RUSAGE_SELF)
        print(f"{rows:,} x {predictions:,}: {seconds:.1f} s, {peak.ru_maxrss / 2**20:.2f} GiB")


if __name__ == "__main__":
    parts = (ideal, devices, machines, shots, idle, coherent, large, table)
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
