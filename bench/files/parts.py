"""The suite's queries, in groups that each have a target."""

import argparse
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

from bench.files import inputs
from bench.files.commands import Case
from bench.files.nested import NESTED_QUERIES, nested_events
from bench.tpch.suite import TABLES, generate, query_text
from bench.workloads import PAPER_QUERY

JSON_ROWS_PER_SCALE = 2_000_000

LOG_QUERIES = {
    "count": "SELECT count(*) FROM {log}",
    "rare filter": "SELECT count(*), sum(bytes) FROM {log} WHERE advert <> 0",
    "one user": "SELECT count(*), min(seen_at) FROM {log} WHERE user_id = (SELECT min(user_id) FROM {log})",
    "one day": "SELECT status, count(*), sum(bytes) FROM {log} WHERE seen_on = DATE '2024-03-10' GROUP BY status",
    "sums": "SELECT sum(metric_3) AS a, sum(metric_9) AS b, avg(width)::float8 AS c, max(seen_on) FROM {log}",
    "LIKE": "SELECT count(*) FROM {log} WHERE url LIKE '%hotel/recipe%'",
    "two LIKEs, grouped": """
        SELECT search_phrase, min(url), count(*) AS n FROM {log}
        WHERE title LIKE '%travel%' AND url NOT LIKE '%news%' AND search_phrase <> ''
        GROUP BY search_phrase ORDER BY n DESC, search_phrase LIMIT 10""",
    "distinct phrases": "SELECT count(DISTINCT search_phrase) FROM {log}",
    "users by region": """
        SELECT region, count(DISTINCT user_id) AS n FROM {log} GROUP BY region ORDER BY n DESC, region LIMIT 10""",
    "top users": "SELECT user_id, count(*) AS n FROM {log} GROUP BY user_id ORDER BY n DESC, user_id LIMIT 10",
    "top phones": """
        SELECT phone_model, count(*) AS n FROM {log} WHERE phone_model <> ''
        GROUP BY phone_model ORDER BY n DESC, phone_model LIMIT 10""",
    "top URLs": "SELECT url, count(*) AS n FROM {log} GROUP BY url ORDER BY n DESC, url LIMIT 10",
    "URL lengths": """
        SELECT site_id, avg(length(url))::float8 AS mean FROM {log}
        GROUP BY site_id ORDER BY mean DESC, site_id LIMIT 10""",
    "* latest": "SELECT * FROM {log} ORDER BY seen_at DESC, hit_id LIMIT 10",
    "* largest": "SELECT * FROM {log} ORDER BY bytes DESC, hit_id LIMIT 10",
    "* LIKE, first": "SELECT * FROM {log} WHERE url LIKE '%hotel/recipe%' ORDER BY seen_at, hit_id LIMIT 10",
}

# Sums are cast, since DuckDB reads the prices in text as floats.
LINEITEM_QUERIES = {
    "count": "SELECT count(*) FROM {lineitem}",
    "filter": """
        SELECT sum(l_extendedprice * l_discount)::float8 FROM {lineitem}
        WHERE l_shipdate::date >= DATE '1994-01-01' AND l_shipdate::date < DATE '1995-01-01' AND l_quantity < 24""",
    "grouping": """
        SELECT l_returnflag, l_linestatus, sum(l_quantity)::float8 AS units,
          sum(l_extendedprice * (1 - l_discount))::float8 AS revenue, count(*) AS n
        FROM {lineitem} GROUP BY l_returnflag, l_linestatus""",
    "* top": "SELECT * FROM {lineitem} ORDER BY l_extendedprice DESC, l_orderkey, l_linenumber LIMIT 10",
}
CSV_JOIN = """
    SELECT o_orderpriority, count(*) AS n FROM {lineitem} l JOIN {orders} o ON l.l_orderkey = o.o_orderkey
    WHERE l_comment LIKE '%furious%' GROUP BY o_orderpriority"""
EVENT_QUERIES = {
    "events, grouping": "SELECT status, count(*) AS n, sum(seconds)::float8 AS s FROM {events} GROUP BY status",
    "events, LIKE": "SELECT count(*) AS n, count(referrer) AS r FROM {events} WHERE url LIKE '%hotel/recipe%'",
    "events, top users": """
        SELECT user_id, count(*) AS n FROM {events} GROUP BY user_id ORDER BY n DESC, user_id LIMIT 10""",
}


@dataclass(frozen=True)
class Group:
    title: str
    cases: list[Case]
    mean_target: float  # Of DuckDB's time over tenon's, as is the next.
    least_target: float


def cases_of(queries: Mapping[str, str], **tables: Path) -> list[Case]:
    return [Case(label, query, tables) for label, query in queries.items()]


def tpch(arguments: argparse.Namespace) -> Iterator[Group]:
    for writer in arguments.writers:
        cases = []
        for number in arguments.queries:
            query = query_text(number, arguments.scale)
            used = [table for table in TABLES if re.search(rf"\b{table}\b", query)]
            tables = {table: inputs.tpch_table(table, arguments.scale, writer) for table in used}
            cases.append(Case(f"Q{number}", query, tables))
        yield Group(f"TPC-H at scale {arguments.scale:g}, from {writer}'s Parquet", cases, 2, 1.1)


def web_log(arguments: argparse.Namespace) -> Iterator[Group]:
    for writer in [writer for writer in arguments.writers if writer != "tpchgen"] or ["duckdb"]:
        cases = cases_of(LOG_QUERIES, log=inputs.web_log(arguments.log_rows, writer))
        yield Group(f"A web log of {arguments.log_rows:,} rows, from {writer}'s Parquet", cases, 1.75, 0.9)


def csv(arguments: argparse.Namespace) -> Iterator[Group]:
    folder = generate(arguments.text_scale, "csv")
    lineitem, orders = folder / "lineitem.csv", folder / "orders.csv"
    join = Case("join", CSV_JOIN, {"lineitem": lineitem, "orders": orders})
    cases = [*cases_of(LINEITEM_QUERIES, lineitem=lineitem), join]
    yield Group(f"lineitem as {lineitem.stat().st_size / 1e6:.0f} MB of CSV", cases, 2, 1.3)


def json_lines(arguments: argparse.Namespace) -> Iterator[Group]:
    rows = round(arguments.text_scale * JSON_ROWS_PER_SCALE)
    cases = cases_of(LINEITEM_QUERIES, lineitem=inputs.lineitem_as_json(arguments.text_scale, rows))
    cases += cases_of(EVENT_QUERIES, events=inputs.events(rows))
    yield Group(f"lineitem and events as {rows:,} JSON Lines each", cases, 2, 1.3)


def nested(arguments: argparse.Namespace) -> Iterator[Group]:
    for name, extension in [("Parquet", ".parquet"), ("JSON Lines", ".jsonl")]:
        cases = cases_of(NESTED_QUERIES, events=nested_events(arguments.event_rows, extension))
        yield Group(f"{arguments.event_rows:,} nested events, from {name}", cases, 1.5, 1)


def write(arguments: argparse.Namespace) -> Iterator[Group]:
    sources = {
        "lineitem": inputs.tpch_table("lineitem", arguments.text_scale, "tpchgen"),
        "log": inputs.web_log(round(arguments.text_scale * JSON_ROWS_PER_SCALE), "duckdb"),
    }
    cases = [
        Case(f"{name} to {extension}", f"SELECT * FROM {{{name}}}", {name: path}, writes=extension)
        for extension in (".parquet", ".csv")
        for name, path in sources.items()
    ]
    yield Group("Writing, from Parquet", cases, 2, 1.3)


def join(arguments: argparse.Namespace) -> Iterator[Group]:
    case = Case("join", PAPER_QUERY, inputs.foreign_keys(arguments.join_rows), memory_limit=arguments.memory_limit)
    sizes = f"{arguments.join_rows:,} with {4 * arguments.join_rows:,} rows"
    yield Group(f"The paper's join of {sizes}, from Parquet within {arguments.memory_limit}", [case], 6, 6)


PARTS: dict[str, Callable[[argparse.Namespace], Iterator[Group]]] = {
    "tpch": tpch,
    "log": web_log,
    "csv": csv,
    "json": json_lines,
    "nested": nested,
    "write": write,
    "join": join,
}
