"""Transactions, upserts, MERGE and constraints on a database file, statement by statement beside PostgreSQL."""

from collections.abc import Iterator
from pathlib import Path
from random import Random

from tests.differential.postgres import Postgres
from tests.differential.trial import answer
from tools.session import Result, Session, SqlError

STATEMENTS_PER_SEED = 100
ACTIONS = ["NO ACTION", "RESTRICT", "CASCADE", "CASCADE", "SET NULL", "SET DEFAULT"]
# The first column is the primary key. Only updates of one row set a unique column, since PostgreSQL checks those
# row by row, in an order of its own.
COLUMNS = {"parents": ["k", "u", "v"], "children": ["k", "p", "v"], "nodes": ["k", "p", "v"]}


def definitions(random: Random) -> list[str]:
    def references(table: str, actions: list[str]) -> str:
        return f"REFERENCES {table} ON DELETE {random.choice(actions)} ON UPDATE {random.choice(actions)}"

    return [
        "DROP TABLE IF EXISTS parents, children, nodes",
        "CREATE TABLE parents (k integer PRIMARY KEY, u integer UNIQUE, v integer NOT NULL DEFAULT 1 CHECK (v < 14))",
        f"CREATE TABLE children (k bigint PRIMARY KEY, p bigint DEFAULT 0 {references('parents', ACTIONS)}, v integer)",
        f"CREATE TABLE nodes (k integer PRIMARY KEY, p integer {references('nodes', ACTIONS[2:5])}, v integer)",
    ]


class Writer:
    def __init__(self, random: Random) -> None:
        self.random = random
        self.table = random.choice(list(COLUMNS))
        self.second = COLUMNS[self.table][1]

    def number(self) -> int:
        return self.random.randrange(12)

    def rows(self, distinct: bool) -> str:
        count = self.random.choice([1, 1, 2, 4])
        keys = self.random.sample(range(12), count) if distinct else [self.number() for _ in range(count)]
        seconds = [self.random.choice([self.number(), "NULL::integer"]) for _ in keys]
        return "VALUES " + ", ".join(f"({k}, {s}, {self.number()})" for k, s in zip(keys, seconds, strict=True))

    def condition(self) -> str:
        column = self.random.choice(COLUMNS[self.table])
        return f"t.{column} {self.random.choice(['=', '=', '<', '>', '<>'])} {self.number()}"

    def returning(self) -> str:
        return self.random.choice(["", " RETURNING *", " RETURNING t.k, t.v * 2"])

    def insert(self) -> str:
        conflict = self.random.choice([
            "", "ON CONFLICT DO NOTHING", "ON CONFLICT DO NOTHING", "ON CONFLICT (k) DO NOTHING",
            "ON CONFLICT (k) DO UPDATE SET v = t.v + excluded.v",
            f"ON CONFLICT (k) DO UPDATE SET v = excluded.v WHERE {self.condition()}",
        ])  # fmt: skip
        return f"INSERT INTO {self.table} AS t {self.rows('WHERE' in conflict)} {conflict}{self.returning()}"

    def update(self) -> str:
        if self.random.random() < 0.5:
            change = f"v = {self.random.choice(['t.v + 3', 't.k', 'DEFAULT'])} WHERE {self.condition()}"
        else:
            change = f"{self.random.choice(['k', self.second])} = {self.number()} WHERE t.k = {self.number()}"
        return f"UPDATE {self.table} t SET {change}{self.returning()}"

    def delete(self) -> str:
        return f"DELETE FROM {self.table} t WHERE {self.condition()} AND {self.condition()}{self.returning()}"

    def merge(self) -> str:
        changes = ["UPDATE SET v = t.v + s.c", "DO NOTHING", *([] if self.table == "nodes" else ["DELETE"])]
        clauses = [
            f"WHEN MATCHED AND {self.condition()} THEN {self.random.choice(changes)}",
            f"WHEN MATCHED THEN {self.random.choice(changes)}",
            f"WHEN NOT MATCHED AND c > {self.number()} THEN INSERT (k, v) VALUES (a, c)",
            f"WHEN NOT MATCHED THEN INSERT VALUES (a, {'NULL' if self.table == 'parents' else 'b'}, DEFAULT)",
        ]
        chosen = [clause for clause in clauses if self.random.random() < 0.6] or clauses
        source = f"({self.rows(self.random.random() < 0.8)}) s(a, b, c)"
        return f"MERGE INTO {self.table} t USING {source} ON t.k = s.a {' '.join(chosen)}"

    def control(self) -> str:
        savepoint = self.random.choice("ab")
        return self.random.choice([
            "BEGIN", "BEGIN", "COMMIT", "COMMIT", "ROLLBACK", f"SAVEPOINT {savepoint}", f"SAVEPOINT {savepoint}",
            f"RELEASE {savepoint}", f"ROLLBACK TO {savepoint}", f"ROLLBACK TO {savepoint}",
            f"ALTER TABLE {self.table} ADD CONSTRAINT c CHECK (v <> {self.number()})",
            f"ALTER TABLE {self.table} DROP CONSTRAINT IF EXISTS c",
        ])  # fmt: skip

    def statement(self) -> str:
        kinds = [self.insert, self.update, self.delete, self.merge, self.control]
        return self.random.choices(kinds, [5, 3, 1, 2, 4])[0]()


def summary(outcome: Result | SqlError) -> object:
    """Of several faults in one statement, either may be found first."""
    if isinstance(outcome, SqlError):
        return "violation" if outcome.code[:2] in ("21", "23") else outcome.code
    return sorted(outcome.rows, key=repr)


def run_transactions(postgres: Postgres, seed: int, folder: Path) -> Iterator[str]:
    random = Random(seed)
    database = folder / f"{seed}.tenon"
    everything = " UNION ALL ".join(f"SELECT '{table}', * FROM {table}" for table in COLUMNS)
    statements = [*definitions(random), *(Writer(random).statement() for _ in range(STATEMENTS_PER_SEED)), "COMMIT"]
    history: list[str] = []
    for part in (statements, ["ROLLBACK"]):  # The second process finds what the first has committed.
        with Session(database=database) as tenon:
            for sql in part:
                history.append(sql)
                for asked in (sql, everything) if len(history) >= len(COLUMNS) + 1 else (sql,):
                    expected, actual = answer(postgres, asked), answer(tenon, asked)
                    if summary(expected) != summary(actual):
                        print(f"-- seed {seed}: expected {expected}, but got {actual}", *history, sep=";\n")
                        postgres.run("ROLLBACK")
                        yield "differ"
                        return
                yield "agree"
    database.unlink()
