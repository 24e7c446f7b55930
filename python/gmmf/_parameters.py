"""Python values, as a pattern spells them."""

import math
import numbers
from datetime import date, datetime, timedelta
from decimal import Decimal
from typing import Any

from ._columns import exact, is_null
from ._errors import UsageError
from ._keywords import is_many
from ._optional import is_instance


def _literal(value: Any) -> str:
    if is_null(value):
        return "null"
    if is_instance(value, "numpy", "datetime64", "timedelta64"):
        return _literal(value.astype(f"{value.dtype.kind}8[us]").item())
    if isinstance(value, bool) or is_instance(value, "numpy", "bool_"):
        return "true" if value else "false"
    if isinstance(value, str):
        return '"' + value.replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(exact(value), numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real | Decimal) and math.isfinite(value):
        return repr(float(value)).replace("e+", "e")
    if isinstance(value, date):
        return f'{"datetime" if isinstance(value, datetime) else "date"}("{value.isoformat()}")'
    if isinstance(value, timedelta):
        seconds, fraction = divmod(abs(value) // timedelta(microseconds=1), 10**6)
        return f'duration("{"-" * (value < timedelta())}PT{seconds}.{fraction:06}S")'
    if is_many(value) and not isinstance(value, dict):
        members = list(map(_literal, value))
        return f"[{', '.join(sorted(members) if isinstance(value, set | frozenset) else members)}]"
    raise UsageError(f"param: {value!r} is not text, a finite number, a date, a duration or a list")


def assignments(values: Any) -> list[str]:
    """The words of `--param`."""
    return [f"{name}={_literal(value)}" for name, value in values.items()]
