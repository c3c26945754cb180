"""A program as OpenQASM 3 that needs only the language's standard gates."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable, Iterator, Sequence

from ketwise.adapters._compile.lowering import GateSet, lower
from ketwise.adapters._compile.program import Program
from ketwise.core.channels import Channel
from ketwise.core.checks import Array
from ketwise.core.dynamic import Condition, Read, blocks
from ketwise.core.gates import DEFINITIONS, Diagonal, Named
from ketwise.core.native import NATIVE
from ketwise.core.operation import Operation

# The gates of ours that stdgates.inc lacks, each with its global phase.
_DECLARATIONS = {
    "sxdg": "gate sxdg a { h a; sdg a; h a; }",
    "iswap": "gate iswap a, b { s a; s b; cz a, b; swap a, b; }",
    "iswapdg": "gate iswapdg a, b { sdg a; sdg b; cz a, b; swap a, b; }",
    "ecr": "gate ecr a, b { gphase(-pi / 4); s a; sx b; cx a, b; x a; }",
    "prx": "gate prx(t0, t1) a { rz(-t1) a; rx(t0) a; rz(t1) a; }",
    "gpi": "gate gpi(t) a { rz(-t) a; x a; rz(t) a; }",
    "gpi2": "gate gpi2(t) a { rz(-t) a; rx(pi / 2) a; rz(t) a; }",
    "rzz": "gate rzz(t) a, b { cx a, b; rz(t) b; cx a, b; }",
    "rxx": "gate rxx(t) a, b { cx a, b; rx(t) a; cx a, b; }",
    "ms": "gate ms(t0, t1, t2) a, b "
    "{ rz(-t0) a; rz(-t1) b; cx a, b; rx(t2) a; cx a, b; rz(t0) a; rz(t1) b; }",
}
_CONTROLLED = {"cx", "cy", "cz", "ch", "crx", "cry", "crz", "cphase", "ccx", "cswap"}
_GATES = GateSet(frozenset({*DEFINITIONS, *NATIVE, *_CONTROLLED}))


def to_openqasm(program: Program) -> str:
    """`c[i]` is bit i of the result. The language has no noise, so that is comments."""
    writer = _Writer(program.phase)
    for block in blocks(program.operations):
        outer, phase = writer.lines, writer.phase
        writer.lines = []
        operations, lacking = lower(list(map(_with_controls, block.operations)), _GATES)
        for op in operations:
            writer.add(op)
        # The phase of a branch is no phase between branches, since a read has told them apart.
        writer.phase = phase if block.condition else writer.phase + lacking
        outer += under(
            block.condition, writer.lines, lambda bit, value: f"{'!' * (not value)}c[{bit}]"
        )
        writer.lines = outer
    lines = ["OPENQASM 3.0;", 'include "stdgates.inc";']
    if program.has_channels or program.misreads:
        lines.append("// Noise is shown in comments only: as it stands, this text runs without it.")
    lines += [text for name, text in _DECLARATIONS.items() if name in writer.names]
    lines += [
        f"qubit[{program.num_qubits}] q;",
        f"bit[{program.num_stored_bits}] c;",
        *result_note(program, "//"),
    ]
    if phase := math.remainder(writer.phase, math.tau):
        lines.append(f"gphase({phase!r});")
    return "\n".join([*lines, *writer.lines, *_measurements(program), ""])


def result_note(program: Program, comment: str) -> list[str]:
    """A comment that the importers heed, where some bits serve only conditions."""
    if program.num_stored_bits == program.num_bits:
        return []
    return [f"{comment} The result is the first {program.num_bits} bit(s)."]


def under(condition: Condition, lines: list[str], test: Callable[[int, int], str]) -> list[str]:
    """An `if` for each bit, since few parsers take `&&`."""
    for bit, value in reversed(condition):
        lines = [f"if ({test(bit, value)}) {{", *(f"  {line}" for line in lines), "}"]
    return lines


class _Writer:
    def __init__(self, phase: float) -> None:
        self.phase = phase
        self.lines: list[str] = []
        self.names: set[str] = set()

    def add(self, op: Operation) -> None:
        gate = op.gate
        if isinstance(gate, Channel):
            self.lines.append(f"// noise on {_operands(op)}: {_describe(gate)}")
        elif isinstance(gate, Read):
            self.lines += _measurement(op.targets[0], gate.bit, gate.error)
        elif not gate.is_unitary:
            self._write(op.name, (), op)
        elif isinstance(gate, Named) and op.name in _GATES.names:
            self._write(op.name.replace("phase", "p"), gate.angles, op)
        elif not op.qubits:
            self.phase += float(gate.diagonal_phases()[0])
        elif gate.is_diagonal and len(op.targets) == 1:
            low, high = gate.diagonal_phases()
            self._write("cp" if op.controls else "p", [high - low], op)
            if low:
                self.add(Operation(Diagonal([0, low] if op.controls else [low]), op.controls))
        elif len(op.qubits) == 1:
            *angles, phase = _euler_angles(gate.matrix())
            self.phase += phase
            self._write("U", angles, op)
        else:
            for part in _parts(op):
                self.add(part)

    def _write(self, name: str, angles: Iterable[float], op: Operation) -> None:
        self.names.add(name)
        arguments = ", ".join(repr(float(angle)) for angle in angles)
        self.lines.append(f"{name}{f'({arguments})' if arguments else ''} {_operands(op)};")


def _parts(op: Operation) -> list[Operation]:
    if (parts := op.decompose()) is not None:
        return parts
    from ketwise.adapters._compile.synthesis import synthesise

    return [part.moved(op.qubits) for part in synthesise(op.matrix())]


def _with_controls(op: Operation) -> Operation:
    """Give a wide diagonal back the controls that were folded into it; they take fewer gates."""
    if not isinstance(op.gate, Diagonal) or len(op.targets) <= 2:
        return op
    phases, count = op.gate.phases, 0
    while len(phases) > 2 and not phases[: len(phases) // 2].any():
        phases, count = phases[len(phases) // 2 :], count + 1
    return Operation(Diagonal(phases), op.targets[count:], op.controls + op.targets[:count])


def _euler_angles(matrix: Array) -> tuple[float, float, float, float]:
    """theta, phi, lambda and g such that `matrix` is exp(i g) U(theta, phi, lambda)."""
    (a, b), (c, d) = matrix.tolist()
    half = cmath.phase(a * d - b * c) / 2
    total, difference = half - cmath.phase(a), cmath.phase(c) - half
    return 2 * math.atan2(abs(c), abs(a)), total + difference, total - difference, half - total


def _operands(op: Operation) -> str:
    return ", ".join(f"q[{q}]" for q in op.qubits)


def _describe(channel: Channel) -> str:
    if channel.paulis:
        return "Pauli " + ", ".join(f"{s} {float(p)!r}" for s, p in channel.paulis.items())
    kraus = channel.kraus if channel.kraus.imag.any() else channel.kraus.real
    return f"Kraus {kraus.tolist()}"


def _measurements(program: Program) -> Iterator[str]:
    for bit, qubit in zip(program.measured_bits, program.measured, strict=True):
        yield from _measurement(qubit, bit, program.readout.get(qubit, ()))


def _measurement(qubit: int, bit: int, error: Sequence[float]) -> Iterator[str]:
    if any(error):
        yield f"// readout error on q[{qubit}]: 0 to 1 {error[0]!r}, 1 to 0 {error[1]!r}"
    yield f"c[{bit}] = measure q[{qubit}];"
