"""Folders as other programs and other processes meet them."""

import os
import subprocess
import time

import pytest

from tests.shell.running import tenon
from tools.session import BINARY, Session, SqlError, quote


def rows(count: int) -> str:
    return f"(SELECT i % 5 AS k, i FROM generate_series(1, {count}) g(i))"


def test_marks_links_and_other_files_are_not_data(tmp_path):
    for name in ("a.csv", "deep/er/b.csv", "_temporary/c.csv", "deep/.d.csv", "_SUCCESS", "README.md"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text("n\n1\n")
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    done = tenon("-c", f"SELECT count(*) FROM {quote(tmp_path)}")
    assert done.stdout == "count\n2\n"
    assert "README.md" in done.stderr


def test_a_link_does_not_lead_out_of_the_allowed_folders(tmp_path):
    for folder in ("open", "closed"):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "a.csv").write_text("n\n1\n")
    (tmp_path / "open/link").symlink_to(tmp_path / "closed")
    with Session() as session:
        session.run(f"SET allowed_directories = {quote(tmp_path / 'open')}")
        for source in ("{}", "glob({})"):
            with pytest.raises(SqlError, match="42501"):
                session.run("FROM " + source.format(quote(tmp_path / "open/**")))


def test_overwrite_spares_what_is_no_lake(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    done = tenon("-c", f"COPY {rows(5)} TO {quote(tmp_path)} (PARTITION_BY (k), OVERWRITE)")
    assert "thesis.tex" in done.stderr
    assert os.listdir(tmp_path) == ["thesis.tex"]


def test_a_killed_write_shows_nothing_and_is_cleared_away(tmp_path):
    target = f"{quote(tmp_path / 'lake')} (PARTITION_BY (k), APPEND)"
    tenon("-c", f"COPY {rows(10)} TO {target}")
    many = "(SELECT i AS k, i FROM generate_series(1, 50000) g(i))"
    with subprocess.Popen([BINARY, "-c", f"COPY {many} TO {target}"]) as writer:
        while not any(tmp_path.glob(".*/*")) and writer.poll() is None:
            time.sleep(0.002)
        writer.kill()
    done = tenon("-c", f"COPY {rows(5)} TO {target}; SELECT count(*) FROM {quote(tmp_path / 'lake')}")
    assert done.stdout == "count\n15\n"
    assert os.listdir(tmp_path) == ["lake"]


def test_readers_see_whole_appends_and_writers_lose_none(tmp_path):
    append = f"COPY {rows(10)} TO {quote(tmp_path / 'lake')} (FORMAT parquet, PARTITION_BY (k), APPEND);"
    count = f"SELECT count(i) FROM {quote(tmp_path / 'lake')}"
    with Session() as session:
        session.run(append)
        writers = [subprocess.Popen([BINARY, "-c", append * 8]) for _ in range(2)]
        while any(writer.poll() is None for writer in writers):
            assert int(session.run(count).rows[0][0]) % 10 == 0
        assert session.run(count).rows == [("170",)]


def test_partitions_keep_their_order_within_few_descriptors_and_little_memory(tmp_path):
    lake = quote(tmp_path / "lake")
    script = f"""
        COPY (SELECT i % 150 AS k, i, repeat('x', 60) || i AS t FROM generate_series(1, 150000) g(i))
          TO {lake} (PARTITION_BY (k));
        SELECT count(*) AS n, count(DISTINCT filename) AS files FROM read_csv({lake}, filename => true)
          WHERE i % 150 = k AND right(t, -60)::bigint = i"""
    command = ["prlimit", "--nofile=64", BINARY, "--memory-limit", "24MB", "--threads", "2", "-c", script]
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "n,files\n150000,150\n"
    (file,) = (tmp_path / "lake/k=7").iterdir()
    assert [int(line.split(",")[0]) for line in file.read_text().splitlines()[1:]] == list(range(7, 150000, 150))


def test_copy_to_stdout_keeps_its_place_among_results():
    done = tenon("-c", "SELECT 1 AS a; COPY (SELECT 2 AS b) TO STDOUT (FORMAT csv, HEADER); SELECT 3 AS c")
    assert done.stdout.split() == ["a", "1", "b", "2", "c", "3"]
