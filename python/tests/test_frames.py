"""Tables of each library, as a graph."""

import csv
import gc
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import duckdb
import networkx as nx
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.csv
import pyarrow.dataset
import pytest

import gmmf
from support import LAUNDERING, PAYMENTS, edges_of, planted_rings, run_python


def arrow(path):
    nulls = pa.csv.ConvertOptions(strings_can_be_null=True)
    return pa.csv.read_csv(path, convert_options=nulls)


READERS = {
    "path": lambda path: path,
    "pandas": pd.read_csv,
    "pandas of categories": lambda path: pd.read_csv(path, dtype={"type": "category"}),
    "pandas of objects": lambda path: pd.read_csv(path).astype(object),
    "polars": lambda path: pl.read_csv(path, infer_schema_length=None),
    "polars of categories": lambda path: pl.read_csv(
        path, infer_schema_length=None, schema_overrides={"type": pl.Categorical}
    ),
    "lazy polars": lambda path: pl.scan_csv(path, infer_schema_length=None),
    "pyarrow": arrow,
    "pyarrow batch": lambda path: arrow(path).combine_chunks().to_batches()[0],
    "pyarrow stream": lambda path: arrow(path).to_reader(max_chunksize=7),
    "pyarrow dataset": lambda path: pa.dataset.dataset(arrow(path)),
    "duckdb": lambda path: duckdb.read_csv(str(path)),
    "dict": lambda path: arrow(path).to_pydict(),
    "list": lambda path: [arrow(path)[:1000], arrow(path)[1000:].to_pandas()],
}


@pytest.mark.parametrize("read", READERS.values(), ids=READERS)
def test_each_kind_of_table_gives_the_samples_graph(read):
    store = gmmf.ingest(nodes=read(PAYMENTS / "nodes.csv"), edges=read(PAYMENTS / "edges.csv"))
    with open(PAYMENTS / "edges.csv") as file:
        rows = list(csv.DictReader(file))
    assert (store.info().nodes, store.info().edges) == (4300, len(rows))
    big = {
        (row["src"], row["dst"])
        for row in rows
        if row["type"] == "WIRE" and float(row["amount"]) > 19000
    }
    assert edges_of(store, "(a)-[w:WIRE]->(b) WHERE w.amount > 19000") == big != set()
    assert store.match(LAUNDERING)[0].mapping["boss"] == planted_rings()[0]["boss"]


def test_two_large_queries_of_one_connection_are_both_read_whole():
    connection, rows = duckdb.connect(), 1_200_000
    nodes = connection.sql(f"SELECT range AS id FROM range({rows})")
    edges = connection.sql(f"SELECT range AS src, 0 AS dst FROM range({rows})")
    summary = gmmf.ingest(edges, nodes=nodes, dangling="error").summary
    assert (summary.nodes, summary.edges) == (rows, rows)


def test_a_dict_of_frames_gives_their_types_and_a_list_gives_none():
    people, firms = pd.DataFrame({"id": ["ann", "bob"]}), pl.DataFrame({"id": ["acme"]})
    owns, pays = {"src": ["ann"], "dst": ["acme"]}, {"src": ["acme"], "dst": ["bob"]}
    typed = gmmf.ingest({"OWNS": owns, "PAYS": pays}, nodes={"Person": people, "Firm": firms})
    chain = "(a:Person)-[:OWNS]->(b:Firm)-[:PAYS]->(c:Person)"
    assert edges_of(typed, chain) == {("ann", "acme", "bob")}
    plain = gmmf.ingest([owns, pays], nodes=[people, firms]).info()
    assert (plain.node_types, plain.layers) == (
        [{"name": "", "nodes": 3}],
        [{"name": "", "edges": 2}],
    )


@pytest.mark.parametrize("codes", [[1, 2], [1, "two"]], ids=["through pyarrow", "as lists"])
@pytest.mark.parametrize("index", [pd.Index(["x", "y"]), pd.RangeIndex(5, 7, name="id")])
@pytest.mark.filterwarnings("ignore:.*several types")
def test_the_index_of_a_frame_can_be_its_ids(index, codes):
    nodes = pd.DataFrame({"type": ["A", "B"], "code": codes}, index=index)
    store = gmmf.ingest({"src": index[:1], "dst": index[1:]}, nodes=nodes)
    assert edges_of(store, "(a:A)-->(b:B)") == {tuple(map(str, index))}


def test_python_values_keep_their_types():
    noon = datetime(2024, 6, 1, 14, tzinfo=timezone(timedelta(hours=2)))
    nodes = {
        "id": [1, 2, 3],
        "size": [1, 2.5, float("nan")],
        "ok": [True, False, None],
        "seen": [noon, date(2024, 6, 2), pd.NaT],
        "tags": [["a", "b"], "b", None],
        "odd": [1, "x", pd.NA],
        "nested": [{}, {"a": 1}, None],
    }
    with pytest.warns(gmmf.GmmfWarning) as warned:
        store = gmmf.ingest(nodes=nodes, edges={"src": [1.0], "dst": [2]})
    assert ['"odd"' in str(warned[0].message), '"nested"' in str(warned[1].message)] == [True] * 2
    for condition, ids in [
        ("a.size > 1", "2"),
        ("a.ok = true", "1"),
        ('a.seen = datetime("2024-06-01T12:00:00Z")', "1"),
        ('a.tags = "b"', "12"),
    ]:
        assert edges_of(store, f"(a) WHERE {condition}") == {(id,) for id in ids}, condition
    assert edges_of(store) == {("1", "2")}


def test_the_types_that_only_polars_has_are_read():
    large = pl.Series([2**100], dtype=pl.Int128)
    edges = pl.DataFrame({"src": large, "dst": [2], "null": [None], "nulls": [[None]]})
    assert edges_of(gmmf.ingest(edges)) == {(str(2**100), "2")}


def test_a_matched_edge_names_its_row_of_the_frame():
    edges = pd.DataFrame({"payer": [*"abc"], "payee": [*"bcd"], "how": ["x", "y", "x"]})
    store = gmmf.ingest(edges, src="payer", dst="payee", edge_type="how")
    [edge] = store.match("(a)-[:y]->(b)")[0].edges
    assert (edge.source_file, edge.source_row) == ("<edges>", 2)


def test_a_stream_that_fails_is_an_error_and_leaves_no_store(tmp_path):
    first = pa.record_batch({"src": ["a"], "dst": ["b"]})

    def batches():
        yield first
        raise RuntimeError("the server went away")

    with pytest.raises(gmmf.InputError, match="<edges>.*the server went away"):
        gmmf.ingest(pa.RecordBatchReader.from_batches(first.schema, batches()), out=tmp_path / "s")
    assert not (tmp_path / "s/manifest.json").exists()


def test_a_dry_run_shows_rows_and_writes_nothing(tmp_path):
    shown = gmmf.ingest({"from": ["ann"], "to": ["bob"]}, out=tmp_path / "s", dry_run=True)
    assert "ann" in shown and 'source = "from"' in shown and not (tmp_path / "s").exists()


def test_a_temporary_store_goes_with_its_object_and_a_search_outlives_it():
    store = gmmf.ingest({"src": ["a"], "dst": ["b"]})
    path, lazy = store.path, store.enumerate("(x)-->(y)")
    assert path.is_dir()
    del store
    gc.collect()
    assert not path.exists()
    assert [match.mapping for match in lazy] == [{"x": "a", "y": "b"}]


def blocking(*packages):
    return f"import sys; sys.modules.update(dict.fromkeys({packages}))\nimport gmmf\n"


def test_no_other_package_is_needed():
    others = "pyarrow", "pandas", "polars", "numpy", "scipy", "networkx", "typing_extensions"
    code = f"print(gmmf.open({str(PAYMENTS)!r}).match({str(LAUNDERING)!r})[0].mapping['boss'])"
    assert run_python(blocking(*others) + code).strip() == planted_rings()[0]["boss"]


@pytest.mark.parametrize("library", ["pandas", "polars"])
def test_frames_go_in_and_come_out_without_pyarrow(library):
    code = f"""import {library}
store = gmmf.ingest({library}.DataFrame({{"src": [1, 2], "dst": [2, 3]}}))
print(list(store.enumerate("(a)-->(b)-->(c)").to_{library}("nodes")["node"]))"""
    assert run_python(blocking("pyarrow") + code).strip() == "['1', '2', '3']"


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_a_duration_in_a_dict_is_its_seconds(unit):
    spans = np.array([90, 60], "timedelta64[s]").astype(f"timedelta64[{unit}]")
    for held in spans, list(spans), [timedelta(seconds=90), timedelta(minutes=1)]:
        columns = {"src": ["p", "q"], "dst": ["q", "r"], "took": held}
        assert gmmf.ingest(columns).count("(a)-[x]->(b) WHERE x.took = 90") == 1


@pytest.mark.filterwarnings("ignore:.*several types")
@pytest.mark.parametrize("other", [[1, 2], [1, "x"]])
def test_a_column_of_ids_comes_before_the_index(other):
    nodes = pd.DataFrame({"id": ["p", "q"], "other": other}, index=["r", "s"])
    store = gmmf.ingest(nodes=nodes, edges={"src": ["p"], "dst": ["q"]})
    assert store.info().nodes == 2


def test_one_value_has_one_spelling():
    long = Decimal(2**60 + 1)
    store = gmmf.ingest({"src": [1, 2], "dst": [2, 3], "code": [long, long - 1]})
    assert store.count("(a)-[x]->(b) WHERE x.code = $code", param={"code": long}) == 1
    assert store.match("(a)-->(b)", seeds={"a": np.float32(2)})[0].mapping == {"a": "2", "b": "3"}
    graph = nx.DiGraph([(0, 1, {"tag": b"ab"})])
    assert gmmf.from_networkx(graph).count(graph) == 1
