"""Connections, and the cursors of PEP 249."""

from collections.abc import Callable, Iterable, Mapping, Sequence, Set
from typing import Any, Self

from tenon import _native, errors, frames
from tenon.handlers import Estimate as Estimate
from tenon.handlers import Handlers, through_arrow
from tenon.handlers import Progress as Progress
from tenon.result import Result, Row
from tenon.values import as_parameter, checked_text


class Connection:
    """Threads that share one also share its settings and its cancel(). connect() gives another to the same tables."""

    def __init__(self, database: _native.Database, settings: dict[str, object]) -> None:
        self._handles: tuple[_native.Database, _native.Connection] | None = database, _native.Connection(database)
        self._settings = settings
        self._handlers = Handlers()
        self._open()[1].set_handlers(self._handlers)
        self.on_progress(None)
        for name, value in settings.items():
            self._open()[1].set(checked_text(name, "a setting"), checked_text(str(value), "a setting"))

    def _open(self) -> tuple[_native.Database, _native.Connection]:
        if self._handles is None:
            raise errors.InterfaceError("the connection is closed")
        return self._handles

    def sql(self, statement: str, parameters: Sequence[object] | None = ()) -> Result:
        """Runs one statement, in which $1 or ? stands for a parameter."""
        connection = self._open()[1]
        if parameters is None:
            parameters = ()
        if isinstance(parameters, str | bytes | bytearray | memoryview | Mapping | Set):
            raise errors.ProgrammingError("the parameters must be a list or a tuple", "42P02")
        return Result(connection.execute(checked_text(statement, "the statement"), list(map(as_parameter, parameters))))

    execute = sql

    def register(self, name: str, frame: Any) -> None:
        """Copies a table of pyarrow, pandas, Polars or any other source of an Arrow stream into a table."""
        with through_arrow():
            self._open()[1].create_table_from_arrow(checked_text(name, "the name"), frames.stream_of(frame))

    def connect(self, **settings: object) -> "Connection":
        return Connection(self._open()[0], self._settings | settings)

    def on_progress(self, handler: Callable[[Progress], object] | None) -> None:
        """Calls `handler` now and then while a statement runs, and after each round of a progressive join."""
        self._handlers.on_progress = handler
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

    def _check_open(self) -> None:
        if self._is_closed:
            raise errors.InterfaceError("the cursor is closed")
        self.connection._open()

    def execute(self, operation: str, parameters: Sequence[object] | None = ()) -> Self:
        self._check_open()
        self._result, self.description, self.rowcount = None, None, -1
        self._result = result = self.connection.sql(operation, parameters)
        self.rowcount = -1 if result.rows_affected is None else result.rows_affected
        self.description = [
            (name, kind, None, None, None, None, None) for name, kind in zip(result.columns, result.types, strict=True)
        ] or None
        return self

    def executemany(self, operation: str, seq_of_parameters: Iterable[Sequence[object]]) -> Self:
        self._check_open()
        self._result, self.description = None, None
        self.rowcount = sum(max(self.execute(operation, parameters).rowcount, 0) for parameters in seq_of_parameters)
        return self

    def _rows(self) -> Result:
        self._check_open()
        if (result := self._result) is None or not result.columns:
            raise errors.ProgrammingError("there are no rows to fetch")
        return result

    def fetchone(self) -> Row | None:
        return self._rows().fetchone()

    def fetchmany(self, size: int | None = None) -> list[Row]:
        return self._rows().fetchmany(self.arraysize if size is None else size)

    def fetchall(self) -> list[Row]:
        return self._rows().fetchall()

    def __iter__(self) -> Self:
        self._rows()
        return self

    def __next__(self) -> Row:
        if (row := self.fetchone()) is None:
            raise StopIteration
        return row

    def setinputsizes(self, sizes: object) -> None:
        """PEP 249 allows this to do nothing."""
        self._check_open()

    def setoutputsize(self, size: int, column: int | None = None) -> None:
        """PEP 249 allows this to do nothing."""
        self._check_open()

    def close(self) -> None:
        self._result, self._is_closed = None, True

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
