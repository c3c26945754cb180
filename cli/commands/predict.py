"""`ketwise predict`: new rows or images, by a model that `--save` wrote."""

from pathlib import Path
from typing import Annotated

from ketwise.cli._gp.options import Overrides
from ketwise.cli._shell.options import NoiseOption, OutOption, Running, argument, option
from ketwise.cli._shell.outputs import backend_files, check_outputs
from ketwise.cli.reading.options import Hints
from ketwise.core import InputError


def command(
    *,
    saved: Annotated[Path, argument("A file from `gp --save` or `classify --save`.", "MODEL")],
    file: Annotated[
        Path, argument("A table, an image, a folder of images or an IDX file to predict.", "FILE")
    ],
    out: OutOption = None,
    plot: Annotated[
        Path | None, option("Draw the predictions, or the weights: PNG, SVG or PDF.", "FILE")
    ] = None,
    include_noise: NoiseOption = False,
    running: Running,
    overrides: Overrides,
    hints: Hints,
) -> None:
    """Predict with a saved model.

    The output is that of `--predict`, and the backend may be another than in training.

    It neither searches nor trains again. For a GP, `--neighbors`, `--tol`, `--precondition` and
    `--readout` replace the saved settings.
    """
    from ketwise.cli._classify import report as labels
    from ketwise.cli._classify.trained import GaussianProcess
    from ketwise.cli._gp import report
    from ketwise.cli._gp.curve import measure_curves
    from ketwise.cli._gp.priors import warn_if_neighbors_take_long
    from ketwise.cli._gp.trained import Regression
    from ketwise.cli._running.run import Run
    from ketwise.cli._samples.images import read_image_queries
    from ketwise.cli._samples.queries import read_queries
    from ketwise.cli._samples.samples import noun
    from ketwise.cli._saving.file import load_model
    from ketwise.cli.reading.fitted import Reading
    from ketwise.cli.reading.images.sources import require_kind

    check_outputs([saved, file, *backend_files(running.backend)], out, plot)
    model = load_model(saved)
    reading = model.reading
    in_vain = {
        "include_noise": None if isinstance(model, Regression) else include_noise or None,
        "plot": plot if isinstance(model, GaussianProcess) else None,
        **({} if isinstance(model, Regression | GaussianProcess) else vars(overrides)),
        **({} if isinstance(reading, Reading) else vars(hints)),
    }
    if name := next((name for name, given in in_vain.items() if given is not None), None):
        raise InputError(
            f"--{name.replace('_', '-')} does not apply to {saved}, which is a {model.kind} for "
            f"{noun(reading)}s. Leave it out."
        )
    require_kind(file, saved, images=not isinstance(reading, Reading))

    run = Run(running)
    if isinstance(reading, Reading):
        queries = read_queries(reading, file, hints, model.copies)
    else:
        queries = read_image_queries(reading, file, model.copies, [out, plot])
    if isinstance(model, Regression | GaussianProcess):
        model = model.model_copy(update={"solver": model.solver.changed_by(overrides)})
        if model.solver.neighbors:
            warn_if_neighbors_take_long(len(model.x), len(queries.x), noun(reading))

    if isinstance(model, Regression):
        with run.circuits():
            prediction = model.predict(queries.x, run)
            curves = measure_curves(model, queries.x, run) if plot else []
        if plot:
            from ketwise.cli._gp.plot import save_predictions

            save_predictions(plot, model, queries, prediction, curves, include_noise=include_noise)
        targets, sampled = model.reading.targets, bool(run.shots)
        report.predictions(
            targets, queries, prediction, out, with_noise=include_noise, sampled=sampled
        )
        return
    with run.circuits():
        figures = model.predict(queries.x, run)
    if plot:
        from ketwise.cli._classify.plot import save_classification

        save_classification(plot, model, None)
    labels.predictions(model, queries, figures, out)
