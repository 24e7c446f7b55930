"""Adjacency matrices of SciPy or NumPy, as a graph's tables or as a template."""

import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from . import _native
from ._errors import InputError
from ._optional import is_instance, need


def _is_sparse(value: object) -> bool:
    sparse = sys.modules.get("scipy.sparse")
    return sparse is not None and bool(sparse.issparse(value))


def is_matrix(value: object) -> bool:
    return _is_sparse(value) or is_instance(value, "numpy", "ndarray")


def _named(given: Any) -> list[tuple[str | None, Any]]:
    if isinstance(given, Mapping):
        return [(str(name), matrix) for name, matrix in given.items()]
    if isinstance(given, list | tuple) or getattr(given, "ndim", 2) == 3:
        return [(str(index), matrix) for index, matrix in enumerate(given)]
    return [(None, given)]


def is_adjacency(given: object) -> bool:
    """Whether it is a matrix, or a list or a dict of them."""
    matrices = _named(given)
    return bool(matrices) and all(is_matrix(matrix) for _, matrix in matrices)


@dataclass
class Entries:
    """The entries of a matrix that are not 0, by row and column, as three NumPy arrays."""

    rows: Any
    columns: Any
    values: Any

    @staticmethod
    def of(matrix: Any, place: str) -> "Entries":
        numpy = need("numpy", "a matrix")
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            raise InputError(
                f"{place}: it must be a matrix of real numbers, and has the shape {matrix.shape} "
                f"and the type {matrix.dtype}"
            )
        if _is_sparse(matrix):
            matrix = matrix.tocsr(copy=True)
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
            matrix = matrix.tocoo()
            rows, columns, values = matrix.row, matrix.col, matrix.data
        else:
            rows, columns = numpy.nonzero(matrix)
            values = numpy.asarray(matrix)[rows, columns]
        entries = Entries(rows.astype("int64"), columns.astype("int64"), values.astype("float64"))
        entries.refuse(~numpy.isfinite(entries.values), place, "must be a finite number")
        return entries

    def refuse(self, is_bad: Any, place: str, rule: str) -> None:
        if is_bad.any():
            at = is_bad.argmax()
            entry = f"[{self.rows[at]}, {self.columns[at]}]"
            raise InputError(f"{place}: the entry {entry} is {self.values[at]}, and {rule}")

    def __getitem__(self, chosen: Any) -> "Entries":
        return Entries(self.rows[chosen], self.columns[chosen], self.values[chosen])

    def is_symmetric(self) -> bool:
        turned = self[self.columns.argsort(kind="stable")]
        pairs = (self.rows, turned.columns), (self.columns, turned.rows)
        return all((own == other).all() for own, other in [*pairs, (self.values, turned.values)])


class Adjacency:
    """One matrix, or a layer for each of a list or a dict of them. Each edge is there once."""

    def __init__(self, given: Any, place: str, directed: bool | None) -> None:
        if not is_adjacency(given):
            raise TypeError(
                f"{place} is a {type(given).__name__}, and must be a SciPy or NumPy matrix, or a "
                "list or a dict of them"
            )
        matrices = _named(given)
        layers = {name: Entries.of(matrix, place) for name, matrix in matrices}
        shapes = {matrix.shape for _, matrix in matrices}
        self.size: int = matrices[0][1].shape[0]
        if shapes != {(self.size, self.size)}:
            raise InputError(f"{place}: it must be square, and of one size, not {sorted(shapes)}")
        self.directed = directed or not all(layer.is_symmetric() for layer in layers.values())
        if self.directed and directed is False:
            raise InputError(
                f"{place}: it is not symmetric, and the graph is undirected; symmetrise it, or "
                "make the store with directed=True"
            )
        self.layers = {
            name: layer if self.directed else layer[layer.rows <= layer.columns]
            for name, layer in layers.items()
        }

    def nodes(self) -> _native.Table:
        ids = need("numpy", "a matrix").arange(self.size, dtype="int64")
        return _native.Table.of_columns([("id", ("int64 bytes", ids.tobytes()))])

    def edges(self) -> _native.Table | dict[str, _native.Table]:
        tables = {
            name: _native.Table.of_columns(
                [
                    ("src", ("int64 bytes", layer.rows.tobytes())),
                    ("dst", ("int64 bytes", layer.columns.tobytes())),
                    ("weight", ("float64 bytes", layer.values.tobytes())),
                ]
            )
            for name, layer in self.layers.items()
        }
        return tables.get(None) or {str(name): table for name, table in tables.items()}

    def template(self) -> dict[str, Any]:
        """The JSON form."""
        edges = [
            {
                "node1": str(source),
                "node2": str(target),
                "directed": self.directed,
                "weight": weight,
                **({} if name is None else {"type": name}),
            }
            for name, layer in self.layers.items()
            for source, target, weight in zip(layer.rows, layer.columns, layer.values, strict=True)
        ]
        return {"nodedef": [{"template_id": str(id)} for id in range(self.size)], "edgedef": edges}
