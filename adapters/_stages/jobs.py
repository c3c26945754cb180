"""Split a batch into the jobs that a machine takes, and work out what each would cost."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.stage import Run, by_shots
from ketwise.core.device import Device
from ketwise.core.errors import CapacityError, InputError
from ketwise.core.terms import Limits, Price


class Load(NamedTuple):
    """A program has `amount` of `what`, such as "gates". One job may hold `limit` in all."""

    what: str
    amount: int
    limit: int


class Share(NamedTuple):
    """One job: the runs at `positions`, each `shots` times."""

    positions: list[int]
    shots: int


class Bill(NamedTuple):
    dollars: float
    seconds: float  # 0 unless the price is by time


def split(runs: Sequence[Run], loads: Sequence[Sequence[Load]], limits: Limits) -> list[Share]:
    """Too many shots are spread evenly over several jobs. A program that fits none is refused."""
    for position, own in enumerate(loads):
        for what, amount, limit in own:
            if amount > limit:
                raise CapacityError(
                    f"Once compiled, circuit {position + 1} of {len(loads)} has {amount:,} {what}, "
                    f"and this service's limit is {limit:,}. Nothing was submitted. Use a smaller "
                    "circuit or another device, or leave out any mitigate=zne, which adds circuits "
                    "three times as long."
                )
    return [
        Share(job, share)
        for shots, places in by_shots(runs).items()
        for share in _shares(shots or 0, limits)
        for job in _pack(places, loads, min(limits.max_circuits, limits.max_job_shots // share))
    ]


def too_many_gates(gates: int, limits: Limits) -> list[Load]:
    """That limit is on each circuit, so it never splits a batch."""
    return [Load("gates", gates, limits.max_gates)] if gates > limits.max_gates else []


def bill(price: Price, programs: Sequence[Program], shots: int, device: Device | None) -> Bill:
    """Of one job."""
    seconds = 0.0
    if price.per_second:
        seconds = price.job_seconds + sum(
            shots * (price.shot_seconds + _duration(program, device))
            + price.gate_seconds
            * len(program.operations)
            * price.growth ** len(program.used_qubits)
            for program in programs
        )
        seconds = max(seconds, price.least_seconds)
    by_count = price.per_job + price.per_shot * shots * len(programs)
    return Bill(by_count + price.per_second * seconds, seconds)


def least_cost(price: Price, limits: Limits, programs: int, shots: int, batches: int) -> float:
    """Dollars that so many programs cannot cost less than, whatever they hold."""
    each = min(limits.max_shots, limits.max_job_shots)
    pieces = programs * -(-shots // each)
    jobs = max(
        batches, -(-pieces // limits.max_circuits), -(-programs * shots // limits.max_job_shots)
    )
    seconds = jobs * price.job_seconds + programs * shots * price.shot_seconds
    seconds = max(seconds, jobs * price.least_seconds)
    return jobs * price.per_job + programs * shots * price.per_shot + seconds * price.per_second


def _shares(shots: int, limits: Limits) -> list[int]:
    rounds = -(-shots // min(limits.max_shots, limits.max_job_shots))
    if shots // rounds < limits.min_shots:
        raise InputError(f"This device takes at least {limits.min_shots} shots, got {shots}.")
    return [(shots + turn) // rounds for turn in range(rounds)]


def _pack(
    positions: Sequence[int], loads: Sequence[Sequence[Load]], max_circuits: int
) -> Iterator[list[int]]:
    job: list[int] = []
    held: Counter[str] = Counter()
    for position in positions:
        own = loads[position]
        if len(job) == max_circuits or any(held[what] + n > limit for what, n, limit in own):
            yield job
            job, held = [], Counter()
        job.append(position)
        held.update({load.what: load.amount for load in own})
    if job:
        yield job


def _duration(program: Program, device: Device | None) -> float:
    """The seconds that its longest chain of gates takes."""
    ends: dict[int, float] = defaultdict(float)
    for op in program.every_operation if device else ():
        assert device
        ends.update(dict.fromkeys(op.qubits, max(ends[q] for q in op.qubits) + device.duration(op)))
    return 1e-9 * max(ends.values(), default=0.0)
