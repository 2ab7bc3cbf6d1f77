"""Awkward tables: NULLs, duplicates, extreme values, and sometimes no rows."""

from dataclasses import dataclass, replace
from pathlib import Path
from random import Random

# Floats are sums of few powers of two, so that the order of additions cannot show.
USUAL = {
    "smallint": ["0", "1", "2", "3", "-1", "7", "100"],
    "integer": ["0", "1", "2", "3", "4", "5", "7", "10", "-1", "-3", "42"],
    "bigint": ["0", "1", "2", "3", "5", "-1", "100", "5000000000", "-5000000000"],
    "numeric": ["0", "1", "1.5", "2", "2.25", "-0.75", "10.1", "99.99", "-2.5"],
    "real": ["0", "1", "0.5", "2", "-1.25", "64"],
    "float8": ["0", "1", "0.5", "2", "-1.25", "3", "1024"],
    "text": [
        "",
        "a",
        "b",
        "ab",
        "A",
        "abc",
        " a b ",
        "é",
        "%",
        "a long text, first",
        "a long text, second",
        "12",
    ],
    "bytea": ["", "a", "ab", "\\x00", "\\x00ff", "\\xff", "a long text, first", "\\x5c27c3a9"],
    "boolean": ["true", "false"],
    "date": [
        "2020-01-01",
        "2020-02-29",
        "2020-03-31",
        "1999-12-31",
        "1970-01-01",
        "2021-01-03",
        "1969-07-20",
    ],
    "timestamp": [
        "2020-01-01 00:00:00",
        "2020-02-29 12:30:45.5",
        "1999-12-31 23:59:59",
        "1960-06-15 06:00:00",
    ],
    "timestamptz": [
        "2020-01-01 00:00:00+00",
        "2020-03-29 01:30:00+00",  # These three are close to a change of the clocks.
        "2020-10-25 00:30:00+00",
        "2021-03-13 02:30:00-05",
        "1999-12-31 23:59:59.25+05:30",
        "1960-06-15 06:00:00+00",
    ],
    "time": ["00:00:00", "06:00:00", "12:30:45.5", "23:59:59.999999", "12:00:00"],
    "interval": ["1 day", "2 hours", "1 month", "-3 days", "1 year 2 months 3 days 04:05:06.5", "0"],
}
EXTREME = {
    "smallint": ["32767", "-32768"],
    "real": ["NaN", "Infinity", "-Infinity"],
    "time": ["24:00:00"],
    "integer": ["2147483647", "-2147483648", "65536"],
    "bigint": ["9223372036854775807", "-9223372036854775808", "4294967296"],
    "numeric": ["9999999.99", "-9999999.99"],
    "float8": ["NaN", "Infinity", "-Infinity"],
    "date": ["0001-01-01", "9999-12-31"],
}
TYPES = list(USUAL)


@dataclass(frozen=True)
class Table:
    name: str
    columns: list[tuple[str, str]]  # Name and type.
    statements: list[str]
    # For tenon alone. They move the rows through a file.
    file_statements: tuple[str, ...] = ()
    is_writable: bool = True


def declared(kind: str) -> str:
    return "numeric(9, 2)" if kind == "numeric" else kind


def literal(random: Random, kind: str, extreme_share: float = 0.0) -> str:
    pool = EXTREME[kind] if kind in EXTREME and random.random() < extreme_share else USUAL[kind]
    return f"'{random.choice(pool)}'::{declared(kind)}"


def through_file(random: Random, table: Table, folder: Path) -> Table:
    """The same table, which tenon writes to a file and then either loads again or queries in place."""
    path = folder / f"{table.name}.{random.choice(['parquet', 'parquet', 'parquet', 'csv', 'csv.gz', 'tsv'])}"
    is_parquet = path.suffix == ".parquet"

    def columns(cast: dict[str, str]) -> str:
        return ", ".join(f"{name}::{cast[kind]} AS {name}" if kind in cast else name for name, kind in table.columns)

    # Parquet has no type for intervals.
    write = f"COPY (SELECT {columns({'interval': 'text'} if is_parquet else {})} FROM {table.name}) TO '{path}'"
    is_cast = is_parquet and any(kind == "interval" for _, kind in table.columns)
    if random.random() < 0.3 and not is_cast:
        return replace(table, file_statements=(write, f"TRUNCATE {table.name}", f"COPY {table.name} FROM '{path}'"))
    source = f"'{path}'" if is_parquet else f"read_csv('{path}', all_varchar => true, header => true)"
    query = (
        f"SELECT {columns({kind: declared(kind) for kind in (['interval'] if is_parquet else TYPES)})} FROM {source}"
    )
    view = (write, f"DROP TABLE {table.name}", f"CREATE VIEW {table.name} AS {query}")
    return replace(table, file_statements=view, is_writable=False)


def make_table(random: Random, name: str) -> Table:
    kinds = ["integer", "integer", "text", *random.sample(TYPES, 6)]
    columns = [("id", "integer"), *((f"c{i}", kind) for i, kind in enumerate(kinds))]
    null_shares = [random.choice([0, 0, 0.2, 0.6]) for _ in kinds]
    extreme_shares = [random.choice([0, 0, 0, 0.15]) for _ in kinds]
    ids = list(range(random.choice([0, 1, 3, 6, 10, 10, 20, 40])))
    if random.random() < 0.5:
        random.shuffle(ids)
    rows = []
    for number in ids:
        cells = zip(kinds, null_shares, extreme_shares, strict=True)
        values = ["NULL" if random.random() < nulls else literal(random, kind, share) for kind, nulls, share in cells]
        rows.append(f"({number}, {', '.join(values)})")
    definitions = ", ".join(f"{column} {declared(kind)}" for column, kind in columns)
    statements = [f"DROP TABLE IF EXISTS {name}", f"CREATE TABLE {name} ({definitions})"]
    if rows:
        statements.append(f"INSERT INTO {name} VALUES {', '.join(rows)}")
    if random.random() < 0.3:
        statements.append(f"CREATE INDEX ON {name} USING hash ({random.choice(columns)[0]})")
    return Table(name, columns, statements)
