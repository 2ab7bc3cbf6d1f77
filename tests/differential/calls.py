"""Each operation alone. With no other expression in the statement, errors must agree too."""

# ruff: noqa: SIM905

import re
from random import Random

from tests.differential import operations
from tests.differential.data import literal
from tests.differential.queries import Generator
from tests.differential.tree import text
from tools.session import Session

NOT_IN_POSTGRES = """
    log2 isnan ends_with contains hash regexp_extract year quarter month week day dayofweek hour minute second
    date_diff datediff today strftime strptime count_if any_value arg_min min_by arg_max max_by median quantile_cont
    quantile_disc isinf len instr count_parts datepart datetrunc weekofyear dayofmonth dayofyear isodow dayname
    monthname last_day epoch round_seconds try_strptime
""".split()
VOLATILE = "random now current_timestamp statement_timestamp transaction_timestamp".split()
VOLATILE += ["localtimestamp", "current_date", "localtime"]

SCALARS = [*(pattern for pool in operations.SCALAR.values() for pattern in pool), *operations.FINAL_SCALARS]
AGGREGATES = [
    *(pattern for pool in [*operations.AGGREGATES.values(), *operations.GROUP_ONLY.values()] for pattern in pool),
    *operations.FINAL_AGGREGATES,
]
PATTERNS = list(dict.fromkeys(SCALARS + AGGREGATES))


def uncovered(session: Session) -> list[str]:
    """The names in tenon's registry that no pattern uses, and that have no excuse."""
    source = " ".join(PATTERNS + operations.GENERIC).lower()
    used = {*re.findall(r"(\w+)\(", source), *re.findall(r"(?<=[ (])([^ ()]+) (?=[<\d'(])", source)}
    rows = session.run("SELECT names FROM tenon_functions()").rows
    return sorted({name for row in rows for name in (row[0] or "").split()} - {*used, *NOT_IN_POSTGRES, *VOLATILE})


def call(random: Random, pattern: str) -> str:
    """Operands are constants, which the binder folds, or else columns, which generated code reads."""
    kinds: list[str] = []

    def column(kind: str) -> str:
        kinds.append(kind)
        return f"v{len(kinds)}"

    def constant(kind: str) -> str:
        return literal(random, kind, extreme_share=0.15)

    is_aggregate = pattern in AGGREGATES
    operand = column if is_aggregate or random.random() < 0.5 else constant
    expression = Generator(random, []).fill(pattern, "", "", lambda kind: text(operand(kind)))
    rows = (", ".join(["0", *map(constant, kinds)]) for _ in range(5 if is_aggregate else 1))
    names = ", ".join(f"v{i}" for i in range(len(kinds) + 1))
    return f"SELECT {expression} FROM (VALUES {', '.join(f'({row})' for row in rows)}) v({names})"
