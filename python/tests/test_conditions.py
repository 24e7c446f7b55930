"""Parameters, required parts and returned values, with pandas as the truth."""

from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import gmmf
from support import PAYMENTS, command, command_json

RELAY = """(a)-[x:WIRE]->(b)-[y:WIRE]->(c)
WHERE x.date >= $since AND x.date < y.date AND y.date - x.date < $within AND y.amount > $least
RETURN y.amount AS passed"""
PARAM = {"since": date(2024, 3, 1), "within": timedelta(days=10), "least": 9000.5}
FLAGS = [
    '--param=since=date("2024-03-01")',
    '--param=within=duration("P10D")',
    "--param=least=9000.5",
]


def test_a_pattern_with_parameters_finds_what_a_join_does(payments):
    edges = pd.read_csv(PAYMENTS / "edges.csv", parse_dates=["date"]).query("type == 'WIRE'")
    pairs = edges.merge(edges, left_on="dst", right_on="src").query(
        "date_x >= '2024-03-01' and date_x < date_y and amount_y > 9000.5 and src_x != dst_y"
    )
    pairs = pairs[pairs.date_y - pairs.date_x < PARAM["within"]]
    truth = set(zip(pairs.src_x, pairs.dst_x, pairs.dst_y, pairs.amount_y, strict=True))
    listed = payments.enumerate(RELAY, param=PARAM)
    assert {(*own.mapping.values(), own.returned["passed"]) for own in listed} == truth != set()
    frame = payments.enumerate(RELAY, param=PARAM).to_pandas()
    assert sorted(frame["passed"]) == sorted(row[3] for row in truth)


def test_match_and_explain_take_parameters_as_the_command_does(payments):
    keywords, flags = {"param": PARAM, "require": ["where"]}, [*FLAGS, "--require=where"]
    found = payments.match(RELAY + " LIMIT 4", **keywords)
    assert found.to_dict() == command_json("match", payments.path, RELAY + " LIMIT 4", *flags)
    assert len(found) == 4 and "passed" in repr(found)
    explained = payments.explain(RELAY, **keywords)
    assert explained.to_dict() == command_json("explain", payments.path, RELAY, *flags)
    assert [own.required for own in explained.conditions] == [True] * 4


def test_a_sweep_with_parameters_resumes_the_commands(payments, tmp_path):
    command("sweep", payments.path, RELAY, *FLAGS, "--epsilon=0", "--out", tmp_path)
    swept = gmmf.sweep(payments, RELAY, param=PARAM, epsilon=[0, 0.5], out=tmp_path)
    assert (swept.computed, swept.reused) == (1, 1)
    with pytest.raises(gmmf.InputError, match="has changed"):
        gmmf.sweep(payments, RELAY, param=PARAM | {"least": 1}, out=tmp_path)


NOON = datetime(2024, 6, 1, 12, 0, 0, 250, tzinfo=timezone(timedelta(hours=2)))


@pytest.mark.parametrize(
    "cells, wanted",
    [
        (['a "b" \\n, c=d', "a"], 'a "b" \\n, c=d'),
        (["true", "x"], "true"),
        (["[1]", "1"], "[1]"),
        ([-3, 3], np.int32(-3)),
        ([1e30, 1.0], 1e30),
        ([1e-30, 1.0], 1e-30),
        ([2.5, 1.0], Decimal("2.5")),
        ([False, True], False),
        ([NOON, NOON + timedelta(hours=2)], NOON),
        ([date(2024, 1, 2), date(2024, 2, 1)], np.datetime64("2024-01-02")),
    ],
)
def test_a_parameter_keeps_its_type_and_its_text(cells, wanted):
    store = gmmf.ingest(nodes={"id": ["yes", "no"], "cell": cells})
    for pattern, value in ("a.cell = $v", wanted), ("a.cell IN $v", [wanted]):
        listed = store.enumerate(f"(a) WHERE {pattern}", param={"v": value})
        assert [match.mapping["a"] for match in listed] == ["yes"]


def test_a_parameter_that_is_missing_or_unspeakable_is_an_error(payments):
    with pytest.raises(gmmf.InputError, match=r'param=\{"least": \.\.\.\}'):
        payments.count(RELAY, param={"since": 1, "within": 2})
    with pytest.raises(gmmf.UsageError, match="inf"):
        payments.count(RELAY, param=PARAM | {"least": float("inf")})


def test_a_returned_value_has_one_type_over_all_batches():
    nodes = {"id": range(20_000), "rare": [2.5] + [None] * 19_999}
    frame = gmmf.ingest(nodes=nodes).enumerate("(a) RETURN a.rare AS node").to_pandas()
    assert (len(frame), frame["node"].dropna().tolist()) == (20_000, [2.5])


def test_a_broken_condition_is_an_edit_in_the_templates_words():
    store = gmmf.ingest({"src": [1], "dst": [2]}, nodes={"id": [1, 2], "age": [9, 5]})
    [edit] = store.match("(a)-[x]->(b) WHERE a.age < b.age", require="x")[0].edits
    assert (edit.kind, edit.condition) == ("broken_constraint", "a.age < b.age")
