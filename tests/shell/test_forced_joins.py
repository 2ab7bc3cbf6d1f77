"""A forced algorithm or strategy runs, or a notice says why not."""

import pytest

from tests.shell.running import tenon

TABLES = "".join(
    f"CREATE TABLE {name} AS SELECT i::{kind} AS k, i % 7 AS {name} FROM generate_series(1, {rows}) g(i);"
    for name, kind, rows in [("a", "integer", 50), ("b", "bigint", 60), ("c", "integer", 70), ("d", "bigint", 9000)]
)


@pytest.mark.parametrize("tables", ["abc", "acd", "bac", "bad", "dac"])
def test_team_on_keys_of_two_widths(tables):
    query = "SELECT count(*), sum(k) FROM {} JOIN {} USING (k) JOIN {} USING (k)".format(*tables)
    done = tenon("-c", f"{TABLES} SET multiway_join = team; EXPLAIN {query}; {query}")
    assert (done.stdout.count("team"), done.stderr) == (2, "")
    assert done.stdout.endswith("50,1275\n")


@pytest.mark.parametrize(
    ("setting", "source", "reason"),
    [
        ("join_algorithm = p_mpsm", "a JOIN c ON a.k < c.k", "needs an equality"),
        ("join_algorithm = hash", "a JOIN c ON a.k <> c.k", "no equality"),
        ("multiway_join = team", "a JOIN c USING (k) LEFT JOIN b USING (k)", "inner joins"),
        ("multiway_join = team", "a FULL JOIN c USING (k) JOIN b USING (k)", "between the joins"),
        ("multiway_join = merge_runs", "a JOIN b USING (k) JOIN d USING (k)", "only MPSM"),
    ],
)
def test_notice(setting, source, reason):
    done = tenon("-c", f"{TABLES} SET {setting}; SELECT count(*) FROM {source}")
    assert done.returncode == 0
    assert setting.replace("=", "is") in done.stderr
    assert reason in done.stderr
