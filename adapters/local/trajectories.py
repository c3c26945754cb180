"""Sample noise and resets from state vectors, where a density matrix would cost more.

Shots that have met the same errors so far share a row of the stack, so weak noise costs little.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ketwise.adapters._compile.passes import qubits_of
from ketwise.adapters.local.batches import Stack
from ketwise.adapters.local.pure import require_state
from ketwise.adapters.local.steps import Step, steps_of
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.channels import RESETTING, Channel
from ketwise.core.checks import Array
from ketwise.core.operation import Operation, Qubits
from ketwise.core.progress import track
from ketwise.core.result import Result

_STACK_AXES = 21


def sample(stack: Stack) -> list[Result]:
    return [
        _sample(stack.row(row), stack.measured, stack.shots or 0, member.seed)
        for row, member in enumerate(stack.members)
    ]


def _sample(
    operations: Sequence[Operation], measured: Sequence[int], shots: int, seed: int
) -> Result:
    width = len(qubits_of(operations).union(measured))
    require_state(width)
    rng = np.random.default_rng(seed)
    touched: set[int] = set()
    plan: list[Step | Operation] = []
    for op in operations:
        plan += steps_of([op], touched) if op.gate.is_unitary else [op]
        touched.update(op.qubits)

    most_rows = 1 << max(_STACK_AXES - width, 0)
    counts: Counter[str] = Counter()
    # Depth first: rows that would overfill the stack wait, with the place that they reached.
    waiting = [(0, Tensor.empty(), np.array([shots]))]
    progress, finished = track(range(100), "Sampling trajectories"), 0
    while waiting:
        start, tensor, sharing = waiting.pop()
        for place in range(start, len(plan)):
            item = plan[place]
            if isinstance(item, Step):
                item.apply(tensor)
                continue
            channel = item.gate if isinstance(item.gate, Channel) else RESETTING
            sharing = _branch(tensor, sharing, channel, item.targets, rng)
            while len(sharing) > most_rows:
                # The rows with the fewest shots go on, so that few stacks ever wait.
                go, wait = np.array_split(np.argsort(sharing), 2)
                waiting.append((place + 1, Tensor(tensor.data[wait], tensor.order), sharing[wait]))
                tensor.data, sharing = tensor.data[go], sharing[go]
        weights = tensor.probabilities(measured)
        tallies = rng.multinomial(sharing, weights / weights.sum(axis=1)[:, None]).sum(axis=0)
        counts.update({f"{j:0{len(measured)}b}": int(tallies[j]) for j in np.flatnonzero(tallies)})
        while finished < 100 * counts.total() // shots + (not waiting):
            finished += 1
            next(progress, None)
    return Result.from_counts(counts)


def _branch(
    tensor: Tensor, sharing: Array, channel: Channel, targets: Qubits, rng: np.random.Generator
) -> Array:
    """Deal each row's shots among the Kraus operators. Returns the shots of the new rows."""
    kraus = channel.kraus
    if channel.paulis:
        weights = np.tile(list(channel.paulis.values()), (len(sharing), 1))
    else:
        vectors = tensor.vectors(targets)
        reduced = vectors @ vectors.conj().transpose(0, 2, 1)
        weights = np.einsum("kij,rjl,kil->rk", kraus, reduced, kraus.conj()).real.clip(min=0)
    dealt = rng.multinomial(sharing, weights / weights.sum(axis=1)[:, None])
    rows, chosen = np.nonzero(dealt)
    if chosen.any() or not channel.paulis or set(next(iter(channel.paulis))) != {"I"}:
        tensor.data = tensor.data[rows] if len(rows) > len(sharing) else tensor.data
        tensor.multiply(kraus[chosen] / np.sqrt(weights[rows, chosen])[:, None, None], targets)
    return np.asarray(dealt[rows, chosen])
