"""Draw shots from the probabilities that a simulator gave."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ketwise.adapters._stages.stage import Finish, Run, Stage
from ketwise.core.result import Result


@dataclass(frozen=True)
class Sample(Stage):
    def __call__(self, runs: Iterable[Run]) -> tuple[Iterable[Run], Finish]:
        draws: list[tuple[int | None, int]] = []

        def noted() -> Iterator[Run]:
            for run in runs:
                draws.append((run.shots, run.seed))
                yield run

        return noted(), lambda results: [
            sampled(result, *draw) for result, draw in zip(results, draws, strict=True)
        ]


def sampled(result: Result, shots: int | None, seed: int) -> Result:
    if shots is None or result.shots is not None:
        return result
    return result.sample(shots, np.random.default_rng(seed))
