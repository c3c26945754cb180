"""Months, quarters, halves and weeks, each of which counts as its first day."""

import re
from collections.abc import Sequence
from datetime import date

# Not the calendar module's, which follow the computer's language.
_MONTHS = "jan(uary)? feb(ruary)? mar(ch)? apr(il)? may june? july? aug(ust)? sep(t|tember)? "
_MONTHS += "oct(ober)? nov(ember)? dec(ember)?"
_MONTH_NUMBERS = {name[:3]: number for number, name in enumerate(_MONTHS.split(), start=1)}
_MONTHS_IN = {"m": 1, "q": 3, "h": 6, "s": 6}

_YEAR = r"(?P<year>(?:1[6-9]|2[01])\d\d)"
_SHORT_YEAR = r"(?P<year>\d\d)"
_NAME = rf"(?P<name>{_MONTHS.replace(' ', '|')})\.?"
_NUMBER = r"(?P<number>\d\d?)"
_PART = rf"(?P<unit>[mqhsw]|quarter |qtr ?|week ){_NUMBER}"
_QUARTER = r"(?P<number>\d)(?:st|nd|rd|th)? ?(?P<unit>[qh]|quarter|qtr)"
_GAP = r"(?:[ /_.:-]|, | - )?"
_FORMS = [
    re.compile(form, flags=re.IGNORECASE)
    for form in (
        rf"{_YEAR}[/_-]{_NUMBER}",
        rf"{_NUMBER}[/-]{_YEAR}",
        rf"(?P<number>\d\d)\.{_YEAR}",
        rf"{_YEAR}年{_NUMBER}月",
        rf"{_YEAR}-?(?P<unit>w){_NUMBER}-(?P<weekday>[1-7])",
        *(rf"{_YEAR}{_GAP}{part}" for part in (_NAME, _PART, _QUARTER)),
        *(rf"{part}{_GAP}{_YEAR}" for part in (_NAME, _PART, _QUARTER)),
        rf"{_NAME}(?:-| ?['\u2019]){_SHORT_YEAR}",
        rf"(?P<unit>q)(?P<number>\d)(?:[ /-]| ?['\u2019]){_SHORT_YEAR}",
        rf"(?P<number>\d)(?P<unit>q){_SHORT_YEAR}",
    )
]
_NAME_AND_NUMBER = re.compile(rf"{_NAME}-\d\d", flags=re.IGNORECASE)
_YEAR_AND_NUMBER = re.compile(r"(\d{4})[/_-](\d+)")


def first_day(cell: str) -> date | None:
    match = next(filter(None, (form.fullmatch(cell) for form in _FORMS)), None)
    if not match:
        return None
    parts = match.groupdict()
    year, unit = int(parts["year"]), parts.get("unit", "m")[0].casefold()
    if year < 100:
        year += 2000 if year < 69 else 1900  # as in POSIX
    try:
        if name := parts.get("name"):
            return date(year, _MONTH_NUMBERS[name[:3].casefold()], 1)
        if unit == "w":
            return date.fromisocalendar(year, int(parts["number"]), int(parts.get("weekday", 1)))
        return date(year, (int(parts["number"]) - 1) * _MONTHS_IN[unit] + 1, 1)
    except (ValueError, KeyError):
        return None


def are_codes(cells: Sequence[str]) -> bool:
    """Whether these only look like months: seasons (2010-11, 2011-12) or serials (2021-13)."""
    matches = filter(None, map(_YEAR_AND_NUMBER.fullmatch, set(cells)))
    pairs = [(int(match[1]), int(match[2])) for match in matches]
    seasons = len(pairs) > 1 and all((year + 1) % 100 == number for year, number in pairs)
    return seasons or sum(number > 12 for _, number in pairs) > 1


def may_be_days(cells: Sequence[str]) -> bool:
    """Whether cells such as Mar-21 are in order as days of one year, and not as months."""
    if not all(map(_NAME_AND_NUMBER.fullmatch, cells)):
        return False
    months = list(filter(None, map(first_day, cells)))
    days = [(month.month, month.year % 100) for month in months]
    return max(day for _, day in days) <= 31 and days == sorted(days) and months != sorted(months)
