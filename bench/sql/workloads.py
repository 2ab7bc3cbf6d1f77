"""Tables with their queries: those in a user's folder, and two that the project makes."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bench.files import inputs
from bench.files.parts import LOG_QUERIES
from bench.workloads import uniform


@dataclass(frozen=True)
class Workload:
    tables: dict[str, Path]  # Parquet files.
    queries: dict[str, str]
    keeps_results: bool = False  # As a table, which suits results too large to be worth sending.


def in_folder(folder: Path) -> Workload:
    tables = {path.stem: path.resolve() for path in sorted(folder.glob("*.parquet"))}
    queries = {path.stem: path.read_text().strip().rstrip(";") for path in sorted(folder.rglob("*.sql"))}
    if not tables or not queries:
        raise SystemExit(f"{folder} must hold NAME.parquet for each table, and a .sql file for each query")
    return Workload(tables, queries)


def top(keys: str, measures: str = "count(*) AS n", where: str = "true") -> str:
    return f"SELECT {keys}, {measures} FROM log WHERE {where} GROUP BY {keys} ORDER BY n DESC, {keys} LIMIT 10"


def web_log(rows: int) -> Workload:
    """In the manner of ClickBench."""
    host = r"regexp_replace(referrer, '^https?://([^/]+)/.*$', '\1')"
    queries = {name: sql.format(log="log") for name, sql in LOG_QUERIES.items()} | {
        "first and last day": "SELECT min(seen_on) AS first_day, max(seen_on) AS last_day FROM log",
        "90 sums": f"SELECT {', '.join(f'sum(width + {n}) AS s{n}' for n in range(90))} FROM log",
        "distinct users": "SELECT count(DISTINCT user_id) FROM log",
        "mixed measures": top("region", "sum(advert) AS a, count(*) AS n, count(DISTINCT user_id) AS users"),
        "users by phone": top("phone_model", "count(DISTINCT user_id) AS n", "phone_model <> ''"),
        "users by phrase": top("search_phrase", "count(DISTINCT user_id) AS n", "search_phrase <> ''"),
        "user and phrase": top("user_id, search_phrase"),
        "hit and address": top("hit_id, address", "count(*) AS n, sum(is_reload) AS reloads"),
        "top titles": top("title", where="site_id < 500 AND is_reload = 0 AND title <> ''"),
        "first phrases": "SELECT search_phrase FROM log WHERE search_phrase <> '' ORDER BY search_phrase LIMIT 10",
        "referring hosts": f"""
            SELECT {host} AS host, avg(length(referrer))::float8 AS mean, count(*) AS n, min(referrer) AS least
            FROM log WHERE referrer <> '' GROUP BY host ORDER BY n DESC, host LIMIT 25""",
        "by minute": """
            SELECT date_trunc('minute', seen_at) AS at_minute, count(*) AS n FROM log
            WHERE seen_on BETWEEN DATE '2024-03-14' AND DATE '2024-03-15'
            GROUP BY at_minute ORDER BY at_minute LIMIT 10 OFFSET 1000""",
    }
    return Workload({"log": inputs.web_log(rows, "duckdb")}, queries)


def data_frames(rows: int) -> Workload:
    """In the manner of H2O's benchmark: groupings by few and by many keys, and joins with tables of three sizes."""
    many = max(rows // 100, 1)
    sizes = {"small": max(rows // 10**6, 10), "medium": max(rows // 1000, 10), "large": rows}
    amount = f"round({uniform(9, 10**8)} / 1e6, 6)::double"
    facts = f"""
        SELECT 'k' || {uniform(1, 100)} AS a, 'k' || {uniform(2, 100)} AS b, 'key' || {uniform(3, many)} AS c,
          {uniform(4, 100)}::integer AS d, {uniform(5, 100)}::integer AS e, {uniform(6, many)}::integer AS f,
          {uniform(7, 5)}::integer AS x, {uniform(8, 15)}::integer AS y, {amount} AS z
        FROM range({rows}) t(i)"""
    references = ", ".join(
        f"{uniform(salt, size * 11 // 10)}::integer AS {name}_id" for salt, (name, size) in enumerate(sizes.items())
    )
    tables = {
        "facts": facts,
        "links": f"SELECT {references}, 'key' || medium_id AS medium_name, {amount} AS z FROM range({rows}) t(i)",
        **{
            name: f"""
                SELECT (i * 7919 % {size})::integer AS {name}_id, 'key' || {name}_id AS {name}_name,
                  {amount} AS weight FROM range({size}) t(i)"""
            for name, size in sizes.items()
        },
    }
    joined = "SELECT small_id, medium_id, large_id, z, weight FROM links"
    queries = {
        "sum by one text": "SELECT a, sum(x) AS x FROM facts GROUP BY a",
        "sum by two texts": "SELECT a, b, sum(x) AS x FROM facts GROUP BY a, b",
        "many text groups": "SELECT c, sum(x) AS x, avg(z) AS z FROM facts GROUP BY c",
        "three means": "SELECT d, avg(x)::float8 AS x, avg(y)::float8 AS y, avg(z) AS z FROM facts GROUP BY d",
        "three sums": "SELECT f, sum(x) AS x, sum(y) AS y, sum(z) AS z FROM facts GROUP BY f",
        "median and deviation": "SELECT d, e, median(z) AS middle, stddev(z) AS spread FROM facts GROUP BY d, e",
        "range by text": "SELECT c, max(x) - min(y) AS width FROM facts GROUP BY c",
        "largest two": """
            SELECT f, z FROM (SELECT f, z, row_number() OVER (PARTITION BY f ORDER BY z DESC) AS place FROM facts) t
            WHERE place <= 2""",
        "correlation": "SELECT b, d, power(corr(x, y), 2) AS fit FROM facts GROUP BY b, d",
        "six keys": "SELECT a, b, c, d, e, f, sum(z) AS z, count(*) AS n FROM facts GROUP BY a, b, c, d, e, f",
        "join small": f"{joined} JOIN small USING (small_id)",
        "join medium": f"{joined} JOIN medium USING (medium_id)",
        "left join medium": f"{joined} LEFT JOIN medium USING (medium_id)",
        "join on text": "SELECT medium_name, large_id, z, weight FROM links JOIN medium USING (medium_name)",
        "join large": f"{joined} JOIN large USING (large_id)",
    }
    files = {name: inputs.from_duckdb(f"frames-{rows}-{name}.parquet", sql) for name, sql in tables.items()}
    return Workload(files, queries, keeps_results=True)


MADE: dict[str, Callable[[int], Workload]] = {"weblog": web_log, "frames": data_frames}
