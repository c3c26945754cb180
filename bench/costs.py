"""What a benchmark would use, and whether that fits the budgets of its paid backends."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import astuple
from typing import NamedTuple

from ketwise.bench.cells import Cell
from ketwise.core import BudgetError, CapacityError, KetwiseError, UnsupportedError, Usage
from ketwise.core.config import parse_spec


class Cost(NamedTuple):
    """How many cells a backend can hold, what those would use, and why it refuses the others."""

    cells: int
    usage: Usage
    refused: list[tuple[Cell, KetwiseError]]


def cost(cells: Sequence[Cell]) -> Cost:
    """The cost of cells that share a backend. Nothing runs."""
    backend, uses = cells[0].target.backend(), []
    refused: list[tuple[Cell, KetwiseError]] = []
    for cell in cells:
        try:
            uses.append(astuple(backend.usage([cell.task.circuit], cell.blank.shots)))
        except (CapacityError, UnsupportedError) as error:
            refused.append((cell, error.with_traceback(None)))  # which would keep what it compiled
    return Cost(len(uses), Usage(*map(sum, zip((0, 0, 0, 0), *uses, strict=True))), refused)


def by_backend(cells: Sequence[Cell]) -> dict[str, list[Cell]]:
    groups = defaultdict(list)
    for cell in cells:
        groups[cell.target.name].append(cell)
    return groups


def check_budgets(waiting: Sequence[Cell], finished: Sequence[Cell]) -> None:
    """Refuse a run that would overrun a budget. Cells finished before an interruption count."""
    totals: dict[tuple[str, str, int], int] = defaultdict(int)
    earlier = by_backend(finished)
    paid = by_backend([cell for cell in waiting if cell.target.paid])
    counts = {}
    for name, cells in paid.items():
        counts[name], left, _ = cost(cells)
        target = cells[0].target
        if target.budget is not None and counts[name]:
            spent = cost(earlier[name]).usage.shots if name in earlier else 0
            adapter, device, _ = parse_spec(name)
            totals[adapter, device, target.budget] += left.shots + spent
    for (adapter, device, budget), shots in totals.items():
        if shots > budget:
            raise BudgetError(
                f"This benchmark takes {shots:,} shots in all on {adapter}:{device}, over "
                f"budget={budget}. Nothing was submitted. Use budget={shots}, or fewer "
                "workloads, sizes or shots."
            )
    for name, cells in paid.items():
        cells[0].target.backend().check_budget(counts[name], cells[0].blank.shots, counts[name])
