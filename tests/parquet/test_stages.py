"""Plans that are cut into stages, as for a cluster, and run in one process beside the uncut ones."""

import pytest

from bench.workloads import workloads, write_files
from tools.answers import difference
from tools.session import Session, SqlError

# A third of the facts have the key 7, and a tenth have none. The dimension repeats that key too.
TABLES = {
    "facts": """SELECT i, CASE WHEN i % 3 = 0 THEN 7 WHEN i % 10 <> 1 THEN i * 31 % 5000 END AS k, i % 4 AS part,
                'a text that is not inline ' || i % 97 AS word, (i % 1000 / 8.0)::numeric(30, 3) AS amount
                FROM generate_series(1, 20000) g(i)""",
    "dimension": """SELECT j, CASE WHEN j % 500 = 0 THEN 7 WHEN j % 50 <> 1 THEN j END AS k, j % 4 AS part,
                    'name ' || j AS name FROM generate_series(1000, 9000) g(j)""",
}
SUMS = "count(*), count(i), count(j), sum(i::numeric * j), sum(amount), min(word), max(name)"
QUERIES = [
    *(f"SELECT {SUMS} FROM facts f {kind} JOIN dimension d ON f.k = d.k" for kind in ("", "LEFT", "RIGHT", "FULL")),
    *(
        f"SELECT {SUMS} FROM facts f {kind} JOIN (FROM dimension WHERE j < 1020) d ON f.k = d.k"
        for kind in ("", "LEFT", "RIGHT", "FULL")
    ),
    f"SELECT {SUMS} FROM facts f JOIN dimension d ON f.k + 1 IS NOT DISTINCT FROM d.k + 1 AND f.part = d.part",
    f"SELECT {SUMS} FROM facts f JOIN dimension d ON f.k = d.k AND f.k = d.j",
    f"SELECT {SUMS} FROM facts f FULL JOIN (FROM dimension WHERE j < 1005) d ON f.i BETWEEN d.j AND d.j + 1",
    f"SELECT {SUMS} FROM facts f ASOF LEFT JOIN dimension d ON f.part = d.part AND f.i >= d.j",
    "SELECT count(*), sum(i) FROM facts f WHERE EXISTS (FROM dimension d WHERE d.k = f.k AND j > i)",
    "SELECT count(*), sum(j) FROM dimension d WHERE NOT EXISTS (FROM facts f WHERE d.k = f.k)",
    f"SELECT {SUMS} FROM (FROM dimension WHERE j < 1020) d LEFT JOIN facts f ON f.k IS NOT DISTINCT FROM d.k",
    "SELECT j, EXISTS (FROM facts f WHERE d.k = f.k AND i < 3 * j) FROM dimension d WHERE j < 1020",
    "SELECT k IN (SELECT k FROM dimension), count(*) FROM facts GROUP BY 1",
    # Each task's join filter rules out other folders of the lake.
    "SELECT count(*), sum(i) FROM lake JOIN (SELECT DISTINCT part + 1 AS p FROM dimension) d ON part = p",
    "SELECT part, count(*), sum(i) FROM lake WHERE part <> 2 GROUP BY part",
    "SELECT k, count(DISTINCT word), avg(amount), median(i), string_agg(word, '' ORDER BY i) FROM facts GROUP BY k",
    "SELECT part, word, sum(amount), stddev(i) FROM facts GROUP BY ROLLUP (part, word)",
    "SELECT count(*), min(word), sum(i) FROM facts WHERE i < 0",
    "SELECT count(*) FROM dimension WHERE j NOT IN (SELECT i * 2 FROM facts)",
    "SELECT count(*) FROM dimension WHERE j NOT IN (SELECT k FROM facts)",
    "SELECT i, rank() OVER (PARTITION BY word ORDER BY k), sum(i) OVER (ORDER BY i) FROM facts WHERE i % 9 = 0",
    "WITH s AS (SELECT k, sum(i) AS t FROM facts GROUP BY k) FROM s WHERE t > (SELECT avg(t) FROM s)",
    "SELECT k FROM facts EXCEPT SELECT k FROM dimension UNION ALL VALUES (-1)",
    "SELECT label, count(*) FROM facts JOIN labels USING (part) GROUP BY label",
    """SELECT DISTINCT [i % 5, NULL], {w: word}, map {'p': part}, (part || ' mons 3 days')::interval, part / 3::real,
       DATE '2024-02-28' + part::int, part = 1, word::bytea, to_json(part), md5(word)::uuid FROM facts""",
]
ORDERED_QUERIES = [
    "SELECT i, word FROM facts WHERE part = 1",
    "SELECT i FROM facts LIMIT 5 OFFSET 9998",
    "SELECT i, k, amount + 1 FROM facts ORDER BY k DESC NULLS LAST, i LIMIT 20 OFFSET 3",
    "SELECT word, count(*) FROM facts GROUP BY word ORDER BY word",
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stages")
    with Session() as session:
        for name, query in TABLES.items():
            session.run(f"COPY ({query}) TO '{folder}/{name}.parquet' (ROW_GROUP_SIZE 1500)")
        session.run(f"COPY ({TABLES['facts']}) TO '{folder}/lake' (FORMAT parquet, PARTITION_BY (part))")
        session.run(f"COPY (SELECT p AS part, 'p' || p AS label FROM range(3) r(p)) TO '{folder}/labels.csv'")
    return folder


@pytest.fixture
def session(session, folder):
    for path in folder.iterdir():
        session.run(f"CREATE VIEW {path.stem} AS FROM '{path}'")
    session.configure({"debug_cluster_tasks": 4, "debug_verify": "on", "threads": 2})
    return session


def sendings(session, query):
    return "; ".join(stage["sends"] for stage in session.profile(query)["stages"])


@pytest.mark.parametrize("query", QUERIES + ORDERED_QUERIES, ids=range(len(QUERIES + ORDERED_QUERIES)))
def test_stages_give_the_same_rows(session, query):
    session.configure({"debug_cluster_tasks": 0})
    expected = session.run(query)
    for tasks, morsel_rows in [(2, 65536), (7, 100)]:
        session.configure({"debug_cluster_tasks": tasks, "debug_morsel_rows": morsel_rows})
        assert len(session.profile(query)["stages"][0]["tasks"]) in (1, tasks)
        actual = session.run(query)
        assert (actual.names, actual.types) == (expected.names, expected.types)
        assert difference(actual.rows, expected.rows, actual.types, ordered=query in ORDERED_QUERIES) is None


def test_a_small_input_is_broadcast_and_large_ones_are_split(session):
    join = "SELECT count(*) FROM facts f JOIN dimension d ON f.k = d.k"
    assert sendings(session, join).count("cost-balanced ranges of k") == 2
    assert "broadcast" in (small := sendings(session, join + " WHERE j < 1100")) and "ranges" not in small


def test_a_small_input_that_cannot_be_copied_thins_out_the_large_one(session):
    query = "SELECT count(i) FROM (FROM dimension WHERE j BETWEEN 1100 AND 1120) d LEFT JOIN facts f ON f.k = d.k"
    _, facts, *_ = session.profile(query)["stages"]
    assert session.run(query).rows == [(str(sum(task["rows"] for task in facts["tasks"])),)]


@pytest.mark.parametrize(
    ("query", "most_rows"),
    [("SELECT word, avg(amount) FROM facts GROUP BY word", 97), ("FROM facts ORDER BY word, i LIMIT 6", 6)],
)
def test_tasks_send_only_their_groups_or_their_first_rows(session, query, most_rows):
    first, last = session.profile(query)["stages"]
    assert [task["rows"] for task in first["tasks"]] == [most_rows] * 4
    assert last["tasks"][0]["bytes_in"] == sum(task["bytes_out"] for task in first["tasks"]) > 0


def test_not_in_broadcasts_one_row_of_each_task_to_learn_whether_there_is_any(session):
    stages = session.profile("SELECT count(*) FROM dimension WHERE k NOT IN (SELECT k FROM facts)")["stages"]
    sent = [task["rows"] for stage in stages if stage["sends"].endswith("(broadcast)") for task in stage["tasks"]]
    assert sent and max(sent) == 1


def test_limit_0_computes_nothing(session):
    assert session.run("SELECT sum(1 / (i - 5)) FROM facts LIMIT 0").rows == []


def test_a_large_input_is_not_sent_whole(session):
    session.configure({"memory_limit": "20MB", "debug_verify": "off"})
    plan = session.run("EXPLAIN SELECT count(*) FROM range(20000000) r(i) JOIN facts USING (i)")
    assert "its largest input can be read only there" in str(plan.rows)


def test_ranges_are_balanced_under_skew(session, tmp_path):
    paths = write_files(tmp_path, workloads(100_000, 400_000)["zipf"], threads=1)
    session.configure({"debug_cluster_tasks": 32, "debug_verify": "off"})
    query = f"SELECT max(r.p + s.p) FROM '{paths['r']}' r JOIN '{paths['s']}' s USING (k)"
    costs = [task["rows_in"] for task in session.profile(query)["stages"][-2]["tasks"]]
    # The hottest key alone has more than twice a range's share.
    assert len(costs) == 32 and sum(costs) < 1.01 * 500_000 and max(costs) <= 1.25 * sum(costs) / 32


@pytest.mark.parametrize(
    ("query", "reason"),
    [
        ("SELECT count(*) FROM facts WHERE random() < 2", "one task in the driver, since it calls a function"),
        ("FROM labels", "one task in the driver, since it reads no Parquet file"),
        ("WITH RECURSIVE r(n) AS (SELECT i FROM facts UNION SELECT n FROM r) FROM r", "since it is recursive"),
        ("SELECT rank() OVER (ORDER BY k) FROM facts", "one task, since the window has no PARTITION BY"),
    ],
)
def test_explain_says_what_runs_in_one_task(session, query, reason):
    assert reason in str(session.run(f"EXPLAIN {query}").rows)


def test_only_analyze_runs_the_tasks_and_their_errors_keep_their_code(session):
    query = "SELECT sum(1 / (i - 15000)) FROM facts"
    session.run(f"EXPLAIN {query}")
    with pytest.raises(SqlError, match="22012: division by zero"):
        session.run(query)


def test_tasks_spill(session, tmp_path):
    session.run(f"COPY (SELECT i * 7919 % 1000003 AS k FROM range(1000000) r(i)) TO '{tmp_path}/keys.parquet'")
    session.configure({"debug_cluster_tasks": 2, "debug_verify": "off", "memory_limit": "16MB"})
    query = f"SELECT count(*) FROM (SELECT k, sum(k), avg(k + 1), max(k) FROM '{tmp_path}/keys.parquet' GROUP BY k) "
    query += "WHERE sum + avg + max >= 0"
    assert any(task["spilled_bytes"] for stage in session.profile(query)["stages"] for task in stage["tasks"])
    assert session.run(query).rows == [("1000000",)]


def test_tasks_write_partitions_all_or_nothing(session, tmp_path):
    def copy(query, option=""):
        session.run(f"COPY ({query}) TO '{tmp_path}/out' (FORMAT parquet, PARTITION_BY (part) {option})")
        return session.run(f"SELECT count(*), sum(i) FROM '{tmp_path}/out'").rows

    assert copy("FROM facts") == [("20000", "200010000")]
    assert len(list(tmp_path.glob("out/part=1/*.parquet"))) == 4
    with pytest.raises(SqlError, match="already exists"):
        copy("FROM facts")
    with pytest.raises(SqlError, match="22012"):
        copy("SELECT part, i / (i - 19999) AS i FROM facts", ", OVERWRITE")
    assert copy("FROM facts WHERE i = 1", ", APPEND") == [("20001", "200010001")]
    assert copy("FROM facts WHERE i <= 3", ", OVERWRITE") == [("3", "6")]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
