"""Matches that are found as they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path

from . import _native
from ._errors import UsageError, warn
from ._frames import Framed, Origin
from ._jobs import finish, next_value
from ._keywords import Keywords
from ._match import Match

Tally = tuple[str, bool, list[str]]


class Enumeration(Framed, Iterator[Match]):
    """An iterator over every match within some edits, those with fewer missing edges first.

    The search starts with the first match that is asked for, stays a few thousand matches ahead,
    and ends when this is closed or dropped. `to_pandas` and its kin give the matches that have not
    been iterated over, or those that were written to `out`.

    Attributes
    ----------
    count
        The number of matches, once the search has ended; until then `None`.
    complete
        Whether the search has ended, and no limit cut it short.
    """

    def __init__(
        self, start: Callable[[], _native.Job[Tally]], origin: Origin, keywords: Keywords
    ) -> None:
        self.count: int | None = None
        self.complete = False
        self._start: Callable[[], _native.Job[Tally]] | None = start
        self._job: _native.Job[Tally] | None = None
        self._origin, self._progress = origin, keywords.progress
        self._has_time_limit = "time_limit" in keywords.words
        self._folder: Path | None = None
        #: Batches that have come, each with the index of its first match that has not been given.
        self._waiting: list[tuple[_native.Results, int]] = []

    def _receive(self) -> bool:
        """Waits for a batch, and says whether there was one."""
        if self._start is not None:
            self._job, self._start = self._start(), None
        if self._job is None:
            return False
        try:
            value, has_ended = next_value(self._job, self._progress)
        except BaseException:
            self._stop()
            raise
        if has_ended:
            self._end(value)
        else:
            self._waiting.append((value, 0))
        return not has_ended

    def _end(self, tally: Tally) -> None:
        self._stop()
        self.count, self.complete = int(tally[0]), tally[1]
        warn(tally[2])
        if not self.complete and self._has_time_limit:
            warn([f"a limit ended the enumeration at {self.count} matches; there may be more"])

    def _write(self, folder: Path) -> None:
        """Runs a search that writes its matches to `folder`."""
        assert self._start is not None
        self._end(finish(self._start(), self._progress))
        self._folder = folder

    def _stop(self) -> None:
        if self._job is not None:
            self._job.stop()
        self._start = self._job = None

    def __next__(self) -> Match:
        if not self._waiting and not self._receive():
            raise StopIteration
        batch, index = self._waiting[0]
        self._waiting[:1] = [(batch, index + 1)] if index + 1 < len(batch) else []
        return Match(batch, index, self._origin)

    def _table(self, name: str) -> _native.Table:
        if name == "restarts":
            raise UsageError("an enumeration has no table of restarts")
        if self._folder is not None:
            return finish(_native.read_table(self._folder / f"{name}.parquet"), self._progress)
        while self._receive():
            pass
        if self.count is None:
            raise UsageError("this enumeration was stopped; call enumerate again for its tables")
        return _native.Results.table(self._waiting, name)

    def close(self) -> None:
        """Ends the search."""
        self._stop()
        self._waiting.clear()

    def __enter__(self) -> Enumeration:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        if self.count is None:
            return "<gmmf.Enumeration that has not ended; iterate over it, or call to_pandas()>"
        return f"<gmmf.Enumeration of {'' if self.complete else 'at least '}{self.count} matches>"
