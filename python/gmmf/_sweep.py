"""A grid of searches, in this process or on an executor's workers."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import InputError, UsageError, warn
from ._flags import documented, reworded
from ._frames import Framed, Origin
from ._ingest import open
from ._jobs import POLL_MILLISECONDS, finish
from ._keywords import Keywords, is_many
from ._matches import report
from ._matrices import is_matrix
from ._names import Ids
from ._networkx import is_graph
from ._optional import is_instance
from ._options import PathLike, SweepKeywords, TemplateLike
from ._pairs import THIRD_COLUMNS
from ._progress import Progress
from ._store import Store
from ._template import Template

if TYPE_CHECKING:
    from typing_extensions import Unpack

#: The fields of the library's summary of a sweep.
Summary = dict[str, Any]


class Sweep(Framed):
    """What a call of `sweep` did. Once it is `finished`, `to_pandas` and its kin give its tables.

    Attributes
    ----------
    path
        The sweep's folder.
    computed, reused
        The cells that this call computed, and those that were done already.
    finished
        Whether no cell of the whole grid is still to come, as some may be under `shard`.
    """

    def __init__(self, path: Path, summary: Summary, origin: Origin) -> None:
        self.path, self._origin = path, origin
        self.computed: int = summary["computed"]
        self.reused: int = summary["reused"]
        self.finished: bool = summary["finished"]

    def _table(self, name: str) -> _native.Table:
        table = self.path / f"{name}.parquet"
        if not self.finished and not table.exists():
            raise UsageError(f"{self.path}: the sweep has cells still to come, and so no tables")
        return finish(_native.read_table(table), None)

    def report(self, out: PathLike | None = None) -> Path:
        """Writes the report, by default to `report.html` in the folder, and returns its path."""
        return report(self.path, out)

    def __repr__(self) -> str:
        state = "finished" if self.finished else "with cells still to come"
        return f"<gmmf.Sweep, {state}: {self.computed} cells computed, {self.reused} already done>"


@dataclass
class _Task:
    """A sweep, or a shard of one. It has all that a worker needs."""

    store: Store
    templates: list[Template]
    keywords: Keywords
    epsilons: list[float]
    lambdas: list[float]
    out: Path

    def __call__(self) -> Summary:
        templates, grid = [own._native for own in self.templates], (self.epsilons, self.lambdas)
        job = _native.sweep(self.store._native, templates, self.keywords, *grid, self.out)
        summary: Summary = json.loads(finish(job, self.keywords.progress))
        return summary

    def cells(self) -> int:
        values = [len(set(values)) or 1 for values in (self.epsilons, self.lambdas)]
        return len(self.templates) * values[0] * values[1]

    def shard(self, number: int, count: int) -> _Task:
        words = {**self.keywords.words, "shard": f"{number}/{count}"}
        return replace(self, keywords=replace(self.keywords, words=words, progress=False))

    def portable(self) -> _Task:
        """The same, without the caller's objects and with paths that hold in any working folder."""
        store, templates = Store(self.store.path), list(map(Template, self.templates))
        for template in templates:
            template._names = Ids()
        paths = {
            name: os.path.abspath(str(word))
            for name, word in self.keywords.words.items()
            if name in THIRD_COLUMNS and word not in self.keywords.tables
        }
        keywords = replace(self.keywords, words={**self.keywords.words, **paths})
        return replace(self, store=store, templates=templates, keywords=keywords)


def _run_on(executor: Any, whole: _Task, tasks: int | None) -> Summary:
    from concurrent.futures import FIRST_COMPLETED, wait  # Slow to import, and seldom needed.

    slots = getattr(executor, "_max_workers", 1)
    if is_instance(executor, "distributed", "Client"):
        slots, executor = sum(executor.nthreads().values()), executor.get_executor(pure=False)
    elif not hasattr(executor, "submit"):
        raise TypeError(
            f"executor is a {type(executor).__name__}, and must be a dask.distributed.Client or a "
            "concurrent.futures.Executor"
        )
    # A template's cells share their preparation, so it is split only to give each worker a task.
    count = min(tasks or max(len(whole.templates), slots), whole.cells())
    # Of more shards than cells the last is empty. It checks and claims, and writes the tables.
    check = whole.shard(whole.cells() + 1, whole.cells() + 1)
    check()
    portable = whole.portable()
    futures = [executor.submit(portable.shard(number + 1, count)) for number in range(count)]
    try:
        with Progress(whole.keywords.progress) as progress:
            running = set(futures)
            while running:
                done, running = wait(running, POLL_MILLISECONDS / 1000, FIRST_COMPLETED)
                for future in done:
                    future.result()
                progress.update("tasks", count - len(running), count)
    finally:
        for future in futures:
            future.cancel()
    summaries = [future.result() for future in futures]
    last = check()
    if not last["finished"]:
        raise InputError(
            f"{whole.out}: the workers' cells are not here; they must share this folder"
        )
    return last | {
        "computed": sum(summary["computed"] for summary in summaries),
        "reused": sum(summary["reused"] for summary in summaries),
        "warnings": list({said: None for summary in summaries for said in summary["warnings"]}),
    }


def _values(keyword: str, given: Any) -> list[float]:
    values = given.split(",") if isinstance(given, str) else given if is_many(given) else [given]
    try:
        return [float(value) for value in values if value is not None]
    except (TypeError, ValueError) as cause:
        raise UsageError(
            f"{keyword} is {given!r}, and must be a number or a list of them"
        ) from cause


def _sources(templates: Any) -> list[tuple[str | None, Any]]:
    if isinstance(templates, Mapping) and "nodedef" not in templates:
        return [(str(name), source) for name, source in templates.items()]
    is_one = isinstance(templates, Mapping) or is_graph(templates) or is_matrix(templates)
    return [
        (None, own) for own in (templates if is_many(templates) and not is_one else [templates])
    ]


@documented("sweep", but=("epsilon", "lambda", "epsilon_sequence"))
def sweep(
    store: Store | PathLike,
    templates: TemplateLike,
    *,
    out: PathLike,
    executor: Any = None,
    tasks: int | None = None,
    **keywords: Unpack[SweepKeywords],
) -> Sweep:
    """Matches each template at each `epsilon` and `lambda_`, and keeps the results in `out`.

    The folder is that of `gmmf sweep`, and either can resume what the other began. If cells fail,
    the others are still computed, and `InputError` then says which; the same call tries them again.

    Parameters
    ----------
    store
        A store, or a path that `gmmf.open` takes.
    templates
        A list of templates, a dict from names to templates, or one template.
    out
        The sweep's folder.
    epsilon, lambda_
        A number, or a list of them.
    executor
        A `dask.distributed.Client` or a `concurrent.futures.Executor`, whose workers see the store,
        the templates' files and `out` at the same paths.
    tasks
        The number of parts that the executor gets: by default one for each template, or one for
        each of its workers' threads if that is more.
    """
    given: dict[str, Any] = dict(keywords)
    epsilons = _values("epsilon", given.pop("epsilon", None))
    lambdas = _values("lambda_", given.pop("lambda_", given.pop("lambda", None)))
    sources = _sources(templates)
    if not sources:
        raise UsageError("a sweep needs at least one template")
    if executor is not None and given.get("shard") is not None:
        raise UsageError("shard cannot be used with executor, which splits the grid itself")
    if tasks is not None and (executor is None or tasks < 1):
        raise UsageError("tasks needs an executor, and must be at least 1")
    if executor is None and given.get("shard") is None:
        given["shard"] = _native.shard_of_slurm_task()
        if given["shard"] not in (None, "1/1"):
            warn([f'this task of a Slurm array runs shard {given["shard"]}; shard="1/1" runs all'])
    store = store if isinstance(store, Store) else open(store)
    read, options = store._prepare("sweep", sources, given)
    names = [template.name for template in read]
    if repeated := next((name for name in names if names.count(name) > 1), None):
        raise UsageError(
            f"two templates are named {repeated!r}, and results are kept by name; pass a dict from "
            "names to templates"
        )
    whole = _Task(store, read, options, epsilons, lambdas, Path(os.path.abspath(out)))
    summary = whole() if executor is None else _run_on(executor, whole, tasks)
    warn(summary["warnings"])
    if summary["failures"]:
        problem = f"{os.fspath(out)}: these cells failed, and the same call tries them again:"
        raise InputError(reworded("\n".join([problem, *summary["failures"]])))
    # The folder may hold other templates' cells too, so template nodes stay ids.
    return Sweep(whole.out, summary, Origin(store._names))
