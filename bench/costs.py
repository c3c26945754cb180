"""What a benchmark would use, and whether that fits the budgets of its paid backends."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from ketwise.bench.cells import Cell
from ketwise.core import (
    BudgetError,
    CapacityError,
    InputError,
    KetwiseError,
    UnsupportedError,
    Usage,
)
from ketwise.core.config import parse_spec
from ketwise.core.terms import dollars


class Cost(NamedTuple):
    """How many cells a backend can hold, what those would use, and why it refuses the others."""

    cells: int
    usage: Usage
    refused: list[tuple[Cell, KetwiseError]]


def cost(cells: Sequence[Cell]) -> Cost:
    """The cost of cells that share a backend. Nothing runs."""
    target, uses = cells[0].target, []
    backends = {
        kind: target.backend(as_written=kind) for kind in {c.task.as_written for c in cells}
    }
    refused: list[tuple[Cell, KetwiseError]] = []
    for cell in cells:
        try:
            uses.append(backends[cell.task.as_written].usage([cell.task.circuit], cell.blank.shots))
        except (CapacityError, InputError, UnsupportedError) as error:
            if target.paid and isinstance(error, InputError):
                raise
            refused.append((cell, error.with_traceback(None)))  # which would keep what it compiled
    return Cost(len(uses), Usage.total(uses), refused)


def by_backend(cells: Sequence[Cell]) -> dict[str, list[Cell]]:
    groups = defaultdict(list)
    for cell in cells:
        groups[cell.target.name].append(cell)
    return groups


def check_budgets(waiting: Sequence[Cell], finished: Sequence[Cell]) -> None:
    """Refuse a run that would overrun a budget. Cells finished before an interruption count."""
    shots: dict[tuple[str, int], int] = defaultdict(int)
    costs: dict[tuple[str, float], float] = defaultdict(float)
    earlier = by_backend(finished)
    paid = by_backend([cell for cell in waiting if cell.target.paid])
    counts = {}
    for name, cells in paid.items():
        counts[name], left, _ = cost(cells)
        target, machine = cells[0].target, ":".join(parse_spec(name)[:2])
        if target.budget is not None and counts[name]:
            whole = Usage.total([left, cost(earlier[name]).usage] if name in earlier else [left])
            shots[machine, target.budget] += whole.shots
            if target.max_cost is not None:
                costs[machine, target.max_cost] += whole.cost or 0
    for (machine, budget), total in shots.items():
        if total > budget:
            raise _over(f"takes {total:,} shots", machine, "budget", budget, total)
    for (machine, most), amount in costs.items():
        if round(amount, 6) > most:
            enough = math.ceil(round(100 * amount, 4)) / 100
            raise _over(f"costs {dollars(amount)}", machine, "max_cost", most, enough)
    for name, cells in paid.items():
        cells[0].target.backend().check_budget(counts[name], cells[0].blank.shots, counts[name])


def _over(takes: str, machine: str, option: str, limit: float, enough: float) -> BudgetError:
    return BudgetError(
        f"This benchmark {takes} in all on {machine}, over {option}={limit}. Nothing was "
        f"submitted. Use {option}={enough}, or fewer workloads, sizes or shots."
    )
