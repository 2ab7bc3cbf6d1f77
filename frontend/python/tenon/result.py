"""A statement's rows."""

import html
from collections import deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

from tenon import _native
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
        self._waiting: deque[Row] = deque()

    def _open(self) -> _native.Result:
        if self._native is None:
            raise InterfaceError("the rows of this result have been handed over")
        return self._native

    def _read_batch(self) -> bool:
        columns = self._open().next_columns()
        for i, kind in enumerate(self.types if columns else []):
            if columns and (convert := CONVERTERS.get(kind.partition("(")[0])):
                columns[i] = [None if value is None else convert(value) for value in columns[i]]
        self._waiting.extend(zip(*columns or [], strict=True))
        return columns is not None

    def __iter__(self) -> Iterator[Row]:
        while self._waiting or self._read_batch():
            yield self._waiting.popleft()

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
        arrays = [pyarrow.array([row[i] for row in waiting], field.type) for i, field in enumerate(reader.schema)]
        first = [pyarrow.record_batch(arrays, schema=reader.schema)] if waiting else []
        try:
            return pyarrow.Table.from_batches([*first, *reader], reader.schema)
        except OSError as error:
            code, _, message = str(error).partition(": ")
            raise KeyboardInterrupt if "KeyboardInterrupt" in str(error) else error_for(code, message) from None

    def df(self) -> Any:
        """The same as a pandas.DataFrame."""
        return self.arrow().to_pandas(date_as_object=False)

    def pl(self) -> Any:
        """The same as a polars.DataFrame."""
        import polars

        return polars.from_arrow(self.arrow())

    def _preview(self) -> list[list[str]]:
        while self._native and len(self._waiting) <= _SHOWN_ROWS and self._read_batch():
            pass
        rows = [
            ["NULL" if value is None else str(value) for value in row] for row in islice(self._waiting, _SHOWN_ROWS)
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
