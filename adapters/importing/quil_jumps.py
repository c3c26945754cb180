"""Quil's forward jumps, as the condition under which each instruction is reached."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.limits import LOOP, refusal
from ketwise.adapters.importing.logic import NEVER, Test
from ketwise.core.errors import InputError


@dataclass
class _Scope:
    """The program, or one call of a DEFCIRCUIT, whose labels are its own."""

    labels: dict[str, list[int]] = field(default_factory=dict)  # where each stands
    waiting: dict[int, Test] = field(default_factory=dict)  # the shots that jumped to each place
    place: int = 0


class Jumps:
    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._scopes: list[_Scope] = []

    def reached(self, items: Sequence[Any]) -> Iterator[int]:
        """The index of each instruction that some shot can reach, while the caller reads it."""
        assembly, scope = self._assembly, _Scope()
        for place, item in enumerate(items):
            if item.is_label():
                scope.labels.setdefault(item.inner().target.to_quil(), []).append(place)
        self._scopes.append(scope)
        for place in range(len(items)):
            scope.place = place
            if place in scope.waiting:
                assembly.guard = assembly.logic.either(assembly.guard, scope.waiting.pop(place))
            if assembly.guard != NEVER:
                yield place
        self._scopes.pop()

    def jump(self, word: str, label: str, test: Test) -> None:
        """The shots in which `test` holds go on at `label`."""
        scope = self._scopes[-1 if label in self._scopes[-1].labels else 0]
        if len(places := scope.labels.get(label, [])) != 1:
            raise InputError(f"{word} needs one LABEL {label}, but there are {len(places)}.")
        if (place := places[0]) < scope.place:
            raise refusal(f"{word} backward to {label}, which makes a loop,", LOOP)
        logic, guard = self._assembly.logic, self._assembly.guard
        scope.waiting[place] = logic.either(
            scope.waiting.get(place, NEVER), logic.both(guard, test)
        )
        self._assembly.guard = logic.both(guard, logic.negated(test))
