"""The stored values of one sheet of an xlsx workbook, as text."""

import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from ketwise.cli.reading.files import decoding
from ketwise.cli.reading.limits import MAX_ROWS, MAX_UNPACKED_BYTES, check_size
from ketwise.core import InputError
from ketwise.core.files import require_memory_to_read


def workbook_rows(path: Path, sheet: str | None) -> Iterator[tuple[int, list[str]]]:
    import openpyxl

    unreadable = decoding(path, "a readable xlsx workbook", "Save it again as xlsx or CSV.")
    with unreadable, path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
        _check_archive(path, zipfile.ZipFile(file))
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # some programs record a wrong size
        filled = [page.title for page in book.worksheets if _is_filled(page)]
        page = book[_choose_sheet(path, filled or book.sheetnames[:1], sheet)]
        for line, values in enumerate(page.values, start=1):
            yield line, [_cell_text(value) for value in values]


def _check_archive(path: Path, archive: zipfile.ZipFile) -> None:
    """Counting tags takes a second, where parsing too many of them would take minutes."""
    if sum(part.file_size for part in archive.filelist) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to over {MAX_UNPACKED_BYTES >> 20} MiB. Save a part of it."
        )
    for part in archive.filelist:
        rows = cells = 0
        with archive.open(part) as file:
            while chunk := file.read(2**22):
                rows += chunk.count(b"<row ") + chunk.count(b"<row>")
                cells += sum(map(chunk.count, (b"<c ", b"<c>", b"<si>")))
                check_size(path, rows=rows, cells=cells)
        # The text of all the sheets is loaded, whichever is read.
        if part.filename.endswith("sharedStrings.xml"):
            require_memory_to_read(path, part.file_size)


def _is_filled(page: Any) -> bool:
    rows = islice(page.values, MAX_ROWS)
    return any(value not in (None, "") for values in rows for value in values)


def _choose_sheet(path: Path, titles: list[str], wanted: str | None) -> str:
    if len(titles) == 1:
        return titles[0]
    for title in titles:
        if wanted and title.casefold() == wanted.casefold():
            return title
    raise InputError(f"{path} has the sheets {', '.join(titles)}. Choose one with --sheet.")


def _cell_text(value: object) -> str:
    text = "" if value is None else str(value)
    # A fourth decimal keeps the stored number 1.234 from being taken for a thousand.
    return text + "0" if isinstance(value, float) and text[-4:-3] == "." else text
