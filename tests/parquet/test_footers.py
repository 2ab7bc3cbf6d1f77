"""What the format demands of a writer's footer, and what it forbids a reader to conclude from one."""

import struct

import duckdb
import pytest

from tests.parquet.by_hand import REQUIRED, Long, encoded, group
from tools.session import quote


def test_local_times_have_the_old_annotations_too(session, tmp_path):
    path = quote(tmp_path / "a.parquet")
    session.run(f"COPY (SELECT time '07:03' AS t, timestamp '2024-05-06' AS s) TO {path}")
    annotations = duckdb.sql(f"SELECT converted_type FROM parquet_schema({path}) WHERE type IS NOT NULL")
    assert annotations.fetchall() == [("TIME_MICROS",), ("TIMESTAMP_MICROS",)]
    assert duckdb.sql(f"FROM {path}").types == ["TIME", "TIMESTAMP"]


def test_nans_are_counted(session, tmp_path):
    path = tmp_path / "a.parquet"
    session.run(f"COPY (FROM (VALUES ('NaN'::real), (1), ('NaN'), (NULL), ('NaN'))) TO {quote(path)}")
    # Field 12 of a chunk is its statistics. Of those, 3 counts the NULLs and 9 the NaNs.
    assert b"\x1c\x36\x02\x66\x06\x00" in path.read_bytes()


def test_a_bound_on_json_is_not_cut(session, tmp_path):
    path = quote(tmp_path / "a.parquet")
    session.run(f"COPY (SELECT to_json('x'::text) AS short, to_json(repeat('x', 100)) AS long) TO {path}")
    bounds = duckdb.sql(f"SELECT stats_min_value, stats_max_value FROM parquet_metadata({path})")
    assert bounds.fetchall() == [('"x"', '"x"'), (None, None)]


@pytest.mark.parametrize(("logical_type", "rows"), [(13, []), (17, [("1",)])], ids=["bson", "geometry"])
def test_bounds_are_believed_only_in_a_known_order(session, tmp_path, logical_type, rows):
    value = struct.pack("<I", 1) + b"a"
    page = encoded({1: 0, 2: len(value), 3: len(value), 5: {1: 1, 2: 0, 3: 3, 4: 3}})[1] + value
    size = Long(len(page))
    chunk = {1: 6, 2: [0], 3: ["c"], 4: 0, 5: Long(1), 6: size, 7: size, 9: Long(4), 12: {5: "y", 6: "x"}}
    schema = group(REQUIRED, "schema", [{1: 6, 3: REQUIRED, 4: "c", 10: {logical_type: {}}}])
    groups = [{1: [{2: Long(0), 3: chunk}], 2: size, 3: Long(1)}]
    footer = encoded({1: 1, 2: schema, 3: Long(1), 4: groups, 7: [{1: {}}]})[1]
    path = tmp_path / "a.parquet"
    path.write_bytes(b"PAR1" + page + footer + struct.pack("<I", len(footer)) + b"PAR1")
    assert session.run(f"SELECT 1 FROM {quote(path)} WHERE c = 'a'").rows == rows
