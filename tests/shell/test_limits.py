"""Each cheap limit of docs/promises.md holds at just the number that the page gives."""

import pytest

from tests.shell.running import tenon
from tools.session import ROOT

TABLE = "CREATE TABLE t AS SELECT 1 AS x;"


def each(count, item, separator=", "):
    return separator.join(item.format(i=i, next=i + 1) for i in range(count))


def wide_table(columns):
    return f"CREATE TABLE w ({each(columns, 'c{i} integer')});"


def struct_of(fields):
    return "{" + each(fields, "f{i}: 1") + "}"


def views(around):
    return chain("VIEW v0 AS SELECT 1", "VIEW v{next} AS " + around, 20) + "FROM v19"


def chain(first, link, count):
    return f"CREATE {first};" + each(count - 1, f"CREATE {link};", "")


# The start of the page's row, its number, and a script that needs n of it. A statement's own SELECT counts too.
LIMITS = [
    ("levels of operators", 2000, lambda n: "SELECT " + "(" * (n - 3) + "1" + ")" * (n - 3)),
    ("levels of nested queries", 200, lambda n: "FROM (" * n + "SELECT 1" + ")" * n),
    (
        "levels of nested queries",
        200,
        lambda n: chain("VIEW v0 AS SELECT 1", "VIEW v{next} AS FROM v{i}", n) + f"FROM v{n - 1}",
    ),
    ("tables in one `FROM`", 256, lambda n: f"DESCRIBE SELECT 1 FROM {each(n, 't t{i}')}"),
    (
        "tables in one statement",
        4000,
        lambda n: "DESCRIBE " + each(n // 2, "SELECT 1 FROM t a, t b", " UNION ") + " UNION FROM t" * (n % 2),
    ),
    ("`SELECT`s and", 4000, lambda n: each(n, "SELECT {i}", " UNION ALL ")),
    ("rows of a `VALUES`", 4000, lambda n: "VALUES " + each(n, "(random())")),
    ("columns of a table", 16384, wide_table),
    ("columns of a table", 16384, lambda n: "SELECT " + each(n, "{i}")),
    ("new columns of a `PIVOT`", 2000, lambda n: f"PIVOT range({n}) ON range"),
    (
        "values that the `COLUMNS`",
        200_000,
        lambda n: (
            wide_table(1000)
            + f"DESCRIBE SELECT {each(n % 1000, 'COLUMNS([$$c0$$])') or 1} FROM w WHERE "
            + each(n // 1000, "COLUMNS(*) > {i}", " AND ")
        ),
    ),
    (
        "queries times columns",
        1_000_000,
        lambda n: "DESCRIBE " + each(-(-n // 1000), "SELECT 1 AS c{i}", " UNION BY NAME "),
    ),
    ("parameters of a macro", 100, lambda n: f"CREATE MACRO m({each(n, 'p{i}')}) AS p0; SELECT m({each(n, '{i}')})"),
    (
        "parameters of a macro",
        200,
        lambda n: chain("MACRO m0() AS 1", "MACRO m{next}() AS m{i}()", n) + f"SELECT m{n - 1}()",
    ),
    ("further calls", 10_000, lambda n: f"CREATE MACRO a() AS 1; CREATE MACRO m() AS [{each(n, 'a()')}]; SELECT m()"),
    (
        "further calls",
        20_000,
        lambda n: f"CREATE MACRO m(x) AS coalesce({each(n - 1, 'x')}); DESCRIBE SELECT m(x) FROM t",
    ),
    ("parts of an operand", 20_000, lambda n: f"DESCRIBE SELECT coalesce({each(n - 1, 'x')}) BETWEEN 1 AND 2 FROM t"),
    ("grouping sets", 4096, lambda n: f"DESCRIBE SELECT 1 FROM t GROUP BY GROUPING SETS ({each(n, 'x')})"),
    (
        "clauses of a `MERGE`",
        100,
        lambda n: "MERGE INTO t USING t s ON true " + each(n, "WHEN MATCHED AND s.x = {i} THEN DELETE", " "),
    ),
    ("characters of a text", 10_000, lambda n: f"SELECT levenshtein(repeat('a', {n}), 'b')"),
    ("the precision", 1000, lambda n: f"SELECT printf('%.{n}f', 1.5)"),
    ("parameters |", 65_535, lambda n: f"PREPARE p AS SELECT ${n}"),
    ("levels of lists", 64, lambda n: "SELECT " + "[" * n + "1" + "]" * n),
    ("levels of JSON", 256, lambda n: f"SELECT jsonb_pretty((repeat('[', {n}) || repeat(']', {n}))::json)"),
    ("fields of a struct", 4096, lambda n: "SELECT " + struct_of(n)),
]


@pytest.mark.parametrize(("row", "limit", "script"), LIMITS, ids=[f"{row} {limit}" for row, limit, _ in LIMITS])
def test_limit(row, limit, script):
    (stated,) = (line for line in (ROOT / "docs/promises.md").read_text().splitlines() if line.startswith("| " + row))
    assert f" {limit:,}" in stated.split("|")[2]
    done = tenon("-At", stdin=TABLE + script(limit))
    assert (done.returncode, done.stderr) == (0, "")
    assert "ERROR 54" in tenon("-At", stdin=TABLE + script(limit + 1)).stderr


@pytest.mark.parametrize(
    "query",
    [
        "SELECT " + "(" * 60 + "x = 1" + ") = ANY (ARRAY[true, false])" * 60 + " FROM t",
        "SELECT " + "(" * 60 + "x = 1" + ", 1) < (true, 2)" * 60 + " FROM t",
        "SELECT " + "ROW((" * 60 + "ROW(x, x)" + ").*)" * 60 + " FROM t",
        f"SELECT 1 FROM t GROUP BY ROLLUP ({each(80_000, 'x')})",
        views("SELECT " + "abs(" * 1900 + "(FROM v{i})" + ")" * 1900),
        views("FROM v{i}" + " EXCEPT SELECT 2" * 3900),
    ],
    ids=["any", "rows", "fields", "rollup", "deep views", "long views"],
)
def test_what_would_grow_without_bound_is_refused(query):
    assert "ERROR 54001" in tenon(stdin=TABLE + query).stderr
