"""tenon and its peers behind one interface. Each gets the same threads and holds its tables in memory."""

import datetime
import time
from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import duckdb

from tools.session import Row, Session, quote


@dataclass(frozen=True)
class Run:
    seconds: float  # With any compilation.
    rows: list[Row]
    types: list[str] = field(default_factory=list)
    compile_seconds: float = 0.0


class Engine(ABC):
    name: str
    version: str

    @abstractmethod
    def run(self, sql: str) -> Run: ...

    @abstractmethod
    def close(self) -> None: ...

    def load(self, table: str, parquet: Path) -> None:
        self.run(f"CREATE OR REPLACE TABLE {table} AS SELECT * FROM read_parquet({quote(parquet)})")


def as_text(rows: Iterable[Sequence[Any]]) -> list[Row]:
    def text(value: object) -> str | None:
        if isinstance(value, bool):
            return "t" if value else "f"
        return value.isoformat(" ") if isinstance(value, datetime.datetime) else None if value is None else str(value)

    return [tuple(map(text, row)) for row in rows]


class Tenon(Engine):
    name = "tenon"
    version = "this build"

    def __init__(self, threads: int, database: Path | None = None) -> None:
        self.session = Session(timeout_seconds=1800, timing=True, database=database)
        self.set(threads=threads, code_cache="off")

    def set(self, **settings: object) -> None:
        for name, value in settings.items():
            self.run(f"SET {name} = {quote(value)}")

    def run(self, sql: str) -> Run:
        result = self.session.run(sql)
        return Run(self.session.seconds, result.rows, result.types, self.session.compile_seconds())

    def profile(self, sql: str) -> dict[str, Any]:
        profile = self.session.profile(sql)
        self.session.compile_seconds()
        return profile

    def close(self) -> None:
        self.session.close()


class DuckDB(Engine):
    name = "DuckDB"
    version = duckdb.__version__

    def __init__(self, threads: int, database: Path | None = None) -> None:
        settings: dict[str, Any] = {"threads": threads, "autoinstall_known_extensions": False}
        self.connection = duckdb.connect(database or ":memory:", config=settings)
        self.connection.execute("SET enable_progress_bar = false")

    def run(self, sql: str) -> Run:
        start = time.perf_counter()
        relation = self.connection.sql(sql)
        if relation is None:
            return Run(time.perf_counter() - start, [])
        table = relation.to_arrow_table()
        seconds = time.perf_counter() - start
        time.sleep(min(seconds, 0.5))  # It goes on freeing memory, which must not slow the next engine.
        return Run(seconds, as_text(zip(*(column.to_pylist() for column in table.columns), strict=True)))

    def close(self) -> None:
        self.connection.close()


class Hyper(Engine):
    name = "Hyper"

    def __init__(self, threads: int, folder: Path) -> None:
        import tableauhyperapi as api

        self.version = api.__version__
        parameters = {
            "log_config": "",
            "hard_concurrent_query_thread_limit": str(threads),
            "plan_cache_size": "0",
        }
        self.process = api.HyperProcess(api.Telemetry.DO_NOT_SEND_USAGE_DATA_TO_TABLEAU, parameters=parameters)
        self.connection = api.Connection(
            self.process.endpoint, folder / "tables.hyper", api.CreateMode.CREATE_AND_REPLACE
        )

    def load(self, table: str, parquet: Path) -> None:
        self.connection.execute_command(f"CREATE TABLE {table} AS SELECT * FROM external({quote(parquet)})")

    def run(self, sql: str) -> Run:
        start = time.perf_counter()
        with self.connection.execute_query(sql) as result:
            # Turning rows into Python objects is not timed.
            rows = [result.get_values()] if result.next_row() else []
            seconds = time.perf_counter() - start
            return Run(seconds, as_text([*rows, *result]))

    def close(self) -> None:
        self.connection.close()
        self.process.close()


class Polars(Engine):
    name = "Polars"

    def __init__(self, threads: int) -> None:
        import os

        os.environ["POLARS_MAX_THREADS"] = str(threads)
        import polars

        self.version = polars.__version__
        self.read_parquet = polars.read_parquet
        self.context = polars.SQLContext()

    def load(self, table: str, parquet: Path) -> None:
        self.context.register(table, self.read_parquet(parquet))

    def run(self, sql: str) -> Run:
        start = time.perf_counter()
        frame = self.context.execute(sql, eager=True)
        return Run(time.perf_counter() - start, as_text(frame.rows()))

    def close(self) -> None:
        self.context.unregister(self.context.tables())
