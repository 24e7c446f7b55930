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
