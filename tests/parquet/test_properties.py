"""Random schemas, encodings, page sizes and filters, in both directions."""

import operator
from random import Random

import duckdb
import polars
import pyarrow as pa
import pyarrow.parquet as pq

from tests.parquet.tables import as_table, exact, literal, parse, random_columns, sort_key
from tools.session import quote

COMPARISONS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}


def encodings_for(kind):
    if pa.types.is_boolean(kind):
        return ["PLAIN", "RLE"]
    if kind in (pa.string(), pa.binary()):
        return ["PLAIN", "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"]
    if pa.types.is_fixed_size_binary(kind):
        return ["PLAIN", "DELTA_BYTE_ARRAY", "BYTE_STREAM_SPLIT"]
    if pa.types.is_floating(kind) or pa.types.is_decimal(kind):
        return ["PLAIN", "BYTE_STREAM_SPLIT"]
    return ["PLAIN", "DELTA_BINARY_PACKED", "BYTE_STREAM_SPLIT"]


def write_somehow(random, table, path):
    encoded = {field.name: random.choice(encodings_for(field.type)) for field in table.schema if random.random() < 0.6}
    hashed = [field.name for field in table.schema if field.type != pa.bool_() and random.random() < 0.3]
    pq.write_table(
        table,
        path,
        row_group_size=random.choice([max(1, len(table) // 7), 10**6]),
        compression=random.choice(["none", "snappy", "snappy", "gzip", "brotli", "zstd", "lz4"]),
        use_dictionary=[name for name in table.column_names if name not in encoded],
        column_encoding=encoded,
        dictionary_pagesize_limit=random.choice([500, 2**20]),
        data_page_version=random.choice(["1.0", "2.0"]),
        data_page_size=random.choice([1, 3000, 2**20]),
        write_batch_size=random.choice([13, 1024]),
        write_statistics=random.random() < 0.85,
        write_page_index=random.random() < 0.5,
        write_page_checksum=random.random() < 0.5,
        store_decimal_as_integer=random.random() < 0.5,
        bloom_filter_options={name: {"ndv": 3000, "fpp": 0.05} for name in hashed},
    )


def random_condition(random, columns, path):
    """Its SQL, and the rows that pass."""
    field, sql_type, values = random.choice(columns)
    present = [value for value in values if value is not None]
    form = random.choice(["null", "compare", "compare", "compare", "in", "like", "join"]) if present else "null"
    if form == "null":
        wanted = random.random() < 0.5
        sql = f"{field.name} IS {'' if wanted else 'NOT '}NULL"
        return sql, {row for row, value in enumerate(values) if (value is None) == wanted}
    chosen = random.choices(present, k=random.choice([1, 3, 20]))
    if form == "like" and sql_type == "text":
        start = chosen[0][: random.randint(0, 20)]
        pattern = start.replace("\\", "\\\\").replace("%", "\\%").replace("_", "\\_") + "%"
        sql, passes = f"{field.name} LIKE {quote(pattern)}", lambda value: value.startswith(start)
    elif form in ("in", "join"):
        members = ", ".join(literal(value, sql_type) for value in chosen)
        if form == "join":
            step = random.choice([2, 997])
            members, chosen = f"SELECT {field.name} FROM {path} WHERE id % {step} = 1", values[1::step]
        keys = {sort_key(value) for value in chosen if value is not None}
        sql, passes = f"{field.name} IN ({members})", lambda value: sort_key(value) in keys
    else:
        sign, compare = random.choice(list(COMPARISONS.items()))
        sql = f"{field.name} {sign} {literal(chosen[0], sql_type)}"
        passes = lambda value: compare(sort_key(value), sort_key(chosen[0]))  # noqa: E731
    return sql, {row for row, value in enumerate(values) if value is not None and passes(value)}


def expect_rows(session, sql, columns, rows):
    result = session.run(sql)
    assert [int(row[0]) for row in result.rows] == rows, sql
    for place, (field, sql_type, values) in enumerate(columns):
        assert result.types[place].replace(" without time zone", "") == sql_type
        given = [parse(row[place], sql_type) for row in result.rows]
        assert exact(given) == exact(values[row] for row in rows), f"{field} of {sql}"


def check_queries(session, random, columns, path):
    everything = range(len(columns[0][2]))
    for _ in range(6):
        conditions = [random_condition(random, columns, path) for _ in range(random.randint(1, 3))]
        rows = sorted(set(everything).intersection(*(passed for _, passed in conditions)))
        ending = "id"
        if len(rows) > 500 or random.random() < 0.3:
            field, _, values = random.choice(columns)
            descending, nulls_first, limit = random.random() < 0.5, random.random() < 0.5, random.choice([1, 10, 300])
            nulls = [row for row in rows if values[row] is None]
            rest = [row for row in rows if values[row] is not None]
            rest.sort(key=lambda row, values=values: sort_key(values[row]), reverse=descending)
            counted = session.run(
                f"SELECT count(*), sum(id) FROM {path} WHERE {' AND '.join(c for c, _ in conditions)}"
            )
            assert counted.rows == [(str(len(rows)), str(sum(rows)) if rows else None)], conditions[0][0]
            rows = (nulls + rest if nulls_first else rest + nulls)[:limit]
            direction = f"{'DESC' if descending else 'ASC'} NULLS {'FIRST' if nulls_first else 'LAST'}"
            ending = f"{field.name} {direction}, id LIMIT {limit}"
        sql = f"FROM {path} WHERE {' AND '.join(sql for sql, _ in conditions)} ORDER BY {ending}"
        expect_rows(session, sql, columns, rows)


def configure_somehow(session, random):
    session.configure({"threads": random.choice([1, 2, 5]), "debug_morsel_rows": random.choice([50, 65536])})


def test_reads_what_pyarrow_writes(session, tmp_path, seed):
    random = Random(seed)
    rows = random.choice([0, 1, 70, 70, 2500, 2500, 10_000])
    columns = random_columns(random, rows, 3 if rows > 2500 else 8)
    write_somehow(random, as_table(columns), tmp_path / "a.parquet")
    configure_somehow(session, random)
    path = quote(tmp_path / "a.parquet")
    expect_rows(session, f"FROM {path}", columns, list(range(rows)))
    check_queries(session, random, columns, path)


def test_others_read_what_tenon_writes(session, tmp_path, seed):
    random = Random(-seed - 1)
    rows = random.choice([0, 1, 70, 70, 2500, 2500, 2500, 35_000])
    columns = random_columns(random, rows, 2 if rows > 2500 else 8)
    pq.write_table(as_table(columns), tmp_path / "given.parquet", row_group_size=max(1, rows // 5))
    configure_somehow(session, random)
    path = tmp_path / "written.parquet"
    codec = random.choice(["snappy", "zstd", "gzip", "lz4", "uncompressed"])
    size = random.choice([rows // 3 + 1, 100_000])
    session.run(
        f"COPY (FROM {quote(tmp_path / 'given.parquet')}) TO {quote(path)} (COMPRESSION {codec}, ROW_GROUP_SIZE {size})"
    )

    metadata = pq.read_metadata(path)
    sizes = [metadata.row_group(group).num_rows for group in range(metadata.num_row_groups)]
    assert sizes == [min(size, rows - start) for start in range(0, rows, size)]
    by_duckdb = duckdb.sql(f"FROM {quote(path)}").to_arrow_table()
    for read in (pq.read_table(path, page_checksum_verification=True), polars.read_parquet(path).to_arrow(), by_duckdb):
        for field, _, values in columns:
            assert exact(read[field.name].to_pylist()) == exact(values), field
    check_queries(session, random, columns, quote(path))
