"""One module per command. Each imports its heavy libraries when run, to keep --help quick."""

from typing import Annotated

import typer

from ketwise.cli._shell.parsing import Command, CommandList, with_option_groups
from ketwise.cli.commands import (
    backends,
    bench,
    check,
    classify,
    compile,
    demo,
    devices,
    gp,
    jobs,
    predict,
    reproduce,
    run,
    solve,
)

app = typer.Typer(
    cls=CommandList,
    help="Quantum machine learning, written once and run on Rigetti, IBM or Braket.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
# In the order of `ketwise --help`.
_COMMANDS = demo, gp, classify, predict, solve, run, compile, bench, reproduce
for module in (*_COMMANDS, backends, devices, check):
    app.command(module.__name__.rpartition(".")[2], cls=Command)(with_option_groups(module.command))
app.add_typer(jobs.commands, name="jobs")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"ketwise {version('ketwise')}", flush=True)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass
