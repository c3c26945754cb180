"""Compile a program for a device: its qubits, its edges and its native gates."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from ketwise.adapters._compile import placement
from ketwise.adapters._compile.native import to_native
from ketwise.adapters._compile.optimisation import optimise, without_swaps
from ketwise.adapters._compile.placement import Plan, Step
from ketwise.adapters._compile.program import Program
from ketwise.core.device import Device
from ketwise.core.dynamic import Block, blocks, joined
from ketwise.core.errors import Argument, CapacityError
from ketwise.core.gates import SWAP
from ketwise.core.operation import Operation, Qubits


def route(program: Program, device: Device, optimize: bool, keep_state: bool) -> Program:
    """The program on as many of the device's qubits as it had, under the device's numbers.

    `keep_state` forbids the changes that a measurement would hide.
    """
    if program.num_qubits > device.num_qubits:
        raise CapacityError(
            f"This circuit needs {program.num_qubits} qubits, but device {device.name!r} has "
            f"{device.num_qubits}. Use a smaller circuit, a looser {Argument('tol')} or a "
            "larger device."
        )
    if optimize:
        program = optimise(program if program.is_dynamic else without_swaps(program), keep_state)
    routed = _on_device(program, device)
    if optimize and len(routed.every_operation) > len(program.every_operation):
        routed = optimise(routed, keep_state)  # a swap merges with its neighbours
    return to_native(routed, device, fuse=optimize, keep_state=keep_state)


def _on_device(program: Program, device: Device) -> Program:
    parts, width = blocks(program.operations), program.num_qubits
    staged = [(i, group) for i, part in enumerate(parts) for group in _groups(part.operations)]
    # A qubit that is read needs good readout as much as one that is measured.
    read = {part.operations[0].targets[0] for part in parts if part.read}
    recorded = (*program.measured, *sorted(read.difference(program.measured)))
    plan = placement.place(_plan(staged, recorded), width, device)
    placed = joined(
        Block((), [Operation(SWAP, step.qubits)])
        if step.position == placement.SWAP
        else Block(parts[step.stage].condition, _placed(staged[step.position][1], step))
        for step in plan.steps
    )
    measured = plan.measured[: len(program.measured)]
    if len(plan.steps) == len(staged):  # without swaps, each pulse can be weighed
        each = _plan([(0, [op]) for op in program.every_operation], recorded)
        if qubits := placement.best_qubits(each, width, device):
            placed = tuple(op.moved(qubits) for op in program.operations)
            measured = tuple(qubits[q] for q in program.measured)
    width = max(device.usable_qubits) + 1
    return replace(program, num_qubits=width, operations=placed, measured=measured)


def _plan(staged: list[tuple[int, list[Operation]]], measured: Qubits) -> Plan:
    steps = (Step(_kind(g), _qubits(g), i, stage) for i, (stage, g) in enumerate(staged))
    return Plan(tuple(steps), measured)


def _groups(operations: Sequence[Operation]) -> list[list[Operation]]:
    """Each two-qubit gate with the one-qubit operations that can go wherever it goes.

    Only groups are placed, so circuits with the same two-qubit gates are routed once.
    """
    groups: list[list[Operation]] = []
    waiting: dict[int, list[Operation]] = defaultdict(list)
    last: dict[int, list[Operation]] = {}
    for op in operations:
        if len(op.qubits) == 1:
            waiting[op.qubits[0]].append(op)
        else:
            groups.append([*(early for q in op.qubits for early in waiting.pop(q, ())), op])
            last.update(dict.fromkeys(op.qubits, groups[-1]))
    for q, rest in sorted(waiting.items()):
        if q in last:
            last[q] += rest
        else:
            groups.append(rest)
    return groups


def _qubits(group: list[Operation]) -> Qubits:
    return max((op.qubits for op in group), key=len)


def _kind(group: list[Operation]) -> str:
    if len(_qubits(group)) == 2:
        return "rzz"
    return "rx" if any(op.gate.is_unitary and op.changed for op in group) else "rz"


def _placed(group: list[Operation], step: Step) -> list[Operation]:
    place = dict(zip(_qubits(group), step.qubits, strict=True))
    return [op.moved(place) for op in group]
