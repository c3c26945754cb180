"""What the plots share: their colours, their size, and how they are saved."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from ketwise.cli._shell.outputs import plot_format
from ketwise.cli._shell.terminal import note
from ketwise.core.files import write_atomically

BLUE, PALE_BLUE, ORANGE = "#1f5fa8", "#a9c4e4", "#d95f02"


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), dpi=130, layout="constrained")


def save_figure(figure: Figure, path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=plot_format(path))
    write_atomically(path, image.getvalue())
    note(f"Saved {path}.")
