"""A grid with a header: named columns of text, to be read as numbers or dates."""

import difflib
import math
import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ketwise.cli._shell.terminal import count, note
from ketwise.cli.reading import dates
from ketwise.cli.reading.grid import BYTES_PER_ROW, Grid, Row, read_grid
from ketwise.cli.reading.limits import check_size
from ketwise.cli.reading.numbers import (
    DecimalMarks,
    is_missing,
    is_number,
    parse_number,
    split_unit,
)
from ketwise.cli.reading.options import DateOrder, Hints
from ketwise.core import InputError
from ketwise.core.files import require_memory_to_read

_HEADER_SEARCH_ROWS = 50
_LARGEST_VALUE = 1e150  # standardising squares it
_TOTAL = re.compile(r"(?i)((grand )?totals?|sum|summe|gesamt):?")


@dataclass(frozen=True)
class Table:
    path: Path
    hints: Hints
    names: list[str]
    rows: list[Row]
    marks: DecimalMarks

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
            positions.setdefault(_key(name), []).append(index)
        return positions

    def _position(self, name: str) -> int:
        alike = self._positions.get(_key(name), [])
        matches = [index for index in alike if self.names[index] == name] or alike
        if len(matches) > 1:
            raise InputError(f"{self.path} has {len(matches)} columns named {name!r}. Rename one.")
        if not matches:
            nearest = difflib.get_close_matches(name, self.names, n=1)
            raise InputError(
                f"{self.path} has no column {name!r}. "
                + (f"Did you mean {nearest[0]!r}? " if nearest else "")
                + f"Its columns are {', '.join(self.names[:30])[:500]}."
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
        self, name: str, usual: DateOrder | None = None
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
        return self._checked(name, values, f"a {order or 'valid'} date", ""), order

    def _checked(
        self, name: str, values: Sequence[float | complex | None], expected: str, advice: str
    ) -> NDArray[np.float64]:
        for line, cell, value in zip(self.lines, self.cells(name), values, strict=True):
            if is_missing(cell) or (isinstance(value, float) and abs(value) < _LARGEST_VALUE):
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
    start = _header_index(grid, expected)
    header, *rows = grid.rows[start:]
    if start:
        note(f"{path}: skipped {count(start, 'row')} above the header on line {header.line}.")
    if rows and _TOTAL.fullmatch(next(filter(None, rows[-1].cells))):
        label = next(filter(None, rows[-1].cells))
        if not any(label in row.cells for row in rows[:-1]):
            note(f"{path}: skipped the totals on line {rows.pop().line}.")
    if not rows:
        raise InputError(f"{path} has no rows of data below its header on line {header.line}.")
    occupied = sum("".join(row.cells).count("\n") + 1 for row in [header, *rows[:-1]])
    if (empty := rows[-1].line - header.line - occupied) > 0:
        note(f"{path}: skipped {count(empty, 'empty row')}.")

    width = len(header.cells)
    last_named = max(index for index, cell in enumerate(header.cells) if cell)
    for line, cells in rows:
        # Workbooks leave out a row's empty tail; in text, a short row has lost a separator.
        if any(cells[width:]) or (grid.separator and len(cells) <= last_named):
            raise InputError(
                f"{path}, line {line} has {count(len(cells), 'cell')}, but the header on line "
                f"{header.line} has {width}. Mend the row, and quote cells that hold the separator."
            )
    used = sorted({i for row in (header, *rows) for i, cell in enumerate(row.cells) if cell})
    check_size(path, cells=len(rows) * len(used))
    require_memory_to_read(path, len(rows) * (BYTES_PER_ROW + 8 * len(used)))
    names = [" ".join(header.cells[index].split()) or f"unnamed {index + 1}" for index in used]
    rows = [Row(line, [cells[i] if i < len(cells) else "" for i in used]) for line, cells in rows]
    return Table(path, hints, names, rows, DecimalMarks(grid))


def _key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def _header_index(grid: Grid, expected: Sequence[str]) -> int:
    """The early row with the most expected names; with none, the first that spans the table."""
    top = [row.cells for row in grid.rows[:_HEADER_SEARCH_ROWS]]
    keys = set(map(_key, expected))
    filled = [sum(map(bool, cells)) for cells in top]
    found = [len(keys.intersection(map(_key, cells))) for cells in top]
    if any(found):
        return max(range(len(top)), key=lambda index: (found[index], filled[index]))
    # One name may be blank, as pandas and R leave it above the row labels.
    first = next(i for i, cells in enumerate(top) if filled[i] + (not cells[0]) >= max(filled))
    if all(map(is_number, filter(None, top[first]))):
        raise InputError(f"{grid.path} has no header. Add a first row that names the columns.")
    return first
