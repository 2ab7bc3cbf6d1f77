"""A statement's rows."""

import html
import os
import re
import threading
from collections import deque
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import Any, TypeVar

from tenon import _native, frames
from tenon.errors import DataError, InterfaceError, OperationalError, error_for
from tenon.handlers import through_arrow
from tenon.values import CONVERTERS

Row = tuple[Any, ...]
_T = TypeVar("_T")
_SHOWN_ROWS = 20


class Result:
    """Rows are computed as they are read, and can be read once. Showing a result does not use up any.

    Of several threads that read it, one gets each row.
    """

    def __init__(self, native: _native.Result) -> None:
        self.columns = [name for name, _ in native.columns()]
        self.types = [kind for _, kind in native.columns()]
        self.rows_affected = native.rows_affected()
        self._native = native
        self._waiting: deque[Row] = deque()  # As the native layer gives them, which loses nothing.
        self._lock, self._process = threading.RLock(), os.getpid()
        self._is_in_use = self._is_handed_over = False
        kinds = (kind.partition("(")[0] for kind in self.types)
        self._converters = [(i, CONVERTERS[kind]) for i, kind in enumerate(kinds) if kind in CONVERTERS]

    def _alone(self, use: Callable[[], _T]) -> _T:
        """The native result is for one caller at a time."""
        if self._process != os.getpid():  # The lock may be held by a thread that a fork has left behind.
            self._lock, self._process = threading.RLock(), os.getpid()
        with self._lock:
            if self._is_in_use:
                raise InterfaceError("the result is being read, by the caller of this handler or by a parent process")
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
        while self._waiting or self._wait_for(1):
            try:
                row = self._waiting.popleft()
            except IndexError:  # Another thread was quicker.
                continue
            yield row

    def _converted(self, row: Row) -> Row:
        values = list(row)
        for i, convert in self._converters:
            if values[i] is not None:
                values[i] = convert(values[i])
        return tuple(values)

    def _deliver(self, rows: list[Row]) -> list[Row]:
        """After a value that Python lacks, all of these rows can still be read through Arrow."""
        try:
            return list(map(self._converted, rows)) if self._converters else rows
        except DataError:
            self._waiting.extendleft(reversed(rows))
            raise

    def __iter__(self) -> Iterator[Row]:
        rows = self._native_rows()
        return (self._deliver([row])[0] for row in rows) if self._converters else rows

    def fetchone(self) -> Row | None:
        return next(iter(self), None)

    def fetchmany(self, size: int) -> list[Row]:
        return self._deliver(list(islice(self._native_rows(), size)))

    def fetchall(self) -> list[Row]:
        return self._deliver(list(self._native_rows()))

    def __arrow_c_schema__(self) -> object:
        return self._native.export_arrow_schema()

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """A requested schema with the same names is followed where pyarrow can cast to it."""
        wanted = None if requested_schema is None else frames.requested(requested_schema, len(self.columns))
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

    def arrow(self) -> Any:
        """The remaining rows as a pyarrow.Table."""
        import pyarrow

        first, rest = self._alone(self._hand_over)
        reader = frames.reader_of(rest)
        with through_arrow():
            try:
                return pyarrow.Table.from_batches([*([] if first is None else [first]), *reader], reader.schema)
            except OSError as error:
                told = re.fullmatch(r"(\w{5}): (.*)", str(error), re.DOTALL)
                raise error_for(told[1], told[2]) if told else OperationalError(str(error), "58030") from None

    def df(self) -> Any:
        """The same as a pandas.DataFrame."""
        return frames.to_pandas(self.arrow())

    def pl(self) -> Any:
        """The same as a polars.DataFrame. A name that repeats gets a suffix, as in `id_1`."""
        return frames.to_polars(self.arrow())

    def _preview(self) -> list[list[str]]:
        if not self._is_handed_over:
            self._wait_for(_SHOWN_ROWS + 1)
        rows = [
            ["NULL" if value is None else str(value) for value in self._converted(row)]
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
