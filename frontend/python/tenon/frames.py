"""Tables between Arrow and the libraries of data frames."""

import contextlib
import datetime
import uuid
from collections.abc import Sequence
from decimal import Decimal
from itertools import chain, compress
from types import NoneType, SimpleNamespace
from typing import Any, Literal

from tenon.errors import DataError, ProgrammingError
from tenon.values import MICROSECONDS_PER_DAY, duration, interval_parts, is_instance, unhashable_keys

Numeric = Literal["decimal", "float"]
# A float holds every power of ten up to this one exactly.
_EXACT_POWERS = 22
# A column of objects that are all of one of these types is converted exactly, or not at all.
_PLAIN_TYPES = (bool, int, float, bytes, Decimal, datetime.date, datetime.timedelta)


def stream_of(frame: Any) -> object:
    """An Arrow C stream, in its capsule."""
    if is_instance(frame, "polars", "LazyFrame"):
        frame = frame.collect()
    if is_instance(frame, "pandas", "DataFrame"):
        frame = _from_pandas(frame)
    elif is_instance(frame, "polars", "DataFrame"):
        frame = _from_polars(frame)
    if hasattr(frame, "__arrow_c_stream__"):
        return frame.__arrow_c_stream__()
    if not hasattr(frame, "__arrow_c_array__"):
        raise ProgrammingError(f"a {type(frame).__name__} has no __arrow_c_stream__", "42804")

    import pyarrow

    return pyarrow.chunked_array([pyarrow.array(frame)]).__arrow_c_stream__()


def _check_exact(name: str, objects: Sequence[Any], column: Any) -> None:
    """pyarrow takes a column's type from some of its objects, and bends the others to it."""
    import pyarrow

    if pyarrow.types.is_string(column.type):
        return
    if pyarrow.types.is_nested(column.type):
        _check_children(name, objects, column)
        return
    kinds = set(map(type, objects)) - {NoneType}
    if len(kinds) == 1 and kinds.pop() in _PLAIN_TYPES:
        return
    for before, after in zip(objects, column.to_pylist(), strict=True):
        if after is None or (before == after and isinstance(before, bool) == isinstance(after, bool)):
            continue
        # NaN differs from itself, and so does a time in the hour that a zone repeats from that time in another zone.
        is_aware = all(isinstance(one, datetime.datetime) and one.tzinfo is not None for one in (before, after))
        if (before != before and after != after) or (is_aware and not before - after):
            continue
        raise DataError(
            f'column "{name}" holds {before!r}, which would become {after!r}',
            "22000",
            "Give all of its values one type, and none finer than a microsecond.",
        )


def _check_children(name: str, objects: Sequence[Any], column: Any) -> None:
    import pyarrow.compute

    present = list(compress(objects, column.is_valid().to_pylist()))
    if pyarrow.types.is_struct(column.type):
        for field, values in zip(column.type, column.drop_null().flatten(), strict=True):
            _check_exact(name, [fields.get(field.name) for fields in present], values)
    elif any(getattr(items, "dtype", "O") == "O" for items in present):  # Other arrays have one type already.
        _check_exact(name, list(chain.from_iterable(present)), pyarrow.compute.list_flatten(column))


def _from_polars(frame: Any) -> Any:
    """Polars would give the addresses of a column's Python objects."""
    import polars

    if polars.Object not in frame.dtypes:
        return frame

    import pyarrow

    columns = {}
    for series in frame.get_columns():
        objects = series.to_list() if series.dtype == polars.Object else None
        try:
            columns[series.name] = series.to_arrow() if objects is None else pyarrow.array(objects)
        except (pyarrow.ArrowException, ValueError, TypeError, OverflowError) as error:
            raise DataError(f'column "{series.name}": {error}', "22000") from None
        if objects is not None:
            _check_exact(series.name, objects, columns[series.name])
    return pyarrow.table(columns)


def _from_pandas(frame: Any) -> Any:
    """An index with a name is data. One without is only what sorting or filtering has left of the row numbers."""
    import pandas
    import pyarrow

    named = [i for i, name in enumerate(frame.index.names) if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    # Arrow would give the number of a period, which looks like any other integer.
    periods = {name: "string" for name, kind in frame.dtypes.items() if isinstance(kind, pandas.PeriodDtype)}
    try:
        table = pyarrow.Table.from_pandas(frame.astype(periods) if periods else frame, preserve_index=False)
    except (pyarrow.ArrowException, ValueError, TypeError, OverflowError) as error:
        raise DataError("; ".join(map(str, error.args)), "22000") from None
    for (name, series), column in zip(frame.items(), table.columns, strict=True):
        if series.dtype == object:
            _check_exact(name, series.to_numpy(), column)
        elif series.dtype == "category" and series.cat.categories.dtype == object and column.num_chunks > 0:
            _check_exact(name, series.cat.categories.to_numpy(), column.chunk(0).dictionary)
    return table


def reader_of(stream: object) -> Any:
    """A pyarrow.RecordBatchReader, from a capsule."""
    import pyarrow

    return pyarrow.RecordBatchReader.from_stream(SimpleNamespace(__arrow_c_stream__=lambda *_, **__: stream))


def requested(schema: object, column_count: int) -> Any:
    """A pyarrow.Schema, from the capsule with which a reader asks for other types. None without pyarrow."""
    try:
        import pyarrow
    except ImportError:
        return None

    wanted = pyarrow.schema(SimpleNamespace(__arrow_c_schema__=lambda: schema))
    if len(wanted) != column_count:
        raise ProgrammingError(f"the requested schema has {len(wanted)} columns, not {column_count}", "42804")
    return wanted


def cast_if_possible(reader: Any, schema: Any) -> Any:
    import pyarrow

    try:
        return reader if schema is None else reader.cast(schema)
    except (ValueError, pyarrow.ArrowException):
        return reader


def batch_of(rows: Sequence[Sequence[Any]], described: Any) -> Any:
    """A pyarrow.RecordBatch, from values as the native layer gives them and anything that has their schema."""
    import pyarrow

    schema = pyarrow.schema(described)

    def convert(value: Any, kind: Any) -> Any:
        if value is not None and pyarrow.types.is_map(kind):
            return [(convert(key, kind.key_type), convert(item, kind.item_type)) for key, item in value]
        if value is not None and pyarrow.types.is_struct(kind):
            return {field.name: convert(item, field.type) for item, field in zip(value, kind, strict=True)}
        if value is not None and pyarrow.types.is_nested(kind):
            return [convert(item, kind.value_type) for item in value]
        if value == MICROSECONDS_PER_DAY and pyarrow.types.is_time(kind):
            raise DataError("Arrow has no time 24:00:00", "22008")
        if value is not None and pyarrow.types.is_interval(kind):
            months, days, microseconds = interval_parts(value)
            if abs(1000 * microseconds) >= 2**63:
                raise DataError("an interval is too long for Arrow", "22008")
            return months, days, 1000 * microseconds
        return Decimal(value) if value is not None and pyarrow.types.is_decimal(kind) else value

    arrays = [pyarrow.array([convert(row[i], kind) for row in rows], kind) for i, kind in enumerate(schema.types)]
    return pyarrow.record_batch(arrays, schema=schema)


def _holds_intervals(kind: Any) -> bool:
    import pyarrow

    return pyarrow.types.is_interval(kind) or any(_holds_intervals(kind.field(i).type) for i in range(kind.num_fields))


def _as_durations(array: Any) -> Any:
    """The array is no slice of another."""
    import pyarrow

    kind = array.type
    if not _holds_intervals(kind):
        return array
    if pyarrow.types.is_struct(kind):
        fields = [_as_durations(field) for field in array.flatten()]
        return pyarrow.StructArray.from_arrays(fields, [field.name for field in kind], mask=array.is_null())
    if pyarrow.types.is_map(kind):
        keys, items = _as_durations(array.keys), _as_durations(array.items)
        return pyarrow.MapArray.from_arrays(array.offsets, keys, items, mask=array.is_null())
    if pyarrow.types.is_list(kind):
        return pyarrow.ListArray.from_arrays(array.offsets, _as_durations(array.values), mask=array.is_null())
    spans = [span and duration(span[0], span[1], span[2] // 1000) for span in array.to_pylist()]
    try:
        return pyarrow.array(spans, pyarrow.duration("us"))
    except pyarrow.ArrowInvalid:
        raise DataError("an interval is too long for a data frame", "22008", "Cast it to text.") from None


def _with_durations(table: Any) -> Any:
    """Neither pandas nor Polars has a type for Arrow's intervals."""
    import pyarrow

    for i, field in enumerate(table.schema):
        if _holds_intervals(field.type):
            chunks = table.column(i).chunks or [pyarrow.array([], field.type)]
            table = table.set_column(i, field.name, pyarrow.chunked_array(list(map(_as_durations, chunks))))
    return table


def checked_numeric(numeric: Numeric) -> Numeric:
    if numeric not in ("decimal", "float"):
        raise ProgrammingError(f'numerics become "decimal" or "float", not {numeric!r}', "22023")
    return numeric


def _without_decimals(column: Any) -> Any:
    """pyarrow's own cast misses the nearest float, and makes 1.15 into 1.1500000000000001."""
    import pyarrow
    import pyarrow.compute

    scale = column.type.scale
    with contextlib.suppress(pyarrow.ArrowInvalid):
        whole = pyarrow.decimal128(38, 0)
        digits = pyarrow.chunked_array([chunk.view(whole) for chunk in column.chunks], whole).cast(pyarrow.int64())
        if scale == 0:
            return digits
        if scale <= _EXACT_POWERS:
            return pyarrow.compute.divide(digits.cast(pyarrow.float64()), float(10**scale))
    return column.cast(pyarrow.string()).cast(pyarrow.float64())


def _with_decimals_as(kind: Any, other: Any) -> Any:
    import pyarrow

    if pyarrow.types.is_map(kind):
        return pyarrow.map_(kind.key_type, _with_decimals_as(kind.item_type, other))
    if pyarrow.types.is_struct(kind):
        return pyarrow.struct([field.with_type(_with_decimals_as(field.type, other)) for field in kind])
    if pyarrow.types.is_list(kind):
        return pyarrow.list_(kind.value_field.with_type(_with_decimals_as(kind.value_type, other)))
    return other if pyarrow.types.is_decimal(kind) else kind


def with_floats(table: Any) -> Any:
    import pyarrow

    for i, field in enumerate(table.schema):
        if pyarrow.types.is_decimal(field.type):
            table = table.set_column(i, field.name, _without_decimals(table.column(i)))
        elif (floats := _with_decimals_as(field.type, pyarrow.float64())) != field.type:
            texts = table.column(i).cast(_with_decimals_as(field.type, pyarrow.string()))
            table = table.set_column(i, field.name, texts.cast(floats))
    return table


def _distinct(names: list[str]) -> list[str]:
    """The first column of each name keeps it."""
    taken, counts, result = set(names), dict.fromkeys(names, 0), []
    for name in names:
        own = name
        while counts[name] > 0 and own in taken:
            own = f"{name}_{counts[name]}"
            counts[name] += own in taken
        counts[name] += 1
        taken.add(own)
        result.append(own)
    return result


def _has_nested_keys(kind: Any) -> bool:
    import pyarrow

    if pyarrow.types.is_map(kind) and pyarrow.types.is_nested(kind.key_type):
        return True
    return any(_has_nested_keys(kind.field(i).type) for i in range(kind.num_fields))


def to_pandas(table: Any, sql_types: list[str]) -> Any:
    import pandas
    import pyarrow

    # To make room for NaN, pandas would round integers to floats. Inside nested values they become objects.
    has_nested = any(map(pyarrow.types.is_nested, table.schema.types))
    # pyarrow would give columns of one name one type.
    renamed = _with_durations(table).rename_columns(_distinct(table.column_names))
    try:
        frame = renamed.to_pandas(date_as_object=False, maps_as_pydicts="strict", integer_object_nulls=has_nested)
    except TypeError:
        if any(map(_has_nested_keys, table.schema.types)):
            raise unhashable_keys() from None
        raise
    frame.columns = table.column_names
    nullable = {"int16": "Int16", "int32": "Int32", "int64": "Int64", "bool": "boolean"}
    for i, column in enumerate(table.columns):
        if column.null_count > 0 and (name := nullable.get(str(column.type))):
            frame.isetitem(i, pandas.api.types.pandas_dtype(name).__from_arrow__(column))
        if sql_types[i] == "uuid":
            frame.isetitem(i, pandas.array([data and uuid.UUID(bytes=data) for data in column.to_pylist()], object))
    return frame


def to_polars(table: Any) -> Any:
    import polars

    return polars.from_arrow(_with_durations(table).rename_columns(_distinct(table.column_names)))
