"""What SQLAlchemy asks about a database's tables, answered from information_schema."""

import re
from itertools import groupby
from typing import Any

from sqlalchemy import exc, types
from sqlalchemy.engine import Connection, default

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


def _reflected_type(name: str) -> types.TypeEngine[Any]:
    kind, sizes = name.partition("(")[0], [int(size) for size in re.findall(r"\d+", name)]
    if name.endswith("[]"):
        return types.NullType()
    if kind == "numeric":
        return types.NUMERIC(sizes[0], sizes[1])
    if kind in ("varchar", "character varying"):
        return types.VARCHAR(sizes[0] if sizes else None)
    return types.Interval() if kind == "interval" else _TYPES.get(kind, types.NullType())


def _place(schema: str | None, prefix: str = "table") -> tuple[str, list[object]]:
    """A schema may also be an attached database, or one of its schemas. Temporary tables are in the default one."""
    catalog, name = f"{prefix}_catalog", f"{prefix}_schema"
    if schema in (None, "main", "public"):
        return f"{catalog} IN (current_database(), 'temp') AND {name} = 'public'", []
    own = f"{catalog} = current_database() AND {name} = ?"
    return f"({own} OR {catalog} || '.' || {name} IN (?, ? || '.public'))", [schema] * 3


def _listed(connection: Connection, view: str, schema: str | None, prefix: str = "table", **wanted: str) -> list[Any]:
    place, values = _place(schema, prefix)
    conditions = " AND ".join([place, *(f"{column} = ?" for column in wanted)])
    query = f"FROM information_schema.{view} WHERE {conditions} ORDER BY ALL"
    return list(connection.exec_driver_sql(query, (*values, *wanted.values())))


def _grouped(rows: list[Any], name: str) -> dict[str, list[Any]]:
    """The columns of each key or index, in their order."""
    ordered = sorted(rows, key=lambda row: (getattr(row, name), row.ordinal_position))
    return {key: list(columns) for key, columns in groupby(ordered, lambda row: getattr(row, name))}


class Reflection(default.DefaultDialect):
    def _of_table(
        self, connection: Connection, view: str, table: str, schema: str | None, prefix: str = "table"
    ) -> list[Any]:
        rows = _listed(connection, view, schema, prefix, table_name=table)
        if not rows and not self.has_table(connection, table, schema):
            raise exc.NoSuchTableError(table)
        return rows

    def _keys(self, connection: Connection, table: str, schema: str | None, kind: str) -> dict[str, list[Any]]:
        constraints = self._of_table(connection, "table_constraints", table, schema)
        names = {row.constraint_name for row in constraints if row.constraint_type == kind}
        columns = _listed(connection, "key_column_usage", schema, table_name=table)
        return _grouped([row for row in columns if row.constraint_name in names], "constraint_name")

    def get_schema_names(self, connection: Connection, **kw: Any) -> list[str]:
        query = "SELECT schema_name FROM information_schema.schemata WHERE catalog_name = current_database()"
        return sorted(connection.exec_driver_sql(query).scalars())

    def get_table_names(self, connection: Connection, schema: str | None = None, **kw: Any) -> list[str]:
        return [row.table_name for row in _listed(connection, "tables", schema, table_type="BASE TABLE")]

    def get_temp_table_names(self, connection: Connection, schema: str | None = None, **kw: Any) -> list[str]:
        return [row.table_name for row in _listed(connection, "tables", schema, table_type="LOCAL TEMPORARY")]

    def get_view_names(self, connection: Connection, schema: str | None = None, **kw: Any) -> list[str]:
        return [row.table_name for row in _listed(connection, "views", schema) if row.table_catalog != "temp"]

    def get_temp_view_names(self, connection: Connection, schema: str | None = None, **kw: Any) -> list[str]:
        return [row.table_name for row in _listed(connection, "views", schema, table_catalog="temp")]

    def get_sequence_names(self, connection: Connection, schema: str | None = None, **kw: Any) -> list[str]:
        return [row.sequence_name for row in _listed(connection, "sequences", schema, "sequence")]

    def has_sequence(self, connection: Connection, sequence_name: str, schema: str | None = None, **kw: Any) -> bool:
        return sequence_name in self.get_sequence_names(connection, schema)

    def has_table(self, connection: Connection, table_name: str, schema: str | None = None, **kw: Any) -> bool:
        return bool(_listed(connection, "tables", schema, table_name=table_name))

    def get_view_definition(self, connection: Connection, view_name: str, schema: str | None = None, **kw: Any) -> Any:
        for row in _listed(connection, "views", schema, table_name=view_name):
            return row.view_definition
        raise exc.NoSuchTableError(view_name)

    def get_table_comment(self, connection: Connection, table_name: str, schema: str | None = None, **kw: Any) -> Any:
        return {"text": self._of_table(connection, "tables", table_name, schema)[0].table_comment}

    def get_columns(self, connection: Connection, table_name: str, schema: str | None = None, **kw: Any) -> list[Any]:
        rows = self._of_table(connection, "columns", table_name, schema)
        return [
            {
                "name": row.column_name,
                "type": _reflected_type(row.column_type),
                "nullable": row.is_nullable == "YES",
                "default": row.column_default,
                "autoincrement": row.is_identity == "YES" or (row.column_default or "").startswith("nextval("),
                "comment": row.column_comment,
            }
            | ({"identity": {"always": row.identity_generation == "ALWAYS"}} if row.is_identity == "YES" else {})
            for row in sorted(rows, key=lambda row: row.ordinal_position)
        ]

    def get_pk_constraint(self, connection: Connection, table_name: str, schema: str | None = None, **kw: Any) -> Any:
        name, columns = next(iter(self._keys(connection, table_name, schema, "PRIMARY KEY").items()), (None, []))
        return {"name": name, "constrained_columns": [row.column_name for row in columns]}

    def get_unique_constraints(
        self, connection: Connection, table_name: str, schema: str | None = None, **kw: Any
    ) -> list[Any]:
        keys = self._keys(connection, table_name, schema, "UNIQUE")
        return [{"name": name, "column_names": [row.column_name for row in rows]} for name, rows in keys.items()]

    def get_check_constraints(
        self, connection: Connection, table_name: str, schema: str | None = None, **kw: Any
    ) -> list[Any]:
        rows = self._of_table(connection, "check_constraints", table_name, schema, "constraint")
        return [{"name": row.constraint_name, "sqltext": row.check_clause} for row in rows]

    def get_foreign_keys(
        self, connection: Connection, table_name: str, schema: str | None = None, **kw: Any
    ) -> list[Any]:
        keys = self._keys(connection, table_name, schema, "FOREIGN KEY")
        described = []
        for key in _listed(connection, "referential_constraints", schema, "constraint", table_name=table_name):
            rows = keys[key.constraint_name]
            rules = {"ondelete": key.delete_rule, "onupdate": key.update_rule}
            other = None if key.unique_constraint_schema == "public" else key.unique_constraint_schema
            described.append(
                {
                    "name": key.constraint_name,
                    "constrained_columns": [row.column_name for row in rows],
                    "referred_schema": schema if key.unique_constraint_schema == key.constraint_schema else other,
                    "referred_table": rows[0].referenced_table_name,
                    "referred_columns": [row.referenced_column_name for row in rows],
                    "options": {event: rule for event, rule in rules.items() if rule != "NO ACTION"},
                }
            )
        return described

    def get_indexes(self, connection: Connection, table_name: str, schema: str | None = None, **kw: Any) -> list[Any]:
        rows = [row for row in self._of_table(connection, "indexes", table_name, schema) if row.is_constraint == "NO"]
        return [
            {"name": name, "column_names": [row.column_name for row in parts], "unique": parts[0].is_unique == "YES"}
            for name, parts in _grouped(rows, "index_name").items()
        ]
