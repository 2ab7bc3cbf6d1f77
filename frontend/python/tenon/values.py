"""Values between Python and the engine."""

import datetime
import math
import re
import sys
import uuid
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from tenon._native import ColumnType
from tenon.errors import DataError, OperationalError, ProgrammingError

# A nested one has its values and its keys.
NativeParameter = bool | int | float | str | tuple[ColumnType, str] | tuple[ColumnType, list[Any], list[Any]] | None
# A column's name and type, and the same for what a nested one holds.
Description = tuple[str, str, list[Any]]
_DEEPEST_NESTING = 64
MICROSECONDS_PER_DAY = 86_400_000_000
_EPOCH = datetime.datetime(1970, 1, 1)
_SURROGATE = re.compile(r"[\ud800-\udfff]")
_INTERVAL = re.compile(r"(?:(\S+) years? ?)?(?:(\S+) mons? ?)?(?:(\S+) days? ?)?(?:([-+]?)(\d+):(\d+):(\d+)\.?(\d*))?")


def is_instance(value: object, module: str, name: str) -> bool:
    """Without importing the module."""
    return isinstance(value, getattr(sys.modules.get(module), name, ()))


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
    years, months, days, sign, hours, minutes, seconds, decimals = parts.groups("0")
    clock = ((int(hours) * 60 + int(minutes)) * 60 + int(seconds)) * 10**6 + int(decimals.ljust(6, "0"))
    return 12 * int(years) + int(months), int(days), -clock if sign == "-" else clock


def duration(months: int, days: int, microseconds: int) -> datetime.timedelta:
    """A month counts as 30 days, as it does when intervals are compared."""
    try:
        return datetime.timedelta(days=30 * months + days, microseconds=microseconds)
    except OverflowError:
        raise DataError("an interval is too long for Python", "22008", "Cast it to text.") from None


_CONVERTERS: dict[str, Callable[[Any], object]] = {
    "numeric": Decimal,
    "date": lambda days: _timestamp(days * MICROSECONDS_PER_DAY).date(),
    "time": _time,
    "timestamp": _timestamp,
    "timestamp with time zone": lambda microseconds: _timestamp(microseconds).replace(tzinfo=datetime.timezone.utc),
    "interval": lambda text: duration(*interval_parts(text)),
    "uuid": lambda data: uuid.UUID(bytes=data),
}


def unhashable_keys() -> DataError:
    return DataError("a dict cannot have lists or dicts as keys", "22000", "Select its map_entries().")


def _as_dict(pairs: Any) -> dict[Any, Any]:
    try:
        return dict(pairs)
    except TypeError:
        raise unhashable_keys() from None


def _converter(column: Description) -> Callable[[Any], object] | None:
    _, type_name, children = column
    kind = "list" if type_name.endswith("[]") else type_name.partition("(")[0]
    if kind == "list":
        convert = _converter(children[0])
        return convert and (lambda items: [None if item is None else convert(item) for item in items])
    if kind in ("struct", "map"):
        names, convert_all = [child[0] for child in children], row_converter(children) or tuple
        if kind == "map":
            return lambda pairs: _as_dict(map(convert_all, pairs))
        return lambda fields: dict(zip(names, convert_all(fields), strict=True))
    return _CONVERTERS.get(kind)


def row_converter(columns: list[Description]) -> Callable[[Sequence[Any]], tuple[Any, ...]] | None:
    """From values as the native layer gives them. None if they need no change."""
    converters = [(i, convert) for i, convert in enumerate(map(_converter, columns)) if convert]

    def converted(row: Sequence[Any]) -> tuple[Any, ...]:
        values = list(row)
        for i, convert in converters:
            if values[i] is not None:
                values[i] = convert(values[i])
        return tuple(values)

    return converted if converters else None


def checked_text(text: str, what: str) -> str:
    if isinstance(text, str) and not text.isascii() and _SURROGATE.search(text):
        raise DataError(f"{what} holds a surrogate, which UTF-8 cannot encode", "22021")
    return text


def _too_fine(value: object) -> DataError:
    return DataError(f"the parameter {value} is finer than a microsecond", "22008", "Round it to microseconds.")


def _from_numpy_time(value: Any) -> NativeParameter:
    """item() would give a plain integer for one that Python's types cannot hold."""
    numpy = sys.modules["numpy"]
    unit, _ = numpy.datetime_data(value.dtype)
    if not isinstance(value.item(), int):
        return as_parameter(value.item())
    if unit == "generic":
        raise ProgrammingError("a timedelta64 without a unit cannot be a parameter", "42804")
    if value.dtype.kind == "m" and unit in "YM":
        return ColumnType.interval, f"{value.astype('m8[M]').item()} months"
    if unit not in ("ns", "ps", "fs", "as"):
        raise DataError(f"the parameter {value} lies outside the range of Python's times", "22008")
    coarse = value.astype(f"{value.dtype.kind}8[us]")
    if coarse.astype(value.dtype) != value:
        raise _too_fine(value)
    return as_parameter(coarse.item())


def _is_missing(value: object) -> bool:
    absences = (("pandas", "NA"), ("pandas", "NaT"), ("numpy.ma", "masked"))
    return value is None or any(value is getattr(sys.modules.get(module), name, None) for module, name in absences)


def _nested_parameter(value: Any, depth: int) -> NativeParameter:
    """A dict whose keys are all str is a struct, and any other a map."""
    if depth > _DEEPEST_NESTING:
        raise OperationalError(f"a parameter is nested more than {_DEEPEST_NESTING} deep", "54000")
    if not isinstance(value, Mapping):
        return ColumnType.list, [as_parameter(item, depth) for item in value], []
    kind = ColumnType.structure if value and all(isinstance(key, str) for key in value) else ColumnType.map
    return kind, [as_parameter(item, depth) for item in value.values()], [as_parameter(key, depth) for key in value]


def _is_series(value: Any) -> bool:
    kinds = (
        ("pandas", "Series"),
        ("pandas", "Index"),
        ("pandas.api.extensions", "ExtensionArray"),
        ("polars", "Series"),
    )
    return any(is_instance(value, *kind) for kind in kinds) or (
        is_instance(value, "numpy", "ndarray") and value.ndim > 0
    )


def as_parameter(value: Any, depth: int = 0) -> NativeParameter:
    """A str stands for a quoted literal, which takes the type that its place needs. All else keeps its own."""
    if isinstance(value, str):
        return checked_text(value, "a parameter")
    if isinstance(value, bool | float) or (isinstance(value, int) and -(2**63) <= value < 2**63):
        return value
    if isinstance(value, int | Decimal):
        number = Decimal(value)
        if number.is_finite():
            return ColumnType.numeric, str(number)
        return math.nan if number.is_nan() else float(number)
    if _is_missing(value):
        return None
    if isinstance(value, datetime.datetime | datetime.timedelta) and any(
        getattr(value, name, 0) for name in ("nanosecond", "nanoseconds")
    ):  # Those of pandas.
        raise _too_fine(value)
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
    if isinstance(value, uuid.UUID):
        return ColumnType.uuid, str(value)
    if isinstance(value, list | tuple | set | frozenset | range | Mapping) or _is_series(value):
        return _nested_parameter(value, depth + 1)
    if getattr(value, "ndim", None) == 0 and hasattr(value, "dtype"):  # A NumPy scalar.
        if value.dtype.kind in "mM":
            return _from_numpy_time(value)
        if type(item := value.item()) is not type(value):
            return as_parameter(item)
    raise ProgrammingError(f"a {type(value).__name__} cannot be a parameter", "42804")
