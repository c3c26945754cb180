"""Run a program with reads by following its branches. An SDK evolves the states in between.

A branch is a state and the bits that it has recorded. Branches that agree in every bit still to be
used add up to one density matrix. With shots, a branch may instead be dealt its share of them, so
that one which gets none is never followed.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ketwise.adapters._compile.program import Program
from ketwise.adapters._stages.narrowing import NEGLIGIBLE_WEIGHT
from ketwise.core.channels import RESETTING, Channel
from ketwise.core.checks import Array
from ketwise.core.dynamic import Block, Condition, Read, blocks
from ketwise.core.errors import Argument, CapacityError
from ketwise.core.memory import SMALLER, memory_limit, require_memory
from ketwise.core.noise import Misread
from ketwise.core.operation import Operation, Qubits
from ketwise.core.result import Result

Evolve = Callable[[Array], Array]  # a row for each state vector, or for each density matrix
Evolver = Callable[[Program, bool], Evolve]  # for a program without reads; true for matrices

_BYTES = 96  # for an entry of a state, with the copies that a step makes
_AT_ONCE = 2**17  # entries, over the branches that are followed together
_MOST_WORK = 2**27  # entries, over all the branches of an exact run


class _Step(NamedTuple):
    condition: Condition
    action: Evolve | Operation  # an operation is one that splits a branch
    live: Sequence[int]  # the bits that are still to be used


@dataclass
class _Branches:
    states: Array
    bits: Array
    shots: Array  # all 0 in an exact run, where a state's size is its probability

    def __getitem__(self, rows: Array | slice) -> _Branches:
        return _Branches(self.states[rows], self.bits[rows], self.shots[rows])

    def __add__(self, other: _Branches) -> _Branches:
        return _Branches(
            *map(np.concatenate, zip(vars(self).values(), vars(other).values(), strict=True))
        )


def follow(
    program: Program, shots: int | None, seed: int, evolver: Evolver, *, deals_noise: bool = False
) -> Result:
    """Exact where that is asked for, or is cheaper. With `deals_noise`, shots may share out the
    noise too, which spares a density matrix."""
    parts = blocks(program.operations)
    live, size = _live_bits(parts, program.reported), 1 << program.num_qubits
    splits = sum(
        1 + (isinstance(op.gate, Read) and any(op.gate.error))
        for part in parts
        for op in part.operations
        if not op.gate.is_unitary
    )
    merged = size * size << max(map(len, live), default=0)
    ways = {(True, False): merged if merged * _BYTES <= memory_limit() else math.inf}
    if not program.has_channels:
        ways[False, False] = size << splits
    if shots:
        dense = program.has_channels and not deals_noise
        # An exact run needs a table of every outcome.
        ways = {way: work + (1 << program.num_bits) for way, work in ways.items()}
        ways[dense, True] = 2 * shots * size ** (1 + dense)
    dense, dealt = min(ways, key=lambda way: (ways[way], way))
    what = f"{'density matrix' if dense else 'state'} of {program.num_qubits} qubits"
    needed = merged if dense and not dealt else size ** (1 + dense)
    advice = SMALLER if dealt else f"Give {Argument('shots')}, or read fewer bits."
    require_memory(_BYTES * needed, f"The {what}, for each value of the bits read,", advice)
    walk = _Walk(program, dense, np.random.default_rng(seed) if dealt else None)
    ends = walk.ends(list(_steps(program, parts, live, evolver, dense)), shots if dealt else 0)
    return walk.counts(ends) if dealt else walk.probabilities(ends)


def _live_bits(parts: Sequence[Block], reported: Sequence[int]) -> list[list[int]]:
    """For each block, the bits whose value after it matters."""
    live, after = set(reported), []
    for part in reversed(parts):
        after.append(sorted(live))
        if part.read and not part.condition:
            live.discard(part.read.bit)
        live.update(bit for bit, _ in part.condition)
    return after[::-1]


def _steps(
    program: Program,
    parts: Sequence[Block],
    live: Sequence[list[int]],
    evolver: Evolver,
    dense: bool,
) -> Iterator[_Step]:
    for part, after in zip(parts, live, strict=True):
        for evolves, group in groupby(
            part.operations,
            lambda op: op.gate.is_unitary or (dense and not part.read),  # noqa: B023
        ):
            if evolves:
                piece = Program(program.num_qubits, tuple(group), (0,))
                yield _Step(part.condition, evolver(piece, dense), after)
            else:
                yield from (_Step(part.condition, op, after) for op in group)


@dataclass
class _Walk:
    program: Program
    dense: bool
    rng: np.random.Generator | None  # deals the shots

    def ends(self, steps: Sequence[_Step], shots: int | None) -> Iterator[_Branches]:
        size = 1 << self.program.num_qubits * (1 + self.dense)
        merges, most = self.dense and not self.rng, max(_AT_ONCE // size, 1)
        bits = np.zeros((1, self.program.num_stored_bits), np.uint8)
        waiting = [(0, _Branches(np.eye(1, size, dtype=complex), bits, np.array([shots or 0])))]
        while waiting:
            start, branches = waiting.pop()
            for place in range(start, len(steps)):
                branches = self._after(steps[place], branches)
                if merges:
                    branches = _merged(branches, steps[place].live)
                while len(branches.shots) > most and not merges:
                    # The branches with the fewest shots go on, so that few ever wait.
                    go, wait = np.array_split(np.argsort(branches.shots, kind="stable"), 2)
                    waiting.append((place + 1, branches[wait]))
                    branches = branches[go]
            yield branches

    def probabilities(self, ends: Iterator[_Branches]) -> Result:
        program, work = self.program, 0
        what = f"An exact result over {program.num_bits} bits"
        require_memory(24 << program.num_bits, what, f"Give {Argument('shots')}.")
        table = np.zeros((1 << len(program.reported), 1 << len(program.measured)))
        for branches in ends:
            if (work := work + branches.states.size) > max(
                _MOST_WORK, 16 << program.num_qubits
            ) and not self.dense:
                raise CapacityError(
                    "This circuit's reads have too many outcomes to follow exactly. Give "
                    f"{Argument('shots')}."
                )
            rows = (
                branches.bits[:, program.reported] @ (1 << np.arange(len(program.reported)))[::-1]
            )
            np.add.at(table, rows, self._measured(branches))
        order = np.argsort([*program.reported, *program.measured_bits])
        return Result(table.reshape((2,) * program.num_bits).transpose(order).ravel())

    def counts(self, ends: Iterator[_Branches]) -> Result:
        program, counts = self.program, Counter[str]()
        shifts = np.arange(len(program.measured))[::-1]
        for branches in ends:
            tallies = self._dealt(branches.shots, self._measured(branches))
            rows, outcomes = np.nonzero(tallies)
            digits = branches.bits[rows, : program.num_bits]
            digits[:, program.measured_bits] = outcomes[:, None] >> shifts & 1
            for row, count in zip(digits + ord("0"), tallies[rows, outcomes].tolist(), strict=True):
                counts[row.tobytes().decode()] += count
        return Result.from_counts(counts)

    def _after(self, step: _Step, branches: _Branches) -> _Branches:
        if not step.condition:
            return self._acted(step.action, branches)
        bits, values = zip(*step.condition, strict=True)
        holds = (branches.bits[:, bits] == values).all(axis=1)
        return (
            self._acted(step.action, branches[holds]) + branches[~holds]
            if holds.any()
            else branches
        )

    def _acted(self, action: Evolve | Operation, branches: _Branches) -> _Branches:
        if not isinstance(action, Operation):
            return _Branches(action(branches.states), branches.bits, branches.shots)
        gate, targets, _ = action
        if isinstance(gate, Read):  # an operator for each recorded value and each true one
            kraus = np.einsum(
                "rt,ti,tj->rtij", np.sqrt(Misread(*gate.error).confusion), *[np.eye(2)] * 2
            )
            kraus = kraus.reshape(4, 2, 2)
        else:
            kraus = (gate if isinstance(gate, Channel) else RESETTING).kraus
        weights = np.einsum(
            "kij,rjl,kil->rk", kraus, self._reduced(branches, targets), kraus.conj()
        )
        weights = weights.real.clip(min=0)
        shots = self._dealt(branches.shots, weights) if self.rng else 0 * weights.astype(int)
        rows, chosen = np.nonzero(shots if self.rng else weights > NEGLIGIBLE_WEIGHT)
        matrices = kraus[chosen]
        if self.rng:
            matrices = matrices / np.sqrt(weights[rows, chosen])[:, None, None]
        states, bits = _multiplied(branches.states[rows], matrices, targets), branches.bits[rows]
        if self.dense:
            states = _multiplied(states, matrices.conj(), (self.program.num_qubits + targets[0],))
        if isinstance(gate, Read):
            bits[:, gate.bit] = chosen // 2
        return _Branches(states, bits, shots[rows, chosen])

    def _reduced(self, branches: _Branches, targets: Qubits) -> Array:
        """Each branch's density matrix of these qubits. For a read, its diagonal will do."""
        if self.dense:
            return np.asarray(self._marginal(branches, targets)[:, :, None] * np.eye(2))
        vectors = _gathered(branches.states, targets)
        return np.asarray(vectors @ vectors.conj().transpose(0, 2, 1))

    def _marginal(self, branches: _Branches, qubits: Qubits) -> Array:
        states, size = branches.states, 1 << self.program.num_qubits
        chances = states[:, :: size + 1].real.clip(min=0) if self.dense else np.abs(states) ** 2
        return np.asarray(_gathered(chances, qubits).sum(axis=2))

    def _measured(self, branches: _Branches) -> Array:
        table = self._marginal(branches, self.program.measured)
        for position, qubit in enumerate(self.program.measured):
            if error := self.program.readout.get(qubit):
                table = _multiplied(table, error.confusion, (position,))
        return table

    def _dealt(self, shots: Array, weights: Array) -> Array:
        assert self.rng
        # Rounding keeps a seed's counts the same where simulators differ in the last digits.
        weights = np.round(weights / weights.sum(axis=1, keepdims=True), 12)
        return self.rng.multinomial(shots, weights / weights.sum(axis=1, keepdims=True))


def _merged(branches: _Branches, live: Sequence[int]) -> _Branches:
    keys = branches.bits[:, live] @ (1 << np.arange(len(live)))
    _, first, group = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) == len(keys):
        return branches
    merged = branches[first]
    for row in set(range(len(keys))).difference(first):
        merged.states[group[row]] += branches.states[row]
    return merged


def _gathered(rows: Array, axes: Qubits) -> Array:
    """As (rows, values of these binary axes, values of the others)."""
    tensor = rows.reshape(len(rows), *[2] * (rows.shape[1].bit_length() - 1))
    front = np.moveaxis(tensor, [1 + axis for axis in axes], range(1, 1 + len(axes)))
    return front.reshape(len(rows), 1 << len(axes), -1)


def _multiplied(rows: Array, matrices: Array, axes: Qubits) -> Array:
    product = (matrices @ _gathered(rows, axes)).reshape(
        len(rows), *[2] * (rows.shape[1].bit_length() - 1)
    )
    back = np.moveaxis(product, range(1, 1 + len(axes)), [1 + axis for axis in axes])
    return back.reshape(len(rows), -1)


def as_one_state(rows: Array, evolve: Callable[[Array], Array]) -> Array:
    """For an SDK that holds one state vector: further qubits, which come first, number the rows."""
    padded = np.zeros((1 << (len(rows) - 1).bit_length(), rows.shape[1]), complex)
    padded[: len(rows)] = rows / (norm := np.linalg.norm(rows))
    return np.asarray(norm * np.reshape(evolve(padded.ravel()), padded.shape)[: len(rows)])
