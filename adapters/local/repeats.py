"""Repeated blocks: raise a narrow one to its power, and unroll the others."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from ketwise.adapters._compile.passes import qubits_of, share_eigenbases
from ketwise.adapters.local.steps import steps_of
from ketwise.adapters.local.superoperators import (
    Superoperator,
    channel_of,
    purified_width,
    stretches,
)
from ketwise.adapters.local.tensor import Tensor
from ketwise.core.checks import Array
from ketwise.core.errors import CapacityError
from ketwise.core.gates import Diagonal, Reset, Unitary
from ketwise.core.memory import memory_limit, require_memory
from ketwise.core.operation import Operation, Qubits, inverted
from ketwise.core.structured import MAX_UNROLLED, Repeat

_WIDEST_POWER = 11
_WIDEST_CHANNEL = 5
_ALWAYS_QUICK = 16  # qubits
_BYTES_PER_AMPLITUDE = 48
_GATE_OVERHEAD = 2**17  # multiplications that BLAS does in the time that Python applies a gate
_SWEEP_COST = 64  # the same, for each amplitude that the gate passes over
_SQUARINGS_EACH = 2
_ROUNDING_SHOWS = 2**14  # repetitions
_MOST_DRIFT = 1e-3  # of the total probability, from rounding


def expand_repeats(operations: Sequence[Operation], *, from_zero: bool = False) -> list[Operation]:
    """`from_zero` says that all qubits start in 0, and allows channels in the answer."""
    if not any(isinstance(op.gate, Repeat) for op in operations):
        return list(operations)
    expanded: list[Operation] = []
    in_use: set[int] = set()
    seen = 0
    powers: dict[tuple[Operation, ...], dict[int, Array]] = {}
    state_width = len(qubits_of(operations))
    for op in operations:
        block = op.gate
        if not isinstance(block, Repeat):
            expanded.append(op)
        elif block.is_unitary and _power_pays(block, state_width):
            expanded.append(_unitary_power(block, powers).moved(op.targets, op.controls))
        elif from_zero and not block.is_unitary and (system := _system_of(block)) is not None:
            follow_use(expanded[seen:], in_use)
            seen, count = len(expanded), block.count
            helpers = qubits_of(block.body).difference(system)
            # The channel takes its helpers in 0, as they are after one pass.
            if any(op.targets[q] in in_use for q in helpers):
                expanded += [part.moved(op.targets) for part in expand_repeats(block.body)]
                count -= 1
            if system:
                power = Superoperator(_channel_power(block.body, system, count))
                expanded.append(Operation(power, system).moved(op.targets))
        else:
            body = expand_repeats(block.body)
            expanded += Repeat(body, block.num_qubits, block.count).decompose(*op[1:])
    return expanded


def follow_use(operations: Iterable[Operation], in_use: set[int]) -> int:
    """Keep up `in_use`, the qubits touched since their last reset. Returns its largest size."""
    peak = 0
    for op in operations:
        if isinstance(op.gate, Reset):
            in_use.difference_update(op.targets)
        else:
            in_use.update(op.qubits)
            peak = max(peak, len(in_use))
    return peak


def _system_of(block: Repeat) -> Qubits | None:
    """The qubits that a block does not leave in 0, or None if it is better unrolled."""
    system, width = _widths(block.body)
    if block.length > MAX_UNROLLED:
        if len(system) > _WIDEST_CHANNEL:
            raise CapacityError(
                f"A block repeated {block.count:,} times is too long to unroll, and acts on "
                f"{len(system)} qubits beside the helpers that it resets; at most "
                f"{_WIDEST_CHANNEL} can be raised to a power. Use fewer points or steps."
            )
        require_memory(
            _BYTES_PER_AMPLITUDE << width,
            f"The channel of a repeated block, which takes a state of {width} qubits,",
            "Use a lower degree or fewer points.",
        )
        return system
    if not block.count or len(system) > _WIDEST_CHANNEL:
        return None
    fits = width <= _ALWAYS_QUICK or _BYTES_PER_AMPLITUDE << width <= memory_limit()
    unrolled_width = 2 * len(qubits_of(block.body))
    return system if fits and 1 << width <= block.count << unrolled_width else None


@lru_cache(16)
def _widths(body: tuple[Operation, ...]) -> tuple[Qubits, int]:
    operations = expand_repeats(body)
    in_use: set[int] = set()
    follow_use(operations, in_use)
    system = tuple(sorted(in_use))
    return system, max(
        (purified_width(s, system) for s in stretches(operations, system)), default=0
    )


@lru_cache(16)
def _channel(body: tuple[Operation, ...], system: Qubits) -> Array:
    return channel_of(expand_repeats(body), system)


@lru_cache(32)
def _channel_power(body: tuple[Operation, ...], system: Qubits, count: int) -> Array:
    trace = np.eye(1 << len(system)).ravel()
    with np.errstate(over="ignore", invalid="ignore"):
        power = np.linalg.matrix_power(_channel(body, system), count)
        _check_drift(trace @ power - trace, count)
    return power


def _check_drift(drift: Array, count: int) -> None:
    if not np.abs(drift).max() <= _MOST_DRIFT:
        raise CapacityError(
            f"Rounding errors swamp a block that is repeated {count:,} times. Use fewer steps."
        )


def _power_pays(block: Repeat, state_width: int) -> bool:
    width = len(qubits_of(block.body))
    if block.count < 2 or width > _WIDEST_POWER:
        return False
    # Blocks with one body, as in phase estimation, share their squarings: about one each.
    power = (_SQUARINGS_EACH << 3 * width) + (1 << state_width + width)
    unrolled = block.length * (_GATE_OVERHEAD + (_SWEEP_COST << state_width))
    return block.length > MAX_UNROLLED or power < unrolled


def _unitary_power(
    block: Repeat, known: dict[tuple[Operation, ...], dict[int, Array]]
) -> Operation:
    """`known` holds the powers found so far of each body, to build on."""
    qubits = tuple(sorted(qubits_of(block.body)))
    undone = known.get(tuple(inverted(block.body)), {})
    if block.count in undone:
        return _as_operation(undone[block.count].conj().T, qubits)
    if block.body not in known:
        known[block.body] = {1: _matrix(block.body, qubits)}
    powers = known[block.body]
    base = max(count for count in powers if block.count % count == 0)
    with np.errstate(over="ignore", invalid="ignore"):
        power = np.linalg.matrix_power(powers[base], block.count // base)
        if block.count > _ROUNDING_SHOWS:
            drift = power.conj().T @ power - np.eye(len(power))
            _check_drift(drift, block.count)
            power = power - 0.5 * power @ drift  # one Newton step back to a unitary
    powers[block.count] = power
    return _as_operation(power, qubits)


def _as_operation(matrix: Array, qubits: Qubits) -> Operation:
    """On no qubits, a global phase."""
    return Operation(Unitary(matrix) if qubits else Diagonal(np.angle(matrix[0])), qubits)


def _matrix(body: Sequence[Operation], qubits: Qubits) -> Array:
    labels, size = [*qubits, *(~q for q in qubits)], 1 << len(qubits)
    tensor = Tensor(np.eye(size, dtype=complex).reshape(1, -1), labels)
    for step in steps_of(share_eigenbases(expand_repeats(body)), set(qubits)):
        step.apply(tensor)
    matrix = tensor.vectors(labels).reshape(size, size)
    # A phase of pi leaves an imaginary part of one rounding error, and real products are quicker.
    return matrix.real.copy() if np.abs(matrix.imag).max() < 1e-15 else matrix
