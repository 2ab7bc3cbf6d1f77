"""Statements in the forms that only DuckDB has. They keep to operations that mean the same in both engines."""

from collections.abc import Callable
from dataclasses import dataclass, field
from random import Random

NUMBERS = ["n1", "n2", "m1", "M2"]
TEXTS = ["s1", "s2"]
WORDS = ["a", "b", "B", "ab", "a b", "é", "n1", "a long text, first", "10", "9"]
PATTERNS = ["^n", "^[nm]", "^[^s]1$", "[nM]2", "id|m1", "(?i)^m", "n(.)"]


@dataclass(frozen=True)
class Case:
    query: str
    ordered: bool = False
    preparation: list[str] = field(default_factory=list)


def make_table(random: Random, name: str) -> list[str]:
    """`id` is unique. The other columns have few values, and some have NULLs."""
    pools = [[str(random.randint(-3, 12)) for _ in range(random.randint(1, 6))] for _ in NUMBERS]
    pools += [[f"'{word}'" for word in random.sample(WORDS, random.randint(1, 5))] for _ in TEXTS]
    pools = [pool + ["NULL"] * random.choice([0, 1, 3]) for pool in pools]
    ids = random.sample(range(60), random.choice([0, 1, 5, 12, 12, 40, 40]))
    rows = [f"({number}, {', '.join(random.choice(pool) for pool in pools)})" for number in ids]
    columns = [f'"{column}" integer' for column in ["id", *NUMBERS]] + [f"{column} text" for column in TEXTS]
    create = f"CREATE TABLE {name} ({', '.join(columns)})"
    return [create, f"INSERT INTO {name} VALUES {', '.join(rows)}"] if rows else [create]


class FormGenerator:
    """Over the tables a and b."""

    def __init__(self, random: Random) -> None:
        self.random = random
        self.pick = random.choice

    def case(self) -> Case:
        families: list[Callable[[], Case]] = [
            *[self.aliases, self.grouped_aliases, self.star, self.columns, self.union_by_name, self.insert_by_name],
            *[self.pivot, self.pivot, self.unpivot, self.ignore_nulls, self.asof, self.macro, self.table_macro],
            *[self.variable, self.row_id, self.sample, self.values],
        ]
        return self.pick(families)()

    def maybe(self, text: str, share: float = 0.5) -> str:
        return text if self.random.random() < share else ""

    def some(self, items: list[str], most: int = 3) -> list[str]:
        return self.random.sample(items, self.random.randint(1, min(most, len(items))))

    def listed(self, items: list[str]) -> str:
        return ", ".join(items) + self.maybe(",", 0.2)

    def named(self, value: str, alias: str) -> str:
        return self.pick([f"{value} AS {alias}", f"{value} AS {alias}", f"{alias}: {value}"])

    def number(self, names: list[str] = NUMBERS, depth: int = 2) -> str:
        if depth == 0 or self.random.random() < 0.3:
            return self.pick(names) if self.random.random() < 0.85 else str(self.random.randint(0, 5))
        x, y = self.number(names, depth - 1), self.number(names, depth - 1)
        choice = f"CASE WHEN {self.condition(names, 0)} THEN {x} ELSE {y} END"
        return self.pick(
            [
                f"({x} + {y})",
                f"({x} - {y})",
                f"({x} * 2)",
                f"coalesce({x}, {y})",
                self.pick([f"abs({x})", f"({x}).abs()"]),
                choice,
            ]
        )

    def condition(self, names: list[str] = NUMBERS, depth: int = 1) -> str:
        x, y = self.number(names, depth), self.number(names, depth)
        return self.pick([f"{x} < {y}", f"{x} >= {y}", f"{x} <> {y}", f"{x} IS NOT NULL", f"{x} IN (1, 2, 5, 7,)"])

    def aggregate(self, names: list[str] = NUMBERS) -> str:
        x = self.pick(names)
        call = self.pick([f"sum({x})", f"min({x})", f"max({x})", f"count({x})", f"count(DISTINCT {x})", "count(*)"])
        return call + self.maybe(f" FILTER ({self.condition(names)})", 0.2)

    def source(self) -> str:
        table = self.pick("ab")
        subqueries = [f"(FROM {table} WHERE {self.condition()})", f"(FROM {table} ORDER BY id LIMIT 7)"]
        return self.pick([table, table, "(FROM a UNION ALL BY NAME FROM b WHERE id < 0)", *subqueries])

    def embedded(self, query: str) -> Case:
        table = Case("FROM made", preparation=[f"CREATE OR REPLACE TABLE made AS {query}"])
        return self.pick([Case(query), Case(f"FROM ({query}) q"), Case(f"WITH q AS ({query}) FROM q"), table])

    def aliases(self) -> Case:
        names, items = list(NUMBERS), []
        # The alias n2 is also a column, which wins.
        for alias in self.some(["x", "y", "z", "n2"], 4):
            items.append(self.named(self.number(names), alias))
            names += [alias] * 3
        where = self.maybe(f" WHERE {self.condition(names)}")
        where = where or self.maybe(f" WHERE EXISTS (FROM (VALUES (2), (7)) v(e) WHERE e < {self.pick(names)})")
        qualify = ""
        if self.random.random() < 0.3:
            items.append(f"sum({self.pick(names)}) OVER (ORDER BY id) AS w, w + 1 AS w1")
            qualify = self.maybe(f" QUALIFY {self.condition(['w', 'w1'])}")
        return self.embedded(f"SELECT {self.listed(['id', *items])} FROM {self.source()}{where}{qualify}")

    def grouped_aliases(self) -> Case:
        items = [f"{self.pick(NUMBERS)} + 1 AS k", f"{self.aggregate()} AS x", f"{self.number(['x'])} + x AS y"]
        where = self.maybe(f" WHERE {self.condition(['k', *NUMBERS])}")
        having = self.maybe(f" HAVING {self.condition(['x', 'y'])}")
        keys = self.pick(["k", "k,", "1"])
        return self.embedded(f"SELECT {self.listed(items)} FROM {self.source()}{where} GROUP BY {keys}{having}")

    def star(self) -> Case:
        columns = self.random.sample([f'"{name}"' for name in NUMBERS + TEXTS], 6)
        changes = self.maybe(f" EXCLUDE ({self.listed(self.some(columns[:2]))})")
        changes += self.maybe(f" REPLACE ({self.listed([f'{self.number()} AS {c}' for c in self.some(columns[2:4])])})")
        changes += self.maybe(f" RENAME ({columns[4]} AS r1{self.maybe(f', {columns[5]} AS r2')})")
        changes = changes or self.pick([" LIKE 'n%'", " NOT LIKE '%1'", " ILIKE 'm_'", " SIMILAR TO '[ns]1'"])
        qualifier = self.maybe("t.") if "(" in changes else ""
        return self.embedded(f"SELECT {qualifier}*{changes} FROM {self.source()} t")

    def columns(self) -> Case:
        choices = [f"'{self.pick(PATTERNS)}'", "* EXCLUDE (s1, s2)", "lambda c: c NOT LIKE 's%'", "['m2', 'n1']"]
        columns = f"COLUMNS({self.pick(choices)})"
        where = self.maybe(f" WHERE {self.pick([f'{columns} > 0', f'id > 9 AND coalesce({columns}, 1) < 9'])}")
        rest = f"FROM {self.source()}{where}"
        aggregate = f"{self.pick(['min', 'max', 'count', 'sum'])}({columns})"
        return self.pick(
            [
                Case(f"SELECT {self.number([columns, 'id'])} + {columns} {rest}"),
                Case(f'SELECT s1, {aggregate}, count({columns}) AS "count_\\0" {rest} GROUP BY ALL'),
                Case(f"SELECT {self.pick(['min', 'max', 'count'])}(COLUMNS(*)) {rest}"),
                Case(f"SELECT COLUMNS('(.)([12])') AS \"\\2_\\1\" {rest}"),
                Case(f"SELECT id, coalesce(*{columns}) AS c {rest}"),
                Case(f"SELECT id {rest} ORDER BY {columns} DESC NULLS LAST, id", ordered=True),
            ]
        )

    def union_by_name(self) -> Case:
        def part() -> str:
            items = [self.named(self.number(), name) for name in self.some(["x", "y", "z"])]
            items += [self.pick(TEXTS)] * self.random.randint(0, 1)
            return f"SELECT {self.listed(self.random.sample(items, len(items)))} FROM {self.pick('ab')}"

        more = [f" UNION{self.maybe(' ALL')} BY NAME {part()}" for _ in range(self.random.randint(1, 3))]
        return self.embedded(part() + "".join(more))

    def insert_by_name(self) -> Case:
        items = [f"{self.number()} AS {name}" for name in self.some(["x", "y", "z"])]
        create = "CREATE OR REPLACE TABLE made (x integer, y bigint DEFAULT 7, z integer,)"
        return Case("FROM made", preparation=[create, f"INSERT INTO made BY NAME SELECT {self.listed(items)} FROM a"])

    def pivot_values(self, key: str) -> str:
        pool = [f"'{word}'" for word in WORDS] if key in TEXTS else [str(number) for number in range(-1, 6)]
        values = self.some([*pool, "NULL"], 4)
        return f"{key} IN ({', '.join(value + self.maybe(f' AS v{i}', 0.2) for i, value in enumerate(values))})"

    def pivot(self) -> Case:
        columns = self.random.sample(["n1", "n2", "s1", "s2"], 4)
        keys = columns[: self.pick([1, 1, 2])]
        calls = self.some(["sum(m1)", "count(*)", "max(id)", "count(DISTINCT m1)", "min(m1)"], self.pick([1, 3]))
        calls = [call + self.maybe(f" AS f{i}", 0.3) for i, call in enumerate(calls)]
        calls = self.pick([calls, calls, [f"coalesce({self.aggregate(['m1'])}, 0) + 1 AS f"]])
        groups = self.maybe(f" GROUP BY {', '.join(self.some(columns[2:]))}", 0.7)
        if self.random.random() < 0.3:
            listed = " ".join(map(self.pivot_values, keys))
            return self.embedded(f"FROM {self.source()} PIVOT ({', '.join(calls)} FOR {listed}{groups})")
        on = ", ".join(self.pick([key, key, self.pivot_values(key)]) for key in keys)
        return self.embedded(f"PIVOT {self.source()} ON {on}{self.maybe(' USING ' + ', '.join(calls), 0.9)}{groups}")

    def unpivot(self) -> Case:
        columns = self.some(self.pick([NUMBERS, TEXTS]), 4)
        entries = ", ".join(column + self.maybe(f" AS e{i}", 0.3) for i, column in enumerate(columns))
        entries = self.pick([entries, entries, f"COLUMNS('{self.pick(PATTERNS)}')"])
        values = "v"
        if self.random.random() < 0.25:
            entries, values = f"(n1, s1){self.maybe(' AS one')}, (m1, s2)", "v, w"
        if self.random.random() < 0.5:
            nulls = self.pick(["", "INCLUDE NULLS ", "EXCLUDE NULLS "])
            return self.embedded(f"FROM {self.source()} UNPIVOT {nulls}(({values}) FOR k IN ({entries}))")
        into = self.maybe(f" INTO NAME k VALUE {values}", 0.5 if values == "v" else 1)
        return self.embedded(f"UNPIVOT {self.source()} ON {entries}{into}")

    def ignore_nulls(self) -> Case:
        x, steps = self.pick(NUMBERS), self.random.randint(0, 3)
        window = f"{self.maybe('PARTITION BY s1 ')}ORDER BY id{self.maybe(' DESC')}"
        call = self.pick([f"lag({x}", f"lead({x}", f"lag({x}, {steps}", f"lead({x}, {steps}, id"])
        if self.random.random() < 0.6:
            call = self.pick([f"first_value({x}", f"last_value({x}", "last_value(s2", f"nth_value({x}, {steps + 1}"])
            start = self.pick(["UNBOUNDED PRECEDING", "3 PRECEDING", "CURRENT ROW"])
            end = self.pick(["UNBOUNDED FOLLOWING", "2 FOLLOWING", "CURRENT ROW"])
            window += self.maybe(f" ROWS BETWEEN {start} AND {end}{self.maybe(' EXCLUDE CURRENT ROW', 0.3)}", 0.7)
        nulls = self.pick(["IGNORE", "IGNORE", "IGNORE", "RESPECT"])
        return Case(f"SELECT id, {call} {nulls} NULLS) OVER ({window}) AS w FROM {self.source()}")

    def asof(self) -> Case:
        keys = [*self.random.sample(["n1", "s1"], self.random.randint(0, 2)), "id"]
        right = f"(SELECT m1 AS r, {', '.join(keys)}, id AS found FROM b)"
        return Case(f"FROM a ASOF {self.maybe('LEFT ')}JOIN {right} q USING ({', '.join(keys)})")

    def macro(self) -> Case:
        definitions = [
            f"CREATE OR REPLACE MACRO f(p, q := {self.random.randint(0, 9)}) AS {self.number(['p', 'q'])}",
            f"CREATE OR REPLACE MACRO g(n1) AS f(n1, q := {self.number(['n1'])}), (p, q) AS f(q) - p",
            f"CREATE OR REPLACE MACRO total(p) AS {self.aggregate(['p'])}",
            "CREATE OR REPLACE MACRO below(p) AS (SELECT count(*) FROM b WHERE b.id < p)",
        ]
        x, y = self.number(), self.number()
        call = self.pick([f"f({x})", f"f({x}, {y})", f"f({x}, q := {y})", f"g({x})", f"g({x}, f({y}))"])
        queries = [
            f"SELECT id, {call} AS x FROM a{self.maybe(f' WHERE g({y}) > 0')}",
            f"SELECT s1, total({call}) AS x, f(max(id)) AS y FROM a GROUP BY s1",
            f"SELECT id, below(a.{self.pick(NUMBERS)} + a.id) AS x FROM a",
        ]
        return Case(self.pick(queries), preparation=definitions)

    def table_macro(self) -> Case:
        body = f"SELECT id, {self.number([*NUMBERS, 'p'])} AS x FROM query_table(t) WHERE id > p ORDER BY id LIMIT n"
        call = f"part('{self.pick('ab')}', {self.random.randint(0, 40)}{self.maybe(', n := 9')})"
        query = self.pick([f"FROM {call}", f"SELECT x, s1 FROM {call} q JOIN a USING (id)", f"FROM {call} q(i, j)"])
        return Case(query, preparation=[f"CREATE OR REPLACE MACRO part(t, p, n := 3) AS TABLE {body}"])

    def variable(self) -> Case:
        value = self.pick([str(self.random.randint(0, 9)), f"(SELECT {self.aggregate()} FROM b)"])
        steps = [f"SET VARIABLE v = {value}", f"SET VARIABLE w = '{self.pick(WORDS)}'"]
        steps += self.pick([[], ["RESET VARIABLE w"], ["SET VARIABLE v TO getvariable('v') + 1"]])
        number = self.number([*NUMBERS, "getvariable('v')"])
        return Case(f"SELECT {number} AS x, s1 = getvariable('w') AS y FROM a", preparation=steps)

    def row_id(self) -> Case:
        kept = f"SELECT {self.pick(['min', 'max'])}(rowid) FROM made GROUP BY {self.pick(NUMBERS + TEXTS)}"
        change = self.pick(
            [f"DELETE FROM made WHERE rowid NOT IN ({kept})", "UPDATE made SET n1 = rowid WHERE made.rowid % 3 = 1"]
        )
        written = Case("FROM made", preparation=["CREATE OR REPLACE TABLE made AS FROM a", change])
        return self.pick([written, Case(f"SELECT rowid, * FROM b WHERE {self.condition(['rowid', 'n1'])}")])

    def sample(self) -> Case:
        """The engines draw different rows, so only what is certain can be compared."""
        rows, seed = self.random.randint(0, 15), self.maybe(f" REPEATABLE ({self.random.randint(1, 99)})")
        size = self.pick([f"{rows}", f"{rows} ROWS", f"reservoir({rows} ROWS){seed}", "100 PERCENT (bernoulli)"])
        keyword = self.pick(["USING SAMPLE", "TABLESAMPLE"])
        return Case(f"SELECT count(*) AS n, count(DISTINCT id) AS d FROM {self.source()} t {keyword} {size}")

    def values(self) -> Case:
        rows = [f"({self.random.randint(0, 9)}, '{self.pick(WORDS)}')" for _ in range(self.random.randint(1, 4))]
        join = self.maybe(" JOIN t: a ON t.n1 = x")
        return Case(f"FROM VALUES {', '.join(rows)} v(x, y){join} SELECT x, u: y || 'z', u || y AS w")
