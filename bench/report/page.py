"""One self-contained HTML page of text, plots and tables, with no scripts and no network.

Every string is shown as text, on the page and in its plots.
"""

import base64
import io
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import jinja2
import matplotlib
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import LogFormatterMathtext, LogFormatterSciNotation

from ketwise.core.files import write_atomically
from ketwise.core.text import printable

# Okabe and Ito's colours for colour-blind readers, less the yellow, which is faint on white.
PALETTE = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "os^Dv<>Pp*X"
_DATE = re.compile(r"(\d{4}(?:-\d\d){1,2})")  # a browser would break it at a hyphen
_DASHES = ("-", "--", "-.", ":")


@dataclass(frozen=True)
class Image:
    """A picture inside the page; `embed` makes one. Neighbours share a row if they fit."""

    source: str
    alt: str
    width: int
    caption: str = ""


@dataclass(frozen=True)
class Badge:
    """A verdict. Each tone has its own colour, symbol and outline, so it reads in grey too."""

    text: str
    tone: Literal["good", "bad", "unsure", "neutral"]

    @property
    def symbol(self) -> str:
        return {"good": "✓", "bad": "✕", "unsure": "?", "neutral": "○"}[self.tone]


@dataclass(frozen=True)
class Entry:
    """A table entry, with badges before it and a smaller note beneath it."""

    text: str
    note: str = ""
    badges: Sequence[Badge] = ()


@dataclass(frozen=True)
class Table:
    """The first `labels` columns are text, which wraps; the rest are figures, set right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str | Entry]]
    caption: str = ""
    labels: int = 1


@dataclass(frozen=True)
class Items:
    texts: Sequence[str]


@dataclass(frozen=True)
class Section:
    """A heading over blocks, of which a string is a paragraph. Sections may nest."""

    title: str
    blocks: Sequence["Block"]
    folded: bool = False  # until the reader opens it


Block = str | Image | Table | Items | Section


def series_style(index: int) -> dict[str, Any]:
    """Keywords for `plot` or `errorbar` that tell series apart, in grey too."""
    return {
        "color": PALETTE[index % len(PALETTE)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markersize": 5,
        "markerfacecolor": "white",
        "linewidth": 1.2,
    }


def new_figure(width: float = 4.6, height: float = 3.2) -> Figure:
    """A figure, in inches. At the default size two share a row, and one fits a phone."""
    return Figure(figsize=(width, height), layout="constrained")


def embed(figure: Figure, alt: str, caption: str = "") -> Image:
    """`figure` as an image. Its text is never mathtext, so write symbols in Unicode."""
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            if isinstance(axis.get_major_formatter(), LogFormatterMathtext):
                axis.set_major_formatter(_PlainLogFormatter())
            if isinstance(axis.get_minor_formatter(), LogFormatterMathtext):
                axis.set_minor_formatter(_PlainLogFormatter())
    image = io.BytesIO()
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcParams["text.parse_math"] = False
        # With a fixed salt, the same figure gives the same bytes.
        matplotlib.rcParams["svg.hashsalt"] = "ketwise"
        # The alt text and the tables still hold a name whose letters the plot's font lacks.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        for text in figure.findobj(Text):
            text.set(parse_math=False, usetex=False, text=_printable_lines(text.get_text()))
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    source = "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()
    return Image(source, alt, round(100 * figure.get_figwidth()), caption)


def render_page(title: str, lead: Sequence[Block], sections: Sequence[Section]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["printable"] = lambda value: printable(str(value))
    environment.filters["dated"] = lambda text: _DATE.split(printable(str(text)))
    environment.tests["a"] = lambda block, kind: type(block).__name__ == kind
    template = environment.get_template("page.html.jinja")
    return template.render(title=title, lead=lead, sections=sections)


def write_page(
    path: str | Path, title: str, lead: Sequence[Block], sections: Sequence[Section]
) -> None:
    write_atomically(path, render_page(title, lead, sections))


def _printable_lines(text: str) -> str:
    return "\n".join(map(printable, text.split("\n")))


class _PlainLogFormatter(LogFormatterSciNotation):
    """Labels the ticks that matplotlib would, without mathtext."""

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:g}" if super().__call__(x, pos) else ""
