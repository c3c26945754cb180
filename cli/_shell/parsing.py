"""How commands differ from Typer's own: groups of options, their flags, and the help pages."""

from collections.abc import Callable
from dataclasses import is_dataclass
from functools import wraps
from inspect import Parameter, Signature, signature
from typing import Annotated, Any, get_origin

from typer.core import TyperCommand, TyperGroup

from ketwise.cli._shell import terminal
from ketwise.cli._shell.options import PANELS

# The estimators' names for what the options set.
_ARGUMENTS = {"seed": "random_state", "iterations": "max_iter"}


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take dataclasses, whose annotated fields are options or further groups.

    Groups that have a field of the same name share that option.
    """

    @wraps(command)
    def flat(**values: Any) -> None:
        _call(command, values)

    options = _options(command)
    flat.__signature__ = Signature(list(options.values()))  # type: ignore[attr-defined]
    flat.__annotations__ = {name: option.annotation for name, option in options.items()}
    return flat


def _filled(function: Any) -> list[Parameter]:
    """The parameters that the command line fills in. Any others keep their defaults."""
    listed = signature(function).parameters.values()
    return [p for p in listed if p.default is p.empty or get_origin(p.annotation) is Annotated]


def _options(function: Any) -> dict[str, Parameter]:
    found = {}
    for parameter in _filled(function):
        if is_dataclass(parameter.annotation):
            found.update(_options(parameter.annotation))
        else:
            found[parameter.name] = parameter.replace(kind=Parameter.KEYWORD_ONLY)
    return found


def _call(function: Any, values: dict[str, Any]) -> Any:
    arguments = {
        p.name: _call(p.annotation, values) if is_dataclass(p.annotation) else values[p.name]
        for p in _filled(function)
    }
    return function(**arguments)


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> Any:
        return _for_help(super().get_params(ctx))

    def invoke(self, ctx: Any) -> Any:
        flags = {str(p.name): p.opts[0] for p in self.params if p.param_type_name == "option"}
        terminal.flags.update(flags)
        terminal.flags.update({_ARGUMENTS[name]: flags[name] for name in flags.keys() & _ARGUMENTS})
        return super().invoke(ctx)


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> Any:
        return _for_help(super().get_params(ctx))


class CommandList(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        """A plain list: loading Rich's renderers would double the time of `ketwise --help`."""
        mode, self.rich_markup_mode = self.rich_markup_mode, None
        super().format_help(ctx, formatter)
        self.rich_markup_mode = mode


def _for_help(parameters: list[Any]) -> list[Any]:
    """In the order of the panels, and without the `<bool>` that Typer shows beside a switch."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return sorted(parameters, key=lambda p: (None, *PANELS).index(p.rich_help_panel))
