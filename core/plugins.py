"""Finding adapters and workloads. Each comes from a pluggy plugin in the group "ketwise"."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from importlib import util
from typing import Any

import pluggy

from ketwise.core.backend import Backend
from ketwise.core.checks import unknown_name
from ketwise.core.config import Config, parse_spec, validate
from ketwise.core.errors import BackendError, InputError, KetwiseError
from ketwise.core.hooks import GROUP, broken, described
from ketwise.core.hooks import entry_points as _entry_points
from ketwise.core.hooks import manager as _manager

hookimpl = pluggy.HookimplMarker(GROUP)


@dataclass(frozen=True)
class AdapterSpec:
    """How a plugin offers an adapter.

    Attributes:
        name: The first word of its config strings: a-z, and then also 0-9, _ and -.
        summary: A line for `ketwise backends`.
        create: Makes the backend from an instance of `config`.
        config: The class that declares and checks its options.
        targets: Its config strings, each with what it runs on.
        requires: The modules that it needs.
        install: How to get those modules.
    """

    name: str
    summary: str
    create: Callable[[Any], Backend]  # takes an instance of `config`
    config: type[Config] = Config
    targets: Mapping[str, str] = field(default_factory=dict)  # config string -> what it runs on
    requires: tuple[str, ...] = ()  # modules that it needs
    install: str = ""  # how to get them

    def __post_init__(self) -> None:
        # A mistake found here is found while its plugin loads, and so is blamed on that plugin.
        if not isinstance(self.name, str) or not callable(self.create):
            raise InputError("An AdapterSpec takes a name, a summary and a function `create`.")
        if not (isinstance(self.config, type) and issubclass(self.config, Config)):
            raise InputError(f"config must be a subclass of Config, got {self.config!r}.")
        if not isinstance(self.targets, Mapping):
            raise InputError("targets must map config strings to what they run on.")
        if isinstance(self.requires, str) or not all(isinstance(m, str) for m in self.requires):
            raise InputError(f"requires must be a tuple of module names, got {self.requires!r}.")

    def missing(self) -> str | None:
        """Why this adapter cannot run here and what to do about it, or None if it can."""
        absent = [module for module in self.requires if not _is_installed(module)]
        if not absent:
            return None
        return f"The {self.name} adapter needs {', '.join(absent)}. {self.install}".strip()


def _is_installed(module: str) -> bool:
    try:
        return util.find_spec(module) is not None
    except (ImportError, ValueError):  # as for "a.b" without "a"
        return False


@dataclass
class Discovery:
    adapters: dict[str, AdapterSpec] = field(default_factory=dict)
    problems: list[str] = field(default_factory=list)


def discover(until: str | None = None) -> Discovery:
    """Load every plugin, or only as many as it takes to find the adapter named `until`."""
    found = Discovery()
    owners: dict[str, str] = {}
    for owner, spec in plugin_offers("ketwise_adapters", AdapterSpec, found.problems):
        if not re.fullmatch(r"[a-z][a-z0-9_-]*", spec.name):
            found.problems.append(f"{owner} names an adapter {spec.name!r}; use a-z, 0-9, _ and -.")
        elif spec.name in owners:
            found.problems.append(
                f"{owner} offers the adapter {spec.name!r}, which {owners[spec.name]} already "
                "does, so it is ignored. Rename or uninstall one of them."
            )
        else:
            found.adapters[spec.name], owners[spec.name] = spec, owner
            if spec.name == until:
                break
    return found


def plugin_offers(hook: str, kind: type, problems: list[str]) -> Iterator[tuple[str, Any]]:
    """Each plugin's answers to `hook`. A broken plugin only adds to `problems`."""
    for entry in _entry_points():
        try:
            offers = [x for answer in getattr(_manager(entry).hook, hook)() for x in answer]
            for offer in offers:
                if not isinstance(offer, kind):
                    raise TypeError(f"{hook} must return {kind.__name__} objects, got {offer!r}")
        except (Exception, SystemExit) as error:
            problems.append(broken(entry, error))
        else:
            yield from ((described(entry), offer) for offer in offers)


def get_backend(spec: str | Backend = "local", **options: Any) -> Backend:
    """The backend that a config string names. Keywords are further options, as Python values.

    Args:
        spec: A config string, such as "qiskit:aer" or "local?device=garnet". A `Backend` is
            returned as it is.
        **options: Options that are not in the string. One that is None is left out.

    Examples:
        >>> get_backend("local?gate_noise=0.01") == get_backend("local", gate_noise=0.01)
        True
        >>> get_backend("local?device=garnet").kind
        'device model'
    """
    options = {name: value for name, value in options.items() if value is not None}
    if isinstance(spec, Backend):
        if options:
            raise InputError("Options cannot change an existing Backend; pass a config string.")
        return spec
    if not isinstance(spec, str):
        raise InputError(f"backend must be a config string or a Backend, got {spec!r}.")
    parsed = parse_spec(spec)
    found = discover(until=parsed.adapter)
    if (adapter := found.adapters.get(parsed.adapter)) is None:
        error = unknown_name("adapter", parsed.adapter, found.adapters)
        raise InputError(" Note: ".join([str(error), *found.problems]))
    for name in options.keys() & parsed.options.keys():
        raise InputError(f"The option {name!r} is both in the config string and a keyword.")
    if reason := adapter.missing():
        raise BackendError(reason)
    config = validate(adapter.config, adapter.name, parsed.target, parsed.options | options)
    try:
        backend = adapter.create(config)
    except KetwiseError:
        raise
    except (Exception, SystemExit) as error:
        raise BackendError(
            f"The {adapter.name} adapter failed to start: {type(error).__name__}: {error}. "
            f"{adapter.install}".strip()
        ) from error
    if not isinstance(backend, Backend):
        raise BackendError(f"The {adapter.name} adapter must create a Backend, got {backend!r}.")
    backend.spec = spec.strip()
    vars(backend).setdefault("config", config)
    return backend
