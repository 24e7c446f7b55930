"""Finds the noisy copies of a small template in a huge knowledge graph.

>>> import gmmf
>>> store = gmmf.ingest(edges={"src": ["ann", "bob"], "dst": ["bob", "cy"]})
>>> store.match("(a)-->(b)-->(c)")[0].mapping
{'a': 'ann', 'b': 'bob', 'c': 'cy'}
>>> store.count("(a)-->(b)")
2

`ingest`, `open`, `from_networkx` and `from_scipy` give a `Store`, whose methods search it. `sweep`
runs a grid of searches, on a cluster if there is one. Keywords are the flags of the `gmmf` command,
with underscores.
"""

from ._enumeration import Enumeration
from ._errors import (
    Error,
    FileError,
    GmmfWarning,
    IncompleteError,
    InputError,
    InternalError,
    NotFoundError,
    StoreError,
    UsageError,
)
from ._explanation import ExplainedCondition, ExplainedPart, Explanation
from ._ingest import from_networkx, from_scipy, ingest, open
from ._match import Edit, Match, MatchedEdge, MatchedNode
from ._matches import Matches, load, report
from ._native import VERSION
from ._store import IngestSummary, Store, StoreInfo
from ._sweep import Sweep, sweep
from ._template import Template

__version__: str = VERSION

__all__ = [
    "Edit",
    "Enumeration",
    "Error",
    "ExplainedCondition",
    "ExplainedPart",
    "Explanation",
    "FileError",
    "GmmfWarning",
    "IncompleteError",
    "IngestSummary",
    "InputError",
    "InternalError",
    "Match",
    "MatchedEdge",
    "MatchedNode",
    "Matches",
    "NotFoundError",
    "Store",
    "StoreError",
    "StoreInfo",
    "Sweep",
    "Template",
    "UsageError",
    "from_networkx",
    "from_scipy",
    "ingest",
    "load",
    "open",
    "report",
    "sweep",
]

# So that tracebacks, help and pickles give the names that users write.
for _name in __all__:
    globals()[_name].__module__ = __name__
