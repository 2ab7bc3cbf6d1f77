"""Generated tables come back equal from the text files that COPY writes, in tenon and elsewhere."""

import csv
import datetime
import decimal
import gzip
import json
import math
import os
import random
import struct
import tempfile
from pathlib import Path

import duckdb
import polars
import pytest

from tests.differential.postgres import private_server
from tests.shell.running import tenon

SEED = int(os.environ.get("TENON_SEED", "1"))
PARTS = [
    "a",
    "some longer words",
    ",",
    ";",
    "\t",
    "|",
    '"',
    "'",
    "\n",
    "\r\n",
    " ",
    "\\",
    "\\.",
    "NA",
    "é",
    "😀",
    "#",
    "7",
]
EPOCH = datetime.datetime(1, 1, 1)


def digits(generator, most):
    return generator.choice((1, -1)) * generator.randrange(10 ** generator.randint(1, most))


def any_float(generator):
    bits = struct.unpack("d", generator.randbytes(8))[0]
    return generator.choice((bits, generator.random(), float(digits(generator, 18)), math.nan, math.inf, -math.inf))


def any_moment(generator):
    return EPOCH + datetime.timedelta(
        generator.randrange(3_652_000), generator.randrange(86400), generator.choice((0, 250_000, 999_999, 1))
    )


VALUES = {
    "bigint": lambda generator: digits(generator, 18),
    "integer": lambda generator: digits(generator, 9),
    "numeric(18,3)": lambda generator: decimal.Decimal(f"{digits(generator, 18)}e-3"),
    "numeric(38,10)": lambda generator: decimal.Decimal(f"{digits(generator, 38)}e-10"),
    "float8": any_float,
    "boolean": lambda generator: generator.random() < 0.5,
    "date": lambda generator: any_moment(generator).date(),
    "timestamp": any_moment,
    "text": lambda generator: "".join(generator.choices(PARTS, k=generator.randrange(5))),
}


class Table:
    def __init__(self, number):
        generator = random.Random(SEED * 1000 + number)
        self.types = generator.sample([*VALUES, "text"], (1, 2, 4, 10)[number % 4])
        if number == 0:
            self.types = ["text"]
        self.names = [
            generator.choice(("name", " spaced_name", "a,b_name")) + "_" * i + "_id" for i in range(len(self.types))
        ]
        self.rows = [
            [None if generator.random() < 0.15 else VALUES[kind](generator) for kind in self.types] for _ in range(150)
        ]
        self.rows.append(["\\." if kind == "text" else None for kind in self.types])
        self.rows.append([None] * len(self.types))
        self.columns = ", ".join(f'"{name}" {kind}' for name, kind in zip(self.names, self.types, strict=True))

    def create(self):
        def literal(value):
            return (
                "NULL"
                if value is None
                else "'" + str(value).replace("'", "''").replace("\r", "' || chr(13) || '") + "'"
            )

        rows = ", ".join(
            "(" + ", ".join(f"({literal(value)})::{kind}" for value, kind in zip(row, self.types, strict=True)) + ")"
            for row in self.rows
        )
        return f"CREATE TABLE t ({self.columns}); INSERT INTO t VALUES {rows};"


def comparable(rows):
    return [["not a number" if value != value else value for value in row] for row in rows]


def difference(other):
    """Counts the rows that only one of t and `other` has."""
    return f"SELECT count(*) FROM ((FROM t EXCEPT ALL FROM {other}) UNION ALL (FROM {other} EXCEPT ALL FROM t));"


@pytest.fixture(scope="module", params=range(8))
def written(request):
    """A table, and a folder that PostgreSQL's user may read, with that table in each format."""
    table = Table(request.param)
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o755)
        files = ("t.csv", "t.tsv.gz", "t.csv.zst", "t.jsonl")
        script = table.create() + "".join(f"COPY t TO '{name}/{file}';" for file in files)
        script += f"COPY t TO '{name}/t.json.gz' (ARRAY); CREATE TABLE back ({table.columns});"
        for file in (*files, "t.json.gz"):
            script += f"DELETE FROM back; COPY back FROM '{name}/{file}'; {difference('back')}"
        script += difference(f"'{name}/t.csv'") + difference(f"'{name}/t.jsonl'")
        done = tenon(stdin=f"SET debug_morsel_rows = {(16, 65536)[request.param // 4]}; {script}")
        yield table, Path(name), done


@pytest.fixture(scope="module")
def postgres():
    with private_server() as server:
        yield server


def test_tenon(written):
    done = written[2]
    assert done.stdout == "count\n0\n" * 7, done.stderr


def test_python(written):
    table, folder, _ = written

    def parse(kind, value):
        if kind in ("date", "timestamp"):
            return (datetime.date if kind == "date" else datetime.datetime).fromisoformat(value)
        return float(value) if kind == "float8" else value

    lines = (folder / "t.jsonl").read_bytes().splitlines()
    objects = [json.loads(line, parse_float=decimal.Decimal) for line in lines]
    array = json.loads(gzip.decompress((folder / "t.json.gz").read_bytes()), parse_float=decimal.Decimal)
    for found in (objects, array):
        assert all(list(one) == table.names for one in found)
        rows = [
            [
                None if value is None else parse(kind, value)
                for kind, value in zip(table.types, one.values(), strict=True)
            ]
            for one in found
        ]
        assert comparable(rows) == comparable(table.rows)
    with open(folder / "t.csv", newline="") as file:
        assert next(csv.reader(file)) == table.names


def test_postgres(written, postgres):
    table, folder, _ = written
    postgres.run(f"DROP TABLE IF EXISTS t, back; {table.create()} CREATE TABLE back ({table.columns})")
    postgres.run(f"COPY back FROM '{folder}/t.csv' (FORMAT csv, HEADER match)")
    assert postgres.run("SELECT * FROM back").rows == postgres.run("SELECT * FROM t").rows


def test_duckdb(written):
    table, folder, _ = written
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        for file, options in (("t.csv.zst", "(HEADER, ALLOW_QUOTED_NULLS false)"), ("t.jsonl", "")):
            connection.execute(f"CREATE OR REPLACE TABLE back ({table.columns.replace('numeric(38,10)', 'text')})")
            connection.execute(f"COPY back FROM '{folder}/{file}' {options}")
            exact = [i for i, kind in enumerate(table.types) if file != "t.jsonl" or not kind.startswith("numeric")]
            rows = [
                [decimal.Decimal(row[i]) if row[i] and table.types[i] == "numeric(38,10)" else row[i] for i in exact]
                for row in connection.execute("FROM back").fetchall()
            ]
            assert comparable(rows) == comparable([row[i] for i in exact] for row in table.rows)


def test_polars(written):
    table, folder, _ = written
    kinds = {
        "bigint": polars.Int64, "integer": polars.Int32, "numeric(18,3)": polars.Decimal(18, 3),
        "numeric(38,10)": polars.Decimal(38, 10), "float8": polars.Float64, "boolean": polars.String,
        "date": polars.Date, "timestamp": polars.Datetime("us"), "text": polars.String,
    }  # fmt: skip
    schema = {name: kinds[kind] for name, kind in zip(table.names, table.types, strict=True)}
    frame = polars.read_csv(folder / "t.tsv.gz", separator="\t", schema_overrides=schema)
    # Polars takes PostgreSQL's t and f for text.
    expected = [["ft"[value] if isinstance(value, bool) else value for value in row] for row in table.rows]
    assert (frame.columns, comparable(frame.rows())) == (table.names, comparable(expected))
