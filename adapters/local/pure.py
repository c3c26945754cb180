"""State-vector simulation of a stack of unitary circuits."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ketwise.adapters._compile.passes import qubits_of
from ketwise.adapters.local.batches import Stack
from ketwise.adapters.local.fusion import fused_steps
from ketwise.adapters.local.steps import Step
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.checks import Array
from ketwise.core.memory import SMALLER, require_memory
from ketwise.core.operation import Operation
from ketwise.core.progress import track

CHUNK_AXES = 14  # a chunk of 2^14 amplitudes stays in a core's cache, and needs no fresh pages
WORKING_COPIES = 3
BYTES = 16 * WORKING_COPIES  # for each amplitude
_LONG_RUN = 2**27  # amplitudes times steps: about a second


def probabilities(stack: Stack) -> Array:
    stack = stack.purified
    states = final_states(stack.operations, stack.rows)
    return table_of(
        stack, ((rows, tensor.probabilities(stack.measured)) for rows, tensor in states)
    )


def table_of(stack: Stack, chunks: Iterable[tuple[slice, Array]]) -> Array:
    require_results(stack.rows, len(stack.measured))
    table = np.empty((stack.rows, 1 << len(stack.measured)))
    for rows, values in chunks:
        table[rows] = values
    return table


def state(operations: Sequence[Operation], qubits: Sequence[int]) -> Array:
    require_state(len(qubits))
    ((_, tensor),) = final_states(operations, 1)
    return tensor.vectors(qubits)[0, :, 0]


def final_states(operations: Sequence[Operation], rows: int) -> Iterator[tuple[slice, Tensor]]:
    """The final states of `rows` stacked circuits, a chunk of rows at a time."""
    width = len(qubits_of(operations))
    require_state(width)
    return sweep(fused_steps(operations, set(), rows, width), rows, width)


def require_state(width: int) -> None:
    require_memory(
        BYTES << width,
        f"Simulating {width} qubits",
        f"Each qubit fewer halves that. {SMALLER}",
    )


def require_results(rows: int, width: int, copies: int = 1) -> None:
    require_memory(
        rows * copies * (8 << width),
        f"Holding {rows} result(s) over {width} qubits",
        "Measure fewer qubits, or send fewer circuits at a time.",
    )


def sweep(
    steps: Sequence[Step], rows: int, width: int, dtype: type = complex
) -> Iterator[tuple[slice, Tensor]]:
    """Run `steps` from the empty state. Those before the first that varies run only once."""
    shared = next((i for i, step in enumerate(steps) if len(step.table) > 1), len(steps))
    start = Tensor.empty(dtype)
    for step in _watched(steps[:shared], width):
        step.apply(start)
    if shared == len(steps):
        yield slice(0, rows), start
        return
    per_chunk = 1 << max(CHUNK_AXES - width, 0)
    for first in track(range(0, rows, per_chunk), "Simulating circuits"):
        chunk = slice(first, first + per_chunk)
        tensor = Tensor(start.data.copy(), start.order)
        for step in _watched(steps[shared:], width):
            step.apply(tensor, chunk)
        yield chunk, tensor


def _watched(steps: Sequence[Step], width: int) -> Iterator[Step]:
    return track(steps, "Applying gates") if len(steps) << width > _LONG_RUN else iter(steps)
