"""Which rows are trained on, and which are held out."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ketwise.cli.reading.grid import Hints
from ketwise.cli.terminal import count, note, warn
from ketwise.core import InputError
from ketwise.core.memory import require_memory

MAX_TRAINING_ROWS = 2048
# Every model copies the rows that it is given at least this often.
FEWEST_COPIES = 2
_HELD_OUT_SHARE = 0.2


@dataclass(frozen=True)
class Selection:
    """How to read the files, and which of their columns and rows to use."""

    hints: Hints
    ignore: Sequence[str]
    categorical: Sequence[str]
    max_rows: int | None
    seed: int
    classes: Sequence[str] = ()
    row_limit: int | None = MAX_TRAINING_ROWS
    copies: int = FEWEST_COPIES


def require_row_memory(path: Path, parts: Sequence[int], width: int, copies: int, fix: str) -> None:
    """Refuse rows that do not fit beside a model's copies. It takes one of the parts at a time."""
    what = f"{path}: a model of {sum(parts):,} rows of {width:,} values"
    require_memory(8 * width * (sum(parts) + copies * max(parts)), what, fix, measured=True)


def draw_labelled_rows(
    path: Path, classes: Sequence[str], y: NDArray[np.intp], hold_out: bool, selection: Selection
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    rows, held_out = draw_rows(path, len(y), hold_out, selection, classes=y)
    if hold_out and (unscored := np.setdiff1d(y, y[rows[held_out]])).size:
        names = ", ".join(repr(classes[index][:30]) for index in unscored[:5])
        warn(f"Too rare to have a held-out row: {names}{', ...' * (unscored.size > 5)}.")
    return rows, held_out


def draw_subset(y: NDArray[np.intp], selection: Selection) -> NDArray[np.intp]:
    """At most `max_rows` rows, in the file's order, with the classes in proportion."""
    order = np.random.default_rng(selection.seed).permutation(len(y))
    return np.sort(_stratified(order, y, 0)[: selection.max_rows])


def draw_rows(
    path: Path,
    total: int,
    hold_out: bool,
    selection: Selection,
    classes: NDArray[np.intp] | None = None,
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """The rows to use, in the file's order, and which are held out; stratified by any `classes`."""
    test = max(2, round(total * _HELD_OUT_SHARE)) if hold_out else 0
    if total < test + 2:
        raise InputError(
            f"{path} has {count(total, 'usable row')}. Give at least 2 to train on, and 2 "
            "more to score unless you pass --predict."
        )
    train = min(total - test, selection.max_rows or total)
    if selection.row_limit and train > selection.row_limit:
        raise InputError(
            f"{path} gives {train:,} rows to train on, and at most {selection.row_limit:,} "
            "can be simulated. Pass --max-rows 512, say, to train on a random subset."
        )
    if train < total - test:
        test = min(test, train)
        note(f"Drew {train + test:,} of the {total:,} rows at random.")
    order = np.random.default_rng(selection.seed).permutation(total)
    if classes is not None:
        if train < (needed := len(np.unique(classes))):
            raise InputError(
                f"{path} has {needed} classes, but gives only {train} rows to train on. "
                "Add rows or raise --max-rows, and check --target."
            )
        order = _stratified(order, classes, test)
    drawn = order[: test + train]
    rows = np.sort(drawn)
    return rows, np.isin(rows, drawn[:test])


def _stratified(order: NDArray[np.intp], classes: NDArray[np.intp], test: int) -> NDArray[np.intp]:
    """Reorder so that any stretch has the classes in proportion, and none is absent in training."""
    members = [order[classes[order] == label] for label in np.unique(classes)]
    others = np.concatenate([rows[1:] for rows in members])
    places = np.concatenate([(np.arange(len(rows) - 1) + 0.5) / len(rows) for rows in members])
    return np.insert(others[np.argsort(places, kind="stable")], test, [rows[0] for rows in members])
