"""Any condition on measured bits, as the disjoint cases that `Circuit.when` takes.

A `Test` is a node of a reduced binary decision diagram over cells, the bits that reads fill. Equal
conditions are the same node, so two branches that join give back the condition from before them.
"""

from __future__ import annotations

import sys
from functools import reduce
from itertools import zip_longest

from ketwise.adapters.importing.limits import ARITHMETIC, refusal
from ketwise.core.errors import CapacityError

MAX_CASES = 1024
MAX_STEPS = 1_000_000

Test = int
Word = list[Test]  # an unsigned number, with its least significant bit first
Case = tuple[tuple[int, int], ...]  # each of these cells has its value
NEVER, ALWAYS = 0, 1

_SIMPLER = "Test fewer bits at once; for a parity, give each bit an `if` of its own."


def constant(number: int, width: int = 1) -> Word:
    return [number >> place & 1 for place in range(max(width, number.bit_length()))]


class Logic:
    def __init__(self) -> None:
        # A cell, and the tests that remain where it is 0 and where it is 1.
        self._nodes = [(sys.maxsize, NEVER, NEVER), (sys.maxsize, ALWAYS, ALWAYS)]
        self._numbers: dict[tuple[int, Test, Test], Test] = {}
        self._chosen: dict[tuple[Test, Test, Test], Test] = {}
        self._cases: dict[Test, list[Case]] = {}
        self._cells: dict[Test, set[int]] = {}
        self._steps = 0

    def is_set(self, cell: int) -> Test:
        return self._node(cell, NEVER, ALWAYS)

    def only_cell(self, test: Test) -> int | None:
        """The cell, if `test` is just that it is set."""
        cell, low, high = self._nodes[test]
        return cell if (low, high) == (NEVER, ALWAYS) else None

    def negated(self, test: Test) -> Test:
        return self._choose(test, NEVER, ALWAYS)

    def both(self, first: Test, second: Test) -> Test:
        return self._choose(first, second, NEVER)

    def either(self, first: Test, second: Test) -> Test:
        return self._choose(first, ALWAYS, second)

    def differ(self, first: Test, second: Test) -> Test:
        return self._choose(first, self.negated(second), second)

    def nonzero(self, word: Word) -> Test:
        return reduce(self.either, reversed(word), NEVER)

    def equal(self, left: Word, right: Word) -> Test:
        return self.negated(self.nonzero(self.binary("^", left, right)))

    def unary(self, operator: str, word: Word) -> Word:
        if operator not in ("!", "~"):
            raise refusal(f"{operator!r} on bits", ARITHMETIC)
        return [self.negated(test) for test in (word if operator == "~" else [self.nonzero(word)])]

    def binary(self, operator: str, left: Word, right: Word) -> Word:
        """The operators are spelled as in OpenQASM 3."""
        if bitwise := {"&": self.both, "|": self.either, "^": self.differ}.get(operator):
            return [bitwise(*pair) for pair in zip_longest(left, right, fillvalue=NEVER)]
        match operator:
            case "&&" | "||":
                return self.binary(operator[0], [self.nonzero(left)], [self.nonzero(right)])
            case "==":
                return [self.equal(left, right)]
            case "<":
                return [self._less(left, right)]
            case ">":
                return [self._less(right, left)]
            case "!=" | ">=" | "<=":
                opposite = {"!=": "==", ">=": "<", "<=": ">"}[operator]
                return self.unary("!", self.binary(opposite, left, right))
            case "<<" | ">>" if {NEVER, ALWAYS}.issuperset(right):
                by = min(sum(bit << place for place, bit in enumerate(right)), len(left))
                zeros = [NEVER] * by
                return left[by:] + zeros if operator == ">>" else zeros + left[: len(left) - by]
        raise refusal(f"{operator!r} on bits", ARITHMETIC)

    def cases(self, test: Test) -> list[Case]:
        """Exactly one of them holds wherever `test` does, and none elsewhere."""
        if test not in self._cases:
            found: list[Case] = []
            paths: list[tuple[Test, Case]] = [(test, ())]
            while paths:
                rest, case = paths.pop()
                cell, low, high = self._nodes[rest]
                if rest == ALWAYS:
                    found.append(case)
                    self._work(len(case))
                elif rest != NEVER:
                    paths += [(low, (*case, (cell, 0))), (high, (*case, (cell, 1)))]
                if len(found) > MAX_CASES:
                    raise CapacityError(
                        f"a condition is over the limit of {MAX_CASES:,} separate cases. {_SIMPLER}"
                    )
            self._cases[test] = found
        return self._cases[test]

    def cells(self, test: Test) -> set[int]:
        """Those that it depends on."""
        if test not in self._cells:
            self._cells[test] = {cell for case in self.cases(test) for cell, _ in case}
        return self._cells[test]

    def _less(self, left: Word, right: Word) -> Test:
        less = NEVER
        for ours, theirs in zip_longest(left, right, fillvalue=NEVER):
            less = self._choose(self.differ(ours, theirs), theirs, less)
        return less

    def _choose(self, test: Test, then: Test, otherwise: Test) -> Test:
        if test == ALWAYS or then == otherwise:
            return then
        if test == NEVER:
            return otherwise
        if (then, otherwise) == (ALWAYS, NEVER):
            return test
        if (key := (test, then, otherwise)) not in self._chosen:
            self._work(1)
            top = min(self._nodes[part][0] for part in key)
            sides = [self._nodes[p][1:] if self._nodes[p][0] == top else (p, p) for p in key]
            low, high = zip(*sides, strict=True)
            self._chosen[key] = self._node(top, self._choose(*low), self._choose(*high))
        return self._chosen[key]

    def _node(self, cell: int, low: Test, high: Test) -> Test:
        if low == high:
            return low
        if (node := (cell, low, high)) not in self._numbers:
            self._numbers[node] = len(self._nodes)
            self._nodes.append(node)
        return self._numbers[node]

    def _work(self, steps: int) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise CapacityError(
                f"its conditions are over the limit of {MAX_STEPS:,} steps to work out. {_SIMPLER}"
            )
