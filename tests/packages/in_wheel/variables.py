"""tenon.sql(), data frames by name, numerics in frames, and named parameters."""

import random
from decimal import Decimal

import pandas
import polars
import pyarrow
import pyarrow.dataset
import pytest
import tenon

COLUMNS = {"shop": ["a", "b", "a"], "units": [1, 2, 4]}
of_the_module = pandas.DataFrame({"n": [7]})


@pytest.fixture(autouse=True)
def fresh_notebook():
    tenon.notebook_connection().close()


@pytest.mark.parametrize(
    "make",
    [
        pandas.DataFrame,
        polars.DataFrame,
        polars.LazyFrame,
        pyarrow.table,
        pyarrow.record_batch,
        lambda columns: pyarrow.dataset.dataset(pyarrow.table(columns)),
        lambda _: tenon.connect().sql("FROM (VALUES ('a', 1), ('b', 2), ('a', 4)) t(shop, units)"),
    ],
)
def test_a_variable_is_a_table(make):
    sales = make(COLUMNS)  # noqa: F841
    for _ in range(2):
        assert tenon.sql("SELECT shop, sum(units) FROM sales GROUP BY 1 ORDER BY 1").fetchall() == [("a", 5), ("b", 2)]
    assert tenon.sql("SELECT count(*) FROM sales a JOIN sales b USING (shop)").fetchone() == (5,)
    assert tenon.sql("SHOW TABLES").fetchall() == []


def test_variables_are_off_by_default():
    with pytest.raises(tenon.ProgrammingError, match="does not exist"):
        tenon.connect().sql("FROM of_the_module")
    assert tenon.connect(variables=True).connect().cursor().execute("FROM of_the_module").fetchall() == [(7,)]
    with pytest.raises(tenon.ProgrammingError, match="True or False"):
        tenon.connect(variables="off")


def test_which_name_wins():
    def count(statement):
        return tenon.sql(statement).fetchone()[0]

    of_the_module = Local = pandas.DataFrame({"n": [8]})  # noqa: F841
    assert count("FROM of_the_module") == 7
    with pytest.raises(tenon.ProgrammingError, match="does not exist"):
        count("FROM local")
    assert [tenon.sql(f"FROM {name}").fetchone() for name in ("of_the_module", "local")] == [(8,), (8,)]
    assert tenon.sql("WITH of_the_module AS (SELECT 9) FROM of_the_module").fetchone() == (9,)
    tenon.sql("CREATE TABLE of_the_module AS SELECT n + 2 FROM of_the_module")
    assert tenon.sql("FROM of_the_module").fetchone() == (10,)


def test_a_statement_reads_the_frame_as_it_was_and_a_view_as_it_is():
    numbers = pandas.DataFrame({"n": range(100_000)})
    tenon.sql("CREATE VIEW total AS SELECT sum(n) FROM numbers")
    unread = tenon.sql("FROM numbers")
    numbers.loc[:, "n"] = 1
    assert unread.df().n.sum() == sum(range(100_000))
    assert tenon.sql("FROM total").fetchone() == (100_000,)


def test_what_is_no_table_is_refused():
    shops, once = ["a"], pyarrow.table(COLUMNS).to_reader()  # noqa: F841
    failing = polars.LazyFrame(COLUMNS).select("nothing")  # noqa: F841
    with pytest.raises(tenon.ProgrammingError, match="is a list"):
        tenon.sql("FROM shops")
    with pytest.raises(tenon.ProgrammingError, match="only once"):
        tenon.sql("FROM once")
    with pytest.raises(polars.exceptions.ColumnNotFoundError):
        tenon.sql("CREATE TABLE t AS FROM failing")
    with pytest.raises(tenon.ProgrammingError, match="does not exist"):
        tenon.sql("DELETE FROM of_the_module")
    assert tenon.sql("CREATE TABLE t AS FROM of_the_module").rows_affected == 1


def test_a_result_serves_again_or_says_why_not():
    result = tenon.sql("SELECT i, i * 0.5 AS half FROM generate_series(1, 5000) g(i)")
    assert "half" in repr(result)
    assert len(result.df()) == len(result.pl()) == len(pyarrow.table(result)) == 5000
    assert tenon.sql("SELECT sum(half) FROM result").fetchone() == (Decimal("6251250.0"),)
    assert "0.5" in repr(result) and result.fetchone() == (1, Decimal("0.5"))
    result = tenon.sql("SELECT 1")
    result.fetchall()
    with pytest.raises(tenon.ProgrammingError, match="have been read"):
        tenon.sql("FROM result")


def test_numerics_in_frames():
    query = "SELECT 1.15 AS a, sum(i) AS b, 1e30::numeric(38, 0) AS c, max(NULL::numeric(5)) FROM (SELECT 3::int8 i)"
    assert [str(kind) for kind in tenon.sql(query).df().dtypes] == ["float64", "int64", "float64", "Int64"]
    assert tenon.sql(query).pl().rows() == [(1.15, 3, 1e30, None)]
    assert tenon.sql(query).df(numeric="decimal").a[0] == tenon.sql(query).fetchone()[0] == Decimal("1.15")
    assert tenon.connect().sql(query).df().a[0] == Decimal("1.15")
    assert tenon.connect().sql(query).pl(numeric="float")["a"][0] == 1.15
    with pytest.raises(tenon.ProgrammingError, match="decimal"):
        tenon.connect(frame_numeric="double")


@pytest.mark.parametrize(("digits", "scale"), [(6, 2), (15, 9), (18, 4), (37, 10), (12, 30)])
def test_a_numeric_becomes_the_nearest_float(digits, scale):
    draw = random.Random(digits)
    values = [Decimal(f"{draw.randrange(-(10**digits), 10**digits)}e-{scale}") for _ in range(3000)]
    exact = pyarrow.table({"x": pyarrow.array(values, pyarrow.decimal128(38, scale))})  # noqa: F841
    assert tenon.sql("FROM exact").df().x.tolist() == list(map(float, values))


def test_named_parameters():
    values = {"low": 1, "High": 3, "unused": object()}
    query = "SELECT $High - $low, $low, '$low', $t$ $low $t$ -- $other"
    assert tenon.sql(query, values).fetchall() == [(2, 1, "$low", " $low ")]
    with pytest.raises(tenon.ProgrammingError, match=r"no value for the parameter \$low"):
        tenon.sql("SELECT $low")
    assert tenon.sql("SELECT 1", {}).fetchall() == [(1,)]
    for statement, complaint in (("SELECT $high", r"\$high"), ("SELECT ?", "list"), ("SELECT $low, $1", "mix")):
        with pytest.raises(tenon.ProgrammingError, match=complaint):
            tenon.sql(statement, values)
