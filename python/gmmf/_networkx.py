"""NetworkX graphs of all four classes, as a graph's tables or as a template."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from . import _columns, _native
from ._keywords import is_many
from ._names import Objects
from ._optional import is_instance

#: Attributes that mean what they mean in a JSON template, and so are not compared.
_NODE_SETTINGS = ("importance", "required", "exempt", "similarities")
_EDGE_SETTINGS = ("importance", "required", "weight", "similarities")


def is_graph(value: object) -> bool:
    return is_instance(value, "networkx", "Graph")


def _attributes(parts: Sequence[Mapping[Any, Any]]) -> Iterator[tuple[Any, list[Any]]]:
    for name in dict.fromkeys(name for part in parts for name in part):
        yield name, [part.get(name) for part in parts]


def tables(graph: Any, names: Objects) -> tuple[_native.Table, _native.Table]:
    """The nodes, whose first column is `id`, and the edges, whose first are `src` and `dst`."""
    ids, edges = names.ids, list(graph.edges(data=True))
    ends = [(name, [ids[edge[end]] for edge in edges]) for end, name in enumerate(["src", "dst"])]
    node_attributes = _attributes([data for _, data in graph.nodes(data=True)])
    return (
        _columns.table("<nodes>", [("id", names.nodes), *node_attributes]),
        _columns.table("<edges>", [*ends, *_attributes([edge[2] for edge in edges])]),
    )


def _function(value: Any) -> dict[str, Any]:
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, set | frozenset):
        value = sorted(value, key=str)
    return {"type": "exact", "values": list(value) if is_many(value) else [value]}


def _definition(
    data: Mapping[Any, Any], settings: Sequence[str], compared: Collection[str] | None
) -> dict[str, Any]:
    data = {name: value for name, value in data.items() if not _columns.is_null(value)}
    wishes = [
        {"field_name": str(name), "function": _function(value)}
        for name, value in data.items()
        if name not in settings and (compared is None or name in compared)
    ]
    definition = {name: data[name] for name in settings if name in data}
    return {**definition, "similarities": [*wishes, *definition.get("similarities", [])]}


def template(graph: Any, names: Objects, compared: Collection[str] | None) -> dict[str, Any]:
    """The JSON form. It asks for the attributes that are `compared`, or else for all."""
    ids = names.ids
    nodes = [
        {"template_id": ids[node], **_definition(data, _NODE_SETTINGS, compared)}
        for node, data in graph.nodes(data=True)
    ]
    edges = [
        {
            "node1": ids[source],
            "node2": ids[target],
            "directed": graph.is_directed(),
            **_definition(data, _EDGE_SETTINGS, compared),
        }
        for source, target, data in graph.edges(data=True)
    ]
    return {"name": str(graph.name or ""), "nodedef": nodes, "edgedef": edges}
