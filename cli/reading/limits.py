"""How large a table may be."""

from pathlib import Path

from ketwise.core import InputError

MAX_ROWS = 1_000_000
MAX_COLUMNS = 100_000
MAX_CELLS = 5_000_000
MAX_LINE_CHARACTERS = 2**23
MAX_UNPACKED_BYTES = 256 * 2**20
LARGEST_VALUE = 1e150  # standardising squares it


def check_size(path: Path, *, rows: int = 0, columns: int = 0, cells: int = 0) -> None:
    for size, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (cells, MAX_CELLS, "cells"),
    ):
        if size > limit:
            raise InputError(f"{path} has over {limit:,} {what}. Save a part of it.")
