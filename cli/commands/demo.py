"""`ketwise demo`: the quantum and the classical GP on scikit-learn's diabetes data."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from ketwise.cli._demo.model import DEPTH, DEVICE_TOL, NOISE_VARIANCE, TRAIN_ROWS
from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import Running, option
from ketwise.cli._shell.outputs import backend_files, check_outputs

if TYPE_CHECKING:
    from ketwise.cli._running.run import Run
    from ketwise.core.checks import Array

TEST_ROWS, SHOWN_ROWS = 100, 5
SIMULATORS = ("local", "qiskit:aer", "quil:sim", "braket:local")
SMALL_ROWS, GATE_NOISE = 2, 0.01


def command(
    *,
    plot: Annotated[Path, option("Where to save the plot: PNG, SVG or PDF.", "FILE")] = Path(
        "ketwise-demo.png"
    ),
    running: Running,
) -> None:
    """Compare the quantum and the classical GP on diabetes data.

    On a noisy backend, compare the ideal, the raw and the mitigated predictions.
    """
    from ketwise.cli._demo.device import show_device_demo
    from ketwise.cli._demo.settings import is_noisy
    from ketwise.cli._running.run import Run

    check_outputs(backend_files(running.backend), plot=plot)
    run = Run(running)
    # The full demo is far too deep for a device, so its shots would buy only noise.
    small = run.paid or is_noisy(run.target)
    if running.dry_run and not small:
        terminal.note(
            "Counting the small demo that a paid backend gets. The full one has "
            f"{2 * TEST_ROWS} circuits, too large to compile quickly."
        )
    (show_device_demo if small or running.dry_run else _show_full_demo)(run, running.backend, plot)


def _show_full_demo(run: "Run", spec: str, plot: Path) -> None:
    import numpy as np
    from sklearn.datasets import load_diabetes
    from sklearn.gaussian_process import GaussianProcessRegressor

    from ketwise.algorithms import NNGPKernel, QuantumGPRegressor
    from ketwise.cli._demo.plot import save_predictions
    from ketwise.cli._gp.regression import StandardisedGP, score

    known, new, shots = TRAIN_ROWS, TEST_ROWS, run.shots
    x, y = load_diabetes(return_X_y=True)
    train, test = slice(known), slice(known, known + new)
    observed = y[test, None]
    kernel = NNGPKernel(depth=DEPTH)
    model = QuantumGPRegressor(
        kernel, NOISE_VARIANCE, backend=run.backend, shots=shots, random_state=run.seed
    )
    terminal.say(
        f"Diabetes progression after one year: {known} patients to train, {new} to predict, "
        f"with the kernel of an infinitely wide ReLU network of depth {DEPTH}."
    )
    with run.circuits():
        fitted = StandardisedGP(model, x[train], y[train, None])
        quantum = fitted.predict(x[test])

    standardised = fitted.features.transform(x)
    reference = GaussianProcessRegressor(
        kernel, alpha=NOISE_VARIANCE, optimizer=None, normalize_y=True
    ).fit(standardised[train], y[train])
    mean, std = (part[:, None] for part in reference.predict(standardised[test], return_std=True))
    quantum_std = quantum.spread(with_noise=False)

    terminal.show_table(
        ["Patient", "Observed", "Quantum GP", "Classical GP"],
        [
            [
                known + row + 1,
                observed[row, 0],
                f"{quantum.mean[row, 0]:.2f} ± {quantum_std[row, 0]:.2f}",
                f"{mean[row, 0]:.2f} ± {std[row, 0]:.2f}",
            ]
            for row in range(SHOWN_ROWS)
        ],
    )
    terminal.say("± is one standard deviation of the latent function, without observation noise.")
    scores = {
        "Quantum GP": score(observed, quantum.mean, quantum.spread(with_noise=True)),
        "Classical GP": score(observed, mean, np.hypot(std, quantum.noise_std)),
    }
    terminal.show_table(
        [f"All {new} patients", "RMSE", "R²", "Inside the 95 % interval, with noise"],
        [
            [name, f"{rmse[0]:.3f}", f"{r2[0]:.4f}", f"{100 * coverage[0]:.0f} %"]
            for name, (rmse, r2, coverage) in scores.items()
        ],
    )
    circuit = model.circuit(standardised[known])
    terminal.say(
        f"Largest difference: {np.abs(quantum.mean - mean).max():.1e} in a mean, "
        f"{np.abs(quantum_std - std).max():.1e} in a standard deviation."
    )
    terminal.say(
        f"Circuit for one mean: {circuit.num_qubits} qubits and {len(circuit.operations)} "
        f"high-level operations, on {spec} with "
        f"{terminal.count(shots, 'shot') if shots else 'exact probabilities'}."
    )
    terminal.say(
        "Quantum: the matrix inversion (HHL) and the inner products. Classical: the kernel matrix, "
        "its spectral bounds and its exponential. This shows how the algorithm behaves; it gives "
        "no speed-up."
    )
    _compare_vendors(standardised, y)
    save_predictions(plot, quantum, mean, observed)


def _compare_vendors(x: "Array", y: "Array") -> None:
    """One small GP on each installed simulator, without and with noise."""
    from sklearn.gaussian_process import GaussianProcessRegressor

    from ketwise.algorithms import NNGPKernel, QuantumGPRegressor
    from ketwise.cli._running.noise import noise_warnings_to
    from ketwise.core.plugins import discover

    offset, scale = y.mean(), y.std()
    train, new = (x[:SMALL_ROWS], (y[:SMALL_ROWS] - offset) / scale), x[SMALL_ROWS : SMALL_ROWS + 1]
    kernel = NNGPKernel(depth=DEPTH)

    def mean(model: QuantumGPRegressor | GaussianProcessRegressor) -> str:
        return f"{offset + scale * model.fit(*train).predict(new)[0]:.4f}"

    classical = GaussianProcessRegressor(kernel, alpha=NOISE_VARIANCE, optimizer=None)
    rows, absent = [["classical GP", mean(classical), ""]], []
    adapters = discover().adapters
    # The noise here is deliberate, so it needs no warning.
    with terminal.progress_bars(), noise_warnings_to(lambda _: None):
        for spec in SIMULATORS:
            if reason := adapters[spec.partition(":")[0]].missing():
                absent.append(reason)
                continue
            models = [
                QuantumGPRegressor(kernel, NOISE_VARIANCE, backend=backend, tol=DEVICE_TOL)
                for backend in (spec, f"{spec}?gate_noise={GATE_NOISE}")
            ]
            rows.append([spec, *map(mean, models)])
    terminal.say("")
    terminal.say(
        f"The same code on each vendor's simulator: the mean for one patient from {SMALL_ROWS} "
        f"others, at tol={DEVICE_TOL:g}. Noise means the same on each."
    )
    terminal.show_table(["Backend", "No noise", f"gate_noise={GATE_NOISE}"], rows)
    for reason in absent:
        terminal.note(reason)
