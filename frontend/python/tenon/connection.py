"""Connections, and the cursors of PEP 249."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from typing import Any, NamedTuple, Self

from tenon import _native, errors, frames
from tenon.result import Result, Row
from tenon.values import as_parameter


class Estimate(NamedTuple):
    """A guess at a result column's final value, with its 95% interval."""

    value: float
    low: float
    high: float


class Progress(NamedTuple):
    fraction: float
    """The share of the input that has been read."""
    estimates: list[Estimate]
    """One for each result column, where a progressive join runs under count, sum or avg."""


def _warn(notice: str) -> None:
    warnings.warn(notice, errors.Warning, stacklevel=3)


class Connection:
    """For one thread at a time, but for cancel(). connect() gives another thread one to the same tables."""

    def __init__(self, database: _native.Database, settings: dict[str, object]) -> None:
        self._handles: tuple[_native.Database, _native.Connection] | None = database, _native.Connection(database)
        self._settings = settings
        self.on_progress(None)
        for name, value in settings.items():
            self._open()[1].set(name, str(value))

    def _open(self) -> tuple[_native.Database, _native.Connection]:
        if self._handles is None:
            raise errors.InterfaceError("the connection is closed")
        return self._handles

    def sql(self, statement: str, parameters: Sequence[object] = ()) -> Result:
        """Runs one statement, in which $1 or ? stands for a parameter."""
        if isinstance(parameters, str | bytes | Mapping | Set):
            raise errors.ProgrammingError("the parameters must be a list or a tuple", "42P02")
        return Result(self._open()[1].execute(statement, list(map(as_parameter, parameters))))

    execute = sql

    def register(self, name: str, frame: Any) -> None:
        """Copies a table of pyarrow, pandas, Polars or any other source of an Arrow stream into a table."""
        self._open()[1].create_table_from_arrow(name, frames.stream_of(frame))

    def connect(self, **settings: object) -> "Connection":
        return Connection(self._open()[0], self._settings | settings)

    def on_progress(self, handler: Callable[[Progress], object] | None) -> None:
        """Calls `handler` now and then while a statement runs, and after each round of a progressive join."""

        def report(fraction: float, estimates: list[tuple[float, float, float]]) -> None:
            assert handler is not None
            handler(Progress(fraction, [Estimate(*numbers) for numbers in estimates]))

        self._open()[1].set_handlers(None if handler is None else report, _warn)
        self._open()[1].set("running_estimates", "off" if handler is None else "on")

    def cancel(self) -> None:
        self._open()[1].cancel()

    def cursor(self) -> "Cursor":
        self._open()
        return Cursor(self)

    def commit(self) -> None:
        """Each statement has committed itself."""
        self._open()

    def close(self) -> None:
        self._handles = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class Cursor:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.arraysize = 1
        self.rowcount = -1
        self.description: list[tuple[str, str, None, None, None, None, None]] | None = None
        self._result: Result | None = None
        self._is_closed = False

    def execute(self, operation: str, parameters: Sequence[object] = ()) -> Self:
        if self._is_closed:
            raise errors.InterfaceError("the cursor is closed")
        self._result, self.description, self.rowcount = None, None, -1
        self._result = result = self.connection.sql(operation, parameters)
        self.rowcount = -1 if result.rows_affected is None else result.rows_affected
        self.description = [
            (name, kind, None, None, None, None, None) for name, kind in zip(result.columns, result.types, strict=True)
        ] or None
        return self

    def executemany(self, operation: str, seq_of_parameters: Iterable[Sequence[object]]) -> Self:
        self.rowcount = sum(max(self.execute(operation, parameters).rowcount, 0) for parameters in seq_of_parameters)
        return self

    def _rows(self) -> Result:
        if self._result is None or self.description is None:
            raise errors.ProgrammingError("there are no rows to fetch")
        return self._result

    def fetchone(self) -> Row | None:
        return self._rows().fetchone()

    def fetchmany(self, size: int | None = None) -> list[Row]:
        return self._rows().fetchmany(self.arraysize if size is None else size)

    def fetchall(self) -> list[Row]:
        return self._rows().fetchall()

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows())

    def setinputsizes(self, sizes: object) -> None:
        """PEP 249 allows this to do nothing."""

    def setoutputsize(self, size: int, column: int | None = None) -> None:
        """PEP 249 allows this to do nothing."""

    def close(self) -> None:
        self._result, self._is_closed = None, True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
