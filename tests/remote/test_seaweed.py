"""Against a real S3 server, which checks signatures."""

import io
from collections.abc import Iterator
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from tests.remote.conftest import SUMMARY
from tests.remote.test_writing import LARGE, LARGE_TEXT
from tools import seaweed
from tools.isolation import is_isolated
from tools.session import Session, SqlError, quote

pytestmark = pytest.mark.skipif(
    not is_isolated(), reason="SeaweedFS is started only in the network namespace of tools/isolated"
)


@pytest.fixture(scope="module", autouse=True)
def s3_server(tmp_path_factory: pytest.TempPathFactory) -> Iterator[None]:
    with seaweed.running(tmp_path_factory.mktemp("seaweed"), "lake"):
        yield


@pytest.fixture(autouse=True)
def environment(environment: None, monkeypatch: pytest.MonkeyPatch) -> None:
    for name, value in {**seaweed.KEYS, "AWS_ENDPOINT_URL": f"http://127.0.0.1:{seaweed.S3_PORT}"}.items():
        monkeypatch.setenv(name, value)


@pytest.mark.parametrize("name", ["t.parquet", "t.csv.gz", "a b+c=d&é%2F$~(1).jsonl"])
def test_round_trip(session: Session, samples: Path, name: str) -> None:
    source = quote(samples / "t.parquet")
    session.run(f"COPY (FROM {source}) TO 's3://lake/trip/{name}'")
    expected = session.run(SUMMARY.format(source)).rows
    for path in (name, name[:-1] + "?"):
        assert session.run(SUMMARY.format(f"'s3://lake/trip/{path}'")).rows == expected
    status, stored = seaweed.ask_filer("GET", f"lake/trip/{name}")
    assert status == 200
    if name.endswith(".parquet"):
        assert pq.read_table(io.BytesIO(stored)).equals(pq.read_table(samples / name))


def test_upload_in_parts(session: Session) -> None:
    session.run(LARGE.replace("s3://b/", "s3://lake/parts/"))
    assert seaweed.ask_filer("GET", "lake/parts/a.csv") == (200, LARGE_TEXT)
    assert session.run("SELECT count(*), sum(i) FROM 's3://lake/parts'").rows == [("18000", str(18000 * 18001 // 2))]
    session.run("COPY (SELECT 1 AS n WHERE false) TO 's3://lake/nothing.jsonl'")
    assert seaweed.ask_filer("GET", "lake/nothing.jsonl") == (200, b"")


def test_partitions_over_several_pages(session: Session) -> None:
    for day in range(1100):
        seaweed.put(f"lake/days/kind={'a%2Fb' if day % 2 else 'c'}/day={day}/part.csv", f"n\n{day}\n".encode())
    seaweed.put("lake/days/_SUCCESS", b"")
    rows = session.run("SELECT kind, count(*) FROM 's3://lake/days' WHERE n = day GROUP BY kind ORDER BY kind").rows
    assert rows == [("a/b", "550"), ("c", "550")]
    assert session.run("SELECT count(*) FROM glob('s3://lake/days/kind=c/day=1?/*')").rows == [("5",)]


def test_refusals(session: Session, monkeypatch: pytest.MonkeyPatch) -> None:
    seaweed.put("lake/a.csv", b"n\n7\n")
    assert session.run("FROM 's3://lake/a.csv'").rows == [("7",)]
    for url in ("s3://lake/none.csv", "s3://lake/none/*", "s3://no-bucket/a.csv"):
        with pytest.raises(SqlError, match="58P01"):
            session.run(f"FROM '{url}'")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "wrong")
    with Session() as other, pytest.raises(SqlError, match=r"42501.*SignatureDoesNotMatch"):
        other.run("FROM 's3://lake/a.csv'")
