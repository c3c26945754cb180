"""What a model learns from and is asked about, and how its answers are given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ketwise.cli._shell import terminal
from ketwise.cli._shell.outputs import print_rows
from ketwise.cli.reading.fitted import Reading
from ketwise.cli.reading.images.pixels import ImageReading
from ketwise.core.checks import Array
from ketwise.core.files import write_atomically
from ketwise.core.text import csv_text


def noun(reading: Reading | ImageReading) -> str:
    return "image" if isinstance(reading, ImageReading) else "row"


@dataclass(frozen=True)
class Examples:
    """Rows to train on, with NaN in their gaps, and their `lines` if they come from a table.

    `y` has a column for each of the reading's targets, or indexes its classes, which all occur.
    """

    reading: Reading | ImageReading
    x: Array
    y: Array
    lines: Sequence[int] = ()


@dataclass(frozen=True)
class Queries:
    """Rows to predict. Their `names` are lines, files or indices, as `named_by` says.

    `y` is known for held-out rows, and for a table of new rows that holds numeric targets too.
    """

    x: Array
    names: Sequence[int | str]
    named_by: str = "line"
    y: Array | None = None
    held_out: bool = False

    def give_predictions(self, columns: Mapping[str, Sequence[object]], out: Path | None) -> None:
        """Save or print predictions, led by their names unless they are CSV for a whole table."""
        if self.held_out or self.named_by != "line" or not (out or terminal.is_piped()):
            columns = {self.named_by: self.names, **columns}
        rows = list(zip(*columns.values(), strict=True))
        if out:
            write_atomically(out, csv_text(list(columns), rows))
            terminal.note(f"Saved {terminal.count(len(rows), 'prediction')} in {out}.")
        else:
            print_rows(list(columns), rows)


@dataclass(frozen=True)
class Samples:
    """`whole` is there if a model is to be saved, and `train` lacks rows that were held out."""

    train: Examples
    test: Queries
    whole: Examples | None = None

    def note_split(self) -> None:
        trained = terminal.count(len(self.train.x), noun(self.train.reading))
        terminal.note(f"Trained on {trained} and scored on {len(self.test.x):,} held out.")
