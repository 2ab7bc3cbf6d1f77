"""Random queries on arrays and whole rows, in the forms that PostgreSQL has."""

import re
from collections.abc import Iterator
from random import Random

from tests.differential.data import Table
from tests.differential.postgres import Postgres
from tests.differential.tree import Node, node, text
from tests.differential.trial import Trial

QUERIES_PER_SEED = 50
ELEMENTS = {
    "integer": ["0", "1", "2", "3", "-1", "256", "2147483647"],
    "bigint": ["0", "1", "2", "-5000000000", "9223372036854775807"],
    "float8": ["0", "1", "-1.25", "0.5", "NaN", "Infinity", "-Infinity"],
    "text": ["", "a", "ab", "NULL", "a b", 'q"', "\\", "{,}", "(é)", "\x01", "a long text, first"],
    "bytea": ["", "a", "\\x00", "\\x0001", "\\x01", "\\x02", "\\xff"],
    "boolean": ["true", "false"],
    "date": ["2020-01-01", "1969-07-20", "9999-12-31"],
    "timestamp": ["2020-02-29 12:30:45.5", "1960-06-15 06:00:00"],
}

# In these, <array> holds values of the type <element>, <number> is a small integer, and <type> the element's type.
FORMS = {
    "array": [
        "ARRAY[<element>]", "ARRAY[<element>, <element>, <element>]", "(<array> || <array>)", "(<array> || <element>)",
        "(<element> || <array>)", "array_cat(<array>, <array>)", "array_append(<array>, <element>)",
        "array_prepend(<element>, <array>)", "array_remove(<array>, <element>)",
        "array_replace(<array>, <element>, <element>)", "(<array>)[<number>:<number>]", "(<array>)[:<number>]",
        "(<array>)[<number>:]", "coalesce(<array>, <array>)", "greatest(<array>, <array>)", "nullif(<array>, <array>)",
        "CASE WHEN <test> THEN <array> ELSE <array> END", "(<array>)::text::<type>[]", "(<array>)::text[]::<type>[]",
        "trim_array(<array> || <element>, 1)", "array_fill(<element>, ARRAY[2])",
        "ARRAY(SELECT e FROM unnest(<array>) u(e) ORDER BY e DESC)",
        "ARRAY(SELECT DISTINCT e FROM unnest(<array>) u(e) ORDER BY 1 LIMIT 2)",
        "(SELECT array_agg(e ORDER BY i DESC) FROM unnest(<array>) WITH ORDINALITY u(e, i))",
    ],
    "element": ["(<array>)[<number>]", "coalesce(<element>, <element>)"],
    "number": [
        "cardinality(<array>)", "array_length(<array>, 1)", "array_upper(<array>, <number>)", "array_lower(<array>, 1)",
        "array_ndims(<array>)", "array_position(<array>, <element>)", "array_position(<array>, <element>, 2)",
        "(array_positions(<array>, <element>))[2]",
    ],
    "test": [
        *(f"(<array> {symbol} <array>)" for symbol in ("=", "<>", "<", ">=", "@>", "<@", "&&", "IS DISTINCT FROM")),
        *(f"(<element> {symbol} {each} (<array>))" for symbol in ("=", "<>", "<") for each in ("ANY", "ALL")),
        "(<array> IN (<array>, <array>))", "(<array> IS NULL)",
        "(ARRAY[ROW(<element>, <number>)] < ARRAY[ROW(<element>, <number>)])",
    ],
    "text": [
        "array_to_string(<array>, '|')", "array_to_string(<array>, '', '?')", "array_dims(<array>)",
        "ROW(<element>, <array>)::text", "ARRAY[ROW(<number>, <element>)]::text",
        "string_to_array((<array>)::text, ',')::text", "string_to_array((<array>)::text, NULL, 'a')::text",
        "regexp_split_to_array((<array>)::text, '[,{]*')::text", "regexp_match((<array>)::text, '(.)(,)?(.)}')::text",
    ],
}  # fmt: skip

# A query that ends with its second sort key has its order compared too.
QUERIES = [
    "SELECT id, <array>, <element>, <number> FROM a",
    "SELECT id, <test>, <test>, <text> FROM a",
    "SELECT id, <text> FROM a WHERE <test>",
    "SELECT <array>, id FROM a ORDER BY 1, 2",
    "SELECT <array>, id FROM a ORDER BY 1 DESC, 2",
    "SELECT <array>, count(*) FROM a GROUP BY 1",
    "SELECT min(<array>), max(<array>), count(DISTINCT <array>) FROM a",
    "SELECT x, array_agg(<element> ORDER BY id), array_agg(DISTINCT <element>) FROM a GROUP BY x",
    "SELECT id, array_agg(<element>) OVER (ORDER BY id ROWS 2 PRECEDING), rank() OVER (ORDER BY y) FROM a",
    "SELECT percentile_disc(ARRAY[0.9, NULL, 0, 0.5]) WITHIN GROUP (ORDER BY <element>) FROM a",
    "SELECT <array> FROM a UNION SELECT y FROM b",
    "SELECT <array> FROM a EXCEPT ALL SELECT y FROM b",
    "SELECT id, other FROM a JOIN (SELECT id AS other, x AS z FROM b) b ON z = <array>",
    "SELECT id, other FROM a LEFT JOIN (SELECT id AS other, x AS z FROM b) b ON z < <array>",
    "SELECT id, other FROM a JOIN (SELECT id AS other, v AS z FROM b) b ON z = ANY (<array>)",
    "SELECT id, <array> IN (SELECT y FROM b) FROM a",
    "SELECT id, unnest(<array>), unnest(<array>), generate_subscripts(x, 1) FROM a",
    "SELECT id, w.* FROM a, unnest(<array>, <array>) WITH ORDINALITY w",
    "SELECT id, w FROM a LEFT JOIN LATERAL unnest(<array>) w ON w <> v",
    "SELECT id, w.* FROM a LEFT JOIN unnest(<array>) WITH ORDINALITY w ON true",
    "SELECT unnest(<array>) AS w, count(*) FROM a GROUP BY w",
    "SELECT a, b, a = b, a < b, b IS NULL, b IS NOT NULL FROM a FULL JOIN b ON a.x = b.y",
    "SELECT array_agg(r ORDER BY r), count(DISTINCT r) FROM (SELECT <element> AS p, <array> AS q FROM a) r",
]
COLUMNS = {"array": ["x", "y"], "element": ["v"], "number": ["n"]}


class ArrayGenerator:
    def __init__(self, random: Random) -> None:
        self.random = random
        self.kind = random.choice([*ELEMENTS, "integer", "text"])

    def literal(self, role: str) -> str:
        if role == "number":
            return f"{self.random.choice([-1, 0, 1, 1, 2, 3, 9, 'NULL'])}::integer"
        if role == "element":
            value = "NULL" if self.random.random() < 0.15 else f"'{self.random.choice(ELEMENTS[self.kind])}'"
            return f"{value}::{self.kind}"
        items = ", ".join(self.literal("element") for _ in range(self.random.choice([0, 1, 1, 2, 2, 3, 6])))
        return f"{'NULL' if self.random.random() < 0.1 else f'ARRAY[{items}]'}::{self.kind}[]"

    def table(self, name: str) -> Table:
        columns = [("id", "integer"), ("n", "integer"), ("v", self.kind), *((c, f"{self.kind}[]") for c in "xy")]
        rows = ", ".join(
            f"({number}, {', '.join(self.literal(role) for role in ('number', 'element', 'array', 'array'))})"
            for number in range(self.random.choice([1, 8, 25]))
        )
        create = f"CREATE TABLE {name} ({', '.join(map(' '.join, columns))})"
        return Table(name, columns, [f"DROP TABLE IF EXISTS {name}", create, f"INSERT INTO {name} VALUES {rows}"])

    def expression(self, role: str, depth: int) -> Node:
        if role not in COLUMNS or (depth > 0 and self.random.random() < 0.6):
            return self.fill(self.random.choice(FORMS[role]), depth - 1, role)
        return text(self.random.choice(COLUMNS[role]) if self.random.random() < 0.7 else self.literal(role), role)

    def fill(self, form: str, depth: int, role: str = "") -> Node:
        children: list[Node] = []

        def place(match: re.Match[str]) -> str:
            children.append(self.expression(match[1], depth))
            return f"{{{len(children) - 1}}}"

        template = re.sub(r"<(\w+)>", place, text(form.replace("<type>", self.kind)).template)
        return node(template, *children, kind=role)


def run_arrays(postgres: Postgres, first_seed: int, count: int, verbose: bool) -> Iterator[str]:
    for seed, done in enumerate(range(0, count, QUERIES_PER_SEED), first_seed):
        generator = ArrayGenerator(Random(seed))
        trial = Trial(postgres, [generator.table(name) for name in "ab"])
        for number in range(min(QUERIES_PER_SEED, count - done)):
            if number % 5 == 0:
                trial.configure(generator.random)
            query = generator.random.choice(QUERIES + QUERIES[:3] * 3)
            statement = generator.fill(query, depth=2)
            yield trial.judge(f"seed {seed}, array query {number}", statement, query.endswith(", 2"), 200, verbose)
        trial.tenon.close()
