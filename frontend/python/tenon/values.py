"""Values between Python and the engine."""

import datetime
import re
from collections.abc import Callable
from decimal import Decimal
from typing import Any

from tenon.errors import DataError, ProgrammingError

_EPOCH = datetime.datetime(1970, 1, 1)
_INTERVAL = re.compile(r"(?:(\S+) years? ?)?(?:(\S+) mons? ?)?(?:(\S+) days? ?)?(?:([-+]?)(\d+):(\d+):(\S+))?")


def _timestamp(microseconds: int) -> datetime.datetime:
    try:
        return _EPOCH + datetime.timedelta(microseconds=microseconds)
    except OverflowError:
        raise DataError("a date lies outside the years that Python has", "22008", "Cast it to text.") from None


def _interval(text: str) -> datetime.timedelta:
    """A month counts as 30 days, as it does when intervals are compared."""
    parts = _INTERVAL.fullmatch(text)
    assert parts
    years, months, days, sign, hours, minutes, seconds = parts.groups("0")
    clock = datetime.timedelta(hours=int(hours), minutes=int(minutes), microseconds=int(Decimal(seconds) * 10**6))
    return datetime.timedelta((12 * int(years) + int(months)) * 30 + int(days)) + (-clock if sign == "-" else clock)


CONVERTERS: dict[str, Callable[[Any], object]] = {
    "numeric": Decimal,
    "date": lambda days: _timestamp(days * 86_400_000_000).date(),
    "time": lambda microseconds: _timestamp(microseconds).time(),
    "timestamp": _timestamp,
    "timestamp with time zone": lambda microseconds: _timestamp(microseconds).replace(tzinfo=datetime.UTC),
    "interval": _interval,
}


def as_parameter(value: object) -> bool | int | float | str | None:
    """Text stands for a quoted literal, which takes the type that its place needs."""
    if value is None or isinstance(value, bool | float | str) or (isinstance(value, int) and -(2**63) <= value < 2**63):
        return value
    if isinstance(value, int | Decimal | datetime.date | datetime.time):
        return str(value)
    if isinstance(value, datetime.timedelta):
        return f"{value.days} days {value.seconds} seconds {value.microseconds} microseconds"
    if isinstance(value, bytes | bytearray | memoryview):
        return "\\x" + value.hex()
    if getattr(value, "ndim", None) == 0 and hasattr(value, "item"):  # A NumPy scalar.
        return as_parameter(value.item())
    raise ProgrammingError(f"a {type(value).__name__} cannot be a parameter", "42804")
