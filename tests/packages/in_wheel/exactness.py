"""Values are converted exactly or refused. Runs in an environment that has the wheel."""

from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal, localcontext
from zoneinfo import ZoneInfo

import numpy
import pandas
import polars
import pyarrow
import pytest
import tenon

NOON = datetime(2020, 1, 1, 12)
FRAMES = {
    "pandas": lambda values: pandas.DataFrame({"c": pandas.Series(values, dtype=object)}),
    "categories": lambda values: pandas.DataFrame(
        {"c": pandas.Categorical.from_codes(range(len(values)), pandas.Index(values, dtype=object))}
    ),
    "polars": lambda values: polars.DataFrame(polars.Series("c", values, dtype=polars.Object)),
}


@pytest.fixture
def db():
    return tenon.connect(threads=2)


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize(
    "values",
    [
        [date(2020, 1, 2), NOON],
        [NOON, NOON.replace(tzinfo=ZoneInfo("Asia/Tokyo"))],
        [NOON, 5],
        [date(2020, 1, 2), 5],
        [pandas.Timestamp("2020-01-01 00:00:00.000000001")],
        [pandas.Timedelta(1)],
        [time(1, tzinfo=UTC)],
        ["a", b"b"],
        [1.5, True],
        [0.5, 2**53 + 1],
        [object()],
    ],
    ids=repr,
)
def test_objects_that_would_change_are_refused(db, frame, values):
    with pytest.raises(tenon.DataError, match='column "?c'):
        db.register("t", FRAMES[frame](values))


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize(
    "values", [["one", "two"], [1, 2.5], [1, Decimal("2.5")], [date.min, date.max], [NOON], [timedelta(1)]], ids=repr
)
def test_other_objects_are_converted(db, frame, values):
    db.register("t", FRAMES[frame](values))
    assert db.sql("FROM t").fetchall() == [(value,) for value in values]


@pytest.mark.parametrize(
    "kind", [pyarrow.timestamp("ns", "UTC"), pyarrow.duration("ns"), pyarrow.time64("ns")], ids=str
)
def test_a_column_of_nanoseconds_is_taken_if_none_is_lost(db, kind):
    db.register("t", pyarrow.table({"c": pyarrow.array([7000, None], kind)}))
    assert db.sql("SELECT extract(microseconds FROM c) FROM t").fetchall() == [(7,), (None,)]
    with pytest.raises(tenon.DataError, match='"c".*microsecond'):
        db.register("t", polars.from_arrow(pyarrow.table({"c": pyarrow.array([7000, 7001], kind)})))


def test_periods_are_not_read_as_their_numbers(db):
    frame = pandas.DataFrame({"c": pandas.PeriodIndex(["2020-03"], freq="M")})
    with pytest.raises(tenon.NotSupportedError, match="period"):
        db.register("t", pyarrow.table(frame))


def test_objects_in_different_zones_keep_their_instants(db):
    repeated_hour = datetime(2020, 10, 25, 2, 30, fold=1, tzinfo=ZoneInfo("Europe/Berlin"))
    db.register("t", FRAMES["pandas"]([NOON.replace(tzinfo=UTC), repeated_hour, None, float("nan")]))
    assert db.sql("SELECT c::text FROM t").fetchall()[1:] == [("2020-10-25 01:30:00+00",), (None,), (None,)]


@pytest.mark.parametrize(
    "value",
    [
        pandas.Timestamp("2020-01-01 00:00:00.000000999"),
        pandas.Timedelta(-1),
        numpy.datetime64(1, "ns"),
        numpy.timedelta64(1500, "ns"),
        numpy.timedelta64(1, "ps"),
        numpy.datetime64(2**62, "s"),
        numpy.timedelta64(2**62, "D"),
        numpy.timedelta64(3),
        numpy.longdouble(1) / 3,
        Decimal("0." + "1" * 39),
        10**5000,
    ],
    ids=lambda value: type(value).__name__,
)
def test_a_parameter_that_would_change_is_refused(db, value):
    with pytest.raises(tenon.DatabaseError):
        db.sql("SELECT ?", [value])


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (pandas.Timestamp("2020-01-01 00:00:00.000001000").as_unit("ns"), "2020-01-01 00:00:00.000001"),
        (numpy.timedelta64(14, "M"), "1 year 2 mons"),
        (numpy.timedelta64(-2000, "ns"), "-1 days +23:59:59.999998"),
        (numpy.datetime64("NaT", "ns"), None),
        (numpy.ma.masked, None),
        (Decimal("1E+3"), "1000"),
        (Decimal("sNaN"), "NaN"),
        (datetime(1880, 1, 1, tzinfo=ZoneInfo("Europe/Berlin")), "1879-12-31 23:06:32+00"),
    ],
    ids=str,
)
def test_unusual_parameters(db, value, text):
    assert db.sql("SELECT ?::text", [value]).fetchone() == (text,)


@pytest.mark.parametrize("statement", ["SELECT time '24:00'", "SELECT interval '3000000 hours'"])
@pytest.mark.parametrize("is_shown", [False, True])
def test_what_arrow_lacks_is_refused(db, statement, is_shown):
    result = db.sql(f"SELECT NULL FROM generate_series(1, 25) UNION ALL {statement}")
    with pytest.raises(tenon.DataError):
        if is_shown:
            result.fetchmany(25)
            repr(result)
        result.arrow()


def test_an_interval_that_python_lacks_is_refused(db):
    for read in (tenon.Result.fetchall, tenon.Result.df, tenon.Result.pl):
        with pytest.raises(tenon.DataError, match="too long"):
            read(db.sql("SELECT interval '100000000 years'"))
    with pytest.raises(tenon.DataError, match="too long"):
        db.sql("SELECT interval '1000000 years'").df()


def test_a_refused_value_loses_none_of_the_rows_before_it(db):
    result = db.sql("SELECT DATE '9999-12-29' + i::int FROM generate_series(1, 3) i")
    with pytest.raises(tenon.DataError):
        result.fetchall()
    assert result.arrow()[0].cast(pyarrow.int32()).to_pylist() == [2932895, 2932896, 2932897]


def test_names_that_repeat(db):
    select = "SELECT 1 AS id, 'a' AS id, 2.5::float8 AS id_1, 4 AS id"
    frame = db.sql(select).pl()
    assert (frame.columns, frame.rows()) == (["id", "id_2", "id_1", "id_3"], [(1, "a", 2.5, 4)])
    frame = db.sql(select).df()
    assert (list(frame.columns), frame.to_numpy().tolist()) == (["id", "id", "id_1", "id"], [[1, "a", 2.5, 4]])


def test_text_that_is_no_unicode_is_refused(db):
    with pytest.raises(tenon.DataError, match="surrogate"):
        db.sql("SELECT '\ud800'")
    with pytest.raises(tenon.DataError, match="surrogate"):
        db.register("\ud800", pyarrow.table({"n": [1]}))


def test_an_interval_does_not_follow_the_precision_of_decimals(db):
    with localcontext() as context:
        context.prec = 3
        row = db.sql("SELECT interval '12.345678 s', interval '-1.5 s', interval '1 day 2 s'").fetchone()
    assert row == (timedelta(seconds=12.345678), timedelta(seconds=-1.5), timedelta(days=1, seconds=2))
