"""What makes each named join algorithm that of its paper, told from the counters of EXPLAIN ANALYZE."""

import pytest

from tools.session import Session

WORKERS = 4
ROWS = {"r": 20_000, "s": 80_000, "t": 160_000}
TWO = "SELECT max(r.p + s.p) FROM r, s WHERE r.k = s.k"
THREE = "SELECT max(r.p + s.p + t.p) FROM r, s, t WHERE r.k = s.k AND s.k = t.k"
# An outer join stays below, and its result is then smaller or larger than the third input.
CHAINED = "SELECT max(concat(r.p, {0}.p, {1}.p)) FROM {0} LEFT JOIN r ON r.k = {0}.k LEFT JOIN {1} ON {0}.k = {1}.k"
# Views, since a small memory limit counts tables too.
LARGE = "SELECT max(a.p + b.p) FROM large a, large b WHERE a.k = b.k"


@pytest.fixture(scope="module")
def tables():
    with Session() as session:
        for name, rows in ROWS.items():
            columns = f"(i * 7919 % {ROWS['r']})::int AS k, i::int AS p"
            session.run(f"CREATE TABLE {name} AS SELECT {columns} FROM generate_series(1::bigint, {rows}) i")
        session.run(
            "CREATE VIEW large AS SELECT i * 7919 % 1000003 AS k, i AS p FROM generate_series(1::bigint, 400000) i"
        )
        session.run("CREATE TABLE hot AS SELECT CASE WHEN p % 10 = 0 THEN k ELSE 7 END AS k, p FROM t")
        yield session


@pytest.fixture
def db(tables):
    tables.run("RESET ALL")
    tables.configure({"threads": WORKERS, "debug_morsel_rows": 1000})
    return tables


def joins_below(node):
    """The topmost comes first."""
    own = [node] if node["operator"] == "join" else []
    return own + [join for child in node.get("children", []) for join in joins_below(child)]


def joins_of(db, query, algorithm, **settings):
    db.configure({"join_algorithm": algorithm, **settings})
    return joins_below(db.profile(query)["plan"])


def tuples(join, phase):
    """For each worker."""
    return next((one["worker_tuples"] for one in join["phases"] if one["name"] == phase), [])


def test_each_worker_of_b_mpsm_merges_its_own_run_with_the_whole_public_input(db):
    # Clusters in which a worker has no private row are skipped, so it needs many rows.
    [join] = joins_of(db, TWO.replace("r.", "t.").replace("r,", "t,"), "b_mpsm", debug_morsel_rows=20_000)
    assert not tuples(join, "partition_private")
    assert tuples(join, "merge") == [ROWS["t"] if own else 0 for own in tuples(join, "sort_private")]


def test_p_mpsm_partitions_only_the_private_input_and_passes_it_once_for_each_public_run(db):
    [join] = joins_of(db, TWO, "p_mpsm")
    assert sum(tuples(join, "partition_private")) == ROWS["r"]
    assert sum(tuples(join, "merge")) == ROWS["s"] and max(tuples(join, "merge")) < 1.2 * ROWS["s"] / WORKERS
    assert join["private_passes"] == join["public_runs"] == sum(own > 0 for own in tuples(join, "sort_public"))
    assert type(join["public_runs"]) is int


@pytest.mark.parametrize("private_input", ["smaller", "larger"])
@pytest.mark.parametrize("table", ["s", "hot"])
def test_parallel_merge_passes_the_private_input_once_and_gives_sorted_rows(db, table, private_input):
    query = f"SELECT k FROM r JOIN {table} USING (k)"
    [join] = joins_of(db, query, "parallel_merge", mpsm_private_input=private_input)
    assert join["private_passes"] == 1
    keys = [int(key) for (key,) in db.run(query).rows]
    assert len(keys) == join["rows"] >= ROWS["s"] and keys == sorted(keys)


def test_an_mpsm_team_leaves_its_largest_input_as_public_runs(db):
    team = joins_of(db, THREE, "p_mpsm", multiway_join="team")[0]
    assert sum(tuples(team, "sort_public")) == sum(tuples(team, "merge")) == ROWS["t"]
    assert sum(tuples(team, "partition_private")) == ROWS["r"] + ROWS["s"]


def test_a_hash_team_partitions_every_input(db):
    team = joins_of(db, THREE, "radix_hash", multiway_join="team")[0]
    assert sum(tuples(team, "partition")) == sum(ROWS.values())


@pytest.mark.parametrize("algorithm", ["b_mpsm", "p_mpsm", "parallel_merge"])
def test_a_pipelined_result_meets_the_runs_of_the_third_input_as_it_comes(db, algorithm):
    upper, lower = joins_of(db, CHAINED.format("s", "t"), algorithm, multiway_join="pipelined")
    assert sum(tuples(upper, "sort_public")) == ROWS["t"]
    assert sum(tuples(upper, "merge")) == lower["rows"] and upper["rows_out_of_order"] == 0
    assert not tuples(upper, "partition_private") and not tuples(upper, "sort_private")


@pytest.mark.parametrize("algorithm", ["b_mpsm", "p_mpsm"])
@pytest.mark.parametrize("strategy", ["merge_runs", "concat_runs"])
@pytest.mark.parametrize("inputs", ["st", "ts"])
def test_runs_reach_the_next_join_in_order(db, algorithm, strategy, inputs):
    upper, _ = joins_of(db, CHAINED.format(*inputs), algorithm, multiway_join=strategy)
    assert upper["multiway"] == strategy and upper["rows_out_of_order"] == 0


def test_runs_of_another_key_are_sorted_again(db):
    query = "SELECT max(concat(r.p, t.p)) FROM s LEFT JOIN r ON r.k = s.k LEFT JOIN t ON s.p = t.p"
    upper, lower = joins_of(db, query, "p_mpsm", multiway_join="merge_runs")
    assert upper["rows_out_of_order"] > lower["rows"] / 2


def test_each_concatenated_run_holds_the_matches_of_one_public_run_below(db):
    upper, lower = joins_of(db, CHAINED.format("t", "s"), "p_mpsm", multiway_join="concat_runs")
    runs_below = [rows for rows in tuples(lower, "sort_public") if rows > 0]
    assert runs_below and tuples(upper, "sort_public")[: len(runs_below)] == runs_below


def test_d_mpsm_reads_each_page_once_after_prefetching_it_and_holds_few(db):
    [join] = joins_of(db, LARGE, "d_mpsm", memory_limit="8MB")
    assert join["public_runs"] > WORKERS and join["pages_read"] == join["pages_written"]
    assert join["pages_prefetched"] > 0.8 * join["pages_read"]
    assert join["most_pages_held"] < join["pages_written"] / 4


@pytest.mark.parametrize("algorithm", ["d_mpsm", "progressive"])
def test_runs_that_are_too_many_for_one_merge_are_merged_in_levels(db, algorithm):
    db.configure({"join_algorithm": "hash"})
    expected = db.run(LARGE).rows
    [join] = joins_of(db, LARGE, algorithm, memory_limit="5MB", threads=16, progressive_variant="early_doubling")
    assert sum(tuples(join, "write_pages")) > 400_000 and db.run(LARGE).rows == expected


def test_each_worker_of_d_mpsm_joins_the_private_rows_that_it_read_however_many_its_runs(db):
    [join] = joins_of(db, LARGE, "d_mpsm", memory_limit="5MB", threads=16)
    [series] = join["children"][["left", "right"].index(join["build_side"])]["children"]
    assert list(map(bool, tuples(join, "merge"))) == list(map(bool, tuples(series, "series")))


@pytest.mark.parametrize("variant", ["doubling", "early_doubling"])
def test_each_page_of_the_progressive_merge_tree_is_read_by_one_node(db, variant):
    [join] = joins_of(db, LARGE, "progressive", memory_limit="8MB", progressive_variant=variant)
    assert join["rounds"] > 4 and sum(tuples(join, "write_pages")) > 0
    assert join["pages_read"] == join["pages_written"] > 0


def test_a_progressive_tree_of_one_level_writes_only_its_leaves(db):
    [join] = joins_of(db, TWO, "progressive", progressive_variant="single_level")
    assert join["rounds"] == 8 and not tuples(join, "write_pages")


@pytest.mark.parametrize("algorithm", ["p_mpsm", "parallel_merge"])
def test_cost_balanced_splitters_divide_a_hot_key(db, algorithm):
    imbalance = {}
    for policy in ("cost_balanced", "equi_height"):
        [join] = joins_of(db, "SELECT max(r.p + hot.p) FROM r JOIN hot USING (k)", algorithm, mpsm_splitters=policy)
        imbalance[policy] = max(join["worker_cost"]) / sum(join["worker_cost"]) * WORKERS
    assert imbalance["cost_balanced"] < 1.1 and imbalance["equi_height"] > 1.5


def test_a_pipelined_result_on_another_key_is_gathered_even_if_its_batches_ascend(db):
    query = "SELECT max(concat(b.p, t.p)) FROM c a LEFT JOIN c b ON a.k = b.k LEFT JOIN t ON t.k = a.p"
    db.run("CREATE OR REPLACE TABLE c AS SELECT i::int AS k, (i * 9)::int AS p FROM generate_series(1, 2000) i")
    upper, lower = joins_of(db, query, "parallel_merge", multiway_join="pipelined")
    assert upper["rows_out_of_order"] == lower["rows"] == 2000


@pytest.mark.parametrize("key", ["k", "CASE WHEN p = 1 THEN 2000000000 WHEN p % 100000 = 0 THEN 7 ELSE k END"])
@pytest.mark.parametrize("threads", [2, 32])
def test_disk_radix_merge_splits_large_clusters_instead_of_reading_them_often(db, key, threads):
    query = f"WITH v AS NOT MATERIALIZED (SELECT ({key})::int AS k, p FROM large) " + LARGE.replace("large", "v")
    db.configure({"join_algorithm": "hash"})
    expected = db.run(query).rows
    [join] = joins_of(db, query, "disk_radix_merge", memory_limit="5MB", threads=threads)
    assert 0 < sum(tuples(join, "merge")) < 4 * 400_000 and db.run(query).rows == expected


@pytest.mark.parametrize("algorithm", ["d_mpsm", "progressive", "disk_radix_merge"])
def test_the_text_of_rows_without_a_key_is_not_kept(db, algorithm):
    rows = "SELECT CASE WHEN i < 0 THEN i END AS k, repeat('x', 200) || i AS s FROM generate_series(1, 200000) i"
    query = f"SELECT max(concat(s, p)) FROM ({rows}) n LEFT JOIN r USING (k)"
    db.configure({"join_algorithm": algorithm, "memory_limit": "24MB", "threads": 2})
    assert db.profile(query)["spilled_bytes"] < 1_000_000


def test_the_progressive_plane_sweep_sorts_each_row_once_and_merges_its_runs(db):
    query = "SELECT count(*) FROM r JOIN s ON abs(r.k - s.k) < 500 AND abs(r.p - s.p) < 9"
    expected = db.run(query).rows
    [join] = joins_of(db, query, "progressive")
    assert sum(tuples(join, "sort")) == ROWS["r"] + ROWS["s"] and tuples(join, "merge_runs")
    assert sum(tuples(join, "sweep")) > ROWS["r"] + ROWS["s"]
    for morsel_rows in (1000, 65536):
        db.configure({"debug_morsel_rows": morsel_rows})
        assert db.run(query).rows == expected
