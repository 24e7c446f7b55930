"""The matches of one search, and the files that keep them."""

import json
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, overload

from . import _native
from ._flags import reworded
from ._frames import Framed, Origin
from ._jobs import finish
from ._match import Match
from ._options import PathLike
from ._records import html_table, html_text, text_table

#: As many as the command shows.
GROUPS_SHOWN = 10
#: Enough to tell matches apart, on one line.
NODES_SHOWN = 4


class Matches(Framed, Sequence[Match]):
    """The distinct matches of a search, best first. It shows as a table of its groups.

    Attributes
    ----------
    template
        The template's name.
    complete
        False if `time_limit` or Ctrl-C cut the search short.
    capped
        Whether `max_matches` ended the search, so that there may be more.
    stopped
        Why the search ended.
    proved
        Whether it is certain that no match scores above the first.
    no_exact_copy
        Whether it is certain that every match has an edit.
    listed_within
        If not `None`, every match that `Store.enumerate` has within this edit distance is here.
    upper_bound
        No match can have a greater objective.
    warnings
        Those that were issued.
    """

    template: str
    complete: bool
    capped: bool
    stopped: Literal["nothing_new", "slowed", "max_matches", "restarts", "cut_short"] | None
    proved: bool
    no_exact_copy: bool
    listed_within: float | None
    upper_bound: float
    warnings: list[str]

    def __init__(self, results: _native.Results, origin: Origin) -> None:
        self._results, self._origin = results, origin
        self._matches = [Match(results, index, origin) for index in range(len(results))]
        self.warnings = list(map(reworded, results.warnings()))

    @cached_property
    def _fields(self) -> dict[str, Any]:
        fields: dict[str, Any] = json.loads(self._results.outcome())
        del fields["matches"]
        return fields

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name not in self._fields:
                raise AttributeError(f"the results have no field {name!r}", name=name, obj=self)
            return self._fields[name]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._fields})

    def __len__(self) -> int:
        return len(self._matches)

    @overload
    def __getitem__(self, index: int) -> Match: ...
    @overload
    def __getitem__(self, index: slice) -> list[Match]: ...
    def __getitem__(self, index: int | slice) -> Match | list[Match]:
        return self._matches[index]

    def best_of_groups(self) -> list[Match]:
        """The best match of each group, best first."""
        leaders: dict[int, Match] = {}
        for group, match in zip(self._results.groups(), self._matches, strict=True):
            leaders.setdefault(group, match)
        return list(leaders.values())

    def to_dict(self) -> dict[str, Any]:
        """What `gmmf match --json` prints."""
        return {**self._fields, "matches": [match.to_dict() for match in self]}

    def save(self, out: PathLike) -> None:
        """Writes `run.json` and the Parquet tables to the folder `out`, as `--out` does."""
        self._results.save(out)

    def _table(self, name: str) -> _native.Table:
        return _native.Results.table([(self._results, 0)], name)

    def __reduce__(self) -> tuple[Any, ...]:
        return Matches, (self._results, self._origin)

    def _summary(self) -> tuple[str, list[str], list[list[Any]], str]:
        """The text above the table of groups, its headings, its rows, and the text below it."""

        def row(match: Match) -> list[Any]:
            nodes = [str(node) for node in match.mapping.values()]
            more = [f"+{len(nodes) - NODES_SHOWN}"] * (len(nodes) > NODES_SHOWN)
            return [
                match.rank,
                match.objective,
                f"{match.edges_matched}/{match.edges_matched + match.edges_missing}",
                match.edit_distance,
                round(match.surprise),
                "yes" if match.stands_out else "no",
                ", ".join(nodes[:NODES_SHOWN] + more),
                *match.returned.values(),
                self._results.flaws(match._index),
            ]

        leaders = self.best_of_groups()
        headings = ["rank", "objective", "edges", "edits", "surprise", "stands out", "nodes"]
        headings += [*(leaders[0].returned if leaders else ()), "flaws"]
        more = len(leaders) - GROUPS_SHOWN
        return (
            reworded(self._results.headline()),
            headings,
            [row(match) for match in leaders[:GROUPS_SHOWN]],
            f"{more} more groups; best_of_groups() and to_pandas() give them" * (more > 0),
        )

    def __repr__(self) -> str:
        above, headings, rows, below = self._summary()
        return "\n".join(filter(None, [above, text_table(headings, rows) if rows else "", below]))

    def _repr_html_(self) -> str:
        above, headings, rows, below = self._summary()
        table = html_table(headings, rows) if rows else ""
        return f"<div><p>{html_text(above)}</p>{table}<p>{html_text(below)}</p></div>"


def load(path: PathLike) -> Matches:
    """Reads the folder of a saved search, or the file of a sweep's cell. Nodes are their ids."""
    results = finish(_native.Results.open(path), None)
    return Matches(results, Origin(directed=json.loads(results.to_json())["graph"]["directed"]))


def report(results: PathLike, out: PathLike | None = None) -> Path:
    """Writes an HTML page about the folder of a saved search or of a sweep, and returns its path.

    By default the page is `report.html` in that folder.
    """
    page = Path(results, "report.html") if out is None else Path(out)
    finish(_native.write_report(results, page), None)
    return page
