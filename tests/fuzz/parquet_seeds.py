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
CODECS = ["none", "snappy", "none", "gzip", "none", "zstd", "none", "lz4", "brotli"]


def parquet_seeds() -> Iterator[bytes]:
    yield pa.compress(str(WORDS).encode(), "snappy", asbytes=True)
    cases = [(values, encoding) for values, encodings in COLUMNS for encoding in [*encodings, None]]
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
            store_schema=pa.types.is_duration(values.type),
            use_deprecated_int96_timestamps=version == "1.0",
        )
        yield sink.getvalue().to_pybytes()
