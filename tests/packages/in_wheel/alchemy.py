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
        with pytest.raises(sqlalchemy.exc.IntegrityError), connection.begin_nested():
            connection.execute(items.insert().values(id=2))


def test_xor_and_writes_that_join(engine):
    tables = MetaData()
    a, b = (Table(name, tables, Column("k", Integer), Column("n", Integer)) for name in "ab")
    tables.create_all(engine)
    with engine.begin() as connection:
        connection.execute(a.insert(), [{"k": 1, "n": 5}, {"k": 2, "n": 7}])
        connection.execute(b.insert().values(k=1, n=3))
        other = b.alias()
        update = a.update().values(n=a.c.n.bitwise_xor(other.c.n)).where(a.c.k == other.c.k).returning(a.c.n)
        updated = connection.execute(update)
        assert (updated.rowcount, updated.all()) == (1, [(6,)])
        connection.execute(a.delete().where(a.c.k == b.c.k))
        assert connection.execute(select(a)).all() == [(2, 7)]


def test_a_quotient_has_the_type_that_sqlalchemy_gives_it(engine):
    t = Table("t", MetaData(), Column("n", Integer), Column("price", Numeric(8, 2)), Column("x", sqlalchemy.Float))
    t.create(engine)
    with engine.begin() as connection:
        connection.execute(t.insert(), [{"n": 7, "price": Decimal("0.30"), "x": 0.5}, dict.fromkeys(t.c.keys())])
        first, second = connection.execute(select(t.c.n / 2, t.c.price / 2, t.c.x / 2, t.c.price).order_by(t.c.n))
    assert repr(first) == "(Decimal('3.5'), Decimal('0.15'), 0.25, Decimal('0.30'))" and second == (None,) * 4


def test_the_options_of_an_engine():
    engine = sqlalchemy.create_engine(
        "tenon://?variables=true&progress_bar=false",
        json_serializer=lambda value: f"[{value}]",
        json_deserializer=len,
        skip_autocommit_rollback=True,
    )
    assert engine.dialect.dbapi_version == tuple(map(int, tenon.__version__.split(".")))
    frame = pandas.DataFrame({"n": [1]})
    with engine.connect() as connection:
        assert connection.scalar(select(sqlalchemy.literal(123, sqlalchemy.JSON))) == len("[123]")
        connection.execute(text("CREATE TABLE t AS FROM frame"))
        assert connection.scalar(text("SELECT count(*) FROM t")) == len(frame)
    assert not sqlalchemy.inspect(engine).has_table("t")


def test_the_pool_replaces_a_connection_that_was_closed():
    engine = sqlalchemy.create_engine("tenon://", pool_pre_ping=True)
    with engine.begin() as connection:
        connection.execute(text("CREATE TABLE t AS SELECT 1"))
        pooled = connection.connection.dbapi_connection
    pooled.close()
    with engine.connect() as connection:
        assert connection.scalar(text("FROM t")) == 1


def test_temporary_views_are_listed_apart(tmp_path):
    with sqlalchemy.create_engine(f"tenon:///{tmp_path}/a.tenon").connect() as connection:
        connection.execute(text("CREATE VIEW lasting AS SELECT 1"))
        connection.execute(text("CREATE TEMPORARY VIEW passing AS SELECT 1"))
        found = sqlalchemy.inspect(connection)
        assert (found.get_view_names(), found.get_temp_view_names()) == (["lasting"], ["passing"])


def test_transactions_keys_and_reflection_on_a_file(tmp_path):
    url = f"tenon:///{tmp_path}/shop.tenon"
    engine, tables = sqlalchemy.create_engine(url), MetaData()
    shops = Table("shops", tables, Column("id", Integer, primary_key=True), Column("name", String(9), unique=True))
    Table(
        "sales",
        tables,
        Column("shop", sqlalchemy.ForeignKey("shops.id", ondelete="CASCADE"), index=True, comment="where"),
        Column("units", Integer, sqlalchemy.CheckConstraint("units > 0", name="some"), server_default=text("1")),
    )
    tables.create_all(engine)
    with engine.connect() as connection:
        assert connection.execute(shops.insert().values(name="kept")).inserted_primary_key == (1,)
        with connection.begin_nested() as savepoint:
            connection.execute(shops.delete())
            savepoint.rollback()
        connection.commit()
        connection.execute(shops.insert().values(name="lost"))
        connection.rollback()
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text("VACUUM"))
    engine.dispose()

    engine = sqlalchemy.create_engine(f"{url}?read_only=true")
    assert pandas.read_sql("shops", engine).name.tolist() == ["kept"]
    found = sqlalchemy.inspect(engine)
    assert found.get_pk_constraint("shops")["constrained_columns"] == ["id"]
    assert found.get_unique_constraints("shops") == [{"name": "shops_name_key", "column_names": ["name"]}]
    assert found.get_indexes("sales") == [{"name": "ix_sales_shop", "column_names": ["shop"], "unique": False}]
    assert found.get_check_constraints("sales") == [{"name": "some", "sqltext": "units > 0"}]
    sales = Table("sales", MetaData(), autoload_with=engine)
    assert [(key.target_fullname, key.ondelete) for key in sales.foreign_keys] == [("shops.id", "CASCADE")]
    assert (sales.c.shop.comment, sales.c.units.server_default.arg.text) == ("where", "1")
    with pytest.raises(sqlalchemy.exc.ArgumentError, match="no server"):
        sqlalchemy.create_engine("tenon://host/shop")


def test_a_file_from_python(tmp_path):
    with tenon.connect(tmp_path / "a.tenon") as db:
        db.sql("CREATE TABLE t (k integer PRIMARY KEY)")
        assert db.executemany("INSERT INTO t VALUES (?)", [[1], [2]]).rowcount == 2
        with pytest.raises(tenon.IntegrityError):
            db.executemany("INSERT INTO t VALUES (?)", [[3], [1]])
        db.register("frame", pandas.DataFrame({"k": [7]}))
        for end in (db.commit, db.rollback, db.close):
            db.begin()
            old = db.sql("INSERT INTO t SELECT k + (SELECT count(*) FROM t) FROM frame")
            end()
    with tenon.connect(str(tmp_path / "a.tenon"), read_only=True) as db:
        assert (db.sql("FROM t").fetchall(), old.rows_affected) == ([(1,), (2,), (9,)], 1)
        assert [row[0] for row in db.sql("SHOW TABLES").fetchall()] == ["t"]
