"""Tables between Arrow and the libraries of data frames."""

import sys
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from tenon.errors import DataError, ProgrammingError
from tenon.values import duration, interval_parts


def stream_of(frame: Any) -> object:
    """An Arrow C stream, in its capsule."""
    pandas = sys.modules.get("pandas")
    if pandas is not None and isinstance(frame, pandas.DataFrame):
        frame = _from_pandas(frame)
    if not hasattr(frame, "__arrow_c_stream__"):
        raise ProgrammingError(f"a {type(frame).__name__} has no __arrow_c_stream__", "42804")
    return frame.__arrow_c_stream__()


def _from_pandas(frame: Any) -> Any:
    """An index with a name is data. One without is only what sorting or filtering has left of the row numbers."""
    import pandas
    import pyarrow

    named = [i for i, name in enumerate(frame.index.names) if name is not None and name not in frame.columns]
    frame = frame.reset_index(named) if named else frame
    # Arrow would give the number of a period, which looks like any other integer.
    periods = {name: "string" for name, kind in frame.dtypes.items() if isinstance(kind, pandas.PeriodDtype)}
    try:
        return pyarrow.Table.from_pandas(frame.astype(periods) if periods else frame, preserve_index=False)
    except (pyarrow.ArrowException, ValueError, OverflowError) as error:
        raise DataError("; ".join(map(str, error.args)), "22000") from None


def batch_of(rows: Sequence[Sequence[Any]], schema: Any) -> Any:
    """A pyarrow.RecordBatch, from values as the native layer gives them."""
    import pyarrow

    def convert(value: Any, kind: Any) -> Any:
        if value is not None and pyarrow.types.is_interval(kind):
            months, days, microseconds = interval_parts(value)
            return months, days, 1000 * microseconds
        return Decimal(value) if value is not None and pyarrow.types.is_decimal(kind) else value

    arrays = [pyarrow.array([convert(row[i], kind) for row in rows], kind) for i, kind in enumerate(schema.types)]
    return pyarrow.record_batch(arrays, schema=schema)


def _with_durations(table: Any) -> Any:
    """Neither pandas nor Polars has a column type for Arrow's intervals."""
    import pyarrow

    for i, field in enumerate(table.schema):
        if pyarrow.types.is_interval(field.type):
            spans = [span and duration(span[0], span[1], span[2] // 1000) for span in table.column(i).to_pylist()]
            table = table.set_column(i, field.name, pyarrow.array(spans, pyarrow.duration("us")))
    return table


def to_pandas(table: Any) -> Any:
    import pandas

    frame = _with_durations(table).to_pandas(date_as_object=False)
    # To make room for NaN, pandas would round integers to floats.
    nullable = {"int16": "Int16", "int32": "Int32", "int64": "Int64", "bool": "boolean"}
    for i, column in enumerate(table.columns):
        if column.null_count > 0 and (name := nullable.get(str(column.type))):
            frame.isetitem(i, pandas.api.types.pandas_dtype(name).__from_arrow__(column))
    return frame


def to_polars(table: Any) -> Any:
    import polars

    return polars.from_arrow(_with_durations(table))
