"""One-qubit gates as a device's pulses, and its changes of frame."""

from __future__ import annotations

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ketwise.adapters._compile.program import Program
from ketwise.core.dynamic import Block, blocks, joined
from ketwise.core.gates import FIXED, Named, X
from ketwise.core.native import Native
from ketwise.core.operation import Operation

ROUNDING = 1e-13  # an angle below this is floating-point error
_QUARTER = math.pi / 2
_RX_ANGLES = (_QUARTER, math.pi)

Natives = tuple[str, ...]


def on_qubit(natives: Natives, op: Operation) -> tuple[list[Operation], float]:
    """Pulses and RZ, and the global phase that they lack. Other operations stay as they are."""
    gate = op.gate
    if len(op.qubits) == 2 or not gate.is_unitary:
        return [op], 0.0
    free_rx = isinstance(gate, Named) and gate.axis == "x" and abs(gate.angle) not in _RX_ANGLES
    if gate.name in natives and not free_rx:
        return [op], 0.0
    gates, phase = _euler(np.asarray(gate.matrix(), complex).tobytes(), natives)
    return [Operation(part, op.qubits) for part in gates], phase


def flip(natives: Natives) -> list[Named]:
    """The fewest pulses that exchange 0 and 1."""
    choices: dict[str, list[Named]] = {
        "x": [X],
        "prx": [Native("prx", math.pi, 0.0)],
        "gpi": [Native("gpi", 0.0)],
        "rx": [Named("rx", math.pi)],
        "sx": [FIXED["sx"]] * 2,
        "gpi2": [Native("gpi2", 0.0)] * 2,
        "ry": [Named("ry", math.pi)],
    }
    return next(gates for name, gates in choices.items() if name in natives)


def idle(natives: Natives) -> list[Named]:
    """Native gates that do nothing, for a service that forgets a qubit without any."""
    if "rz" in natives:
        return [Named("rz")]
    return [Native("prx", 0.0, 0.0)] if "prx" in natives else flip(natives) * 2


def without_frames(program: Program, natives: Natives, *, keep_state: bool = False) -> Program:
    """On a device that has no RZ, each one turns the axes of the later pulses instead.

    Its two-qubit gates let an RZ through, and a measurement does not see those that are left.
    """
    if "rz" in natives:
        return program
    frames: dict[int, float] = defaultdict(float)
    parts = []
    for condition, operations in blocks(program.operations):
        own = frames.copy() if condition else frames
        turned = _turned(operations, own)
        for q, frame in own.items():
            # A frame cannot depend on a bit, so two flips about different axes carry it out.
            if abs(turn := math.remainder(frame - frames[q], math.tau)) > ROUNDING:
                for axis in (0.0, turn / 2):
                    flips = [
                        gate.turned(axis) for gate in flip(natives) if isinstance(gate, Native)
                    ]
                    turned += [Operation(gate, (q,)) for gate in flips]
        parts.append(Block(condition, turned))
    if keep_state:
        parts.append(Block((), [Operation(Named("rz", a), (q,)) for q, a in frames.items() if a]))
    return replace(program, operations=joined(parts))


def _turned(operations: Sequence[Operation], frames: dict[int, float]) -> list[Operation]:
    """Keeps up `frames`, which is the RZ that each qubit still lacks."""
    turned = []
    for gate, targets, controls in operations:
        if isinstance(gate, Named) and gate.axis == "z":
            frames[targets[0]] += gate.angle
            continue
        if isinstance(gate, Native):
            gate = gate.turned(*(-frames[q] for q in targets))
        turned.append(Operation(gate, targets, controls))
    return turned


@lru_cache(8192)
def _euler(entries: bytes, natives: Natives) -> tuple[list[Named], float]:
    """RZ and the fewest pulses, and the global phase that they lack."""
    matrix = np.frombuffer(entries, complex).reshape(2, 2)
    (a, b), (c, d) = matrix.tolist()
    root = cmath.sqrt(a * d - b * c)
    # The matrix is RZ(after) RY(tilt) RZ(before).
    tilt = 2 * math.atan2(abs(c), abs(d))
    mean, half_gap = cmath.phase(d / root), cmath.phase(c / root)
    after, before = mean + half_gap, mean - half_gap
    pulse = Native("gpi2", 0.0) if "gpi2" in natives else Named("rx", _QUARTER)
    pulse = FIXED["sx"] if "sx" in natives else pulse
    gates: list[Named]
    if tilt < ROUNDING:
        gates = _rz(2 * mean)
    elif "prx" in natives:
        gates = [Native("prx", tilt, _QUARTER).turned(-before), *_rz(2 * mean)]
    elif "ry" in natives:
        gates = [*_rz(before), Named("ry", tilt), *_rz(after)]
    elif abs(tilt - _QUARTER) < ROUNDING:
        gates = [*_rz(before - _QUARTER), pulse, *_rz(after + _QUARTER)]
    elif math.pi - tilt < ROUNDING:
        gates = [*flip(natives), *_rz(2 * half_gap + math.pi)]
    else:
        gates = [*_rz(before), pulse, *_rz(tilt + math.pi), pulse, *_rz(after + math.pi)]
    total = np.eye(2, dtype=complex)
    for gate in gates:
        total = gate.matrix() @ total
    return gates, cmath.phase(np.vdot(total, matrix))


def _rz(angle: float) -> list[Named]:
    angle = math.remainder(angle, math.tau)
    return [Named("rz", angle)] if abs(angle) > ROUNDING else []
