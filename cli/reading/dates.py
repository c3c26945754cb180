"""Dates become days since 1970, whatever the computer's time zone."""

import re
from collections.abc import Sequence
from datetime import UTC, date

from dateutil.parser import parse

from ketwise.cli.reading.options import DateOrder
from ketwise.cli.reading.periods import are_codes, first_day

_EPOCH = date(1970, 1, 1)

_MONTH = "(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_TIME = r"(?:[T ]\d\d?:\d\d[\d:.]*(?: ?[ap]m)?(?: ?(?:Z|UTC|[+-][\d:]+))?)?"
_YEAR_LAST = re.compile(
    rf"(\d\d?)([/.-])(\d\d?)\2(?:\d{{4}}|(?<=/)\d\d){_TIME}", flags=re.IGNORECASE
)
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_FULL_DATES = (
    r"\d{4}[/.-]\d\d?[/.-]\d\d?",
    rf"\d{{4}}[ /-]{_MONTH}[ /-]\d\d?",
    rf"{_DAY}\.?[ /-]{_MONTH}[.,]?[ /-]\d{{2,4}}",
    rf"\d\d{_MONTH}\d{{4}}",
    rf"{_MONTH}\.?[ -]{_DAY},?[ -]\d{{4}}",
)
_UNAMBIGUOUS = re.compile(rf"{_WEEKDAY}(?:{'|'.join(_FULL_DATES)}){_TIME}", flags=re.IGNORECASE)
_AS_NUMBER = re.compile(r"(19|20)\d\d(\.?(0[1-9]|1[0-2])|(0[1-9]|1[0-2])[0-3]\d)")


def is_date(cell: str) -> bool:
    cell = _plain(cell)
    return bool(_UNAMBIGUOUS.fullmatch(cell) or _YEAR_LAST.fullmatch(cell) or first_day(cell))


def holds_dates(cells: Sequence[str], *, numeric: bool) -> bool:
    """Whether a column is of dates. A `numeric` one is only if it must be, as with 03.2021."""
    if numeric:
        return all(map(is_date, cells)) and not all(cell[0] == "1" for cell in cells)
    return 2 * sum(map(is_date, cells)) >= len(cells) and not are_codes(cells)


def could_be_date(number: str) -> bool:
    """Whether a number is written like 202103, 2021.03 or 20210315."""
    return bool(_AS_NUMBER.fullmatch(number))


def needs_order(cell: str) -> bool:
    return bool(_YEAR_LAST.fullmatch(_plain(cell)))


def proven_order(cells: Sequence[str]) -> DateOrder | None:
    """The order that a day above 12 shows. Dates with points put the day first everywhere."""
    for match in filter(None, map(_YEAR_LAST.fullmatch, map(_plain, cells))):
        if int(match[3]) > 12:
            return DateOrder.MONTH_FIRST
        if int(match[1]) > 12 or match[2] == ".":
            return DateOrder.DAY_FIRST
    return None


def parse_date(cell: str, order: DateOrder | None) -> float | None:
    """Days since 1970, or None if the cell is no date in this order."""
    cell = _plain(cell)
    if day := first_day(cell):
        return float((day - _EPOCH).days)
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


def _plain(cell: str) -> str:
    """With the spaces and hyphens that a keyboard has."""
    return " ".join(re.sub("[\u2010-\u2013\u2212]", "-", cell).split())
