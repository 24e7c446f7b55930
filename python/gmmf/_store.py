"""An open graph, and the searches of it."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native, _pairs
from ._enumeration import Enumeration
from ._errors import IncompleteError, UsageError, warn
from ._explanation import Explanation
from ._flags import FLAGS, documented, reworded
from ._frames import Origin
from ._jobs import finish
from ._keywords import Keywords, checked_threads, is_many
from ._matches import Matches
from ._matrices import is_matrix
from ._names import Ids
from ._options import EnumerateKeywords, ExplainKeywords, MatchKeywords, PathLike, TemplateLike
from ._parameters import assignments
from ._progress import Wanted
from ._records import Record
from ._template import Template

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: The keywords that list template nodes.
_OF_TEMPLATE_NODES = "exempt", "distinct", "require"


class StoreInfo(Record):
    """What a store holds: the fields of `gmmf info --json`."""

    format_version: int
    directed: bool
    nodes: int
    edges: int
    layers: list[dict[str, Any]]
    node_types: list[dict[str, Any]]
    node_columns: list[dict[str, str]]
    edge_columns: list[dict[str, str]]
    bytes: int
    fingerprint: str


class IngestSummary(Record):
    """What an ingest did. It shows as what `gmmf ingest` prints, with the columns chosen."""

    nodes: int
    edges: int
    merged_rows: int
    bare_nodes: int
    dropped_edges: int
    skipped_rows: int
    warnings: list[str]
    text: str

    def __repr__(self) -> str:
        return reworded(self.text)


class Store:
    """A graph that has been ingested. It is memory-mapped, and threads may share it.

    It pickles as its path, with its nodes if they came from NetworkX, so it can be sent to
    processes that see the same files.

    Attributes
    ----------
    path
        Its folder. That of a temporary store goes when the store does.
    summary
        What the ingest did, or `None` for a store that was opened.
    """

    def __init__(self, path: PathLike) -> None:
        self._native = _native.Store(path)
        self._names = Ids()
        self.path = Path(os.path.abspath(path))
        self.summary: IngestSummary | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        names = None if type(self._names) is Ids else {"_names": self._names}
        return Store, (str(self.path),), names

    def __copy__(self) -> Store:
        """A store never changes, and a copy would not keep a temporary one's files."""
        return self

    def __deepcopy__(self, _: object) -> Store:
        return self

    def __repr__(self) -> str:
        info = self._info
        edges = f"{info.edges:,} {'directed' if info.directed else 'undirected'} edges"
        return f"<gmmf.Store of {info.nodes:,} nodes and {edges}>"

    def info(self) -> StoreInfo:
        """Its numbers of nodes and edges by type, and the columns that templates can name."""
        return StoreInfo(**json.loads(self._native.info()))

    @cached_property
    def _info(self) -> StoreInfo:
        return self.info()

    def verify(self, *, threads: int | None = None, progress: Wanted = None) -> None:
        """Reads every byte, and raises `StoreError` if any is not as it was written."""
        finish(self._native.verify(checked_threads(threads)), progress)

    def _prepare(
        self, command: str, sources: Sequence[tuple[str | None, Any]], given: Mapping[str, Any]
    ) -> tuple[list[Template], Keywords]:
        """The templates of a search, from their names and sources, and its keywords."""
        keywords = Keywords(command)
        values = keywords.take(given)
        of_text = {name: value for name, value in values.items() if name in FLAGS["text"]}
        of_text |= {"threads": keywords.threads, "progress": keywords.progress}
        templates = [
            source
            if isinstance(source, Template) and name is None
            else Template(source, name=name, directed=self._info.directed, **of_text)
            for name, source in sources
        ]
        first = templates[0]
        for name, value in values.items():
            if name in _pairs.THIRD_COLUMNS:
                if is_matrix(value) and any(other.nodes != first.nodes for other in templates):
                    raise UsageError(
                        f"{name}: a matrix needs templates that have the same nodes in the same "
                        "order; give a frame with template_node, node and similarity"
                    )
                size = self._info.nodes
                values[name] = _pairs.word_for(name, value, keywords, first, self._names, size)
            elif name == "param" and isinstance(value, Mapping):
                values[name] = assignments(value)
            elif name in _OF_TEMPLATE_NODES and is_many(value):
                nodes = dict(zip(first.nodes, first._native.node_ids(), strict=True))
                values[name] = [nodes.get(node, node) for node in value]
        return templates, keywords.add(values)

    def _origin(self, template: Template) -> Origin:
        return Origin(self._names, template._names, self._info.directed)

    @documented("match")
    def match(
        self,
        template: TemplateLike,
        *,
        out: PathLike | None = None,
        **keywords: Unpack[MatchKeywords],
    ) -> Matches:
        """Finds the copies of `template`, best first, whether they are exact or not.

        After Ctrl-C, the `KeyboardInterrupt` has the matches so far as its `partial`.

        Parameters
        ----------
        template
            A pattern, a path, a dict in the JSON form, a NetworkX graph, an adjacency matrix, or a
            `Template`.
        out
            A folder for `run.json` and the Parquet tables.
        similarity, seeds, soft_seeds, avoid
            Each is a path, a frame, a dict or a list of pairs. `similarity` may be a matrix with a
            row for each template node, and `avoid` earlier matches.
        """
        [read], options = self._prepare("match", [(None, template)], keywords)
        job = _native.find(self._native, read._native, options, out)
        salvaged: list[_native.Results] = []
        try:
            results = finish(job, options.progress, salvaged)
        except KeyboardInterrupt as interrupt:
            so_far = Matches(salvaged[0], self._origin(read)) if salvaged else None
            vars(interrupt)["partial"] = so_far
            raise
        warn(results.warnings())
        return Matches(results, self._origin(read))

    @documented("enumerate")
    def count(self, template: TemplateLike, **keywords: Unpack[EnumerateKeywords]) -> int:
        """Counts the matches that `enumerate` would give, mostly without visiting them.

        If `limit` or `time_limit` stops it, it raises `IncompleteError`, whose `count` is a lower
        bound.
        """
        [read], options = self._prepare("enumerate", [(None, template)], keywords)
        job = _native.count(self._native, read._native, options)
        digits, complete, warnings = finish(job, options.progress)
        warn(warnings)
        if not complete:
            limits: list[str] = [name for name in ("limit", "time_limit") if name in options.words]
            limits += [] if "limit" in limits else ["the pattern's LIMIT"]
            error = IncompleteError(
                f"there are at least {digits} matches; {' or '.join(limits)} stopped the count"
            )
            error.count = int(digits)
            raise error
        return int(digits)

    @documented("enumerate")
    def enumerate(
        self,
        template: TemplateLike,
        *,
        out: PathLike | None = None,
        **keywords: Unpack[EnumerateKeywords],
    ) -> Enumeration:
        """Gives every match within `max_edits` whose matched edges keep it connected, lazily.

        With `out`, it runs to its end at once, and writes the matches to Parquet tables in that
        folder in place of yielding them.
        """
        [read], options = self._prepare("enumerate", [(None, template)], keywords)
        start = partial(_native.enumerate, self._native, read._native, options, out)
        enumeration = Enumeration(start, self._origin(read), options)
        if out is not None:
            enumeration._write(Path(os.path.abspath(out)))
        return enumeration

    @documented("explain")
    def explain(self, template: TemplateLike, **keywords: Unpack[ExplainKeywords]) -> Explanation:
        """Counts the candidates of each node and edge of `template`, and suggests typos."""
        [read], options = self._prepare("explain", [(None, template)], keywords)
        job = _native.explain(self._native, read._native, options)
        text, warnings = finish(job, options.progress)
        warn(warnings)
        return Explanation(text)
