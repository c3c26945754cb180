"""Which rows are trained on, and which are held out."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ketwise.cli._samples.options import Selection
from ketwise.cli._shell.terminal import count, listed, note, warn
from ketwise.cli.reading.features import Feature, column_names
from ketwise.core import InputError
from ketwise.core.memory import require_memory

_HELD_OUT_SHARE = 0.2


def require_row_memory(path: Path, parts: Sequence[int], width: int, copies: int, fix: str) -> None:
    """Refuse rows that do not fit beside a model's copies. It takes one of the parts at a time."""
    what = f"{path}: a model of {sum(parts):,} rows of {width:,} values"
    require_memory(8 * width * (sum(parts) + copies * max(parts)), what, fix, measured=True)


def require_table_memory(
    path: Path, parts: Sequence[int], features: Sequence[Feature], copies: int
) -> None:
    copies += 1  # filling the gaps makes one more
    width = len(column_names(features))
    require_row_memory(path, parts, width, copies, "Use fewer rows, or --ignore.")


def draw_subset(y: NDArray[np.intp], selection: Selection) -> NDArray[np.intp]:
    """At most `max_rows` rows, in the file's order, with the classes in proportion."""
    order = np.random.default_rng(selection.seed or 0).permutation(len(y))
    return np.sort(_stratified(order, y, 0)[: selection.max_rows])


def draw_rows(
    path: Path,
    total: int,
    hold_out: bool,
    selection: Selection,
    y: NDArray[np.intp] | None = None,
    classes: Sequence[str] = (),
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The rows to use, in the file's order, and which are held out; stratified by any classes."""
    test = max(2, round(total * _HELD_OUT_SHARE)) if hold_out else 0
    if total < test + 2:
        raise InputError(
            f"{path} has {count(total, 'usable row')}. Give at least 2 to train on, and 2 "
            "more to score unless you pass --predict."
        )
    if selection.keeps_spacing:
        return _evenly(total, hold_out, selection.max_rows)
    train = min(total - test, selection.max_rows or total)
    if selection.row_limit and train > selection.row_limit:
        raise InputError(
            f"{path} gives {train:,} rows to train on, and at most {selection.row_limit:,} "
            "can be simulated at once. Pass --neighbors 15, say, to predict each row from those "
            "most like it, or --max-rows 512 to train on a random subset."
        )
    if train < total - test:
        test = min(test, train)
        note(f"Drew {train + test:,} of the {total:,} rows at random.")
    order = np.random.default_rng(selection.seed or 0).permutation(total)
    if y is not None:
        if train < (needed := len(np.unique(y))):
            raise InputError(
                f"{path} has {needed} classes, but gives only {train} rows to train on. "
                "Add rows or raise --max-rows, and check --target."
            )
        order = _stratified(order, y, test)
        if test and (unscored := np.setdiff1d(y, y[order[:test]])).size:
            names = [repr(classes[index][:30]) for index in unscored]
            warn(f"Too rare to have a held-out row: {listed(names, 5)}.")
    drawn = order[: test + train]
    rows = np.sort(drawn)
    return rows, np.isin(rows, drawn[:test])


def _evenly(
    total: int, hold_out: bool, max_rows: int | None
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    rows = np.arange(total)[-(max_rows or total) * (1 + hold_out) :]
    if len(rows) < total:
        note(f"Took the last {len(rows):,} of the {total:,} rows.")
    if hold_out:
        note("Every second row is held out, so that the others stay evenly spaced.")
    return rows, hold_out & (np.arange(len(rows)) % 2 == 1)


def _stratified(order: NDArray[np.intp], classes: NDArray[np.intp], test: int) -> NDArray[np.intp]:
    """Reorder so that any stretch has the classes in proportion, and none is absent in training."""
    members = [order[classes[order] == label] for label in np.unique(classes)]
    others = np.concatenate([rows[1:] for rows in members])
    places = np.concatenate([(np.arange(len(rows) - 1) + 0.5) / len(rows) for rows in members])
    return np.insert(others[np.argsort(places, kind="stable")], test, [rows[0] for rows in members])
