"""Seeds, similarities and pairs to avoid, from each of the forms that callers hold them in."""

import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from . import _columns, _native
from ._errors import InputError
from ._keywords import Keywords, is_many
from ._match import Match
from ._matches import Matches
from ._matrices import Entries, is_matrix
from ._names import Ids, Objects
from ._optional import is_instance
from ._tables import is_frame, is_path, table_of
from ._template import Template

#: The keywords that take pairs, each with the column that its pairs may have beside their nodes.
THIRD_COLUMNS = {"similarity": "similarity", "avoid": "epsilon", "seeds": None, "soft_seeds": None}


def _of_matrix(matrix: Any, template: Template, names: Ids, size: int) -> list[Sequence[Any]]:
    ids, entries = template._native.node_ids(), Entries.of(matrix, "similarity")
    if matrix.shape != (len(ids), size):
        raise InputError(
            f"similarity: its shape is {matrix.shape}, and must be {(len(ids), size)}: a row for "
            "each template node, and a column for each graph node"
        )
    entries.refuse(entries.values < 0, "similarity", "must not be negative")
    # A template node that is not listed at all would match anything.
    zeros = sorted(set(range(len(ids))) - set(entries.rows.tolist()))
    return [
        [ids[row] for row in entries.rows.tolist() + zeros],
        names.at(entries.columns.tolist() + [0] * len(zeros)),
        entries.values.tolist() + [0.0] * len(zeros),
    ]


def _rows(keyword: str, given: Any) -> Iterable[Any]:
    if isinstance(given, Match):
        return given.mapping.items()
    if isinstance(given, Mapping) and keyword == "similarity":
        return ((*pair, value) if is_many(pair) else pair for pair, value in given.items())
    if isinstance(given, Mapping):
        return given.items()
    if not is_many(given):
        return [given]
    groups = (own.mapping.items() if isinstance(own, Match) else [own] for own in given)
    return (row for rows in groups for row in rows)


def _ids(keyword: str, rows: Iterable[Any], template: Template, names: Ids) -> list[list[str]]:
    """Those of the template nodes, and those of the nodes."""
    try:
        pairs = [(template._names.id_of(row[0]), names.id_of(row[1])) for row in rows]
    except InputError as cause:
        raise InputError(f"{keyword}: {cause}") from None
    return [[pair[end] for pair in pairs] for end in (0, 1)]


def _of_rows(keyword: str, given: Any, template: Template, names: Ids) -> list[Sequence[Any]]:
    third = THIRD_COLUMNS[keyword]
    lengths = {"similarity": [3], "epsilon": [2, 3], None: [2]}[third]
    rows = list(_rows(keyword, given))
    for row in rows:
        if not is_many(row) or len(row) not in lengths:
            shape = f"(template node, node{', similarity' * (third == 'similarity')})"
            raise InputError(f"{keyword}: {row!r} is not of the form {shape}")
    values = [row[2] if len(row) == 3 else None for row in rows]
    return [*_ids(keyword, rows, template, names), *([values] if third else [])]


def _with_ids(keyword: str, frame: Any, template: Template, names: Ids) -> Any:
    """A frame that names NetworkX's nodes, with their ids in their place."""
    if not {"template_node", "node"} <= {*frame.columns}:
        return frame
    pairs = zip(frame["template_node"], frame["node"], strict=True)
    template_ids, ids = _ids(keyword, pairs, template, names)
    return frame.assign(template_node=template_ids, node=ids)


def word_for(
    keyword: str, given: Any, keywords: Keywords, template: Template, names: Ids, size: int
) -> str:
    """A path, or the name of a table that is added to `keywords`. The graph has `size` nodes."""
    name = f"<{keyword}>"
    if is_path(given):
        return str(os.fspath(given))
    if is_instance(given, "pandas", "Series"):
        given = given.to_dict()
    if is_instance(given, "pandas", "DataFrame") and Objects in (
        type(names),
        type(template._names),
    ):
        given = _with_ids(keyword, given, template, names)
    if isinstance(given, Matches) and keyword == "avoid":
        table: _native.Table = given._table("nodes")
    elif is_frame(given) or (isinstance(given, Mapping) and {"template_node", "node"} <= {*given}):
        table = table_of(name, given, keywords, may_stream=False)
    else:
        if keyword == "similarity" and is_matrix(given):
            columns = _of_matrix(given, template, names, size)
        else:
            columns = _of_rows(keyword, given, template, names)
        headings = ["template_node", "node", THIRD_COLUMNS[keyword]]
        table = _columns.table(name, zip(headings, columns, strict=False))
    return keywords.name_table(name, table)
