"""Particular types, and files that are damaged."""

import datetime
from random import Random

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.parquet import by_hand
from tools.session import SqlError, quote


def refusal(session, sql):
    with pytest.raises(SqlError) as caught:
        session.run(sql)
    return caught.value


def test_types_that_only_some_writers_have(session, tmp_path):
    moment = datetime.datetime(1969, 12, 31, 23, 59, 59, 5)
    table = {
        "wait": pa.array([90], pa.duration("s")),
        "short": pa.array([1500], pa.duration("ns")),
        "old": pa.array([moment], pa.timestamp("us")),
        "nothing": pa.nulls(1),
        "wide": pa.array([[1]], pa.list_(pa.decimal256(50, 0))),
        "last": [7],
    }
    pq.write_table(pa.table(table), tmp_path / "a.parquet", use_deprecated_int96_timestamps=True)
    path = quote(tmp_path / "a.parquet")
    assert session.run(f"SELECT * EXCLUDE (wide) FROM {path}").rows == [
        ("00:01:30", "00:00:00.000001", "1969-12-31 23:59:59.000005", None, "7")
    ]
    assert 'column "wide"' in refusal(session, f"SELECT count(*) FROM {path} WHERE wide IS NULL").message


def lz4_block(data):
    return pa.compress(data, "lz4_raw", asbytes=True)


def hadoop_frame(*pieces):
    blocks = [len(block).to_bytes(4, "big") + block for block in map(lz4_block, pieces)]
    return sum(map(len, pieces)).to_bytes(4, "big") + b"".join(blocks)


@pytest.mark.parametrize(
    "compress",
    [
        lz4_block,
        lambda data: hadoop_frame(data[:9]) + hadoop_frame(data[9:]),
        lambda data: hadoop_frame(data[:9]) + hadoop_frame(data[9:200], data[200:]) + hadoop_frame(),
    ],
)
def test_the_forms_of_the_old_lz4(session, tmp_path, compress):
    pages = [by_hand.page("", [(1, 100)], range(100), compress)]
    by_hand.write(tmp_path / "a.parquet", by_hand.leaf(by_hand.OPTIONAL, "c"), 100, pages, codec=5)
    assert session.run(f"FROM {quote(tmp_path / 'a.parquet')}").rows == [(str(n),) for n in range(100)]


def test_intervals_and_zoned_times_pass_through_duckdb(session, tmp_path):
    own, theirs = quote(tmp_path / "own.parquet"), quote(tmp_path / "theirs.parquet")
    session.run(
        f"COPY (SELECT interval '14 months 3 days 04:05:06.007' AS i, timestamptz '2024-01-01 02:00+02' AS t) TO {own}"
    )
    duckdb.sql(f"COPY (FROM {own}) TO {theirs}")
    assert session.run(f"FROM {theirs}").rows == [("1 year 2 mons 3 days 04:05:06.007", "2024-01-01 00:00:00+00")]


@pytest.mark.parametrize("value", ["-1 day", "0.0001 seconds", "1200 hours"])
def test_an_interval_that_would_change_is_refused(session, tmp_path, value):
    error = refusal(session, f"COPY (SELECT interval '{value}' AS wait) TO {quote(tmp_path / 'a.parquet')}")
    assert 'column "wait": Parquet cannot hold the interval' in error.message
    assert not list(tmp_path.iterdir())


def test_the_footer_as_tables(session, tmp_path):
    path = quote(tmp_path / "a.parquet")
    session.run(f"COPY (SELECT i, 1.5::numeric(5,2) AS d FROM generate_series(1, 5) g(i)) TO {path} (ROW_GROUP_SIZE 3)")
    wanted = "row_group_id, row_group_num_rows, path_in_schema, stats_min, stats_max, compression"
    chunks = f"SELECT {wanted} FROM parquet_metadata({path})"
    assert session.run(chunks).rows == [
        ("0", "3", "i", "1", "3", "SNAPPY"),
        ("0", "3", "d", "1.50", "1.50", "SNAPPY"),
        ("1", "2", "i", "4", "5", "SNAPPY"),
        ("1", "2", "d", "1.50", "1.50", "SNAPPY"),
    ]
    assert session.run(f"SELECT name, type, num_children, logical_type FROM parquet_schema({path})").rows == [
        ("schema", None, "2", None),
        ("i", "INT32", None, None),
        ("d", "INT32", None, "DECIMAL(5, 2)"),
    ]


def test_long_texts_are_written_in_little_memory(session, tmp_path):
    session.configure({"memory_limit": "32MB", "threads": 2})
    path = tmp_path / "a.parquet"
    session.run(f"COPY (SELECT i, repeat('é', 5000) || i AS body FROM generate_series(1, 5000) g(i)) TO {quote(path)}")
    assert pq.read_metadata(path).num_row_groups > 10
    assert pq.read_table(path, columns=["i"])["i"].to_pylist() == list(range(1, 5001))
    assert session.run(f"SELECT i FROM {quote(path)} WHERE body = repeat('é', 5000) || 4321").rows == [("4321",)]


@pytest.mark.parametrize(
    ("old", "new", "options", "cause"),
    [
        (b"middle", b"meddle", {"write_page_checksum": True}, "checksum"),
        (b"middle", b"m\xffddle", {}, "UTF8"),
        (b"\x06\0\0\0middle", b"\x66\0\0\0middle", {}, "too few values"),
        ((50_505).to_bytes(8, "little"), (70_707).to_bytes(8, "little"), {}, "outside the range"),
        # The first page's header, which no checksum covers, with 2 and with 4 values instead of 3.
        (b"\x5c\x15\x06", b"\x5c\x15\x04", {}, "other rows"),
        (b"\x5c\x15\x06", b"\x5c\x15\x08", {}, "other rows"),
    ],
)
def test_damage_is_named(session, tmp_path, old, new, options, cause):
    path = tmp_path / "a.parquet"
    table = pa.table({"word": ["a", "middle", "z"], "n": [1, 50_505, 60_000]})
    pq.write_table(table, path, compression="none", use_dictionary=False, **options)
    path.write_bytes(path.read_bytes().replace(old, new))
    message = refusal(session, f"FROM {quote(path)}").message
    assert cause in message
    assert f'{path}", column "' in message


def test_a_changed_byte_gives_rows_or_an_error_that_names_the_file(session, tmp_path, seed):
    random = Random(seed)
    table = pa.table({"n": [None, *range(200)], "word": [f"word number {i % 9}" for i in range(201)]})
    codec = random.choice(["none", "snappy"])
    pq.write_table(table, tmp_path / "a.parquet", compression=codec, use_dictionary=["word"], write_page_index=True)
    for attempt in range(8):
        damaged = bytearray((tmp_path / "a.parquet").read_bytes())
        damaged[random.randrange(len(damaged))] = random.choice([0, 0x7F, 0xFF, random.randrange(256)])
        path = tmp_path / f"{attempt}.parquet"
        path.write_bytes(damaged)
        try:
            session.run(f"FROM {quote(path)} t(a, b) WHERE a > 3")
        except SqlError as error:
            assert str(path) in error.message or error.code == "42883", error.message


def test_the_writer_is_named_in_the_form_that_the_format_gives(session, tmp_path):
    """Some readers ignore the bounds of texts if they find no version there."""
    session.run(f"COPY (SELECT 'a' AS word) TO {quote(tmp_path / 'a.parquet')}")
    version = session.run("SELECT version()").rows[0][0].split()[-1]
    assert pq.read_metadata(tmp_path / "a.parquet").created_by == f"tenon version {version}"
