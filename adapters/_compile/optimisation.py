"""Fewer gates for the same result, to rounding error."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.pulses import ROUNDING
from ketwise.adapters._compile.two_qubit import (
    Rewritten,
    as_cx,
    count_pairs,
    fewest_cx,
    pair_matrix,
)
from ketwise.core.gates import Unitary
from ketwise.core.operation import Operation


def optimise(program: Program, keep_state: bool, *, relabel: bool = True) -> Program:
    """The program in CX and one-qubit gates, with any qubit free to meet any other.

    `keep_state` forbids the changes that a measurement would hide. `relabel` allows measuring a
    qubit in another's place.
    """
    if program.is_dynamic:
        return program.by_blocks(lambda block: optimise(block, keep_state=True, relabel=False))
    program = _without_ending(program, keep_state, relabel)
    program = rewrite(program, as_cx)
    while True:
        shorter = _cancel_cx(fuse_single_qubit_gates(rewrite_blocks(program, _shortened)))
        if count_pairs(shorter.operations) == count_pairs(program.operations):
            return shorter
        program = shorter


def rewrite(program: Program, rule: Callable[[Operation], Rewritten]) -> Program:
    return _joined(program, map(rule, program.operations))


def fuse_single_qubit_gates(program: Program) -> Program:
    """One gate, or none, for each run of gates on one qubit."""
    runs: list[list[Operation]] = []
    last: dict[int, list[Operation]] = {}
    for op in program.operations:
        if len(op.qubits) > 1 or not op.gate.is_unitary:
            runs.append([op])
            for q in op.qubits:
                last.pop(q, None)
        elif op.qubits[0] in last:
            last[op.qubits[0]].append(op)
        else:
            last[op.qubits[0]] = [op]
            runs.append(last[op.qubits[0]])
    return _joined(program, map(_fused, runs))


def _fused(run: list[Operation]) -> Rewritten:
    if len(run[0].qubits) > 1 or not run[0].gate.is_unitary:
        return run, 0.0
    matrix = run[0].matrix()
    for op in run[1:]:
        matrix = op.matrix() @ matrix
    (a, b), (_, d) = matrix.tolist()
    if abs(b) < ROUNDING and abs(a - d) < ROUNDING:
        return [], float(np.angle(a))
    return (run if len(run) == 1 else [Operation(Unitary(matrix), run[0].qubits)]), 0.0


def _joined(program: Program, pieces: Iterable[Rewritten]) -> Program:
    operations: list[Operation] = []
    total = program.phase
    for parts, phase in pieces:
        operations += parts
        total += phase
    return replace(program, operations=tuple(operations), phase=total)


def _without_ending(program: Program, keep_state: bool, relabel: bool) -> Program:
    """Turn last swaps into the order of measurement, and drop last gates that it cannot show."""
    measured, busy, kept = program.measured, set[int](), []
    for op in reversed(program.operations):
        if op.gate.is_unitary and busy.isdisjoint(op.qubits):
            if relabel and op.is_plain_swap:
                other = dict(zip(op.qubits, op.qubits[::-1], strict=True))
                measured = tuple(other.get(q, q) for q in measured)
                continue
            if not keep_state and (op.gate.is_diagonal or set(op.qubits).isdisjoint(measured)):
                continue
        busy.update(op.qubits)
        kept.append(op)
    return replace(program, operations=tuple(reversed(kept)), measured=measured)


def rewrite_blocks(program: Program, rule: Callable[[list[Operation]], Rewritten]) -> Program:
    """Apply `rule` to each run of gates on one pair of qubits, and to each other gate alone."""
    blocks: list[list[Operation]] = []
    last: dict[int, list[Operation] | None] = {}
    for op in program.operations:
        block = last.get(op.qubits[0])
        if block is None or block is not last.get(op.qubits[-1]) or not op.gate.is_unitary:
            blocks.append(block := [])
            last.update(dict.fromkeys(op.qubits, block if len(op.qubits) == 2 else None))
        block.append(op)
    return _joined(program, map(rule, blocks))


def _shortened(block: list[Operation]) -> Rewritten:
    """Synthesised afresh, where that saves a CX."""
    if (count := count_pairs(block)) > 1:
        pair = block[0].qubits
        parts, phase = fewest_cx(pair_matrix(block, pair), pair)
        if count_pairs(parts) < count:
            return parts, phase
    return block, 0.0


def _cancel_cx(program: Program) -> Program:
    """Drop two equal CX that have between them only gates that commute with them."""
    # Each qubit's history is cut into stretches in which every gate commutes with one Pauli.
    axis: dict[int, str | None] = {}
    stretch: dict[int, int] = {}
    unpaired: dict[tuple[int, ...], int] = {}
    dropped = set()
    for index, op in enumerate(program.operations):
        for q, pauli in zip(op.qubits, _commuting_paulis(op), strict=True):
            if pauli is None or pauli != axis.get(q):
                axis[q], stretch[q] = pauli, index
        if len(op.qubits) == 2:
            key = (*op.qubits, *(stretch[q] for q in op.qubits))
            if key in unpaired:
                dropped |= {unpaired.pop(key), index}
            else:
                unpaired[key] = index
    kept = (op for index, op in enumerate(program.operations) if index not in dropped)
    return replace(program, operations=tuple(kept))


def _commuting_paulis(op: Operation) -> tuple[str | None, ...]:
    if len(op.qubits) == 2:
        return "z", "x"
    if op.gate.is_unitary:
        (a, b), (c, d) = op.matrix().tolist()
        if abs(b) < ROUNDING:
            return ("z",)
        if abs(a - d) < ROUNDING and abs(b - c) < ROUNDING:
            return ("x",)
    return (None,)


def without_swaps(program: Program) -> Program:
    """Rename the qubits after each swap, in place of carrying it out."""
    place, operations = list(range(program.num_qubits)), []
    for op in program.operations:
        if op.is_plain_swap:
            a, b = op.qubits
            place[a], place[b] = place[b], place[a]
        else:
            operations.append(op.moved(place))
    measured = tuple(place[q] for q in program.measured)
    return replace(program, operations=tuple(operations), measured=measured)
