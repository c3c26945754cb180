"""A grid as named columns of text, to be read as numbers or dates."""

import difflib
import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ketwise.cli._shell.terminal import count, note
from ketwise.cli.reading import dates
from ketwise.cli.reading.grid import BYTES_PER_ROW, Grid, Row, read_grid
from ketwise.cli.reading.header import Start, find_start, name_key
from ketwise.cli.reading.limits import LARGEST_VALUE, check_size
from ketwise.cli.reading.numbers import DecimalMarks, is_missing, parse_number, split_unit
from ketwise.cli.reading.options import DateOrder, DecimalMark, Hints
from ketwise.core import InputError
from ketwise.core.files import require_memory_to_read

_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt):?")


@dataclass(frozen=True)
class Table:
    path: Path
    hints: Hints
    names: list[str]
    rows: list[Row]
    marks: DecimalMarks
    has_header: bool

    @property
    def lines(self) -> list[int]:
        return [row.line for row in self.rows]

    def take(self, indices: Iterable[int]) -> "Table":
        return replace(self, rows=[self.rows[index] for index in indices])

    def find(self, name: str) -> str:
        """The column's name as the file spells it."""
        return self.names[self._position(name)]

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        positions: dict[str, list[int]] = {}
        for index, name in enumerate(self.names):
            positions.setdefault(name_key(name), []).append(index)
        return positions

    def _position(self, name: str) -> int:
        alike = self._positions.get(name_key(name), [])
        matches = [index for index in alike if self.names[index] == name] or alike
        if len(matches) > 1:
            raise InputError(f"{self.path} has {len(matches)} columns named {name!r}. Rename one.")
        if not matches and not self.has_header:
            raise InputError(
                f"{self.path} has no column {name!r}: it is read with no header, so its columns "
                f"are named 1 to {len(self.names)}. Give a number, or pass --header yes."
            )
        if not matches:
            nearest = difflib.get_close_matches(name, self.names, n=1)
            raise InputError(
                f"{self.path} has no column {name!r}. "
                + (f"Did you mean {nearest[0]!r}? " if nearest else "")
                + f"Its columns are {', '.join(self.names[:30])[:500]}."
                + " If that row is data, pass --header no." * name.isdigit()
            )
        return matches[0]

    def cells(self, name: str) -> list[str]:
        index = self._position(name)
        return [row.cells[index] for row in self.rows]

    def numbers(self, name: str, advice: str = "") -> tuple[NDArray[np.float64], str]:
        """A column's values, NaN where missing, and the unit that its cells carry."""
        cells, unit = split_unit(self.cells(name))
        mark = self.marks.of(cells, self.lines)
        values = [parse_number(cell, mark) for cell in cells]
        return self._checked(name, values, f"a number with a decimal {mark}", advice), unit

    def days(
        self, name: str, usual: DateOrder | None = None, advice: str = ""
    ) -> tuple[NDArray[np.float64], DateOrder | None]:
        """A column's dates as days, and their order: `usual` where they don't show their own."""
        cells = self.cells(name)
        order = self.hints.dates or dates.proven_order(cells) or usual
        for line, cell in zip(self.lines, cells, strict=True):
            if order is None and dates.needs_order(cell):
                raise InputError(
                    f"{self.path}, line {line}: {cell!r} could begin with the day or the month. "
                    "Pass --dates day-first or --dates month-first."
                )
        values = [dates.parse_date(cell, order) for cell in cells]
        return self._checked(name, values, f"a {order or 'valid'} date", advice), order

    def _checked(
        self, name: str, values: Sequence[float | complex | None], expected: str, advice: str
    ) -> NDArray[np.float64]:
        for line, cell, value in zip(self.lines, self.cells(name), values, strict=True):
            if is_missing(cell) or (isinstance(value, float) and abs(value) < LARGEST_VALUE):
                continue
            problem = "is too large" if isinstance(value, float) else f"is not {expected}"
            raise InputError(
                f"{self.path}, line {line}, column {name!r}: {cell[:60]!r} {problem}. "
                f"Correct the cell or delete the row{advice}."
            )
        return np.array([math.nan if value is None else value for value in values], dtype=float)


def read_table(path: Path, hints: Hints, expected: Sequence[str] = ()) -> Table:
    """Read a table. The names that the caller expects help to tell the header from a title."""
    grid = read_grid(path, hints)
    table = build_table(grid, find_start(grid, expected))
    if not table.has_header:
        note(f"{path}: the columns are named 1 to {len(table.names)}.")
    return table


def build_table(
    grid: Grid, start: Start, names: Sequence[str] = (), decimal: DecimalMark | None = None
) -> Table:
    """`names`, one for each cell of a row, take the place of the header's or of 1, 2, ..."""
    path, first = grid.path, grid.rows[start.row]
    rows = _data_rows(grid, start)
    if not names and start.is_header:
        names = first.cells
    elif not names:
        span = filled_span(rows)
        if grid.separator:  # a longer row is then an error, not a further column
            span = range(span.start, min(span.stop, len(first.cells)))
        names = [""] * span.start + [str(number + 1) for number in range(len(span))]

    width = len(names)
    last_named = max(index for index, name in enumerate(names) if name)
    for line, cells in rows:
        # Workbooks leave out a row's empty tail; in text, a short row has lost a separator.
        if any(cells[width:]) or (grid.separator and len(cells) <= last_named):
            raise InputError(
                f"{path}, line {line} has {count(len(cells), 'cell')}, but the "
                f"{'header on' if start.is_header else 'table from'} line {first.line} has "
                f"{width}. Mend the row, and quote cells that hold the separator."
            )
    every_row = (names, *(row.cells for row in rows))
    used = sorted({i for cells in every_row for i, cell in enumerate(cells) if cell})
    check_size(path, cells=len(rows) * len(used))
    require_memory_to_read(path, len(rows) * (BYTES_PER_ROW + 8 * len(used)))
    names = [" ".join(names[index].split()) or f"unnamed {index + 1}" for index in used]
    rows = [Row(line, [cells[i] if i < len(cells) else "" for i in used]) for line, cells in rows]
    return Table(path, grid.hints, names, rows, DecimalMarks(grid, decimal), start.is_header)


def filled_span(rows: Sequence[Row]) -> range:
    """The columns from the first that holds anything to the last."""
    used = {index for row in rows for index, cell in enumerate(row.cells) if cell}
    return range(min(used), max(used) + 1)


def _data_rows(grid: Grid, start: Start) -> list[Row]:
    """The rows of data, with a note on how the first was taken and on any that are skipped."""
    path, first = grid.path, grid.rows[start.row]
    rows = grid.rows[start.row + start.is_header :]
    if start.row:
        what = "header" if start.is_header else "data"
        note(f"{path}: skipped {count(start.row, 'row')} above the {what} on line {first.line}.")
    if start.in_doubt:
        taken, other = ("the header", "no") if start.is_header else ("data", "yes")
        note(
            f"{path}: line {first.line} could be a header or data, and is taken as {taken}. "
            f"If that is wrong, pass --header {other}."
        )
    elif not start.is_header and not grid.hints.header:
        note(f"{path} has no header: line {first.line} is data. --header yes says otherwise.")
    label = next(filter(None, grid.rows[-1].cells))
    is_total = grid.rows[-1] is not first and _TOTAL.fullmatch(label)
    if is_total and not any(label in row.cells for row in rows[:-1]):
        note(f"{path}: skipped the totals on line {rows.pop().line}.")
    if not rows:
        raise InputError(f"{path} has no rows of data below its header on line {first.line}.")
    above_last = [first] * start.is_header + rows[:-1]
    occupied = sum("".join(row.cells).count("\n") + 1 for row in above_last)
    if (empty := rows[-1].line - first.line - occupied) > 0:
        note(f"{path}: skipped {count(empty, 'empty row')}.")
    return rows
