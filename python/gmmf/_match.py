"""One match, and its parts."""

import copyreg
import json
from collections.abc import Hashable
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from . import _native
from ._frames import Origin
from ._optional import need
from ._records import Record, html_text


def _unpickled(text: str) -> _native.Results:
    return _native.Results.from_json(text)


copyreg.pickle(_native.Results, lambda results: (_unpickled, (results.to_json(),)))


class MatchedNode(Record):
    """A template node and its place. `node` is `None` only under `allow_unmatched`."""

    template_node: Hashable
    node: Hashable | None
    node_type: str
    label: str | None
    similarity: float


class MatchedEdge(Record):
    """A template edge and, if it is `matched`, the graph edge: its type, and its file and row."""

    template_edge: str
    template_src: Hashable
    template_dst: Hashable
    directed: bool
    wanted: str
    matched: bool
    similarity: float
    edge_type: str | None
    source_file: str | None
    source_row: int | None


class Edit(Record):
    """One difference between the template and a match, with its part of the edit distance."""

    kind: Literal[
        "missing_edge", "imperfect_edge", "extra_edge", "imperfect_node", "broken_constraint"
    ]
    id: str
    template_nodes: list[Hashable]
    cost: float
    #: The conditions that are not met, as the template words them.
    condition: str | None = None


class Match:
    """One placement of the template in the graph. In a notebook it draws itself.

    Attributes
    ----------
    rank, group
        From 1. A match that shares most of its nodes with a better one has that one's group.
        Enumerated matches are ranked as they come, and their group is 0.
    objective
        What the search maximises.
    edit_distance
        The total cost of its `edits`.
    edges_matched, edges_missing, edges_extra
        Extra edges are counted under `padding="centered"` only.
    optimal
        Whether the objective reaches the upper bound.
    surprise
        In bits: how unlikely its edges are, given the degrees of their ends.
    stands_out
        Whether a match this good is not to be expected by chance.
    """

    rank: int
    group: int
    objective: float
    edit_distance: float
    edges_matched: int
    edges_missing: int
    edges_extra: int
    optimal: bool
    surprise: float
    stands_out: bool

    def __init__(self, results: _native.Results, index: int, origin: Origin) -> None:
        self._results, self._index, self._origin = results, index, origin

    @cached_property
    def _fields(self) -> dict[str, Any]:
        return self.to_dict()

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> Any:
            if name.startswith("_") or name not in self._fields:
                raise AttributeError(f"a match has no field {name!r}", name=name, obj=self)
            return self._fields[name]

    def __dir__(self) -> list[str]:
        return sorted({*super().__dir__(), *self._fields})

    @cached_property
    def mapping(self) -> dict[Hashable, Hashable]:
        """The graph node of each template node, in the template's order."""
        of_template, of_graph = self._origin.template.node, self._origin.graph.node
        return {of_template(own): of_graph(id) for own, id in self._results.places(self._index)}

    @property
    def returned(self) -> dict[str, Any]:
        """The values that the template's `RETURN` asks for, by name. Dates are text."""
        return dict(self._fields.get("returned", {}))

    def _of_template(self, part: dict[str, Any], *fields: str) -> dict[str, Any]:
        return part | {name: self._origin.template.node(part[name]) for name in fields}

    @cached_property
    def nodes(self) -> list[MatchedNode]:
        """In the template's order."""
        nodes = [self._of_template(node, "template_node") for node in self._fields["nodes"]]
        places = ({"node": self.mapping.get(node["template_node"])} for node in nodes)
        return [MatchedNode(**node | place) for node, place in zip(nodes, places, strict=True)]

    @cached_property
    def edges(self) -> list[MatchedEdge]:
        """In the template's order, with those that the graph lacks."""
        ends = "template_src", "template_dst"
        return [MatchedEdge(**self._of_template(edge, *ends)) for edge in self._fields["edges"]]

    @cached_property
    def edits(self) -> list[Edit]:
        """How it differs from the template."""
        node = self._origin.template.node
        return [
            Edit(**edit | {"template_nodes": list(map(node, edit["template_nodes"]))})
            for edit in self._fields["edits"]
        ]

    def to_dict(self) -> dict[str, Any]:
        """Its fields as `gmmf match --json` prints them, with nodes as their ids."""
        fields: dict[str, Any] = json.loads(self._results.fields(self._index))
        return fields

    def to_networkx(self, *, missing: bool = False) -> Any:
        """The graph's nodes and edges that it uses, each with the part of the template that it is.

        The graph is directed if the store and all the template's edges are, and a multigraph if the
        template has parallel edges. With `missing`, it also has the edges that the match lacks,
        whose `matched` is false.
        """
        networkx = need("networkx", "to_networkx")
        directed = self._origin.directed and all(edge.directed for edge in self.edges)
        pair = tuple if directed else frozenset
        pairs = {pair([edge.template_src, edge.template_dst]) for edge in self.edges}
        kind = "Multi" * (len(pairs) < len(self.edges)) + "Di" * directed + "Graph"
        graph = getattr(networkx, kind)(rank=self.rank, edit_distance=self.edit_distance)
        for node in self.nodes:
            if node.node is not None:
                known = {"type": node.node_type or None, "label": node.label}
                fit = {"template_node": node.template_node, "similarity": node.similarity}
                graph.add_node(node.node, **_present(known), **fit)
        for edge in self.edges:
            ends = [self.mapping.get(end) for end in (edge.template_src, edge.template_dst)]
            if (edge.matched or missing) and None not in ends:
                own = {name: getattr(edge, name) for name in _EDGE_ATTRIBUTES}
                graph.add_edge(*ends, **_present({"type": edge.edge_type or None, **own}))
        return graph

    def to_svg(self) -> str:
        """The match drawn on its template, as in a report. Missing edges are red."""
        return self._results.picture(self._index)

    def __eq__(self, other: object) -> bool:
        return self._fields == other._fields if isinstance(other, Match) else NotImplemented

    def __hash__(self) -> int:
        return hash(frozenset(self._fields["mapping"].items()))

    def __reduce__(self) -> tuple[Any, ...]:
        alone = _native.Results.from_json(f"[{self._results.fields(self._index)}]")
        return Match, (alone, 0, self._origin)

    def __repr__(self) -> str:
        return f"<gmmf.Match {self.rank} at edit distance {self.edit_distance:g}: {self.mapping}>"

    def _repr_html_(self) -> str:
        caption = (
            f"Match {self.rank}: {self.edges_matched} of {len(self.edges)} edges, edit distance "
            f"{self.edit_distance:g}. Flaws: {self._results.flaws(self._index)}."
        )
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p>{html_text(caption)}</p>'
            f"{self.to_svg()}</div>"
        )


_EDGE_ATTRIBUTES = "template_edge", "matched", "similarity", "source_file", "source_row"


def _present(attributes: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in attributes.items() if value is not None}
