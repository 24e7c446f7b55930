"""The types of the keywords, for editors and type checkers. A test holds them to the flags."""

import os
from collections.abc import Hashable, Iterable, Mapping
from datetime import timedelta
from typing import Any, Literal, TypeAlias, TypedDict

from ._progress import Wanted

PathLike: TypeAlias = str | os.PathLike[str]
#: A path, a frame, a dict of columns, or anything else with `__arrow_c_stream__`.
TableLike: TypeAlias = Any
#: A table, a dict, a list of pairs, and for some keywords a matrix or earlier matches.
PairsLike: TypeAlias = Any
#: A `Template`, a pattern, a path, a dict in the JSON form, a NetworkX graph, or matrices.
TemplateLike: TypeAlias = Any
#: Seconds, or text such as "10m".
Time: TypeAlias = float | str | timedelta | None
#: Bytes, or text such as "2G".
Size: TypeAlias = int | str
Names: TypeAlias = str | Iterable[Hashable]
Padding: TypeAlias = Literal["naive", "centered"]


class TextKeywords(TypedDict, total=False):
    threads: int | None
    progress: Wanted
    encoding: str | None
    delimiter: str | None
    header: bool | None
    decimal: Literal["point", "comma"] | None
    dates: Literal["day-first", "month-first"] | None
    keep_text: str | Iterable[str]


class IngestKeywords(TextKeywords, total=False):
    undirected: bool
    shared_blank_nodes: bool
    id: str | None
    src: str | None
    dst: str | None
    node_type: str | None
    edge_type: str | None
    src_type: str | None
    dst_type: str | None
    weight: str | None
    dangling: Literal["keep", "drop", "error"]
    duplicates: Literal["error", "first"]
    skip_bad_rows: bool
    memory: Size
    force: bool


class ExplainKeywords(TextKeywords, total=False):
    require: Names
    param: Mapping[str, Any]


class _SearchKeywords(ExplainKeywords, total=False):
    padding: Padding
    similarity: PairsLike
    seeds: PairsLike
    time_limit: Time
    memory: Size


class EnumerateKeywords(_SearchKeywords, total=False):
    max_edits: float
    with_symmetries: bool
    distinct: Names
    limit: int | None


class _CellKeywords(_SearchKeywords, total=False):
    objective: Literal["edges", "surprise"]
    weighted: bool
    allow_unmatched: bool
    avoid: PairsLike
    restarts: int
    penalty: Literal["similarity", "gradient", "init"]
    exempt: Names
    init: Literal["guided", "random"]
    soft_seeds: PairsLike
    no_repair: bool
    max_iterations: int
    tolerance: float
    rng_seed: int
    prove: bool
    max_matches: int | None
    top: int | None
    max_overlap: float


class MatchKeywords(_CellKeywords, total=False):
    lambda_: float
    epsilon: float
    epsilon_sequence: Iterable[float]


class SweepKeywords(_CellKeywords, total=False):
    lambda_: float | Iterable[float]
    epsilon: float | Iterable[float]
    shard: str | None
