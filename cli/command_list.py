"""The commands, in the order of `ketwise --help`."""

from typing import Annotated

import typer

from ketwise.cli.commands.backends import backends
from ketwise.cli.commands.bench import bench
from ketwise.cli.commands.check import check
from ketwise.cli.commands.classify import classify
from ketwise.cli.commands.compile import compile_circuit
from ketwise.cli.commands.demo import demo
from ketwise.cli.commands.gp import gp
from ketwise.cli.commands.jobs import jobs
from ketwise.cli.commands.reproduce import reproduce
from ketwise.cli.commands.run import run
from ketwise.cli.commands.solve import solve
from ketwise.cli.help_pages import Command, CommandList

app = typer.Typer(
    cls=CommandList,
    help="Quantum machine learning, written once and run on Rigetti, IBM or Braket.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode="markdown",
)
for command in (demo, gp, classify, solve, run, compile_circuit, bench, reproduce, backends, check):
    app.command(command.__name__.removesuffix("_circuit"), cls=Command)(command)
app.add_typer(jobs, name="jobs")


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
