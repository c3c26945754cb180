"""The rows to train on and the rows to predict, from the user's one or two files."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ketwise.cli.reading.features import choose_features, column_names, drop_unlabelled, encode
from ketwise.cli.reading.labels import is_missing_label, read_classes, wanted_rows
from ketwise.cli.reading.tables import Table, read_table
from ketwise.cli.selection import Selection, draw_labelled_rows, draw_rows, require_row_memory
from ketwise.cli.terminal import note
from ketwise.core import InputError


@dataclass(frozen=True)
class Samples:
    """`y_test` is known only for held-out rows; `test_lines` are their lines in the file."""

    targets: list[str]
    x_train: NDArray[np.float64]
    y_train: NDArray[np.float64]
    x_test: NDArray[np.float64]
    y_test: NDArray[np.float64] | None
    test_lines: list[int]


@dataclass(frozen=True)
class LabelledSamples:
    """As `Samples`, but each y is an index into `classes`, all of which occur in `y_train`.

    `test_names` are lines, files or indices, as `named_by` says. A table has `feature_names`, and
    images have an `image_shape`.
    """

    classes: list[str]
    x_train: NDArray[np.float64]
    y_train: NDArray[np.intp]
    x_test: NDArray[np.float64]
    y_test: NDArray[np.intp] | None
    test_names: Sequence[int | str]
    named_by: str = "line"
    feature_names: Sequence[str] = ()
    image_shape: tuple[int, int] | None = None

    @property
    def noun(self) -> str:
        return "image" if self.image_shape else "row"


def load_samples(
    train: Path, predict: Path | None, targets: Sequence[str], selection: Selection
) -> Samples:
    table = read_table(train, selection.hints, expected=targets)
    targets = list(dict.fromkeys(map(table.find, targets)))
    table = drop_unlabelled(table, targets)
    rows, held_out = draw_rows(train, len(table.rows), predict is None, selection)
    table = table.take(rows)
    y = np.column_stack([_target_values(table, name) for name in targets])
    x, x_test, lines, _ = _features(table, held_out, predict, targets, selection)
    return Samples(targets, x, y[~held_out], x_test, None if predict else y[held_out], lines)


def load_labelled_samples(
    train: Path, predict: Path | None, target: str | None, selection: Selection
) -> LabelledSamples:
    table = read_table(train, selection.hints, expected=[target] if target else [])
    if target is None:
        ignored = set(map(table.find, selection.ignore))
        target = next((name for name in table.names[::-1] if name not in ignored), table.names[-1])
        note(f"The labels are in the last column, {target!r}; --target names another.")
    target = table.find(target)
    table = drop_unlabelled(table, [target], is_missing_label)
    table = table.take(wanted_rows(train, table.cells(target), selection.classes))
    classes = read_classes(table, target)
    position = {label: index for index, label in enumerate(classes)}
    y = np.array([position[cell] for cell in table.cells(target)], dtype=np.intp)
    rows, held_out = draw_labelled_rows(train, classes, y, predict is None, selection)
    table, y = table.take(rows), y[rows]
    x, x_test, lines, names = _features(table, held_out, predict, [target], selection)
    y_test = None if predict else y[held_out]
    return LabelledSamples(classes, x, y[~held_out], x_test, y_test, lines, feature_names=names)


def _features(
    table: Table,
    held_out: NDArray[np.bool_],
    predict: Path | None,
    targets: Sequence[str],
    selection: Selection,
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[int], list[str]]:
    """The features to train on, those to predict from, the latter's lines, and their names."""
    exclude = [*targets, *selection.ignore]
    features = choose_features(table, exclude=exclude, categorical=selection.categorical)
    columns = column_names(features)

    def encoded(rows: Table, *parts: int) -> NDArray[np.float64]:
        copies = selection.copies + 1  # filling the gaps makes one more
        require_row_memory(rows.path, parts, len(columns), copies, "Use fewer rows, or --ignore.")
        return encode(rows, features)

    x = encoded(table, int((~held_out).sum()), int(held_out.sum()))
    if predict is None:
        return x[~held_out], x[held_out], np.compress(held_out, table.lines).tolist(), columns

    names = [feature.name for feature in features]
    queries = read_table(predict, selection.hints, expected=names)
    try:
        used = set(map(queries.find, names))
    except InputError as error:
        raise InputError(f"{error} To train without a column, name it in --ignore.") from error
    x_test = encoded(queries, len(queries.rows))
    if unused := [name for name in queries.names if name not in used]:
        note(f"{predict}: columns not used: {', '.join(unused)}.")
    return x, x_test, queries.lines, columns


def _target_values(table: Table, name: str) -> NDArray[np.float64]:
    values, unit = table.numbers(name, "; a target must be numeric")
    if unit:
        note(f"Column {name!r} is read as numbers in {unit!r}.")
    return values
