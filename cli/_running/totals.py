"""What a dry run prints: its totals, their price, and whether they fit the budget."""

import math

from ketwise.cli._running.dry_run import Tally
from ketwise.cli._running.noise import fidelity_text
from ketwise.cli._running.timing import advice
from ketwise.cli._shell.outputs import print_json, print_rows
from ketwise.cli._shell.terminal import note
from ketwise.core import Backend, Usage
from ketwise.core.bars import LONG_RUN
from ketwise.core.pace import duration
from ketwise.core.terms import dollars


def report(
    target: Backend, tally: Tally, estimate: str, as_json: bool, shots_each: int | None
) -> None:
    """`estimate` is the reason why the totals are not exact, if there is one."""
    total, paid = Usage.total(tally.uses), "hardware" in target.capabilities
    config = getattr(target, "config", None) if paid else None
    budget, max_cost = getattr(config, "budget", None), getattr(config, "max_cost", None)
    fits = None if budget is None else total.shots <= budget
    affordable = None if max_cost is None else total.cost is not None and total.cost <= max_cost
    seconds = tally.seconds()
    money = {"cost": total.cost, "billed_seconds": total.seconds and round(total.seconds, 1)}
    if as_json:
        facts = {"estimate": bool(estimate), "budget": budget, "fits_budget": fits}
        facts |= {
            "lowest_fidelity": tally.fidelity,
            **money,
            "seconds": seconds and round(seconds, 1),
        }
        listing = {"price": total.price and str(total.price), "fits_max_cost": affordable}
        print_json({"dry_run": True, "backend": target.spec} | total.counts | facts | listing)
    else:
        more = money | {"cost": total.cost and f"{total.cost:.2f}", "shots_each": shots_each}
        row = total.counts | {name: value for name, value in more.items() if value is not None}
        print_rows(list(row), [list(row.values())], labels=0)
    note(f"Dry run: nothing was submitted to {target.spec}.")
    if seconds is not None:
        shorter = f" {advice(target)}" * (seconds > LONG_RUN)
        note(
            f"It would take about {duration(seconds)}, by a trial of a few circuits here.{shorter}"
        )
    if tally.fidelity is not None:
        note(
            f"The lowest fidelity of a circuit is {fidelity_text(tally.fidelity)}: the chance "
            "that none of its gates errs."
        )
    _note_cost(target, total, paid)
    if estimate:
        note(f"These totals are an estimate: {estimate}.")
    if fits:
        note(f"{total.shots:,} shots fit the budget of {budget:,}.")
    elif paid:
        problem = "There is no budget" if fits is None else f"This is over budget={budget}"
        note(f"{problem}. To allow {total.shots:,} shots, use the option budget={total.shots}.")
    if affordable:
        note(f"It fits max_cost={max_cost:g}.")
    elif max_cost is not None and total.cost is None:
        note("Without a price, max_cost cannot be kept to. Leave it out.")
    elif max_cost is not None and total.cost is not None:
        enough = math.ceil(round(100 * total.cost, 4)) / 100
        note(f"This is over max_cost={max_cost:g}. To allow it, use max_cost={enough:.2f}.")


def _note_cost(target: Backend, total: Usage, paid: bool) -> None:
    if total.cost is not None:
        subject = (
            "It would cost" if paid else "The model is free. On the real machine it would cost"
        )
        timed = f", for an estimated {total.seconds:,.1f} s" if total.seconds else ""
        note(f"{subject} {'about ' * bool(timed)}{dollars(total.cost)}{timed}: {total.price}.")
    elif target.kind != "simulator" and total.circuits and not total.shots:
        note("For the price on the real machine, pass --shots.")
    elif (paid or target.kind != "simulator") and total.circuits:
        note("No price is known for this machine.")
