"""Records arranged for comparison: what the machines share, their scores and their ranks."""

from collections import Counter
from collections.abc import Collection, Iterable
from typing import NamedTuple

from ketwise.bench.records import Record
from ketwise.bench.report._machines import Case, Machine, by_case, machines_of
from ketwise.bench.report._measures import HELLINGER, NORMALISED, Estimate, Measure, mean

WORKS = 0.5  # the least mean fidelity of a size that still works
_HEADLINE = "mirror"


class Standing(NamedTuple):
    machine: Machine
    score: Estimate | None
    rank: int | None  # the ideal reference has none


class Largest(NamedTuple):
    """The largest size that still works, and the next that was tried."""

    size: int | None
    next_size: int | None
    next_ran: bool = False

    def __str__(self) -> str:
        return "none" if self.size is None else f"{self.size}{'+' * (self.next_size is None)}"


class Results:
    """The last record of each cell, in an order that scheduling cannot change."""

    def __init__(self, records: Iterable[Record]) -> None:
        given = list(records)
        latest = {(r.workload, r.size, r.backend, r.noise, r.variant): r for r in given}
        self.records = [latest[key] for key in sorted(latest)]
        self.superseded = len(given) - len(latest)
        self.machines = machines_of(self.records)
        self.cases = by_case(self.records)
        self._variants = {case: len({r.variant for r in rs}) for case, rs in self.cases.items()}
        self._sizes = Counter(case.workload for case in self.cases)
        self.workloads = sorted(self._sizes, key=lambda name: (name != _HEADLINE, name))
        # One that finished nothing, or has no two-qubit gate, would leave too little in common.
        self.contenders = [
            machine
            for machine in self.machines
            if not machine.has_no_edge and any(self.finished(machine, c) for c in self.cases)
        ]
        self.shared = {
            case
            for case in self.cases
            if self.contenders and all(self.finished(m, case) for m in self.contenders)
        }
        pool = self.shared or self.cases
        has_normalised = any(NORMALISED.of(r) for case in pool for r in self.cases[case])
        self.measure = NORMALISED if has_normalised else HELLINGER

    @property
    def headline(self) -> str:
        """The workload whose largest size is shown: mirror, or else the one with the most sizes."""
        return max(self.workloads, key=lambda name: (name == _HEADLINE, self._sizes[name]))

    def circuits(self, cases: Collection[Case]) -> int:
        return sum(self._variants[case] for case in cases)

    def finished(self, machine: Machine, case: Case) -> list[Record]:
        """All of the case's records or none, so that failing its harder circuit earns nothing."""
        done = [record for record in machine.cases.get(case, ()) if record.status == "ok"]
        return done if len(done) == self._variants[case] else []

    def compared(self, machine: Machine, workload: str | None = None) -> list[Record]:
        """Its records of the cases that every contender finished."""
        cases = sorted(self.shared) if machine in self.contenders else []
        return [r for c in cases if workload in (None, c.workload) for r in machine.cases[c]]

    def score(self, machine: Machine, measure: Measure | None = None) -> Estimate | None:
        """The mean of its scores on the workloads, each of which weighs the same."""
        score = (measure or self.measure).score
        return mean(score(self.compared(machine, workload)) for workload in self.workloads)

    def largest(self, machine: Machine, workload: str) -> Largest | None:
        """From all that it ran, whatever the others did. None if nothing was measured."""
        own = [case for case in machine.cases if case.workload == workload]
        fidelities = [self.measure.mean(self.finished(machine, case)) for case in own]
        if machine.has_no_edge or not any(fidelities):
            return None
        works = None
        for case, fidelity in zip(own, fidelities, strict=True):
            ran = bool(self.finished(machine, case))
            if not ran or (fidelity and fidelity.value < WORKS):
                return Largest(works, case.size, ran)
            works = case.size if fidelity else works
        return Largest(works, None)

    def standings(self) -> list[Standing]:
        """Best first. A rank is one more than the number of intervals that lie wholly above."""
        scores = {machine: self.score(machine) for machine in self.machines}
        ranked = {m: score for m, score in scores.items() if score and not m.is_reference}
        ranks = {
            machine: 1 + sum(other.exceeds(score) for other in ranked.values())
            for machine, score in ranked.items()
        }
        return sorted(
            (Standing(machine, score, ranks.get(machine)) for machine, score in scores.items()),
            key=lambda s: (not s.score, s.rank or 0, -s.score.value if s.score else 0),
        )
