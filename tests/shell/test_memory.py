"""Work that outgrows memory_limit gives the same answers, reads its input once, and can be stopped."""

import os
import subprocess

import pytest

from tools.session import BINARY, Session, SqlError

LIMIT = 6_000_000
# It keeps every row, and looks as if it kept few.
DECEPTIVE = "i % 1 = 0 AND i * 2 % 2 = 0 AND i * 3 % 3 = 0"
SETUP = [
    f"""CREATE VIEW r AS SELECT i, CASE WHEN i % 7 > 0 THEN i * 7919 % 50021 END AS k, repeat('r', 60) || i AS t
        FROM generate_series(1::bigint, 70000) g(i) WHERE {DECEPTIVE}""",
    f"""CREATE VIEW s AS SELECT i, CASE WHEN i % 9 > 0 THEN i * 31 % 70001 END AS k, repeat('s', 60) || i AS t
        FROM generate_series(1::bigint, 80000) g(i) WHERE {DECEPTIVE}""",
    "CREATE TABLE names AS SELECT i, 'a stored name, number ' || i AS name FROM generate_series(0::bigint, 999) g(i)",
]
PAIRS = "SELECT count(*), sum(hash(concat(r.i, r.t, '/', s.i, s.t))) FROM r {} JOIN s ON r.k = s.k"


@pytest.fixture(scope="module")
def ample():
    with Session() as session:
        for sql in SETUP:
            session.run(sql)
        yield session


@pytest.fixture
def tight():
    with Session() as session:
        for sql in SETUP:
            session.run(sql)
        session.configure({"threads": 3, "memory_limit": LIMIT})
        yield session


def operators(node):
    """Every object within a profile."""
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node if isinstance(node, list) else ():
        yield from operators(child)


def spilling_operators(ample, tight, sql):
    """Compares the answers, and returns the operators that wrote to disk themselves."""
    assert tight.run(sql).rows == ample.run(sql).rows
    profile = tight.profile(sql)
    assert profile["peak_bytes"] <= LIMIT
    return [node for node in operators(profile) if "operator" in node and node.get("spilled_bytes", 0) > 0]


@pytest.mark.parametrize("algorithm", ["hash", "radix_hash", "b_mpsm", "p_mpsm", "parallel_merge", "streaming_merge"])
def test_a_forced_join_spills_as_itself(ample, tight, algorithm):
    tight.configure({"join_algorithm": algorithm})
    assert [join["algorithm"] for join in spilling_operators(ample, tight, PAIRS.format("FULL"))] == [algorithm]


@pytest.mark.parametrize("kind", ["", "LEFT", "RIGHT", "FULL"])
@pytest.mark.parametrize("threads", [1, 3])
def test_a_radix_join_that_nearly_fits_writes_only_the_rest(ample, tight, kind, threads):
    sql = PAIRS.format(kind)
    tight.configure({"join_algorithm": "radix_hash", "threads": threads, "memory_limit": "1GB"})
    wanted = tight.profile(sql)["peak_bytes"]
    tight.configure({"memory_limit": wanted * 9 // 10})
    assert tight.run(sql).rows == ample.run(sql).rows
    assert 0 < tight.profile(sql)["spilled_bytes"] < wanted / 2


def test_a_radix_join_whose_keys_share_a_cluster_goes_on_in_hash_partitions(ample, tight):
    keys = "SELECT (CASE WHEN i = 1 THEN 2000000000 ELSE i END)::int AS k, i FROM generate_series(1, 500000) g(i)"
    tight.configure({"join_algorithm": "radix_hash"})
    assert spilling_operators(ample, tight, f"SELECT sum(a.i * 2 + b.i) FROM ({keys}) a JOIN ({keys}) b USING (k)")


@pytest.mark.parametrize("private_input", ["smaller", "larger"])
def test_one_input_fits_and_the_other_does_not(ample, tight, private_input):
    tight.configure({"join_algorithm": "p_mpsm", "mpsm_private_input": private_input})
    sql = "SELECT count(*), sum(hash(concat(name, t))) FROM names FULL JOIN s ON names.i = s.k"
    assert spilling_operators(ample, tight, sql)


@pytest.mark.parametrize("strategy", ["sequential", "merge_runs", "concat_runs", "team", "pipelined"])
def test_chained_joins_spill(ample, tight, strategy):
    tight.configure({"join_algorithm": "p_mpsm", "multiway_join": strategy})
    sql = "SELECT count(*), sum(hash(a.t || b.t || c.t)) FROM r a JOIN s b USING (k) JOIN r c USING (k)"
    assert strategy in [join["multiway"] for join in spilling_operators(ample, tight, sql)]


@pytest.mark.parametrize(
    ("operator", "sql"),
    [
        ("join", PAIRS.format("")),
        ("join", PAIRS.format("LEFT")),
        ("join", "SELECT count(*) FROM r WHERE NOT EXISTS (SELECT 1 FROM s WHERE s.k = r.k AND s.t > 's' || r.t)"),
        ("join", "SELECT count(*) FROM (SELECT t FROM r INTERSECT ALL SELECT 'r' || substr(t, 2) FROM r) x"),
        # One key holds a third of the build side.
        ("join", "SELECT count(*), max(r.t) FROM r JOIN s ON greatest(r.i, 25000) = s.i"),
        (
            "join",
            "SELECT count(*), sum(hash(a.t || b.t || c.t || d.t || e.t)) "
            "FROM r a JOIN s b USING (i) JOIN r c USING (i) JOIN s d USING (i) JOIN r e USING (i)",
        ),
        # Stored text is not copied, so the groups point to it after the join's pages are gone.
        (
            "join",
            "SELECT sum(hash(name || m)) FROM (SELECT name, max(r.t) AS m "
            "FROM s JOIN names ON s.i % 1000 = names.i JOIN r ON r.i = s.i GROUP BY name) x",
        ),
        ("aggregate", "SELECT count(DISTINCT t) FROM s"),
        (
            "aggregate",
            "SELECT count(*), sum(hash(concat(k, n, low, high, best))) FROM "
            "(SELECT k, count(*) AS n, min(t) AS low, max(t) AS high, arg_max(t, i) AS best FROM r GROUP BY k) x",
        ),
        (
            "aggregate",
            "SELECT sum(hash(concat(m, all_t, usual))) FROM (SELECT median(i) AS m, mode(k % 5) AS usual, "
            "string_agg(t, ',' ORDER BY i) AS all_t FROM r GROUP BY i % 300) x",
        ),
        ("sort", "SELECT i, t FROM s ORDER BY t DESC OFFSET 79990"),
        ("sort", "SELECT i, t FROM s ORDER BY k, t LIMIT 3 OFFSET 60000"),
        (
            "window",
            "SELECT sum(hash(t || n)) FROM (SELECT t, rank() OVER (PARTITION BY k % 9 ORDER BY t) AS n FROM s) x",
        ),
        ("shared_scan", "WITH w AS (SELECT t FROM s) SELECT (SELECT min(t) FROM w), (SELECT max(t) FROM w)"),
        (
            "recursion",
            "WITH RECURSIVE c(n, t) AS (SELECT 1, t FROM r UNION SELECT 2, left(t, 64) FROM c) "
            "SELECT count(*), sum(hash(t)) FROM c",
        ),
    ],
)
def test_underestimated_work_spills(ample, tight, operator, sql):
    assert operator in [node["operator"] for node in spilling_operators(ample, tight, sql)]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize(
    "rows",
    [
        "SELECT k, sum(i) FROM n GROUP BY k",
        "SELECT k, min(name), count(*) FROM n JOIN names ON names.i = n.i % 1000 GROUP BY k, name",
        "SELECT t, median(i), string_agg(k::text, '' ORDER BY i) FROM n GROUP BY t",
        "SELECT row_number() OVER (), * FROM (SELECT k, t FROM n ORDER BY k DESC, i)",
        "SELECT i, rank() OVER (PARTITION BY k % 50000 ORDER BY t, i) FROM n",
    ],
)
def test_work_that_nearly_fits_writes_only_its_excess(tight, threads, rows):
    numbers = "SELECT i, i * 2654435761 % 700001 AS k, 'a text that is long ' || k AS t FROM range(900000) g(i)"
    sql = f"WITH n AS ({numbers}) SELECT count(*), sum(hash(x::text)) FROM ({rows}) x"
    tight.configure({"threads": threads, "memory_limit": "2GB"})
    expected, wanted = tight.run(sql).rows, tight.profile(sql)["peak_bytes"]
    tight.configure({"memory_limit": wanted // 4})
    assert tight.run(sql).rows == expected
    all_of_it = tight.profile(sql)["spilled_bytes"]
    tight.configure({"memory_limit": wanted * 9 // 10})
    assert tight.run(sql).rows == expected
    # What several workers want depends on their timing.
    assert threads > 1 or tight.profile(sql)["spilled_bytes"] < all_of_it * 2 // 3


@pytest.mark.parametrize(
    ("key", "reason"), [("length(i::text)", "the groups proved to be few"), ("i * 7919 % 1200007", "outgrew memory")]
)
def test_clustering_gives_way_to_hashing(ample, tight, key, reason):
    rows = "(SELECT i, i * i AS v FROM generate_series(1::bigint, 1500000) g(i)) numbers"
    sql = f"SELECT count(*), sum(hash(concat(k, n))) FROM (SELECT {key} AS k, sum(v) AS n FROM {rows} GROUP BY 1) x"
    tight.configure({"debug_morsel_rows": 2048})
    assert tight.run(sql).rows == ample.run(sql).rows
    assert any(reason in node.get("method", "") for node in operators(tight.profile(sql)))


@pytest.mark.parametrize(
    ("sql", "expected"),
    [
        ("SELECT count(*) FROM generate_series(1, 3000) i WHERE repeat('x', 20000) || i LIKE '%7'", "300"),
        ("SELECT length(max(repeat('x', 2000) || 10000 + i)) FROM generate_series(1, 9000) i", "2005"),
        (
            "SELECT sum(right(t, 4)::int) FROM (SELECT lpad(i::text, 20000, '0') AS t FROM generate_series(1, 3000) i "
            "ORDER BY i DESC LIMIT 2) x",
            "5999",
        ),
        (
            "SELECT max(length(t)) FROM (SELECT repeat(name, 900) AS t FROM names, generate_series(1, 3) LIMIT 2900) x",
            "22500",
        ),
    ],
)
def test_long_texts_pass_a_few_at_a_time(tight, sql, expected):
    tight.configure({"threads": 1, "memory_limit": "16MB"})
    assert tight.run(sql).rows == [(expected,)]
    assert tight.profile(sql).get("spilled_bytes", 0) == 0


def test_rows_keep_their_place_when_a_batch_is_passed_on_in_parts(tight):
    rows = tight.run("SELECT i, repeat('x', 3000) || i FROM generate_series(1, 2500) i").rows
    assert rows == [(str(i), "x" * 3000 + str(i)) for i in range(1, 2501)]


@pytest.mark.parametrize(
    "text",
    [
        "repeat('x', 7000000)",
        "repeat('x', 7000000 * i)",
        "replace(repeat('x', 20000 * i), 'x', repeat('y', 25000))",
        "regexp_replace(repeat('x', 20000 * i), 'x', repeat('y', 25000), 'g')",
        "rpad('x', 7000000 * i, 'ab')",
        "repeat('x', 4000000 * i) || repeat('y', 4000000)",
    ],
)
def test_only_a_value_beyond_the_limit_is_refused(tight, text):
    with pytest.raises(SqlError, match="53200.*memory_limit"):
        tight.run(f"SELECT length({text}) FROM generate_series(1, 1) i")
    assert tight.run("SELECT length(repeat('x', 5900000 * i)) FROM generate_series(1, 1) i").rows == [("5900000",)]


def test_a_query_leaves_room_for_the_table_that_it_fills(tight):
    tight.configure({"memory_limit": "11MB", "threads": 1})
    tight.run("CREATE TABLE sorted AS SELECT t FROM s ORDER BY k")
    assert tight.run("SELECT count(*), max(length(t)) FROM sorted").rows == [("80000", "65")]


def run_tight(sql, stdin=""):
    script = "; ".join([*SETUP[:2], sql])
    command = [BINARY, "--memory-limit", str(LIMIT), "--threads", "2", "-c", script]
    return subprocess.run(command, input=stdin, capture_output=True, text=True, timeout=120, check=True).stdout


def test_a_pipe_is_read_once():
    keys = "".join(f"{i}\n" for i in range(100_000))
    sql = "SELECT count(*), max(length(t)) FROM read_csv('/dev/fd/0', columns => 'n bigint') JOIN s ON n = i"
    assert run_tight(sql, "n\n" + keys).splitlines()[-1] == "80000,65"


def test_a_pipe_is_written_once():
    sql = "COPY (SELECT i FROM r UNION ALL (SELECT i FROM s ORDER BY t)) TO '/dev/stdout' (FORMAT csv, HEADER false)"
    assert len(run_tight(sql).split()) == 150_000


def test_a_wide_result_is_handed_over_in_parts():
    sql = "CREATE TABLE t AS SELECT repeat('x', 200000) AS body; SELECT body FROM t, generate_series(1, 2000)"
    with subprocess.Popen([BINARY, "--memory-limit", "16MB", "-c", sql], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    assert usage.ru_maxrss * 1024 < 200_000 * 2000


@pytest.mark.parametrize(
    "value",
    [
        "regexp_count(repeat('a', 2000000 * i), 'a*b|a')",
        "repeat('a', 2000000 * i) LIKE '%' || repeat('_', 900000) || 'b%'",
        "ltrim(repeat('a', 9000000 * i), repeat('b', 9000000) || 'a')",
        "translate(repeat('a', 9000000 * i), repeat('b', 9000000), 'c')",
        "regexp_count(repeat('a', 2000000), 'a*b|a')",
        "(SELECT count(m) FROM (SELECT mode(n) OVER (ORDER BY n) AS m FROM generate_series(1, 900000) n) x)",
    ],
)
def test_a_timeout_stops_a_function_that_would_run_for_minutes(value):
    with Session(timeout_seconds=30) as session:
        session.configure({"statement_timeout": "150ms"})
        with pytest.raises(SqlError, match="57014"):
            session.run(f"SELECT {value} FROM generate_series(1, 1) i")
