"""Random statements whose results SQL defines, but for the order of their rows."""

import re
from collections.abc import Callable
from random import Random

from tests.differential import operations
from tests.differential.data import TYPES, Table, declared, literal
from tests.differential.tree import Node, joined, node, optional, text

Scope = list[Node]  # What an expression may name; each has its type as its kind.
COMMON_TYPES = ["integer"] * 9 + ["text"] * 3 + TYPES
# Equal intervals can differ in spelling, so which of them stands for a group is unspecified.
KEY_TYPES = [kind for kind in COMMON_TYPES if kind != "interval"]
BOUNDS = [
    "UNBOUNDED PRECEDING",
    "3 PRECEDING",
    "1 PRECEDING",
    "CURRENT ROW",
    "2 FOLLOWING",
    "UNBOUNDED FOLLOWING",
]


BANDS = [
    "{0} BETWEEN {1} % 99 - 2 AND {1} % 99 + 1",
    "{0} < {3} AND {1} <= {2}",
    "abs({0} % 99 - {1} % 99) < 3",
    "sqrt(({0} % 99 - {1} % 99) ^ 2 + ({2} % 99 - {3} % 99) ^ 2) <= 5",
]

# The first conditions guard a division. Only PostgreSQL, which does not keep their order, is told to avoid the zero.
ZERO_FOR_POSTGRES = "0 /* guarded */"
GUARDED = [
    f"{{0}} = {{1}} AND {{1}} <> 0 AND 9 / nullif({{0}}, {ZERO_FOR_POSTGRES}) > 1",
    f"{{0}} < {{1}} AND {{0}} >= 0 AND 9 / nullif({{1}}, {ZERO_FOR_POSTGRES}) > 1",
]


def as_declared(kind: str) -> str:
    """A template that gives a value its column's type, and cannot fail."""
    return f"({operations.bounded(kind, 99999) if kind == 'numeric' else '{0}'})::{declared(kind)}"


class Generator:
    def __init__(self, random: Random, tables: list[Table]) -> None:
        self.random = random
        self.tables = list(tables)
        self.names = 0
        self.table_budget = random.choice([1, 2, 2, 3, 3, 4, 7])  # Compiling the large ones takes most of the time.

    def chance(self, share: float) -> bool:
        return self.random.random() < share

    def fresh(self, prefix: str) -> str:
        self.names += 1
        return f"{prefix}{self.names}"

    def stored(self) -> tuple[Node, Scope]:
        alias, table = self.fresh("t"), self.random.choice(self.tables)
        return text(f"{table.name} {alias}"), [text(f"{alias}.{name}", kind) for name, kind in table.columns]

    def kinds(self, least: int = 1, most: int = 3) -> list[str]:
        return self.random.choices(KEY_TYPES, k=self.random.randint(least, most))

    def fill(self, pattern: str, kind: str, same: str, operand: Callable[[str], Node], may_fail: bool = False) -> Node:
        children: list[Node] = []

        def replace(match: re.Match[str]) -> str:
            if match[1] in operations.CONSTANTS:
                return text(self.random.choice(operations.CONSTANTS[match[1]])).template
            children.append(operand(same if match[1] == "same" else match[1]))
            place = f"{{{len(children) - 1}}}"
            if match[2] and not may_fail:
                place = operations.bounded(match[1], int(match[2])).format(place)
            return f"({place})" if match[3] else place

        return node(re.sub(r"<([a-z8_]+)(?:%(\d+))?>(?=(::)?)", replace, pattern), *children, kind=kind)

    def leaf(self, kind: str, scope: Scope) -> Node:
        columns = [column for column in scope if column.kind == kind]
        if columns and self.chance(0.85):
            return self.random.choice(columns)
        return text(f"NULL::{declared(kind)}" if self.chance(0.08) else literal(self.random, kind, 0.02), kind)

    def expression(self, kind: str, scope: Scope, depth: int) -> Node:
        if depth <= 0 or (kind != "boolean" and self.chance(0.4)):
            return self.leaf(kind, scope)
        if self.table_budget > 0 and self.chance(0.2 if kind == "boolean" else 0.07):
            return self.subquery(kind, scope)
        pool, same = operations.SCALAR[kind], kind
        if kind == "boolean" and self.chance(0.55):
            pool, same = operations.TESTS, self.random.choice(COMMON_TYPES)
        elif kind != "interval" and self.chance(0.2):
            pool = operations.GENERIC
        return self.fill(self.random.choice(pool), kind, same, lambda part: self.expression(part, scope, depth - 1))

    def nearest(self, kind: str, outer: Scope) -> Node:
        """PostgreSQL's spelling of an ASOF join."""
        source, scope = self.source(outer)
        symbol, direction = self.random.choice([("<=", "DESC"), ("<", "DESC"), (">=", ""), (">", "DESC")])
        query = f"(SELECT {{0}} FROM {{1}} WHERE {{0}} {symbol} {{2}} AND {{3}} ORDER BY 1 {direction} LIMIT 1)"
        if self.chance(0.3):
            query = query.replace("SELECT {0}", "SELECT {4}").replace(f"1 {direction} ", f"{{0}} {direction}, 1 ")
        key, other = self.leaf(kind, scope), self.leaf(kind, scope)
        return node(query, key, source, self.leaf(kind, outer), self.link(scope, outer), other, kind=kind)

    def subquery(self, kind: str, outer: Scope) -> Node:
        if kind == "boolean" and self.chance(0.85):
            if self.chance(0.4):
                return node(
                    self.random.choice(["EXISTS ({0})", "NOT EXISTS ({0})"]),
                    self.query(self.kinds(), outer),
                    kind=kind,
                )
            kinds = self.kinds(1, 2 if self.chance(0.2) else 1)
            test = self.random.choice(["IN", "IN", "NOT IN", "NOT IN", "< ANY", ">= ALL", "<> ALL", "= ALL"])
            values = joined(", ", [self.expression(part, outer, 1) for part in kinds])
            return node(f"(({{0}}) {test} ({{1}}))", values, self.query(kinds, outer), kind=kind)
        if kind != "interval" and self.chance(0.3):
            return node("(({0}) ORDER BY 1 LIMIT 1)", self.query_without_order([kind], outer), kind=kind)
        if kind != "interval" and self.chance(0.3):
            return self.nearest(kind, outer)
        source, scope = self.source(outer)
        return node(
            "(SELECT {0} FROM {1} {2})",
            self.aggregate(kind, scope),
            source,
            self.where(scope, outer),
            kind=kind,
        )

    def aggregate(self, kind: str, scope: Scope, for_window: bool = False) -> Node:
        pool = operations.AGGREGATES.get(kind, []) + ([] if for_window else operations.GROUP_ONLY.get(kind, []))
        call = self.fill(
            self.random.choice(pool),
            "",
            kind,
            lambda part: self.expression(part, scope, self.random.randint(0, 1)),
        )
        if kind == "text" and not for_window and self.chance(0.3):
            call = node("string_agg({0}, '/' ORDER BY {0} DESC)", self.leaf(kind, scope))
        condition = (
            optional(" FILTER (WHERE {0})", self.expression("boolean", scope, 1)) if self.chance(0.15) else text("")
        )
        return node("{0}{1}", call, condition, kind="" if for_window else kind)

    def window(self, kind: str, scope: Scope) -> Node:
        """Rows that tie in all columns are interchangeable, so an order by all makes any function definite."""
        has_aggregate = kind in operations.AGGREGATES
        partition = (
            optional("PARTITION BY {0}", self.leaf(self.random.choice(KEY_TYPES), scope))
            if self.chance(0.6)
            else text("")
        )
        direction = self.random.choice(["", " DESC", " NULLS FIRST", " DESC NULLS LAST"])
        order = node(
            f"{{0}}{direction}",
            self.leaf(self.random.choice(["integer", "integer", "numeric", "bigint"]), scope),
        )
        start = self.random.randrange(len(BOUNDS) - 1)
        unit = self.random.choice(["ROWS", "RANGE", "GROUPS"]) if has_aggregate else "ROWS"
        exclusion = self.random.choice(["", "", " EXCLUDE CURRENT ROW", " EXCLUDE GROUP", " EXCLUDE TIES"])
        end = self.random.choice(BOUNDS[max(start, 1) :])
        if "PRECEDING" in end or "FOLLOWING" in BOUNDS[start]:
            # The two mean the same here, but under TIES PostgreSQL's last_value looks for the current row.
            exclusion = exclusion.replace("TIES", "GROUP")
        frame = f"{unit} BETWEEN {BOUNDS[start]} AND {end}{exclusion}"
        function = self.aggregate(kind, scope, for_window=True) if has_aggregate else text("")
        if kind == "bigint" and self.chance(0.4):
            function = text(self.random.choice(["rank()", "dense_rank()"]))
        if kind == "float8" and self.chance(0.3):
            ranking = self.random.choice(["percent_rank", "cume_dist"])
            return node(f"floor(64 * {ranking}() OVER ({{0}} ORDER BY {{1}}))", partition, order, kind=kind)
        if unit == "RANGE" and self.chance(0.3):
            order = node(
                f"{{0}}{direction}", self.leaf(self.random.choice(["date", "timestamp", "timestamptz"]), scope)
            )
            frame = re.sub(r"(\d) ", r"interval '\1 months' ", frame)
        if unit == "ROWS":
            order = joined(", ", [order, *(node("({0})::text", column) for column in scope)])
            ordered = ["lag({0})", "lead({0}, 2, {0})", "first_value({0})", "last_value({0})", "nth_value({0}, 2)"]
            ordered += {"bigint": ["row_number()"], "integer": ["ntile(3)"]}.get(kind, [])
            if not has_aggregate or self.chance(0.5):
                function = node(self.random.choice(ordered), self.leaf(kind, scope))
        return node("{0} OVER ({1} ORDER BY {2} {3})", function, partition, order, optional(frame), kind=kind)

    def top_of_groups(self, source: Node, scope: Scope) -> Node:
        """Gives only the keys of the window, in which rows that tie agree."""
        keys = [self.leaf(self.random.choice(KEY_TYPES), scope) for _ in range(self.random.randint(1, 4))]
        cut = self.random.randrange(len(keys))
        directions = ["", " DESC", " NULLS FIRST", " DESC NULLS LAST"]
        order = joined(", ", [node("{0}" + self.random.choice(directions), key) for key in keys[cut:]])
        partition = node("PARTITION BY {0}", joined(", ", keys[:cut])) if cut else text("")
        first, second = (self.random.choice(["row_number", "rank", "dense_rank"]) for _ in range(2))
        names = ", ".join(f"k{i}" for i in range(len(keys)))
        return node(
            f"SELECT * FROM (SELECT {{0}}, {first}() OVER w, {second}() OVER w FROM {{1}} "
            f"WINDOW w AS ({{2}} ORDER BY {{3}})) s({names}, a, b) "
            f"WHERE a {self.random.choice(['=', '<', '<='])} {self.random.choice([1, 2, 3, 7])}",
            joined(", ", keys),
            source,
            partition,
            order,
        )

    def link(self, first: Scope, second: Scope) -> Node:
        kind = self.random.choice(COMMON_TYPES)
        symbol = self.random.choice(["="] * 8 + ["<", ">=", "IS NOT DISTINCT FROM"])
        link = node(
            f"{{0}} {symbol} {{1}}",
            self.leaf(kind, first),
            self.expression(kind, second, self.chance(0.15)),
            kind="boolean",
        )
        if self.chance(0.2):
            band = self.random.choice(BANDS)
            link = node(band, *(self.leaf("integer", side) for side in (first, second) * 2), kind="boolean")
        elif self.chance(0.04):
            sides = self.leaf(kind, first), self.leaf(kind, second)
            link = node("({0} = {1} OR {1} IS NULL AND {0} IS NULL)", *sides, kind="boolean")
        elif self.chance(0.04):
            link = node(self.random.choice(GUARDED), self.leaf("integer", first), self.leaf("integer", second))
        if self.chance(0.6):
            return link
        more = self.link(first, second) if self.chance(0.4) else self.expression("boolean", first + second, 1)
        return node("{0} AND {1}", link, more, kind="boolean")

    def where(self, scope: Scope, outer: Scope) -> Node:
        parts = [self.link(scope, outer)] if outer and self.chance(0.7) else []
        parts += [self.expression("boolean", scope + outer, self.random.randint(1, 2))] if self.chance(0.55) else []
        if self.chance(0.02):
            kinds = self.kinds(2, 2)
            rows = [node("({0}, {1})", *(self.leaf(kind, []) for kind in kinds)) for _ in range(20)]
            test = f"({{0}}, {{1}}) {self.random.choice(['IN', 'NOT IN'])} ({{2}})"
            parts.append(node(test, *(self.leaf(kind, scope) for kind in kinds), joined(", ", rows)))
        return optional("WHERE {0}", joined(" AND ", parts)) if parts else text("")

    def join_by_names(self) -> tuple[Node, Scope]:
        """Two tables with their columns renamed, so that the shared names occur nowhere else."""
        self.table_budget -= 2
        tables = self.random.choices(self.tables, k=2)
        common = [column for column in tables[0].columns if column in tables[1].columns and column[1] != "interval"]
        shared = {column: self.fresh("k") for column in self.random.sample(common, min(len(common), 2))}
        if shared and self.chance(0.6):
            shared = dict([shared.popitem()])
        scope = [text(name, kind) for (_, kind), name in shared.items()] * 3
        sides = []
        for table in tables:
            alias = self.fresh("t")
            columns = [(shared.get(column, f"{alias}_{column[0]}"), column[1]) for column in table.columns]
            sides.append(f"{table.name} {alias}({', '.join(name for name, _ in columns)})")
            scope += [text(f"{alias}.{name}", kind) for name, kind in columns]
        join = self.random.choice(["JOIN", "LEFT JOIN", "RIGHT JOIN", "FULL JOIN"])
        if shared and self.chance(0.6):
            return text(f"({sides[0]} {join} {sides[1]} USING ({', '.join(shared.values())}))"), scope
        return text(f"({sides[0]} NATURAL {join} {sides[1]})"), scope

    def relation(self, outer: Scope, lateral: Scope) -> tuple[Node, Scope]:
        if self.table_budget > 1 and self.chance(0.06):
            return self.join_by_names()
        alias = self.fresh("t")
        if self.table_budget > 0 and self.chance(0.25):
            kinds = self.kinds(2, 4)
            names = ", ".join(f"c{i}" for i in range(len(kinds)))
            body = node(f"{'LATERAL ' if lateral else ''}({{0}}) {alias}({names})", self.query(kinds, outer + lateral))
            return body, [text(f"{alias}.c{i}", kind) for i, kind in enumerate(kinds)]
        if lateral and self.table_budget > 0 and self.chance(0.25):
            kind = self.random.choice(KEY_TYPES)
            # Repeated, so that later joins often use it.
            return node(f"LATERAL {{0}} {alias}(c0)", self.nearest(kind, lateral)), [text(f"{alias}.c0", kind)] * 6
        if lateral and self.chance(0.1):
            parts = node(f"string_to_table({{0}}, ' ') {alias}(c0)", self.leaf("text", lateral))
            return parts, [text(f"{alias}.c0", "text")]
        self.table_budget -= 1
        table = self.random.choice(self.tables)
        return text(f"{table.name} {alias}"), [text(f"{alias}.{name}", kind) for name, kind in table.columns]

    def source(self, outer: Scope) -> tuple[Node, Scope]:
        source, scope = self.relation(outer, [])
        for _ in range(3):
            if self.table_budget <= 0 or self.chance(0.55):
                break
            kind = self.random.choice(["", "", "", "LEFT", "LEFT", "RIGHT", "FULL"])
            if self.chance(0.15):
                right, columns = self.source(outer)
                right = node("({0})", right) if " JOIN " in right.template else right
            else:
                right, columns = self.relation(outer, scope if kind in ("", "LEFT") and self.chance(0.4) else [])
            source = node(f"{{0}} {kind} JOIN {{1}} ON {{2}}", source, right, self.link(scope, columns))
            scope = scope + columns
        return source, scope

    def final(self, patterns: list[str], scope: Scope) -> Node:
        return self.fill(self.random.choice(patterns), "", "", lambda part: self.leaf(part, scope))

    def select(self, kinds: list[str], outer: Scope, is_outermost: bool = False) -> Node:
        source, scope = self.source(outer)
        where, grouping, visible = self.where(scope, outer), text(""), scope
        extra: list[Node] = []
        if self.chance(0.35):
            keys = self.random.sample(
                [column for column in scope if column.kind != "interval"], self.random.randint(0, 2)
            )
            form = self.random.choice(["{0}"] * 5 + ["ROLLUP ({0})", "CUBE ({0})", "GROUPING SETS (({0}), ())"])
            aggregates = [self.aggregate(kind, scope) for kind in [*kinds, "bigint"]]
            # An aggregate without a column of its own query would move into any subquery that uses it.
            budget, self.table_budget = self.table_budget, 0
            items = [self.expression(kind, keys + aggregates, 1) for kind in kinds]
            having = (
                optional("HAVING {0}", self.expression("boolean", keys + aggregates, 1))
                if self.chance(0.3)
                else text("")
            )
            if is_outermost:
                extra = [self.final(operations.FINAL_AGGREGATES, scope)]
            self.table_budget = budget
            grouping = node(f"GROUP BY {form if keys else '()'} {{1}}", joined(", ", keys), having)
            if keys and self.chance(0.2):
                items[0] = self.expression(kinds[0], keys + outer, 2)
        else:
            windowed = self.random.randrange(len(kinds)) if self.chance(0.2) else -1
            items = [
                self.window(kind, scope) if i == windowed else self.expression(kind, visible + outer, 2)
                for i, kind in enumerate(kinds)
            ]
            if is_outermost and self.chance(0.3):
                extra = [self.final(operations.FINAL_SCALARS, scope)]
        distinct = optional("DISTINCT") if not extra and self.chance(0.15) else text("")
        return node("SELECT {0} {1} FROM {2} {3} {4}", distinct, joined(", ", items + extra), source, where, grouping)

    def query_without_order(self, kinds: list[str], outer: Scope) -> Node:
        if self.table_budget <= 1 or self.chance(0.85):
            return self.select(kinds, outer)
        operator = self.random.choice(["UNION", "INTERSECT", "EXCEPT"]) + self.random.choice(["", " ALL"])
        return node(f"({{0}}) {operator} ({{1}})", self.query(kinds, outer), self.query(kinds, outer))

    def order_by_all(self, count: int) -> str:
        return "ORDER BY " + ", ".join(
            f"{i + 1}{self.random.choice(['', ' DESC', ' NULLS FIRST'])}" for i in range(count)
        )

    def distinct_on(self, kinds: list[str], outer: Scope) -> Node:
        alias = self.fresh("t")
        names = [f"c{i}" for i in range(len(kinds))]
        key = self.random.choice(["k", "k", "c0", "k, c0"])
        order = ", ".join(name + self.random.choice(["", " DESC"]) for name in [*key.split(", "), *names])
        shown = ", ".join(names)
        template = f"SELECT DISTINCT ON ({key}) {shown} FROM ({{0}}) {alias}(k, {shown}) ORDER BY {order}"
        return node(template, self.query_without_order(self.kinds(1, 1) + kinds, outer))

    def recursion(self, table: Table) -> Node:
        """The first column counts the rounds. UNION ALL stops at a count, and UNION when no new row can be made."""
        kinds = [kind for _, kind in table.columns]
        own = [text(f"w.{name}", kind) for name, kind in table.columns]
        first = self.query(kinds[1:], [])
        other, scope = self.relation([], [])
        if self.chance(0.5):
            union, count, stop, depth = "UNION ALL", "w.c0 + 1", "WHERE w.c0 < 2", 1
        else:
            union, count, stop, depth = "UNION", "(w.c0 + 1) % 3", "", 0
        names = [name for name, _ in table.columns[1:]]
        start = ", ".join(as_declared(kind).format(name) for name, kind in table.columns[1:])
        items = [node(as_declared(kind), self.expression(kind, scope, depth)) for kind in kinds[1:]]
        items[-1] = node(as_declared(kinds[-1]), self.leaf(kinds[-1], own + scope))
        return node(
            f"(SELECT 0, {start} FROM ({{0}}) s({', '.join(names)}) {self.order_by_all(len(kinds))} LIMIT 3) "
            f"{union} SELECT {count}, {{1}} FROM w {self.random.choice(['', 'LEFT'])} JOIN {{2}} ON {{3}} {stop}",
            first,
            joined(", ", items),
            other,
            self.link(own, scope),
        )

    def query(self, kinds: list[str], outer: Scope) -> Node:
        if self.chance(0.06):
            return self.distinct_on(kinds, outer)
        body = self.query_without_order(kinds, outer)
        if self.chance(0.85):
            return body
        limit = f"{self.order_by_all(len(kinds))} LIMIT {self.random.randint(0, 5)} OFFSET {self.random.randint(0, 2)}"
        if outer and self.chance(0.3):
            count = node("LIMIT abs({0} % 4)", self.leaf("integer", outer))
            return node(f"{{0}} {self.order_by_all(len(kinds))} {{1}}", body, count)
        return node("{0} {1}", body, optional(limit))

    def statement(self) -> tuple[Node, bool]:
        """A query, and whether the order of its rows is defined."""
        prefix = text("")
        if self.chance(0.18):
            kinds = ["integer", *self.kinds()]
            table = Table("w", [(f"c{i}", kind) for i, kind in enumerate(kinds)], [])
            head = f"w({', '.join(name for name, _ in table.columns)}) AS"
            if self.chance(0.35):
                prefix = node(f"WITH RECURSIVE {head} ({{0}}) ", self.recursion(table))
            else:
                hint = self.random.choice(["", "", "MATERIALIZED", "NOT MATERIALIZED"])
                prefix = node(f"WITH {head} {hint} ({{0}}) ", self.query(kinds, []))
            self.tables += [table] * 3
        kinds = self.kinds(1, 4)
        if self.chance(0.25):
            return node(
                f"{{0}}{{1}} {self.order_by_all(len(kinds))}", prefix, self.query_without_order(kinds, [])
            ), True
        return node(
            "{0}{1}",
            prefix,
            self.select(kinds, [], is_outermost=True) if self.chance(0.7) else self.query(kinds, []),
        ), False

    def write(self) -> tuple[Node, str]:
        """A statement that changes a table, and that table's name."""
        table = self.random.choice([table for table in self.tables if table.is_writable])
        scope = [text(f"{table.name}.{name}", kind) for name, kind in table.columns]
        name, kind = self.random.choice([column for column in table.columns if column[1] != "interval"])
        choices = [
            node(
                f"UPDATE {table.name} SET {name} = {{0}} {{1}}",
                self.expression(kind, scope, 2),
                self.where(scope, []),
            ),
            node(f"DELETE FROM {table.name} WHERE id % 3 = 0 AND {{0}}", self.expression("boolean", scope, 2)),
            node(
                f"INSERT INTO {table.name} ({name}) SELECT * FROM ({{0}}) s ORDER BY 1 LIMIT 3",
                self.query([kind], []),
            ),
        ]
        return self.random.choice(choices), table.name
