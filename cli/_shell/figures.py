"""What the plots share: their colours, their size, and how they are saved."""

import io
from collections.abc import Callable
from pathlib import Path

from matplotlib.figure import Figure

from ketwise.cli._shell.outputs import plot_format
from ketwise.cli._shell.terminal import note
from ketwise.core.files import write_atomically

BLUE, PALE_BLUE, ORANGE, GREY = "#1f5fa8", "#a9c4e4", "#d95f02", "#666666"


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def save_figure(figure: Figure, path: Path, edit_svg: Callable[[bytes], bytes] = bytes) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=(kind := plot_format(path)))
    write_atomically(path, edit_svg(image.getvalue()) if kind == "svg" else image.getvalue())
    note(f"Saved {path}.")
