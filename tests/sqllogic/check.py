"""Runs one record and judges its outcome."""

import difflib
import math
from pathlib import Path

from tests.sqllogic.script import Action, Comparison, FailingStatement, Query, Statement, WriteFile
from tools.session import Result, Session, SqlError, Value

FOLDER_VARIABLE = "${SCRATCH}"
SHOWN_LINES = 30

# The order in which workers add floats is free, so sums differ in their last digits.
TOLERANCES = {"double precision": 1e-11, "real": 1e-6}


def check(action: Action, session: Session, scratch: Path) -> str | None:
    """What is wrong, if anything."""
    if isinstance(action, WriteFile):
        (scratch / action.name).parent.mkdir(parents=True, exist_ok=True)
        (scratch / action.name).write_bytes(action.content)
        return None
    try:
        result = session.run(action.sql.replace(FOLDER_VARIABLE, str(scratch)))
    except SqlError as error:
        return _check_error(action, error)
    match action:
        case Statement():
            return None
        case FailingStatement():
            return f"expected error {action.code}, but the statement succeeded"
        case Query():
            expected = [line.replace(FOLDER_VARIABLE, str(scratch)).strip() for line in action.expected]
            return _check_result(action.comparison, expected, result)


def _check_error(action: Action, error: SqlError) -> str | None:
    if not isinstance(action, FailingStatement):
        return f"unexpected error {error}"
    if error.code != action.code or action.message_part not in error.message:
        return f"expected error {action.code} {action.message_part}\nbut got {error}"
    return None


def _check_result(comparison: Comparison, expected: list[str], result: Result) -> str | None:
    if comparison in (Comparison.CONTAINS, Comparison.LACKS):
        text = "\n".join(" | ".join(map(str, row)) for row in result.rows)
        wrong = [part for part in expected if (part in text) != (comparison is Comparison.CONTAINS)]
        verb = "lacks" if comparison is Comparison.CONTAINS else "contains"
        return f"the result {verb} {wrong}:\n{text}" if wrong else None
    if comparison is Comparison.COLUMNS:
        actual = [f"{name} | {kind}" for name, kind in zip(result.names, result.types, strict=True)]
        return None if actual == expected else _difference(expected, actual)
    actual = [" | ".join(map(_show, row)).strip() for row in result.rows]
    if comparison is Comparison.ROWSORT:
        expected, actual = sorted(expected), sorted(actual)
    pairs = zip(expected, actual, strict=True)
    if len(expected) == len(actual) and all(_same_row(*pair, result.types) for pair in pairs):
        return None
    return _difference(expected, actual)


def _show(value: Value) -> str:
    if value is None:
        return "NULL"
    return value.replace("\n", "\\n").replace("\r", "\\r").replace("\t", "\\t") or "(empty)"


def _same_row(expected: str, actual: str, types: list[str]) -> bool:
    if expected == actual:
        return True
    wanted, found = expected.split(" | "), actual.split(" | ")
    return len(wanted) == len(found) == len(types) and all(map(_same_value, wanted, found, types))


def _same_value(expected: str, actual: str, kind: str) -> bool:
    if kind == "boolean":
        return actual == {"true": "t", "false": "f"}.get(expected, expected)
    if expected == actual or kind not in TOLERANCES:
        return expected == actual
    try:
        return math.isclose(float(expected), float(actual), rel_tol=TOLERANCES[kind])
    except ValueError:
        return False


def _difference(expected: list[str], actual: list[str]) -> str:
    lines = list(difflib.unified_diff(expected, actual, lineterm=""))[3:]
    return "\n".join(["wrong result (- expected, + actual):", *lines[:SHOWN_LINES]])
