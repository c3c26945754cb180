"""What each column of a table is to a model: a number, a date, categories, or nothing."""

import re
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ketwise.cli._shell.terminal import count, listed, note, warn
from ketwise.cli.reading.dates import could_be_date, holds_dates, is_date
from ketwise.cli.reading.lookalikes import warn_of_lookalikes
from ketwise.cli.reading.numbers import is_missing, is_number, split_unit
from ketwise.cli.reading.options import DateOrder
from ketwise.cli.reading.periods import may_be_days
from ketwise.cli.reading.tables import Table
from ketwise.core import InputError
from ketwise.core.config import Model

MAX_CATEGORIES = 100
MAX_ENCODED_VALUES = 2**25

_IDENTIFIER_NAME = re.compile(r"(?i:(.*[ _.-])?(id|uuid)|index|row|unnamed:? \d+|#)|.*[a-z]I[Dd]")
_FRACTION = re.compile(r"-?\d*[.,]0*[1-9]\d*")
_OTHER_KINDS = ", or name the column in --categorical or --ignore"


class Number(Model):
    kind: Literal["number"] = "number"
    name: str
    unit: str

    def fits(self, cell: str) -> bool:
        return is_number(cell) or (bool(self.unit) and split_unit([cell])[1] == self.unit)

    def encode(self, table: Table) -> NDArray[np.float64]:
        values, unit = table.numbers(self.name, _OTHER_KINDS)
        if unit and self.unit and unit != self.unit:
            raise InputError(
                f"{table.path}: column {self.name!r} is in {unit!r}, but the model learned it in "
                f"{self.unit!r}. Convert it."
            )
        return values


class Date(Model):
    """Counted in days since 1970."""

    kind: Literal["date"] = "date"
    name: str
    order: DateOrder | None

    def fits(self, cell: str) -> bool:
        return is_date(cell)

    def encode(self, table: Table) -> NDArray[np.float64]:
        return table.days(self.name, self.order)[0]


class Category(Model):
    kind: Literal["category"] = "category"
    name: str
    levels: tuple[str, ...] = Field(min_length=1)

    def fits(self, cell: str) -> bool:
        return cell in self.levels

    def encode(self, table: Table) -> NDArray[np.float64]:
        """One indicator per level; a missing or unknown value is a gap in all of them."""
        cells = table.cells(self.name)
        position = {level: index for index, level in enumerate(self.levels)}
        if unknown := [cell for cell in cells if cell not in position and not is_missing(cell)]:
            warn(
                f"{table.path}: column {self.name!r} has {count(len(unknown), 'value')} not seen "
                f"in training, such as {unknown[0][:60]!r}, which count as missing."
            )
        codes = np.array([[position.get(cell, -1)] for cell in cells])
        return np.where(codes < 0, np.nan, codes == np.arange(len(self.levels)))


Feature = Number | Date | Category


def choose_features(
    table: Table, *, exclude: Sequence[str], categorical: Sequence[str] = ()
) -> list[Feature]:
    """Decide what each column is, and report every one that is not plain numbers."""
    excluded = {table.find(name) for name in exclude}
    forced = {table.find(name) for name in categorical}
    features = []
    for name in table.names:
        if name in excluded:
            continue
        feature, remark = _interpret(table, name, name in forced)
        if remark:
            note(f"Column {name!r} {remark}.")
        if feature:
            features.append(feature)
    if not features:
        raise InputError(f"{table.path} has no column to learn from. Add one beside the target.")
    return features


def _interpret(table: Table, name: str, categorical: bool) -> tuple[Feature | None, str]:
    filled = [cell for cell in table.cells(name) if not is_missing(cell)]
    cells, unit = split_unit(filled)
    levels = tuple(sorted(set(filled)))
    if not cells:
        return None, "is left out: it has no values"
    if not categorical:
        named_as_identifier = _IDENTIFIER_NAME.fullmatch(name) and not any(
            map(_FRACTION.fullmatch, cells)
        )
        numeric = 2 * sum(map(is_number, cells)) >= len(cells)
        if holds_dates(filled, numeric=numeric):
            return _as_dates(table, name)
        if numeric and not named_as_identifier:
            remark = f"is read as numbers in {unit!r}" if unit else ""
            if all(map(could_be_date, filled)):
                remark = "is read as numbers. If they are dates, write them as 2021-03-15"
            return Number(name=name, unit=unit), remark
        if len(levels) == len(cells):
            return None, "is left out as an identifier: no value repeats"
        if len(levels) > MAX_CATEGORIES:
            return None, f"is left out: it has over {MAX_CATEGORIES} different labels"
    warn_of_lookalikes(f"{table.path}: column {name!r}", levels, "categories")
    examples = listed([level[:30] for level in levels], 5)
    return Category(name=name, levels=levels), f"is read as categories ({len(levels)}: {examples})"


def _as_dates(table: Table, name: str) -> tuple[Date, str]:
    """The remark shows one date, as a cell such as Mar-21 could be meant otherwise."""
    days, order = table.days(name, advice=_OTHER_KINDS)
    row = int(np.isnan(days).argmin())
    cell, day = table.cells(name)[row], np.datetime64(int(days[row] // 1), "D")
    if may_be_days([cell for cell in table.cells(name) if cell]):
        warn(
            f"{table.path}: column {name!r} is read as months and years, so {cell!r} is {day}. Its "
            "order suggests days of one year. If so, write them as 2021-03-15."
        )
    example = "" if cell.startswith(str(day)) else f" ({cell!r} is {day})"
    return Date(name=name, order=order), f"is read as dates, counted in days{example}"


def encode(table: Table, features: Sequence[Feature]) -> NDArray[np.float64]:
    """The table as a matrix, with NaN in its gaps for the model to fill with the training mean."""
    if len(table.rows) * (width := len(column_names(features))) > MAX_ENCODED_VALUES:
        raise InputError(
            f"{table.path}: with a column for each category, {len(table.rows):,} rows of "
            f"{width:,} columns are over {MAX_ENCODED_VALUES:,} values. Use fewer rows, "
            "or --ignore."
        )
    blocks = [feature.encode(table).reshape(len(table.rows), -1) for feature in features]
    for feature, block in zip(features, blocks, strict=True):
        if (gaps := np.flatnonzero(np.isnan(block[:, 0]))).size:
            warn(
                f"{table.path}: column {feature.name!r} lacks {count(gaps.size, 'value')}, first "
                f"on line {table.rows[gaps[0]].line}; the training mean stands in."
            )
    return np.hstack(blocks)


def column_names(features: Sequence[Feature]) -> list[str]:
    """A name for each column of the matrix that `encode` gives."""
    names: list[str] = []
    for feature in features:
        if isinstance(feature, Category):
            names += [f"{feature.name} = {level}" for level in feature.levels]
        else:
            names.append(feature.name)
    return names


def drop_unlabelled(
    table: Table, targets: Sequence[str], is_gap: Callable[[str], bool] = is_missing
) -> Table:
    """The rows that have a value for every target."""
    missing = np.any([list(map(is_gap, table.cells(name))) for name in targets], axis=0)
    if missing.any():
        warn(
            f"{table.path}: left out {count(missing.sum(), 'row')} with no target value, first "
            f"on line {table.rows[missing.argmax()].line}."
        )
    return table.take(np.flatnonzero(~missing))
