"""The ways to simulate a stack of circuits, the most special first."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import NamedTuple

from ketwise.adapters._compile.classical import WIDEST_IN_FULL
from ketwise.adapters.local import (
    branches,
    mixed,
    noisy,
    pure,
    rare_outcomes,
    shared_tail,
    trajectories,
)
from ketwise.adapters.local.batches import Stack
from ketwise.adapters.local.superoperators import Superoperator
from ketwise.core.channels import Channel
from ketwise.core.checks import Array
from ketwise.core.gates import Reset
from ketwise.core.memory import memory_limit
from ketwise.core.result import Result

_TRAJECTORY_COST = 8  # the work on one amplitude of a trajectory, in entries of a density matrix
_WORTH_A_TRY = 8  # how many times less work than the next strategy a try may waste


class Strategy(NamedTuple):
    """`run` gives probabilities, or a sample, for each row. It may give up, and return None."""

    name: str
    applies: Callable[[Stack], bool]
    run: Callable[[Stack], Iterable[Array | Result] | None]


def _is_noisy(stack: Stack) -> bool:
    return Channel in stack.gate_types


def _needs_density(stack: Stack) -> bool:
    return not mixed.purifying_pays(stack.operations)


def _exact_axes(stack: Stack) -> int:
    """The binary axes of the array that holds a mixed state exactly."""
    return 2 * stack.width if _is_noisy(stack) else mixed.fewest_axes(stack.operations)


def _is_large_and_mixed(stack: Stack) -> bool:
    mixing = stack.gate_types & {Reset, Channel, Superoperator}
    return bool(mixing) and Superoperator not in mixing and _exact_axes(stack) > WIDEST_IN_FULL


def _resets_are_costly(stack: Stack) -> bool:
    return not _is_noisy(stack) and _is_large_and_mixed(stack)


def _follow_branches(stack: Stack) -> list[Array] | None:
    amplitudes = min((1 << _exact_axes(stack)) // _WORTH_A_TRY, memory_limit() // pure.BYTES)
    return branches.probabilities(stack, amplitudes >> stack.width)


def _trajectories_pay(stack: Stack) -> bool:
    if stack.shots is None or not _is_large_and_mixed(stack):
        return False
    entries = 1 << _exact_axes(stack)
    too_large = entries * (noisy.BYTES if _is_noisy(stack) else pure.BYTES) > memory_limit()
    return too_large or stack.shots * _TRAJECTORY_COST << stack.width < entries


STRATEGIES = (
    Strategy("the few branches of resets", _resets_are_costly, _follow_branches),
    Strategy("trajectories", _trajectories_pay, trajectories.sample),
    Strategy("a noisy density matrix", _is_noisy, noisy.probabilities),
    Strategy("a density matrix", _needs_density, mixed.probabilities),
    Strategy("one shared tail", shared_tail.applies, shared_tail.probabilities),
    Strategy("a few amplitudes", rare_outcomes.applies, rare_outcomes.probabilities),
    Strategy("state vectors", lambda stack: True, pure.probabilities),
)


def simulate(stack: Stack) -> list[Result]:
    """A result for each row, from the first strategy that applies and sees it through."""
    tries = (strategy.run(stack) for strategy in STRATEGIES if strategy.applies(stack))
    rows = next(found for found in tries if found is not None)
    return [row if isinstance(row, Result) else Result(row) for row in rows]
