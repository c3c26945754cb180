"""Which measurements must happen in mid-circuit. Every other one waits until the end."""

from __future__ import annotations

from collections.abc import Container, Iterator, Sequence
from itertools import groupby
from operator import itemgetter

from ketwise.adapters.importing.logic import ALWAYS, Logic, Test
from ketwise.core.dynamic import Block, Read, joined
from ketwise.core.operation import Operation

Step = tuple[Test, Operation]  # it runs where the test holds; a read's bit is a cell


def postponed(
    steps: Sequence[Step], result: Sequence[int], optional: Container[int], logic: Logic
) -> tuple[list[Step], dict[int, int]]:
    """The steps that remain, and the qubit to measure last in place of each cell that allows it.

    The `optional` steps are left out if nothing later looks at their qubit. Without cells in
    `result`, the result is all the qubits.
    """
    kept: list[Step] = []
    last: dict[int, int] = {}
    # Walking backwards, these say what the later steps do.
    awaited = set(result)  # cells whose value reaches the result
    tested: set[int] = set()  # cells whose value a condition sees
    shared: set[int] = set()  # cells that only some shots overwrite
    acted_on: set[int] = set()
    seen: set[int] = set()  # qubits that are read or measured
    measured: set[int] = set()
    for index in reversed(range(len(steps))):
        guard, op = steps[index]
        if isinstance(op.gate, Read):
            cell, qubit = op.gate.bit, op.targets[0]
            stays = qubit in acted_on or cell in tested
            if cell in awaited:
                stays = stays or guard != ALWAYS or cell in shared or qubit in measured
                if not stays:
                    last[cell] = qubit
                    measured.add(qubit)
            if stays or cell in awaited:
                seen.add(qubit)
            if guard == ALWAYS:
                for cells in (awaited, tested, shared):
                    cells.discard(cell)
            else:
                shared.add(cell)
            if not stays:
                continue
        elif index in optional and result and not ((q := op.targets[0]) in acted_on or q in seen):
            continue
        else:
            acted_on.update(op.qubits)
        if guard != ALWAYS:
            tested |= logic.cells(guard)
        kept.append(steps[index])
    return kept[::-1], last


def as_operations(
    steps: Sequence[Step], names: Sequence[str], logic: Logic
) -> tuple[Operation, ...]:
    """With named bits, and a `When` for each case of each condition."""

    def parts() -> Iterator[Block]:
        for guard, group in groupby(steps, itemgetter(0)):
            body = [
                op._replace(gate=Read(names[op.gate.bit])) if isinstance(op.gate, Read) else op
                for _, op in group
            ]
            for case in logic.cases(guard):
                yield Block(tuple(sorted((names[cell], value) for cell, value in case)), body)

    return joined(parts())
