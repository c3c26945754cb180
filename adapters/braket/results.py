"""The counts in what a Braket task leaves in S3."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from posixpath import dirname
from typing import Any

import numpy as np

from ketwise.core.errors import BackendError

Json = dict[str, Any]
Read = Callable[[str], Json]  # the file of the task's bucket that has this key
_DOWNLOADS = 4  # at once; a program set leaves two files for each circuit


def task_counts(result: Json, measured: Sequence[int], shots: int = 0) -> dict[str, int]:
    """From one circuit's result, whose columns are its `measuredQubits`. Empty if it failed."""
    columns = result.get("measuredQubits") or []
    if bits := result.get("measurements"):
        rows = Counter("".join(map(str, shot)) for shot in bits)
    elif probabilities := result.get("measurementProbabilities"):
        task = result.get("taskMetadata") or {"shots": shots}
        rows = Counter(_apportioned(probabilities, task.get("numSuccessfulShots") or task["shots"]))
    else:
        return {}
    if missing := set(measured).difference(columns):
        raise BackendError(f"Braket's result has no column for qubit {min(missing)}.")
    places = [columns.index(qubit) for qubit in measured]
    counts: Counter[str] = Counter()
    for row, count in rows.items():
        counts["".join(row[place] for place in places)] += count
    return dict(+counts)


def executables(result: Json, folder: str, read: Read) -> list[Json]:
    """The result or the failure of each circuit of a program set, in order.

    Each level holds either its parts, or their paths from its own folder.
    """
    folder = (result.get("s3Location") or ["", folder])[1].rstrip("/")

    def of_program(program: Any) -> Json:
        own = folder
        if isinstance(program, str):
            own, program = dirname(f"{folder}/{program}"), read(f"{folder}/{program}")
        found: Json | str = next(iter(program.get("executableResults", ())), {})
        return read(f"{own}/{found}") if isinstance(found, str) else found

    with ThreadPoolExecutor(_DOWNLOADS) as pool:
        return list(pool.map(of_program, result["programResults"]))


def _apportioned(probabilities: dict[str, float], shots: int) -> dict[str, int]:
    """Whole counts that add up to `shots`, by largest remainder."""
    weights = np.array(list(probabilities.values()), float)
    shares = weights * (shots / weights.sum())
    counts = shares.astype(int)
    counts[np.argsort(counts - shares)[: shots - counts.sum()]] += 1
    return dict(zip(probabilities, counts.tolist(), strict=True))
