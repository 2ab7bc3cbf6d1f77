"""The IR of joins: which functions it holds, what they call, and that LLVM's assembler takes it."""

import re
import subprocess

import pytest

from tools.session import Session

TWO = "SELECT max(r.p + s.p) FROM r, s WHERE r.k = s.k"
THREE = "SELECT max(r.p + s.p + t.p) FROM r, s, t WHERE r.k = s.k AND s.k = t.k"
SORTING = ["mpsm.sort_public", "mpsm.partition_private", "mpsm.sort_private"]
PHASES = {
    "p_mpsm": [*SORTING, "mpsm.merge"],
    "parallel_merge": [*SORTING, "parallel_merge.merge"],
    "b_mpsm": ["b_mpsm.sort_public", "b_mpsm.sort_private", "b_mpsm.merge"],
    "radix_hash": ["radix_hash.partition_build", "radix_hash.partition_probe", "radix_hash.build_and_probe"],
    "d_mpsm": ["d_mpsm.run"],
    "disk_radix_merge": ["disk_radix_merge.run"],
    "streaming_merge": ["streaming_merge.run"],
    "progressive": ["progressive.run"],
    "hash": ["hash.build", "hash.probe"],
    "nested_loop": ["nested_loop.collect", "nested_loop.pair"],
}


@pytest.fixture
def db():
    with Session() as session:
        for name, rows in (("r", 100), ("s", 400), ("t", 900)):
            columns = "i::bigint * 7 % 100 AS k, i::bigint AS p"
            session.run(f"CREATE TABLE {name} AS SELECT {columns} FROM generate_series(1, {rows}) i")
        yield session


def ir_of(db, query, options="IR"):
    text = "\n".join(row[0] for row in db.run(f"EXPLAIN ({options}) {query}").rows)
    subprocess.run(["llvm-as-19", "-o", "/dev/null"], input=text.encode(), check=True)
    return text


def functions_in(text):
    """For each function's name, the comment above it and its body."""
    found = re.findall(r"((?:^;[^\n]*\n)*)^define void @([\w.]+)\([^\n]*\n(.*?)^}", text, re.MULTILINE | re.DOTALL)
    return {name: (comment, body) for comment, name, body in found}


def joins_in(text):
    """For each join's function, the phases that it calls."""
    return {
        name: re.findall(r"call void @tenon\.([\w.]+)", body)
        for name, (_, body) in functions_in(text).items()
        if name.startswith("join")
    }


@pytest.mark.parametrize("options", ["IR", "IR, OPTIMIZED"])
@pytest.mark.parametrize("algorithm", PHASES)
def test_each_algorithm_calls_its_phases_in_order(db, algorithm, options):
    db.configure({"join_algorithm": algorithm})
    text = ir_of(db, TWO, options)
    assert joins_in(text) == {f"join1.{algorithm}": PHASES[algorithm]}
    functions = functions_in(text)
    handed_over = set(re.findall(r" @(step[\w.]+)", functions[f"join1.{algorithm}"][1]))
    assert handed_over == {name for name in functions if name.startswith("step")}
    for comment, _ in functions.values():
        assert f"; inner join by {algorithm}: " in comment and "; called " in comment


def test_rows_go_from_narrow_columns_into_records_and_from_matches_into_the_aggregate(db):
    db.configure({"join_algorithm": "p_mpsm"})
    functions = functions_in(ir_of(db, TWO + " AND s.p <> s.k"))
    assert list(functions) == [
        "join1.p_mpsm",
        "step1.scan_s.filter.pack",
        "step2.scan_r.pack",
        "step3.matches.aggregate",
    ]
    comment, body = functions["step1.scan_s.filter.pack"]
    assert "; scan s\n; filter" in comment and "mpsm.sort_public in join1.p_mpsm" in comment
    assert (
        "%k.stored = sext i8 " in body
        and "%p.stored = sext i16 " in body
        and "icmp" in body.split("%record =")[0]
        and "%record" in body
    )
    body = functions["step3.matches.aggregate"][1]
    assert "%r.record" in body and "%record" in body and "call" not in body


@pytest.mark.parametrize("algorithm", ["p_mpsm", "b_mpsm"])
def test_each_multiway_strategy_has_its_own_phases(db, algorithm):
    seen = []
    for strategy in ("sequential", "merge_runs", "concat_runs", "pipelined", "team"):
        db.configure({"join_algorithm": algorithm, "multiway_join": strategy})
        joins = joins_in(ir_of(db, THREE))
        assert len(joins) == (1 if strategy == "team" else 2)
        assert list(joins)[-1].endswith(algorithm if strategy == "sequential" else f"{algorithm}.{strategy}")
        assert list(joins.values()) not in seen
        seen.append(list(joins.values()))


@pytest.mark.parametrize(
    ("algorithm", "phases"),
    [
        ("p_mpsm", ["sort_public", "partition_private", "partition_private", "sort_private", "merge"]),
        ("hash", ["partition", "partition", "partition", "build_and_probe"]),
    ],
)
def test_a_team_reads_each_input_in_a_phase(db, algorithm, phases):
    db.configure({"join_algorithm": algorithm, "multiway_join": "team"})
    assert joins_in(ir_of(db, THREE)) == {f"join1.{algorithm}.team": [f"team.{phase}" for phase in phases]}


def test_range_and_index_joins_are_told_apart(db):
    band = "SELECT count(*) FROM s, t WHERE s.p BETWEEN t.p - 1 AND t.p + 1"
    assert joins_in(ir_of(db, band)) == {"join1.sorted_range": ["sorted_range.sort", "sorted_range.search"]}
    db.configure({"join_algorithm": "progressive"})
    assert joins_in(ir_of(db, band)) == {"join1.progressive": ["progressive.sweep"]}
    db.configure({"join_algorithm": "auto"})
    db.run("CREATE INDEX ON t USING hash (p)")
    assert joins_in(ir_of(db, "SELECT t.k FROM (VALUES (5::bigint), (7)) v(p) JOIN t USING (p)")) == {
        "join1.index": ["index.look_up"]
    }


def test_an_outer_join_hands_over_its_condition_and_its_null_keys(db):
    db.configure({"join_algorithm": "p_mpsm"})
    text = ir_of(db, "SELECT count(s.p) FROM r LEFT JOIN s ON nullif(r.k, 7) = s.k AND r.p < s.p")
    assert joins_in(text) == {"join1.p_mpsm": ["join.pass_null_keys", "join.use_condition", *PHASES["p_mpsm"]]}


@pytest.mark.parametrize("algorithm", ["p_mpsm", "hash"])
def test_names_and_literals_stay_text(db, algorithm):
    table, column = '"größe\n}\ndefine ""x"""', '"价\r\x1b[2J\u202e\\"'
    db.run(f"CREATE TABLE {table} AS SELECT k, p::text AS {column} FROM r")
    db.configure({"join_algorithm": algorithm})
    query = f"SELECT max({column}) FROM {table} JOIN s USING (k) WHERE {column} <> 'a\ndeclare'"
    for options in ("IR", "IR, OPTIMIZED"):
        text = ir_of(db, query, options)
        assert "größe\\0A}\\0Adefine" in text and "价\\0D\\1B[2J\\E2\\80\\AE\\5C" in text
        assert all(line.isprintable() for line in text.split("\n"))
    assert db.run(query).rows == [("99",)]


def test_shared_code_keeps_each_query_its_own_comments(db):
    db.configure({"join_algorithm": "p_mpsm"})
    for mode in ("auto", "optimized", "fast", "auto"):
        db.configure({"compile_mode": mode})
        assert db.run(TWO).rows == [("500",)]
    for word in ("one", "other"):
        query = f"{TWO} AND r.p::text <> '{word}, and too long to stand in the code'"
        assert db.run(query).rows == [("500",)]
        assert f"'{word}, and" in ir_of(db, query)
