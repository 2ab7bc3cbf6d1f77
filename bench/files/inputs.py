"""The files that the suite reads. Each is made when it is first needed, and then kept."""

from collections.abc import Callable
from pathlib import Path

import duckdb

from bench.report import OUTPUT
from bench.tpch.suite import generate
from bench.workloads import uniform, workloads, zipf
from tools.session import quote

WRITERS = ["tpchgen", "duckdb", "pyarrow"]
# The length of pyarrow's row groups, when it writes a whole table.
PYARROW_GROUP_ROWS = 2**20
WORDS = ["news", "weather", "video", "music", "travel", "hotel", "recipe", "market"]
WORDS += ["sport", "search", "review", "map", "game", "school", "health", "bank"]


def kept(name: str, write: Callable[[Path], object]) -> Path:
    path = OUTPUT / "files" / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        unfinished = path.with_name(f"unfinished-{path.name}")
        write(unfinished)
        unfinished.rename(path)
    return path


def from_duckdb(name: str, query: str) -> Path:
    def write(path: Path) -> None:
        with duckdb.connect() as connection:
            connection.execute(f"SET enable_progress_bar = false; COPY ({query}) TO {quote(path)}")

    return kept(name, write)


def from_pyarrow(name: str, source: Path) -> Path:
    def write(path: Path) -> None:
        from pyarrow import parquet

        file = parquet.ParquetFile(source)
        with parquet.ParquetWriter(path, file.schema_arrow) as writer:
            for batch in file.iter_batches(PYARROW_GROUP_ROWS):
                writer.write_batch(batch)

    return kept(name, write)


def tpch_table(table: str, scale: float, writer: str) -> Path:
    source = generate(scale) / f"{table}.parquet"
    name = f"{table}-{scale:g}-{writer}.parquet"
    if writer == "tpchgen":
        return source
    return from_duckdb(name, f"FROM {quote(source)}") if writer == "duckdb" else from_pyarrow(name, source)


def web_log_rows(rows: int) -> str:
    """Long URLs, mostly empty text and skewed ids. Rows come in the order of their time, give or take."""

    def word(number: str) -> str:
        return f"{WORDS}[(({number}) % {len(WORDS)} + 1)::bigint]"

    def sometimes(salt: int, percent: int, text: str) -> str:
        return f"CASE WHEN {uniform(salt, 100)} < {percent} THEN {text} ELSE '' END"

    def url(page: str) -> str:
        host = f"'https://' || {word(f'hash({page}) % 5000 // 7')} || '-' || hash({page}) % 5000 || '.example/'"
        path = f"{word(page)} || '/' || {word(f'{page} // 16')} || '/' || md5({page}::text)"
        return f"{host} || {path} || repeat('?ref=' || {word(f'{page} // 256')} || '&id=' || {page}, {page} % 5)"

    pages = max(rows // 4, 100)
    ids = f"""
        SELECT i, {zipf(max(rows // 5, 10))} AS person,
          CASE WHEN {uniform(4, 2)} = 0 THEN {uniform(5, pages)} ELSE {pages} // ({uniform(5, pages)} + 1) END AS page,
          {pages} // ({uniform(6, pages)} + 1) AS topic, {uniform(7)} AS a, {uniform(8)} AS b
        FROM range({rows}) t(i)"""
    counters = ", ".join(f"((hash(a + {n}) % {4**n}) // (b % 7 + 1))::integer AS metric_{n}" for n in range(1, 13))
    return f"""
        SELECT (hash(i) >> 1)::bigint AS hit_id, (hash(person + 1) >> 1)::bigint AS user_id,
          TIMESTAMP '2024-03-01' + to_seconds(i * 2592000 // {rows} + b % 600) AS seen_at, seen_at::date AS seen_on,
          (hash(page) % 5000)::integer AS site_id, (200 // (hash(person) % 200 + 1))::smallint AS region,
          (hash(person + 2) >> 33)::integer AS address, {url("page")} AS url,
          {sometimes(10, 60, url("topic"))} AS referrer,
          {sometimes(11, 70, f"{word('page // 3')} || ' and ' || {word('page // 50')} || ', part ' || page")} AS title,
          {sometimes(12, 12, f"{word('topic')} || ' ' || {word('a')} || ' ' || topic")} AS search_phrase,
          {sometimes(13, 5, "'phone ' || a % 160")} AS phone_model, {sometimes(14, 2, word("b"))} AS campaign,
          'Mozilla/5.0 (system ' || person % 12 || ') Browser/' || person % 90 AS agent,
          [200, 200, 200, 200, 200, 200, 304, 404][a % 8 + 1]::smallint AS status,
          (CASE WHEN b % 100 = 0 THEN a % 20 + 1 ELSE 0 END)::smallint AS advert, (a % 9 = 0)::smallint AS is_reload,
          (800 + person % 15 * 80)::smallint AS width, (b % 100000)::integer AS bytes, {counters}
        FROM ({ids})"""


def web_log(rows: int, writer: str) -> Path:
    source = from_duckdb(f"log-{rows}-duckdb.parquet", web_log_rows(rows))
    return source if writer == "duckdb" else from_pyarrow(f"log-{rows}-pyarrow.parquet", source)


def events(rows: int) -> Path:
    """JSON Lines as a service logs them, with nested values and nulls."""
    query = f"""
        SELECT hit_id, user_id, strftime(seen_at, '%Y-%m-%dT%H:%M:%SZ') AS seen_at, status, url,
          nullif(referrer, '') AS referrer, nullif(search_phrase, '') AS search_phrase, bytes, bytes / 997 AS seconds,
          is_reload = 1 AS is_reload, {{'agent': agent, 'width': width}} AS device, [metric_1, metric_5] AS flags,
          region
        FROM ({web_log_rows(rows)})"""
    return from_duckdb(f"events-{rows}.jsonl", query)


def lineitem_as_json(scale: float, rows: int) -> Path:
    source = tpch_table("lineitem", scale, "tpchgen")
    return from_duckdb(f"lineitem-{scale:g}-{rows}.jsonl", f"FROM {quote(source)} LIMIT {rows}")


def foreign_keys(rows: int) -> dict[str, Path]:
    queries = workloads(rows, 4 * rows)["foreign"]
    return {name: from_duckdb(f"{name}-{rows}.parquet", query) for name, query in queries.items()}
