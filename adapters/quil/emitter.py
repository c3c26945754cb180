"""Write a program as Quil text. No modifiers: a noisy QVM refuses them and PyQVM misreads them.

`PRAGMA ADD-KRAUS` replaces every use of one parameter-free gate on given qubits. So noise rides on
the gate that it follows where it can, else on an `I`, else on an identity defined for it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from itertools import chain, groupby

import numpy as np

from ketwise.adapters._compile.lowering import GateSet
from ketwise.adapters._compile.openqasm import result_note
from ketwise.adapters._compile.program import Program
from ketwise.core.channels import Channel
from ketwise.core.checks import Array
from ketwise.core.dynamic import Block, Read, blocks
from ketwise.core.gates import DEFINITIONS, NEGLIGIBLE_ANGLE, Named, Reset, Unitary
from ketwise.core.native import NATIVE, Native
from ketwise.core.operation import Operation, Qubits, product

REGISTER = "ro"

_SPELLED_ALIKE = "h x y z s t rx ry rz phase cz cphase swap iswap cswap"
_STANDARD = {name: name.upper() for name in _SPELLED_ALIKE.split()} | {"cx": "CNOT", "ccx": "CCNOT"}
GATE_SET = GateSet(frozenset({*_STANDARD, *DEFINITIONS, *NATIVE}), widest_unitary=10)

_QUARTER_TURNS = {0: "0", 1: "pi/2", -1: "-pi/2", 2: "pi", -2: "-pi"}
_ALMOST_ONE = repr(math.nextafter(1, 0))

Noise = tuple[Operation, ...]


def to_quil(program: Program, *, measure: bool = True) -> str:
    """The text of a program in `GATE_SET`. `ro[i]` is bit i of the result."""
    writer = _Writer()
    body = list(writer.instructions(blocks(program.operations)))
    if not measure:  # a QVM drops the qubits that no instruction names
        idle = set(range(program.num_qubits)).difference(*(o.qubits for o in program.operations))
        lines = [*writer.definitions, *writer.pragmas, *body, *(f"I {q}" for q in sorted(idle))]
        return "\n".join(lines) + "\n"
    lines = [
        *writer.definitions,
        f"DECLARE {REGISTER} BIT[{program.num_stored_bits}]",
        *result_note(program, "#"),
        *writer.pragmas,
        *(f'PRAGMA READOUT-POVM {q} "{_flat(e.confusion)}"' for q, e in program.misreads.items()),
        *body,
        *(
            f"MEASURE {q} {REGISTER}[{i}]"
            for i, q in zip(program.measured_bits, program.measured, strict=True)
        ),
    ]
    return "\n".join(lines) + "\n"


class _Writer:
    def __init__(self) -> None:
        self.definitions: list[str] = []
        self.pragmas: list[str] = []
        self._names: dict[bytes | str, str] = {}  # of defined gates
        self._replaced: set[str] = set()
        self._carriers: dict[Qubits, dict[Noise, str]] = {}

    def instructions(self, parts: Sequence[Block]) -> Iterator[str]:
        staged = [
            [(op, op and self._line(op), noise) for op, noise in _with_their_noise(part.operations)]
            for part in parts
        ]
        followers: dict[str | None, set[Noise]] = {}
        for _, line, noise in chain.from_iterable(staged):
            followers.setdefault(line, set()).add(noise)
        for number, (part, steps) in enumerate(zip(parts, staged, strict=True)):
            for bit, value in part.condition:
                yield f"JUMP-{'UNLESS' if value else 'WHEN'} @skip_{number} {REGISTER}[{bit}]"
            yield from self._noisy_lines(steps, followers)
            if part.condition:
                yield f"LABEL @skip_{number}"

    def _noisy_lines(
        self,
        steps: Iterable[tuple[Operation | None, str | None, Noise]],
        followers: dict[str | None, set[Noise]],
    ) -> Iterator[str]:
        for op, line, noise in steps:
            if op and line:
                yield line
                if noise and len(followers[line]) == 1 and _can_carry_noise(op):
                    if line not in self._replaced:
                        self._replace(line, _kraus(noise, op.qubits) @ op.matrix())
                    continue
            for qubits, channels in groupby(noise, lambda channel: channel.qubits):
                yield self._carrier(tuple(channels), qubits)

    def _line(self, op: Operation) -> str:
        gate = op.gate
        if isinstance(gate, Read):
            return f"MEASURE {op.targets[0]} {REGISTER}[{gate.bit}]"
        if isinstance(gate, Reset):
            name = "RESET"
        elif isinstance(gate, Native):  # Quil has none of these, so each angle gets a definition
            name = self._define(repr(gate), f"{op.name.upper()}_{len(self._names)}", op.matrix())
        elif not isinstance(gate, Named):
            matrix = np.asarray(op.matrix(), complex)
            name = self._define(matrix.tobytes(), f"MATRIX_{len(self._names)}", matrix)
        elif op.name not in _STANDARD:
            name = self._define(op.name, op.name.upper(), op.matrix())
        else:
            name = _STANDARD[op.name] + "".join(f"({_angle(angle)})" for angle in gate.angles)
        return _on(name, op.qubits)

    def _define(self, key: bytes | str, name: str, matrix: Array) -> str:
        if key not in self._names:
            self._names[key] = name
            rows = "".join(f"    {', '.join(row)}\n" for row in _entries(matrix))
            self.definitions.append(f"DEFGATE {name}:\n{rows}")
        return self._names[key]

    def _carrier(self, noise: Noise, qubits: Qubits) -> str:
        """An instruction that does nothing but this noise."""
        known = self._carriers.setdefault(qubits, {})
        if noise not in known:
            name = "I"
            if known or len(qubits) > 1:
                name = f"NOISE_{len(qubits)}Q_{len(known)}"
                self._define(name, name, np.eye(1 << len(qubits)))
            known[noise] = _on(name, qubits)
            self._replace(known[noise], _kraus(noise, qubits))
        return known[noise]

    def _replace(self, line: str, kraus: Array) -> None:
        self._replaced.add(line)
        self.pragmas += [f'PRAGMA ADD-KRAUS {line} "{_flat(operator)}"' for operator in kraus]


def _with_their_noise(operations: Iterable[Operation]) -> Iterator[tuple[Operation | None, Noise]]:
    """Each gate with the channels that follow it on its qubits. Other channels come alone."""
    gate: Operation | None = None
    noise: list[Operation] = []
    for op in operations:
        if not isinstance(op.gate, Channel):
            yield gate, tuple(noise)
            gate, noise = op, []
        elif gate and not set(op.qubits) <= set(gate.qubits):
            yield gate, tuple(noise)
            gate, noise = None, [op]
        else:
            noise.append(op)
    yield gate, tuple(noise)


def _can_carry_noise(op: Operation) -> bool:
    """A plain matrix could too, but each is used about once and would need pragmas of its own."""
    return isinstance(op.gate, Named) and not op.gate.angles and len(op.qubits) <= 2


@lru_cache(4096)
def _kraus(noise: Noise, qubits: Qubits) -> Array:
    """Kraus operators over `qubits` for these channels in turn."""
    size = 1 << len(qubits)
    total = np.eye(size, dtype=complex)[None]
    for op in noise:
        assert isinstance(op.gate, Channel)
        place = tuple(map(qubits.index, op.qubits))
        wide = np.array(
            [product([Operation(Unitary(k), place)], len(qubits)) for k in op.gate.kraus]
        )
        total = (wide[:, None] @ total).reshape(-1, size, size)
        if len(total) > size**2:  # no map needs more
            _, weights, basis = np.linalg.svd(total.reshape(len(total), -1), full_matrices=False)
            total = (weights[:, None] * basis).reshape(-1, size, size)
    # A QVM tries the operators in order, so the likeliest goes first.
    norms = np.linalg.norm(total, axis=(1, 2))
    return total[[i for i in np.argsort(-norms, kind="stable") if norms[i] > 1e-12]]


def _on(name: str, qubits: Qubits) -> str:
    return " ".join([name, *map(str, qubits)])


def _angle(angle: float) -> str:
    """Quarter turns are spelled exactly, since hardware refuses an RX that is a digit off."""
    turns = round(angle / (math.pi / 2))
    if abs(turns) > 8 or abs(angle - turns * math.pi / 2) > NEGLIGIBLE_ANGLE:
        return repr(float(angle))
    return _QUARTER_TURNS.get(turns, f"{turns}*pi/2")


def _number(value: complex) -> str:
    """One token without spaces, as a pragma needs, and with no part near underflow."""
    real, imag = (part if abs(part) > 1e-30 else 0.0 for part in (value.real, value.imag))
    return f"{real!r}{imag:+}i" if imag else repr(real)


def _entries(matrix: Array) -> list[list[str]]:
    """A QVM takes exact zeros and ones for a permutation, and applies its transpose."""
    rows = [[_number(value) for value in row] for row in matrix.tolist()]
    if all({"0.0", "1.0"}.issuperset(row) for row in rows) and (matrix != matrix.T).any():
        return [[_ALMOST_ONE if entry == "1.0" else entry for entry in row] for row in rows]
    return rows


def _flat(matrix: Array) -> str:
    return f"({' '.join(map(_number, matrix.ravel().tolist()))})"
