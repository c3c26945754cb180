"""What the installed Ketwise offers to programs, as plain data, and what breaks an older offer."""

import contextlib
import inspect
import re
from enum import EnumType
from importlib import import_module
from typing import get_args, get_type_hints
from unittest import mock

import typer
from pydantic import BaseModel

from ketwise.cli import main
from ketwise.core import get_backend
from ketwise.core.plugins import discover

PACKAGES = (
    *("core", "algorithms", "cli", "adapters", "adapters.conformance", "adapters.devices"),
    *("adapters.hardware", "adapters.importing", "bench", "bench.papers", "bench.report"),
)
REQUIRED = "required"
SPECIAL = ("__init__", "__call__")


def offered():
    """Each public name, member, command, flag and config option, with how it may be called."""
    found = {}
    for package in PACKAGES:
        module = import_module(f"ketwise.{package}")
        for name in module.__all__:
            found |= _python(f"ketwise.{package}.{name}", getattr(module, name))
    paid = _python("a paid backend", type(get_backend("qiskit:ibm/any")))
    found |= {name: entry for name, entry in paid.items() if not name.endswith("__init__")}
    for name, adapter in discover().adapters.items():
        if adapter.config.__module__.startswith("ketwise."):
            found |= {f"{name}?{option}=": {} for option in adapter.config.model_fields}
            found |= {target: {} for target in adapter.targets}
    return found | _commands("ketwise", _command_line())


def breaks(released, now):
    """Each way in which a program written for `released` could fail `now`."""
    for name, old in released.items():
        if (new := now.get(name)) is None:
            yield f"{name} is gone"
            continue
        if old.get("takes") != new.get("takes") and "takes" in old:
            yield f"{name} took {old['takes']}, and now takes {new.get('takes')}"
        if new.get("order", [])[: len(old.get("order", []))] != old.get("order", []):
            yield f"{name} took {old['order']} in order, and now takes {new.get('order')}"
        for kind in ("bases", "choices"):
            for lost in set(old.get(kind, ())).difference(new.get(kind, old.get(kind, ()))):
                yield f"{name} no longer has {lost} among its {kind}"
        for added in set(new.get("needs", ())).difference(old.get("needs", ())):
            yield f"{name} now needs {added}"
        for argument, default in old.get("keywords", {}).items():
            if argument not in new.get("keywords", {}):
                yield f"{name} no longer takes {argument}"
            elif default not in (REQUIRED, new["keywords"][argument]):
                yield f"{name} has a new default for {argument}, which was {default}"


def _python(name, value):
    if not inspect.isclass(value):
        return {name: _signature(value) if inspect.isfunction(value) else {}}
    ours = [base for base in value.__mro__ if base.__module__.startswith("ketwise.")]
    bases = [base.__name__ for base in value.__mro__[1:-1] if _is_public(base)]
    found = {name: {"bases": bases, "needs": sorted(getattr(value, "__abstractmethods__", ()))}}
    for member in sorted({member for base in ours for member in _members(base)}):
        if member in SPECIAL or not member.startswith(("_", "model_config")):
            attribute = getattr(value, member, None)
            is_method = inspect.isfunction(attribute) or inspect.ismethod(attribute)
            found[f"{name}.{member}"] = _signature(attribute) if is_method else {}
    if issubclass(value, BaseModel):
        fields = {n: REQUIRED if f.is_required() else repr(f.default) for n, f in _fields(value)}
        needs = [field for field, default in fields.items() if default == REQUIRED]
        found[f"{name}.__init__"] = {"keywords": fields, "needs": needs}
    return found


def _fields(model):
    model.model_rebuild()
    return model.model_fields.items()


def _is_public(kind):
    if not kind.__module__.startswith("ketwise."):
        return kind.__module__ == "builtins"
    return any(kind.__name__ in import_module(f"ketwise.{p}").__all__ for p in PACKAGES)


def _members(kind):
    """Those of the class itself, and the attributes that its methods set."""
    assignments = re.findall(r"^ +(self\.[\w., ]+)(?::.+?)? = ", inspect.getsource(kind), re.M)
    attributes = re.findall(r"\bself\.(\w+)", " ".join(assignments))
    return {*vars(kind), *inspect.get_annotations(kind), *attributes}


def _signature(function):
    listed = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    keywords = {
        "**" if p.kind == p.VAR_KEYWORD else p.name: _default(p)
        for p in listed
        if p.kind not in (p.POSITIONAL_ONLY, p.VAR_POSITIONAL)
    }
    return {
        "order": [p.name for p in listed if p.kind <= p.VAR_POSITIONAL],
        "keywords": keywords,
        "needs": [name for name, default in keywords.items() if default == REQUIRED],
    }


def _default(parameter):
    if parameter.kind == parameter.VAR_KEYWORD:
        return ""
    return REQUIRED if parameter.default is parameter.empty else repr(parameter.default)


def _command_line():
    """The commands that `main` runs, wherever they are kept."""
    with (
        mock.patch.object(typer.Typer, "__call__", autospec=True) as call,
        contextlib.suppress(SystemExit),
    ):
        main([])
    return typer.main.get_command(call.call_args.args[0])


def _commands(name, command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    options = [p for p in command.params if p.param_type_name == "option"]
    needs = [p.opts[0] for p in options if p.required]
    needs += [f"argument {place}" for place, p in enumerate(arguments, 1) if p.required]
    found = {name: {"order": ["many" if p.nargs < 0 else "one" for p in arguments], "needs": needs}}
    for option in options:
        entry = {"takes": "nothing" if option.is_flag else "values" if option.multiple else "value"}
        hint = get_type_hints(command.callback).get(option.name)
        for kind in (hint, *get_args(hint)):
            if isinstance(kind, EnumType):
                entry["choices"] = [choice.value for choice in kind]
        found |= {f"{name} {flag}": entry for flag in (*option.opts, *option.secondary_opts)}
        if option.envvar:
            found[f"{name} ${option.envvar}"] = {}
    for word, inner in getattr(command, "commands", {}).items():
        found |= _commands(f"{name} {word}", inner)
    return found
