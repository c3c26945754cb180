"""`ketwise classify`: labels for the rows of a table, or for images."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from ketwise.cli._classify.options import Model, ModelOptions, refuse_inapplicable
from ketwise.cli._samples.options import Selection
from ketwise.cli._shell.options import (
    OutOption,
    Running,
    SaveOption,
    argument,
    option,
    reading_option,
)
from ketwise.cli._shell.outputs import backend_files, check_outputs
from ketwise.core import InputError


def command(
    context: typer.Context,
    *,
    data: Annotated[
        Path,
        argument(
            "A table (CSV, TSV or xlsx), a folder with a subfolder of images for each class, or "
            "MNIST's IDX files: the file of images, or their folder.",
            "DATA",
        ),
    ],
    target: Annotated[
        str | None, option("A table's column of labels. Without it, the last column.", "COLUMN")
    ] = None,
    classes: Annotated[
        list[str] | None, option("Use only these classes, as in `0,1`. Repeatable.", "A,B")
    ] = None,
    predict: Annotated[
        Path | None,
        option(
            "A table, an image, a folder of images or an IDX file to label. Without it, DATA's "
            "test part or a fifth of it is held out and scored.",
            "PATH",
        ),
    ] = None,
    out: OutOption = None,
    plot: Annotated[
        Path | None,
        option(
            "Draw the confusion matrix, the weights and the loss curve: PNG, SVG or PDF.", "FILE"
        ),
    ] = None,
    save: SaveOption = None,
    running: Running,
    options: ModelOptions,
    selection: Selection,
    labels: Annotated[
        Path | None,
        reading_option(
            "The IDX file of labels, if its name does not match that of the images.", "FILE"
        ),
    ] = None,
    pool: Annotated[
        int,
        reading_option(
            "Average each block of N x N pixels: 7 turns 28 x 28 into 4 x 4.", "N", min=1
        ),
    ] = 1,
) -> None:
    """Label the rows of a table, or images.

    The model is a quantum Gaussian process, neuron or perceptron.

    Without `--predict`, it prints the accuracy and the confusion matrix of the held-out rows. With
    it, it prints each row's `label` and a probability for each class, or the perceptron's net
    inputs. The probabilities are not calibrated.
    """
    from ketwise.cli._classify import report
    from ketwise.cli._classify.trainers import new_trainer
    from ketwise.cli._gp.priors import warn_if_neighbors_take_long
    from ketwise.cli._running.run import Run
    from ketwise.cli._running.training import train_again, train_first
    from ketwise.cli._samples.images import load_image_samples
    from ketwise.cli._samples.samples import noun
    from ketwise.cli._samples.tables import load_labelled_samples
    from ketwise.cli._saving.file import save_model
    from ketwise.cli.reading.images.sources import holds_images, require_kind

    images = holds_images(data)
    refuse_inapplicable(context, options.model, data, images)
    if predict:
        require_kind(predict, data, images=images)
    check_outputs([data, predict, labels, *backend_files(running.backend)], out, plot, save)
    if plot and predict and options.model is Model.GP:
        raise InputError(
            "A GP has no weights, so --plot draws only the held-out confusion matrix. "
            "Leave out --predict."
        )

    run, trainer = Run(running), new_trainer(options)
    selection = replace(
        selection,
        classes=classes or [],
        saving=bool(save),
        row_limit=options.gp.row_limit if options.model is Model.GP else None,
        copies=trainer.copies,
    )
    if images:
        samples = load_image_samples(data, predict, selection, labels, pool, [out, plot, save])
    else:
        samples = load_labelled_samples(data, predict, target, selection)
    train, test = samples.train, samples.test
    if options.gp.neighbors:
        sizes = len(train.x), len(test.x)
        warn_if_neighbors_take_long(*sizes, noun(train.reading), tunes=trainer.adaptive)
    with run.circuits(adaptive=trainer.adaptive):
        model = train_first(trainer, samples, run)
        figures = model.predict(test.x, run)
        saved = train_again(trainer, samples.whole, run) if samples.whole else model

    counts = report.confusion(test, figures)
    # Files come first, because a closed pipe ends the command.
    if save:
        save_model(save, saved)
    if plot:
        from ketwise.cli._classify.plot import save_classification

        save_classification(plot, model, counts)
    if out or predict:
        report.predictions(model, test, figures, out)
    if counts is not None:
        report.scores(model, samples, figures, counts, options.model.value)
