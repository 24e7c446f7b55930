import signal

import pytest

import gmmf
from support import PAYMENTS


@pytest.fixture(scope="session")
def payments(tmp_path_factory):
    out = tmp_path_factory.mktemp("stores") / "payments"
    return gmmf.ingest(nodes=PAYMENTS / "nodes.csv", edges=PAYMENTS / "edges.csv", out=out)


@pytest.fixture(autouse=True)
def outside_slurm(monkeypatch):
    monkeypatch.delenv("SLURM_ARRAY_TASK_ID", raising=False)


@pytest.fixture(autouse=True)
def ctrl_c_raises():
    """A background job starts with SIGINT ignored, and a notebook that fails keeps both signals."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
