"""Drives a tenon process through `--format json`."""

import json
import os
import re
import select
import subprocess
import time
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from tools.text_forms import shape_of, text_form

ROOT = Path(__file__).resolve().parent.parent
BINARY = Path(os.environ.get("TENON", ROOT / "build/release/tenon")).resolve()

# A value in PostgreSQL's text form, or None for NULL.
Value = str | None
Row = tuple[Value, ...]


class SqlError(Exception):
    """A statement failed, and the session lives on."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(f"{code}: {message}")
        self.code = code
        self.message = message


class SessionLost(Exception):
    """The process crashed, hung, or answered with something other than a line of JSON."""


@dataclass(frozen=True)
class Result:
    names: list[str]
    types: list[str]
    rows: list[Row]


def quote(text: object) -> str:
    """A SQL string literal."""
    return "'" + str(text).replace("'", "''") + "'"


class Session:
    def __init__(self, timeout_seconds: float = 120, timing: bool = False, database: Path | None = None) -> None:
        self.seconds = 0.0  # From sending the last statement until its whole answer had come.
        self._timeout_seconds = timeout_seconds
        options = (["--timing"] if timing else []) + (["--database", str(database)] if database else [])
        self._process = subprocess.Popen(
            [BINARY, "--format", "json", "--keep-going", *options],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE if timing else subprocess.DEVNULL,
            bufsize=0,
            cwd=ROOT,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._process:
            self._process.kill()

    def run(self, sql: str) -> Result:
        result = self.run_as_json(sql)
        shapes = [shape_of(name) for name in result.types]
        return Result(result.names, result.types, [tuple(map(text_form, row, shapes)) for row in result.rows])

    def run_as_json(self, sql: str) -> Result:
        """Booleans, lists, structs and maps are as JSON has them."""
        start = time.perf_counter()
        self._send(sql)
        line = self._receive()
        self.seconds = time.perf_counter() - start
        try:
            # Numbers stay as they were written, which is their text form.
            answer = json.loads(line, parse_int=str, parse_float=str)
        except ValueError as error:
            raise SessionLost(f"the answer is not one line of JSON: {error}") from None
        if error_fields := answer.get("error"):
            hint = f" (hint: {error_fields['hint']})" if "hint" in error_fields else ""
            raise SqlError(error_fields["code"], error_fields["message"] + hint)
        return Result(
            names=[column["name"] for column in answer["columns"]],
            types=[column["type"] for column in answer["columns"]],
            rows=[tuple(row) for row in answer["rows"]],
        )

    def configure(self, settings: Mapping[str, object]) -> None:
        for name, value in settings.items():
            self.run(f"SET {name} = {quote(value)}")

    def profile(self, query: str) -> dict[str, Any]:
        """Runs the query under EXPLAIN ANALYZE."""
        profile: dict[str, Any] = json.loads(self.run(f"EXPLAIN (ANALYZE, FORMAT JSON) {query}").rows[0][0] or "")
        return profile

    def compile_seconds(self) -> float:
        """With `timing`, to be called once after each statement that succeeds."""
        assert self._process.stderr
        while not (found := re.search(rb"compile ([0-9.]+)", line := self._process.stderr.readline())):
            if not line:
                raise self._ended()
        return float(found[1]) / 1000

    def peak_resident_bytes(self) -> int:
        found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self._process.pid}/status").read_text())
        assert found
        return int(found[1]) * 1024

    def _send(self, sql: str) -> None:
        assert self._process.stdin
        # The semicolon has its own line, since the statement may end in a comment.
        pending = memoryview(f"{sql.strip().rstrip(';')}\n;\n".encode())
        try:
            while pending:
                pending = pending[os.write(self._process.stdin.fileno(), pending) :]
        except BrokenPipeError:
            raise self._ended() from None

    def _receive(self) -> bytes:
        assert self._process.stdout
        pipe = self._process.stdout.fileno()
        deadline = time.monotonic() + self._timeout_seconds
        answer = bytearray()
        while not answer.endswith(b"\n"):
            if not select.select([pipe], [], [], max(0, deadline - time.monotonic()))[0]:
                self._process.kill()
                raise SessionLost(f"no answer in {self._timeout_seconds:g} s")
            if not (piece := os.read(pipe, 1 << 20)):
                raise self._ended()
            answer += piece
        return bytes(answer)

    def _ended(self) -> SessionLost:
        return SessionLost(f"tenon ended with status {self._process.wait()}")
