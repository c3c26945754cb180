"""Labels and categories that differ in spelling alone."""

import unicodedata
from collections.abc import Iterable

from ketwise.cli._shell.terminal import warn
from ketwise.cli.reading.numbers import parse_number
from ketwise.cli.reading.options import DecimalMark


def meaning(label: str) -> tuple[bool, float, str]:
    """Sorts numbers by size, and then words alphabetically."""
    for mark in DecimalMark:
        if isinstance(number := parse_number(label, mark), float):
            return False, number, ""
    return True, 0, " ".join(label.casefold().split())


def warn_of_lookalikes(column: str, labels: Iterable[str], kinds: str) -> None:
    firsts: dict[object, str] = {}
    for label in labels:
        plain = unicodedata.normalize("NFKC", label)
        first = firsts.setdefault(meaning(plain.removesuffix(".") or plain), label)
        if first != label:
            warn(
                f"{column} has both {first[:60]!r} and {label[:60]!r}, which count as two "
                f"{kinds}. If they are one, spell them alike."
            )
