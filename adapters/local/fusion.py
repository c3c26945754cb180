"""Merge small steps into dense blocks, so that a large state is swept fewer times."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np

from ketwise.adapters.local.steps import Step, real_if_possible, steps_of
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.operation import Operation

_WIDEST = 5  # qubits in a block
_WORTH_FUSING = 2**13  # amplitudes; below this, building a block costs as much as applying it


def fused_steps(
    operations: Iterable[Operation], touched: set[int], rows: int, num_axes: int
) -> list[Step]:
    """As `steps_of`, but fewer, for `rows` vectors of `num_axes` axes."""
    steps = list(steps_of(operations, touched))
    if rows << num_axes < _WORTH_FUSING:
        return steps

    def fusable(step: Step) -> bool:
        pays = len(step.table) == 1 or 1 << num_axes >= _WORTH_FUSING
        return pays and step.kind != "load" and len(step.qubits) <= _WIDEST

    steps = [_merged(block) for block in _absorb_contained(steps, fusable)]
    if rows == 1:  # a stack keeps its order, so that what it shares stays in front
        steps = _in_layers(steps)
    return [_merged(block) for block in _grow_blocks(steps, fusable)]


def _in_layers(steps: Sequence[Step]) -> list[Step]:
    """Each step as early as it can come. Blocks then grow in depth, not along one ladder."""
    reached: dict[int, int] = defaultdict(int)
    layers = []
    for step in steps:
        layers.append(1 + max((reached[q] for q in step.qubits), default=0))
        reached.update(dict.fromkeys(step.qubits, layers[-1]))
    return [steps[i] for i in sorted(range(len(steps)), key=layers.__getitem__)]


def _absorb_contained(steps: Sequence[Step], fusable: Callable[[Step], bool]) -> list[list[Step]]:
    """Join each step to a neighbour that covers its qubits, which never widens a block."""
    blocks: list[list[Step]] = []
    spans: list[set[int] | None] = []  # None: nothing may join
    last: dict[int, int] = {}
    for step in steps:
        qubits = set(step.qubits)
        before = sorted({last[q] for q in qubits if q in last})
        if not fusable(step):
            blocks.append([step])
            spans.append(None)
        elif before and qubits <= (spans[before[-1]] or set()):
            blocks[before[-1]].append(step)
            continue
        else:
            block = []
            for i in before:
                span = spans[i]
                if span and span <= qubits and all(last[q] == i for q in span):
                    block += blocks[i]
                    blocks[i] = []
            blocks.append([*block, step])
            spans.append(qubits)
        last.update(dict.fromkeys(qubits, len(blocks) - 1))
    return [block for block in blocks if block]


def _grow_blocks(steps: Sequence[Step], fusable: Callable[[Step], bool]) -> Iterator[list[Step]]:
    """From the earliest step on, keep adding the ready step that widens the block least."""
    spans = [frozenset(step.qubits) for step in steps]
    queues: dict[int, deque[int]] = defaultdict(deque)
    for i, span in enumerate(spans):
        for q in span:
            queues[q].append(i)

    def is_ready(i: int) -> bool:
        return all(queues[q][0] == i for q in spans[i])

    ready = {i for i in range(len(steps)) if is_ready(i)}
    while ready:
        chosen: int | None = min(ready)
        block: list[Step] = []
        span = frozenset[int]()
        while chosen is not None:
            ready.remove(chosen)
            block.append(steps[chosen])
            span |= spans[chosen]
            for q in spans[chosen]:
                queues[q].popleft()
            ready.update(
                queues[q][0] for q in spans[chosen] if queues[q] and is_ready(queues[q][0])
            )
            if not fusable(block[0]):
                break
            fitting = [i for i in ready if len(span | spans[i]) <= _WIDEST and fusable(steps[i])]
            chosen = min(fitting, key=lambda i: (len(spans[i] - span), i), default=None)
        yield block


def _merged(block: Sequence[Step]) -> Step:
    if len(block) == 1:
        return block[0]
    qubits = tuple(sorted({q for step in block for q in step.qubits}))
    size = 1 << len(qubits)
    if all(s.kind == "multiply" and s.table.shape == (1, 2, 2) and not s.controls for s in block):
        matrix = np.eye(size)
        for step in block:
            matrix = step.table @ matrix.reshape(1 << qubits.index(step.targets[0]), 2, -1)
        return Step("multiply", real_if_possible(matrix.reshape(1, size, size)), qubits)
    diagonal = all(step.kind == "scale" for step in block)
    if diagonal:
        tensor = Tensor(np.ones((1, size), complex), qubits)
    else:
        real = all(step.table.dtype.kind == "f" for step in block)
        columns = range(max(qubits) + 1, max(qubits) + 1 + len(qubits))
        identity = np.eye(size, dtype=float if real else complex)
        tensor = Tensor(identity.reshape(1, -1), [*qubits, *columns])
    for step in block:
        step.apply(tensor)
    if diagonal:
        return Step("scale", tensor.vectors(qubits)[:, :, 0], qubits)
    matrices = tensor.vectors([*qubits, *columns]).reshape(-1, size, size)
    return Step("multiply", real_if_possible(matrices), qubits)
