import os
from collections.abc import Iterator
from pathlib import Path

import pytest

from tests.remote.server import Server
from tools.session import Session, quote

ROWS = 120_000
# Reads every column of the table that the fixture `samples` holds.
SUMMARY = "SELECT count(*), sum(id), sum(amount), sum(length(word)), max(word) FROM {}"


@pytest.fixture
def server() -> Iterator[Server]:
    with Server() as started:
        yield started


@pytest.fixture(autouse=True)
def environment(monkeypatch: pytest.MonkeyPatch, server: Server, tmp_path: Path) -> None:
    """No test sees the user's keys or proxy, and s3:// leads to the test's own server."""
    for name in list(os.environ):
        if name.startswith("AWS_") or name.lower().endswith("_proxy"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url)
    monkeypatch.setenv("HOME", str(tmp_path))


@pytest.fixture
def session(environment: None) -> Iterator[Session]:
    with Session(timeout_seconds=60) as opened:
        opened.configure({"threads": 3})
        yield opened


@pytest.fixture(scope="session")
def samples(tmp_path_factory: pytest.TempPathFactory) -> Path:
    folder = tmp_path_factory.mktemp("samples")
    with Session() as writer:
        writer.run(
            "CREATE TABLE t AS SELECT i AS id, i::bigint * i * 7919 % 1000003 AS amount, md5(i::text) AS word"
            f" FROM generate_series(1, {ROWS}) s(i)"
        )
        writer.run(f"COPY t TO {quote(folder / 't.parquet')} (ROW_GROUP_SIZE 10000)")
        for name in ("t.csv", "t.csv.gz", "t.jsonl"):
            writer.run(f"COPY t TO {quote(folder / name)}")
    return folder
