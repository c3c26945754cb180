"""Samples from the user's one or two tables."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ketwise.cli._samples.options import Selection
from ketwise.cli._samples.queries import read_queries
from ketwise.cli._samples.samples import Samples
from ketwise.cli._samples.selection import draw_rows, require_table_memory
from ketwise.cli._shell.terminal import note
from ketwise.cli.reading.features import choose_features, column_names, drop_unlabelled, encode
from ketwise.cli.reading.fitted import Reading
from ketwise.cli.reading.labels import is_missing_label, read_classes, wanted_rows
from ketwise.cli.reading.tables import Table, read_table
from ketwise.core.checks import Array


def load_samples(
    train: Path, predict: Path | None, targets: Sequence[str], selection: Selection
) -> Samples:
    table = read_table(train, selection.hints, expected=targets)
    targets = list(dict.fromkeys(map(table.find, targets)))
    table = drop_unlabelled(table, targets)
    rows, held_out = draw_rows(train, len(table.rows), predict is None, selection)
    table = table.take(rows)
    y = np.column_stack([_target_values(table, name) for name in targets])
    return replace(_split(table, y, held_out, predict, targets, selection), targets=targets)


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
    rows, held_out = draw_rows(train, len(y), predict is None, selection, y, classes)
    return _split(table.take(rows), y[rows], held_out, predict, [target], selection, classes)


def _split(
    table: Table,
    y: Array,
    held_out: Array,
    predict: Path | None,
    targets: Sequence[str],
    selection: Selection,
    classes: Sequence[str] = (),
) -> Samples:
    """The table's features to train on, and those of its held-out rows or of `predict`."""
    exclude = [*targets, *(selection.ignore or [])]
    features = choose_features(table, exclude=exclude, categorical=selection.categorical or [])
    reading = Reading(
        header=table.has_header,
        columns=tuple(table.names),
        decimal=table.marks.of_file(),
        features=tuple(features),
        targets=tuple(targets),
        classes=tuple(classes),
    )
    parts = int((~held_out).sum()), int(held_out.sum())
    require_table_memory(table.path, parts, features, selection.copies)
    x = encode(table, features)
    samples = partial(
        Samples, classes=classes, feature_names=column_names(features), reading=reading
    )
    if predict is None:
        lines = np.compress(held_out, table.lines).tolist()
        return samples(x[~held_out], y[~held_out], x[held_out], y[held_out], lines)
    queries = read_queries(reading, predict, selection.hints, selection.copies)
    return samples(x, y, queries.x, None, queries.lines)


def _target_values(table: Table, name: str) -> Array:
    values, unit = table.numbers(name, "; a target must be numeric")
    if unit:
        note(f"Column {name!r} is read as numbers in {unit!r}.")
    return values
