"""Stacks that end by testing for a few basis states, as overlap tests and oracles do.

Where the last flips send all other basis states to one outcome, only those few amplitudes matter.
The shared end of the circuit is run backwards from them once, and each row takes an inner product.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ketwise.adapters._compile.passes import qubits_of
from ketwise.adapters._compile.stacking import Varying
from ketwise.adapters.local.batches import Stack
from ketwise.adapters.local.pure import final_states, require_results
from ketwise.adapters.local.steps import steps_of
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.checks import Array
from ketwise.core.operation import Operation, inverted

_MOST_STATES = 4
_FEWEST_AMPLITUDES = 2**13  # in the whole stack; less is quick anyway
_WIDEST = 18


def applies(stack: Stack) -> bool:
    """By its shape. `probabilities` gives up if too many basis states turn out to be tested."""
    if stack.rows <= _MOST_STATES:
        return False
    stack = stack.purified
    start, end = _shared_part(stack.operations)
    width = len(qubits_of(stack.operations[:end]))
    fitting = len(stack.measured) <= width <= _WIDEST and stack.rows << width >= _FEWEST_AMPLITUDES
    return (
        fitting
        and end < len(stack.operations)
        and len(qubits_of(stack.operations[:start])) == width
    )


def _shared_part(operations: Sequence[Operation]) -> tuple[int, int]:
    """From after the last gate that varies, up to the closing flips."""
    end = len(operations)
    while end and operations[end - 1].gate.pauli == "x":
        end -= 1
    varying = (i + 1 for i in range(end) if isinstance(operations[i].gate, Varying))
    return max(varying, default=0), end


def probabilities(stack: Stack) -> Array | None:
    operations, measured, rows = stack.purified.operations, stack.purified.measured, stack.rows
    start, end = _shared_part(operations)
    head, qubits = operations[:start], sorted(qubits_of(operations[:end]))
    outcomes = _outcomes(operations[end:], qubits, measured)
    usual = np.bincount(outcomes).argmax()
    if not 0 < len(rare := np.flatnonzero(outcomes != usual)) <= _MOST_STATES:
        return None

    require_results(rows, len(measured))
    origins = Tensor((rare[:, None] == np.arange(len(outcomes))).astype(complex), qubits)
    for step in steps_of(inverted(operations[start:end]), set(qubits)):
        step.apply(origins)
    weights = np.empty((rows, len(rare)))
    for chunk, tensor in final_states(head, rows):
        weights[chunk] = np.abs(tensor.data @ origins.vectors(tensor.order)[:, :, 0].conj().T) ** 2
    table: Array = weights @ (outcomes[rare, None] == np.arange(1 << len(measured)))
    table[:, usual] = np.maximum(1 - weights.sum(axis=1), 0)
    return table


def _outcomes(flips: Sequence[Operation], qubits: Sequence[int], measured: Sequence[int]) -> Array:
    """What is read for each basis state of `qubits`, after the flips."""
    states = np.arange(1 << len(qubits))
    bits = {q: states >> shift & 1 for shift, q in enumerate(reversed(qubits))}
    for _, (target,), controls in flips:
        flip = np.ones_like(states)
        for control in controls:
            flip &= bits.get(control, 0)
        bits[target] = bits.get(target, 0) ^ flip
    outcomes = np.zeros_like(states)
    for q in measured:
        outcomes = 2 * outcomes + bits.get(q, 0)
    return outcomes
