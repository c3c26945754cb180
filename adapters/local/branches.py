"""Resets as a sum of pure states, which stays short while they find their qubits in 0 or in 1."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from ketwise.adapters._stages.narrowing import NEGLIGIBLE_WEIGHT
from ketwise.adapters.local.batches import Stack
from ketwise.adapters.local.fusion import fused_steps
from ketwise.adapters.local.pure import require_results
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.checks import Array
from ketwise.core.operation import Operation


def probabilities(stack: Stack, most_branches: int) -> list[Array] | None:
    """None if some row has more branches than that."""
    table = []
    for row in range(stack.rows):
        if (tensor := _branches(stack.row(row), stack.width, most_branches)) is None:
            return None
        require_results(stack.rows + len(tensor.data), len(stack.measured))
        table.append(tensor.probabilities(stack.measured).sum(axis=0))
    return table


def _branches(operations: Sequence[Operation], width: int, most: int) -> Tensor | None:
    """A row for each branch, with the square root of its probability as its length."""
    tensor, touched = Tensor.empty(), set[int]()
    for unitary, group in groupby(operations, lambda op: op.gate.is_unitary):
        if len(tensor.data) > most:
            return None
        if unitary:
            for step in fused_steps(group, touched, 1, width):
                step.apply(tensor)
            continue
        for reset in group:
            halves = tensor.vectors(reset.targets).reshape(2 * len(tensor.data), -1)
            possible = np.vecdot(halves, halves).real > NEGLIGIBLE_WEIGHT
            tensor = Tensor(halves[possible], tensor.order[1:])
            touched.difference_update(reset.targets)
    return tensor
