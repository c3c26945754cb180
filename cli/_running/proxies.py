"""Backends that stand between an algorithm and the backend that the user chose."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ketwise.core import Backend, Circuit, Compiled, Result


class Cost(NamedTuple):
    circuits: int
    batches: int = 1


class Proxy(Backend):
    def __init__(self, backend: Backend) -> None:
        self.backend, self.spec, self.capabilities = backend, backend.spec, backend.capabilities

    @property
    def kind(self) -> str:
        return self.backend.kind

    def _as_taken(self, circuit: Circuit) -> Circuit:
        return self.backend._as_taken(circuit)

    def compile(self, circuit: Circuit) -> Compiled:
        return self.backend.compile(circuit)


class Reserving(Proxy):
    """A paid backend whose budget checks also count the `reserved` circuits and batches."""

    reserved: tuple[Cost, ...] = ()

    def execute(
        self, circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        return self.backend.execute(circuits, shots, seeds)

    def check_budget(self, circuits: int, shots: int | None, batches: int = 1) -> None:
        circuits += sum(cost.circuits for cost in self.reserved)
        batches += sum(cost.batches for cost in self.reserved)
        self.backend.check_budget(circuits, shots, batches)


class _Asked(Exception):
    """Carries the circuits and batches that a job asked for."""


class _Stopping(Proxy):
    def execute(
        self, circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        raise _Asked(len(circuits), 1)

    def check_budget(self, circuits: int, shots: int | None, batches: int = 1) -> None:
        raise _Asked(circuits, batches)


def budget_asked(backend: Backend, job: Callable[[Backend], object]) -> Cost:
    """The circuits and batches that a job first asks for. It is stopped there, so nothing runs."""
    try:
        job(_Stopping(backend))
    except _Asked as asked:
        return Cost(*asked.args)
    return Cost(0, 0)
