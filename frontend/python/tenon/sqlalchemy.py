"""The dialect behind sqlalchemy.create_engine("tenon://"). Only SQLAlchemy imports this."""

import re
import threading
import warnings
from typing import Any

from sqlalchemy import exc, types
from sqlalchemy.engine import URL, Connection, default
from sqlalchemy.engine.interfaces import ReflectedColumn, ReflectedPrimaryKeyConstraint
from sqlalchemy.sql import compiler

import tenon

_TYPES: dict[str, types.TypeEngine[Any]] = {
    "boolean": types.BOOLEAN(),
    "smallint": types.SMALLINT(),
    "integer": types.INTEGER(),
    "bigint": types.BIGINT(),
    "real": types.REAL(),
    "double precision": types.DOUBLE_PRECISION(),
    "text": types.TEXT(),
    "bytea": types.LargeBinary(),
    "date": types.DATE(),
    "time": types.TIME(),
    "timestamp": types.TIMESTAMP(),
    "timestamp with time zone": types.TIMESTAMP(timezone=True),
    "json": types.JSON(),
    "uuid": types.Uuid(),
}
_WRITES = re.compile(r"\s*(insert|update|delete|truncate|create|drop|alter)\b", re.IGNORECASE)


class _Interval(types.TypeEngine[Any]):
    """SQLAlchemy's own would store a timestamp."""

    __visit_name__ = "INTERVAL"

    @classmethod
    def adapt_emulated_to_native(cls, *_: Any, **__: Any) -> "_Interval":
        return cls()


def _reflected_type(name: str) -> types.TypeEngine[Any]:
    kind, sizes = name.partition("(")[0], [int(size) for size in re.findall(r"\d+", name)]
    if name.endswith("[]"):
        return types.NullType()
    if kind == "numeric":
        return types.NUMERIC(sizes[0], sizes[1])
    if kind in ("varchar", "character varying"):
        return types.VARCHAR(sizes[0] if sizes else None)
    return types.Interval() if kind == "interval" else _TYPES.get(kind, types.NullType())


class _TypeCompiler(compiler.GenericTypeCompiler):
    def visit_TIMESTAMP(self, type_: Any, **kw: Any) -> str:
        return "TIMESTAMPTZ" if type_.timezone else "TIMESTAMP"

    def visit_DATETIME(self, type_: Any, **kw: Any) -> str:
        return self.visit_TIMESTAMP(type_)

    def visit_FLOAT(self, type_: Any, **kw: Any) -> str:
        return "REAL" if (type_.precision or 53) <= 24 else "DOUBLE PRECISION"

    def visit_BLOB(self, type_: Any, **kw: Any) -> str:
        return "BYTEA"

    def visit_INTERVAL(self, type_: Any, **kw: Any) -> str:
        return "INTERVAL"

    def visit_JSON(self, type_: Any, **kw: Any) -> str:
        return "JSON"

    def visit_ARRAY(self, type_: Any, **kw: Any) -> str:
        return self.process(type_.item_type) + "[]" * int(type_.dimensions or 1)


class _StatementCompiler(compiler.SQLCompiler):
    def limit_clause(self, select: Any, **kw: Any) -> str:
        clauses = (("LIMIT", select._limit_clause), ("OFFSET", select._offset_clause))
        return "".join(f" {word} {self.process(count, **kw)}" for word, count in clauses if count is not None)

    def visit_empty_set_expr(self, element_types: Any, **kw: Any) -> str:
        nulls = (
            "NULL" if kind._isnull else f"CAST(NULL AS {self.dialect.type_compiler_instance.process(kind)})"
            for kind in element_types
        )
        return f"SELECT {', '.join(nulls)} WHERE false"


class _Preparer(compiler.IdentifierPreparer):
    reserved_words = compiler.RESERVED_WORDS | set(tenon._native.keywords())


class Dialect(default.DefaultDialect):
    """The connections of one engine share one database in memory. The URL's query holds their settings."""

    name = driver = "tenon"
    statement_compiler = _StatementCompiler
    type_compiler_cls = _TypeCompiler
    preparer = _Preparer
    colspecs = {types.Interval: _Interval}
    supports_statement_cache = True
    supports_native_boolean = supports_native_decimal = supports_native_uuid = True
    supports_multivalues_insert = True
    # Each statement is compiled, so many rows go in one.
    use_insertmanyvalues = use_insertmanyvalues_wo_returning = True
    postfetch_lastrowid = False
    _json_serializer = _json_deserializer = None

    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._database: tenon.Connection | None = None
        self._lock = threading.Lock()
        self._uncommitted: set[int] = set()

    @classmethod
    def import_dbapi(cls) -> Any:
        return tenon

    def create_connect_args(self, url: URL) -> tuple[list[Any], dict[str, Any]]:
        if url.host or url.database not in (None, "", ":memory:"):
            raise exc.ArgumentError('tenon keeps its tables in memory, so its URL is "tenon://"')
        return [], dict(url.query)

    def connect(self, *_: Any, **settings: Any) -> Any:
        with self._lock:
            self._database = self._database or tenon.connect(**settings)
            return self._database.connect()

    def _get_server_version_info(self, connection: Connection) -> tuple[int, ...]:
        return tuple(map(int, tenon.__version__.split(".")))

    def _get_default_schema_name(self, connection: Connection) -> str:
        return "main"

    def get_isolation_level_values(self, dbapi_conn: Any) -> Any:
        return ["AUTOCOMMIT"]

    def get_isolation_level(self, dbapi_connection: Any) -> Any:
        return "AUTOCOMMIT"

    def set_isolation_level(self, dbapi_connection: Any, level: Any) -> None:
        """SQLAlchemy has checked that it is the only one."""

    def do_execute(self, cursor: Any, statement: str, parameters: Any, context: Any = None) -> None:
        # A long INSERT comes in several parts, on one cursor.
        earlier_rows = max(cursor.rowcount, 0)
        cursor.execute(statement, parameters)
        cursor.rowcount += earlier_rows
        if _WRITES.match(statement):
            self._uncommitted.add(id(cursor.connection))

    def do_executemany(self, cursor: Any, statement: str, parameters: Any, context: Any = None) -> None:
        self._uncommitted.add(id(cursor.connection))
        cursor.executemany(statement, parameters)

    def do_commit(self, dbapi_connection: Any) -> None:
        self._uncommitted.discard(id(getattr(dbapi_connection, "dbapi_connection", dbapi_connection)))

    def do_rollback(self, dbapi_connection: Any) -> None:
        """SQLAlchemy rolls back whenever it is done with a connection, so this cannot be an error."""
        if id(getattr(dbapi_connection, "dbapi_connection", dbapi_connection)) in self._uncommitted:
            self.do_commit(dbapi_connection)
            warnings.warn("nothing was rolled back, since each statement commits itself", tenon.Warning, stacklevel=2)

    def _names(self, connection: Connection, schema: str | None, *kinds: str) -> list[str]:
        if schema not in (None, "main", "public"):
            return []
        return [row.name for row in connection.exec_driver_sql("SHOW TABLES") if row.kind in kinds]

    def get_schema_names(self, connection: Connection, **kw: Any) -> list[str]:
        return ["main"]

    def get_table_names(self, connection: Connection, schema: str | None = None, **kw: Any) -> list[str]:
        return self._names(connection, schema, "table")

    def get_view_names(self, connection: Connection, schema: str | None = None, **kw: Any) -> list[str]:
        return self._names(connection, schema, "view")

    def has_table(self, connection: Connection, table_name: str, schema: str | None = None, **kw: Any) -> bool:
        return table_name in self._names(connection, schema, "table", "view")

    def get_columns(
        self, connection: Connection, table_name: str, schema: str | None = None, **kw: Any
    ) -> list[ReflectedColumn]:
        if not self.has_table(connection, table_name, schema):
            raise exc.NoSuchTableError(table_name)
        described = connection.exec_driver_sql(f"DESCRIBE {self.identifier_preparer.quote_identifier(table_name)}")
        return [
            {"name": name, "type": _reflected_type(kind), "nullable": null == "YES", "default": None}
            for name, kind, null in described
        ]

    def get_pk_constraint(self, *_: Any, **__: Any) -> ReflectedPrimaryKeyConstraint:
        """No statement tells a table's keys, but reflection cannot do without an answer."""
        return {"name": None, "constrained_columns": []}

    def get_foreign_keys(self, *_: Any, **__: Any) -> list[Any]:
        return []

    def get_indexes(self, *_: Any, **__: Any) -> list[Any]:
        return []
