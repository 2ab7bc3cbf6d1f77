"""What a scan leaves unread."""

import json
import re

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tools.session import quote

ROWS = 40_000


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("skipping")
    table = pa.table(
        {
            "id": range(ROWS),
            "name": [f"name number {i:05}" for i in range(ROWS)],
            "share": [i / 4 for i in range(ROWS)],
            "moment": pa.array(range(0, ROWS * 1000, 1000), pa.timestamp("ms")),
            "scattered": [i * 7919 % 40_009 for i in range(ROWS)],
            "late": [None] * 30_000 + ["here"] * 10_000,
            "kind": ["a", "c"] * (ROWS // 2),
        }
    )
    plain = {"use_dictionary": ["kind"], "compression": "none"}
    pq.write_table(table, folder / "groups.parquet", row_group_size=10_000, **plain)
    pq.write_table(table, folder / "pages.parquet", data_page_size=1000, write_page_index=True, **plain)
    blooms = {"scattered": {"ndv": 10_000, "fpp": 0.001}}
    pq.write_table(table, folder / "bloom.parquet", row_group_size=10_000, bloom_filter_options=blooms, **plain)
    return folder


def amounts(session, sql, name):
    found = re.search(rf'"{name}": "(\d+) of (\d+)"', json.dumps(session.profile(sql)))
    return int(found[1]), int(found[2])


@pytest.mark.parametrize(
    ("ending", "rows", "groups"),
    [
        ("WHERE id = 15000", 1, 1),
        ("WHERE id IN (5, 39000)", 2, 2),
        ("WHERE name = 'name number 20000'", 1, 1),
        ("WHERE name > 'name number 39990'", 9, 1),
        ("WHERE name IN ('name number 00001', 'name number 39990')", 2, 2),
        ("WHERE name LIKE 'name number 1234%'", 10, 1),
        ("WHERE share < 2", 8, 1),
        ("WHERE moment < '1970-01-01 00:00:05'", 5, 1),
        ("WHERE late IS NOT NULL", 10_000, 1),
        ("WHERE late IS NULL", 30_000, 3),
        ("WHERE id < 0", 0, 0),
        ("JOIN (VALUES (7::bigint), (39000)) v(id) USING (id)", 2, 2),
        ("ORDER BY id DESC LIMIT 3", 3, 1),
        ("ORDER BY name LIMIT 3", 3, 1),
    ],
)
def test_row_groups_are_skipped(session, folder, ending, rows, groups):
    session.configure({"threads": 1})
    sql = f"SELECT id FROM {quote(folder / 'groups.parquet')} {ending}"
    assert len(session.run(sql).rows) == rows
    assert amounts(session, sql, "row_groups") == (groups, 4)


def test_a_wide_top_n_fetches_only_the_row_groups_of_its_result(session, tmp_path):
    # All row groups have the same bounds, and tie on the first key.
    seconds = [key for group in range(10) for key in (1000, group * 7 % 10, None)]
    table = pa.table({"a": [5] * 30, **{name: seconds for name in "bcde"}})
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=3)
    sql = f"FROM {quote(tmp_path / 'a.parquet')} WHERE c < 900 ORDER BY a, b DESC LIMIT 2"
    assert [row[4] for row in session.run(sql).rows] == ["9", "8"]
    assert amounts(session, sql, "row_groups") == (2, 10)


def test_a_bloom_filter_skips_row_groups(session, folder):
    sql = f"SELECT id FROM {quote(folder / 'bloom.parquet')} WHERE scattered = {25_000 * 7919 % 40_009}"
    assert session.run(sql).rows == [("25000",)]
    assert amounts(session, sql, "row_groups") == (1, 4)


@pytest.mark.parametrize(
    ("name", "condition", "rows"),
    [("pages", "id = 15000", 1), ("pages", "name < 'name number 00003'", 3), ("groups", "kind = 'b'", 0)],
)
def test_pages_are_skipped_by_their_index_or_the_dictionary(session, folder, name, condition, rows):
    sql = f"FROM {quote(folder / f'{name}.parquet')} WHERE {condition}"
    assert len(session.run(sql).rows) == rows
    read, total = amounts(session, sql, "bytes_read")
    assert read < total / 20


def test_bounds_that_leave_out_nan_do_not_hide_it(session, tmp_path):
    pq.write_table(pa.table({"x": [1.0, float("nan"), 2.0]}), tmp_path / "a.parquet")
    path = quote(tmp_path / "a.parquet")
    assert session.run(f"FROM {path} WHERE x > 5").rows == [("NaN",)]
    assert session.run(f"FROM {path} WHERE x = 'NaN'").rows == [("NaN",)]
