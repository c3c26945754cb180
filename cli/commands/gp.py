"""`ketwise gp`: predictions with error bars for a table."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from ketwise.cli._gp.options import GPOptions
from ketwise.cli._samples.options import Selection
from ketwise.cli._shell.options import OutOption, Running, argument, option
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
    include_noise: Annotated[
        bool,
        option(
            "Make std that of a new observation. By default it is the latent function's.",
            flag="--include-noise",
        ),
    ] = False,
    running: Running,
    options: GPOptions,
    selection: Selection,
) -> None:
    """Predict a column of a table, with error bars.

    The model is a quantum Gaussian process with the kernel of a deep network.
    """
    from ketwise.algorithms import QuantumGPRegressor
    from ketwise.cli._gp import report
    from ketwise.cli._gp.model import (
        describe_fit,
        gp_parameters,
        prediction_cost,
        size_advice,
        warn_if_search_is_long,
    )
    from ketwise.cli._gp.regression import StandardisedGP
    from ketwise.cli._running.run import Run
    from ketwise.cli._samples.tables import load_samples

    check_outputs([train, predict, *backend_files(running.backend)], out, plot)
    run = Run(running)
    model = QuantumGPRegressor(**gp_parameters(options, run))
    samples = load_samples(train, predict, target, replace(selection, row_limit=options.row_limit))
    if options.neighbors:
        warn_if_search_is_long(samples, tuned=options.tune)
    with run.circuits(adaptive=options.tune), size_advice():
        train_on = samples.x_train, samples.y_train
        later = prediction_cost(
            model, run, lambda gp: StandardisedGP(gp, *train_on).predict(samples.x_test)
        )
        with run.followed_by(*later):
            fitted = StandardisedGP(model, *train_on)
        describe_fit(model)
        prediction = fitted.predict(samples.x_test)

    # Files come first, because a closed pipe ends the command.
    if plot:
        from ketwise.cli._gp.plot import save_predictions

        # Observations scatter by their noise too, so bars drawn beside them must include it.
        with_noise = include_noise or not predict
        save_predictions(plot, samples.targets, prediction, samples.y_test, with_noise=with_noise)
    if out or predict:
        report.predictions(samples, prediction, out, include_noise, sampled=bool(run.shots))
    if not predict:
        report.scores(samples, prediction, tuned=options.tune)
