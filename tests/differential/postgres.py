"""A private PostgreSQL server, reached only through a socket in its own temporary folder."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg

from tools.session import Result, SqlError

PROGRAMS = Path(os.environ.get("POSTGRES_BIN", "/usr/lib/postgresql/15/bin"))
SETTINGS = "-c listen_addresses='' -c fsync=off -c jit=off -c timezone=UTC -c statement_timeout=10s"
SETTINGS += " -c work_mem=64MB -c max_parallel_workers_per_gather=0 -c autovacuum=off -c log_min_messages=fatal"
TYPE_NAMES = {
    16: "boolean", 17: "bytea", 20: "bigint", 21: "smallint", 23: "integer", 25: "text", 700: "real",
    701: "double precision", 1043: "text", 1082: "date", 1083: "time", 1114: "timestamp",
    1184: "timestamptz", 1186: "interval", 1700: "numeric",
}  # fmt: skip


class Postgres:
    def __init__(self, connection: psycopg.Connection[tuple[object, ...]]) -> None:
        self._connection = connection

    def run(self, sql: str) -> Result:
        try:
            answer = self._connection.execute(sql.encode()).pgresult
        except psycopg.Error as error:
            raise SqlError(error.sqlstate or "?", str(error).splitlines()[0]) from None
        assert answer is not None
        columns = range(answer.nfields)
        cells = ([answer.get_value(row, column) for column in columns] for row in range(answer.ntuples))
        return Result(
            names=[(answer.fname(column) or b"").decode() for column in columns],
            types=[TYPE_NAMES.get(answer.ftype(column), "?") for column in columns],
            rows=[tuple(None if cell is None else cell.decode() for cell in row) for row in cells],
        )


@contextmanager
def private_server() -> Iterator[Postgres]:
    user = "postgres" if os.geteuid() == 0 else None  # The server refuses to run as root.

    def call(program: str, *arguments: str) -> None:
        command = [str(PROGRAMS / program), "-D", f"{folder}/data", *arguments]
        subprocess.run(command, user=user, cwd=folder, check=True, stdout=subprocess.DEVNULL)

    with tempfile.TemporaryDirectory(prefix="tenon-postgres-") as folder:
        if user:
            shutil.chown(folder, user)
        call("initdb", "-U", "tenon", "-A", "trust", "-N", "--lc-collate=C", "--lc-ctype=C.UTF-8", "-E", "UTF8")
        call("pg_ctl", "-w", "-l", f"{folder}/log", "-o", f"-k {folder} {SETTINGS}", "start")
        try:
            with psycopg.connect(
                host=folder, user="tenon", dbname="postgres", autocommit=True, prepare_threshold=None
            ) as connection:
                yield Postgres(connection)
        finally:
            call("pg_ctl", "-m", "immediate", "stop")
