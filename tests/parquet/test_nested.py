"""Particular nested files: those of old writers, damaged ones, and those at the limits."""

import json
import uuid
from random import Random

import duckdb
import polars
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.parquet import by_hand
from tests.parquet.by_hand import LIST, MAP, MAP_KEY_VALUE, OPTIONAL, REPEATED, REQUIRED, group, leaf, page
from tests.parquet.test_files import refusal
from tools.session import SqlError, quote

X, Y = leaf(REQUIRED, "x"), leaf(REQUIRED, "y")
INTEGERS = group(OPTIONAL, "c", group(REPEATED, "list", leaf(OPTIONAL, "element")), annotation=LIST)
ENTRIES = group(REPEATED, "map", leaf(OPTIONAL, "key"), leaf(OPTIONAL, "value"), annotation=MAP_KEY_VALUE)


def as_printed(value):
    """As a session gives it."""
    return json.loads(json.dumps(value), parse_int=str, parse_float=str)


def column_of(session, sql):
    return [row[0] for row in session.run_as_json(sql).rows]


@pytest.mark.parametrize(
    ("repeated", "annotation", "sql_type"),
    [
        (leaf(REPEATED, "element"), LIST, "integer[]"),
        (group(REPEATED, "bag", X), LIST, "integer[]"),
        (group(REPEATED, "array", X), LIST, "struct(x integer)[]"),
        (group(REPEATED, "c_tuple", X), LIST, "struct(x integer)[]"),
        (group(REPEATED, "element", X, Y), LIST, "struct(x integer, y integer)[]"),
        (group(REPEATED, "array", leaf(REPEATED, "array"), annotation=LIST), LIST, "integer[][]"),
        (group(REPEATED, "key_value", X), MAP, "integer[]"),
        (leaf(REPEATED, "x"), None, "struct(x integer[])"),
        (group(REPEATED, "g", X), None, "struct(g struct(x integer)[])"),
    ],
)
def test_the_lists_of_old_writers(session, tmp_path, repeated, annotation, sql_type):
    path = tmp_path / "a.parquet"
    levels = ("0210", "3331") if sql_type.endswith("[][]") else ("0110", "2221")
    leaves = [[page(*levels, [5, 6, 7])] for element in repeated if 1 in element]
    by_hand.write(path, group(OPTIONAL, "c", repeated, annotation=annotation), 2, *leaves)
    result = session.run_as_json(f"FROM {quote(path)}")
    assert result.types == [sql_type]
    assert [row[0] for row in result.rows] == as_printed(pq.read_table(path)["c"].to_pylist())


def test_an_old_map_must_have_its_keys(session, tmp_path):
    column, values = group(OPTIONAL, "c", ENTRIES, annotation=MAP_KEY_VALUE), [page("01", "32", [7])]
    by_hand.write(tmp_path / "a.parquet", column, 1, [page("01", "33", [1, 2])], values)
    assert column_of(session, f"FROM {quote(tmp_path / 'a.parquet')}") == [{"1": "7", "2": None}]
    by_hand.write(tmp_path / "b.parquet", column, 1, [page("01", "32", [1])], values)
    assert "a map has a key that is NULL" in refusal(session, f"FROM {quote(tmp_path / 'b.parquet')}").message


@pytest.mark.parametrize(
    ("key_type", "key_of"),
    [
        (pa.int32(), int),
        (pa.string(), lambda n: "key " * (n % 7) + str(n)),
        (pa.float64(), lambda n: n or float("nan")),
        (pa.list_(pa.int8()), lambda n: list(divmod(n, 100))),
    ],
)
def test_the_last_entry_of_a_repeated_key_counts(session, tmp_path, key_type, key_of):
    def write(name, rows):
        maps = [keys and [(key_of(key), value) for key, value in keys] for keys in rows]
        kind = pa.map_(key_type, pa.int32())
        deep = pa.array([{"maps": [one, None]} for one in maps], pa.struct({"maps": pa.list_(kind)}))
        pq.write_table(pa.table({"m": pa.array(maps, kind), "deep": deep}), tmp_path / name)
        return session.run(f"FROM {quote(tmp_path / name)}").rows

    def last_entries(entries):
        return entries and [(key, value) for key, value in entries if dict(entries)[key] == value]

    for repeating in ([(0, 1), (2, 2), (0, None)], [(n % 1499, n) for n in range(1500)]):
        rows = [[(0, 5), (2, 6)], None, [], repeating, [(2, 7)]]
        assert write("repeats.parquet", rows) == write("plain.parquet", map(last_entries, rows))


def test_a_row_spans_pages(session, tmp_path):
    pages = [page("001", "033", [1, 2]), page("11", "23", [3]), page("100", "313", [4, 5])]
    by_hand.write(tmp_path / "a.parquet", INTEGERS, 4, pages)
    assert column_of(session, f"FROM {quote(tmp_path / 'a.parquet')}") == as_printed(
        [None, [1, 2, None, 3, 4], [], [5]]
    )


@pytest.mark.parametrize(
    ("repetitions", "definitions", "cause"),
    [
        ("100", "333", "begins no row"),
        ("002", "333", "repetition level is too high"),
        ("001", "343", "definition level is too high"),
        ("011", "333", "fewer rows"),
        ("000", "333", "more rows"),
        ("010", "133", "contradict"),
        ("010", "303", "contradict"),
        ("00111", "33333", "ends too soon"),
        ([(0, 2), (1, 2**30)], [(2, 2 + 2**30)], "memory_limit"),
    ],
)
def test_damaged_levels_are_named(session, tmp_path, repetitions, definitions, cause):
    session.configure({"memory_limit": "32MB", "threads": 1})
    path = tmp_path / "a.parquet"
    by_hand.write(path, INTEGERS, 2, [page(repetitions, definitions, [1, 2, 3])])
    message = refusal(session, f"FROM {quote(path)}").message
    assert cause in message
    assert f'{path}", column "c' in message


def test_leaves_that_disagree_are_refused(session, tmp_path):
    path = tmp_path / "a.parquet"
    by_hand.write(path, group(REPEATED, "c", X, Y), 1, [page("01", "11", [1, 2])], [page("0", "1", [1])])
    assert "contradict" in refusal(session, f"FROM {quote(path)}").message


def test_a_changed_byte_gives_rows_or_an_error_that_names_the_file(session, tmp_path, seed):
    random = Random(seed)
    rows = [[{"n": [i, None][: i % 3], "word": f"word number {i % 9}"}] * (i % 4) if i % 7 else None for i in range(50)]
    pq.write_table(pa.table({"c": rows}), tmp_path / "a.parquet", compression="none", store_schema=False)
    for attempt in range(8):
        damaged = bytearray((tmp_path / "a.parquet").read_bytes())
        damaged[random.randrange(len(damaged))] = random.choice([0, 1, 0xFF, random.randrange(256)])
        path = tmp_path / f"{attempt}.parquet"
        path.write_bytes(damaged)
        try:
            session.run(f"FROM {quote(path)}")
        except SqlError as error:
            assert str(path) in error.message


def test_the_deepest_type_passes_and_a_deeper_one_is_refused(session, tmp_path):
    for depth in (64, 65):
        column = leaf(REPEATED, "c")
        for _ in range(depth - 1):
            column = group(REPEATED, "c", column, annotation=LIST)
        column = group(REQUIRED, "c", column, annotation=LIST)
        by_hand.write(tmp_path / f"{depth}.parquet", column, 1, [page("0", [(depth, 1)], [7])])
    session.run(f"COPY (FROM {quote(tmp_path / '64.parquet')}) TO {quote(tmp_path / 'copy.parquet')}")
    assert column_of(session, f"SELECT c::text FROM {quote(tmp_path / 'copy.parquet')}") == ["{" * 64 + "7" + "}" * 64]
    assert "too deep" in refusal(session, f"FROM {quote(tmp_path / '65.parquet')}").message
    assert column_of(session, f"SELECT count(*) FROM {quote(tmp_path / '65.parquet')}") == ["1"]


def test_long_lists_pass_in_little_memory(session, tmp_path):
    given, copy = tmp_path / "given.parquet", tmp_path / "copy.parquet"
    table = pa.table({"id": range(40), "c": [[f"element number {i + j}" for j in range(5000)] for i in range(40)]})
    pq.write_table(table, given, use_dictionary=False, data_page_size=30_000)
    session.configure({"memory_limit": "32MB", "threads": 2})
    session.run(f"COPY (FROM {quote(given)} WHERE id % 3 > 0) TO {quote(copy)}")
    assert pq.read_table(copy).to_pylist() == [row for row in table.to_pylist() if row["id"] % 3]


def test_json_and_uuid_keep_their_types(session, tmp_path):
    own, theirs = tmp_path / "own.parquet", tmp_path / "theirs.parquet"
    name, text = "00010203-4f89-41d3-9a0c-ff05e82c3301", '{"a": [1, null]}'
    duckdb.sql(f"COPY (SELECT '{name}'::uuid AS u, '{text}'::json AS j, [u] AS us, [j] AS js) TO {quote(theirs)}")
    session.run(f"COPY (FROM {quote(theirs)}) TO {quote(own)}")
    result = session.run_as_json(f"FROM {quote(own)} WHERE u = '{name}'")
    assert (result.types, result.rows) == (["uuid", "json", "uuid[]", "json[]"], [(name, text, [name], [text])])
    assert duckdb.sql(f"FROM {quote(own)}").fetchall() == duckdb.sql(f"FROM {quote(theirs)}").fetchall()
    assert pq.read_table(own).to_pylist()[0]["us"] == [uuid.UUID(name)]
    assert pq.read_table(own).columns == pq.read_table(theirs).columns
    assert polars.read_parquet(own).equals(polars.read_parquet(theirs))


def test_json_that_is_none_is_refused(session, tmp_path):
    pq.write_table(pa.table({"j": pa.array(["[1]", "[1"], pa.json_())}), tmp_path / "a.parquet")
    assert 'column "j": a value is not valid JSON' in refusal(session, f"FROM {quote(tmp_path / 'a.parquet')}").message


def test_durations_within_lists_are_intervals(session, tmp_path):
    kind = pa.struct([("n", pa.int64()), ("waits", pa.list_(pa.duration("s")))])
    table = pa.table({"c": pa.array([{"n": 1, "waits": [90]}], kind), "wait": pa.array([5], pa.duration("ms"))})
    pq.write_table(table, tmp_path / "a.parquet")
    assert session.run_as_json(f"FROM {quote(tmp_path / 'a.parquet')}").rows == [
        ({"n": "1", "waits": ["00:01:30"]}, "00:00:00.005")
    ]
