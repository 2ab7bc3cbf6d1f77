"""Lists, structs, maps, json and uuid between Python and SQL."""

import datetime
import uuid
from decimal import Decimal

import numpy
import pandas
import polars
import pyarrow
import pytest
import tenon

DAY, KEY = datetime.date(2024, 2, 29), uuid.UUID("a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11")
VALUES = {
    "bigint[]": [1, None, -(2**63)],
    "text[][]": [["a,b", '"{}\\', "NULL", ""], [], None],
    "numeric(4,2)[]": [Decimal("1.15"), Decimal("-20.5")],
    "date[]": [],
    'struct(day date, "Odd name" uuid[], inner_one struct(x float8))': {
        "day": DAY,
        "Odd name": [KEY],
        "inner_one": {"x": None},
    },
    "struct(a integer, b interval)[]": [{"a": 1, "b": datetime.timedelta(hours=3)}, None, {"a": None, "b": None}],
    "map(date, bytea[])": {DAY: [b"\0"], datetime.date(1, 1, 1): None},
    "map(text, integer)": {"b": 1, "a": None},
    "map(text, text)": {},
    "json": '{"a": [1, 2]}',
    "uuid": KEY,
}


@pytest.mark.parametrize(("kind", "value"), VALUES.items(), ids=VALUES)
def test_a_value_is_stored_read_and_passed_through_a_function(kind, value):
    db, seen = tenon.connect(), []
    db.sql(f"CREATE TABLE t (x {kind})")
    db.sql("INSERT INTO t VALUES (?), (NULL)", [value])
    db.create_function("same", lambda x: seen.append(x) or x, [kind], kind)
    db.create_function("same_array", lambda x: x, [kind], kind, vectorized=True)
    assert db.sql("SELECT x, same(x), same_array(x) FROM t").fetchall() == [(value,) * 3, (None,) * 3]
    assert seen == [value]

    shown = db.connect(variables=True).sql("FROM t")
    assert repr(shown) and shown.arrow() == db.sql("FROM t").arrow()
    again = tenon.sql("FROM shown")
    assert (again.types, again.fetchall(), shown.fetchall()) == (shown.types, *[[(value,), (None,)]] * 2)


@pytest.mark.parametrize("form", [list, tuple, set, numpy.array, pandas.Series, polars.Series])
def test_a_list_in_a_condition(form):
    query = "SELECT list(i ORDER BY i) FROM generate_series(1, 9) g(i) WHERE i = ANY($1) OR i::text = ANY($2)"
    assert tenon.sql(query, [form([3, 5, 70]), form(["8"])]).fetchone() == ([3, 5, 8],)
    assert tenon.sql(query, [[], []]).fetchone() == (None,)


def test_frames():
    query = "SELECT [1.15, NULL] AS l, {x: 0.07} AS s, map(['k'], [2.3]) AS m, $1 AS u, $2 AS words"
    row = tenon.sql(query, [KEY, ["a", "b"]]).df().iloc[0]
    assert (row.l[0], row.s, row.m, row.u, list(row.words)) == (1.15, {"x": 0.07}, {"k": 2.3}, KEY, ["a", "b"])
    assert tenon.sql(query, [KEY, []]).pl().row(0)[:2] == ([1.15, None], {"x": 0.07})
    for make in (pandas.DataFrame, polars.DataFrame):
        events = make({"tags": [["a", "b"], []], "user": [{"id": 1}, {"id": 2}]})  # noqa: F841
        assert tenon.sql('SELECT unnest(tags), "user".id FROM events').fetchall() == [("a", 1), ("b", 1)]


def test_a_function_in_a_lambda():
    db = tenon.connect()
    db.create_function("title", str.title, [str], str)
    assert db.sql("SELECT list_transform(['a b', NULL], x -> title(x))").fetchone() == (["A B", None],)


def test_a_parameter_gets_its_type_from_its_values():
    values = [[1, 2.5], (1, Decimal("0.25")), {"a": [1]}, {1: True}, numpy.array([[1], [2]]), KEY]
    result = tenon.sql("SELECT ?, ?, ?, ?, ?, ?", values)
    assert result.types == [
        *("double precision[]", "numeric(21,2)[]", "struct(a bigint[])", "map(bigint, boolean)", "bigint[][]", "uuid")
    ]
    assert result.fetchone() == ([1.0, 2.5], [1, Decimal("0.25")], {"a": [1]}, {1: True}, [[1], [2]], KEY)


def test_wrong_values():
    endless = []
    endless.append(endless)
    for value, code in (([1, DAY], "42804"), ([1, "x"], "22P02"), ({None: 1}, "22023"), (endless, "54000")):
        with pytest.raises(tenon.Error) as raised:
            tenon.sql("SELECT ?", [value])
        assert raised.value.code == code
    db = tenon.connect()
    with pytest.raises(tenon.DataError, match="would become"):
        db.register("t", pandas.DataFrame({"x": [None, {"days": [DAY, datetime.datetime(2024, 3, 1, 12)]}]}))
    db.create_function("point", lambda: {"x": 1, "z": 2}, [], "struct(x integer, y integer)")
    with pytest.raises(tenon.ProgrammingError, match='"z"'):
        db.sql("SELECT point()")


@pytest.mark.parametrize(("value", "other"), [("'[1]'::json", "[1"), (f"'{KEY}'::uuid", b"short")])
def test_a_marked_arrow_field_with_other_values_is_refused(value, other):
    db = tenon.connect()
    changed = pyarrow.table([[other]], schema=db.sql(f"SELECT {value} AS x").arrow().schema)
    with pytest.raises(tenon.Error, match="metadata"):
        db.register("changed", changed)
        db.sql("FROM changed").fetchall()


def test_pandas_keeps_nested_integers_beside_nulls():
    odd = 2**53 + 1
    query = "FROM (VALUES ([$1, NULL], {a: $1}, MAP {1: $1, 2: NULL}, $1), (NULL, NULL, NULL, NULL)) v(l, s, m, n)"
    frame = tenon.sql(query, [odd]).df()
    assert (frame.l[0].tolist(), frame.s[0], frame.m[0]) == ([odd, None], {"a": odd}, {1: odd, 2: None})
    assert (frame.n.dtype, frame.n[0]) == ("Int64", odd)


def test_frames_have_durations_for_nested_intervals():
    span = datetime.timedelta(days=30, microseconds=1)
    query = "FROM (VALUES (NULL, NULL, NULL), ([NULL, $1], {a: 1, b: [$1]}, MAP {1: $1})) v(l, s, m)"
    assert tenon.sql(query, [span]).pl().drop("m").rows() == [(None, None), ([None, span], {"a": 1, "b": [span]})]
    frame = tenon.sql(query, [span]).df()
    assert (frame.l[1][1], frame.s[1]["b"][0], frame.m.tolist()) == (span, span, [None, {1: span}])
    assert tenon.sql(f"{query} LIMIT 0", [span]).pl().schema["l"] == polars.List(polars.Duration("us"))


@pytest.mark.parametrize("value", ["map([[1]], [2])", "[{m: map([{a: 1}], [2])}]"])
def test_a_key_that_python_cannot_hash_is_refused(value):
    for read in (tenon.Result.fetchall, tenon.Result.df):
        with pytest.raises(tenon.DataError, match="map_entries"):
            read(tenon.connect().sql(f"SELECT {value}"))


def test_a_map_with_a_key_twice_is_refused():
    maps = pyarrow.array([None, [(1, 2)], [(1, 2), (1, 3)]], pyarrow.map_(pyarrow.int32(), pyarrow.int32()))
    db = tenon.connect()
    for column in (maps, pyarrow.ListArray.from_arrays([0, 1, 2, 3], maps)):
        db.register("t", pyarrow.table({"m": column.slice(0, 2)}))
        with pytest.raises(tenon.DataError, match="twice"):
            db.register("t", pyarrow.table({"m": column}))
