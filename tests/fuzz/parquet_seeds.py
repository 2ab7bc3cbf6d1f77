"""Small Parquet files of every encoding and codec, for the fuzzer to start from."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import product

import pyarrow as pa
import pyarrow.parquet as pq

NUMBERS = [None if i % 5 == 4 else i % 7 * 3 for i in range(40)]
WORDS = [None if n is None else "a longer word é" * (n % 2) + str(n) for n in NUMBERS]
COLUMNS = [
    (pa.array(NUMBERS).cast(pa.bool_()), ["PLAIN", "RLE"]),
    *((pa.array(NUMBERS, kind), ["PLAIN", "DELTA_BINARY_PACKED"]) for kind in (pa.int16(), pa.uint64(), pa.date32())),
    *((pa.array(NUMBERS, kind), ["PLAIN"]) for kind in (pa.timestamp("ms"), pa.timestamp("ns"), pa.duration("s"))),
    (pa.array(NUMBERS, pa.float64()), ["BYTE_STREAM_SPLIT"]),
    (pa.array([n and Decimal(n) for n in NUMBERS], pa.decimal128(24, 2)), ["PLAIN", "DELTA_BYTE_ARRAY"]),
    (pa.array(WORDS), ["PLAIN", "DELTA_LENGTH_BYTE_ARRAY", "DELTA_BYTE_ARRAY"]),
]
LISTS = [None if i % 9 == 8 else NUMBERS[i : i + i % 4] for i in range(40)]
RECORDS = [None if i % 6 == 5 else {"word": WORDS[i], "inner": {"numbers": LISTS[i]}} for i in range(40)]
NESTED = [
    pa.array(LISTS, pa.list_(pa.duration("s"))),
    pa.array(RECORDS),
    pa.array([RECORDS[i : i + i % 3] for i in range(40)]),
    pa.array([LISTS[i : i + i % 3] for i in range(40)]),
    pa.array(
        [{"a": LISTS[i], str(i): None} if i % 4 else {} for i in range(40)], pa.map_(pa.string(), pa.list_(pa.int8()))
    ),
    pa.array([None if n is None else bytes([n] * 16) for n in NUMBERS], pa.uuid()),
    pa.array([None if n is None else f'{{"n": [{n}]}}' for n in NUMBERS], pa.json_()),
]
CODECS = ["none", "snappy", "none", "gzip", "none", "zstd", "none", "lz4", "brotli"]


def parquet_seeds() -> Iterator[bytes]:
    yield pa.compress(str(WORDS).encode(), "snappy", asbytes=True)
    cases = [(values, encoding) for values, encodings in COLUMNS for encoding in [*encodings, None]]
    cases += [(values, encoding) for values in NESTED for encoding in ["PLAIN", None]]
    for number, ((values, encoding), version) in enumerate(product(cases, ["1.0", "2.0"])):
        sink = pa.BufferOutputStream()
        pq.write_table(
            pa.table({"k": pa.array(range(len(values)), pa.int32()), "v": values}),
            sink,
            compression=CODECS[number % len(CODECS)],
            use_dictionary=encoding is None,
            column_encoding=encoding and {"v": encoding},
            data_page_version=version,
            data_page_size=1,
            write_batch_size=25,
            write_page_index=number % 3 == 0,
            bloom_filter_options={"k": {"ndv": 10}} if number % 4 == 0 else None,
            store_schema="duration" in str(values.type),
            use_deprecated_int96_timestamps=version == "1.0",
        )
        yield sink.getvalue().to_pybytes()
