"""Inputs for the join benchmarks. DuckDB makes them, as Parquet files that each engine then loads."""

import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from bench.engines import DuckDB, Engine
from tools.session import quote

# The query of the MPSM paper (Albutiu, Kemper and Neumann, 2012).
PAPER_QUERY = "SELECT max(r.p + s.p) FROM r, s WHERE r.k = s.k"
THREE_WAY = "SELECT count(*), max(r.p + s.p + t.p) FROM r, s, t WHERE r.k = s.k AND s.k = t.k"
DOMAIN = 2**32


def uniform(salt: int, bound: int = DOMAIN) -> str:
    return f"(hash(i * 16 + {salt}) % {bound})::bigint"


def key_of(row: str) -> str:
    """A key of its own for each row number, spread over the domain."""
    return f"(({row}) * 2654435761 + 12345) % {DOMAIN}"


def zipf(rows: int, exponent: float = 1.05) -> str:
    """A row number. The inverse of the continuous distribution stands in for the discrete one."""
    share = f"({uniform(3)} / {DOMAIN})"
    rank = f"pow(1 + {share} * (pow({rows}, {1 - exponent}) - 1), {1 / (1 - exponent)})"
    return f"least(floor({rank})::bigint, {rows}) - 1"


def skewed(salt: int, is_high: bool) -> str:
    """80% of the keys lie in the lowest, or the highest, 20% of the domain."""
    fifth = DOMAIN // 5
    rest = f"{fifth} + {uniform(salt + 1, 4 * fifth)}"
    low = f"CASE WHEN {uniform(salt, 5)} < 4 THEN {uniform(salt + 1, fifth)} ELSE {rest} END"
    return f"{DOMAIN - 1} - {low}" if is_high else low


def table(rows: int, key: str, payload: str = uniform(9), order: str = "") -> str:
    return f"SELECT {key} AS k, {payload} AS p FROM range({rows}) t(i) {order}"


def workloads(small: int, large: int) -> dict[str, dict[str, str]]:
    """For each name, the queries that give the tables r and s."""
    partner = uniform(1, small)

    def pair(key: str, row: str = partner, payload: str = uniform(9), order: str = "") -> dict[str, str]:
        return {
            "r": table(small, key.format("i"), payload, order),
            "s": table(large, key.format(row), payload, order),
        }

    return {
        "foreign": pair(key_of("{}")),
        "dense": pair(f"({{}}) * 7919 % {small}"),
        "independent": {"r": table(small, uniform(1)), "s": table(large, uniform(2))},
        "zipf": pair(key_of("{}"), zipf(small)),
        "sorted": pair(key_of("{}"), order="ORDER BY k"),
        "wide": pair("(hash({}) >> 1)::bigint", payload=uniform(9, 2**62)),
        "text": pair("'k' || " + key_of("{}")),
    }


def write_files(folder: Path, tables: Mapping[str, str], threads: int) -> dict[str, Path]:
    maker = DuckDB(threads)
    paths = {name: folder / f"{name}.parquet" for name in tables}
    for name, query in tables.items():
        maker.run(f"COPY ({query}) TO {quote(paths[name])}")
    maker.close()
    return paths


def load_all(engines: Iterable[Engine], tables: Mapping[str, str], threads: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        paths = write_files(Path(folder), tables, threads)
        for engine in engines:
            for name, path in paths.items():
                engine.load(name, path)
