"""A circuit's named bits as a program's numbered ones, so that no name reaches a vendor's text."""

from __future__ import annotations

from collections import Counter
from itertools import chain, count

from ketwise.core.circuit import Circuit
from ketwise.core.dynamic import Bit, Block, Read, blocks, joined
from ketwise.core.operation import Operation, Qubits


def numbered(circuit: Circuit) -> tuple[tuple[Operation, ...], Qubits, tuple[int, ...]]:
    """A program's `operations`, `measured` and `reported`."""
    parts, outputs = _without_last_reads(blocks(circuit.operations), list(circuit.measured))
    number = {bit: place for place, bit in enumerate(outputs) if isinstance(bit, str)}
    reported = tuple(number.values())
    # A measured qubit's place is free until the end, so few circuits need further bits.
    free = chain((i for i in range(len(outputs)) if i not in reported), count(len(outputs)))
    number |= zip((bit for bit in circuit.bits if bit not in number), free, strict=False)

    def renamed(part: Block) -> Block:
        condition = tuple(sorted((number[bit], value) for bit, value in part.condition))
        if read := part.read:
            return Block(condition, [part.operations[0]._replace(gate=Read(number[read.bit]))])
        return Block(condition, part.operations)

    return joined(map(renamed, parts)), tuple(q for q in outputs if isinstance(q, int)), reported


def _without_last_reads(parts: list[Block], outputs: list[Bit]) -> tuple[list[Block], list[Bit]]:
    """A read that nothing follows or depends on is a plain measurement, which any target has."""
    uses = Counter(bit for part in parts for bit, _ in part.condition)
    uses.update(part.read.bit for part in parts if part.read)
    busy, kept = {q for q in outputs if isinstance(q, int)}, []
    for part in reversed(parts):
        read, qubits = part.read, {q for op in part.operations for q in op.qubits}
        if not read or part.condition or uses[read.bit] > 1 or not busy.isdisjoint(qubits):
            kept.append(part)
        elif read.bit in outputs:
            outputs[outputs.index(read.bit)] = min(qubits)
        busy |= qubits
    return kept[::-1], outputs
