"""Compile a program for a device: its qubits, its edges and its native gates."""

from __future__ import annotations

from dataclasses import replace

from ketwise.adapters._compile import placement
from ketwise.adapters._compile.native import to_native
from ketwise.adapters._compile.optimisation import optimise
from ketwise.adapters._compile.placement import Plan, Step
from ketwise.adapters._compile.program import Program
from ketwise.core.device import Device
from ketwise.core.errors import Argument, CapacityError
from ketwise.core.gates import SWAP
from ketwise.core.operation import Operation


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
        program = optimise(_without_swaps(program), keep_state)
    steps = (Step(_kind(op), op.qubits, i) for i, op in enumerate(program.operations))
    plan = placement.place(Plan(tuple(steps), program.measured), program.num_qubits, device)
    operations = tuple(_placed(program, step) for step in plan.steps)
    width = max(device.usable_qubits) + 1
    routed = Program(width, operations, plan.measured, phase=program.phase)
    if optimize and len(operations) > len(program.operations):
        routed = optimise(routed, keep_state)  # a swap merges with its neighbours
    return to_native(routed, device, fuse=optimize)


def _kind(op: Operation) -> str:
    if len(op.qubits) == 2:
        return "rzz"
    return "rz" if op.gate.is_diagonal or not op.gate.is_unitary else "rx"


def _placed(program: Program, step: Step) -> Operation:
    if step.position == placement.SWAP:
        return Operation(SWAP, step.qubits)
    op = program.operations[step.position]
    return op.moved(dict(zip(op.qubits, step.qubits, strict=True)))


def _without_swaps(program: Program) -> Program:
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
