"""Random nested schemas, in both directions."""

from random import Random

import duckdb
import polars
import pyarrow as pa
import pyarrow.parquet as pq

from tests.parquet.nested_tables import comparable, fields_of, parsed, random_shape, random_value
from tests.parquet.test_properties import configure_somehow, encodings_for, random_condition
from tools.session import quote


def random_table(random):
    rows = random.choice([0, 1, 70, 70, 400, 400, 2500])
    shapes = {f"c{i}": random_shape(random, random.randint(1, 2 if rows > 400 else 5)) for i in range(2)}
    columns = [(name, shape, [random_value(random, shape) for _ in range(rows)]) for name, shape in shapes.items()]
    schema = pa.schema([("id", pa.int32()), *(shape.field(name) for name, shape in shapes.items())])
    return columns, pa.table([range(rows), *(values for _, _, values in columns)], schema=schema)


def leaves_of(path, shape):
    if shape.kind == "leaf":
        yield path, shape.arrow
    between = {"list": ".list", "map": ".key_value"}.get(shape.kind, "")
    for name, child in shape.children.items():
        yield from leaves_of(f"{path}{between}.{name}", child)


def write_somehow(random, columns, table, path):
    leaves = dict(leaf for name, shape, _ in columns for leaf in leaves_of(name, shape))
    encoded = {name: random.choice(encodings_for(kind)) for name, kind in leaves.items() if random.random() < 0.6}
    pq.write_table(
        table,
        path,
        row_group_size=random.choice([max(1, len(table) // 3), 10**6]),
        compression=random.choice(["none", "snappy", "zstd"]),
        use_dictionary=[name for name in leaves if name not in encoded],
        column_encoding=encoded,
        dictionary_pagesize_limit=random.choice([500, 2**20]),
        data_page_version=random.choice(["1.0", "2.0"]),
        data_page_size=random.choice([1, 3000, 2**20]),
        write_batch_size=random.choice([13, 1024]),
        write_page_index=random.random() < 0.5,
    )


def expect_columns(session, columns, source, rows):
    sql = f"SELECT {', '.join(name for name, _, _ in columns)} FROM {source}"
    result = session.run_as_json(sql)
    for place, (name, shape, values) in enumerate(columns):
        assert result.types[place] == shape.sql
        given = parsed(shape, [row[place] for row in result.rows])
        assert given == comparable(shape, [values[row] for row in rows]), f"{name} of {sql}"


def check_queries(session, random, columns, path):
    rows = list(range(len(columns[0][2])))
    expect_columns(session, columns, path, rows)
    parts = columns + [field for column in columns for field in fields_of(*column)]
    flat = [(shape.field(name), shape.sql, values) for name, shape, values in parts if shape.kind == "leaf"]
    flat.append((pa.field("id", pa.int32()), "integer", rows))
    for _ in range(3):
        sql, passed = random_condition(random, flat, path)
        if random.random() < 0.3:
            name, _, values = random.choice(parts)
            sql, passed = f"{sql} AND {name} IS NOT NULL", {row for row in passed if values[row] is not None}
        limit = random.choice([3, 10**6])
        source = f"{path} WHERE {sql} ORDER BY id DESC LIMIT {limit}"
        expect_columns(session, random.choices(parts, k=2), source, sorted(passed, reverse=True)[:limit])


def test_reads_what_pyarrow_writes(session, tmp_path, seed):
    random = Random(seed)
    columns, table = random_table(random)
    configure_somehow(session, random)
    cut = random.choice([0, len(table) // 2])
    write_somehow(random, columns, table.slice(cut), tmp_path / "b.parquet")
    if cut:
        write_somehow(random, columns, table.slice(0, cut), tmp_path / "a.parquet")
    check_queries(session, random, columns, quote(tmp_path / ("*.parquet" if cut else "b.parquet")))


def test_others_read_what_tenon_writes(session, tmp_path, seed):
    random = Random(-seed - 1)
    columns, table = random_table(random)
    pq.write_table(table, tmp_path / "given.parquet")
    configure_somehow(session, random)
    path, size = tmp_path / "written.parquet", random.choice([len(table) // 3 + 1, 100_000])
    session.run(f"COPY (FROM {quote(tmp_path / 'given.parquet')}) TO {quote(path)} (ROW_GROUP_SIZE {size})")

    by_duckdb = duckdb.sql(f"FROM {quote(path)}").to_arrow_table()
    for read in (pq.read_table(path), polars.read_parquet(path).to_arrow(), by_duckdb):
        for name, shape, values in columns:
            assert comparable(shape, read[name].to_pylist()) == comparable(shape, values), shape.sql
    duckdb.sql(f"COPY (FROM {quote(path)}) TO {quote(tmp_path / 'again.parquet')}")
    check_queries(session, random, columns, quote(random.choice([path, tmp_path / "again.parquet"])))
