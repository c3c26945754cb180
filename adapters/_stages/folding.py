"""Zero-noise extrapolation: run a program with more noise too, and step the other way."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

from ketwise.adapters._compile.program import Program
from ketwise.adapters._compile.pulses import flip
from ketwise.adapters._stages.noise import standing_for
from ketwise.core.checks import Array
from ketwise.core.device import Device
from ketwise.core.gates import Named
from ketwise.core.operation import Operation

SCALE = 3.0  # a folded program's noise, over the program's own
LEAST_DECAY = 0.25  # which bounds the step at 3.2, against the straight line's 0.5
_PRIOR = 10  # a contrast of this many times the shot noise counts as much as no decay does


def folded(program: Program, device: Device | None) -> Program:
    return program.by_blocks(lambda block: replace(block, operations=tuple(_folded(block, device))))


def _folded(program: Program, device: Device | None) -> Iterator[Operation]:
    """G, its inverse and G for each gate G: three times its noise. No compiler sees this."""
    for op in program.operations:
        yield op
        if not op.gate.is_unitary:
            continue
        if device and op.gate.z_inverts:  # its inverse is not native
            turn = Operation(Named("rz", math.pi), op.targets[:1])
            yield from (standing_for(None, turn), op, standing_for(None, turn.inverse()), op)
        elif device and op.name == "rzz":  # a machine turns it only one way
            flips = [Operation(gate, op.targets[:1]) for gate in flip(device.native_gates)]
            yield from (*flips, op, *flips, op)
        else:
            yield from (standing_for(op, op.inverse()), op)


def extrapolate(
    once: Array, more: Array, scale: float, least_decay: float, shots: int | None
) -> tuple[float, list[Array]]:
    """w, such that `once + w (once - more)` has no noise; and w's slopes in those two tables.

    Let noise at scale s leave g^s of the ideal distribution, and put any fixed one in place of
    the rest. Then w = (1 / g - 1) / (1 - g^(s - 1)). The decay g is read from how much of its
    contrast the whole distribution loses, and is kept from `least_decay` to 1. At 1 this is the
    straight line, which is also what a distribution with no contrast to go by gets.
    """

    def step(kept: float) -> float:
        decay = kept ** (1 / (scale - 1))
        return float((1 / decay - 1) / (1 - kept) if abs(1 - kept) > 1e-7 else 1 / (scale - 1))

    first, second = once - 1 / len(once), more - 1 / len(more)
    prior = _PRIOR / shots if shots else 1e-12
    contrast, least = float(first @ first) + prior, least_decay ** (scale - 1)
    kept = (float(first @ second) + prior) / contrast
    if not least < kept < 1:
        return step(min(max(kept, least), 1)), []
    slope = (step(1.001 * kept) - step(0.999 * kept)) / (0.002 * kept * contrast)
    return step(kept), [slope * (second - 2 * kept * first), slope * first]
