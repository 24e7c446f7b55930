"""Times other tools on gmmf's workloads. `gmmf-bench` calls this, once for each measurement.

    peers.py TOOL GRAPH SCRATCH [TEMPLATE [RESTARTS]] [--edits K] [--seconds S] --threads N

GRAPH holds nodes.parquet (id, type, ...) and edges.parquet (src, dst, type, ...); the matchers
also read CSV and TSV. The last line printed is a JSON object: `seconds`, with `bytes` on disk for a
loader or `mappings` for a matcher; `counts` for an exact tool, each with its seconds, or null if it
ran out of time; or `skipped` with the reason.
"""

import argparse
import json
import os
import signal
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Outcome = dict[str, Any]
#: WordNet's tables have Neo4j's headers.
USUAL_NAMES = {
    "id:ID": "id",
    ":LABEL": "type",
    ":TYPE": "type",
    ":START_ID": "src",
    ":END_ID": "dst",
}


@dataclass
class Job:
    graph: Path
    scratch: Path
    template: Path | None
    restarts: int
    edits: float
    seconds: int
    threads: int

    def table(self, name: str) -> str:
        """The path of a table, as a string literal that SQL and Cypher both accept."""
        path = str(self.graph / f"{name}.parquet")
        if "'" in path or "\\" in path:
            raise ValueError(f"{path}: move the graph to a path without quotes or backslashes")
        return f"'{path}'"

    def read(self, name: str) -> Any:
        """A whole table, from Parquet, CSV or TSV."""
        from pyarrow import csv, parquet

        path = next(self.graph.glob(f"{name}.*"))
        if path.suffix == ".parquet":
            return parquet.read_table(path)
        dialect = csv.ParseOptions(delimiter="\t" if path.suffix == ".tsv" else ",")
        as_text = dict.fromkeys([*USUAL_NAMES, *USUAL_NAMES.values()], "string")
        table = csv.read_csv(
            path, parse_options=dialect, convert_options=csv.ConvertOptions(column_types=as_text)
        )
        return table.rename_columns([USUAL_NAMES.get(name, name) for name in table.column_names])

    def loaded(self, started: float) -> Outcome:
        seconds = time.perf_counter() - started
        files = (path for path in self.scratch.rglob("*") if path.is_file())
        return {"seconds": seconds, "bytes": sum(path.stat().st_size for path in files)}


def decode(job: Job) -> Outcome:
    """The floor for any loader: read every row, and keep nothing."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    pa.set_cpu_count(job.threads)
    started = time.perf_counter()
    for name in ("nodes", "edges"):
        for _ in pq.ParquetFile(job.graph / f"{name}.parquet").iter_batches():
            pass
    return job.loaded(started)


def duckdb_load(job: Job) -> Outcome:
    """Number the ids, join the edges to them, and write the nodes and both sort orders."""
    import duckdb

    nodes, edges = job.table("nodes"), job.table("edges")
    started = time.perf_counter()
    database = duckdb.connect(config={"threads": job.threads})
    database.execute("SET enable_progress_bar = false")
    database.execute(
        f"CREATE TABLE nodes AS SELECT (row_number() OVER () - 1)::UINTEGER AS n, * FROM {nodes}"
    )
    database.execute(
        f"""CREATE TABLE edges AS SELECT s.n AS src, d.n AS dst, e.* EXCLUDE (src, dst)
            FROM {edges} e JOIN nodes s ON e.src = s.id JOIN nodes d ON e.dst = d.id"""
    )
    for name, query in {
        "nodes": "FROM nodes",
        "outgoing": "FROM edges ORDER BY type, src, dst",
        "incoming": "SELECT type, dst, src FROM edges ORDER BY type, dst, src",
    }.items():
        database.sql(query).write_parquet(str(job.scratch / f"{name}.parquet"))
    return job.loaded(started)


def kuzu_load(job: Job) -> Outcome:
    import kuzu
    import pyarrow as pa
    import pyarrow.parquet as pq

    def columns(name: str, skip: int) -> str:
        def kind(field: Any) -> str:
            if pa.types.is_timestamp(field.type):
                return "TIMESTAMP"
            return "DOUBLE" if pa.types.is_floating(field.type) else "STRING"

        fields = list(pq.read_schema(job.graph / f"{name}.parquet"))[skip:]
        return ", ".join(f"`{field.name}` {kind(field)}" for field in fields)

    started = time.perf_counter()
    database = kuzu.Database(str(job.scratch / "kuzu"), max_num_threads=job.threads)
    connection = kuzu.Connection(database)
    connection.execute(f"CREATE NODE TABLE Node({columns('nodes', 0)}, PRIMARY KEY (id))")
    connection.execute(f"CREATE REL TABLE Edge(FROM Node TO Node, {columns('edges', 2)})")
    connection.execute(f"COPY Node FROM {job.table('nodes')}")
    connection.execute(f"COPY Edge FROM {job.table('edges')}")
    database.close()
    return job.loaded(started)


@dataclass
class Matrices:
    """A template with `exact` similarities and a graph, as the matchers take them."""

    template_ids: list[str]
    node_ids: Any
    template_layers: list[Any]
    graph_layers: list[Any]
    similarity: Any

    @classmethod
    def read(cls, job: Job) -> "Matrices":
        import numpy as np
        import pyarrow as pa
        import pyarrow.compute as pc
        from scipy import sparse

        assert job.template is not None
        template = json.loads(job.template.read_text())
        nodes, edges = job.read("nodes"), job.read("edges")

        def fits(table: Any, criteria: list[Any]) -> Any:
            mask = np.ones(len(table), dtype=bool)
            for criterion in criteria:
                field, wanted = criterion["field_name"], criterion["function"]["values"]
                if field == "type":
                    kinds = table[field].drop_null().unique().to_pylist()
                    wanted = [kind for kind in kinds if {*kind.split(";")} & {*wanted}]
                mask &= pc.is_in(table[field], pa.array(wanted)).to_numpy()
            return mask

        def layer(sources: Any, targets: Any, size: int) -> Any:
            ones = np.ones(len(sources))
            return sparse.csr_matrix((ones, (sources, targets)), shape=(size, size)).sign()

        ids = [node["template_id"] for node in template["nodedef"]]
        ends = [pc.index_in(edges[end], nodes["id"]).to_numpy() for end in ("src", "dst")]
        by_kind: dict[str, list[Any]] = {}
        for edge in template["edgedef"]:
            by_kind.setdefault(json.dumps(edge["similarities"]), []).append(edge)
        template_layers, graph_layers = [], []
        for alike in by_kind.values():
            sources, targets = ([ids.index(e[end]) for e in alike] for end in ("node1", "node2"))
            template_layers.append(layer(sources, targets, len(ids)))
            mask = fits(edges, alike[0]["similarities"])
            graph_layers.append(layer(ends[0][mask], ends[1][mask], len(nodes)))
        rows = [fits(nodes, node["similarities"]) for node in template["nodedef"]]
        return cls(ids, nodes["id"], template_layers, graph_layers, np.array(rows, dtype=float))

    def matched(self, seconds: float, assignments: Any) -> Outcome:
        mappings = [
            dict(zip(self.template_ids, self.node_ids.take(row).to_pylist(), strict=True))
            for row in assignments
        ]
        return {"seconds": seconds, "mappings": mappings}


def reference(job: Job) -> Outcome:
    """Timed on its solver alone. Without a penalty, which is when it uses all threads."""
    os.environ["OMP_NUM_THREADS"] = str(job.threads)
    from mgmmf import run_mgmmf

    matrices = Matrices.read(job)
    layers = (dict(enumerate(side)) for side in (matrices.template_layers, matrices.graph_layers))
    assignments, seconds = run_mgmmf(*layers, matrices.similarity, n_runs=job.restarts)
    return matrices.matched(seconds, assignments)


def graspologic_match(job: Job) -> Outcome:
    import numpy as np
    from graspologic.match import graph_match
    from scipy import sparse

    matrices = Matrices.read(job)
    started = time.perf_counter()
    result = graph_match(
        [sparse.csr_array(layer) for layer in matrices.template_layers],
        [sparse.csr_array(layer) for layer in matrices.graph_layers],
        S=matrices.similarity,
        padding="naive",
        n_init=job.restarts,
        init_perturbation=0.5,
        n_jobs=job.threads,
        rng=0,
    )
    seconds = time.perf_counter() - started
    return matrices.matched(seconds, [result.indices_B[np.argsort(result.indices_A)]])


def timed(count: Callable[[], int], gives_up: type[Exception]) -> tuple[int, float] | None:
    started = time.perf_counter()
    try:
        return count(), time.perf_counter() - started
    except gives_up:
        return None


def duckdb_pairs(job: Job) -> Any:
    """A database whose table `pairs` has each pair of nodes that an edge joins, numbered."""
    import duckdb

    spill = {"temp_directory": str(job.scratch / "spill"), "max_temp_directory_size": "8GB"}
    database = duckdb.connect(config={"threads": job.threads, "memory_limit": "8GB", **spill})
    database.execute("SET enable_progress_bar = false")
    nodes, edges = job.table("nodes"), job.table("edges")
    database.execute(f"CREATE TABLE nodes AS SELECT row_number() OVER () AS n, id FROM {nodes}")
    database.execute(
        f"""CREATE TABLE pairs AS SELECT DISTINCT s.n AS src, d.n AS dst FROM {edges} e
            JOIN nodes s ON e.src = s.id JOIN nodes d ON e.dst = d.id WHERE s.n <> d.n"""
    )
    return database


def duckdb_cycles(job: Job) -> Outcome:
    """Each cycle is counted once, from its least node. Loading is not timed."""
    import duckdb

    database = duckdb_pairs(job)
    path = "FROM pairs a JOIN pairs b ON a.dst = b.src JOIN pairs c ON b.dst = c.src"
    least = "a.src < b.src AND a.src < c.src"
    queries = [
        f"SELECT count(*) {path} WHERE c.dst = a.src AND {least}",
        f"""SELECT count(*) {path} JOIN pairs d ON c.dst = d.src
            WHERE d.dst = a.src AND {least} AND a.src < d.src AND b.src <> d.src""",
    ]

    def count(query: str) -> tuple[int, float] | None:
        timer = threading.Timer(job.seconds, database.interrupt)
        timer.start()
        counted = timed(lambda: database.execute(query).fetchall()[0][0], duckdb.InterruptException)
        timer.cancel()
        return counted

    return {"counts": [count(query) for query in queries]}


def kuzu_cycles(job: Job) -> Outcome:
    """The same counts, on the same numbered pairs."""
    import kuzu

    numbered = Job(job.scratch, job.scratch, None, 0, 0, job.seconds, job.threads)
    with duckdb_pairs(job) as source:
        source.execute(f"COPY (SELECT n FROM nodes) TO {numbered.table('nodes')}")
        source.execute(f"COPY pairs TO {numbered.table('edges')}")
    path = str(job.scratch / "kuzu")
    database = kuzu.Database(path, max_num_threads=job.threads, buffer_pool_size=8 << 30)
    connection = kuzu.Connection(database)
    connection.execute("CREATE NODE TABLE Node(n INT64, PRIMARY KEY (n))")
    connection.execute("CREATE REL TABLE Edge(FROM Node TO Node)")
    connection.execute(f"COPY Node FROM {numbered.table('nodes')}")
    connection.execute(f"COPY Edge FROM {numbered.table('edges')}")
    connection.set_query_timeout(1000 * job.seconds)
    least = "a.n < b.n AND a.n < c.n"
    queries = [
        f"MATCH (a)-[]->(b)-[]->(c)-[]->(a) WHERE {least}",
        f"MATCH (a)-[]->(b)-[]->(c)-[]->(d)-[]->(a) WHERE {least} AND a.n < d.n AND b.n <> d.n",
    ]

    def count(query: str) -> tuple[int, float] | None:
        def run() -> int:
            try:
                result: Any = connection.execute(f"{query} RETURN count(*)")
            except RuntimeError as cause:
                raise (TimeoutError() if "Interrupted" in str(cause) else cause) from None
            return int(result.get_next()[0])

        return timed(run, TimeoutError)

    return {"counts": [count(query) for query in queries]}


def uclasm_best(job: Job) -> Outcome:
    """The edits of its best match within `--edits`. Building its matrices is not timed."""
    import uclasm

    matrices = Matrices.read(job)
    graphs = uclasm.Graph(matrices.template_layers), uclasm.Graph(matrices.graph_layers)

    def search() -> int:
        limits = {"local_cost_threshold": job.edits, "global_cost_threshold": job.edits}
        costs = 1 - matrices.similarity
        problem = uclasm.InexactMatchingProblem(*graphs, fixed_costs=costs, **limits)
        uclasm.matching.local_cost_bound.nodewise(problem)
        uclasm.matching.local_cost_bound.edgewise(problem)
        uclasm.matching.global_cost_bound.from_local_bounds(problem)
        cost = uclasm.matching.search.greedy_best_k_matching_recursive(problem)[0].cost
        return round(float(cost))

    def give_up(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGALRM, give_up)
    signal.alarm(job.seconds)
    counted = timed(search, TimeoutError)
    signal.alarm(0)
    return {"counts": [counted]}


TOOLS: dict[str, Callable[[Job], Outcome]] = {
    "decode": decode,
    "duckdb": duckdb_load,
    "kuzu": kuzu_load,
    "mgmmf": reference,
    "graspologic": graspologic_match,
    "duckdb-cycles": duckdb_cycles,
    "kuzu-cycles": kuzu_cycles,
    "uclasm": uclasm_best,
}


def main() -> None:
    parser = argparse.ArgumentParser(description="Times other tools on gmmf's workloads.")
    parser.add_argument("tool", choices=TOOLS)
    parser.add_argument("graph", type=Path)
    parser.add_argument("scratch", type=Path)
    parser.add_argument("template", type=Path, nargs="?")
    parser.add_argument("restarts", type=int, nargs="?", default=32)
    parser.add_argument("--edits", type=float, default=0)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--threads", type=int, default=os.cpu_count() or 1)
    arguments = vars(parser.parse_args())
    tool = TOOLS[arguments.pop("tool")]
    try:
        outcome = tool(Job(**arguments))
    except ImportError as missing:
        outcome = {"skipped": f"it cannot be imported: {missing}"}
    print(json.dumps(outcome))


if __name__ == "__main__":
    main()
