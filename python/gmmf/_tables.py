"""Frames of any library as tables, through Arrow's stream interface."""

import copyreg
import os
from collections.abc import Iterator, Mapping
from typing import Any

from . import _columns, _native
from ._jobs import finish
from ._keywords import Keywords, is_many
from ._optional import is_instance, need


def _unpickled(data: bytes) -> _native.Table:
    return _native.Table.from_bytes(data)


copyreg.pickle(_native.Table, lambda table: (_unpickled, (table.to_bytes(),)))


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_frame(value: object) -> bool:
    # By the type, as a frame's own attributes include its columns.
    return (
        hasattr(type(value), "__arrow_c_stream__")
        and not is_instance(value, "pandas", "Series")
        and not is_instance(value, "polars", "Series")
        and not is_instance(value, "pyarrow", "ChunkedArray")
        or is_instance(value, "pandas", "DataFrame")
        or is_instance(value, "polars", "LazyFrame")
        or is_instance(value, "pyarrow.dataset", "Dataset", "Scanner")
    )


def _of_pandas(name: str, frame: Any) -> Any:
    try:
        return need("pyarrow", "a frame").Table.from_pandas(frame)
    except (ImportError, TypeError, ValueError, NotImplementedError, OverflowError):
        # There is no pyarrow, or it refuses a column, as it does one of mixed types.
        if any(level is not None for level in frame.index.names):
            frame = frame.reset_index(allow_duplicates=True)
        elif frame.index.nlevels == 1 and frame.index.dtype.kind not in "iu":
            frame = frame.reset_index(
                names="index" if "id" in frame else "id", allow_duplicates=True
            )
        return _columns.table(name, frame.items())


def _of_polars(frame: Any) -> Any:
    """polars writes columns of only nulls, and of 128-bit integers, in ways of its own."""
    polars = need("polars", "a frame")

    def plain(kind: Any) -> Any:
        if isinstance(kind, polars.List):
            return polars.List(plain(kind.inner))
        if isinstance(kind, polars.Struct):
            return polars.Struct({field.name: plain(field.dtype) for field in kind.fields})
        return polars.String if str(kind) in ("Null", "Int128", "UInt128") else kind

    frame = frame.collect() if isinstance(frame, polars.LazyFrame) else frame
    odd = {name: plain(kind) for name, kind in frame.schema.items() if plain(kind) != kind}
    return frame.cast(odd) if odd else frame


def table_of(name: str, source: Any, keywords: Keywords, *, may_stream: bool) -> _native.Table:
    """`source` is a frame or a dict of columns. Rows that are in memory are not copied."""
    if is_instance(source, "pandas", "DataFrame"):
        source = _of_pandas(name, source)
    elif is_instance(source, "polars", "DataFrame", "LazyFrame"):
        source = _of_polars(source)
    elif is_instance(source, "pyarrow.dataset", "Dataset"):
        source = source.scanner().to_reader()
    elif is_instance(source, "pyarrow.dataset", "Scanner"):
        source = source.to_reader()
    elif isinstance(source, Mapping) and all(map(is_many, source.values())):
        source = _columns.table(name, source.items())
    elif not is_frame(source):
        raise TypeError(
            f"{name.strip('<>')} is a {type(source).__name__}, and must be a path, a frame or a "
            "dict of columns; from_networkx and from_scipy take graphs and matrices"
        )
    if isinstance(source, _native.Table):
        return source
    is_in_memory = is_instance(source, "pyarrow", "Table", "RecordBatch") or is_instance(
        source, "polars", "DataFrame"
    )
    if may_stream and not is_in_memory:
        return _native.Table.of_stream(source)
    return finish(_native.Table.hold(name, source), keywords.progress)


def _sources(keyword: str, given: Any) -> Iterator[tuple[str, str, Any, str | None]]:
    """Each with its keyword, its name, and the type of its rows if that is given."""
    if isinstance(given, list | tuple):
        for index, source in enumerate(given):
            yield keyword, f"<{keyword}[{index}]>", source, None
    elif isinstance(given, Mapping) and all(
        is_frame(value) or isinstance(value, Mapping) for value in given.values()
    ):
        for kind, source in given.items():
            yield keyword, f"<{keyword}[{kind!r}]>", source, str(kind)
    elif given is not None:
        yield keyword, f"<{keyword}>", given, None


def add_graph(keywords: Keywords, nodes: Any, edges: Any) -> None:
    """Adds the tables and the paths of `nodes` and `edges` to `keywords`."""
    sources = [*_sources("nodes", nodes), *_sources("edges", edges)]
    frames = [name for _, name, source, _ in sources if not is_path(source)]
    words: dict[str, list[str]] = {"nodes": [], "edges": []}
    for keyword, name, source, kind in sources:
        if is_path(source):
            words[keyword].append(os.fspath(source))
            continue
        # To start a query of DuckDB's ends the one before it, so only the last may be left unread.
        is_open = is_instance(source, "pyarrow", "RecordBatchReader")
        is_of_files = is_instance(source, "pyarrow.dataset", "Dataset", "Scanner")
        may_stream = name == frames[-1] or is_open or is_of_files
        table = table_of(name, source, keywords, may_stream=may_stream)
        table = table if kind is None else table.of_type(kind)
        words[keyword].append(keywords.name_table(name, table))
    keywords.add(words)
