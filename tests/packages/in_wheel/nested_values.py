"""Lists, structs, maps, json and uuid between Python and SQL."""

import datetime
import uuid
from decimal import Decimal

import numpy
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
    assert db.sql("SELECT x, same(x) FROM t").fetchall() == [(value, value), (None, None)]
    assert seen == [value]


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
    db.create_function("point", lambda: {"x": 1, "z": 2}, [], "struct(x integer, y integer)")
    with pytest.raises(tenon.ProgrammingError, match='"z"'):
        db.sql("SELECT point()")
