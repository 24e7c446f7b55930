"""Templates, from each of the forms that callers hold them in."""

from __future__ import annotations

import json
import os
from collections.abc import Collection, Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from . import _matrices, _native, _networkx
from ._columns import text_of
from ._errors import InputError
from ._jobs import finish
from ._keywords import Keywords
from ._names import Ids, Numbers, Objects
from ._options import TemplateLike, TextKeywords
from ._tables import is_path

if TYPE_CHECKING:
    from typing_extensions import Unpack


def _plain(value: Any) -> Any:
    """What JSON has in place of a date, a path, a set or a value of NumPy's."""
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if hasattr(value, "tolist"):
        return str(value) if value.dtype.kind == "M" else value.tolist()
    return sorted(value, key=str) if isinstance(value, set | frozenset) else text_of(value)


def _json(document: Mapping[str, Any]) -> str:
    try:
        return json.dumps(dict(document), default=_plain, allow_nan=False)
    except (TypeError, ValueError) as cause:
        raise InputError(f"template: it cannot be written as JSON: {cause}") from cause


class Template:
    """The small graph to look for. Searches take any `source` as it is, so this is needed only to
    read one once, to name it, or to choose its attributes.

    Parameters
    ----------
    source
        A pattern such as `"(a:Person)-[:OWNS]->(b)"`; the path of a file or a folder; a dict or
        text in the JSON form; a NetworkX graph; or an adjacency matrix, or a list or a dict
        of them.
    name
        What results call it.
    attributes
        For a NetworkX graph: the attributes that are compared. By default all are.
    directed
        For matrices: whether an entry is an edge in its direction only. By default it is, unless
        all the matrices are symmetric. A matrix that is given straight to a search follows the
        store instead.
    keywords
        How text files are written, as for `gmmf.ingest`.
    """

    def __init__(
        self,
        source: TemplateLike,
        *,
        name: str | None = None,
        attributes: Collection[str] | None = None,
        directed: bool | None = None,
        **keywords: Unpack[TextKeywords],
    ) -> None:
        self._keywords = Keywords("text")
        self._keywords.add(self._keywords.take(keywords))
        self._names, self._name = Ids(), name
        self._source: str
        if isinstance(source, Template):
            vars(self).update(vars(source), _name=name or source._name)
            self._native: _native.Template = source._native.named(name) if name else source._native
            return
        if _networkx.is_graph(source):
            self._names = Objects(source)
            compared = [attributes] if isinstance(attributes, str) else attributes
            self._source = _json(_networkx.template(source, self._names, compared))
        elif _matrices.is_adjacency(source):
            self._names = Numbers()
            self._source = _json(_matrices.Adjacency(source, "template", directed).template())
        elif isinstance(source, Mapping):
            self._source = _json(source)
        elif is_path(source):
            self._source = os.fspath(source)
        else:
            raise TypeError(
                f"the template is a {type(source).__name__}, and must be a pattern, a path, a dict "
                "in the JSON form, a NetworkX graph or an adjacency matrix"
            )
        self._read()

    def _read(self) -> None:
        is_file = os.path.exists(self._source)
        if not is_file and self._source.lstrip().startswith("{"):
            read = _native.Template.from_json(self._source)
        else:
            job = _native.Template.read(self._source, self._keywords)
            read = finish(job, self._keywords.progress)
        self._native = read if self._name is None else read.named(self._name)
        if is_file:
            # A sweep's workers read it again, from wherever they run.
            self._source = os.path.abspath(self._source)

    @property
    def name(self) -> str:
        """The name that it was given or gives itself, or else that of its file."""
        return self._native.name()

    @property
    def nodes(self) -> list[Hashable]:
        """Its nodes, in the order of the rows of a similarity matrix."""
        return list(map(self._names.node, self._native.node_ids()))

    def __repr__(self) -> str:
        return f"<gmmf.Template {self.name!r} of {len(self.nodes)} nodes>"

    def __getstate__(self) -> dict[str, Any]:
        kept = {name: value for name, value in vars(self).items() if name != "_native"}
        return {**kept, "_keywords": replace(self._keywords, progress=False)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._read()
