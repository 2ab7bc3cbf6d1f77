"""Connections, and the cursors of PEP 249."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence, Set
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any, NamedTuple
from weakref import WeakSet

from tenon import _native, errors, frames
from tenon.functions import Function, SqlType
from tenon.handlers import Estimate as Estimate
from tenon.handlers import Handlers, through_arrow
from tenon.handlers import Progress as Progress
from tenon.result import Result, Row
from tenon.values import as_parameter, checked_text
from tenon.variables import find_stream

if TYPE_CHECKING:
    from typing_extensions import Self

Parameters = Sequence[object] | Mapping[str, object] | None


class Options(NamedTuple):
    """What the Python layer does for a connection. The engine has the settings."""

    variables: bool
    frame_numeric: frames.Numeric
    progress_bar: bool


def _in_order(statement: _native.PreparedStatement, values: Mapping[str, object]) -> list[object]:
    names = statement.parameter_names()
    if len(names) < statement.parameter_count():
        raise errors.ProgrammingError("the parameters must be a list or a tuple", "42P02", "A dict is for $name.")
    for name in names:
        if name not in values:
            raise errors.ProgrammingError(f"there is no value for the parameter ${name}", "42P02")
    return [values[name] for name in names]


class Connection:
    """Threads that share one also share its settings and its cancel(). connect() gives another to the same tables."""

    def __init__(
        self, database: _native.Database, options: Options, settings: dict[str, object], has_file: bool = False
    ) -> None:
        frames.checked_numeric(options.frame_numeric)
        if not isinstance(options.variables, bool) or not isinstance(options.progress_bar, bool):
            raise errors.ProgrammingError("variables and progress_bar are True or False", "22023")
        self._handles: tuple[_native.Database, _native.Connection] | None = database, _native.Connection(database)
        self._options, self._settings, self._has_file = options, settings, has_file
        self._functions: dict[str, Function] = {}
        self._cursors: WeakSet[Cursor] = WeakSet()
        self._cluster: object | None = None
        self._handlers = Handlers(options.progress_bar)
        self._open()[1].set_handlers(self._handlers)
        if options.variables:
            self._open()[1].find_tables_with(find_stream)
        self.on_progress(None)
        for name, value in settings.items():
            self._open()[1].set(checked_text(name, "a setting"), checked_text(str(value), "a setting"))

    def _open(self) -> tuple[_native.Database, _native.Connection]:
        """Keep these in no variable: a traceback would hold them past close(), with the transaction and the file."""
        if self._handles is None:
            raise errors.InterfaceError("the connection is closed")
        return self._handles

    def sql(self, statement: str, parameters: Parameters = ()) -> Result:
        """Runs one statement, in which $1 or ? stands for an item of a list, and $name for one of a dict."""
        self._open()
        runnable: str | _native.PreparedStatement = checked_text(statement, "the statement")
        if isinstance(parameters, str | bytes | bytearray | memoryview | Set):
            raise errors.ProgrammingError("the parameters must be a list, a tuple or a dict", "42P02")
        if isinstance(parameters, Mapping):
            runnable = self._open()[1].prepare(statement)
            parameters = _in_order(runnable, parameters)
        values = [] if parameters is None else list(map(as_parameter, parameters))
        try:
            native = self._open()[1].execute(runnable, values)
        finally:
            self._handlers.end_wait()
        return Result(native, self._handlers, self._options.frame_numeric, keeps=self._options.variables)

    execute = sql

    def register(self, name: str, frame: Any) -> None:
        """Copies a table of pyarrow, pandas, Polars or any other source of an Arrow stream into a temporary table."""
        with through_arrow():
            self._open()[1].create_table_from_arrow(checked_text(name, "the name"), frames.stream_of(frame))

    def create_function(
        self,
        name: str,
        function: Callable[..., Any],
        parameter_types: Sequence[SqlType],
        result_type: SqlType,
        *,
        vectorized: bool = False,
    ) -> None:
        """Lets SQL call `function`, with one row's values or, if `vectorized`, with pyarrow arrays of many rows'.

        A row with a NULL argument gives NULL without a call.
        """
        self._add(Function(name, function, parameter_types, result_type, vectorized))

    def _add(self, function: Function) -> None:
        self._open()[1].create_function(function)
        self._functions.pop(function.name, None)  # Of names that differ in case, the latest counts.
        self._functions[function.name] = function

    def connect(self, **settings: Any) -> "Connection":
        """Another connection to the same tables, which starts with this one's options and functions."""
        options = self._options._replace(**{name: settings.pop(name) for name in Options._fields if name in settings})
        other = Connection(self._open()[0], options, self._settings | settings, self._has_file)
        for function in list(self._functions.values()):
            other._add(function)
        if self._cluster is not None:
            other._use_cluster(self._cluster)
        return other

    def _use_cluster(self, cluster: object) -> None:
        self._open()[1].use_cluster(cluster)
        self._cluster = cluster

    def on_progress(self, handler: Callable[[Progress], object] | None) -> None:
        """Calls `handler` now and then while a statement runs, and after each round of a progressive join."""
        self._handlers.on_progress = handler
        self._open()[1].set("running_estimates", "off" if handler is None else "on")

    def cancel(self) -> None:
        self._open()[1].cancel()

    def cursor(self) -> "Cursor":
        self._open()
        return Cursor(self)

    def executemany(self, statement: str, seq_of_parameters: Iterable[Parameters]) -> "Cursor":
        return self.cursor().executemany(statement, seq_of_parameters)

    @property
    def in_transaction(self) -> bool:
        return self._open()[1].in_transaction()

    def begin(self) -> None:
        """Without this or BEGIN, each statement commits by itself."""
        self.sql("BEGIN")

    def commit(self) -> None:
        if self.in_transaction:
            self.sql("COMMIT")

    def rollback(self) -> None:
        if self.in_transaction:
            self.sql("ROLLBACK")

    @contextmanager
    def _one_commit(self) -> Iterator[None]:
        """Each commit to a file waits for the disk. In memory, each statement goes on counting by itself."""
        if not self._has_file or self.in_transaction:
            yield
            return
        self.begin()
        try:
            yield
        except BaseException:
            self.rollback()
            raise
        self.commit()

    def close(self) -> None:
        """An open transaction is rolled back, and the statements of cursors are stopped."""
        self._handles = None
        with suppress(KeyError):  # Unlike a loop over the set, this lets other threads change it.
            while True:
                self._cursors.pop().close()

    def __enter__(self) -> "Self":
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
        connection._cursors.add(self)

    def _check_open(self) -> None:
        self.connection._open()
        if self._is_closed:
            raise errors.InterfaceError("the cursor is closed")

    def execute(self, operation: str, parameters: Parameters = ()) -> "Self":
        self._check_open()
        self._result, self.description, self.rowcount = None, None, -1
        self._result = result = self.connection.sql(operation, parameters)
        self.rowcount = -1 if result.rows_affected is None else result.rows_affected
        self.description = [
            (name, kind, None, None, None, None, None) for name, kind in zip(result.columns, result.types, strict=True)
        ] or None
        return self

    def executemany(self, operation: str, seq_of_parameters: Iterable[Parameters]) -> "Self":
        self._check_open()
        self._result, self.description = None, None
        with self.connection._one_commit():
            self.rowcount = sum(max(self.execute(operation, values).rowcount, 0) for values in seq_of_parameters)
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

    def __iter__(self) -> "Self":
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

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
