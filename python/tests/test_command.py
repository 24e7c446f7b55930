"""The package does what the command does, with the same results."""

import json
import math
import pickle
import subprocess
import sys
import typing
from datetime import timedelta
from pathlib import Path

import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

import gmmf
from gmmf import _flags, _options
from support import LAUNDERING, PAYMENTS, SHELL_COMPANY, TABLES, command, command_json

WIRES = "(a)-[:WIRE]->(b)-[:WIRE]->(c)"


@pytest.mark.parametrize(
    "keywords, flags",
    [
        ({}, ""),
        ({"top": 3, "lambda_": 2, "prove": True}, "--top 3 --lambda 2 --prove"),
        ({"lambda": 0.5, "prove": False, "top": None, "threads": 1}, "--lambda 0.5"),
        ({"exempt": ["boss", "shell"], "max_matches": 1e1}, "--exempt boss,shell --max-matches 10"),
        ({"exempt": "boss,shell", "time_limit": timedelta(hours=1)}, "--exempt boss,shell"),
        (
            {"init": "random", "restarts": 4, "epsilon_sequence": (0, 0.5), "rng_seed": 2**63 + 1},
            f"--init random --restarts 4 --epsilon-sequence 0,0.5 --rng-seed {2**63 + 1}",
        ),
        ({"require": ["boss", "e7"]}, "--require boss,e7"),
        ({"memory": "64M"}, "--memory 64M"),
        ({"objective": "surprise"}, "--objective surprise"),
    ],
)
def test_match_gives_what_the_command_prints(payments, keywords, flags):
    printed = command_json("match", payments.path, LAUNDERING, *flags.split())
    found = payments.match(LAUNDERING, **keywords)
    assert found.to_dict() == printed
    assert (found.upper_bound, found.complete) == (printed["upper_bound"], printed["complete"])
    assert [(own.mapping, own.edit_distance) for own in found] == [
        (own["mapping"], own["edit_distance"]) for own in printed["matches"]
    ]


def test_each_form_of_a_template_gives_the_same_matches(payments):
    text = LAUNDERING.read_text()
    forms = [str(LAUNDERING), text, json.loads(text), gmmf.Template(LAUNDERING)]
    forms.append(pickle.loads(pickle.dumps(forms[-1])))
    expected = list(payments.match(LAUNDERING))
    assert all(list(payments.match(form)) == expected for form in forms)
    assert list(payments.match(SHELL_COMPANY.read_text())) == list(payments.match(SHELL_COMPANY))


def test_each_form_of_pairs_acts_as_its_file_does(payments, tmp_path):
    earlier = payments.match(LAUNDERING, top=1, out=tmp_path / "earlier")
    frame = pd.DataFrame({"template_node": ["boss"], "node": ["P0913"], "similarity": [0.5]})
    frame.to_csv(file := tmp_path / "pairs.csv", index=False)
    tables = [file, frame, pl.read_csv(file), frame.to_dict("list")]
    for keyword, path, forms in [
        (
            "seeds",
            file,
            [*tables, {"boss": "P0913"}, pd.Series({"boss": "P0913"}), [("boss", "P0913")]],
        ),
        ("soft_seeds", file, [frame]),
        ("similarity", file, [*tables, {("boss", "P0913"): 0.5}, [("boss", "P0913", 0.5)]]),
        ("avoid", tmp_path / "earlier", [earlier, earlier[0], earlier[:1]]),
    ]:
        flag = "--" + keyword.replace("_", "-")
        printed = command_json("match", payments.path, LAUNDERING, flag, path, "--epsilon", 0.9)
        for form in forms:
            assert payments.match(LAUNDERING, epsilon=0.9, **{keyword: form}).to_dict() == printed
        assert keyword == "soft_seeds" or printed["matches"][0]["objective"] < earlier[0].objective


def test_frames_and_saved_runs_are_the_commands_tables(payments, tmp_path):
    command("match", payments.path, LAUNDERING, "--out", tmp_path / "command")
    found = payments.match(LAUNDERING)
    found.save(tmp_path / "saved")
    for table in TABLES:
        file = tmp_path / f"command/{table}.parquet"
        assert (tmp_path / f"saved/{table}.parquet").read_bytes() == file.read_bytes()
        for own in found, gmmf.load(tmp_path / "command"), pickle.loads(pickle.dumps(found)):
            assert own.to_arrow(table).equals(pq.read_table(file))
        assert found.to_polars(table).equals(pl.read_parquet(file))
        pd.testing.assert_frame_equal(found.to_pandas(table), pd.read_parquet(file))
    command("report", tmp_path / "command")
    page = gmmf.report(tmp_path / "saved")
    assert page.read_text() == (tmp_path / "command/report.html").read_text()


def test_enumerate_and_count_give_what_the_command_does(payments, tmp_path):
    flags = ["enumerate", payments.path, SHELL_COMPANY, "--max-edits", 1]
    printed = [json.loads(line) for line in command(*flags, "--json").splitlines()]
    listed = payments.enumerate(SHELL_COMPANY, max_edits=1)
    assert [match.mapping for match in listed] == [match["mapping"] for match in printed]
    assert (listed.count, listed.complete) == (len(printed), True)
    assert payments.count(SHELL_COMPANY, max_edits=1) == len(printed) > 0

    command(*flags, "--out", tmp_path / "command")
    written = payments.enumerate(SHELL_COMPANY, max_edits=1, out=tmp_path / "own")
    for table in TABLES[:3]:
        expected = pq.read_table(tmp_path / f"command/{table}.parquet")
        assert written.to_arrow(table).equals(expected)
        assert payments.enumerate(SHELL_COMPANY, max_edits=1).to_arrow(table).equals(expected)


def test_the_frame_of_an_enumeration_has_the_matches_that_are_left(payments):
    listed = payments.enumerate(WIRES, limit=5)
    assert next(listed).rank == 1
    assert list(listed.to_pandas()["rank"]) == [2, 3, 4, 5] and not listed.complete
    assert len(payments.enumerate("(a)-[:OWNS]->(b)-[:OWNS]->(a)").to_pandas()) == 0


def test_a_count_is_exact_past_64_bits_or_else_an_error():
    store = gmmf.ingest({"src": ["hub"] * 1000, "dst": range(1000)})
    star = ", ".join(f"(hub)-->(leaf{index})" for index in range(20))
    assert store.count(star) == math.comb(1000, 20)
    with pytest.raises(gmmf.IncompleteError, match="limit") as raised:
        store.count(star, limit=7)
    assert 7 <= pickle.loads(pickle.dumps(raised.value)).count <= math.comb(1000, 20)


def test_explain_info_and_verify_are_the_commands(payments, tmp_path):
    typo = "(a:Person)-[:OWNS]->(b:Acount)"
    explained = payments.explain(typo)
    assert explained.to_dict() == command_json("explain", payments.path, typo)
    assert 'the nearest is "Account"' in explained.nodes[1].hints[0]
    assert list(explained.to_pandas()["id"][:2]) == ["a", "b"]

    tables = ["--nodes", PAYMENTS / "nodes.csv", "--edges", PAYMENTS / "edges.csv"]
    assert command("ingest", *tables, "--out", tmp_path).strip() == payments.summary.text
    assert vars(payments.info()) == command_json("info", tmp_path)
    assert gmmf.open(PAYMENTS).info() == payments.info()

    gmmf.open(tmp_path).verify()
    [targets] = tmp_path.glob("*/targets.bin")
    targets.write_bytes(targets.read_bytes()[::-1])
    with pytest.raises(gmmf.StoreError, match="damaged.*force=True"):
        gmmf.open(tmp_path).verify()


def test_the_command_is_installed_and_keeps_its_statuses():
    script = Path(sys.executable).with_name("gmmf")
    run = lambda *words: subprocess.run([script, *words], capture_output=True, text=True)  # noqa: E731
    assert run("--version").stdout == f"gmmf {gmmf.__version__}\n"
    assert [run(*words).returncode for words in (["info", "nowhere"], ["match"])] == [1, 2]


@pytest.mark.parametrize(
    "name, declared, apart",
    [
        ("explain", _options.ExplainKeywords, ()),
        ("ingest", _options.IngestKeywords, ("nodes", "edges")),
        ("match", _options.MatchKeywords, ()),
        ("enumerate", _options.EnumerateKeywords, ()),
        ("sweep", _options.SweepKeywords, ("epsilon_sequence",)),
    ],
)
def test_every_flag_is_a_typed_keyword(name, declared, apart):
    words = [line.split()[0] for line in command(name, "--help").splitlines() if line.strip()]
    flags = {word[2:].replace("-", "_") for word in words if word.startswith("--")}
    of_the_command = {"json", "out", "count", "dry_run"} | (
        {"undirected"} if name != "ingest" else set()
    )
    keywords = set(map(_flags.keyword_of, flags - of_the_command - {*apart})) | {"progress"}
    assert set(typing.get_type_hints(declared)) == keywords


def test_every_field_is_typed(payments):
    found = payments.match(LAUNDERING)
    flawed = found[1]
    for own, fields, apart in [
        (gmmf.Matches, found.to_dict(), {"matches"}),
        (gmmf.Match, flawed.to_dict(), {"mapping", "nodes", "edges", "edits"}),
        *(
            (type(part), vars(part), set())
            for part in [*flawed.nodes, *flawed.edges, *flawed.edits]
        ),
        (gmmf.StoreInfo, vars(payments.info()), set()),
    ]:
        assert set(fields) - apart <= set(own.__annotations__)
