import re
import subprocess
import sys
from importlib.metadata import version

import pytest
import typer
from rich.console import Console

from ketwise.cli._shell import terminal
from ketwise.cli.commands import app
from ketwise.core.progress import track


def test_nested_progress_shows_only_on_a_terminal(capsys, monkeypatch):
    def work():
        with terminal.progress_bars():
            for _ in track(range(2), "Outer"):
                list(track(range(2), "Inner"))
        return capsys.readouterr()

    assert work() == ("", "")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(terminal, "_STDERR", Console(stderr=True))
    out, err = work()
    assert not out
    assert "Outer" in err
    assert "Inner" in err


def test_the_list_of_commands_fits_80_columns(ketwise, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    listed = ketwise("--help").out.partition("Commands:\n")[2].splitlines()
    assert [line.split()[0] for line in listed[:3]] == ["demo", "gp", "classify"]
    assert not [line for line in listed if line.endswith("...") or not line.endswith(".")]


def test_version(ketwise):
    assert ketwise("--version") == (0, f"ketwise {version('ketwise')}\n", "")


def every_command(command, words=""):
    yield words
    for name, inner in getattr(command, "commands", {}).items():
        yield from every_command(inner, f"{words} {name}")


@pytest.mark.parametrize("command", list(every_command(typer.main.get_command(app))))
def test_help_shows_no_value_for_a_switch(ketwise, command):
    page = ketwise(f"{command} --help").out
    assert re.search(r"--help +Show this message", page)
    assert "bool" not in page.lower()


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "ketwise.cli", "classify", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--target" in done.stdout
    assert not re.search(r"\b(numpy|pandas|sklearn|matplotlib)\b", done.stderr)
