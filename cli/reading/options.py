"""The user's answers to what a file can leave open."""

from dataclasses import dataclass
from enum import StrEnum
from typing import Annotated

from ketwise.cli._shell.options import reading_option


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


class DateOrder(StrEnum):
    DAY_FIRST = "day-first"
    MONTH_FIRST = "month-first"


class Header(StrEnum):
    YES = "yes"
    NO = "no"


DecimalOption = Annotated[
    DecimalMark | None, reading_option("The decimal mark, where a file leaves it open (1,234).")
]
SheetOption = Annotated[
    str | None, reading_option("The sheet to read in a workbook that has several.", "NAME")
]


@dataclass(frozen=True)
class Hints:
    decimal: DecimalOption = None
    dates: Annotated[
        DateOrder | None,
        reading_option("The order in dates, where a file leaves it open (01/02/2024)."),
    ] = None
    sheet: SheetOption = None
    header: Annotated[
        Header | None,
        reading_option(
            "Whether a table's first row names its columns; if not, they are named 1, 2, ... "
            "Without it, each file's cells decide."
        ),
    ] = None
