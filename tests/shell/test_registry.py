"""Every registered function has a test."""

import re

from tests.differential import calls, operations
from tools.session import ROOT, Session


def names_in(sql):
    """Calls, operators, and the functions that are written without parentheses."""
    sql = sql.lower()
    return {
        *re.findall(r"(\w+)\(", sql),
        *re.findall(r"(?<=[ (])([^ ()]+) (?=[<\d'(]|array\[)", sql),
        *re.findall(r"\b(?:current_|localtime)\w*", sql),
    }


def test_each_function_is_compared_with_postgres_or_called_by_a_script():
    scripts = "\n\n".join(path.read_text() for path in (ROOT / "tests/sql").rglob("*.test"))
    queries = re.findall(r"^query(?: rowsort)?\n((?:.+\n)+?)----", scripts, re.MULTILINE)
    with Session() as session:
        names = {name for (row,) in session.run("SELECT names FROM tenon_functions()").rows for name in row.split()}
    assert len(names) > 200
    assert names - names_in(" ".join(calls.PATTERNS + operations.GENERIC + queries)) == set()
