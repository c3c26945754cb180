"""The one kind of stage, and a batch's way through a tuple of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ketwise.adapters._compile.program import Program
from ketwise.core.circuit import Circuit
from ketwise.core.progress import track
from ketwise.core.result import Result


class Run(NamedTuple):
    program: Program
    shots: int | None
    seed: int


Finish = Callable[[list[Result]], list[Result]]


def by_shots(runs: Sequence[Run]) -> dict[int | None, list[int]]:
    """The positions of the runs with each number of shots, which twirled copies share unevenly."""
    places = defaultdict(list)
    for place, run in enumerate(runs):
        places[run.shots].append(place)
    return places


class Stage(ABC):
    """Takes runs, and returns runs with a function that turns their results into its input's.

    Runs may be made as they are asked for, so that a large batch is never held compiled.
    """

    @abstractmethod
    def __call__(self, runs: Iterable[Run]) -> tuple[Iterable[Run], Finish]: ...


class Rewrite(Stage):
    """A stage that changes each program, and leaves its result as it is."""

    @abstractmethod
    def rewrite(self, program: Program) -> Program: ...

    def __call__(self, runs: Iterable[Run]) -> tuple[Iterable[Run], Finish]:
        return (Run(self.rewrite(program), shots, seed) for program, shots, seed in runs), list


class Plan:
    """A batch, and what `stages` make of it. Nothing is compiled until `runs` is called."""

    def __init__(
        self,
        stages: Callable[[], Sequence[Stage]],
        circuits: Sequence[Circuit],
        shots: int | None,
        seeds: Sequence[int],
    ) -> None:
        self.stages, self.circuits, self.shots, self.seeds = stages, circuits, shots, seeds
        self.finishes: list[Finish] = []

    def runs(self, doing: str = "Compiling circuits") -> Iterable[Run]:
        """`doing` describes the progress of whoever takes them."""
        pairs = zip(self.circuits, self.seeds, strict=True)
        runs: Iterable[Run] = track([Run(Program.of(c), self.shots, s) for c, s in pairs], doing)
        for stage in self.stages():
            runs, finish = stage(runs)
            self.finishes.append(finish)
        return runs

    def finish(self, results: list[Result]) -> list[Result]:
        """From a result for each of `runs` to one for each circuit."""
        for finish in reversed(self.finishes):
            results = finish(results)
        return results
