"""Progress: a line on a terminal, a bar in a notebook, or calls of the user's function."""

import sys
import time
from collections.abc import Callable
from html import escape
from typing import Any

from ._optional import need

Wanted = bool | Callable[[str, int, int], object] | None

#: A call that ends sooner shows nothing.
QUIET_SECONDS = 1.0
#: Often enough to look alive, and seldom enough to keep a notebook's traffic small.
REDRAW_SECONDS = 0.25


def _is_in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


class Progress:
    """Shows how far a call has come, until its `with` block ends."""

    def __init__(self, wanted: Wanted) -> None:
        self._wanted = wanted
        self._started = time.monotonic()
        self._due = self._started + QUIET_SECONDS
        self._display: Any = None
        self._width = 0

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, *_: object) -> None:
        if self._display is not None:
            self._show_html("")
        elif self._width:
            self._show_line("")

    def update(self, phase: str, done: int, total: int) -> None:
        now = time.monotonic()
        if callable(self._wanted):
            self._wanted(phase, done, total)
        elif self._wanted is not False and now >= self._due:
            self._due = now + REDRAW_SECONDS
            share = f"{min(done / total, 1):.0%}, " if total else ""
            text = (
                f"{phase.removesuffix(' bytes') or 'working'}: {share}{now - self._started:.0f} s"
            )
            if _is_in_notebook():
                extent = f' value="{done}" max="{total}"' if total else ""
                self._show_html(f"<progress{extent}></progress> {escape(text)}")
            elif self._wanted or (sys.stderr is not None and sys.stderr.isatty()):
                self._show_line(text)

    def _show_line(self, text: str) -> None:
        print("\r" + text.ljust(self._width), end="\r", file=sys.stderr, flush=True)
        self._width = len(text)

    def _show_html(self, html: str) -> None:
        if self._display is None:
            display = need("IPython.display", "a progress bar").display
            self._display = display({"text/html": html}, raw=True, display_id=True)
        else:
            self._display.update({"text/html": html}, raw=True)
