"""Class labels, which stay the user's own text."""

import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from ketwise.cli._shell.terminal import count, listed
from ketwise.cli.reading.features import MAX_CATEGORIES
from ketwise.cli.reading.lookalikes import meaning, warn_of_lookalikes
from ketwise.cli.reading.numbers import is_missing
from ketwise.cli.reading.tables import Table
from ketwise.core import InputError

# Gaps among numbers, but common names of classes: none/mild/severe, and +/-.
_ALSO_LABELS = {"none", "-"}
_FEW_CLASSES = 10


def is_missing_label(cell: str) -> bool:
    return is_missing(cell) and cell.casefold() not in _ALSO_LABELS


def read_classes(table: Table, name: str) -> list[str]:
    """The column's different labels: numbers in order of size, then words in alphabetical order."""
    cells = table.cells(name)
    classes = _in_order(cells)
    column = f"{table.path}: column {name!r}"
    if len(classes) < 2:
        raise InputError(
            f"{column} has {count(len(classes), 'label')}, and classifying takes at least 2. "
            "Name the column of labels in --target."
        )
    if len(classes) > min(MAX_CATEGORIES, max(_FEW_CLASSES, len(cells) // 2)):
        raise InputError(
            f"{column} has {len(classes):,} different values in {len(cells):,} rows, too many to "
            "be classes. Name the column of labels in --target, or predict a number with "
            "`ketwise gp`."
        )
    warn_of_lookalikes(column, classes, "classes")
    return classes


def image_classes(path: Path, labels: Sequence[str]) -> list[str]:
    classes = _in_order(labels)
    if not 2 <= len(classes) <= MAX_CATEGORIES:
        raise InputError(
            f"{path} has {count(len(classes), 'label')} ({_listed(classes)}), and classifying "
            f"takes 2 to {MAX_CATEGORIES}. Give each class a subfolder, or choose with --classes."
        )
    warn_of_lookalikes(str(path), classes, "classes")
    return classes


def wanted_rows(path: Path, labels: Sequence[str], choices: Sequence[str]) -> list[int]:
    """The rows of the classes in --classes. Each choice is one label, or a list with commas."""
    if not choices:
        return list(range(len(labels)))
    # macOS stores the accents in a folder's name apart from their letters.
    known = {unicodedata.normalize("NFC", label): label for label in set(labels)}
    wanted = set()
    for choice in (unicodedata.normalize("NFC", choice) for choice in choices):
        for name in [choice] if choice in known else map(str.strip, choice.split(",")):
            if name not in known:
                raise InputError(
                    f"--classes names {name!r}, but {path} has {_listed(_in_order(labels))}."
                )
            wanted.add(known[name])
    if len(wanted) < 2:
        raise InputError("--classes needs at least two classes, as in --classes 0,1.")
    return [row for row, label in enumerate(labels) if label in wanted]


def _listed(classes: Sequence[str]) -> str:
    return listed([repr(name[:30]) for name in classes], 12)


def _in_order(labels: Iterable[str]) -> list[str]:
    return sorted(set(labels), key=lambda label: (meaning(label), label))
