"""Numbers as people write them: either decimal mark, grouped thousands, any minus sign."""

import re
from collections.abc import Iterable, Sequence
from functools import cached_property

from ketwise.cli._shell.terminal import note
from ketwise.cli.reading.dates import is_date
from ketwise.cli.reading.grid import Grid
from ketwise.cli.reading.options import DecimalMark
from ketwise.core import InputError

_MISSING = {"", "-", "--", "?", ".", "na", "n/a", "nan", "null", "none", "<na>", "\u2013", "\u2014"}
_MISSING |= {"#n/a", "#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}
_TYPOGRAPHY = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019\uff0e\uff0d", "--   '.-")
_UNSIGNED = r"(?:(?:[1-9]\d{0,2}(?:[G ']\d{3})+|\d+)(?:D\d*)?|D\d+)(?:[eE][+-]?\d+)?"
_MARKS = {DecimalMark.POINT: (".", ","), DecimalMark.COMMA: (",", ".")}
_REAL = {
    mark: re.compile("[+-]?" + _UNSIGNED.replace("G", group).replace("D", re.escape(decimal)))
    for mark, (decimal, group) in _MARKS.items()
}
_ACCOUNTING = re.compile(r"\((\d[^()]*)\)|(\d.*)-")
_WITH_UNIT = re.compile(r"([$€£¥]?) ?(.*\d) ?((?:[^\W\d]|[%°$€£¥/])*)")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_number(cell: str) -> bool:
    return any(parse_number(cell, mark) is not None for mark in DecimalMark)


def parse_number(cell: str, mark: DecimalMark) -> float | complex | None:
    """The cell's value under this decimal mark, or None if it is then no number."""
    text = cell if cell.isascii() else cell.translate(_TYPOGRAPHY)
    decimal, group = _MARKS[mark]
    if text.rstrip(")").endswith(("i", "j")):
        if group in text or not any(map(str.isdigit, text)):
            return None
        try:
            return complex(re.sub(r" *([+-]) *", r"\1", text).replace("i", "j").replace(",", "."))
        except ValueError:
            return None
    if negative := _ACCOUNTING.fullmatch(text):
        text = "-" + (negative[1] or negative[2])
    if not _REAL[mark].fullmatch(text):
        return None
    return float(text.replace(group, "").replace(" ", "").replace("'", "").replace(decimal, "."))


def split_unit(cells: Sequence[str]) -> tuple[list[str], str]:
    """Take off a unit or currency sign that every number of a column carries."""
    bare, units = [], set()
    for cell in cells:
        if is_missing(cell):
            bare.append(cell)
        elif len(cell) < 50 and (match := _WITH_UNIT.fullmatch(cell)) and is_number(match[2]):
            bare.append(match[2])
            units.add(match[1] + match[3])
        else:
            return list(cells), ""
    return (bare, units.pop()) if len(units) == 1 else (list(cells), "")


class DecimalMarks:
    """Tells a column's decimal mark from its own cells, then from the rest of its file.

    `usual` is the training table's mark, which settles what a file to predict leaves open.
    """

    def __init__(self, grid: Grid, usual: DecimalMark | None = None) -> None:
        self._grid = grid
        self._usual = usual

    def of_file(self) -> DecimalMark | None:
        """The mark of the whole file, if it has one."""
        marks = self._in_file or [DecimalMark.POINT] * (self._grid.separator == ",")
        return self._grid.hints.decimal or (marks[0] if len(marks) == 1 else None)

    def of(self, cells: Sequence[str], lines: Sequence[int]) -> DecimalMark:
        if self._grid.hints.decimal:
            return self._grid.hints.decimal
        if proven := _proven_marks(cells):
            return proven[0]
        for line, cell in zip(lines, cells, strict=True):
            if not _has_mark(cell) or not is_number(cell):
                continue
            if "." in cell and self._grid.separator == ",":
                return DecimalMark.POINT
            if len(self._in_file) == 1:
                return self._in_file[0]
            is_open = "," in cell or self._grid.separator == ";"
            if self._usual and (is_open or self._usual is DecimalMark.COMMA):
                note(
                    f"{self._grid.path}, line {line}: {cell!r} is read with a decimal "
                    f"{self._usual}, as in training; --decimal says otherwise."
                )
                return self._usual
            if is_open:
                raise InputError(
                    f"{self._grid.path}, line {line}: {cell!r} could be a decimal or thousands. "
                    "Pass --decimal point or --decimal comma."
                )
        return DecimalMark.POINT

    @cached_property
    def _in_file(self) -> list[DecimalMark]:
        cells = (cell for row in self._grid.rows for cell in row.cells)
        # The point in the month 03.2021 is no decimal mark.
        return _proven_marks(cell for cell in cells if cell[2:3] != "." or not is_date(cell))


def _has_mark(cell: str) -> bool:
    return "." in cell or "," in cell


def _proven_marks(cells: Iterable[str]) -> list[DecimalMark]:
    """The marks that some cell can only be read with, in order of appearance."""
    proven: dict[DecimalMark, None] = {}
    for cell in filter(_has_mark, cells):
        fitting = [mark for mark in _MARKS if parse_number(cell, mark) is not None]
        if len(fitting) == 1:
            proven[fitting[0]] = None
    return list(proven)
