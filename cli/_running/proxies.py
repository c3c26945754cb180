"""Backends that stand between an algorithm and the backend that the user chose."""

from collections.abc import Sequence

from ketwise.core import Backend, Circuit, Compiled, Result


class Proxy(Backend):
    def __init__(self, backend: Backend) -> None:
        self.backend, self.spec, self.capabilities = backend, backend.spec, backend.capabilities

    @property
    def kind(self) -> str:
        return self.backend.kind

    def compile(self, circuit: Circuit) -> Compiled:
        return self.backend.compile(circuit)


class Reserving(Proxy):
    """A paid backend whose budget checks count one more batch, of `reserved` circuits."""

    reserved = 0

    def execute(
        self, circuits: Sequence[Circuit], shots: int | None, seeds: Sequence[int]
    ) -> list[Result]:
        return self.backend.execute(circuits, shots, seeds)

    def check_budget(self, circuits: int, shots: int | None, batches: int = 1) -> None:
        self.backend.check_budget(circuits + self.reserved, shots, batches + bool(self.reserved))
