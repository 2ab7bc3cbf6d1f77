"""A hunt for cliffs: operators at n and 10n rows, functions on values of two lengths, and work just short of memory."""

import argparse
import math
import re
import tempfile
from collections.abc import Iterator

from bench.engines import Tenon
from bench.report import fastest, ms, print_table, progress, require_same
from tools.session import SqlError, quote

FACTOR = 10
# Sorting and the caches explain a factor of up to about 30. Quadratic work gives 100.
SUSPECT_FACTOR = 40
NOISE_SECONDS = 0.05
LISTED = 12

SCATTERED = "(i * 2654435761 % 4294967291)"
# The key and the text of row i.
SHAPES = {
    "scattered": (SCATTERED, "k::text"),
    "duplicates": (f"{SCATTERED} % 3", "k::text"),
    "sorted": ("i", "lpad(k::text, 10, '0')"),
    "long values": (SCATTERED, "repeat('the same start ', 12) || k"),
}
# No result, and no join, has more rows than a few times the table's.
OPERATORS = {
    "group": "SELECT k, count(*) FROM t GROUP BY k",
    "group by text": "SELECT s, min(i) FROM t GROUP BY s",
    "distinct counts": "SELECT count(DISTINCT k) + count(DISTINCT s) FROM t",
    "cube": "SELECT k, s, sum(i) FROM t GROUP BY CUBE (k, s)",
    "medians": "SELECT k, median(i) FROM t GROUP BY k",
    "mode": "SELECT mode() WITHIN GROUP (ORDER BY s) FROM t",
    "joined texts": "SELECT k, length(string_agg(s, ',' ORDER BY i DESC)) FROM t GROUP BY k",
    "lists": "SELECT unnest(l) FROM (SELECT array_agg(i) l FROM t GROUP BY k) g",
    "sort": "SELECT i FROM t ORDER BY s, k OFFSET 5",
    "top": "SELECT i FROM t ORDER BY s DESC LIMIT 1000",
    "distinct on": "SELECT DISTINCT ON (k) k, s FROM t ORDER BY k, i DESC",
    "top of groups": "SELECT i FROM t QUALIFY row_number() OVER (PARTITION BY k ORDER BY s, i) <= 3",
    "running sum": "SELECT sum(i) OVER (ORDER BY k) FROM t",
    "moving maximum": "SELECT max(s) OVER (ORDER BY i ROWS 5000 PRECEDING) FROM t",
    "moving median": "SELECT median(k) OVER (ORDER BY i ROWS 5000 PRECEDING) FROM t",
    "running median": "SELECT median(k) OVER (ORDER BY i) FROM t",
    "sum without peers": "SELECT sum(i) OVER (ORDER BY k GROUPS 9 PRECEDING EXCLUDE TIES) FROM t",
    "previous row": "SELECT lag(s) OVER (PARTITION BY k ORDER BY i) FROM t",
    "intersect": "SELECT s FROM t INTERSECT ALL SELECT s FROM t WHERE i % 2 = 0",
    "except": "SELECT k FROM t EXCEPT SELECT i FROM t",
    "join": "SELECT a.s FROM t a JOIN (SELECT DISTINCT s FROM t) b USING (s)",
    "full join": "SELECT a.i, b.s FROM t a FULL JOIN t b ON a.k = b.i",
    "join with OR": "SELECT a.i FROM t a JOIN t b ON a.k = b.i OR a.i = b.i + 1",
    "band": "SELECT a.i FROM t a JOIN t b ON b.i BETWEEN a.k - 1 AND a.k + 1",
    "as of": "SELECT b.s FROM t a ASOF JOIN t b ON a.k = b.k AND a.i > b.i",
    "exists": "SELECT i FROM t a WHERE EXISTS (SELECT 1 FROM t b WHERE b.k = a.k AND b.i <> a.i)",
    "exists a greater": "SELECT i FROM t a WHERE NOT EXISTS (SELECT 1 FROM t b WHERE b.k > a.k)",
    "not in": "SELECT i FROM t WHERE (k, i) NOT IN (SELECT nullif(k, 1), i + 1 FROM t)",
    "not in, with NULLs": """
        SELECT i FROM t WHERE (nullif(k, 2), nullif(i, 7))
          NOT IN (SELECT nullif(k, 1), nullif(i + 1, 9) FROM t WHERE i > 9)""",
    "all": "SELECT i FROM t WHERE s >= ALL (SELECT s FROM t)",
    "correlated total": "SELECT (SELECT sum(i) FROM t b WHERE b.s = a.s) FROM t a",
    "latest before": "SELECT (SELECT b.i FROM t b WHERE b.k < a.k ORDER BY b.k DESC, b.i LIMIT 1) FROM t a",
    "recursion": """
        WITH RECURSIVE r(i) AS (SELECT 1::bigint UNION SELECT t.i FROM r JOIN t ON t.i / 2 = r.i) SELECT i FROM r""",
}

# For each type of argument, a column of the table `v`, or a constant.
ARGUMENTS = {"text": "words", "any": "words", "bytea": "bytes", "list": "items", "json": "document"}
CONSTANTS = {"text": "'a'", "any": "'a'", "integer": "2", "bigint": "2", "boolean": "true"}
# A search takes the product of the pattern's length and the text's, so patterns stay short.
TAKE_PATTERNS = ("regexp_", "substring")
VALUES = """
    SELECT string_agg('aé' || i % 7, ' ') AS words, words::bytea AS bytes, array_agg(i) AS items,
      json_agg(i) AS document FROM generate_series(1, {length}) g(i)"""

MEMORY_QUERIES = {
    "join": "SELECT max(a.i + b.i) FROM t a JOIN t b USING (k)",
    "join of texts": "SELECT max(a.i + b.i) FROM t a JOIN t b USING (s)",
    "group": "SELECT max(n) FROM (SELECT k, sum(i) AS n FROM t GROUP BY k) g",
    "group by text": "SELECT max(n) FROM (SELECT s, sum(i) AS n FROM t GROUP BY s) g",
    "sort": "SELECT k, i FROM t ORDER BY k OFFSET {last}",
    "sort of texts": "SELECT s, i FROM t ORDER BY s OFFSET {last}",
}

Timings = dict[str, list[float]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--parts", nargs="+", default=list(PARTS), choices=list(PARTS))
    parser.add_argument("--rows", type=int, default=50_000, help="n; the part `memory` has 200 times as many")
    parser.add_argument("--seconds", type=int, default=10, help="after which a statement is given up")


def rows_of(shape: str, count: int) -> str:
    key, text = SHAPES[shape]
    return f"SELECT i, {key} AS k, {text} AS s FROM range(1, {count + 1}) g(i)"


def seconds_of(tenon: Tenon, sql: str, arguments: argparse.Namespace) -> float:
    """The result is kept, so that all of it is computed and none is sent."""
    try:
        return fastest(tenon.run(f"CREATE OR REPLACE TABLE kept AS {sql}") for _ in range(arguments.runs)).seconds
    except SqlError as error:
        if error.code != "57014":
            raise
        return math.inf


def report(title: str, timings: Timings) -> None:
    def growth(name: str) -> float:
        small, large = timings[name]
        return large if math.isinf(large) else large / max(small, NOISE_SECONDS / SUSPECT_FACTOR)

    names = sorted(timings, key=growth, reverse=True)
    suspects = sum(growth(name) > SUSPECT_FACTOR for name in names)
    rows = [[name, *map(ms, timings[name]), f"{growth(name):.0f}"] for name in names[: max(LISTED, suspects)]]
    print_table(f"{title}, in ms", ["work", "n", f"{FACTOR}n", "factor"], rows)
    print(f"\n{suspects} of {len(names)} grow by more than {SUSPECT_FACTOR} times.")


def time_operators(tenon: Tenon, arguments: argparse.Namespace) -> None:
    timings: Timings = {}
    for done, shape in enumerate(SHAPES):
        progress(done, len(SHAPES), shape)
        for rows in (arguments.rows, FACTOR * arguments.rows):
            tenon.run(f"CREATE OR REPLACE TABLE t AS {rows_of(shape, rows)}")
            for name, sql in OPERATORS.items():
                timings.setdefault(f"{name}, {shape}", []).append(seconds_of(tenon, sql, arguments))
    progress(1, 1, "")
    report(f"Operators on n = {arguments.rows:,} rows", timings)


def calls(tenon: Tenon) -> Iterator[str]:
    """Each function that takes a long value: with short further arguments, and with long ones."""
    for names, signatures in tenon.run("SELECT names, signatures FROM tenon_functions()").rows:
        name = (names or "").split()[0]
        for listed in re.findall(r"\(([^()]+)\)", signatures or "") if name.isidentifier() else []:
            first, *others = listed.split(", ")
            choices = [ARGUMENTS | CONSTANTS] + [CONSTANTS | ARGUMENTS] * (not name.startswith(TAKE_PATTERNS))
            for later in choices:
                if first in ARGUMENTS and all(kind in later for kind in others):
                    yield f"{name}({', '.join([ARGUMENTS[first], *(later[kind] for kind in others)])})"


def time_functions(tenon: Tenon, arguments: argparse.Namespace) -> None:
    timings: Timings = {call: [] for call in calls(tenon)}
    for length in (arguments.rows // FACTOR, arguments.rows):
        tenon.run(f"CREATE OR REPLACE TABLE v AS {VALUES.format(length=length)}")
        for call in list(timings):
            try:
                timings[call].append(seconds_of(tenon, f"SELECT {call} AS result FROM v", arguments))
            except SqlError:  # These arguments do not suit it, or pass a stated limit.
                del timings[call]
    report(f"Functions on n = {arguments.rows // FACTOR:,} words or elements", timings)


def with_and_short_of_memory(tenon: Tenon, sql: str, runs: int) -> list[object]:
    wanted = tenon.profile(sql)["peak_bytes"]
    turns = []
    for _ in range(runs):
        turns.append(tenon.run(sql))
        tenon.set(memory_limit=f"{wanted * 9 // 10_000}KB")
        turns.append(tenon.run(sql))
        tenon.run("RESET memory_limit")
    free, short = fastest(turns[0::2]), fastest(turns[1::2])
    require_same(sql, short, free)
    return [f"{wanted / 1e6:.0f}", ms(free.seconds), ms(short.seconds), f"{short.seconds / free.seconds:.2f}"]


def time_short_of_memory(tenon: Tenon, arguments: argparse.Namespace) -> None:
    """The rows lie in a file, since a table would count against the limit."""
    count = 200 * arguments.rows
    with tempfile.TemporaryDirectory() as folder:
        path = quote(f"{folder}/t.parquet")
        tenon.run(f"COPY ({rows_of('scattered', count)}) TO {path}")
        tenon.run(f"CREATE VIEW t AS FROM {path}")
        rows = [
            [name, *with_and_short_of_memory(tenon, sql.format(last=count - 3), arguments.runs)]
            for name, sql in MEMORY_QUERIES.items()
        ]
    print_table(f"{count:,} rows, in ms", ["query", "wanted MB", "with all", "with 90%", "factor"], rows)


PARTS = {"operators": time_operators, "functions": time_functions, "memory": time_short_of_memory}


def main(arguments: argparse.Namespace) -> None:
    for part in arguments.parts:
        tenon = Tenon(arguments.threads)
        if part != "memory":
            tenon.set(statement_timeout=f"{arguments.seconds}s")
        PARTS[part](tenon, arguments)
        tenon.close()
