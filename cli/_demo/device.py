"""The same predictions without noise, with it, and with it mitigated."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from sklearn.datasets import load_diabetes

from ketwise.algorithms import NNGPKernel, QuantumGPRegressor
from ketwise.cli._demo import settings
from ketwise.cli._demo.model import DEPTH, DEVICE_TOL, NOISE_VARIANCE, TRAIN_ROWS
from ketwise.cli._demo.plot import save_comparison
from ketwise.cli._gp.regression import Prediction, StandardisedGP
from ketwise.cli._running.dry_run import DryRun
from ketwise.cli._running.noise import fidelity_text, noise_warnings_to
from ketwise.cli._running.run import Run
from ketwise.cli._shell import terminal
from ketwise.core import Backend, Circuit, Compiled, get_backend
from ketwise.core.checks import Array

NEW_ROWS = 5


def show_device_demo(run: Run, spec: str, plot: Path) -> None:
    x, y = load_diabetes(return_X_y=True)
    new = slice(TRAIN_ROWS, TRAIN_ROWS + NEW_ROWS)

    def fitted(neighbors: int, backend: Backend | str, shots: int | None) -> StandardisedGP:
        model = QuantumGPRegressor(
            NNGPKernel(depth=DEPTH),
            NOISE_VARIANCE,
            backend=backend,
            shots=shots,
            tol=DEVICE_TOL,
            random_state=run.seed,
            neighbors=neighbors,
        )
        return StandardisedGP(model, x[:TRAIN_ROWS], y[:TRAIN_ROWS, None])

    def circuit_with(neighbors: int) -> Circuit:
        gp = fitted(neighbors, "local", None)
        return gp.model.circuit(gp.features.transform(x[new])[0])

    backends = _backends(run, spec)
    *_, best = backends
    least = settings.MITIGATED_FIDELITY if best == "Mitigated" else settings.RAW_FIDELITY
    neighbors, compiled = settings.choose_neighbors(run.target, circuit_with, least)
    fidelity = 1.0 if compiled.fidelity is None else compiled.fidelity
    if too_noisy := fidelity < settings.MITIGATED_FIDELITY:
        terminal.warn(
            f"{spec} is too noisy for this GP: even with 1 neighbour, a circuit's fidelity is only "
            f"{fidelity_text(fidelity)}. The results will show the noise, and cannot be "
            "trusted. Choose a better device."
        )

    found = {}
    spoiled: dict[str, list[Warning]] = {name: [] for name in backends}
    with run.circuits():
        if run.paid:
            terminal.note(
                f"A paid backend gets this small demo: {2 * NEW_ROWS} circuits of {run.shots:,} "
                "shots, and those of any mitigation. --dry-run gives the total."
            )
        for name, backend in backends.items():
            # Their advice names settings that the demo chooses itself.
            with noise_warnings_to(spoiled[name].append):
                found[name] = fitted(neighbors, backend, run.shots).predict(x[new])
    found = {"Ideal": fitted(neighbors, "local", None).predict(x[new])} | found

    terminal.say(
        f"Diabetes progression after one year: {NEW_ROWS} patients, each predicted from the "
        f"{neighbors} most similar of {TRAIN_ROWS} others, on {spec} with "
        f"{terminal.count(run.shots, 'shot') if run.shots else 'exact probabilities'}."
    )
    patients = range(new.start + 1, new.stop + 1)
    _show_tables(patients, y[new], found)
    _describe_circuit(compiled)
    if not too_noisy:
        terminal.say("For your own table, give `ketwise gp` these options:")
        terminal.say(
            f'  --neighbors {neighbors} --tol {DEVICE_TOL:g} --backend "{backends[best].spec}"'
        )
    if spoiled[best] and not too_noisy:
        terminal.warn(
            f"Noise may spoil the {best.lower()} means and error bars, and a ± of 0 is not "
            "certainty. More shots will not help: "
            + "give the backend mitigate=auto, or " * ("mitigate=auto" not in backends[best].spec)
            + "choose a better device."
        )
    save_comparison(plot, f"{spec}, {terminal.count(neighbors, 'neighbour')}", patients, found)


def _backends(run: Run, spec: str) -> dict[str, Backend]:
    """A paid device runs once, as it was given, so that nothing is bought unasked."""
    if run.paid or not settings.is_noisy(run.target):
        return {"Mitigated" if settings.is_mitigated(spec) else "Raw": run.backend}
    variant = run.backend.variant if isinstance(run.backend, DryRun) else get_backend
    raw, mitigated = settings.raw_and_mitigated(spec)
    return {"Raw": variant(raw), "Mitigated": variant(mitigated)}


def _show_tables(patients: range, observed: Array, found: Mapping[str, Prediction]) -> None:
    columns = {name: np.hstack([p.mean, p.spread(with_noise=False)]) for name, p in found.items()}
    cells = [[f"{mean:.2f} ± {std:.2f}" for mean, std in column] for column in columns.values()]
    terminal.show_table(
        ["Patient", "Observed", *columns], zip(patients, observed, *cells, strict=True)
    )
    terminal.say("± is one standard deviation of the latent function, without observation noise.")
    ideal = columns.pop("Ideal")
    terminal.show_table(
        ["RMS difference from ideal", "In a mean", "In a standard deviation"],
        [
            [name, *(f"{error:.2f}" for error in np.sqrt(np.mean((column - ideal) ** 2, axis=0)))]
            for name, column in columns.items()
        ],
    )
    for name, prediction in found.items():
        if stderr := np.sqrt(np.mean(prediction.mean_stderr**2)):
            terminal.say(f"Sampling alone moves a {name.lower()} mean by about {stderr:.2f}.")


def _describe_circuit(compiled: Compiled) -> None:
    size = compiled.resources
    fidelity = (
        "The backend gives no figures for its fidelity."
        if compiled.fidelity is None
        else f"Its fidelity, the chance that no gate errs, is {fidelity_text(compiled.fidelity)}."
    )
    terminal.say(
        f"Circuit for one mean: {size.qubits} qubits and {size.two_qubit_gates:,} two-qubit gates. "
        f"{fidelity} Ideal is the same GP on local, without noise or shots."
    )
