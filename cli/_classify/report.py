"""What `ketwise classify` prints: a table in a terminal, CSV in a pipe or a file."""

from pathlib import Path

import numpy as np

from ketwise.cli._samples.samples import Samples
from ketwise.cli._shell import terminal
from ketwise.cli._shell.outputs import print_rows
from ketwise.core.checks import Array

_MOST_CLASSES_SHOWN = 12


def predictions(samples: Samples, figure: str, figures: Array, out: Path | None) -> None:
    columns = {"label": [samples.classes[index] for index in figures.argmax(axis=1)]}
    for name, column in zip(samples.classes, figures.T, strict=True):
        columns[f"{figure}_{name}"] = column.tolist()
    if samples.y_test is not None:
        columns["observed"] = [samples.classes[index] for index in samples.y_test]
    samples.give_predictions(columns, out)


def confusion(samples: Samples, figures: Array) -> Array | None:
    """Held-out rows, if any, counted by observed class (rows) and predicted class (columns)."""
    if samples.y_test is None:
        return None
    counts = np.zeros((len(samples.classes),) * 2, dtype=np.intp)
    np.add.at(counts, (samples.y_test, figures.argmax(axis=1)), 1)
    return counts


def scores(samples: Samples, counts: Array, model: str) -> None:
    """Held-out accuracy, beside that of always predicting the commonest training class."""
    total, majority = int(counts.sum()), np.bincount(samples.y_train).argmax()
    right = {model: int(counts.trace()), "majority class": int(counts[majority].sum())}
    samples.note_split()
    print_rows(
        ["model", "accuracy", "right", "rows"],
        [[name, number / total, number, total] for name, number in right.items()],
    )
    if len(counts) > _MOST_CLASSES_SHOWN:
        terminal.note(f"With {len(counts)} classes, only --plot shows the confusion matrix.")
        return
    terminal.note(
        f"Held-out {samples.noun}s by observed class (down) and predicted class (across):"
    )
    terminal.show_table(
        ["", *samples.classes],
        [[name, *row] for name, row in zip(samples.classes, counts.tolist(), strict=True)],
        # A pipe must carry one table to be CSV.
        as_note=terminal.is_piped(),
    )
