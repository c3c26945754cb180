"""The options that choose a file's columns and rows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from ketwise.cli._shell.options import SeedOption, model_option, reading_option
from ketwise.cli.reading.options import Hints

MAX_TRAINING_ROWS = 2048
# Every model copies the rows that it is given at least this often.
FEWEST_COPIES = 2


@dataclass(frozen=True, kw_only=True)
class Selection:
    """How to read the files, which of their columns and rows to use, and what the model allows."""

    max_rows: Annotated[
        int | None, model_option("Train on a random N rows at most.", "N", min=2)
    ] = None
    seed: SeedOption = None
    ignore: Annotated[
        list[str] | None, reading_option("Leave a column out. Repeatable.", "COLUMN")
    ] = None
    categorical: Annotated[
        list[str] | None,
        reading_option("Read a column as categories, whatever it holds. Repeatable.", "COLUMN"),
    ] = None
    hints: Hints
    classes: Sequence[str] = ()
    saving: bool = False
    keeps_spacing: bool = False  # whether the training rows must stay evenly spaced
    row_limit: int | None = MAX_TRAINING_ROWS
    copies: int = FEWEST_COPIES
