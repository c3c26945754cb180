"""Where results may be written, and how they are given."""

import json
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ketwise.cli._shell import terminal
from ketwise.core import InputError
from ketwise.core.text import csv_text


def check_outputs(
    inputs: Iterable[Path | None],
    out: Path | None = None,
    plot: Path | None = None,
    save: Path | None = None,
) -> None:
    """Refuse, before any work, an output that cannot be written or would replace another file."""
    taken = [(path, "an input") for path in inputs if path]
    for path in filter(None, [out, plot, save]):
        if os.path.isdir(path):
            raise InputError(f"{path} is a folder. Give the name of a file to write.")
        if not os.path.isdir(path.parent):
            raise InputError(f"Cannot write {path}: there is no folder {path.parent}. Create it.")
        if not os.access(path.parent, os.W_OK):
            raise InputError(f"Cannot write {path}: its folder is read-only. Choose another.")
        for other, role in taken:
            if _same_file(path, other):
                raise InputError(f"{path} is also {role} of this command. Choose another name.")
        taken.append((path, "another output"))
    if plot:
        plot_format(plot)


def check_folder(folder: Path, names: Iterable[str], inputs: Sequence[Path]) -> None:
    """Refuse a folder in which writing one of these names would replace an input."""
    for name in names:
        if any(_same_file(folder / name, path) for path in inputs):
            raise InputError(
                f"{folder / name} is also an input of this command. Choose another folder."
            )


def plot_format(path: Path) -> str:
    if (suffix := path.suffix.lower()[1:]) not in ("png", "svg", "pdf"):
        raise InputError(f"Cannot draw {path}: end its name in .png, .svg or .pdf.")
    return suffix


def backend_files(*specs: str) -> list[Path]:
    """The files that config strings name, such as a noise model or a device."""
    from ketwise.core.config import parse_spec

    values = [value for spec in specs for value in parse_spec(spec).options.values()]
    return [Path(value) for value in values if os.path.isfile(value)]


def _same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:
        return os.path.realpath(first) == os.path.realpath(second)


def print_json(fields: Mapping[str, object]) -> None:
    print(json.dumps({"format_version": 1, **fields}), flush=True)


def print_rows(header: Sequence[str], rows: Sequence[Sequence[object]], labels: int = 1) -> None:
    """CSV in a pipe, and a table in a terminal."""
    if terminal.is_piped():
        sys.stdout.write(csv_text(header, rows))
        sys.stdout.flush()
    else:
        terminal.show_table(header, rows, labels=labels)
