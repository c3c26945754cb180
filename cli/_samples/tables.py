"""Samples from the user's one or two tables."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ketwise.cli._samples.options import Selection
from ketwise.cli._samples.queries import read_queries
from ketwise.cli._samples.samples import Examples, Queries, Samples
from ketwise.cli._samples.selection import draw_rows, require_table_memory
from ketwise.cli._shell.terminal import note, without_notes
from ketwise.cli.reading.features import choose_features, drop_unlabelled, encode
from ketwise.cli.reading.fitted import Reading
from ketwise.cli.reading.labels import is_missing_label, read_classes, wanted_rows
from ketwise.cli.reading.tables import Table, read_table
from ketwise.core.checks import Array

# Given whether to hold rows out: the rows drawn, their targets, and which of them are held out.
_Draw = Callable[[bool], tuple[Table, Array, Array]]


def load_samples(
    train: Path, predict: Path | None, targets: Sequence[str], selection: Selection
) -> Samples:
    table = read_table(train, selection.hints, expected=targets)
    targets = list(dict.fromkeys(map(table.find, targets)))
    table = drop_unlabelled(table, targets)

    def draw(hold_out: bool) -> tuple[Table, Array, Array]:
        rows, held_out = draw_rows(train, len(table.rows), hold_out, selection)
        drawn = table.take(rows)
        return drawn, np.column_stack([_target_values(drawn, name) for name in targets]), held_out

    return _samples(draw, predict, targets, selection)


def load_labelled_samples(
    train: Path, predict: Path | None, target: str | None, selection: Selection
) -> Samples:
    table = read_table(train, selection.hints, expected=[target] if target else [])
    if target is None:
        ignored = set(map(table.find, selection.ignore or []))
        target = next((name for name in table.names[::-1] if name not in ignored), table.names[-1])
        note(f"The labels are in the last column, {target!r}; --target names another.")
    target = table.find(target)
    table = drop_unlabelled(table, [target], is_missing_label)
    table = table.take(wanted_rows(train, table.cells(target), selection.classes))
    classes = read_classes(table, target)
    position = {label: index for index, label in enumerate(classes)}
    y = np.array([position[cell] for cell in table.cells(target)], dtype=np.intp)

    def draw(hold_out: bool) -> tuple[Table, Array, Array]:
        rows, held_out = draw_rows(train, len(y), hold_out, selection, y, classes)
        return table.take(rows), y[rows], held_out

    return _samples(draw, predict, [target], selection, classes)


def _samples(
    draw: _Draw,
    predict: Path | None,
    targets: Sequence[str],
    selection: Selection,
    classes: Sequence[str] = (),
) -> Samples:
    def split(hold_out: bool) -> tuple[Reading, Examples, Queries]:
        table, y, held_out = draw(hold_out)
        reading = _reading(table, targets, selection, classes)
        parts = int((~held_out).sum()), int(held_out.sum())
        require_table_memory(table.path, parts, reading.features, selection.copies)
        x, lines = encode(table, reading.features), np.array(table.lines)
        kept = ~held_out if hold_out else slice(None)
        train = Examples(reading, x[kept], y[kept], lines[kept].tolist())
        test = Queries(x[held_out], lines[held_out].tolist(), y=y[held_out], held_out=True)
        return reading, train, test

    reading, train, test = split(hold_out=predict is None)
    if predict:
        return Samples(train, read_queries(reading, predict, selection.hints, selection.copies))
    with without_notes():
        return Samples(train, test, split(hold_out=False)[1] if selection.saving else None)


def _reading(
    table: Table, targets: Sequence[str], selection: Selection, classes: Sequence[str]
) -> Reading:
    exclude = [*targets, *(selection.ignore or [])]
    features = choose_features(table, exclude=exclude, categorical=selection.categorical or [])
    return Reading(
        header=table.has_header,
        columns=tuple(table.names),
        decimal=table.marks.of_file(),
        features=tuple(features),
        targets=tuple(targets),
        classes=tuple(classes),
    )


def _target_values(table: Table, name: str) -> Array:
    values, unit = table.numbers(name, "; a target must be numeric")
    if unit:
        note(f"Column {name!r} is read as numbers in {unit!r}.")
    return values
