"""Queries of the shapes that the optimiser's rewrites look for, which free generation seldom hits."""

from tests.differential.queries import KEY_TYPES, Generator, Scope
from tests.differential.tree import Node, joined, node, optional, text

NUMBERS = ["integer", "integer", "bigint", "numeric"]


class RewriteGenerator(Generator):
    def key(self, scope: Scope) -> Node:
        return self.random.choice([column for column in scope if column.kind in KEY_TYPES])

    def equality(self, first: Scope, second: Scope) -> Node:
        return node("{0} = {1}", self.leaf("integer", first), self.leaf("integer", second), kind="boolean")

    def measure(self, scope: Scope) -> Node:
        number, key = self.leaf(self.random.choice(NUMBERS), scope), self.key(scope)
        plain = [text("count(*)"), node("count({0})", key), node("sum({0})", number), node("max({0})", number)]
        plain += [node("round(avg({0} % 1000)::numeric, 4)", number), node("min({0})", self.leaf("text", scope))]
        call = self.random.choice(plain)
        if self.chance(0.2):
            return self.aggregate(self.random.choice(["bigint", "numeric", "text"]), scope)
        if self.chance(0.15) and not str(call).startswith("round"):
            return node("{0} FILTER (WHERE {1} IS NULL)", call, self.key(scope))
        return call

    def joined_tables(self) -> tuple[Node, list[Scope]]:
        source, first = self.stored()
        scopes = [first]
        for _ in range(self.random.randint(1, 3)):
            right, columns = self.stored()
            other = self.random.choice(scopes)
            link = self.equality(other, columns) if self.chance(0.8) else self.link(other, columns)
            kind = self.random.choice(["", "", "", "LEFT", "LEFT", "RIGHT", "FULL"])
            source = node(f"{{0}} {kind} JOIN {{1}} ON {{2}}", source, right, link)
            scopes.append(columns)
        return source, scopes

    def grouped_join(self) -> Node:
        """For group_early, inner_joins and roll_up."""
        source, scopes = self.joined_tables()
        everything = [column for scope in scopes for column in scope]
        keys = [self.key(everything) for _ in range(self.random.randint(0, 3))]
        measured = self.random.choice([scopes[0], *scopes])
        measures = [self.measure(measured) for _ in range(self.random.randint(1, 3))]
        form = self.random.choice(["{0}", "{0}", "ROLLUP ({0})", "CUBE ({0})", "GROUPING SETS (({0}), (), ())"])
        grouping = node(f"GROUP BY {form}", joined(", ", keys)) if keys else text("")
        items = joined(", ", keys + measures)
        return node("SELECT {0} FROM {1} {2} {3}", items, source, self.where(everything, []), grouping)

    def shared_table(self) -> Node:
        """For inline_shared, filter_shared and, where the query is spelled out twice, share_repeated."""
        source, scopes = self.joined_tables()
        scope = [column for own in scopes for column in own]
        keys = [self.leaf("integer", scope), self.key(scope)]
        is_grouped = self.chance(0.6)
        value = self.measure(scope) if is_grouped else self.key(scope)
        body = node(f"SELECT {{0}}, {{1}}, {{2}} FROM {{3}} {'GROUP BY 1, 2' * is_grouped}", *keys, value, source)
        readers = [[text(f"{alias}.a", "integer"), text(f"{alias}.b", keys[1].kind)] for alias in "xy"]
        tested = self.random.randrange(2)
        wishes = [
            node(
                f"{{0}} {self.random.choice(['=', '<', '>=', '<>'])} {{1}}",
                own[tested],
                self.leaf(own[tested].kind, []),
            )
            if self.chance(0.7)
            else self.expression("boolean", own, 1)
            for own in readers
        ]
        is_named = self.chance(0.6)
        table = text("w") if is_named else node("({0})", body)
        return node(
            f"{{0}} SELECT * FROM {{1}} x(a, b, c) {self.random.choice(['', 'LEFT'])} JOIN {{1}} y(a, b, c) "
            "ON x.a <= y.a AND {2} WHERE {3}",
            node("WITH w AS ({0})", body) if is_named else text(""),
            table,
            wishes[1],
            wishes[0],
        )

    def subqueries(self) -> Node:
        """For filter_early, and for group_early below a semi join."""
        (source, scopes), (other, others) = self.joined_tables(), self.joined_tables()
        key = self.key(self.random.choice(scopes))
        value = self.leaf(key.kind, self.random.choice(others))
        tests = ["{0} IN (SELECT {1} FROM {2})", "NOT EXISTS (SELECT 1 FROM {2} WHERE {0} = {1})"]
        tests += ["{0} >= (SELECT DISTINCT {1} FROM {2} WHERE {1} = (SELECT {1} FROM {2} ORDER BY 1 LIMIT 1))"]
        test = node(self.random.choice(tests), key, value, other)
        return node("SELECT {0}, count(*) FROM {1} WHERE {2} GROUP BY 1", self.key(scopes[0]), source, test)

    def totals(self) -> Node:
        """For from_statistics and factor_sums."""
        source, scope = self.stored()
        if self.chance(0.5):
            ordered = [column for column in scope if column.kind in ("integer", "bigint", "numeric", "date")]
            functions = ["min({0})", "max({0})", "count({0})"]
            items = [node(self.random.choice(functions), self.random.choice(ordered)) for _ in range(3)]
            return node("SELECT count(*), {0} FROM {1}", joined(", ", items), source)
        number = self.leaf("integer", scope)
        sums = [node(f"sum({{0}} {self.random.choice('+-')} {self.random.randrange(99)})", number) for _ in range(3)]
        grouping = optional("GROUP BY {0}", self.key(scope)) if self.chance(0.5) else text("")
        return node("SELECT {0} FROM {1} {2} {3}", joined(", ", sums), source, self.where(scope, []), grouping)

    def remembered_calls(self) -> Node:
        """For remember_calls and prefetch_groups."""
        source, scopes = self.joined_tables()
        words = self.leaf("text", self.random.choice(scopes))
        calls = ["md5({0})", "initcap({0})", "translate({0}, 'abé', 'x')", "regexp_replace({0}, '[aeiou]', '<>', 'g')"]
        calls += ["substring({0} FROM 'a(.)')", "{0} ILIKE '%a_%'", "regexp_count({0}, '[a-c]')"]
        first, second = (node(call, words) for call in self.random.sample(calls, 2))
        return node("SELECT {0}, {1}, count(*) FROM {2} GROUP BY 1, 2", first, second, source)

    def indexed_groups(self) -> Node:
        """For index_groups."""
        source, scopes = self.joined_tables()
        kinds = self.random.choices(["text", "text", "integer"], k=self.random.randint(1, 3))
        keys = joined(", ", [self.leaf(kind, self.random.choice(scopes)) for kind in kinds])
        positions = ", ".join(str(i + 1) for i in range(len(kinds)))
        return node(f"SELECT {{0}}, count(*) FROM {{1}} GROUP BY {positions}", keys, source)

    def alternatives(self) -> Node:
        """For hash_alternatives."""
        (left, first), (right, second) = self.stored(), self.stored()

        def branch() -> Node:
            one_sided = self.expression("boolean", self.random.choice([first, second]), 1)
            link = self.equality(first, second) if self.chance(0.5) else self.link(first, second)
            return self.random.choice([link, link, link, one_sided, node("({0} AND {1})", one_sided, link)])

        condition = node("({0})", joined(" OR ", [branch() for _ in range(self.random.randint(2, 4))]))
        kind = self.random.choice(["", "LEFT", "RIGHT", "FULL", "EXISTS", "NOT EXISTS"])
        if kind == "FULL" or self.chance(0.2):  # PostgreSQL needs a key for it.
            condition = node("{0} AND {1}", self.equality(first, second), condition)
        if "EXISTS" in kind:
            pattern = f"SELECT {{0}} FROM {{1}} WHERE {kind} (SELECT 1 FROM {{2}} WHERE {{3}})"
            return node(pattern, self.key(first), left, right, condition)
        pattern = f"SELECT {{0}}, {{1}} FROM {{2}} {kind} JOIN {{3}} ON {{4}}"
        return node(pattern, self.key(first), self.key(second), left, right, condition)

    def some_partner(self) -> Node:
        """For extreme_partners, and for the joins that look for NULLs between rows."""
        (left, first), (right, second) = self.stored(), self.stored()
        keys = [self.key(first) for _ in range(self.random.randint(1, 3))]
        own, theirs = joined(", ", keys), joined(", ", [self.leaf(key.kind, second) for key in keys])
        symbol = self.random.choice(["<", "<=", ">", ">=", "<>"])
        where = node("AND {0}", self.equality(first, second)) if self.chance(0.5) else text("")
        tests = [
            "({3}) IN (SELECT {4} FROM {0} WHERE true {5})",
            f"{{1}} {symbol} ALL (SELECT {{2}} FROM {{0}} WHERE true {{5}})",
            f"EXISTS (SELECT 1 FROM {{0}} WHERE {{1}} {symbol} {{2}} {{5}})",
        ]
        test = node(self.random.choice(tests), right, keys[0], self.leaf(keys[0].kind, second), own, theirs, where)
        return node("SELECT {0}, {1} FROM {2}", own, test, left)

    def statement(self) -> tuple[Node, bool]:
        self.table_budget = int(self.chance(0.2))
        shapes = [self.grouped_join, self.shared_table, self.subqueries, self.totals, self.remembered_calls]
        shapes.append(self.indexed_groups)
        shapes += [lambda: self.top_of_groups(*self.stored()), self.alternatives, self.some_partner]
        return self.random.choices(shapes, [5, 3, 2, 1, 1, 2, 2, 3, 3])[0](), False
