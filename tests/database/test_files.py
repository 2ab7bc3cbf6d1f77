"""Database files as processes meet them: locked, damaged, killed in a commit, and larger than memory."""

import os
import re
import resource
import signal
import subprocess
import time
from random import Random

import pytest

from tools.session import BINARY, Session, SqlError

KILLS = int(os.environ.get("TENON_KILLS", "15"))


def tenon(*arguments, **options):
    return subprocess.run([BINARY, "-t", *arguments], capture_output=True, text=True, timeout=120, **options)


def output(*arguments):
    done = tenon(*arguments)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def path(tmp_path):
    made = tmp_path / "shop.tenon"
    output(made, "-c", "CREATE TABLE t AS SELECT i, md5(i::text) AS word FROM range(5000) r(i)")
    return made


def test_other_files_are_temporary_tables(path, tmp_path):
    (tmp_path / "more.csv").write_text("n\n5\n")
    script = "CREATE TABLE kept AS FROM more; CREATE TEMP TABLE t AS SELECT 1; CREATE VIEW v AS FROM more; FROM t"
    assert output("--database", path, tmp_path / "more.csv", "-c", script) == "1"
    assert output(path, "-c", "SHOW TABLES").split() == ["kept,table,1", "t,table,5000"]


def test_an_open_transaction_is_rolled_back_with_a_notice(path):
    assert "rolled back" in tenon(path, "-c", "BEGIN; DELETE FROM t").stderr
    assert output(path, "-c", "SELECT count(*) FROM shop.t") == "5000"


def test_reading_neither_writes_nor_creates(path, tmp_path):
    before = path.read_bytes()
    assert "25006" in tenon("--read-only", path, "-c", "DELETE FROM t").stderr
    assert output("--read-only", path, "-c", "CREATE TEMP TABLE u AS FROM t; VACUUM; SELECT count(*) FROM u") == "5000"
    assert output(path, "-c", "SELECT count(*) FROM t") == "5000"
    assert path.read_bytes() == before
    for flag in ("--read-only", "--check"):
        assert tenon(flag, tmp_path / "missing.tenon", stdin=subprocess.DEVNULL).returncode == 1
    assert [file.name for file in tmp_path.iterdir()] == ["shop.tenon"]


@pytest.mark.parametrize(("closed", "sql"), [(">&-", "FROM t"), ("2>&-", "FROM missing"), ("<&- >&-", "FROM t")])
def test_what_is_printed_to_a_closed_stream_does_not_land_in_the_file(path, closed, sql):
    before = path.read_bytes()
    subprocess.run(["sh", "-c", f'exec "$@" {closed}', "sh", BINARY, path, "-c", sql], timeout=120)
    assert path.read_bytes() == before


def test_a_hidden_table_outlasts_a_drop_that_repeats_its_name(path):
    assert output(path, "-c", "CREATE TEMP TABLE t (n integer); DROP TABLE t, t; SELECT count(*) FROM t") == "5000"


def test_the_draft_of_a_killed_process_with_the_same_id_is_no_obstacle(tmp_path):
    script = 'touch "$2.$$-1.new" && exec "$@"'
    subprocess.run(
        ["sh", "-c", script, "sh", BINARY, tmp_path / "new.tenon", "-c", "SELECT 1"], timeout=120, check=True
    )


@pytest.mark.parametrize("holder", ["writing", "reading"])
@pytest.mark.parametrize("wants_to_write", [True, False])
def test_one_writes_or_many_read(path, holder, wants_to_write):
    command = [BINARY, "-t", path, *(["--read-only"] if holder == "reading" else [])]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as first:
        first.stdin.write(b"SELECT 1;\n")
        first.stdout.readline()
        second = tenon(path, *([] if wants_to_write else ["--read-only"]), "-c", "SELECT 1")
    if holder == "reading" and not wants_to_write:
        assert second.returncode == 0
    else:
        assert second.returncode == 1
        assert f"process {first.pid} has it open for {holder}" in second.stderr


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda _: b"", "is not a tenon database: it is empty"),
        (lambda _: b"a,b\n1,2\n", "is not a tenon database"),
        (lambda _: bytes(50000), "is not a tenon database"),
        (lambda image: image[:8] + b"\2" + image[9:], "from a newer version"),
        (lambda image: image[:5], "cut short"),
        (lambda image: image[:9000], "cut short"),
        (lambda image: image[:-600], "cut short"),
        (lambda image: image[:4096] + bytes(3 * 4096) + image[4 * 4096 :], "none of its roots"),
    ],
)
def test_what_is_no_sound_database_is_refused_and_left(path, spoil, cause):
    path.write_bytes(spoiled := spoil(path.read_bytes()))
    done = tenon(path, "-c", "CREATE TABLE u (k integer)")
    assert done.returncode == 1
    assert cause in done.stderr and str(path) in done.stderr
    assert path.read_bytes() == spoiled


def test_a_damaged_segment_fails_the_check_and_only_its_readers(path):
    assert output(path, "--check") == ""
    image = bytearray(path.read_bytes())
    image[len(image) // 2] ^= 4
    path.write_bytes(image)
    checked = tenon(path, "--check")
    assert checked.returncode == 1
    assert 'wrong checksum, in table "t"' in checked.stderr
    assert "XX001" in tenon(path, "-c", "SELECT max(word) FROM t").stderr
    assert output(path, "-c", "SELECT sum(i) FROM t") == "12497500"


def test_a_file_that_cannot_grow_keeps_its_last_commit(path):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, 500_000))

    script = "INSERT INTO t SELECT i, md5(i::text) FROM range(90000) r(i); INSERT INTO t VALUES (1, 'fits')"
    assert "could not write to" in tenon(path, "--keep-going", "-c", script, preexec_fn=limit).stderr
    assert output(path, "-c", "SELECT count(*) FROM t") == "5001"


def test_room_is_reused_and_given_back(path):
    size = path.stat().st_size
    output(path, "-c", "UPDATE t SET word = reverse(word);" * 20)
    assert path.stat().st_size < 3 * size
    output(path, "-c", "CREATE TABLE big AS SELECT md5(i::text) FROM range(99000) r(i); CREATE TABLE u AS FROM t")
    output(path, "-c", "DROP TABLE big, t; VACUUM")
    assert path.stat().st_size < 1.1 * size
    assert output(path, "--check") == ""
    assert output(path, "-c", "SELECT count(*) FROM u WHERE word = md5(i::text)") == "5000"


def test_a_table_may_be_larger_than_memory(path):
    rows = "SELECT i, repeat(md5(i::text), 8) AS word FROM range(600000) r(i)"
    with Session(database=path) as session:
        session.configure({"memory_limit": "16MB", "threads": 2})
        with pytest.raises(SqlError, match="53200"):
            session.run(f"CREATE TEMP TABLE big AS {rows}")
        session.run(f"CREATE TABLE big AS {rows}")
        for _ in range(3):
            assert session.run("SELECT count(*) FROM big WHERE right(word, 32) = md5(i::text)").rows == [("600000",)]
        assert session.run("SELECT count(*) FROM big JOIN t ON left(big.word, 32) = t.word").rows == [("5000",)]


def test_each_acknowledged_commit_survives_a_kill(path, tmp_path):
    output(path, "-c", "CREATE TABLE log (n integer PRIMARY KEY); CREATE TABLE total AS SELECT 0 AS n")
    step = "BEGIN; INSERT INTO log SELECT n + 1 FROM total; {} UPDATE total SET n = n + 1; COMMIT; FROM total;\n"
    extras = ["", "UPDATE t SET word = reverse(word);", "CREATE OR REPLACE TABLE copy AS FROM t;"]
    (script := tmp_path / "work.sql").write_text(("".join(map(step.format, extras)) + "VACUUM;") * 3000)
    random = Random(1)
    for _ in range(KILLS):
        with subprocess.Popen([BINARY, "-t", path, script], stdout=subprocess.PIPE, text=True) as process:
            printed = process.stdout.readline()
            time.sleep(random.random() * 0.04)
            process.kill()
            acknowledged = int(re.findall(r"(\d+)\n", printed + process.stdout.read())[-1])
        assert output(path, "--check") == ""
        found = output(path, "-c", "SELECT count(*), max(n), (FROM total) FROM log")
        assert found in (",".join([str(n)] * 3) for n in (acknowledged, acknowledged + 1))


def test_a_view_finds_its_own_database_under_any_name(path, tmp_path):
    output(path, "-c", "CREATE VIEW v AS SELECT count(*) FROM shop.t JOIN shop.public.t u USING (i)")
    script = f"ATTACH '{path}' AS old; ATTACH ':memory:' AS shop; CREATE TABLE shop.t (i int); FROM old.v"
    assert output("-c", script) == "5000"
    assert output("-c", f"ATTACH '{path}' AS old; SHOW DATABASES").split() == ["memory", "old"]
    assert output(path, "-c", "CREATE SCHEMA s; SHOW SCHEMAS").split() == ["shop,public", "shop,s", "temp,public"]


def test_a_slow_reader_of_returning_is_not_timed_out(path):
    insert = "INSERT INTO t SELECT i, 'w' FROM range(300000) r(i) RETURNING i"
    command = [BINARY, "-t", path, "-c", "SET statement_timeout = '3s'", "-c", insert]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as writer:
        first = writer.stdout.readline()
        time.sleep(3.2)
        rest = writer.stdout.readlines()
    assert (writer.returncode, first, len(rest)) == (0, b"0\n", 299999)


def test_an_update_splits_the_chunks_that_it_has_made_large(path):
    limit = "SET memory_limit = '32MB'; "
    output(path, "-c", limit + "ALTER TABLE t ADD PRIMARY KEY (i); UPDATE t SET i = -i, word = repeat(word, 300) || i")
    check = "SELECT count(*) FROM t WHERE word = repeat(md5((-i)::text), 300) || -i"
    assert output(path, "-c", limit + check) == "5000"
    before = path.stat().st_size
    output(path, "-c", "BEGIN; UPDATE t SET word = md5(word) || word WHERE i = -7; COMMIT")
    assert path.stat().st_size - before < before // 8
    assert tenon(path, "--check").returncode == 0


def test_vacuum_joins_holes_that_are_too_small(path):
    output(path, "-c", "CREATE TABLE b AS SELECT i, md5(i::text) AS s FROM range(400000) r(i)")
    loaded = path.stat().st_size
    output(path, "-c", "UPDATE b SET s = s || 'x'; VACUUM")
    assert path.stat().st_size < loaded * 1.15
    assert output(path, "-c", "SELECT count(*) FROM b WHERE s = md5(i::text) || 'x'") == "400000"


def test_a_sequence_may_stand_outside_its_bounds(path):
    wider = "BEGIN; ALTER SEQUENCE s MAXVALUE 100; SELECT nextval('s') FROM range(4); ROLLBACK"
    output(path, "-c", "CREATE SEQUENCE s MAXVALUE 2; " + wider)
    assert "2200H" in tenon(path, "-c", "SELECT nextval('s')").stderr
    assert output(path, "-c", "ALTER SEQUENCE s MAXVALUE 100; SELECT nextval('s')") == "5"


@pytest.mark.parametrize("is_replaced", [False, True])
def test_no_commit_goes_to_a_file_that_has_lost_its_name(path, tmp_path, is_replaced):
    (copy := tmp_path / "copy.tenon").write_bytes(path.read_bytes())
    with Session(database=path) as session:
        session.run("INSERT INTO t VALUES (1, 'kept')")
        copy.replace(path) if is_replaced else path.unlink()
        with pytest.raises(SqlError, match="58P01.*deleted or replaced"):
            session.run("INSERT INTO t VALUES (2, 'refused')")
        session.run(f"ATTACH '{tmp_path}/rescue.tenon'")
        session.run("CREATE TABLE rescue.t AS FROM t")
    assert output(tmp_path / "rescue.tenon", "-c", "SELECT count(*) FROM t") == "5001"
