"""A program with reads as Braket's OpenQASM 3, since its `Circuit` has no `if`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count

from braket.circuits.serialization import IRType, OpenQASMSerializationProperties
from braket.ir.openqasm import Program as OpenQASM

from ketwise.adapters._compile.lowering import in_gate_set, lowered
from ketwise.adapters._compile.openqasm import result_note, under
from ketwise.adapters._compile.program import Program
from ketwise.adapters.braket.translation import WRITTEN_GATES, unmeasured
from ketwise.core.dynamic import Block, Read, blocks, joined
from ketwise.core.gates import Reset, Unitary, X
from ketwise.core.operation import Operation

_NO_NOISE = "// Noise is shown in comments only: as it stands, this text runs without it."


def with_feed_forward(program: Program) -> OpenQASM:
    """Braket takes no pragma within an `if`, and so neither a matrix nor noise."""
    program = in_gate_set(lowered(program), WRITTEN_GATES).by_blocks(_without_matrices)
    program = _without_overwriting(_without_resets(program))
    lines = ["OPENQASM 3.0;", *[_NO_NOISE] * bool(program.has_channels or program.misreads)]
    lines += [f"bit[{program.num_stored_bits}] b;", *result_note(program, "//")]
    lines.append(f"qubit[{program.num_qubits}] q;")
    for block in blocks(program.operations):
        lines += under(block.condition, list(_lines(block)), "b[{}] == {}".format)
    pairs = zip(program.measured_bits, program.measured, strict=True)
    return OpenQASM(source="\n".join([*lines, *(f"b[{b}] = measure q[{q}];" for b, q in pairs)]))


def _lines(block: Block) -> Iterator[str]:
    for op in block.operations:
        if block.read:
            yield f"b[{block.read.bit}] = measure q[{op.targets[0]}];"
        else:
            (step,) = unmeasured([op], (), ()).instructions
            text = step.to_ir(IRType.OPENQASM, OpenQASMSerializationProperties())
            yield "// " * (not op.gate.is_unitary) + text


def _without_resets(program: Program) -> Program:
    """A read and a flip for each: Braket's `reset` leaves a qubit's partners in a pure state."""
    spare, parts = count(program.num_stored_bits), []
    for condition, operations in blocks(program.operations):
        for op in operations:
            if isinstance(op.gate, Reset):
                parts.append(Block(condition, [op._replace(gate=Read(bit := next(spare)))]))
                parts.append(Block((*condition, (bit, 1)), [op._replace(gate=X)]))
            else:
                parts.append(Block(condition, [op]))
    return replace(program, operations=joined(parts))


def _without_overwriting(program: Program) -> Program:
    """Braket's simulator puts measurements off, and so can write a bit twice in the wrong order."""
    spare, parts = count(program.num_bits), []
    number = defaultdict(lambda: next(spare), {bit: bit for bit in program.reported})
    for part in reversed(blocks(program.operations)):
        condition, operations = (
            tuple((number[bit], v) for bit, v in part.condition),
            part.operations,
        )
        if read := part.read:
            operations = [operations[0]._replace(gate=Read(number[read.bit], read.error))]
            if not condition:
                del number[read.bit]
        parts.append(Block(condition, operations))
    # It also misreports a bit whose read is skipped, so such a bit first reads a fresh qubit's 0.
    parts += [Block((), [Operation(Read(bit), (0,))]) for bit in number.values()]
    return replace(program, operations=joined(reversed(parts)))


def _without_matrices(program: Program) -> Program:
    from ketwise.adapters._compile.optimisation import rewrite
    from ketwise.adapters._compile.pulses import on_qubit
    from ketwise.adapters._compile.two_qubit import Rewritten, as_cx

    def named(rule: Callable[[Operation], Rewritten], op: Operation) -> Rewritten:
        return rule(op) if isinstance(op.gate, Unitary) else ([op], 0.0)

    program = rewrite(program, partial(named, as_cx))
    return rewrite(program, partial(named, partial(on_qubit, ("rz", "ry"))))
