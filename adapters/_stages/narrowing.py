"""Spare a simulator the qubits that it need not hold. Neither stage changes a probability."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ketwise.adapters._compile.classical import WIDEST_IN_FULL, remove_classical, set_bits
from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.stage import Finish, Run, Stage
from ketwise.core.checks import Array
from ketwise.core.errors import Argument, CapacityError
from ketwise.core.memory import require_memory
from ketwise.core.operation import Operation, Qubits
from ketwise.core.result import Result

NEGLIGIBLE_WEIGHT = 1e-24  # the square of an amplitude that is rounding error
_MOST_NEEDED = 2  # real resets; after more, finding the idle ones would cost too much


@dataclass(frozen=True)
class SkipIdleQubits(Stage):
    """Leaves out unused qubits and, where many are measured, those that end as plain bits."""

    def __call__(self, runs: Iterable[Run]) -> tuple[Iterable[Run], Finish]:
        known: list[tuple[Qubits, dict[int, int]]] = []

        def narrowed() -> Iterator[Run]:
            for run in runs:
                program, bits = _without_known_bits(run.program)
                known.append((run.program.measured, bits))
                yield run._replace(program=program.compact())

        return narrowed(), lambda results: [
            with_known_bits(result, *bits) for result, bits in zip(results, known, strict=True)
        ]


@dataclass(frozen=True)
class SkipIdleResets(Stage):
    """A reset doubles a simulator's memory, unless its qubit is 0 already. `simulate` finds out.

    That takes a run for each reset, so a simulator that `samples` resets keeps them for few shots.
    """

    simulate: Callable[[Program], Array] = field(repr=False)
    samples: bool = field(repr=False)

    def __call__(self, runs: Iterable[Run]) -> tuple[Iterable[Run], Finish]:
        return (self._skipping(run) if run.program.has_resets else run for run in runs), list

    def _skipping(self, run: Run) -> Run:
        program, width = run.program, run.program.num_qubits
        resets = sum(not op.gate.is_unitary for op in program.operations)
        small = width + min(width, resets) <= WIDEST_IN_FULL
        if (
            small
            or program.has_channels
            or program.is_dynamic
            or (self.samples and resets > (run.shots or resets))
        ):
            return run
        kept: list[Operation] = []
        needed = 0
        for op in program.operations:
            if op.gate.is_unitary or needed > _MOST_NEEDED:
                kept.append(op)
            elif not self._ends_in_zero(Program(width, tuple(kept), op.targets)):
                kept.append(op)
                needed += 1
        return run._replace(program=replace(program, operations=tuple(kept)))

    def _ends_in_zero(self, program: Program) -> bool:
        try:
            return bool(self.simulate(program.compact())[1] < NEGLIGIBLE_WEIGHT)
        except CapacityError:
            return False  # a server may sample what it cannot give exactly


def _without_known_bits(program: Program) -> tuple[Program, dict[int, int]]:
    if len(program.measured) <= WIDEST_IN_FULL or program.has_channels or program.is_dynamic:
        return program, {}
    # One qubit stays, since a program measures something.
    certain = [q for q in program.measured if q not in program.readout]
    operations, bits = remove_classical(program.operations, certain)
    if len(bits) == len(program.measured):
        first = program.measured[0]
        operations += set_bits({first: bits.pop(first)}, [first])
    unknown = tuple(q for q in program.measured if q not in bits)
    gates = tuple(op for op in operations if op.qubits)
    return replace(program, operations=gates, measured=unknown) if bits else program, bits


def with_known_bits(result: Result, measured: Sequence[int], bits: Mapping[int, int]) -> Result:
    """The result over `measured`, from that over those of them that are not in `bits`."""
    if not bits or not any(q in bits for q in measured):
        return result
    if result.counts is None:
        return Result(widened(result.probabilities, measured, bits))
    template = "".join(str(bits.get(q, "{}")) for q in measured)
    return Result.from_counts({template.format(*k): n for k, n in result.counts.items()})


def widened(values: Array, qubits: Sequence[int], bits: Mapping[int, int]) -> Array:
    """Widen every axis of `values`, which run over the `qubits` not in `bits`, to all `qubits`."""
    if not any(q in bits for q in qubits):
        return values
    require_memory(
        values.itemsize << values.ndim * len(qubits),
        f"An exact result over {len(qubits)} qubits",
        f"Measure fewer qubits, or give {Argument('shots')}.",
    )
    wide = np.zeros((2,) * (len(qubits) * values.ndim), values.dtype)
    index = tuple(bits.get(q, slice(None)) for q in qubits) * values.ndim
    wide[index] = values.reshape(wide[index].shape)
    return wide.reshape((1 << len(qubits),) * values.ndim)
