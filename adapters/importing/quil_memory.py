"""Quil's declared memory: the bits that measurements fill, and REALs, which are free parameters."""

from __future__ import annotations

import re
from typing import Any

from ketwise.adapters.importing.assembly import Assembly
from ketwise.adapters.importing.limits import refusal
from ketwise.adapters.importing.logic import Test
from ketwise.core.errors import InputError

_REFERENCE = re.compile(r"([A-Za-z_][\w-]*)\[(\d+)\]")


class Memory:
    def __init__(self, assembly: Assembly) -> None:
        self._assembly = assembly
        self._regions: dict[str, range] = {}
        self._reals: set[str] = set()

    def declare(self, region: Any) -> None:
        name, size = region.name, region.size.length
        if region.sharing or name in self._regions:
            raise refusal(f"sharing or declaring again the memory {name}")
        is_real = region.size.data_type.to_quil() == "REAL"
        self._regions[name] = self._assembly.bits.declare(name, size, labelled=not is_real)
        if is_real:
            self._reals.add(name)
            self._assembly.parameters.declare(self._parameter(name, i) for i in range(size))

    def address(self, name: str, index: int) -> int:
        if index >= len(region := self._regions.get(name, range(0))):
            raise InputError(f"{name}[{index}] is not declared. Add or widen its DECLARE.")
        return region[index]

    def is_set(self, name: str, index: int) -> Test:
        if name in self._reals:
            raise refusal(f"a jump that depends on the REAL {name}", "Jump on a measured BIT.")
        return self._assembly.bits.word([self.address(name, index)])[0]

    def values_in(self, expression: str) -> dict[str, list[float]]:
        """As much of each region as the expression needs."""
        found: dict[str, list[float]] = {}
        for name, digits in _REFERENCE.findall(expression):
            if name not in self._regions:
                hyphen = " A name may contain '-', so put spaces around a minus." * ("-" in name)
                raise refusal(f"the undeclared name {name[:60]!r}", f"DECLARE it as REAL.{hyphen}")
            address = self.address(name, index := int(digits))
            if name not in self._reals or address in self._assembly.bits.values:
                raise refusal(
                    f"an angle that depends on {name}",
                    "DECLARE a free parameter as REAL. For a measured bit, jump over the gate.",
                )
            values = found.setdefault(name, [])
            values += [0.0] * (index + 1 - len(values))
            values[index] = self._assembly.parameters.value(self._parameter(name, index))
        return found

    def _parameter(self, name: str, index: int) -> str:
        return name if len(self._regions[name]) == 1 else f"{name}[{index}]"
