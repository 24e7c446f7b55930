"""Errors, warnings, progress, Ctrl-C and threads."""

import errno
import os
import pickle
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from itertools import islice, repeat
from pathlib import Path

import networkx as nx
import pandas as pd
import pyarrow as pa
import pytest

import gmmf
from gmmf import _keywords, _native, _progress
from support import LAUNDERING

#: In `dense`, there are too many of these ever to count.
CYCLE = nx.cycle_graph(14)


@pytest.fixture(scope="module")
def dense():
    return gmmf.from_networkx(nx.gnp_random_graph(300, 0.2, seed=1))


def test_a_bad_row_is_named_in_parts_that_survive_pickling():
    with pytest.raises(gmmf.InputError, match="skip_bad_rows=True") as raised:
        gmmf.ingest(pd.DataFrame({"src": ["a", "b"], "dst": ["b", None]}))
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.file, error.row, error.column) == ("<edges>", 2, "dst")


def test_a_missing_file_is_pythons_own_error(payments, tmp_path):
    with pytest.raises(FileNotFoundError, match="absent.json") as raised:
        payments.match(tmp_path / "absent.json")
    assert isinstance(raised.value, gmmf.Error)
    assert raised.value.errno == raised.value.__cause__.errno == errno.ENOENT


@pytest.mark.parametrize(
    "keywords, kind, words",
    [
        ({"max_overlap": 2}, gmmf.UsageError, "max_overlap is 2"),
        ({"lambda_": -1}, gmmf.UsageError, "lambda_ is -1"),
        ({"weighted": True, "padding": "centered"}, ValueError, 'with padding="centered"'),
        ({"padding": "centred"}, gmmf.UsageError, 'padding cannot be "centred".*"centered"'),
        ({"restarts": 2.5}, gmmf.UsageError, 'restarts cannot be "2.5"'),
        ({"time_limit": "soon"}, gmmf.UsageError, "time_limit.*90s"),
        ({"epsilon": [0, 1]}, gmmf.UsageError, "epsilon takes one value"),
        ({"prove": "yes"}, gmmf.UsageError, "prove must be True or False"),
        ({"threads": -1}, gmmf.UsageError, "threads is -1"),
        ({"exempt": ["bos"]}, gmmf.InputError, 'exempt: .*the nearest is "boss"'),
        ({"seeds": {"boss": "nobody"}}, gmmf.InputError, '<seeds>, row 1: .*"nobody"'),
        ({"seeds": ["boss"]}, gmmf.InputError, r"seeds: 'boss' is not of the form"),
        ({"restart": 3}, TypeError, "the nearest is 'restarts'"),
    ],
)
def test_errors_name_keywords_and_not_flags(payments, keywords, kind, words):
    with pytest.raises(kind, match=words) as raised:
        payments.match(LAUNDERING, **keywords)
    assert "--" not in str(raised.value)


def test_a_remedy_is_a_keyword_to_pass(payments, tmp_path):
    with pytest.raises(gmmf.InputError, match=r"choose one with src=\.\.\.;"):
        gmmf.ingest(pd.DataFrame([[1, 2]]))
    with pytest.raises(gmmf.UsageError, match="pass a dict"):
        gmmf.sweep(payments, ["(a)-->(b)", "(a)--(b)"], out=tmp_path)


def test_the_users_text_is_not_taken_for_a_flag(payments):
    with pytest.raises(gmmf.InputError, match='"--prove"'):
        payments.match(LAUNDERING, seeds={"boss": "--prove"})
    with pytest.raises(gmmf.InputError, match=r"\(a\)--\(b"):
        payments.match("(a)--(b")


@pytest.mark.parametrize("wrong", [42, [("a", "b")], nx.Graph(), pd.Series([1])])
def test_what_is_no_table_is_a_type_error(wrong):
    with pytest.raises(TypeError, match="must be a path, a frame"):
        gmmf.ingest(wrong)


def test_a_panic_is_an_ordinary_exception(payments, capfd):
    unchecked = _keywords.Keywords("match", {"no_such_flag": "1"})
    with pytest.raises(gmmf.InternalError, match="report this bug"):
        _native.find(payments._native, gmmf.Template("(a)")._native, unchecked, None)
    assert os.environ.get("RUST_BACKTRACE", "0") != "0" or capfd.readouterr().err == ""


def test_a_warning_points_at_the_callers_line(payments):
    with pytest.warns(gmmf.GmmfWarning, match='the nearest is "Account"') as warned:
        payments.match("(a:Acount)")
    assert Path(warned[0].filename) == Path(__file__)


def interrupt_when_running(but=()):
    """A `progress` function. Another thread sends the signal, for which it needs the GIL."""
    running = threading.Event()

    def interrupt():
        running.wait()
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    return lambda phase, done, total: phase in but or running.set()


def assert_idle():
    """Fails if the process goes on working."""
    for _ in range(100):
        before = time.process_time()
        time.sleep(0.2)
        if time.process_time() - before < 0.005:
            return
    pytest.fail("the work has not stopped")


def test_ctrl_c_stops_a_count(dense):
    with pytest.raises(KeyboardInterrupt):
        dense.count(CYCLE, time_limit=300, progress=interrupt_when_running())
    assert_idle()


def test_ctrl_c_stops_a_match_and_leaves_what_it_had(dense, monkeypatch):
    monkeypatch.setattr("gmmf._jobs.GRACE_MILLISECONDS", 120_000)
    once_searching = interrupt_when_running(but=("", "finding candidates"))
    with pytest.raises(KeyboardInterrupt) as raised:
        dense.match(nx.complete_graph(14), prove=True, time_limit=300, progress=once_searching)
    assert len(raised.value.partial) > 0 and not raised.value.partial.complete


def test_ctrl_c_stops_an_ingest_of_an_endless_stream(tmp_path):
    batch = pa.record_batch({"src": range(5000), "dst": range(5000)})
    endless = pa.RecordBatchReader.from_batches(batch.schema, repeat(batch))
    with pytest.raises(KeyboardInterrupt):
        gmmf.ingest(endless, out=tmp_path, progress=interrupt_when_running())
    assert_idle()
    assert not (tmp_path / "manifest.json").exists()


def test_an_endless_enumeration_is_lazy(dense):
    with dense.enumerate(CYCLE) as listed:
        assert len({frozenset(match.mapping.items()) for match in islice(listed, 2000)}) == 2000
        assert_idle()
    assert list(listed) == [] and not listed.complete
    with pytest.raises(gmmf.UsageError, match="was stopped"):
        listed.to_pandas()


@pytest.mark.parametrize("progress", [True, False, None])
def test_progress_goes_to_a_log_only_if_asked_for(dense, progress, capsys, monkeypatch):
    monkeypatch.setattr(_progress, "QUIET_SECONDS", 0)
    with pytest.raises(gmmf.IncompleteError, match="time_limit"):
        dense.count(CYCLE, time_limit=0.5, progress=progress)
    assert (" s\r" in capsys.readouterr().err) == (progress is True)


def test_threads_can_share_a_store(payments):
    search = lambda seed: payments.match(LAUNDERING, rng_seed=seed).to_dict()  # noqa: E731
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(search, range(4))) == list(map(search, range(4)))


def test_a_time_limit_does_not_end_a_loop_in_silence(dense):
    with pytest.warns(UserWarning, match="there may be more"):
        for _ in dense.enumerate(CYCLE, time_limit=0.2):
            pass
