"""The hooks of the pluggy group "ketwise", and the plugins that implement them."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

import pluggy

from ketwise.core.errors import KetwiseError

GROUP = "ketwise"
_hookspec = pluggy.HookspecMarker(GROUP)

T = TypeVar("T")


class _Hooks:
    @_hookspec
    def ketwise_adapters(self) -> Iterable[Any]:
        """The `AdapterSpec`s that this plugin offers."""
        return ()

    @_hookspec
    def ketwise_workloads(self) -> Iterable[Any]:
        """The `ketwise.bench.Workload`s that this plugin offers."""
        return ()

    @_hookspec(firstresult=True)
    def ketwise_circuit(self, circuit: object) -> Any:
        """`circuit` as a `ketwise.core.Circuit`, or None if this plugin does not know its kind.

        It may be any object, so look at it without importing an SDK. Raise a `KetwiseError` for
        a circuit of your kind that cannot be converted.
        """


@cache
def entry_points() -> list[metadata.EntryPoint]:
    """Ketwise's own come first, so that no plugin can take their names."""
    entries = metadata.entry_points(group=GROUP)
    return sorted(entries, key=lambda entry: (not entry.value.startswith("ketwise."), entry.name))


@cache
def manager(entry: metadata.EntryPoint) -> pluggy.PluginManager:
    """A manager for each plugin keeps a broken one to itself."""
    found = pluggy.PluginManager(GROUP)
    found.add_hookspecs(_Hooks)
    plugin = entry.load()
    found.register(plugin, entry.name)
    found.check_pending()
    if not found.get_hookcallers(plugin):
        raise TypeError("it has no function marked with ketwise.core.hookimpl")
    return found


def described(entry: metadata.EntryPoint) -> str:
    return f"plugin {entry.name!r} ({entry.value})"


def broken(entry: metadata.EntryPoint, error: BaseException) -> str:
    return f"{described(entry)} is broken: {type(error).__name__}: {error}"


def converted(circuit: object, kind: type[T], problems: list[str]) -> T | None:
    """The first plugin's conversion. A plugin's refusal counts only if no other converts it."""
    refusals: list[KetwiseError] = []
    for entry in entry_points():
        hook = None
        try:
            hook = manager(entry).hook.ketwise_circuit
            if isinstance(answer := hook(circuit=circuit), kind):
                return answer
            if answer is not None:
                raise TypeError(f"ketwise_circuit must return a Circuit or None, got {answer!r}")
        except (Exception, SystemExit) as error:
            if hook and isinstance(error, Warning):  # the user made it an error
                raise
            if hook and isinstance(error, KetwiseError):
                refusals.append(error)
            else:
                problems.append(broken(entry, error))
    if refusals:
        raise refusals[0]
    return None
