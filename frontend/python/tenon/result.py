"""A statement's rows."""

import html
import os
import re
import threading
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING, Any, TypeVar

from tenon import _native, frames
from tenon.errors import DataError, InterfaceError, OperationalError, ProgrammingError, error_for
from tenon.handlers import Handlers, through_arrow
from tenon.values import row_converter

if TYPE_CHECKING:
    import pandas
    import polars
    import pyarrow

Row = tuple[Any, ...]
_T = TypeVar("_T")
_SHOWN_ROWS = 20


def _rows_of(table: Any) -> _native.Result:
    scratch = _native.Connection(_native.Database())
    numbered = table.rename_columns([f"c{i}" for i in range(table.num_columns)])
    scratch.create_table_from_arrow("t", numbered.__arrow_c_stream__())
    return scratch.execute("FROM t", [])


class Result:
    """Rows are computed as they are read, and can be read once. Showing a result does not use up any.

    Of several threads that read it, one gets each row. Where SQL can name variables, a result that has once been read
    whole as a table keeps that, and gives it again.
    """

    def __init__(self, native: _native.Result, handlers: Handlers, numeric: frames.Numeric, keeps: bool) -> None:
        described = native.columns()
        self.columns = [column[0] for column in described]
        self.types = [column[1] for column in described]
        self.rows_affected = native.rows_affected()
        self._native = self._described = native
        self._handlers, self._numeric, self._keeps = handlers, numeric, keeps
        self._table: Any = None
        self._waiting: deque[Row] = deque()  # As the native layer gives them, which loses nothing.
        self._lock, self._process = threading.RLock(), os.getpid()
        self._is_in_use = self._is_handed_over = self._is_begun = False
        self._convert = row_converter(described)

    def _alone(self, use: Callable[[], _T]) -> _T:
        """The native result is for one caller at a time."""
        if self._process != os.getpid():  # The lock may be held by a thread that a fork has left behind.
            self._lock, self._process = threading.RLock(), os.getpid()
        with self._lock:
            if self._is_in_use:
                raise InterfaceError("the result is being read, by the caller of this handler or by a parent process")
            if self._is_handed_over and self._table is not None:
                self._native, self._is_handed_over = _rows_of(self._table), False
            if self._is_handed_over:
                raise InterfaceError("the rows of this result have been handed over")
            try:
                self._is_in_use = True
                return use()
            finally:
                self._is_in_use = False

    def _wait_for(self, count: int) -> bool:
        """False if there are fewer rows."""

        def read() -> bool:
            while len(self._waiting) < count:
                if (columns := self._native.next_columns()) is None:
                    return False
                self._waiting.extend(zip(*columns, strict=True))
            return True

        return self._alone(read)

    def _native_rows(self) -> Iterator[Row]:
        self._is_begun = True
        while self._waiting or self._wait_for(1):
            try:
                row = self._waiting.popleft()
            except IndexError:  # Another thread was quicker.
                continue
            yield row

    def _deliver(self, rows: list[Row]) -> list[Row]:
        """After a value that Python lacks, all of these rows can still be read through Arrow."""
        try:
            return list(map(self._convert, rows)) if self._convert else rows
        except DataError:
            self._waiting.extendleft(reversed(rows))
            raise

    def __iter__(self) -> Iterator[Row]:
        rows = self._native_rows()
        return (self._deliver([row])[0] for row in rows) if self._convert else rows

    def fetchone(self) -> Row | None:
        return next(iter(self), None)

    def fetchmany(self, size: int) -> list[Row]:
        return self._deliver(list(islice(self._native_rows(), size)))

    def fetchall(self) -> list[Row]:
        try:
            return self._deliver(list(self._native_rows()))
        finally:
            self._handlers.end_wait()

    def __arrow_c_schema__(self) -> object:
        return self._described.export_arrow_schema()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """A requested schema with the same names is followed where pyarrow can cast to it."""
        wanted = None if requested_schema is None else frames.requested(requested_schema, len(self.columns))
        if self._table is not None:
            return frames.cast_if_possible(self._table.to_reader(), wanted).__arrow_c_stream__()
        first, rest = self._alone(self._hand_over)
        if first is None and wanted is None:
            return rest

        import pyarrow

        reader = frames.reader_of(rest)
        if first is not None:
            reader = pyarrow.RecordBatchReader.from_batches(reader.schema, chain([first], reader))
        return frames.cast_if_possible(reader, wanted).__arrow_c_stream__()

    def _hand_over(self) -> tuple[Any, object]:
        """The waiting rows as a batch, if there are any, and the others as a stream."""
        rows, self._waiting = self._waiting, deque()
        try:
            first = frames.batch_of(list(rows), self) if rows else None
        except BaseException:
            self._waiting = rows
            raise
        self._is_handed_over = True
        return first, self._native.export_arrow()

    def arrow(self) -> "pyarrow.Table":
        """The remaining rows as a pyarrow.Table."""
        if self._table is not None:
            return self._table
        try:
            table = self._read_table()
        finally:
            self._handlers.end_wait()
        if self._keeps and self.columns and not self._is_begun:
            self._table = table
        return table

    def _whole_table(self, variable: str) -> Any:
        """For a statement that names this result."""
        if self._table is None and (self._is_begun or self._is_handed_over):
            raise ProgrammingError(
                f'the rows of "{variable}" have been read', "55000", "Run its query again, or make a view of it."
            )
        self._keeps = True
        return self.arrow()

    def _read_table(self) -> Any:
        import pyarrow

        first, rest = self._alone(self._hand_over)
        reader = frames.reader_of(rest)
        with through_arrow():
            try:
                return pyarrow.Table.from_batches([*([] if first is None else [first]), *reader], reader.schema)
            except OSError as error:
                told = re.fullmatch(r"(\w{5}): (.*)", str(error), re.DOTALL)
                failure = error_for(told[1], told[2]) if told else OperationalError(str(error), "58030")
                raise failure from failure.__cause__

    def _for_frame(self, numeric: frames.Numeric | None) -> Any:
        wants_floats = frames.checked_numeric(numeric or self._numeric) == "float"
        return frames.with_floats(self.arrow()) if wants_floats else self.arrow()

    def df(self, numeric: frames.Numeric | None = None) -> "pandas.DataFrame":
        """The same as a pandas.DataFrame. `numeric` overrides the connection's frame_numeric."""
        return frames.to_pandas(self._for_frame(numeric), self.types)

    def pl(self, numeric: frames.Numeric | None = None) -> "polars.DataFrame":
        """The same as a polars.DataFrame. A name that repeats gets a suffix, as in `id_1`."""
        return frames.to_polars(self._for_frame(numeric))

    def _preview(self) -> list[list[str]]:
        if not self._is_handed_over or self._table is not None:
            self._wait_for(_SHOWN_ROWS + 1)
        rows = [
            ["NULL" if value is None else str(value) for value in (self._convert or tuple)(row)]
            for row in list(islice(self._waiting, _SHOWN_ROWS))
        ]
        return [self.columns, *rows, *([["…"] * len(self.columns)] if len(self._waiting) > _SHOWN_ROWS else [])]

    def __repr__(self) -> str:
        rows = [[cell if cell.isprintable() else repr(cell)[1:-1] for cell in row] for row in self._preview()]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)

    def _repr_html_(self) -> str:
        def line(tag: str, row: list[str]) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row) + "</tr>"

        header, *rows = self._preview()
        body = "".join(line("td", row) for row in rows)
        return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
