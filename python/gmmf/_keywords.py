"""A call's keywords, as the words that the command's parser reads."""

import difflib
import numbers
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from . import _native
from ._errors import UsageError
from ._flags import FLAGS, keyword_of
from ._optional import is_instance
from ._progress import Wanted

#: That of the command's `--threads`.
MOST_THREADS = 4096


def _word(value: Any) -> str:
    if isinstance(value, bool) or is_instance(value, "numpy", "bool_"):
        return "true" if value else "false"
    if isinstance(value, timedelta):
        return _word(value.total_seconds())
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        # So that 1e6 can be a limit.
        return str(int(float(value)) if float(value).is_integer() else float(value))
    return os.fsdecode(value) if isinstance(value, os.PathLike | bytes) else str(value)


def is_many(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes)


@dataclass
class Keywords:
    """What the native half reads. It can be pickled, for a sweep's workers."""

    command: str
    words: dict[str, str | list[str]] = field(default_factory=dict)
    #: The tables that some of the words name.
    tables: dict[str, _native.Table] = field(default_factory=dict)
    #: 0 is all cores.
    threads: int = 0
    progress: Wanted = None

    def take(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Checks the names of `given`, and keeps those that all calls have. Returns the others
        that have a value, by the names of their flags."""
        flags, rest = FLAGS[self.command], {}
        for keyword, value in given.items():
            name = keyword.removesuffix("_")
            if keyword == "progress":
                self.progress = value
            elif keyword == "threads":
                self.threads = checked_threads(value)
            elif name not in flags:
                known = [*map(keyword_of, flags), "threads", "progress"]
                nearest = difflib.get_close_matches(keyword, known, n=1)
                hint = f"; the nearest is {nearest[0]!r}" if nearest else ""
                raise TypeError(f"unexpected keyword argument {keyword!r}{hint}")
            elif value is not None:
                rest[name] = value
        return rest

    def add(self, values: Mapping[str, Any]) -> "Keywords":
        for name, value in values.items():
            self.words[name] = list(map(_word, value)) if is_many(value) else _word(value)
        return self

    def name_table(self, name: str, table: _native.Table) -> str:
        self.tables[name] = table
        return name


def checked_threads(threads: Any) -> int:
    if threads is None:
        return 0
    if not isinstance(threads, numbers.Integral) or not 0 <= int(threads) <= MOST_THREADS:
        raise UsageError(f"threads is {threads!r}, and must be a whole number up to {MOST_THREADS}")
    return int(threads)
