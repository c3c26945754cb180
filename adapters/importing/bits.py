"""A program's classical bits, and the cells (a circuit's named bits) that hold their values."""

from __future__ import annotations

from collections.abc import Iterable

from ketwise.adapters.importing.limits import check_width
from ketwise.adapters.importing.logic import NEVER, Logic, Test, Word

Address = int | str  # a declared bit's number, or the name of one that is no part of the result


class Bits:
    """A bit is 0 until it is written. So is a cell."""

    def __init__(self, logic: Logic) -> None:
        self.labels: dict[int, str] = {}  # of the declared bits
        self.names: list[str] = []  # of the cells
        self.values: dict[Address, Test] = {}
        self._logic = logic
        self._count = 0
        self._taken: set[str] = set()
        self._pinned: set[int] = set()  # cells from which some bit's value is worked out

    def declare(self, name: str, size: int | None, *, labelled: bool = True) -> range:
        """The addresses of a new register, or without `size` of a single bit."""
        addresses = range(self._count, self._count + (1 if size is None else size))
        check_width(addresses.stop)
        self._count += len(addresses)
        for index, address in enumerate(addresses if labelled else ()):
            self.labels[address] = name if size is None else f"{name}[{index}]"
        return addresses

    @property
    def written(self) -> list[int]:
        return sorted(address for address in self.values if isinstance(address, int))

    def word(self, addresses: Iterable[Address]) -> Word:
        return [self.values.get(address, NEVER) for address in addresses]

    def write(self, address: Address, guard: Test) -> int:
        """The cell for a measurement into this bit, which happens only where `guard` holds.

        A bit keeps its cell unless the old value is still needed. If `guard` does not depend on
        that cell, no branch that is open can change: each holds in all of these shots or in none.
        """
        logic, old = self._logic, self.values.get(address, NEVER)
        cell = logic.only_cell(old)
        if cell is not None and cell not in self._pinned and cell not in logic.cells(guard):
            return cell
        cell = len(self.names)
        name = address if isinstance(address, str) else self.labels.get(address, f"bit {address}")
        while name in self._taken:
            name += f"#{cell}"
        self._taken.add(name)
        self.names.append(name)
        kept = logic.both(logic.negated(guard), old)
        self.values[address] = value = logic.either(logic.is_set(cell), kept)
        if kept != NEVER:
            self._pinned |= logic.cells(value)
        return cell
