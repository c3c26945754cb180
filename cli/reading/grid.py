"""The one reader: delimited text or a workbook becomes rows of trimmed text cells."""

import csv
import io
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ketwise.cli.reading.files import signature
from ketwise.cli.reading.limits import MAX_LINE_CHARACTERS, check_size
from ketwise.cli.reading.options import DecimalMark, Hints
from ketwise.cli.reading.workbooks import workbook_rows
from ketwise.core import InputError
from ketwise.core.files import read_text, require_memory_to_read

# In order of preference: where a comma splits lines as evenly as another, it is a decimal mark.
_SEPARATORS = "\t;|,"
_NO_SEPARATOR = ";"  # for one column, whose cells may hold commas and spaces
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 2**21
_WEIGHED_LINES = 100
_WEIGHED_CHARACTERS = 2**14
BYTES_PER_ROW = 150
_ZIP = b"PK\x03\x04"
_FOREIGN_FORMATS = {b"\xd0\xcf\x11\xe0": "an old or encrypted Excel", b"PAR1": "a Parquet"}


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass(frozen=True)
class Grid:
    """A file's rows, without the empty ones. A workbook has no separator."""

    path: Path
    rows: list[Row]
    separator: str | None
    hints: Hints


def read_grid(
    path: Path, hints: Hints, is_one_column: Callable[[Sequence[str]], bool] | None = None
) -> Grid:
    """`is_one_column` may tell from a text's first lines that they are not to be split."""
    start = signature(path)
    if kind := _FOREIGN_FORMATS.get(start[:4]):
        raise InputError(f"{path} is {kind} file. Save it as CSV or xlsx.")
    if start.startswith(_ZIP):
        return Grid(path, _collect(path, workbook_rows(path, hints.sheet)), None, hints)
    text = read_text(path)
    whole = is_one_column and is_one_column([line.strip() for line in _first_lines(text)])
    return split_text(path, text, hints, separator=_NO_SEPARATOR if whole else None)


def is_binary_table(start: bytes) -> bool:
    return start.startswith((_ZIP, *_FOREIGN_FORMATS))


def split_text(
    path: Path, text: str, hints: Hints, more_per_cell: int = 0, separator: str | None = None
) -> Grid:
    """`more_per_cell` is the bytes that the caller will need for each cell, beside its text."""
    check_size(path, rows=text.count("\n"))
    if "```" in text:
        text = re.sub(r"(?m)^```.*$", "", text)
    if declared := re.match(r'(?i)"?sep=([^\n"])"?\n', text):
        separator, text = declared[1], text[declared.end() - 1 :]
    separator = separator or _find_separator(text[:_SAMPLE_CHARACTERS], hints)
    check_size(path, cells=0 if separator == " " else text.count(separator))
    require_memory_to_read(path, _bytes_as_cells(text, separator, more_per_cell))
    return Grid(path, _collect(path, _text_rows(path, text, separator)), separator, hints)


def split_lines(path: Path, text: str) -> Iterator[str]:
    """One line at a time, with its end: a copy of them all can take many times the text's size."""
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        if end - start > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{path} has a line of over {MAX_LINE_CHARACTERS:,} characters. Put each row on "
                "a line of its own."
            )
        yield text[start:end]
        start = end


def _first_lines(text: str) -> list[str]:
    return list(islice(filter(str.strip, io.StringIO(text[:_SAMPLE_CHARACTERS])), _SAMPLE_LINES))


def _find_separator(text: str, hints: Hints) -> str:
    """The separator that splits the most lines into equally many cells; failing that, spaces."""
    sample = _first_lines(text)
    sample = [line.strip(" \n") for line in sample if not line.startswith("#")] or sample

    def even_lines(separator: str) -> int:
        if separator == "," and hints.decimal is DecimalMark.COMMA and '"' not in text:
            return 0
        try:
            rows = csv.reader(sample, delimiter=separator, skipinitialspace=True)
            return max(Counter(len(row) for row in rows if len(row) > 1).values(), default=0)
        except csv.Error:  # a long line that this separator does not split
            return 0

    best = max(_SEPARATORS, key=even_lines)
    if even_lines(best) and 3 * even_lines(best) >= len(sample):
        return best
    if 2 * even_lines(" ") > len(sample):
        return " "
    return best if even_lines(best) else _NO_SEPARATOR


def _bytes_as_cells(text: str, separator: str, more_per_cell: int) -> float:
    """The memory that the rows will take, judged by lines from all over the text."""
    step, total = len(text) // _WEIGHED_LINES + 1, 0.0
    for place in range(step // 2, len(text), step):
        earliest = max(0, place - _WEIGHED_CHARACTERS)
        start = text.rfind("\n", earliest, place) + 1 or earliest
        line = text[start : place + _WEIGHED_CHARACTERS].partition("\n")[0]
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        if any(cells := [cell.strip() for cell in cells]):
            size = BYTES_PER_ROW + sum(_bytes_as_cell(cell) + more_per_cell for cell in cells)
            total += size * step / (len(line) + 1)
    return total


def _bytes_as_cell(cell: str) -> int:
    """A pointer and, unless Python shares it, a string in a block of a multiple of 16 bytes."""
    return 8 + (len(cell) > 1) * -(-sys.getsizeof(cell) // 16) * 16


def _text_rows(path: Path, text: str, separator: str) -> Iterator[Row]:
    # Strict parsing catches a quote left open, but would also refuse a space after a closed one.
    text = re.sub(rf'" +(?={re.escape(separator)}|$)', '"', text, flags=re.MULTILINE)
    lines = (line.strip() + "\n" if separator == " " else line for line in split_lines(path, text))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for cells in reader:
            yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: {error}. Check the quotation marks and separators."
        ) from error


def _collect(path: Path, rows: Iterable[tuple[int, list[str]]]) -> list[Row]:
    kept, size = [], 0
    for line, cells in rows:
        size += len(cells)
        check_size(path, rows=line, columns=len(cells), cells=size)
        cells = [unicodedata.normalize("NFC", cell).strip() for cell in cells]
        if any(cells):
            kept.append(Row(line, cells))
    if not kept:
        raise InputError(f"{path} is empty. Check the export that made it.")
    return kept
