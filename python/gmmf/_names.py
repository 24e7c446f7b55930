"""The library knows nodes by ids, which are text. These give the caller's own objects back."""

from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property

from ._columns import text_of
from ._errors import InputError


class Ids:
    """Nodes that are their ids, as those of tables are."""

    def id_of(self, node: Hashable) -> str:
        return text_of(node)

    def node(self, id: str) -> Hashable:
        return id

    def at(self, positions: Iterable[int]) -> Sequence[str]:
        """The ids of the nodes that a matrix has at `positions`."""
        return list(map(str, positions))


class Numbers(Ids):
    """Nodes that are the rows of a matrix."""

    def node(self, id: str) -> Hashable:
        return int(id)


class Objects(Ids):
    """Nodes that are any objects, as in NetworkX. An id is `str(node)` if that is free."""

    def __init__(self, nodes: Iterable[Hashable]) -> None:
        self.nodes: dict[str, Hashable] = {}
        for position, node in enumerate(nodes):
            id = str(node)
            while not id or id in self.nodes:
                id += f"#{position}"
            self.nodes[id] = node

    @cached_property
    def ids(self) -> dict[Hashable, str]:
        return {node: id for id, node in self.nodes.items()}

    def id_of(self, node: Hashable) -> str:
        if node not in self.ids:
            raise InputError(f"{node!r} is not one of the NetworkX graph's nodes")
        return self.ids[node]

    def node(self, id: str) -> Hashable:
        return self.nodes[id]

    def at(self, positions: Iterable[int]) -> Sequence[str]:
        ids = list(self.nodes)
        return [ids[position] for position in positions]
