"""Matrices and vectors from text, workbooks, npy and Matrix Market files."""

import io
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ketwise.cli._shell.terminal import count, note
from ketwise.cli.reading.files import decoding, signature
from ketwise.cli.reading.grid import Grid, Row, is_binary_table, read_grid, split_lines, split_text
from ketwise.cli.reading.limits import check_size
from ketwise.cli.reading.numbers import DecimalMarks, is_number, parse_number
from ketwise.cli.reading.options import Hints
from ketwise.core import InputError, KetwiseError
from ketwise.core.files import read_text, require_memory_to_read

MAX_SIDE = 4096

# A Python number, and its place in each of the lists that lead from the grid to the array.
_BYTES_PER_PARSED_CELL = 64
_BYTES_PER_MARKET_LINE = 220
_COPIES_OF_MARKET_TEXT = 3


def read_matrix(path: Path, hints: Hints) -> NDArray[Any]:
    """A two-dimensional array of finite numbers, real unless an entry is complex."""
    start = signature(path)
    if start.startswith(b"\x93NUMPY"):
        matrix = _from_npy(path)
    elif is_binary_table(start):
        matrix = _from_grid(read_grid(path, hints))
    elif re.match(r"(?i)\s*%%matrixmarket", text := read_text(path)):
        matrix = _from_matrix_market(path, text)
    else:
        matrix = _from_grid(split_text(path, text, hints, _BYTES_PER_PARSED_CELL))
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0] + 1
        raise InputError(f"{path}: row {row}, column {column} is NaN or infinite. Correct it.")
    return matrix if matrix.imag.any() else matrix.real


def read_vector(path: Path, hints: Hints) -> NDArray[Any]:
    matrix = read_matrix(path, hints)
    if 1 not in matrix.shape:
        raise InputError(
            f"{path} has {matrix.shape[0]} rows and {matrix.shape[1]} columns, but a vector is one "
            "row or one column. If its commas are decimal marks, pass --decimal comma."
        )
    return matrix.ravel()


def _check_shape(path: Path, shape: tuple[int, ...], bytes_per_entry: int) -> None:
    if len(shape) > 2 or not all(0 < side <= MAX_SIDE for side in shape):
        raise InputError(
            f"{path} holds an array of shape {shape}. Give a matrix or a vector with 1 to "
            f"{MAX_SIDE:,} rows and columns."
        )
    require_memory_to_read(path, bytes_per_entry * math.prod(shape))


def _from_npy(path: Path) -> NDArray[Any]:
    with decoding(path, "an npy file of numbers", "Save it again."):
        with path.open("rb") as file:
            old = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, _, dtype = read_header(file)
        if dtype.kind not in "biufc":
            raise InputError(f"{path} holds {dtype} values. Save an array of numbers.")
        double = np.dtype(complex if dtype.kind == "c" else float)
        _check_shape(path, shape, dtype.itemsize + double.itemsize)
        array = np.load(path, allow_pickle=False)
    return np.array(array, dtype=double, ndmin=2)


def _from_matrix_market(path: Path, text: str) -> NDArray[Any]:
    from scipy.io import mminfo, mmread
    from scipy.sparse import coo_array

    check_size(path, rows=(length := text.count("\n")))
    needed = _COPIES_OF_MARKET_TEXT * len(text) + _BYTES_PER_MARKET_LINE * length
    require_memory_to_read(path, needed)
    filled = filter(str.strip, split_lines(path, text))
    banner = next(filled)
    words = banner.lower().replace("integer", "real").split()[1:]
    # An entry has at most four numbers, so a fifth piece is enough to refuse it.
    lines = [line.split(maxsplit=4) for line in filled if line.lstrip()[0] != "%"]
    content = "\n".join(map(" ".join, [["%%MatrixMarket", *words], *lines, []])).encode()
    try:
        rows, columns, entries, layout, field, _ = mminfo(io.BytesIO(content))
        _check_shape(path, (rows, columns), np.dtype(complex).itemsize)
        if layout == "coordinate" and entries != len(lines) - 1:
            raise ValueError(f"it announces {entries} entries and has {len(lines) - 1}")
        # SciPy reads as much of a line as it understands, so "1,5" would pass for 1.
        width = 2 * (layout == "coordinate") + {"pattern": 0, "complex": 2}.get(field, 1)
        for line in lines[1:]:
            if len([float(word) for word in line]) != width:
                raise ValueError(f"the entry {' '.join(line)!r} should have {width} numbers")
        return np.asarray(coo_array(mmread(io.BytesIO(content))).toarray())
    except KetwiseError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{path} is not a valid Matrix Market file: {error}") from error


def _from_grid(grid: Grid) -> NDArray[Any]:
    rows = _without_labels(grid)
    width = len(rows[0].cells)
    _check_shape(grid.path, (len(rows), width), _BYTES_PER_PARSED_CELL)
    for line, cells in rows:
        if len(cells) != width:
            raise InputError(
                f"{grid.path}, line {line} has {count(len(cells), 'value')}, but line "
                f"{rows[0].line} has {width}. Give every row the same number, zeros included. "
                "If commas are decimal marks here, pass --decimal comma."
            )
    cells = [cell for row in rows for cell in row.cells]
    lines = [row.line for row in rows for _ in row.cells]
    mark = DecimalMarks(grid).of(cells, lines)
    values = [parse_number(cell, mark) for cell in cells]
    if None in values:
        index = values.index(None)
        raise InputError(
            f"{grid.path}, line {lines[index]}: {cells[index][:60]!r} is not a number with a "
            f"decimal {mark}. Write every entry as a number, such as 0, -1 or 2+3j."
        )
    return np.array(values).reshape(len(rows), width)


def _without_labels(grid: Grid) -> list[Row]:
    """The block of numbers, without comments, titles, column names, row labels or empty edges."""
    rows = [row for row in grid.rows if not re.match(r"#(?![A-Z/0]+[!?]?$)|#$|%", row.cells[0])]
    start = next((i for i, row in enumerate(rows) if any(map(is_number, row.cells))), None)
    if start is None:
        raise InputError(f"{grid.path} holds no numbers. Give one row of the matrix on each line.")
    # pandas numbers the columns 0, 1, 2, ... and leaves the corner above its row labels blank.
    first = rows[start].cells
    if rows[start + 1 :] and first == ["", *map(str, range(len(first) - 1))]:
        start += 1
    if start:
        note(f"{grid.path}: skipped {count(start, 'row')} of text above line {rows[start].line}.")
    header, rows = rows[start - 1].cells if start else [], rows[start:]
    labels = [row.cells[0] for row in rows]
    blank_corner = header[1:] and not header[0]
    if blank_corner or not any(map(is_number, labels)):
        if any(labels):
            note(f"{grid.path}: skipped the row labels in the first column.")
        rows = [Row(line, cells[1:]) for line, cells in rows]
    width = max((i + 1 for row in rows for i, cell in enumerate(row.cells) if cell), default=0)
    return [Row(line, cells[:width]) for line, cells in rows]
