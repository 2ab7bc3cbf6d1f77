"""Compares two engines' rows, which are in text form."""

import math
from collections.abc import Sequence
from decimal import Decimal, InvalidOperation

from tools.session import Row

Key = tuple[int, Decimal | float | str]


def difference(actual: Sequence[Row], expected: Sequence[Row], types: Sequence[str], ordered: bool) -> str | None:
    """What differs, if anything. `types` are those of `actual`. Only floats may differ, in their last digits."""
    if len(actual) != len(expected):
        return f"{len(actual)} rows, expected {len(expected)}"
    ours, theirs = (
        [[_key(*cell) for cell in zip(row, types, strict=True)] for row in rows] for rows in (actual, expected)
    )
    if not ordered:
        ours.sort(key=lambda row: (_coarse(row), row))
        theirs.sort(key=lambda row: (_coarse(row), row))
    for one, other in zip(ours, theirs, strict=True):
        if not all(map(_is_close, one, other)):
            return f"row {[str(value) for _, value in one]}, expected {[str(value) for _, value in other]}"
    return None


def _key(text: str | None, kind: str) -> Key:
    if text is None:
        return 0, "NULL"
    if kind not in ("smallint", "integer", "bigint", "real", "double precision") and not kind.startswith("numeric"):
        return 1, text
    try:
        number = Decimal(text)
    except InvalidOperation:
        return 1, text
    if not number.is_finite():
        return 1, str(number)
    return 2, float(number) if kind in ("real", "double precision") else number


def _coarse(row: list[Key]) -> list[Key]:
    return [(rank, round(float(f"{value:.8g}"), 9) if isinstance(value, float) else value) for rank, value in row]


def _is_close(one: Key, other: Key) -> bool:
    if isinstance(one[1], float) and isinstance(other[1], float):
        return math.isclose(one[1], other[1], rel_tol=1e-9, abs_tol=1e-9)
    return one == other
