"""The dialect for SQLAlchemy, which is found through its entry point."""

import datetime
from decimal import Decimal

import pandas
import pytest
import sqlalchemy
import tenon
from sqlalchemy import Column, Integer, MetaData, Numeric, String, Table, func, select, text

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def engine():
    return sqlalchemy.create_engine("tenon://?threads=2")


def test_a_frame_goes_in_and_comes_back(engine):
    count = 1500
    frame = pandas.DataFrame(
        {
            "order": range(count),
            "Unit price": [None if i == 3 else i / 7 for i in range(count)],
            "what?": [None if i == 4 else f"it's 100% :{i}" for i in range(count)],
            "paid": [i % 2 == 0 for i in range(count)],
            "at": pandas.date_range("2024-02-28", periods=count, freq="h", unit="us"),
            "zoned": pandas.date_range("2024-02-28", periods=count, freq="h", unit="us", tz="UTC"),
        }
    )
    assert frame.to_sql("Sales", engine, index=False) == count
    pandas.testing.assert_frame_equal(pandas.read_sql('FROM "Sales"', engine), frame)
    pandas.testing.assert_frame_equal(pandas.read_sql("Sales", engine), frame)
    assert [len(part) for part in pandas.read_sql('FROM "Sales"', engine, chunksize=1000)] == [1000, 500]


def test_a_table_that_exists(engine):
    frame = pandas.DataFrame({"n": [1, 2]})
    frame.to_sql("t", engine)
    with pytest.raises(ValueError, match="exists"):
        frame.to_sql("t", engine)
    frame.to_sql("t", engine, if_exists="append", method="multi")
    query = text("SELECT count(*) AS rows FROM t WHERE n >= :least")
    assert pandas.read_sql(query, engine, params={"least": 2}).rows[0] == 2
    frame.to_sql("t", engine, if_exists="replace")
    assert pandas.read_sql_table("t", engine, index_col="index").n.tolist() == [1, 2]
    assert sqlalchemy.inspect(sqlalchemy.create_engine("tenon://")).get_table_names() == []


def test_core(engine):
    items = Table(
        "items",
        MetaData(),
        Column("id", Integer, primary_key=True),
        Column("name", String(20)),
        Column("price", Numeric(8, 2)),
        Column("keeps", sqlalchemy.Interval),
        Column("photo", sqlalchemy.LargeBinary),
    )
    items.create(engine)
    rows = [(i, f"item {i}", Decimal("1.15") * i, datetime.timedelta(days=i), b"\0") for i in range(1, 5)]
    with engine.begin() as connection:
        connection.execute(items.insert(), [dict(zip(items.c.keys(), row, strict=True)) for row in rows])
        assert connection.execute(items.delete().where(items.c.id.in_([1, 9]))).rowcount == 1
        assert connection.scalar(select(func.count()).where(items.c.id.in_([]))) == 0
        reflected = Table("items", MetaData(), autoload_with=connection)
        assert connection.execute(select(reflected).order_by("id").offset(1)).all() == rows[2:]
        with pytest.raises(sqlalchemy.exc.IntegrityError):
            connection.execute(items.insert().values(id=2))


def test_what_tenon_lacks_is_said(engine):
    with pytest.warns(tenon.Warning, match="nothing was rolled back"), engine.connect() as connection:
        connection.execute(text("CREATE TABLE t (n integer)"))
        connection.rollback()
    with pytest.raises(sqlalchemy.exc.ArgumentError, match="memory"):
        sqlalchemy.create_engine("tenon:///shop.tenon")
