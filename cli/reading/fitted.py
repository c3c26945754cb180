"""What training settled about a table's columns, and how a new file's columns are found by it."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ketwise.cli._shell.terminal import count, listed, note
from ketwise.cli.reading.features import Feature, Number, column_names
from ketwise.cli.reading.grid import Grid, read_grid
from ketwise.cli.reading.header import Start, first_data_row, first_full_row, name_key, named_row
from ketwise.cli.reading.numbers import is_missing, is_number
from ketwise.cli.reading.options import DecimalMark, Header, Hints
from ketwise.cli.reading.tables import Table, build_table, filled_span
from ketwise.core import InputError
from ketwise.core.config import Model


class Reading(Model):
    """All that it takes to read new rows as the training table was read. It survives JSON.

    `columns` are all of that table's, in order. `targets` are the predicted ones, and `classes`
    are a classifier's labels.
    """

    kind: Literal["table"] = "table"
    header: bool
    columns: tuple[str, ...]
    decimal: DecimalMark | None
    features: tuple[Annotated[Feature, Field(discriminator="kind")], ...] = Field(min_length=1)
    targets: tuple[str, ...] = Field(min_length=1)
    classes: tuple[str, ...] = ()

    @property
    def feature_names(self) -> list[str]:
        return [feature.name for feature in self.features]

    @property
    def width(self) -> int:
        """The number of values in an encoded row."""
        return len(column_names(self.features))

    @model_validator(mode="after")
    def _uses_its_columns(self) -> Self:
        used = [*self.feature_names, *self.targets]
        if len(set(used).intersection(self.columns)) < len(used):
            raise ValueError("Each feature and each target must be a different one of the columns")
        return self


def matching_table(reading: Reading, path: Path, hints: Hints) -> Table:
    """A new file under the training table's names: by name if both have a header, or by place."""
    grid = read_grid(path, hints, lambda lines: _is_one_column(reading, lines))
    named = named_row(grid, reading.feature_names) if reading.header else None
    if hints.header is not Header.NO and named is not None and _names_columns(reading, grid, named):
        return build_table(grid, Start(named, True), decimal=reading.decimal)

    first = first_full_row(grid)
    names = _names_by_place(reading, grid, first)
    if hints.header:
        is_header = hints.header is Header.YES
    else:
        is_header = _is_header(reading, names, grid.rows[first].cells)
    if is_header and reading.header:
        return build_table(grid, Start(first, True), decimal=reading.decimal)
    if not names:
        raise InputError(
            f"{path} has {count(len(filled_span(grid.rows[first:])), 'column')}, which must be "
            f"matched by place, as {'it' if reading.header else 'the training table'} has no "
            f"header. Give the training table's {len(reading.columns)} in their order, with or "
            f"without {listed([repr(name) for name in reading.targets], 5)}."
        )
    numbered = reading.header and any(map(is_number, reading.feature_names))
    numbered |= _numbers_columns(grid.rows[first].cells)
    in_doubt = not hints.header and (is_header or numbered)
    start = Start(first if is_header else first_data_row(grid, first), is_header, in_doubt)
    table = build_table(grid, start, names, reading.decimal)
    note(f"{path}: its columns are taken to be the training table's {listed(table.names, 12)}.")
    return table


def _names_columns(reading: Reading, grid: Grid, index: int) -> bool:
    """Names that are numbers turn up in data too, so it takes all of them to make a header."""
    keys = set(map(name_key, reading.feature_names))
    found = keys.intersection(map(name_key, grid.rows[index].cells))
    return found == keys or not all(map(is_number, found))


def _names_by_place(reading: Reading, grid: Grid, first: int) -> list[str]:
    """A name for each cell of a row, or none if the file has no width that the reading knows."""
    inputs = [name for name in reading.columns if name not in reading.targets]
    for span in filled_span(grid.rows[first:]), range(len(grid.rows[first].cells)):
        for names in reading.columns, inputs, reading.feature_names:
            if len(names) == len(span):
                return [""] * span.start + list(names)
    return []


def _is_header(reading: Reading, names: Sequence[str], cells: Sequence[str]) -> bool:
    if not names:
        return not any(feature.fits(cell) for feature in reading.features for cell in cells)
    row = {name: cell for name, cell in zip(names, cells, strict=False) if not is_missing(cell)}
    fitting = [
        feature.fits(row[feature.name]) for feature in reading.features if feature.name in row
    ]
    return bool(fitting) and not any(fitting)


def _numbers_columns(cells: Sequence[str]) -> bool:
    """Whether the cells are 0, 1, 2, ... or 1, 2, 3, ..., as programs name columns."""
    numbers = list(map(str, range(len(cells) + 1)))
    return len(cells) > 1 and list(cells) in (numbers[:-1], numbers[1:])


def _is_one_column(reading: Reading, lines: Sequence[str]) -> bool:
    """Whether each line is one value, such as `Mar 2021` or `1,5`, that must not be split."""
    feature, *others = reading.features
    plain = isinstance(feature, Number) and not feature.unit
    if others or (plain and reading.decimal is not DecimalMark.COMMA):
        return False
    keys = list(map(name_key, lines))
    start = keys.index(name) + 1 if (name := name_key(feature.name)) in keys else 0
    return all(feature.fits(line) or is_missing(line) for line in lines[start:])
