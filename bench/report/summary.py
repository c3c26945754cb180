"""A row for each machine, which the report's first table and the command's both show."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from ketwise.bench.records import Record
from ketwise.bench.report._machines import Machine
from ketwise.bench.report._measures import HELLINGER, NORMALISED, Estimate
from ketwise.bench.report._results import WORKS, Largest, Results
from ketwise.core.terms import dollars
from ketwise.core.text import count

NOT_MEASURED = "n/a"


@dataclass(frozen=True)
class Row:
    """The totals and means cover the circuits that every ranked machine finished."""

    machine: Machine
    rank: int | None
    score: Estimate | None
    largest: Largest | None  # on the headline workload
    two_qubit_gates: float | None
    cost: float | None
    billed_seconds: float | None
    hellinger: Estimate | None
    normalised: Estimate | None
    mean_run_seconds: float | None

    def shown(self) -> list[str]:
        """The score, the largest size, the gates and the cost."""
        machine = self.machine
        unscored = "no live edge" if machine.has_no_edge else NOT_MEASURED
        unlisted = self.score and machine.kind != "simulator" and not machine.price
        unpriced = "none listed" if unlisted else NOT_MEASURED
        return [
            f"{self.score.value:.3f}" if self.score else unscored,
            str(self.largest or NOT_MEASURED),
            NOT_MEASURED if self.two_qubit_gates is None else f"{self.two_qubit_gates:,.0f}",
            unpriced if self.cost is None else dollars(self.cost),
        ]


class Summary:
    def __init__(self, records: Iterable[Record]) -> None:
        self.results = results = Results(records)
        self.rows = []
        for machine, score, rank in results.standings():
            compared = results.compared(machine)
            seconds = total(compared, "run_seconds")
            row = Row(
                machine,
                rank,
                score,
                results.largest(machine, results.headline),
                two_qubit_gates=total(compared, "two_qubit_gates"),
                cost=total(compared, "cost"),
                billed_seconds=total(compared, "billed_seconds"),
                hellinger=results.score(machine, HELLINGER),
                normalised=results.score(machine, NORMALISED),
                mean_run_seconds=seconds and seconds / len(compared),
            )
            self.rows.append(row)

    def basis(self) -> str:
        """What the figures cover, and what the largest size means."""
        results = self.results
        if not results.shared:
            return "No circuit finished on every machine, so there are no scores."
        shared, every = results.circuits(results.shared), results.circuits(results.cases)
        covered = (
            count(shared, "circuit")
            if shared == every
            else f"{shared:,} of the {every:,} circuits: a size that one ranked machine did not "
            "finish is left out for all, so that failing it earns nothing"
        )
        return (
            f"Scores, gates and costs cover {covered}. The size is the largest at which "
            f"{results.headline} still works, with a mean {results.measure.name} of {WORKS} or "
            "more; + means that no larger size was tried."
        )

    def cost_basis(self) -> str:
        """How to read the costs; empty if there are none."""
        priced = [row for row in self.rows if row.cost is not None]
        if not priced:
            return ""
        text = "Costs are US dollars at the listed price, with each circuit as a job of its own."
        if any(row.machine.kind == "device model" for row in priced):
            text += " A model's cost is what its machine would charge."
        if any(row.billed_seconds for row in priced):
            text += " Where the price is by time, that time is an estimate."
        return text


def total(records: Sequence[Record], field: str) -> float | None:
    """None unless every record has the figure."""
    values = [getattr(record, field) for record in records]
    return None if not values or None in values else round(sum(values), 6)
