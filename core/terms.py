"""What a machine's owner charges, and allows in one job."""

from __future__ import annotations

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveInt

from ketwise.core.documents import Record

UNLIMITED = 10**15

Date = Annotated[str, Field(pattern=r"^\d{4}(-\d\d){0,2}$")]


class Price(Record):
    """US dollars for a job, for each of its shots, and for each second that it takes.

    A job's seconds are an estimate: `job_seconds`, and for each shot `shot_seconds` plus the time
    of the circuit's gates. On a simulator a circuit takes `gate_seconds` for each gate, times
    `growth` for each qubit. No job is billed less than `least_seconds`.

    Example:
        >>> print(Price(per_job=0.3, per_shot=0.08))
        $0.30 a job + $0.08 a shot
    """

    date: Date | None = None
    seller: str = ""
    per_job: NonNegativeFloat = 0.0
    per_shot: NonNegativeFloat = 0.0
    per_second: NonNegativeFloat = 0.0
    job_seconds: NonNegativeFloat = 0.0
    shot_seconds: NonNegativeFloat = 0.0
    least_seconds: NonNegativeFloat = 0.0
    gate_seconds: NonNegativeFloat = 0.0
    growth: Annotated[float, Field(ge=1, le=4)] = 2.0

    @property
    def rates(self) -> str:
        """Such as "$0.30 a job + $0.08 a shot"."""
        rates = {"job": self.per_job, "shot": self.per_shot, "minute": 60 * self.per_second}
        shown = [f"${_exact(rate)} a {unit}" for unit, rate in rates.items() if rate]
        return " + ".join(shown) or "no charge"

    def __str__(self) -> str:
        listed = f" by {self.seller}" * bool(self.seller) + f" ({self.date})" * bool(self.date)
        return self.rates + f", as listed{listed}" * bool(listed)


class Limits(Record):
    """What one job may hold. `max_shots`, `min_shots` and `max_gates` are for each circuit."""

    max_circuits: PositiveInt = UNLIMITED
    max_shots: PositiveInt = UNLIMITED
    min_shots: PositiveInt = 1
    max_job_shots: PositiveInt = UNLIMITED
    max_gates: PositiveInt = UNLIMITED

    def described(self) -> str:
        phrases = {
            "max_circuits": "{:,} circuit" + "s" * (self.max_circuits > 1),
            "max_job_shots": "{:,} shots in all",
            "max_shots": "{:,} shots of a circuit",
            "max_gates": "{:,} gates in a circuit",
        }
        most = [text.format(n) for k, text in phrases.items() if (n := vars(self)[k]) < UNLIMITED]
        least = f" A circuit takes at least {self.min_shots:,} shots." * (self.min_shots > 1)
        return (f"A job holds at most {', '.join(most)}." * bool(most) + least).strip()


def dollars(amount: float) -> str:
    return f"${amount:,.2f}"


def _exact(rate: float) -> str:
    whole, _, fraction = f"{rate:.9f}".rstrip("0").partition(".")
    return f"{whole}.{fraction:0<2}"
