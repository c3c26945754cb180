"""What a model learns from and is asked about, and how its answers are given."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from ketwise.cli._shell import terminal
from ketwise.cli._shell.outputs import print_rows
from ketwise.cli.reading.fitted import Reading
from ketwise.core.checks import Array
from ketwise.core.files import write_atomically
from ketwise.core.text import csv_text


@dataclass(frozen=True)
class Samples:
    """A y has a column for each of `targets`, or indexes `classes`, which all occur in `y_train`.

    `y_test` is known only for held-out rows. `test_names` are lines, files or indices, as
    `named_by` says. A table has `feature_names` and a `reading`; images have an `image_shape`.
    """

    x_train: Array
    y_train: Array
    x_test: Array
    y_test: Array | None
    test_names: Sequence[int | str]
    named_by: str = "line"
    targets: Sequence[str] = ()
    classes: Sequence[str] = ()
    feature_names: Sequence[str] = ()
    reading: Reading | None = None
    image_shape: tuple[int, int] | None = None

    @property
    def noun(self) -> str:
        return "image" if self.image_shape else "row"

    def give_predictions(self, columns: Mapping[str, Sequence[object]], out: Path | None) -> None:
        """Save or print predictions, led by their names unless they are CSV for a whole table."""
        if self.y_test is not None or self.image_shape or not (out or terminal.is_piped()):
            columns = {self.named_by: self.test_names, **columns}
        rows = list(zip(*columns.values(), strict=True))
        if out:
            write_atomically(out, csv_text(list(columns), rows))
            terminal.note(f"Saved {terminal.count(len(rows), 'prediction')} in {out}.")
        else:
            print_rows(list(columns), rows)

    def note_split(self) -> None:
        trained = terminal.count(len(self.x_train), self.noun)
        terminal.note(f"Trained on {trained} and scored on {len(self.x_test):,} held out.")
