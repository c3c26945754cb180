"""The most that a program may spend on a paid target, in shots and in dollars."""

import math
from dataclasses import dataclass

from ketwise.core.errors import BudgetError
from ketwise.core.terms import dollars

MILLIONTHS = 10**6  # the journal counts dollars in these, so that sums are exact


@dataclass(frozen=True)
class Budget:
    ledger: str  # backends with one ledger spend from one budget; its last word is `shots`
    shots: int | None
    target: str
    max_cost: float | None = None

    @property
    def cost_ledger(self) -> str:
        return f"{self.ledger.rpartition(' ')[0]} ${self.max_cost}"

    def check(self, needed: int, spent: int) -> None:
        if self.shots is None:
            raise BudgetError(
                f"{self.target} is a paid service and runs nothing without a budget. This needs "
                f"{needed:,} shots; to allow them, add the option budget={needed}."
            )
        if needed and spent + needed > self.shots:
            raise BudgetError(
                f"This needs {needed:,} shots, but {max(self.shots - spent, 0):,} of the budget of "
                f"{self.shots:,} remain, so none were submitted. Use fewer shots, or raise the "
                f"option to budget={spent + needed}."
            )

    def check_cost(self, needed: int, spent: int, *, at_least: bool = False) -> None:
        """Both are in millionths of a dollar."""
        assert self.max_cost is not None
        if needed and spent + needed > round(self.max_cost * MILLIONTHS):
            left, more = max(self.max_cost - spent / MILLIONTHS, 0), " or more" * at_least
            raise BudgetError(
                f"This costs {dollars(needed / MILLIONTHS)}{more} at the listed price, but "
                f"{dollars(left)} of max_cost={self.max_cost:g} remain, so nothing was submitted. "
                "Use fewer shots, or raise the option to "
                f"max_cost={math.ceil((spent + needed) / 10**4) / 100:.2f}{more}."
            )
