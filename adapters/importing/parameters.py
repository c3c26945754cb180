"""The values that a user gives for a circuit's free parameters."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from ketwise.core.checks import check_real
from ketwise.core.errors import Argument, InputError, UnsupportedError

_EXPORTED_ELEMENT = re.compile(r"_(.+)_(\d+)_")  # as Qiskit writes theta[0] in OpenQASM 3


class FreeParameterError(InputError, UnsupportedError):
    """A parameter without a value. It is both, since callers catch it as either."""


class Parameters:
    """`call` is how Python gives them, for errors, with `{}` in place of the mapping."""

    def __init__(self, given: Mapping[Any, Any] | None, call: str = "parameters={}") -> None:
        if not isinstance(given, Mapping | None):
            raise InputError(
                f"parameters must map names to numbers, as in {{'theta': 0.5}}, got {given!r}."
            )
        self._call = call
        self._given: dict[str, float] = {}
        self._defaults: dict[str, float] = {}
        self._declared: dict[str, None] = {}  # by the circuit being read
        self._earlier: dict[str, None] = {}  # by others that share these values
        for name, value in _flattened(given or {}):
            if name in self._given:
                raise _twice(name)
            self._given[name] = value

    def set_defaults(self, values: Mapping[Any, Any]) -> None:
        self._defaults = dict(_flattened(values))

    def next_circuit(self) -> None:
        self._earlier |= self._declared
        self._declared = {}

    def declare(self, names: Iterable[str]) -> None:
        """An element of a vector is named as in `theta[0]`."""
        self._declared |= dict.fromkeys(names)

    def value(self, name: str) -> float:
        if (value := self._lookup(name)) is not None:
            return value
        others = [other for other in self._declared if self._lookup(other) is None]
        missing = list(dict.fromkeys([name, *others]))
        call = self._call.replace("{}", f"{{{name!r}: 0.5}}")
        unused = self._unused()
        raise FreeParameterError(
            f"a free parameter ({_listed(missing)}) has no value. Give each one, as in "
            f"{Argument('parameters', f'{name}=0.5', text=call)}."
            + f" You gave {_listed(unused)}, which it does not have."
            * bool(unused)
        )

    def check_all_used(self) -> None:
        if unused := self._unused():
            known = [*(self._earlier | self._declared)]
            raise InputError(
                f"{Argument('parameters')} gives {_listed(unused)}, but there is no such free "
                "parameter. " + (f"Choose from: {_listed(known)}." if known else "Leave it out.")
            )

    def _lookup(self, name: str) -> float | None:
        spellings = [name, *(other for other in _spellings(name) if other not in self._declared)]
        for values in (self._given, self._defaults):
            if found := [values[spelling] for spelling in spellings if spelling in values]:
                if len(found) > 1:
                    raise _twice(name)
                return found[0]
        return None

    def _unused(self) -> list[str]:
        declared = self._earlier | self._declared
        known = {*declared, *(other for name in declared for other in _spellings(name))}
        return [name for name in self._given if name not in known]


def _spellings(name: str) -> list[str]:
    """The other names of this parameter. As in Quil, `theta` and `theta[0]` are the same."""
    if element := _EXPORTED_ELEMENT.fullmatch(name):
        return [f"{element[1]}[{element[2]}]", *[element[1]] * (element[2] == "0")]
    return [name.removesuffix("[0]") if name.endswith("[0]") else f"{name}[0]"]


def _flattened(given: Mapping[Any, Any]) -> Iterator[tuple[str, float]]:
    for key, value in given.items():
        name = key if isinstance(key, str) else getattr(key, "name", None)
        if not isinstance(name, str):
            raise InputError(f"The keys of parameters must be names, got {key!r}.")
        if offset := getattr(key, "offset", 0):  # pyQuil's reference to an element
            name += f"[{offset}]"
        is_list = np.iterable(value) and not isinstance(value, str | bytes | Mapping | set)
        named = [(f"{name}[{i}]", v) for i, v in enumerate(value)] if is_list else [(name, value)]
        for label, number in named:
            yield label, check_real(number, f"The parameter {label!r}")


def _twice(name: str) -> InputError:
    return InputError(f"{Argument('parameters')} gives {name} twice. Keep one value.")


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - 8:,} more" * (len(names) > 8)
    return ", ".join(name[:60] for name in names[:8]) + more
