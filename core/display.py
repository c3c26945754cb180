"""HTML for notebooks. Every string is shown as text."""

from collections.abc import Iterable, Sequence
from html import escape
from itertools import islice

from ketwise.core.text import printable

MOST_ROWS = 16
_BAR = '<div style="background:#4c8dd6;height:0.8em;width:{:.1f}px"></div>'


def preformatted(text: str) -> str:
    return f'<pre style="line-height:1.15;overflow-x:auto;white-space:pre">{escape(text)}</pre>'


def table(
    caption: str,
    header: Sequence[str],
    rows: Iterable[Sequence[object]],
    total: int = 0,
    bars: Sequence[float] = (),
) -> str:
    """The first rows of `total`, each with a bar if `bars` gives their lengths from 0 to 1."""
    lines = []
    for index, row in enumerate(islice(rows, MOST_ROWS)):
        cells = [*map(_text, row), *(_BAR.format(120 * max(x, 0)) for x in bars[index : index + 1])]
        lines.append("<tr>" + "".join(f"<td>{cell}</td>" for cell in cells) + "</tr>")
    head = "".join(f"<th>{_text(name)}</th>" for name in header)
    more = f"<p>and {total - len(lines):,} more</p>" * (total > len(lines))
    return f"<p>{_text(caption)}</p><table><tr>{head}</tr>{''.join(lines)}</table>{more}"


def _text(value: object) -> str:
    return escape(f"{value:.4g}" if isinstance(value, (float, complex)) else printable(str(value)))
