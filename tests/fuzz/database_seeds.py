"""Small database files whose checksums are all zero, as the fuzzer computes them."""

import struct
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from tools.session import BINARY

SCRIPTS = [
    "CREATE TABLE t AS SELECT i * i AS n, i % 3 = 0 AS b, nullif(i % 7, 2) / 3::float8 AS x FROM range(90) r(i)",
    "CREATE TABLE t AS SELECT 'a text that repeats ' || i % 3 AS d, repeat('ab', i::int) AS s FROM range(40) r(i)",
    "CREATE TABLE t AS SELECT [{a: i}] AS l, i::numeric(30, 2) AS n, i * interval '1 day' AS v FROM range(9) r(i)",
    "BEGIN; CREATE SCHEMA s; CREATE TABLE s.t (k serial PRIMARY KEY CHECK (k > 0), p int REFERENCES s.t);"
    "INSERT INTO s.t DEFAULT VALUES; CREATE VIEW v AS FROM s.t; CREATE MACRO m(x) AS x; COMMIT",
]
PAGE = 4096


def without_checksums(image: bytes) -> bytes:
    """The file has had one commit, so its root lists all its extents."""
    root = image[3 * PAGE : 4 * PAGE]
    count = struct.unpack_from("<Q", root, 40)[0]
    for checksum in [root[:8], *(root[64 + 24 * i : 72 + 24 * i] for i in range(count))]:
        image = image.replace(checksum, bytes(8))
    return image


def database_seeds() -> Iterator[bytes]:
    for script in SCRIPTS:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "seed.tenon"
            subprocess.run([BINARY, path, "-c", script], check=True)
            yield without_checksums(path.read_bytes())
