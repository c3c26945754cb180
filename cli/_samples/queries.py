"""The rows to predict, from a new file and the reading that training settled."""

from pathlib import Path

import numpy as np

from ketwise.cli._samples.options import FEWEST_COPIES
from ketwise.cli._samples.samples import Queries
from ketwise.cli._samples.selection import require_table_memory
from ketwise.cli._shell.terminal import note, without_notes
from ketwise.cli.reading.features import encode
from ketwise.cli.reading.fitted import Reading, matching_table
from ketwise.cli.reading.options import Hints
from ketwise.cli.reading.tables import Table
from ketwise.core import InputError
from ketwise.core.checks import Array


def read_queries(
    reading: Reading, path: Path, hints: Hints, copies: int = FEWEST_COPIES
) -> Queries:
    """`hints` are about this file. `copies` is how often the model will copy the rows."""
    table = matching_table(reading, path, hints)
    try:
        used = set(map(table.find, reading.feature_names))
    except InputError as error:
        raise InputError(f"{error} To train without a column, name it in --ignore.") from error
    require_table_memory(path, [len(table.rows)], reading.features, copies)
    x = encode(table, reading.features)
    if unused := [name for name in table.names if name not in used]:
        note(f"{path}: columns not used: {', '.join(unused)}.")
    return Queries(x, table.lines, y=None if reading.classes else _observed(table, reading))


def _observed(table: Table, reading: Reading) -> Array | None:
    """Only a plot shows these, so a file that lacks them is not at fault."""
    try:
        with without_notes():
            return np.column_stack([table.numbers(name)[0] for name in reading.targets])
    except InputError:
        return None
