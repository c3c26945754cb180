"""What `ketwise classify` prints: a table in a terminal, CSV in a pipe or a file."""

from pathlib import Path

import numpy as np

from ketwise.cli._classify.trained import Classifier
from ketwise.cli._samples.samples import Queries, Samples, noun
from ketwise.cli._shell import terminal
from ketwise.cli._shell.outputs import print_rows
from ketwise.core.checks import Array

_MOST_CLASSES_SHOWN = 12
_NOT_CALIBRATED = "The probabilities are not calibrated."


def predictions(model: Classifier, queries: Queries, figures: Array, out: Path | None) -> None:
    classes = model.reading.classes
    columns = {"label": [classes[index] for index in figures.argmax(axis=1)]}
    for name, column in zip(classes, figures.T, strict=True):
        columns[f"{model.figure}_{name}"] = column.tolist()
    if queries.y is not None:
        columns["observed"] = [classes[index] for index in queries.y]
    queries.give_predictions(columns, out)
    if model.figure == "p" and queries.y is None:
        terminal.note(
            f"{_NOT_CALIBRATED} To see how far off they are, run `classify` without --predict."
        )


def confusion(queries: Queries, figures: Array) -> Array | None:
    """Held-out rows, if any, counted by observed class (rows) and predicted class (columns)."""
    if queries.y is None:
        return None
    counts = np.zeros((figures.shape[1],) * 2, dtype=np.intp)
    np.add.at(counts, (queries.y, figures.argmax(axis=1)), 1)
    return counts


def scores(model: Classifier, samples: Samples, figures: Array, counts: Array, title: str) -> None:
    """Held-out accuracy, beside that of always predicting the commonest training class."""
    total, majority = int(counts.sum()), np.bincount(samples.train.y).argmax()
    right = {title: int(counts.trace()), "majority class": int(counts[majority].sum())}
    classes = model.reading.classes
    samples.note_split()
    print_rows(
        ["model", "accuracy", "right", "rows"],
        [[name, number / total, number, total] for name, number in right.items()],
    )
    if model.figure == "p":
        terminal.note(
            f"{_NOT_CALIBRATED} The mean confidence in a held-out label is "
            f"{figures.max(axis=1).mean():.2f}, and the accuracy is {right[title] / total:.2f}."
        )
    if len(counts) > _MOST_CLASSES_SHOWN:
        terminal.note(f"With {len(counts)} classes, only --plot shows the confusion matrix.")
        return
    terminal.note(
        f"Held-out {noun(model.reading)}s by observed class (down) and predicted class (across):"
    )
    terminal.show_table(
        ["", *classes],
        [[name, *row] for name, row in zip(classes, counts.tolist(), strict=True)],
        # A pipe must carry one table to be CSV.
        as_note=terminal.is_piped(),
    )
