"""Results as the frames of pandas, polars and pyarrow."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

from . import _native
from ._errors import UsageError
from ._names import Ids
from ._optional import need

TableName = Literal["matches", "nodes", "edges", "restarts"]


@dataclass(frozen=True)
class Origin:
    """What results must know of the search that they came from."""

    graph: Ids = field(default_factory=Ids)
    template: Ids = field(default_factory=Ids)
    directed: bool = True


class Framed:
    """Has the tables that `--out` writes."""

    _origin: Origin

    def _table(self, name: str) -> _native.Table:
        raise NotImplementedError

    def _checked_table(self, name: str) -> _native.Table:
        if name not in get_args(TableName):
            raise UsageError(f"table is {name!r}, and must be one of {get_args(TableName)}")
        return self._table(name)

    def to_arrow(self, table: TableName = "matches") -> Any:
        """One of the tables, as a `pyarrow.Table`. Nodes are their ids, which are text."""
        return need("pyarrow", "to_arrow").table(self._checked_table(table))

    def to_polars(self, table: TableName = "matches") -> Any:
        """One of the tables, as a `polars.DataFrame`. Nodes are their ids, which are text."""
        return need("polars", "to_polars").DataFrame(self._checked_table(table))

    def to_pandas(self, table: TableName = "matches") -> Any:
        """One of the tables, as a `pandas.DataFrame`. Nodes that came from NetworkX or from a
        matrix are the same objects or numbers."""
        pandas = need("pandas", "to_pandas")
        try:
            frame = self.to_arrow(table).to_pandas()
        except ImportError:
            frame = pandas.DataFrame(dict(self._checked_table(table).to_columns()))
        if table == "matches":
            return frame  # It has no nodes, though a returned value may have one's name.
        for names, columns in (
            (self._origin.graph, {"node", "src", "dst"}),
            (self._origin.template, {"template_node", "template_src", "template_dst"}),
        ):
            for column in columns.intersection(frame) if type(names) is not Ids else ():
                nodes = [names.node(id) if isinstance(id, str) else None for id in frame[column]]
                frame[column] = pandas.Series(nodes, dtype=object)
        return frame
