"""tenon, an embeddable SQL engine.

db = tenon.connect(threads=2)
db.sql("SELECT count(*) FROM 'orders.csv' WHERE total > $1", [100]).fetchall()
"""

import datetime

from tenon import _native
from tenon.connection import Connection, Cursor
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
from tenon.handlers import Estimate, Progress
from tenon.result import Result

__all__ = [
    "Connection", "Cursor", "DataError", "DatabaseError", "Error", "Estimate", "IntegrityError", "InterfaceError",
    "InternalError", "NotSupportedError", "OperationalError", "ProgrammingError", "Progress", "Result", "Warning",
    "connect",
]  # fmt: skip
__version__ = _native.version()


def connect(**settings: object) -> Connection:
    """A new, empty database in memory. The settings are those of SET."""
    return Connection(_native.Database(), settings)


# The rest is what PEP 249 asks of a module.
apilevel = "2.0"
threadsafety = 1
paramstyle = "qmark"


class _TypeGroup:
    def __init__(self, *prefixes: str) -> None:
        self._prefixes = prefixes

    def __eq__(self, type_code: object) -> bool:
        return isinstance(type_code, str) and type_code.startswith(self._prefixes)


STRING = _TypeGroup("text", "varchar", "character")
BINARY = _TypeGroup("bytea")
NUMBER = _TypeGroup("smallint", "integer", "bigint", "real", "double", "numeric")
DATETIME = _TypeGroup("date", "time")
ROWID = _TypeGroup()
Date, Time, Timestamp, Binary = datetime.date, datetime.time, datetime.datetime, bytes
DateFromTicks, TimestampFromTicks = Date.fromtimestamp, Timestamp.fromtimestamp


def TimeFromTicks(ticks: float) -> datetime.time:
    return TimestampFromTicks(ticks).time()
