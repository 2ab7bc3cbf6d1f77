"""Runs a query as a user's command does: in a new process, with default settings, timed from start to exit."""

import csv
import importlib.metadata
import importlib.util
import io
import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from tools.session import BINARY, ROOT, Row, quote

NULL = "\\N"


@dataclass(frozen=True)
class Case:
    """`{name}` in the query stands for that table's path. Its other tables are views."""

    label: str
    query: str
    tables: Mapping[str, Path]
    writes: str | None = None  # The extension of the file that takes the result.
    memory_limit: str | None = None

    def script(self, output: Path) -> str:
        views, query = "", self.query.strip().rstrip(";")
        for name, path in self.tables.items():
            if f"{{{name}}}" in query:
                query = query.replace(f"{{{name}}}", quote(path))
            else:
                views += f"CREATE VIEW {name} AS FROM {quote(path)};"
        return views + (f"COPY ({query}) TO {quote(output)}" if self.writes else query)


@dataclass(frozen=True)
class Outcome:
    seconds: float
    rows: list[Row]
    types: list[str]


class CommandFailed(Exception):
    pass


class Command(ABC):
    name: str
    version: str

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.options: list[str] = []  # Further words of its command line.

    @abstractmethod
    def words(self, case: Case, output: Path) -> list[str]: ...

    @abstractmethod
    def answer(self, printed: str) -> tuple[list[Row], list[str]]: ...

    def run(self, case: Case, output: Path, most_seconds: float) -> Outcome:
        words = self.words(case, output)
        with tempfile.TemporaryFile("w+") as printed, tempfile.TemporaryFile("w+") as errors:
            start = time.perf_counter()
            process = subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=printed, stderr=errors, cwd=ROOT)
            watch = threading.Timer(most_seconds, process.kill)
            watch.start()
            process.wait()
            seconds = time.perf_counter() - start
            watch.cancel()
            printed.seek(0)
            errors.seek(0)
            if process.returncode != 0:
                cause = f"no answer in {most_seconds:.0f} s" if seconds >= most_seconds else errors.read()
                raise CommandFailed(f"{self.name} fails {case.label}: {(cause or printed.read()).strip()[-300:]}")
            rows, types = ([], []) if case.writes else self.answer(printed.read())
        return Outcome(seconds, rows, types)


class Tenon(Command):
    name = "tenon"
    version = "this build"

    def words(self, case: Case, output: Path) -> list[str]:
        limit = ["--memory-limit", case.memory_limit] if case.memory_limit else []
        options = [*self.options, "--format", "json", "--threads", str(self.threads), *limit]
        return [str(BINARY), *options, "-c", case.script(output)]

    def answer(self, printed: str) -> tuple[list[Row], list[str]]:
        last = json.loads(printed.rstrip("\n").rpartition("\n")[2], parse_int=str, parse_float=str)
        return [tuple(row) for row in last["rows"]], [column["type"] for column in last["columns"]]


class DuckDB(Command):
    name = "DuckDB"

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        package = importlib.util.find_spec("duckdb_cli")
        if package is None or package.origin is None:
            raise SystemExit("This suite needs the Python package duckdb-cli.")
        # The program itself, since the script of that name would add Python's start to DuckDB's time.
        self.program = Path(package.origin).with_name("duckdb")
        self.version = importlib.metadata.version("duckdb-cli")

    def words(self, case: Case, output: Path) -> list[str]:
        settings = f"SET threads = {self.threads};"
        if case.memory_limit:
            settings += f"SET memory_limit = {quote(case.memory_limit)};"
            settings += f"SET temp_directory = {quote(output.with_name('spill'))};"
        style = ["-csv", "-noheader", "-nullvalue", NULL]
        return [str(self.program), "-init", os.devnull, *style, *self.options, "-c", settings + case.script(output)]

    def answer(self, printed: str) -> tuple[list[Row], list[str]]:
        rows = csv.reader(io.StringIO(printed))
        return [tuple(None if field == NULL else field for field in row or [""]) for row in rows], []


class Polars(Command):
    """Its time includes starting Python."""

    name = "Polars"

    def __init__(self, threads: int) -> None:
        super().__init__(threads)
        self.version = importlib.metadata.version("polars")

    def words(self, case: Case, output: Path) -> list[str]:
        job = {
            "threads": self.threads,
            "query": case.query.format_map({name: name for name in case.tables}),
            "tables": {name: str(path) for name, path in case.tables.items()},
            "output": str(output) if case.writes else None,
        }
        return [sys.executable, "-m", "bench.files.polars_command", json.dumps(job)]

    def answer(self, printed: str) -> tuple[list[Row], list[str]]:
        return [tuple(row) for row in json.loads(printed)], []
