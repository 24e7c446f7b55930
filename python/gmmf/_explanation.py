"""What a store offers each part of a template."""

import json
from typing import Any

from ._optional import need
from ._records import Record, html_table, text_table


class ExplainedPart(Record):
    """A template node or edge: what it asks for, its candidates, and the likely typos.

    An edge's `between_candidates` are those of its candidates whose ends are candidates too.
    """

    id: str
    asks: str
    candidates: int
    between_candidates: int | None = None
    hints: list[str]


class ExplainedCondition(Record):
    """A condition, by the id that `require` takes. It is `part_of` a node's or an edge's fit, or
    else has a `weight` of its own."""

    id: str
    asks: str
    part_of: str | None
    weight: float
    required: bool


class Explanation:
    """The candidates of a template's `nodes` and `edges`, and its `conditions`, as a table."""

    _HEADINGS = "part", "id", "candidates", "between_candidates", "asks", "hints"

    def __init__(self, text: str) -> None:
        self._text, fields = text, json.loads(text)
        self.template: str = fields["template"]
        self.nodes = [ExplainedPart(**part) for part in fields["nodes"]]
        self.edges = [ExplainedPart(**part) for part in fields["edges"]]
        self.conditions = [ExplainedCondition(**part) for part in fields["conditions"]]

    def to_dict(self) -> dict[str, Any]:
        """What `gmmf explain --json` prints."""
        fields: dict[str, Any] = json.loads(self._text)
        return fields

    def _rows(self) -> list[list[Any]]:
        return [
            [kind, own.id, own.candidates, own.between_candidates, own.asks, "; ".join(own.hints)]
            for kind, parts in (("node", self.nodes), ("edge", self.edges))
            for own in parts
        ] + [["condition", own.id, None, None, own.asks, ""] for own in self.conditions]

    def to_pandas(self) -> Any:
        """A row for each node, edge and condition."""
        frame = need("pandas", "to_pandas").DataFrame(self._rows(), columns=self._HEADINGS)
        return frame.astype({"candidates": "Int64", "between_candidates": "Int64"})

    def __repr__(self) -> str:
        return text_table(self._HEADINGS, self._rows())

    def _repr_html_(self) -> str:
        return html_table(self._HEADINGS, self._rows())
