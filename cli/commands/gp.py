"""`ketwise gp`: predictions with error bars for a table."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from ketwise.cli._gp.options import Evolution, GPOptions
from ketwise.cli._samples.options import Selection
from ketwise.cli._shell.options import (
    NoiseOption,
    OutOption,
    Running,
    SaveOption,
    argument,
    option,
    running_option,
)
from ketwise.cli._shell.outputs import backend_files, check_outputs


def command(
    *,
    train: Annotated[Path, argument("The table to learn from: CSV, TSV or xlsx.", "TRAIN")],
    target: Annotated[list[str], option("The column to predict. Repeatable.", "COLUMN")],
    predict: Annotated[
        Path | None,
        option("Rows to predict. Without it, a fifth of the rows is held out and scored.", "FILE"),
    ] = None,
    out: OutOption = None,
    plot: Annotated[Path | None, option("Save a plot: PNG, SVG or PDF.", "FILE")] = None,
    save: SaveOption = None,
    include_noise: NoiseOption = False,
    running: Running,
    stderr: Annotated[
        float | None,
        running_option(
            "With `--dry-run`: find the shots that give each mean this standard error, as a share "
            "of the target's standard deviation.",
            "X",
        ),
    ] = None,
    options: GPOptions,
    selection: Selection,
) -> None:
    """Predict a column of a table, with error bars.

    The model is a quantum Gaussian process. Its kernel and noise are chosen to fit the table.

    Without `--predict`, it prints `rmse`, `r2` and `coverage_95` for the held-out rows, beside
    those of always predicting the training mean. With it, it prints each row's `mean` and `std` in
    the target's units, and with `--shots` their sampling errors.
    """
    from ketwise.cli._gp import report
    from ketwise.cli._gp.curve import measure_curves
    from ketwise.cli._gp.precision import pilot_options, shots_for
    from ketwise.cli._gp.priors import warn_if_neighbors_take_long
    from ketwise.cli._gp.trainer import RegressionTrainer
    from ketwise.cli._running.run import Run
    from ketwise.cli._running.training import train_again, train_first
    from ketwise.cli._samples.tables import load_samples
    from ketwise.cli._saving.file import save_model

    check_outputs([train, predict, *backend_files(running.backend)], out, plot, save)
    run = Run(running if stderr is None else pilot_options(running, stderr))
    trainer = RegressionTrainer(options, run)
    selection = replace(selection, row_limit=options.row_limit, saving=bool(save))
    selection = replace(selection, keeps_spacing=options.evolution is Evolution.BANDED)
    samples = load_samples(train, predict, target, selection)
    known, test = samples.train, samples.test
    if options.neighbors:
        warn_if_neighbors_take_long(len(known.x), len(test.x), "row", tunes=trainer.adaptive)
    trainer.note_if_not_searching(known)
    if stderr:
        run.shots = shots_for(stderr, trainer, samples, run)
    with run.circuits(adaptive=trainer.adaptive, show_shots=bool(stderr)):
        model = train_first(trainer, samples, run)
        prediction = model.predict(test.x, run)
        curves = measure_curves(model, test.x, run) if plot else []
        saved = train_again(trainer, samples.whole, run) if samples.whole else model

    # Files come first, because a closed pipe ends the command.
    if save:
        save_model(save, saved)
    if plot:
        from ketwise.cli._gp.plot import save_predictions

        save_predictions(plot, model, test, prediction, curves, include_noise=include_noise)
    targets = model.reading.targets
    if out or predict:
        sampled = bool(run.shots)
        report.predictions(
            targets, test, prediction, out, with_noise=include_noise, sampled=sampled
        )
    if not predict:
        report.scores(targets, samples, prediction, trainer.coverage_advice(known))
