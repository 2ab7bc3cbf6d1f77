"""Tables of 100,000 rows with skew, sorted runs and long text, and queries on them that end in a checksum."""

from collections.abc import Sequence
from random import Random

from tests.differential import trial
from tests.differential.data import TYPES, USUAL, Table, declared
from tests.differential.queries import Generator, Scope
from tests.differential.tree import Node, joined, node, optional, text

ROWS = 100_000
PRIME = 100_003
# The first of each has nearly no value twice. Every join uses it on one side, which keeps the result small.
KEYS = {"integer": ["id", "hot", "run"], "bigint": ["wide", "sparse"], "text": ["name", "label"]}
SETTINGS: dict[str, Sequence[object]] = {
    **trial.SETTINGS,
    "join_algorithm": [name for name in trial.SETTINGS["join_algorithm"] if name != "nested_loop"],
    "compile_mode": ["auto"] * 3 + ["optimized"],
    "memory_limit": ["1GB"] * 3 + ["96MB"],
    "debug_morsel_rows": [1000, 65536, 65536],
    "debug_optional_passes": ["on"],
}


def make_table(random: Random, name: str) -> Table:
    """Both engines compute the rows from their number i."""

    def scattered() -> str:
        return f"((i * {random.randrange(1000, 90000)} + {random.randrange(PRIME)}) % {PRIME})"

    def sometimes_null(value: str) -> str:
        return random.choice([value, f"CASE WHEN {scattered()} % {random.choice([2, 9, 5000])} > 0 THEN {value} END"])

    def skewed() -> str:
        return random.choice(
            [
                f"CASE WHEN {scattered()} % 9 < {random.randint(1, 7)} THEN {random.randrange(9)} "
                f"ELSE {scattered()} END",
                f"({ROWS} / ({scattered()} + 1))",
                f"({scattered()} * {scattered()} / {PRIME * random.choice([1, 40])})",
            ]
        )

    def widened(number: str) -> str:
        return f"({number} - 50000) * 92233720368547"

    def spelled(number: str) -> str:
        """Texts that differ only after a long common start, or that are short."""
        return f"repeat('a long start, é ', ({number} % 4 + 30 / ({number} % 997 + 1))::integer) || {number}"

    def usual(kind: str) -> str:
        arms = " ".join(f"WHEN {i} THEN '{value}'::{declared(kind)}" for i, value in enumerate(USUAL[kind]))
        return f"CASE {random.choice([scattered(), '(i / 3000)'])} % {len(USUAL[kind])} {arms} END"

    length = random.choice([7, 1000, 30000, 70000])
    values = {
        ("id", "integer"): random.choice(["i", "i", f"{ROWS} - i", scattered()]),
        ("hot", "integer"): sometimes_null(skewed()),
        ("run", "integer"): random.choice([f"i % {length}", f"i / {random.choice([2, 100, 9000])}"]),
        ("wide", "bigint"): sometimes_null(widened(random.choice(["i", scattered()]))),
        ("sparse", "bigint"): sometimes_null(widened(skewed())),
        ("name", "text"): spelled(random.choice(["i", scattered()])),
        ("label", "text"): sometimes_null(spelled(skewed())),
        ("price", "numeric"): sometimes_null(f"({scattered()} - 20000) * 0.01"),
        ("day", "date"): f"date '2019-12-01' + (i / {random.choice([1, 300])})::integer",
        **{(f"c{i}", kind): sometimes_null(usual(kind)) for i, kind in enumerate(random.sample(TYPES, 3))},
    }
    items = ", ".join(f"({value})::{declared(kind)} AS {column}" for (column, kind), value in values.items())
    create = f"CREATE TABLE {name} AS SELECT {items} FROM generate_series(1::bigint, {ROWS}) g(i)"
    return Table(name, list(values), [f"DROP TABLE IF EXISTS {name}", create])


def preparation_for_postgres(table: Table) -> str:
    """Without these it would scan the table for each row of a correlated subquery."""
    indexes = [f"CREATE INDEX ON {table.name} USING hash ({names[0]})" for names in KEYS.values()]
    return ";".join([*indexes, f"ANALYZE {table.name}"])


def as_text(column: str, kind: str) -> str:
    """The same in both engines, whatever the scale of a numeric or the sign of a zero."""
    value = {"numeric": f"round({column}, 6)", "real": f"({column} + 0)", "float8": f"({column} + 0)"}.get(kind, column)
    return f"coalesce({value}::text, 'NULL')"


class LargeGenerator(Generator):
    def __init__(self, random: Random, tables: list[Table]) -> None:
        super().__init__(random, tables)
        self.table_budget = 0  # Subqueries come only from where().

    def kinds(self, least: int = 1, most: int = 3) -> list[str]:
        return [self.random.choice([kind, *KEYS]) for kind in super().kinds(least, most)]

    def aggregate(self, kind: str, scope: Scope, for_window: bool = False) -> Node:
        """Some of PostgreSQL's text functions take quadratic time, past any timeout. So no text gets very long."""
        call = super().aggregate(kind, scope, for_window)
        return node("md5({0})", call, kind=kind) if str(call).startswith("string_agg") and not for_window else call

    def key(self, scope: Scope, names: list[str]) -> Node:
        return self.random.choice([column for column in scope if str(column).partition(".")[2] in names])

    def link(self, first: Scope, second: Scope) -> Node:
        """A row of `first` has hardly more than one partner in `second`."""
        names = self.random.choice([KEYS["integer"], *KEYS.values()])
        link = node("{0} = {1}", self.key(first, names), self.key(second, names[:1]), kind="boolean")
        return node("{0} AND {1}", link, super().link(first, second), kind="boolean") if self.chance(0.25) else link

    def source(self, outer: Scope) -> tuple[Node, Scope]:
        source, scope = self.stored()
        for number in range(self.random.choice([0, 1, 1, 1, 2])):
            right, columns = self.stored()
            link = self.link(columns, scope) if number == 0 and self.chance(0.5) else self.link(scope, columns)
            kind = self.random.choice(["", "", "", "LEFT", "RIGHT", "FULL"])
            source, scope = node(f"{{0}} {kind} JOIN {{1}} ON {{2}}", source, right, link), scope + columns
        return source, scope

    def where(self, scope: Scope, outer: Scope) -> Node:
        other, columns = self.stored()
        names = self.random.choice(list(KEYS.values()))
        low = self.random.randrange(ROWS)
        choices = [
            self.expression("boolean", scope, 2),
            node(f"{{0}} BETWEEN {low // 9} AND {low}", self.key(scope, KEYS["integer"])),
            node("{0} < {1}", self.key(scope, names), self.key(scope, names)),
            node("{0} IN (SELECT {1} FROM {2})", self.key(scope, names), self.key(columns, names), other),
            node(
                f"{self.random.choice(['', 'NOT'])} EXISTS (SELECT 1 FROM {{0}} WHERE {{1}})",
                other,
                self.link(scope, columns),
            ),
            node(
                "{0} >= (SELECT max({1}) FROM {2} WHERE {3})",
                *(self.key(side, names) for side in (scope, columns)),
                other,
                self.link(scope, columns),
            ),
        ]
        return optional("WHERE {0}", self.random.choice(choices)) if self.chance(0.55) else text("")

    def window(self, kind: str, scope: Scope) -> Node:
        """Only frames that PostgreSQL computes in linear time, and that rows which tie have in common."""
        partition = optional("PARTITION BY {0}", self.leaf(self.random.choice(list(KEYS)), scope))
        order = self.leaf(self.random.choice(list(KEYS)), scope)
        if kind not in ("integer", "bigint", "numeric", "text"):
            return self.leaf(kind, scope)
        function = self.aggregate(kind, scope, for_window=True)
        if kind == "bigint" and self.chance(0.4):
            function = text(self.random.choice(["rank()", "dense_rank()"]))
        return node("{0} OVER ({1} ORDER BY {2})", function, partition, order, kind=kind)

    def statement(self) -> tuple[Node, bool]:
        kinds = self.kinds(2, 4)
        body = self.select(kinds, [])
        if self.chance(0.1):
            kinds, body = (
                ["bigint"] * 3,
                node("SELECT a, b, count(*) FROM ({0}) r GROUP BY a, b", self.top_of_groups(*self.stored())),
            )
        if self.chance(0.12):
            operator = self.random.choice(["UNION", "INTERSECT", "EXCEPT"]) + self.random.choice(["", " ALL"])
            body = node(f"({{0}}) {operator} ({{1}})", body, self.select(kinds, []))
        if self.chance(0.15):
            start = self.random.choice([0, 2040, 65530])
            return node(f"{{0}} {self.order_by_all(len(kinds))} LIMIT 300 OFFSET {start}", body), True
        names = [f"c{i}" for i in range(len(kinds))]
        row = joined(" || '|' || ", [text(as_text(name, kind)) for name, kind in zip(names, kinds, strict=True)])
        checksum = "sum(translate(left(md5({0}), 12), 'abcdef', '012345')::bigint)"
        return node(f"SELECT count(*), {checksum} FROM ({{1}}) s({', '.join(names)})", row, body), False
