"""Pickles that outlive the layout of the code.

A pickle names `blank` or `build` here, a kind such as "ketwise.core.Circuit", and its public state.
So this module, those two functions and the kinds' names are a stored format, and never change.
"""

from __future__ import annotations

import sys
from functools import cache, cached_property
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, ClassVar

# Where the kinds that no package exports are defined.
_HOMES = {
    **dict.fromkeys(("Named", "Unitary", "Diagonal", "Multiplexed", "Reset"), "core.gates"),
    **dict.fromkeys(("Fourier", "Prepare", "Evolve", "Repeat"), "core.structured"),
    **dict.fromkeys(("Read", "When"), "core.dynamic"),
    "Native": "core.native",
    "Limits": "core.terms",
    "Channel": "core.channels",
    "Exposure": "core.exposure",
    **dict.fromkeys(("Qubit", "Edge"), "core.device"),
    **dict.fromkeys(("Calibration", "MitigatedResult", "Twirled"), "adapters._stages.mitigated"),
    "LocalConfig": "adapters.local",
    "LocalBackend": "adapters.local.backend",
    "QiskitConfig": "adapters.qiskit",
    "AerBackend": "adapters.qiskit.aer",
    "QuilConfig": "adapters.quil.config",
    "SimBackend": "adapters.quil.backend",
    "QvmBackend": "adapters.quil.qvm",
    "BraketConfig": "adapters.braket.config",
    "BraketBackend": "adapters.braket.simulator",
}
# Pickles of 0.1.0 name the modules of that release. These have moved since.
_MOVED = {
    "adapters.lowering": "adapters._compile.lowering",
    "adapters.mitigated": "adapters._stages.mitigated",
    "adapters.pipeline": "adapters._stages.compiling",
    "adapters.program": "adapters._compile.program",
}


def blank(kind: str | type) -> Any:
    """An instance that has yet to be given its state."""
    return object.__new__(class_of(kind))


def build(kind: str | type, *arguments: Any) -> Any:
    return class_of(kind)(*arguments)


@cache
def class_of(kind: str | type) -> Any:
    if not isinstance(kind, str):
        return kind
    package, _, name = kind.rpartition(".")
    return getattr(import_module(package or f"ketwise.{_HOMES[name]}"), name)


def kind_of(cls: type) -> str | type:
    """What a pickle calls one of our classes. Anyone else's is pickled as usual."""
    return _kind(cls.__module__, cls.__name__) or cls


@cache
def _kind(module: str, name: str) -> str | None:
    if (parts := module.split("."))[0] != "ketwise":
        return None
    for package in (".".join(parts[:2]), ".".join(parts[:3])):
        if name in getattr(import_module(package), "__all__", ()):
            return f"{package}.{name}"
    return name if name in _HOMES else None


class Stored:
    """Pickles as its kind and its attributes, less the cached ones, which are made again."""

    _renamed: ClassVar[dict[str, str]] = {}  # a name in a pickle -> the attribute that takes it

    def __reduce__(self) -> tuple[Any, ...]:
        return blank, (kind_of(type(self)),), self.__getstate__()

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not self._is_cached(name)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({self._renamed.get(name, name): value for name, value in state.items()})

    def _is_cached(self, name: str) -> bool:
        return isinstance(getattr(type(self), name, None), cached_property)


class _MovedModules:
    """An import hook that answers for an old module with the one that holds its classes now."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        moved = name.startswith("ketwise.") and name.removeprefix("ketwise.") in _MOVED
        return ModuleSpec(name, self) if moved else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        home = import_module(f"ketwise.{_MOVED[module.__name__.removeprefix('ketwise.')]}")
        vars(module).update({k: v for k, v in vars(home).items() if not k.startswith("__")})


sys.meta_path.insert(0, _MovedModules())
