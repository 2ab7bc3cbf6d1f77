"""Compressed and recoded text, and pipes."""

import gzip
import os
import random
import threading

import pytest

from tests.shell.running import tenon
from tools.session import quote

ROWS = 60_000
TEXT = "n,words\n" + "".join(f'{n},"line {n}\n{"é" * (n % 150)}"\n' for n in range(ROWS))
TOTALS = f"count,sum\n{ROWS},{ROWS * (ROWS - 1) // 2}\n"


def totals(path, *arguments, wrapper=()):
    return tenon(*arguments, "-c", f"SELECT count(words), sum(n) FROM {path}", wrapper=wrapper)


def test_gzip_members_of_any_size(tmp_path):
    generator, rest, packed = random.Random(1), memoryview(TEXT.encode()), []
    while rest:
        size = generator.choice((0, 1, 7, 500, 40_000))
        packed.append(gzip.compress(rest[:size], generator.choice((0, 1))))
        rest = rest[size:]
    (tmp_path / "a.csv.gz").write_bytes(b"".join(packed))
    assert totals(f"'{tmp_path}/a.csv.gz'").stdout == TOTALS


@pytest.mark.parametrize("zeros", [1, 3, 200_000])
def test_gzip_padded_with_zeros(tmp_path, zeros):
    members = gzip.compress(b"n,words\n1,a\n"), gzip.compress(b"2,b\n")
    (tmp_path / "a.csv.gz").write_bytes(b"".join(member + bytes(zeros) for member in members))
    assert totals(f"'{tmp_path}/a.csv.gz'").stdout == "count,sum\n2,3\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
def test_text_beyond_memory_needs_no_disk(tmp_path, encoding):
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(TEXT.encode(encoding), 1))
    limits = ("--threads", "2", "-c", "SET memory_limit = '16MB'")
    done = totals(f"'{tmp_path}/a.csv.gz'", *limits, wrapper=("prlimit", "--fsize=0"))
    assert done.stdout == TOTALS, done.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[:-3], "cut short"),
        (lambda data: data[:5], "cut short"),
        (lambda data: data[:-8] + bytes(4) + data[-4:], "damaged"),
        (lambda data: data + b"trailing words", "damaged"),
        (lambda data: data + bytes(9) + b"trailing words", "damaged"),
    ],
)
def test_damaged_gzip(tmp_path, change, message):
    (tmp_path / "a.csv.gz").write_bytes(change(gzip.compress(b"n,words\n1,a\n")))
    assert message in totals(f"'{tmp_path}/a.csv.gz'").stderr


def test_zstd_frames(tmp_path):
    text = b"n,words\n1,a\n"
    skippable = b"\x50\x2a\x4d\x18\x02\x00\x00\x00xy"
    # A frame with a window of 2 GiB, and one block that is stored as it is.
    frame = b"\x28\xb5\x2f\xfd\x00" + bytes([21 << 3]) + (len(text) << 3 | 1).to_bytes(3, "little") + text
    (tmp_path / "a.csv.zst").write_bytes(skippable + frame + skippable)
    assert totals(f"'{tmp_path}/a.csv.zst'").stdout == "count,sum\n1,1\n"


def test_text_that_starts_like_a_skippable_zstd_frame(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"P*M\x18,n,words\nx,1,a\n")
    assert totals(f"'{tmp_path}/a.csv'").stdout == "count,sum\n1,1\n"


def test_written_zstd_has_a_checksum(tmp_path):
    tenon("-c", f"COPY (SELECT 12345 AS n, 'a' AS words) TO '{tmp_path}/a.csv.zst'")
    data = (tmp_path / "a.csv.zst").read_bytes()
    (tmp_path / "a.csv.zst").write_bytes(data.replace(b"12345", b"12346"))
    assert "damaged" in totals(f"'{tmp_path}/a.csv.zst'").stderr


def test_encodings(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"name\n\x80\x81\xff\n")
    assert tenon("-c", f"FROM '{tmp_path}/a.csv'").stdout == "name\n€\x81ÿ\n"
    (tmp_path / "a.csv").write_bytes("name\n".encode("utf-16") + b"\x00\xdc\n\x00")
    assert "not valid UTF-16 at byte 12" in tenon("-c", f"FROM '{tmp_path}/a.csv'").stderr


def test_a_pipe_may_be_named_twice():
    done = tenon("-c", "SELECT count(*) FROM '/dev/fd/0' a, '/dev/fd/0' b", stdin="n\n1\n2\n")
    assert done.stdout == "count\n4\n"


@pytest.mark.parametrize("is_open", [False, True])
@pytest.mark.parametrize("sql", ["FROM '{}'", "COPY (FROM generate_series(1, 100000)) TO '{}'"])
def test_a_wait_for_a_fifo_times_out(tmp_path, sql, is_open):
    os.mkfifo(tmp_path / "a.csv")
    idle = os.open(tmp_path / "a.csv" if is_open else os.devnull, os.O_RDWR)
    done = tenon("-c", "SET statement_timeout = '200ms'", "-c", sql.format(tmp_path / "a.csv"))
    os.close(idle)
    assert "57014" in done.stderr


@pytest.mark.parametrize("source", ["'{0}'", "(FROM '{0}' LIMIT 9)"])
def test_a_pivot_loses_no_row_of_a_fifo(tmp_path, source):
    os.mkfifo(path := tmp_path / "a.csv")
    threading.Thread(target=path.write_text, args=["k,v\na,1\nb,2\na,5\n"], daemon=True).start()
    sql = f"FROM (PIVOT {source} ON k USING sum(v)), (SELECT count(*) AS n FROM '{{0}}')"
    done = tenon("-c", "SET statement_timeout = '20s'", "-c", sql.format(path))
    assert done.stdout == "a,b,n\n6,2,3\n"


def test_a_file_with_the_longest_name_is_replaced(tmp_path):
    path = tmp_path / ("n" * 251 + ".csv")
    path.write_text("old")
    tenon("-c", f"COPY (SELECT 1 AS n) TO {quote(path)}")
    assert path.read_text() == "n\n1\n"
    assert list(tmp_path.iterdir()) == [path]


def test_copy_follows_links_to_a_file_that_is_not_there_yet(tmp_path):
    (tmp_path / "deep").mkdir()
    (tmp_path / "first.csv").symlink_to("deep/second.csv")
    (tmp_path / "deep/second.csv").symlink_to("third.csv")
    tenon("-c", f"COPY (SELECT 1 AS n) TO {quote(tmp_path / 'first.csv')}")
    assert (tmp_path / "first.csv").is_symlink()
    assert (tmp_path / "deep/third.csv").read_text() == "n\n1\n"
