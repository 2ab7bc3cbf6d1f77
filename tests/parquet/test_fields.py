"""Fields of structs, which a scan reads as columns."""

import duckdb
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.parquet.test_nested import as_printed, column_of
from tests.parquet.test_skipping import amounts
from tools.session import quote


def test_files_are_typed_together_by_the_names_of_fields(session, tmp_path):
    kind = pa.struct([("a", pa.int16()), ("l", pa.list_(pa.struct([("x", pa.int32())])))])
    pq.write_table(pa.table({"s": pa.array([{"a": 1, "l": [{"x": 2}]}, None], kind)}), tmp_path / "1.parquet")
    pq.write_table(pa.table({"s": [{"b": "new", "l": [{"y": True, "x": 0.5}], "a": 2**40}]}), tmp_path / "2.parquet")
    path = quote(tmp_path / "*.parquet")
    result = session.run_as_json(f"FROM {path}")
    assert result.types == ["struct(a bigint, l struct(x double precision, y boolean)[], b text)"]
    first, last = (
        {"a": 1, "l": [{"x": 2, "y": None}], "b": None},
        {"a": 2**40, "l": [{"x": 0.5, "y": True}], "b": "new"},
    )
    assert [row[0] for row in result.rows] == as_printed([first, None, last])
    assert session.run_as_json(f"SELECT s.a, s.b FROM {path} WHERE s.a > 0").rows == [("1", None), (str(2**40), "new")]
    assert column_of(session, f"SELECT count(*) FROM {path} WHERE s.b IS NULL") == ["2"]


def test_a_list_whose_structs_lack_a_field_keeps_its_length(session, tmp_path):
    pq.write_table(pa.table({"l": [[{"x": 1}, {"x": 2}]]}), tmp_path / "1.parquet")
    pq.write_table(pa.table({"l": [[{"y": 3}]]}), tmp_path / "2.parquet")
    assert column_of(session, f"SELECT e.y FROM (SELECT unnest(l) AS e FROM {quote(tmp_path / '*.parquet')})") == [
        None,
        None,
        "3",
    ]


@pytest.mark.parametrize(("other", "sql_type"), [([], "bigint[]"), ([None], "bigint[]"), (["a"], "text[]")])
def test_only_elements_that_disagree_become_text(session, tmp_path, other, sql_type):
    pq.write_table(pa.table({"l": [other]}), tmp_path / "1.parquet")
    pq.write_table(pa.table({"l": [[5]]}), tmp_path / "2.parquet")
    result = session.run_as_json(f"FROM {quote(tmp_path / '*.parquet')}")
    assert (result.types, result.rows) == ([sql_type], [(other,), (["5"],)])


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    path = tmp_path_factory.mktemp("fields") / "events.parquet"
    rows = [{"body": f"{i}" * 60, "core": {"n": i, "tags": [i]}} if i % 10 else None for i in range(4000)]
    lists = [rows[i : i + i % 3] if i % 7 else None for i in range(4000)]
    table = pa.table({"id": range(4000), "s": rows, "l": lists})
    pq.write_table(table, path, row_group_size=1000, compression="none", use_dictionary=False)
    return path


@pytest.mark.parametrize(
    "query",
    [
        "SELECT sum(s.core.n) FROM {}",
        "SELECT sum(l[2].core.n), sum(len(l)) FROM {}",
        "SELECT count(*), sum(e.core.n), sum(e.core.tags[1] + id) FROM (SELECT id, unnest(l) AS e FROM {})",
        "SELECT count(*), sum(e.core.n) FROM {}, unnest(l) u(e) WHERE e.core.n % 3 = 0",
        "SELECT count(*), sum(e.core.n) FROM {} LEFT JOIN unnest(l) u(e) ON true",
        "SELECT count(*), sum(tag) FROM (SELECT unnest(e.core.tags) AS tag FROM (SELECT unnest(l) AS e FROM {}))",
        "SELECT sum(part.n), max(part.tags[1]) FROM (SELECT s.core AS part FROM {})",
        "SELECT count(b.s.core.n) FROM {0} a LEFT JOIN {0} b ON a.id = b.s.core.n + 2000",
        "SELECT count(*) FROM {0} a WHERE EXISTS (FROM {0} b WHERE b.id = a.s.core.n * 2)",
    ],
)
def test_a_field_is_read_without_the_others(session, events, query):
    for path in (events, events.with_name("*.parquet")):
        sql = query.format(quote(path))
        assert session.run_as_json(sql).rows == [tuple(map(str, row)) for row in duckdb.sql(sql).fetchall()]
        read, size = amounts(session, sql, "bytes_read")
        assert read < size / 4


def test_statistics_of_a_field_skip_row_groups(session, events):
    sql = f"SELECT s.core FROM {quote(events)} WHERE s.core.n = 2345"
    assert column_of(session, sql) == [{"n": "2345", "tags": ["2345"]}]
    assert amounts(session, sql, "row_groups") == (1, 4)


def test_a_field_of_a_grouped_struct(session, events):
    assert column_of(session, f"SELECT sum(s.core.n) FROM (SELECT s FROM {quote(events)} GROUP BY s)") == ["7200000"]
