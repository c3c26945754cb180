"""How the help pages differ from Typer's own."""

from typing import Any

from typer.core import TyperCommand, TyperGroup


class Command(TyperCommand):
    def get_params(self, ctx: Any) -> Any:
        return _with_bare_switches(super().get_params(ctx))


class Group(TyperGroup):
    def get_params(self, ctx: Any) -> Any:
        return _with_bare_switches(super().get_params(ctx))


class CommandList(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        """A plain list: loading Rich's renderers would double the time of `ketwise --help`."""
        mode, self.rich_markup_mode = self.rich_markup_mode, None
        super().format_help(ctx, formatter)
        self.rich_markup_mode = mode


def _with_bare_switches(parameters: list[Any]) -> list[Any]:
    """Typer would show `<bool>` beside a switch, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters
