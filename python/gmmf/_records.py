"""Results whose fields come from the library's JSON, so that a new field is there at once."""

from collections.abc import Iterable, Sequence
from html import escape
from types import SimpleNamespace
from typing import Any


class Record(SimpleNamespace):
    """Named fields. `vars` gives them as a dict."""


def printable(text: str) -> str:
    """`text` with control characters escaped, so that it cannot drive a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def _shown(cell: Any) -> str:
    if isinstance(cell, float):
        return f"{cell:.6g}"
    return "" if cell is None else printable(str(cell))


def _is_number(cell: Any) -> bool:
    return isinstance(cell, int | float) and not isinstance(cell, bool)


def text_table(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    lines = [headings, *([_shown(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    pads = [
        str.rjust if any(_is_number(row[at]) for row in rows) else str.ljust
        for at in range(len(headings))
    ]
    return "\n".join(
        "  ".join(
            pad(cell, width) for pad, cell, width in zip(pads, line, widths, strict=True)
        ).rstrip()
        for line in lines
    )


def html_text(text: str) -> str:
    # MathJax would typeset what lies between two dollar signs.
    return f'<span class="tex2jax_ignore mathjax_ignore">{escape(text)}</span>'


def html_table(headings: Sequence[str], rows: Sequence[Sequence[Any]]) -> str:
    sides = [
        "right" if any(_is_number(row[at]) for row in rows) else "left"
        for at in range(len(headings))
    ]

    def line(tag: str, cells: Iterable[Any]) -> str:
        opened = (f'<{tag} style="text-align: {side}">' for side in sides)
        shown = (f"{escape(_shown(cell))}</{tag}>" for cell in cells)
        return "<tr>" + "".join(map(str.__add__, opened, shown)) + "</tr>"

    body = "".join(line("td", row) for row in rows)
    return (
        '<table class="tex2jax_ignore mathjax_ignore" style="table-layout: auto">'
        f"<thead>{line('th', headings)}</thead><tbody>{body}</tbody></table>"
    )
