"""A function is called missing only if it is, and a hint names only functions that are there."""

import re

import pytest

from tools.session import ROOT, Session, SqlError

TABLE = (ROOT / "frontend/sql/binding/missing_functions.cpp").read_text().partition("missing_functions[] = {")[2]
ENTRY = re.compile(r'\{((?:"[^"]*"\s*)+),\s*((?:"[^"]*"\s*)+)\}')
ENTRIES = [["".join(re.findall('"([^"]*)"', part)) for part in entry] for entry in ENTRY.findall(TABLE)]


@pytest.fixture(scope="module")
def session():
    with Session() as opened:
        yield opened


def complaint(session, sql):
    try:
        session.run(sql)
    except SqlError as error:
        return error.message
    return ""


def test_the_whole_table_is_read():
    assert len(ENTRIES) == len(re.findall(r'^ +\{"', TABLE, re.MULTILINE)) > 0


def test_each_name_is_refused_with_its_hint(session):
    wrong = {}
    for names, hint in ENTRIES:
        for name in names.replace("*", "unheard_of").split():
            expected = f"{name}() is not supported" + (f" (hint: {hint})" if hint else "")
            if (message := complaint(session, f"SELECT {name}(1)")) != expected:
                wrong[name] = message
    assert wrong == {}


def test_each_suggested_function_exists(session):
    listed = {name for (names,) in session.run("SELECT names FROM tenon_functions()").rows for name in names.split()}
    session.run("CREATE SEQUENCE ids")
    unlisted = {
        "cast": "SELECT cast(1 AS text)",
        "coalesce": "SELECT coalesce(1)",
        "currval": "SELECT currval('ids') WHERE false",
        "grouping": "SELECT grouping(x) FROM (VALUES (1)) v(x) GROUP BY x",
        "if": "SELECT if(true, 1, 2)",
        "json_each": "FROM json_each('{}')",
        "nullif": "SELECT nullif(1, 2)",
        "row_number": "SELECT row_number() OVER ()",
        "string_to_table": "FROM string_to_table('a', ',')",
        "struct_pack": "SELECT struct_pack(a := 1)",
        "tenon_functions": "FROM tenon_functions()",
        "try_cast": "SELECT try_cast(1 AS text)",
        "typeof": "SELECT typeof(1)",
        "unnest": "SELECT unnest([1])",
    }
    suggested = {name for _, hint in ENTRIES for name in re.findall(r"(\w+)\(", hint)}
    assert suggested - listed - {name for name, sql in unlisted.items() if not complaint(session, sql)} == set()
