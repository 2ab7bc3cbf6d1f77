"""Random Arrow tables, and the comparison of one with what a query gives."""

import datetime
import decimal
import math
from decimal import Decimal

import pyarrow as pa

from tools.session import quote

decimal.getcontext().prec = 60
EPOCH = datetime.datetime(1970, 1, 1)
LETTERS = "ab %_\\'é€😀z"


def integers(bits, signed=True):
    low, high = (-(2 ** (bits - 1)), 2 ** (bits - 1) - 1) if signed else (0, 2**bits - 1)
    return lambda random, size: max(low, min(high, random.randint(-(2 ** int(size * bits)), 2 ** int(size * bits))))


def decimals(precision, scale):
    def make(random, size):
        most = 10 ** max(1, round(size * precision)) - 1
        return Decimal(random.randint(-most, most)).scaleb(-scale)

    return make


def floats(random, size):
    if size == 1 and random.random() < 0.02:
        return random.choice([math.nan, math.inf, -math.inf, -0.0, 0.0])
    return random.randint(-1000, 1000) / 8


def texts(random, size):
    return "a common start " * (size == 0.6) + "".join(random.choices(LETTERS, k=random.randint(0, int(size**3 * 150))))


def moments(step):
    return lambda random, size: EPOCH + step * random.randint(-int(10 ** (9 * size)), int(10 ** (9 * size)))


MILLISECOND, MICROSECOND = datetime.timedelta(milliseconds=1), datetime.timedelta(microseconds=1)
# Each type with its name in SQL, and what makes its values: more varied ones as `size` goes from 0 to 1.
TYPES = [
    (pa.bool_(), "boolean", lambda random, size: random.random() < size / 2),
    (pa.int8(), "smallint", integers(8)),
    (pa.int16(), "smallint", integers(16)),
    (pa.int32(), "integer", integers(32)),
    (pa.int64(), "bigint", integers(64)),
    (pa.uint8(), "smallint", integers(8, False)),
    (pa.uint16(), "integer", integers(16, False)),
    (pa.uint32(), "bigint", integers(32, False)),
    (pa.uint64(), "numeric(20,0)", integers(64, False)),
    (pa.float16(), "real", floats),
    (pa.float32(), "real", floats),
    (pa.float64(), "double precision", floats),
    *(
        (pa.decimal128(p, s), f"numeric({p},{s})", decimals(p, s))
        for p, s in [(4, 1), (9, 2), (18, 3), (25, 0), (38, 5)]
    ),
    (pa.string(), "text", texts),
    (pa.string(), "text", texts),
    (pa.binary(), "bytea", lambda random, size: random.randbytes(random.randint(0, int(size**3 * 100)))),
    (pa.binary(14), "bytea", lambda random, size: random.randbytes(int(size * 14)).rjust(14, b"\xff")),
    (pa.date32(), "date", lambda random, size: moments(MILLISECOND * 20_000)(random, size).date()),
    (pa.time32("ms"), "time", lambda random, size: moments(MILLISECOND)(random, size).time()),
    (pa.time64("us"), "time", lambda random, size: moments(MICROSECOND * 77)(random, size).time()),
    (pa.timestamp("ms"), "timestamp", moments(MILLISECOND * 999)),
    (pa.timestamp("us"), "timestamp", moments(MICROSECOND * 999_999)),
    (pa.timestamp("ns"), "timestamp", moments(MICROSECOND * 1001)),
]


def sort_key(value):
    """SQL's order."""
    is_nan = isinstance(value, float) and math.isnan(value)
    return (is_nan, 0 if is_nan else value.encode() if isinstance(value, str) else value)


def random_values(random, make, rows):
    size = random.choice([0.1, 0.3, 0.6, 1])
    pool = [make(random, size) for _ in range(min(rows + 1, random.choice([1, 3, 300, 3000])))]
    values = random.choices(pool, k=rows)
    if random.random() < 0.5:
        values.sort(key=sort_key, reverse=random.random() < 0.3)
    if random.random() < 0.3:
        start = random.randint(0, rows)
        end = random.randint(start, rows)
        values[start:end] = [None] * (end - start)
    share = random.choice([0, 0, 0, 0.01, 0.5, 1 if random.random() < 0.2 else 0])
    return [None if share and random.random() < share else value for value in values]


def random_columns(random, rows, count):
    """For each column its Arrow field, its SQL type and its values. The first numbers the rows."""
    columns = [(pa.field("id", pa.int32()), "integer", list(range(rows)))]
    for number, (kind, name, make) in enumerate(random.choices(TYPES, k=count)):
        values = random_values(random, make, rows)
        columns.append((pa.field(f"c{number}", kind, None in values or random.random() < 0.7), name, values))
    return columns


def as_table(columns):
    def array(kind, values):
        return pa.array(values, pa.float32()).cast(kind) if kind == pa.float16() else pa.array(values, kind)

    arrays = [array(field.type, values) for field, _, values in columns]
    return pa.table(arrays, schema=pa.schema(field for field, _, _ in columns))


def literal(value, sql_type):
    text = "\\x" + value.hex() if isinstance(value, bytes) else str(value)
    return f"{quote(text)}::{sql_type}"


def parse(text, sql_type):
    """From tenon's text form."""
    if text is None:
        return None
    parsers = {
        "boolean": lambda text: text == "t",
        "real": float,
        "double precision": float,
        "text": str,
        "bytea": lambda text: bytes.fromhex(text[2:]),
        "date": datetime.date.fromisoformat,
        "time": datetime.time.fromisoformat,
        "timestamp": datetime.datetime.fromisoformat,
    }
    value = parsers.get(sql_type, Decimal)(text)
    return pa.scalar(value, pa.float32()).as_py() if sql_type == "real" else value


def exact(values):
    """So that NaN equals NaN, and -0 differs from 0."""
    return [value.hex() if isinstance(value, float) else value for value in values]
