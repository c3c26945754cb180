"""Simulate once the tail that a stack of circuits shares.

Where circuits differ only at the start and on a few qubits, the rest of each is one linear map
from the state a of those qubits. Outcome m then has probability <a|E_m|a>, and the effects E_m
come from running the tail once on all basis inputs together. An input qubit that the tail never
changes costs nothing extra, since E_m is diagonal in it, and the tail splits into independent
slices along it.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ketwise.adapters._compile.classical import pin
from ketwise.adapters._compile.passes import qubits_of
from ketwise.adapters._compile.stacking import Varying
from ketwise.adapters.local.batches import Stack
from ketwise.adapters.local.fusion import fused_steps
from ketwise.adapters.local.pure import final_states, require_results, require_state
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.checks import Array
from ketwise.core.gates import X
from ketwise.core.memory import require_memory
from ketwise.core.operation import Operation
from ketwise.core.progress import track

_SLICE_AXES = 19
_ROWS_AT_ONCE = 128
_LARGEST_EFFECTS = 2**22  # entries held at once


class Split(NamedTuple):
    head: list[Operation]
    tail: list[Operation]
    kept: list[int]  # qubits of the head that the tail never changes, and that are not measured
    changed: list[int]  # its other qubits


def applies(stack: Stack) -> bool:
    return stack.rows > 1 and _split_off_tail(stack.purified) is not None


def _split_off_tail(stack: Stack) -> Split | None:
    """The division into a varying head and a shared tail, if that saves work."""
    operations, measured, rows = stack.operations, stack.measured, stack.rows
    varying = [i for i, op in enumerate(operations) if isinstance(op.gate, Varying)]
    if not varying:
        return None
    inputs: set[int] = set()
    for op in reversed(operations[: varying[-1] + 1]):
        if isinstance(op.gate, Varying) or not inputs.isdisjoint(op.qubits):
            inputs.update(op.qubits)
    head, tail = [], []
    in_tail: set[int] = set()
    for op in operations:
        if inputs.issuperset(op.qubits) and in_tail.isdisjoint(op.qubits):
            head.append(op)
        else:
            tail.append(op)
            in_tail.update(op.qubits)
    if any(isinstance(op.gate, Varying) for op in tail):
        return None
    changed = inputs & {*measured, *(q for op in tail for q in op.changed)}
    added = len(in_tail - inputs)
    if 1 << len(changed) > rows or len(changed) + len(measured) > added + 2 or added < 2:
        return None
    return Split(head, tail, sorted(inputs - changed), sorted(changed))


def probabilities(stack: Stack) -> Array:
    split, measured, rows = _split_off_tail(stack.purified), stack.purified.measured, stack.rows
    assert split is not None
    head, tail, kept, changed = split
    used = qubits_of(head + tail).union(measured)
    references = [max(used) + 1 + i for i in range(len(changed))]
    tail = _from_references(tail, dict(zip(changed, references, strict=True)))
    width = len(used) + len(references)
    pinned = kept[: max(width - _SLICE_AXES, 0)]
    require_state(width - len(pinned))
    require_results(rows, len(measured), copies=2)
    require_memory(
        rows * (16 << len(kept) + len(changed)),
        f"A batch of {rows} circuits on {len(used)} qubits",
        "Send fewer circuits at a time.",
    )

    inputs = np.empty((rows, 1 << len(kept), 1 << len(changed)), complex)
    for chunk, tensor in final_states(head, rows):
        inputs[chunk] = tensor.vectors(kept + changed).reshape(-1, *inputs.shape[1:])

    total = np.zeros((rows, 1 << len(measured)))
    waiting: list[Array] = []
    done = 0
    slices = list(itertools.product((0, 1), repeat=len(pinned)))
    for values in track(slices, "Simulating the shared circuit"):
        bits = dict(zip(pinned, values, strict=True))
        sliced = [op for op in (pin(op, bits) for op in tail) if op is not None]
        waiting.append(
            _effects(sliced, kept[len(pinned) :], references, measured, width - len(pinned))
        )
        if values == slices[-1] or len(waiting) * waiting[0].size >= _LARGEST_EFFECTS:
            effects = np.concatenate(waiting)
            part = inputs[:, done : done + len(effects)]
            total += _expectations(part, effects)
            done, waiting = done + part.shape[1], []
    return np.maximum(total, 0)


def _expectations(inputs: Array, effects: Array) -> Array:
    """<a|E|a> for each row and outcome, summed over the kept values."""
    effects = effects.transpose(0, 2, 3, 1).reshape(-1, effects.shape[1])
    real, imaginary = effects.real.copy(), effects.imag.copy()
    total = np.empty((len(inputs), effects.shape[1]))
    for first in range(0, len(inputs), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        pairs = inputs[rows, :, :, None] * inputs[rows, :, None, :].conj()
        pairs = pairs.reshape(len(pairs), -1)
        total[rows] = pairs.real.copy() @ real
        if inputs.shape[2] > 1 and pairs.imag.any():
            total[rows] -= pairs.imag.copy() @ imaginary
    return total


def _from_references(tail: Sequence[Operation], references: dict[int, int]) -> list[Operation]:
    """Let a reference stand in for each input qubit until that changes; then copy it across."""
    place = {q: q for q in qubits_of(tail)} | references
    rewritten = []
    for op in tail:
        for q in op.changed:
            if place[q] != q:
                rewritten.append(Operation(X, (q,), (place[q],)))
                place[q] = q
        rewritten.append(op.moved(place))
    return rewritten + [Operation(X, (q,), (place[q],)) for q in references if place[q] != q]


def _effects(
    tail: Sequence[Operation],
    kept: list[int],
    references: list[int],
    measured: Sequence[int],
    width: int,
) -> Array:
    """E[kept value, outcome, input, input']: overlaps of what the tail makes of basis inputs."""
    labels = references + kept
    tensor = Tensor(np.ones((1, 1 << len(labels)), complex), labels)
    for step in fused_steps(tail, set(labels), 1, width):
        step.apply(tensor)
    outputs = tensor.vectors([*kept, *measured, *references])
    outputs = outputs.reshape(1 << len(kept), 1 << len(measured), 1 << len(references), -1)
    effects: Array = np.vecdot(outputs[:, :, None], outputs[:, :, :, None])
    return effects
