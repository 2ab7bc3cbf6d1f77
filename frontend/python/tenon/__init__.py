"""tenon, an embeddable SQL engine.

tenon.sql("SELECT shop, sum(units) FROM sales GROUP BY shop").df()  # `sales` is a variable

db = tenon.connect(threads=2)
db.sql("SELECT count(*) FROM 'orders.csv' WHERE total > $1", [100]).fetchall()
"""

import datetime
import os
from collections.abc import Callable, Sequence
from typing import Any

from tenon import _native
from tenon import ray as ray
from tenon.connection import Connection, Cursor, Options, Parameters
from tenon.errors import (
    DatabaseError,
    DataError,
    Error,
    IntegrityError,
    InterfaceError,
    InternalError,
    NotSupportedError,
    OperationalError,
    ProgrammingError,
    Warning,
)
from tenon.frames import Numeric
from tenon.functions import SqlType
from tenon.handlers import Estimate, Progress
from tenon.result import Result

__all__ = [
    "Connection", "Cursor", "DataError", "DatabaseError", "Error", "Estimate", "IntegrityError", "InterfaceError",
    "InternalError", "NotSupportedError", "OperationalError", "ProgrammingError", "Progress", "Result", "Warning",
    "connect", "create_function", "notebook_connection", "sql",
]  # fmt: skip
__version__ = _native.version()


def connect(
    path: str | os.PathLike[str] | None = None,
    read_only: bool = False,
    *,
    variables: bool = False,
    frame_numeric: Numeric = "decimal",
    progress_bar: bool = True,
    **settings: object,
) -> Connection:
    """The database in that file, which is created if missing, or a new one in memory. The settings are those of SET.

    With `variables`, SQL can name the caller's data frames as tables. `frame_numeric` says what a numeric becomes in
    df() and pl(). The progress bar shows only in Jupyter.
    """
    name = b"" if path in (None, ":memory:") else os.fsencode(path or "")
    if not isinstance(read_only, bool) or (read_only and not name):
        raise ProgrammingError("read_only is True or False, and needs the path of a database", "22023")
    options = Options(variables, frame_numeric, progress_bar)
    return Connection(_native.Database(name, read_only), options, settings, has_file=bool(name))


_notebook: dict[str, Connection] = {}


def notebook_connection() -> Connection:
    """The connection of sql(). It is made on first use, and again once it has been closed."""
    if "open" in _notebook and _notebook["open"]._handles is None:
        _notebook.pop("open", None)
    # Of two threads that make one at once, setdefault() gives both the same.
    return _notebook.get("open") or _notebook.setdefault("open", connect(variables=True, frame_numeric="float"))


def sql(statement: str, parameters: Parameters = ()) -> Result:
    """Runs one statement, which can name the caller's data frames as tables."""
    return notebook_connection().sql(statement, parameters)


def create_function(
    name: str,
    function: Callable[..., Any],
    parameter_types: Sequence[SqlType],
    result_type: SqlType,
    *,
    vectorized: bool = False,
) -> None:
    """Lets the statements of sql() call `function`."""
    notebook_connection().create_function(name, function, parameter_types, result_type, vectorized=vectorized)


# The rest is what PEP 249 asks of a module.
apilevel = "2.0"
threadsafety = 1
paramstyle = "qmark"


class _TypeGroup:
    def __init__(self, *prefixes: str) -> None:
        self._prefixes = prefixes

    def __eq__(self, type_code: object) -> bool:
        if not isinstance(type_code, str):
            return type_code is self
        return type_code.startswith(self._prefixes) and not type_code.endswith("[]")


STRING = _TypeGroup("text", "varchar", "character", "json")
BINARY = _TypeGroup("bytea", "uuid")
NUMBER = _TypeGroup("boolean", "smallint", "integer", "bigint", "real", "double", "numeric")
DATETIME = _TypeGroup("date", "time", "interval")
ROWID = _TypeGroup()
Date, Time, Timestamp, Binary = datetime.date, datetime.time, datetime.datetime, bytes
DateFromTicks, TimestampFromTicks = Date.fromtimestamp, Timestamp.fromtimestamp


def TimeFromTicks(ticks: float) -> datetime.time:
    return TimestampFromTicks(ticks).time()
