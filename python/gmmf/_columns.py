"""Lists of Python values as a table, with no need of pyarrow."""

import math
import numbers
from collections.abc import Iterable, Mapping, Sequence
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from functools import cache
from typing import Any

from . import _native
from ._errors import InputError, warn

#: The kind of a column, and its cells as the native half takes them.
Column = tuple[str, object]

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_INT64 = range(-(2**63), 2**63)
#: By name, as their packages may not be there.
_KINDS_BY_NAME = {
    "NoneType": "null",
    "NAType": "null",
    "NaTType": "null",
    "bool": "truth",
    "bool_": "truth",
    "datetime64": "microseconds",
    "timedelta64": "seconds",
}
_KINDS_BY_CLASS: list[tuple[tuple[type, ...], str]] = [
    ((str, bytes), "text"),
    ((numbers.Integral,), "integer"),
    ((numbers.Real, Decimal), "number"),
    ((date,), "microseconds"),
    ((timedelta,), "seconds"),
    ((Mapping,), "nested"),
    ((Iterable,), "list"),
]


@cache
def _kind(of: type) -> str:
    by_class = (kind for classes, kind in _KINDS_BY_CLASS if issubclass(of, classes))
    return _KINDS_BY_NAME.get(of.__name__) or next(by_class, "text")


def is_null(cell: Any) -> bool:
    kind = _kind(cell.__class__)
    return kind == "null" or (kind in ("number", "microseconds", "seconds") and bool(cell != cell))


def _microseconds(when: Any) -> int:
    """As in files, a time without a zone is in UTC."""
    if not isinstance(when, date):
        return int(when.astype("datetime64[us]").astype("int64"))
    instant = when if isinstance(when, datetime) else datetime.combine(when, time())
    since = instant.replace(tzinfo=instant.tzinfo or timezone.utc) - _EPOCH
    return since // timedelta(microseconds=1)


def _seconds(span: Any) -> float:
    plain = span if isinstance(span, timedelta) else span.astype("timedelta64[us]").item()
    return float(plain.total_seconds())


def is_whole(number: Any) -> bool:
    return math.isfinite(number) and bool(number == int(number))


def exact(cell: Any) -> Any:
    """A whole `Decimal` as an integer, which a float could round."""
    return int(cell) if isinstance(cell, Decimal) and is_whole(cell) else cell


def text_of(cell: Any) -> str:
    """As in files, 7, 7.0 and "7" are the same."""
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    kind = _kind(cell.__class__)
    if kind == "truth":
        return str(cell).lower()
    return str(int(cell) if kind == "number" and is_whole(cell) else cell)


def _members(cell: Any) -> list[str]:
    if _kind(cell.__class__) != "list":
        return [text_of(cell)]
    members = [text_of(member) for member in cell if not is_null(member)]
    return sorted(members) if isinstance(cell, set | frozenset) else members


def column(place: str, cells: Sequence[Any]) -> Column | None:
    """`None` if the cells cannot be stored."""
    types = set(map(type, cells)) - {type(None)}
    if types <= {str}:
        return "text", cells
    if not types <= {int, bool}:
        cells = [None if is_null(cell) else exact(cell) for cell in cells]
        types = set(map(type, cells)) - {type(None)}
    kinds = set(map(_kind, types))
    if kinds == {"truth"}:
        return "truth", cells
    if kinds == {"integer"} and all(cell is None or int(cell) in _INT64 for cell in cells):
        return "integer", cells
    if "nested" in kinds:
        warn([f"{place} is nested, and is not stored; flatten it to keep it"])
        return None
    if "list" in kinds:
        return "list", [None if cell is None else _members(cell) for cell in cells]
    if "number" in kinds and kinds <= {"integer", "number"}:
        return "number", [None if cell is None else float(cell) for cell in cells]
    if kinds == {"microseconds"}:
        return "microseconds", [None if cell is None else _microseconds(cell) for cell in cells]
    if kinds == {"seconds"}:
        return "number", [None if cell is None else _seconds(cell) for cell in cells]
    if len(kinds) > 1:
        warn([f"{place} has values of several types, which are all kept as text"])
    return "text", [None if cell is None else text_of(cell) for cell in cells]


def table(name: str, columns: Iterable[tuple[object, Iterable[Any]]]) -> _native.Table:
    """`name` is what messages call the table."""
    lists = [(str(heading), list(cells)) for heading, cells in columns]
    if len({len(cells) for _, cells in lists}) != 1:
        lengths = {heading: len(cells) for heading, cells in lists}
        raise InputError(f"{name}: it needs columns of one length, and has {lengths}")
    typed = [(heading, column(f'{name}: column "{heading}"', cells)) for heading, cells in lists]
    return _native.Table.of_columns([(heading, cells) for heading, cells in typed if cells])
