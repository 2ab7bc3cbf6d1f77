"""Queries on JSON, whose results must match PostgreSQL's character by character.

tenon keeps a jsonb value as it was written, so those here are written as PostgreSQL prints them. The json values have
odd spaces, escapes and repeated keys.
"""

import json
import re
from collections.abc import Iterator
from random import Random

from tests.differential.data import Table
from tests.differential.postgres import Postgres
from tests.differential.tree import Node, node, optional, text
from tests.differential.trial import Trial
from tools.session import quote

QUERIES_PER_SEED = 100
KEYS = ["a", "b", "ab", "0", "", "é", 'q"]', "a key that is longer"]
STRINGS = [*KEYS, "}", "\\", "line\nend", "\U0001f600", "a, b: [c]", "12", "null"]
NUMBERS = ["0", "1", "2", "-1", "10", "1.50", "-0.25", "12345678901234567890123"]

# PostgreSQL takes a jsonb scalar for an array of itself, though not a json one, so only containers get an index.
# By result type. <kind> is an operand. Those that can fail for some values are apart, so that most queries give rows.
OPERATIONS = {
    "jsonb": [
        "(<jsonb> -> <key>)", "(<container> -> <index>)", "(<jsonb> #> <path>)", "(<jsonb>::jsonb || <jsonb>::jsonb)",
        "jsonb_extract_path(<jsonb>, <step>, <step>)", "jsonb_strip_nulls(<jsonb>)", "to_jsonb(<json>)",
        "to_jsonb(<value>)", "jsonb_build_array(<value>, <jsonb>)", "coalesce(<jsonb>, <jsonb>)",
        "jsonb_build_object(<key>, <value>, <key>, <json>)", "(<container> - <key>)", "(<container> - <keys>)",
        "(jsonb_build_array(<jsonb>, <value>) - <index>)", "(<container> #- <indexes>)",
        "jsonb_set(<container>, <indexes>, <jsonb>)", "jsonb_set(<container>, <indexes>, <jsonb>, <boolean>)",
    ],
    "json": [
        "(<json> -> <key>)", "(<json> -> <index>)", "(<json> #> <forward_path>)", "json_extract_path(<json>, <step>)",
        "json_strip_nulls(<json>)", "to_json(<value>)", "json_build_array(<value>, <json>, <value>)",
        "json_build_object(<key>, <value>, <key>, <json>)", "to_json(ARRAY[<integer>, <integer>])",
        "json_object(ARRAY[<key>, <text>])",
    ],
    "text": [
        "(<jsonb> ->> <key>)", "(<container> ->> <index>)", "(<jsonb> #>> <path>)", "(<json> ->> <key>)",
        "(<json> ->> <index>)", "(<json> #>> <forward_path>)", "json_extract_path_text(<json>, <step>, <forward_step>)",
        "json_typeof(<json>)", "jsonb_typeof(<jsonb>)", "jsonb_pretty(<jsonb>)", "<jsonb>::text", "<json>::text",
    ],
    "boolean": [
        "(<jsonb> ? <key>)", "(<jsonb> ?| <keys>)", "(<jsonb> ?& <keys>)", "(<jsonb> @> <jsonb>)",
        "(<jsonb> <@ <jsonb>)", "(<jsonb> = <jsonb>)", "(<jsonb> IS NULL)", "(<text> = <key>)",
    ],
    "integer": ["jsonb_array_length(jsonb_build_array(<value>) || <jsonb>::jsonb)", "length(<text>)"],
}  # fmt: skip
FAILING = [
    "(<jsonb> - <key>)", "(<jsonb> - <index>)", "(<jsonb> #- <path>)", "jsonb_set(<jsonb>, <path>, <jsonb>)",
    "jsonb_insert(<jsonb>, <path>, <jsonb>)", "jsonb_insert(<jsonb>, <path>, <jsonb>, <boolean>)",
    "json_array_length(<json>)", "json_build_object(<text>, <value>)", "<text>::json",
]  # fmt: skip
QUERIES = [
    "SELECT id, <jsonb>, <json>, <text>, <boolean> FROM d <where>",
    "SELECT id, <jsonb>, <integer> FROM d <where>",
    "SELECT <failing> FROM d WHERE id = <id>",
    "SELECT x, count(*) FROM (SELECT <jsonb> AS x FROM d <where>) s GROUP BY x",
    "SELECT l.id, r.id FROM (SELECT id, <jsonb> AS x FROM d) l JOIN (SELECT id, <jsonb> AS x FROM d) r USING (x)",
    "SELECT json_agg(<value> ORDER BY id), jsonb_agg(<jsonb> ORDER BY id DESC) FROM d <where>",
    "SELECT id % 2, json_object_agg(id, <json> ORDER BY id), jsonb_object_agg(<key>, <value> ORDER BY id) FROM d"
    " GROUP BY 1",
    "SELECT id, e.* FROM (SELECT id, <json> AS x FROM d) s,"
    " json_each<suffix>(CASE json_typeof(x) WHEN 'object' THEN x END) e",
    "SELECT id, e.* FROM (SELECT id, <jsonb> AS x FROM d) s,"
    " jsonb_array_elements<suffix>(CASE jsonb_typeof(x) WHEN 'array' THEN x END) WITH ORDINALITY e",
    "SELECT id, json_object_keys(CASE json_typeof(x) WHEN 'object' THEN x END) FROM (SELECT id, <json> AS x FROM d) s",
    "SELECT x FROM (SELECT <jsonb> AS x FROM d) s WHERE jsonb_typeof(x) NOT IN ('array', 'object') ORDER BY x",
]
VALUES = [
    "id", "NULL::integer", "1.50", "true", "'NaN'::float8", "0.5::float8", "DATE '2024-02-29'", "TIME '12:00:01.5'",
    "TIMESTAMP '2024-02-29 01:02:03'", "TIMESTAMPTZ '2024-07-01 12:00:00+00'", "INTERVAL '1 day'", "'\\x01'::bytea",
    "'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid", "<text>",
]  # fmt: skip


def document(random: Random, is_jsonb: bool, depth: int = 3, shapes: str = "{{[ ") -> str:
    def string(value: str) -> str:
        return json.dumps(value, ensure_ascii=not is_jsonb and random.random() < 0.3)

    def spaces() -> str:
        return "" if is_jsonb else random.choice(["", "", " ", "\n\t "])

    shape = random.choice(shapes) if depth > 0 else " "
    if shape == " ":
        return random.choice([string(random.choice(STRINGS)), random.choice([*NUMBERS, "true", "false", "null"])])
    keys = random.choices(KEYS, k=random.choice([0, 1, 2, 4, 6]))
    if is_jsonb and shape == "{":
        keys = sorted(set(keys), key=lambda key: (len(key.encode()), key.encode()))
    colon, comma = (": ", ", ") if is_jsonb else (spaces() + ":", ",")
    # A path into PostgreSQL's json also searches the earlier values of a repeated key, so those are scalars here.
    depths = [0 if shape == "{" and key in keys[i + 1 :] else depth - 1 for i, key in enumerate(keys)]
    items = [
        (spaces() + string(key) + colon if shape == "{" else "") + spaces() + document(random, is_jsonb, below)
        for key, below in zip(keys, depths, strict=True)
    ]
    return shape + comma.join(item + spaces() for item in items) + ("}" if shape == "{" else "]")


def make_table(random: Random) -> Table:
    def cell(is_jsonb: bool, shapes: str = "{{[ ") -> str:
        return "NULL" if random.random() < 0.1 else quote(document(random, is_jsonb, shapes=shapes))

    rows = [f"({i}, {cell(True)}, {cell(True, '{[')}, {cell(False)}, {quote(random.choice(KEYS))})" for i in range(12)]
    create = "CREATE TABLE d (id integer, b jsonb, c jsonb, j json, k text)"
    return Table("d", [], ["DROP TABLE IF EXISTS d", create, f"INSERT INTO d VALUES {', '.join(rows)}"])


class DocumentGenerator:
    def __init__(self, random: Random) -> None:
        self.random = random

    def fill(self, pattern: str, depth: int, kind: str = "") -> Node:
        pieces = re.split(r"<(\w+)>", pattern.replace("{", "{{").replace("}", "}}"))
        template = "".join(f"{{{i // 2}}}" if i % 2 else piece for i, piece in enumerate(pieces))
        return node(template, *(self.operand(name, depth) for name in pieces[1::2]), kind=kind)

    def operand(self, kind: str, depth: int) -> Node:
        random = self.random
        if kind == "where":
            return optional("WHERE {0}", self.operand("boolean", 2)) if random.random() < 0.3 else text("")
        if kind in ("value", "failing"):
            return self.fill(random.choice(VALUES if kind == "value" else FAILING), depth - 1)
        if kind in OPERATIONS and depth > 0 and random.random() < 0.7:
            return self.fill(random.choice(OPERATIONS[kind]), depth - 1, kind)
        return text(self.leaf(kind), kind if kind in OPERATIONS else "")

    def leaf(self, kind: str) -> str:
        random = self.random
        indexes = ["0", "1", "-1", "-3", "7"]
        steps = [quote(step) for step in random.choices(KEYS[:4] + indexes[:3], k=random.randint(1, 2))]
        # Below the top of a json, PostgreSQL counts a negative step from the end of whichever array comes first.
        forward = [quote(step) for step in random.choices(KEYS[:4] + indexes[:2], k=2)]
        choices = {
            "jsonb": ["b", "b", "c", f"{quote(document(random, True, random.randint(0, 2)))}::jsonb"],
            "json": ["j", "j", f"{quote(document(random, False))}::json"],
            "container": ["c"],
            "text": ["k", f"{quote(random.choice(STRINGS))}::text"],
            "key": ["k", *(f"{quote(key)}::text" for key in KEYS)],
            "keys": [f"ARRAY[{', '.join(map(quote, random.sample(KEYS, 2)))}]"],
            "index": indexes,
            "indexes": [f"'{{{','.join(random.choices(indexes, k=random.randint(1, 3)))}}}'"],
            "step": steps,
            "path": [f"ARRAY[{', '.join(steps)}]", "ARRAY[k]", "'{a,0}'"],
            "forward_step": forward,
            "forward_path": [f"ARRAY[{steps[0]}]", f"ARRAY[{steps[0]}, {forward[0]}]", "ARRAY[k]", "'{a,0}'"],
            "boolean": ["true", "false"],
            "integer": ["id"],
            "id": [str(random.randrange(12))],
            "suffix": ["", "_text"],
        }
        return random.choice(choices[kind])


def run_documents(postgres: Postgres, seed: int, count: int, verbose: bool) -> Iterator[str]:
    random = Random(seed)
    trial = Trial(postgres, [make_table(random)])
    for number in range(count):
        if number % 10 == 0:
            trial.configure(random)
        pattern = random.choice(QUERIES)
        statement = DocumentGenerator(random).fill(pattern, 2)
        yield trial.judge(f"seed {seed}, JSON query {number}", statement, pattern.endswith("ORDER BY x"), 100, verbose)
    trial.tenon.close()
