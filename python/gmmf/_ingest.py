"""The ways to get a store."""

from __future__ import annotations

import json
import os
import shutil
import tempfile
import weakref
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, overload

from . import _native, _networkx
from ._errors import UsageError, warn
from ._flags import documented, reworded
from ._jobs import finish
from ._keywords import Keywords
from ._matrices import Adjacency
from ._names import Numbers, Objects
from ._options import IngestKeywords, PathLike, TableLike
from ._store import IngestSummary, Store
from ._tables import add_graph

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _keywords(nodes: TableLike, edges: TableLike, given: Mapping[str, Any]) -> Keywords:
    keywords = Keywords("ingest")
    add_graph(keywords.add(keywords.take(given)), nodes, edges)
    return keywords


def _write(keywords: Keywords, out: PathLike) -> Store:
    summary = IngestSummary(**json.loads(finish(_native.ingest(out, keywords), keywords.progress)))
    summary.warnings = list(map(reworded, summary.warnings))
    warn(summary.warnings)
    store = Store(out)
    store.summary = summary
    return store


def _remove(folder: str, owner: int) -> None:
    # A forked process has the store too, and must leave its files.
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


def _store(keywords: Keywords, out: PathLike | None) -> Store:
    if out is not None:
        return _write(keywords, out)
    folder = tempfile.mkdtemp(prefix="gmmf-")
    try:
        store = _write(keywords, folder)
    except BaseException:
        _remove(folder, os.getpid())
        raise
    weakref.finalize(store, _remove, folder, os.getpid())
    return store


@overload
def ingest(
    edges: TableLike = None,
    *,
    nodes: TableLike = None,
    out: PathLike | None = None,
    dry_run: Literal[False] = False,
    **keywords: Unpack[IngestKeywords],
) -> Store: ...
@overload
def ingest(
    edges: TableLike = None,
    *,
    nodes: TableLike = None,
    out: PathLike | None = None,
    dry_run: Literal[True],
    **keywords: Unpack[IngestKeywords],
) -> str: ...
@documented("ingest", but=("nodes", "edges"))
def ingest(
    edges: TableLike = None,
    *,
    nodes: TableLike = None,
    out: PathLike | None = None,
    dry_run: bool = False,
    **keywords: Unpack[IngestKeywords],
) -> Store | str:
    """Turns node and edge tables into a store.

    Parameters
    ----------
    edges, nodes
        A path; a frame of pandas, polars, pyarrow or DuckDB, or anything else with
        `__arrow_c_stream__`; a dict of columns; a list of those; or a dict from types to frames.
        Without `nodes`, the nodes are the ends of the edges.
    out
        The store's folder. Without it, the store is temporary.
    dry_run
        Return the first nodes and edges as they would be read, as text, and write nothing.
    """
    options = _keywords(nodes, edges, keywords)
    if not dry_run:
        return _store(options, out)
    text, warnings = finish(_native.preview(options), options.progress)
    warn(warnings)
    return reworded(text)


def open(path: PathLike, **keywords: Unpack[IngestKeywords]) -> Store:
    """Opens the store in the folder `path`, and reads none of its nodes or edges.

    A folder with `nodes.*` and `edges.*` tables, or a graph file, is first ingested to a temporary
    store, with the `keywords` of `ingest`.
    """
    if not _native.Store.is_at(path):
        (nodes, edges), warnings = _native.tables_at(path)
        warn(warnings)
        return _store(_keywords(nodes, edges, keywords), None)
    store, given = Store(path), Keywords("ingest").take(keywords)
    if given.get("undirected") is False or not store.info().directed:
        given.pop("undirected", None)
    if given:
        raise UsageError(f"{', '.join(given)} cannot change a store; ingest it again")
    return store


def from_networkx(
    graph: Any, *, out: PathLike | None = None, **keywords: Unpack[IngestKeywords]
) -> Store:
    """A store of a NetworkX graph of any class. Matches have its nodes as the same objects.

    Attributes become columns. As in a table, one named `type` holds the types, and one named
    `weight` the weights, unless `node_type`, `edge_type` or `weight` names another. `out` and the
    `keywords` are those of `ingest`.
    """
    if not _networkx.is_graph(graph):
        raise TypeError(f"graph is a {type(graph).__name__}, and must be a NetworkX graph")
    names = Objects(graph)
    undirected = keywords.get("undirected") or not graph.is_directed()
    fixed = {"id": "id", "src": "src", "dst": "dst", "undirected": undirected}
    store = _store(_keywords(*_networkx.tables(graph, names), {**keywords, **fixed}), out)
    store._names = names
    return store


def from_scipy(
    adjacency: Any,
    *,
    directed: bool | None = None,
    out: PathLike | None = None,
    **keywords: Unpack[IngestKeywords],
) -> Store:
    """A store of an adjacency matrix. Its nodes are 0 to n - 1, and its entries are the weights.

    Parameters
    ----------
    adjacency
        A sparse matrix of SciPy's or a dense one of NumPy's. A list of them gives the layers "0",
        "1" and so on, and a dict names the layers.
    directed
        By default the graph is directed unless all the matrices are symmetric.
    out, keywords
        Those of `ingest`.
    """
    matrices = Adjacency(adjacency, "adjacency", directed)
    undirected = keywords.get("undirected") or not matrices.directed
    given = {**keywords, "undirected": undirected}
    store = _store(_keywords(matrices.nodes(), matrices.edges(), given), out)
    store._names = Numbers()
    return store
