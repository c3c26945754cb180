"""Density-matrix simulation of circuits that reset many qubits. Gates keep their fast paths."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ketwise.adapters._compile.passes import gate_types, purify, qubits_of
from ketwise.adapters.local.batches import Stack
from ketwise.adapters.local.fusion import fused_steps
from ketwise.adapters.local.pure import BYTES, CHUNK_AXES, final_states, table_of
from ketwise.adapters.local.repeats import follow_use
from ketwise.adapters.local.steps import Step
from ketwise.adapters.local.superoperators import Superoperator
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.checks import Array
from ketwise.core.gates import Reset
from ketwise.core.memory import SMALLER, require_memory
from ketwise.core.operation import Operation, Qubits
from ketwise.core.progress import track


def columns(qubits: Sequence[int]) -> Qubits:
    """The labels of the qubits' column axes; their row axes carry their own numbers."""
    return tuple(~q for q in qubits)


def fewest_axes(operations: Sequence[Operation]) -> int:
    """Of a state with a further qubit for each reset, or of the density matrix if that is less."""
    return min(_purified_width(operations), 2 * follow_use(operations, set()))


def purifying_pays(operations: Sequence[Operation]) -> bool:
    kinds = gate_types(operations)
    if Superoperator in kinds:
        return False
    return Reset not in kinds or _purified_width(operations) == fewest_axes(operations)


def _purified_width(operations: Sequence[Operation]) -> int:
    return len(qubits_of(operations)) + sum(isinstance(op.gate, Reset) for op in operations)


def probabilities(stack: Stack) -> Array:
    def populations(tensor: Tensor) -> Array:
        return np.diagonal(reduced(tensor, stack.measured), axis1=1, axis2=2).real.clip(min=0)

    densities = final_densities(stack.operations, stack.rows)
    return table_of(stack, ((rows, populations(tensor)) for rows, tensor in densities))


def density_matrix(operations: Sequence[Operation], qubits: Sequence[int]) -> Array:
    if purifying_pays(operations):
        operations, qubits = purify(operations, qubits)
        ((_, tensor),) = final_states(operations, 1)
        factor = tensor.vectors(qubits)[0]
        return np.asarray(factor @ factor.conj().T)
    ((_, tensor),) = final_densities(operations, 1)
    return np.asarray(reduced(tensor, qubits)[0])


def final_densities(operations: Sequence[Operation], rows: int) -> Iterator[tuple[slice, Tensor]]:
    width = follow_use(operations, set())
    require_memory(
        BYTES << 2 * width,
        f"The density matrix of {width} qubits",
        f"Each qubit fewer quarters that. {SMALLER}",
    )
    stages = list(_stages(operations, rows, width))
    per_chunk = 1 << max(CHUNK_AXES - 2 * width, 0)
    for first in track(range(0, rows, per_chunk), "Simulating circuits"):
        chunk = slice(first, first + per_chunk)
        tensor = Tensor.empty()
        for steps, discarded in stages:
            for step in steps:
                step.apply(tensor, chunk)
            tensor = trace_out(tensor, discarded)
        yield chunk, tensor


def _stages(
    operations: Sequence[Operation], rows: int, width: int
) -> Iterator[tuple[list[Step], Qubits]]:
    """The steps up to each channel or reset, and the qubit that a reset discards."""
    touched: set[int] = set()
    run: list[Operation] = []
    for op in [*operations, None]:
        if op is not None and op.gate.is_unitary:
            run.append(op)
            continue
        steps = fused_steps(run, touched, rows, 2 * width)
        mirrored = [
            step.conjugate()._replace(
                targets=columns(step.targets), controls=columns(step.controls)
            )
            for step in steps
        ]
        if op is not None and isinstance(op.gate, Superoperator):
            channel = Step("multiply", op.gate.entries[None], op.targets + columns(op.targets))
            yield [*steps, *mirrored, channel], ()
            touched.update(op.targets)
        else:
            discarded = () if op is None else op.targets
            yield steps + mirrored, discarded
            touched.difference_update(discarded)
        run = []


def trace_out(tensor: Tensor, qubits: Sequence[int]) -> Tensor:
    if not (present := [q for q in qubits if q in tensor.order]):
        return tensor
    blocks = tensor.vectors([*present, *columns(present)])
    return Tensor(
        blocks[:, :: (1 << len(present)) + 1].sum(axis=1), tensor.order[2 * len(present) :]
    )


def reduced(tensor: Tensor, qubits: Sequence[int]) -> Array:
    """The density matrices of `qubits`."""
    tensor = trace_out(tensor, [q for q in tensor.order if q >= 0 and q not in qubits])
    size = 1 << len(qubits)
    return tensor.vectors([*qubits, *columns(qubits)]).reshape(-1, size, size)
