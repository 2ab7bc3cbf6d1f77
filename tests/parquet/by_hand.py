"""Parquet files with schemas and levels that no library would write. Every leaf holds 32-bit integers."""

import struct
from dataclasses import dataclass

REQUIRED, OPTIONAL, REPEATED = range(3)
MAP, MAP_KEY_VALUE, LIST = 1, 2, 3


def varint(number):
    return bytes([number]) if number < 128 else bytes([number % 128 + 128]) + varint(number // 128)


@dataclass
class Long:
    number: int


def encoded(value):
    """Its type and its bytes, in Thrift's compact protocol. A dict is a structure, by its fields' ids."""
    if isinstance(value, int | Long):
        return (5, varint(2 * value)) if isinstance(value, int) else (6, varint(2 * value.number))
    if isinstance(value, str):
        return 8, varint(len(value)) + value.encode()
    if isinstance(value, list):
        kinds, items = zip(*map(encoded, value), strict=True)
        return 9, bytes([0xF0 + kinds[0]]) + varint(len(items)) + b"".join(items)
    fields = [(number, *encoded(item)) for number, item in value.items() if item is not None]
    return 12, b"".join(bytes([kind]) + varint(2 * number) + data for number, kind, data in fields) + b"\0"


def group(repetition, name, *children, annotation=None):
    return [{3: repetition, 4: name, 5: len(children), 6: annotation}, *(e for child in children for e in child)]


def leaf(repetition, name):
    return [{1: 1, 3: repetition, 4: name}]


def page(repetitions, definitions, values, compress=bytes):
    """A level is a digit, or a pair of a level and how often it comes."""
    body = b""
    for levels in filter(None, (repetitions, definitions)):
        runs = [(int(level), 1) if isinstance(level, str) else level for level in levels]
        data = b"".join(varint(2 * count) + bytes([level]) for level, count in runs)
        body += struct.pack("<I", len(data)) + data
    body += struct.pack(f"<{len(values)}i", *values)
    entries = sum(count for _, count in runs)
    stored = compress(body)
    return entries, encoded({1: 0, 2: len(body), 3: len(stored), 5: {1: entries, 2: 0, 3: 3, 4: 3}})[1] + stored


def write(path, column, rows, *leaves, codec=0):
    """Each leaf is a list of pages."""
    data, chunks = b"PAR1", []
    for pages in leaves:
        body = b"".join(body for _, body in pages)
        size, entries = Long(len(body)), Long(sum(entries for entries, _ in pages))
        details = {1: 1, 2: [0], 3: ["c"], 4: codec, 5: entries, 6: size, 7: size, 9: Long(len(data))}
        chunks.append({2: Long(0), 3: details})
        data += body
    groups = [{1: chunks, 2: Long(len(data)), 3: Long(rows)}]
    footer = encoded({1: 1, 2: group(REQUIRED, "schema", column), 3: Long(rows), 4: groups})[1]
    path.write_bytes(data + footer + struct.pack("<I", len(footer)) + b"PAR1")
