"""A statement's rows."""

import html
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

from tenon import _native, frames
from tenon.errors import InterfaceError, error_for
from tenon.values import CONVERTERS

Row = tuple[Any, ...]
_SHOWN_ROWS = 20


class Result:
    """Rows are computed as they are read, and can be read once. Showing a result does not use up any."""

    def __init__(self, native: _native.Result) -> None:
        self.columns = [name for name, _ in native.columns()]
        self.types = [kind for _, kind in native.columns()]
        self.rows_affected = native.rows_affected()
        self._native: _native.Result | None = native
        self._waiting: deque[Row] = deque()  # As the native layer gives them, which loses nothing.
        kinds = (kind.partition("(")[0] for kind in self.types)
        self._converters = [(i, CONVERTERS[kind]) for i, kind in enumerate(kinds) if kind in CONVERTERS]

    def _open(self) -> _native.Result:
        if self._native is None:
            raise InterfaceError("the rows of this result have been handed over")
        return self._native

    def _read_batch(self) -> bool:
        columns = self._open().next_columns()
        self._waiting.extend(zip(*columns or [], strict=True))
        return columns is not None

    def _converted(self, row: Row) -> Row:
        if not self._converters:
            return row
        values = list(row)
        for i, convert in self._converters:
            if values[i] is not None:
                values[i] = convert(values[i])
        return tuple(values)

    def __iter__(self) -> Iterator[Row]:
        while self._waiting or self._read_batch():
            row = self._converted(self._waiting[0])
            self._waiting.popleft()
            yield row

    def fetchone(self) -> Row | None:
        return next(iter(self), None)

    def fetchmany(self, size: int) -> list[Row]:
        return list(islice(self, size))

    def fetchall(self) -> list[Row]:
        return list(self)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        if self._waiting:
            return self.arrow().__arrow_c_stream__(requested_schema)
        native, self._native = self._open(), None
        return native.export_arrow()

    def arrow(self) -> Any:
        """The remaining rows as a pyarrow.Table."""
        import pyarrow

        waiting, self._waiting = self._waiting, deque()
        reader = pyarrow.RecordBatchReader.from_stream(self)
        first = [frames.batch_of(waiting, reader.schema)] if waiting else []
        try:
            return pyarrow.Table.from_batches([*first, *reader], reader.schema)
        except OSError as error:
            code, _, message = str(error).partition(": ")
            raise KeyboardInterrupt if "KeyboardInterrupt" in str(error) else error_for(code, message) from None

    def df(self) -> Any:
        """The same as a pandas.DataFrame."""
        return frames.to_pandas(self.arrow())

    def pl(self) -> Any:
        """The same as a polars.DataFrame."""
        return frames.to_polars(self.arrow())

    def _preview(self) -> list[list[str]]:
        while self._native and len(self._waiting) <= _SHOWN_ROWS and self._read_batch():
            pass
        rows = [
            ["NULL" if value is None else str(value) for value in self._converted(row)]
            for row in islice(self._waiting, _SHOWN_ROWS)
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
