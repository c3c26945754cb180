"""Where a table begins, and whether its first row names the columns or is data."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from ketwise.cli.reading.dates import is_date
from ketwise.cli.reading.grid import Grid
from ketwise.cli.reading.numbers import is_missing, is_number, parse_number, split_unit
from ketwise.cli.reading.options import DecimalMark, Header

_SEARCHED_ROWS = 50
_COMPARED_CELLS = 20_000
_TEXT = "text"


class Start(NamedTuple):
    """The index of the table's first row in its grid, and what that row is."""

    row: int
    is_header: bool
    in_doubt: bool = False


def name_key(name: str) -> str:
    return " ".join(unicodedata.normalize("NFC", name).casefold().split())


def find_start(grid: Grid, expected: Sequence[str]) -> Start:
    """`expected` are columns that the user named, by their names or by their numbers."""
    named, first = named_row(grid, expected), first_full_row(grid)
    index = first if named is None else named
    if grid.hints.header is Header.YES:
        return Start(index, True)
    if grid.hints.header is Header.NO:
        return Start(first_data_row(grid, first), False)
    width = len(grid.rows[index].cells)
    by_position = bool(expected) and set(expected) <= {str(n + 1) for n in range(width)}
    row = _FirstRow(grid, index)
    if named is not None and not by_position:
        return Start(index, True, not row.clashes and row.has_values)
    is_header, in_doubt = row.judge(by_position, holds_name=named is not None)
    return Start(index if is_header else first_data_row(grid, index), is_header, in_doubt)


def named_row(grid: Grid, names: Sequence[str]) -> int | None:
    """The early row with the most of these names."""
    keys = set(map(name_key, names))
    top = [row.cells for row in grid.rows[:_SEARCHED_ROWS]]
    if all(map(is_number, keys)):
        # Below the first row of numbers, such a name is only a value.
        rest = range(first_full_row(grid), len(top))
        top = top[: next((i + 1 for i in rest if any(map(is_number, top[i]))), None)]
    ranks = [(len(keys.intersection(map(name_key, cells))), _filled(cells)) for cells in top]
    return ranks.index(max(ranks)) if max(ranks)[0] else None


def first_full_row(grid: Grid) -> int:
    """The first row that spans the table, which a title does not."""
    top = [row.cells for row in grid.rows[:_SEARCHED_ROWS]]
    most = max(map(_filled, top))
    # One name may be blank, as pandas and R leave it above the row labels.
    return next(i for i, cells in enumerate(top) if _filled(cells) + (not cells[0]) >= most)


def first_data_row(grid: Grid, full: int) -> int:
    """Rows just above a full row of data are data too, unless they read as titles."""
    while full:
        row = _FirstRow(grid, full - 1)
        is_title = row.clashes or len(grid.rows[full - 1].cells) == 1
        if is_title or not (row.has_values or any(row.recurs)):
            break
        full -= 1
    return full


class _FirstRow:
    """A row's cells, each compared with the column below it.

    A cell clashes if it is of another kind, as text above numbers is. `recurs` tells of each text
    whether it comes again; a new label is one that does not, where others do.
    """

    def __init__(self, grid: Grid, index: int) -> None:
        cells = grid.rows[index].cells
        below = grid.rows[index + 1 :]
        # From all over the table, which may be sorted.
        step = len(below) // max(5, _COMPARED_CELLS // len(cells)) + 1
        self.cells: list[str] = []
        self.recurs: list[bool] = []
        self.clashes = self.has_values = self.has_new_label = False
        self._numbers: list[tuple[str, list[str]]] = []
        for i, cell in enumerate(cells):
            if is_missing(cell):
                continue
            self.cells.append(cell)
            column = [row.cells[i] for row in below[::step] if i < len(row.cells)]
            column = [other for other in column if not is_missing(other)]
            kind, kinds = _kind(cell), Counter(map(_kind, column))
            if kind == _TEXT:
                self.clashes |= 2 * kinds[_TEXT] <= len(column) and bool(column)
                self.recurs.append(any(cell in row.cells[i : i + 1] for row in below))
                self.has_new_label |= not self.recurs[-1] and len(set(column)) < len(column)
            else:
                self.has_values = True
                self.clashes |= bool(column) and not kinds[kind]
                if is_number(cell):
                    self._numbers.append((cell, column))

    def judge(self, by_position: bool, holds_name: bool) -> tuple[bool, bool]:
        """Whether the row is a header, and whether it could well be the other thing."""
        like_data = self.has_values or any(self.recurs)
        outlying = bool(self._numbers) and all(_is_outlying(*number) for number in self._numbers)
        if self.clashes:
            # Data with a faulty cell is refused later, by its line, and not lost as a header.
            faulty = self.has_values and (any(self.recurs) or (by_position and not holds_name))
            like_years = outlying and all(cell.isdigit() for cell, _ in self._numbers)
            return like_years or not faulty, like_data
        if not like_data and not by_position:
            return True, False
        if len(set(self.cells)) < len(self.cells):
            return False, False
        if not self._numbers:
            return self.has_new_label and not by_position, True
        whole = [int(cell) for cell, _ in self._numbers if re.fullmatch(r"\d{1,18}", cell)]
        all_whole = len(whole) == len(self._numbers)
        steps = [second - first for first, second in pairwise(whole)]
        rising = all_whole and bool(steps) and min(steps) > 0
        unlike = outlying or (all_whole and any(_is_unlike(*number) for number in self._numbers))
        if by_position:  # `--target 2` is a name under pandas' header 0,1,2
            is_header = holds_name and (rising or unlike)
        elif self.recurs:  # numbers and text, as in 2019,2020,kind
            values = _values([cell for cell, _ in self._numbers])
            like_names = all_whole or (len(values) > 1 and values == sorted(values))
            is_header = not all(self.recurs) and (outlying or (self.has_new_label and like_names))
        else:  # numbers alone are names only if they count up
            is_header = rising and unlike and len(steps) > 1 and max(steps) == 1
        could_be_names = holds_name or self.has_new_label or outlying or rising
        return is_header, is_header or could_be_names


def _filled(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _kind(cell: str) -> str:
    if is_number(cell):
        return "number"
    if is_date(cell):
        return "date"
    unit = split_unit([cell])[1]
    return f"number in {unit}" if unit else _TEXT


def _values(cells: Sequence[str]) -> list[float]:
    """Under the decimal mark that reads the most of them."""
    readings = ([parse_number(cell, mark) for cell in cells] for mark in DecimalMark)
    return max(([x for x in values if isinstance(x, float)] for values in readings), key=len)


def _is_outlying(cell: str, column: Sequence[str]) -> bool:
    """Further from the column's values than they are from each other."""
    values = _values([cell, *column])
    if len(values) < 3:
        return False
    low, high = min(values[1:]), max(values[1:])
    return not 2 * low - high <= values[0] <= 2 * high - low


def _is_unlike(whole: str, column: Sequence[str]) -> bool:
    fractions = sum(not value.is_integer() for value in _values(column))
    return 2 * fractions > len(column) or _is_outlying(whole, column)
