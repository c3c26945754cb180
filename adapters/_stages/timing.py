"""How long a simulator will take over a large program, from its time over excerpts."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from time import monotonic

from ketwise.adapters._compile.program import Program

_LARGE = 1 << 29  # operations times entries of the state; below it, the wait is a few seconds
_WINDOWS = 4
_LARGEST_SHARE = 8  # an excerpt is at most an eighth of the program
_ENOUGH = 0.5  # seconds more than the fixed cost


def expected_seconds(program: Program, run: Callable[[Program], object]) -> float | None:
    """None if the program is small, or has no excerpts that are like it."""
    length, axes = len(program.operations), program.num_qubits * (1 + program.is_mixed)
    if length << axes < _LARGE or length < 2 * _WINDOWS * _LARGEST_SHARE or program.is_dynamic:
        return None

    def timed(window: int) -> float:
        # Stretches, not single gates, since simulators merge neighbours.
        starts = [(2 * i + 1) * length // (2 * _WINDOWS) for i in range(_WINDOWS)]
        excerpt = tuple(op for at in starts for op in program.operations[at : at + window])
        started = monotonic()
        run(replace(program, operations=excerpt))
        return monotonic() - started

    fixed, widest = min(timed(2), timed(2)), length // (_WINDOWS * _LARGEST_SHARE)
    window = min(16, widest)
    while (seconds := timed(window) - fixed) < _ENOUGH and window < widest:
        window = min(4 * window, widest)
    return fixed + max(seconds, 0) * length / (_WINDOWS * max(window - 2, 1))
