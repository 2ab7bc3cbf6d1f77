"""Parses a script into records."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from tests.sqllogic.modes import LIKE_DEFAULT, MODES

SEPARATOR = "----"


class Comparison(Enum):
    ORDERED = ""
    ROWSORT = "rowsort"
    COLUMNS = "columns"
    CONTAINS = "contains"
    LACKS = "lacks"


@dataclass(frozen=True)
class Statement:
    sql: str


@dataclass(frozen=True)
class FailingStatement:
    sql: str
    code: str
    message_part: str


@dataclass(frozen=True)
class Query:
    sql: str
    comparison: Comparison
    expected: list[str]


@dataclass(frozen=True)
class WriteFile:
    name: str
    content: bytes


Action = Statement | FailingStatement | Query | WriteFile


@dataclass(frozen=True)
class Record:
    line: int
    modes: frozenset[str]
    action: Action


class ScriptError(Exception):
    pass


def parse(path: Path) -> list[Record]:
    records = []
    script_modes = frozenset(MODES)
    for line, block in _blocks(path.read_text(encoding="utf-8")):
        try:
            modes = script_modes
            while block and block[0].split()[0] in ("onlyif", "skipif"):
                modes = _restrict(modes, block.pop(0))
                line += 1
            if block:
                action = _action(block[0], block[1:])
                # Verifying puts a batch between any two operators, which changes their steps and counters.
                if isinstance(action, Query) and action.sql.upper().startswith("EXPLAIN"):
                    modes -= {"verify"}
                records.append(Record(line, modes, action))
            else:
                script_modes = modes
        except ValueError as error:
            raise ScriptError(f"{path}:{line}: {error}") from None
    return records


def _blocks(text: str) -> Iterator[tuple[int, list[str]]]:
    """Runs of lines between blank ones, without the comments above them."""
    block: list[str] = []
    for number, line in enumerate([*text.split("\n"), ""], start=1):
        if not line.strip():
            if block:
                yield number - len(block), block
            block = []
        elif block or not line.startswith("#"):
            block.append(line)


def _restrict(modes: frozenset[str], condition: str) -> frozenset[str]:
    keyword, *names = condition.split()
    if not names or not set(names) <= set(MODES):
        raise ValueError(f"{keyword} takes some of: {', '.join(MODES)}")
    named = set(names) | (LIKE_DEFAULT if "default" in names else set())
    return modes & named if keyword == "onlyif" else modes - named


def _action(head: str, body: list[str]) -> Action:
    match head.split(maxsplit=3):
        case ["statement", "ok"]:
            return Statement("\n".join(body))
        case ["statement", "error", code, *message_part] if len(code) == 5:
            return FailingStatement("\n".join(body), code, "".join(message_part).strip())
        case ["query", *options] if SEPARATOR in body:
            end = body.index(SEPARATOR)
            return Query("\n".join(body[:end]), Comparison(" ".join(options)), body[end + 1 :])
        case ["query", *_]:
            raise ValueError(f"a query needs a line of {SEPARATOR}")
        case ["file", name]:
            return WriteFile(name, "".join(f"{line}\n" for line in body).encode())
        case ["file", name, "escaped"]:
            return WriteFile(name, "".join(body).encode().decode("unicode_escape").encode("latin-1"))
    raise ValueError(f"unknown record: {head}")
