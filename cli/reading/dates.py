"""Dates become days since 1970, whatever the computer's time zone."""

import re
from collections.abc import Sequence
from datetime import UTC

from dateutil.parser import parse

from ketwise.cli.reading.options import DateOrder

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_TIME = r"(?:[T ]\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?: ?(?:Z|UTC|[+-][\d:]+))?)?"
_YEAR_LAST = re.compile(
    rf"(\d\d?)([/.-])(\d\d?)\2(?:\d{{4}}|(?<=/)\d\d){_TIME}", flags=re.IGNORECASE
)
_UNAMBIGUOUS = re.compile(
    rf"(?:\d{{4}}[/.-]\d\d?[/.-]\d\d?|\d\d?[ -]{_MONTH}[ -]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})"
    + _TIME,
    flags=re.IGNORECASE,
)


def is_date(cell: str) -> bool:
    return bool(_UNAMBIGUOUS.fullmatch(cell) or _YEAR_LAST.fullmatch(cell))


def needs_order(cell: str) -> bool:
    return bool(_YEAR_LAST.fullmatch(cell))


def proven_order(cells: Sequence[str]) -> DateOrder | None:
    """The order that a day above 12 shows. Dates with points put the day first everywhere."""
    for match in filter(None, map(_YEAR_LAST.fullmatch, cells)):
        if int(match[3]) > 12:
            return DateOrder.MONTH_FIRST
        if int(match[1]) > 12 or match[2] == ".":
            return DateOrder.DAY_FIRST
    return None


def parse_date(cell: str, order: DateOrder | None) -> float | None:
    """Days since 1970, or None if the cell is no date in this order."""
    year_last = _YEAR_LAST.fullmatch(cell)
    day_first = bool(year_last) and order is DateOrder.DAY_FIRST
    # dateutil would quietly swap day and month to make a date fit.
    if not is_date(cell) or (year_last and int(year_last[3 if day_first else 1]) > 12):
        return None
    try:
        moment = parse(cell, dayfirst=day_first)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() / 86_400
    except (ValueError, OverflowError):
        return None
