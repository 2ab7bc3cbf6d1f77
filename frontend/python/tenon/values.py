"""Values between Python and the engine."""

import datetime
import re
import sys
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from tenon._native import ColumnType
from tenon.errors import DataError, ProgrammingError

MICROSECONDS_PER_DAY = 86_400_000_000
_EPOCH = datetime.datetime(1970, 1, 1)
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_INTERVAL = re.compile(r"(?:(\S+) years? ?)?(?:(\S+) mons? ?)?(?:(\S+) days? ?)?(?:([-+]?)(\d+):(\d+):(\S+))?")


def _timestamp(microseconds: int) -> datetime.datetime:
    try:
        return _EPOCH + datetime.timedelta(microseconds=microseconds)
    except OverflowError:
        raise DataError("a date lies outside the years that Python has", "22008", "Cast it to text.") from None


def _time(microseconds: int) -> datetime.time:
    if microseconds == MICROSECONDS_PER_DAY:
        raise DataError("Python has no time 24:00:00", "22008", "Cast it to text.")
    return _timestamp(microseconds).time()


def interval_parts(text: str) -> tuple[int, int, int]:
    """Months, days and microseconds."""
    parts = _INTERVAL.fullmatch(text)
    assert parts
    years, months, days, sign, hours, minutes, seconds = parts.groups("0")
    clock = (int(hours) * 60 + int(minutes)) * 60 * 10**6 + int(Decimal(seconds) * 10**6)
    return 12 * int(years) + int(months), int(days), -clock if sign == "-" else clock


def duration(months: int, days: int, microseconds: int) -> datetime.timedelta:
    """A month counts as 30 days, as it does when intervals are compared."""
    return datetime.timedelta(days=30 * months + days, microseconds=microseconds)


CONVERTERS: dict[str, Callable[[Any], object]] = {
    "numeric": Decimal,
    "date": lambda days: _timestamp(days * MICROSECONDS_PER_DAY).date(),
    "time": _time,
    "timestamp": _timestamp,
    "timestamp with time zone": lambda microseconds: _timestamp(microseconds).replace(tzinfo=datetime.UTC),
    "interval": lambda text: duration(*interval_parts(text)),
}


def _is_missing(value: object) -> bool:
    pandas = sys.modules.get("pandas")
    return value is None or (pandas is not None and (value is pandas.NA or value is pandas.NaT))


def as_parameter(value: Any) -> bool | int | float | str | tuple[ColumnType, str] | None:
    """A str stands for a quoted literal, which takes the type that its place needs. All else keeps its own."""
    if _is_missing(value):
        return None
    if isinstance(value, str) and not value.isascii() and _SURROGATE.search(value):
        raise DataError("a parameter holds a surrogate, which UTF-8 cannot encode", "22021")
    if isinstance(value, bool | float | str) or (isinstance(value, int) and -(2**63) <= value < 2**63):
        return value
    if isinstance(value, int | Decimal):
        return (ColumnType.numeric, str(value)) if Decimal(value).is_finite() else float(value)
    if isinstance(value, datetime.datetime):
        return ColumnType.timestamp if value.utcoffset() is None else ColumnType.timestamptz, str(value)
    if isinstance(value, datetime.date):
        return ColumnType.date, str(value)
    if isinstance(value, datetime.time):
        if value.tzinfo is not None:
            raise ProgrammingError("a time with a time zone cannot be a parameter", "42804")
        return ColumnType.time, str(value)
    if isinstance(value, datetime.timedelta):
        return ColumnType.interval, f"{value.days} days {value.seconds} seconds {value.microseconds} microseconds"
    if isinstance(value, bytes | bytearray | memoryview):
        return ColumnType.bytea, "\\x" + value.hex()
    if getattr(value, "ndim", None) == 0 and hasattr(value, "dtype"):  # A NumPy scalar.
        # In nanoseconds, a time would come as a plain integer.
        is_too_fine = value.dtype.kind in "mM" and isinstance(value.item(), int)
        item = (value.astype(f"{value.dtype.kind}8[us]") if is_too_fine else value).item()
        if type(item) is not type(value) and not (is_too_fine and isinstance(item, int)):
            return as_parameter(item)
    raise ProgrammingError(f"a {type(value).__name__} cannot be a parameter", "42804")
