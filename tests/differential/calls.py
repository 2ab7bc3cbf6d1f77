"""Each operation alone. With no other expression in the statement, errors must agree too."""

from random import Random

from tests.differential import operations
from tests.differential.data import literal
from tests.differential.queries import Generator
from tests.differential.tree import text

SCALARS = [*(pattern for pool in operations.SCALAR.values() for pattern in pool), *operations.FINAL_SCALARS]
AGGREGATES = [
    *(pattern for pool in [*operations.AGGREGATES.values(), *operations.GROUP_ONLY.values()] for pattern in pool),
    *operations.FINAL_AGGREGATES,
]
PATTERNS = list(dict.fromkeys(SCALARS + AGGREGATES))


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
    expression = Generator(random, []).fill(pattern, "", "", lambda kind: text(operand(kind)), may_fail=True)
    rows = (", ".join(["0", *map(constant, kinds)]) for _ in range(5 if is_aggregate else 1))
    names = ", ".join(f"v{i}" for i in range(len(kinds) + 1))
    return f"SELECT {expression} FROM (VALUES {', '.join(f'({row})' for row in rows)}) v({names})"
