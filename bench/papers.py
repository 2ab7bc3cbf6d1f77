"""The experiments of the papers that tenon's joins come from, each as a table and a chart."""

import argparse
import tempfile
from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bench.engines import DuckDB, Run, Tenon
from bench.report import bar_chart, chart, fastest, print_table, progress, require_same
from bench.workloads import (
    DOMAIN,
    PAPER_QUERY,
    THREE_WAY,
    key_of,
    load_all,
    skewed,
    table,
    uniform,
    workloads,
    write_files,
)
from tools.session import quote

Settings = Mapping[str, object]
Row = dict[str, float]

KINDS = {
    "inner": "SELECT count(*), max(r.p + s.p) FROM r JOIN s USING (k)",
    "private outer": "SELECT count(*), max(r.p + s.p) FROM r LEFT JOIN s USING (k)",
    "public outer": "SELECT count(*), max(r.p + s.p) FROM s LEFT JOIN r USING (k)",
    "private semi": "SELECT count(*), max(p) FROM r SEMI JOIN s USING (k)",
    "public semi": "SELECT count(*), max(p) FROM s SEMI JOIN r USING (k)",
    "private anti": "SELECT count(*), max(p) FROM r ANTI JOIN s USING (k)",
    "public anti": "SELECT count(*), max(p) FROM s ANTI JOIN r USING (k)",
}
MPSM = {"join_algorithm": "p_mpsm"}


def algorithms(*names: str) -> dict[str, Settings]:
    return {name: {"join_algorithm": name} for name in names}


class Laboratory:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.rows: int = arguments.rows
        self.threads: int = arguments.threads
        self.runs: int = arguments.runs
        self.tenon, self.peer = Tenon(self.threads), DuckDB(self.threads)

    def load(self, **tables: str) -> None:
        load_all([self.tenon, self.peer], tables, self.threads)

    def foreign(self, multiplicity: int, order: str = "") -> str:
        return table(multiplicity * self.rows, key_of(uniform(multiplicity % 7 + 1, self.rows)), order=order)

    def keys(self) -> str:
        return table(self.rows, key_of("i"))

    def configure(self, settings: Settings) -> None:
        self.tenon.run("RESET ALL")
        self.tenon.set(**{"threads": self.threads, "code_cache": "off", **settings})

    def time(self, variants: Mapping[str, Settings], sql: str = PAPER_QUERY) -> Row:
        """Milliseconds, for DuckDB too."""
        runs: dict[str, list[Run]] = defaultdict(list)
        # They take turns, so that a busy spell of the machine hits all.
        for _ in range(self.runs):
            runs["DuckDB"].append(self.peer.run(sql))
            for name, settings in variants.items():
                self.configure(settings)
                runs[name].append(self.tenon.run(sql))
                require_same(name, runs[name][-1], runs["DuckDB"][0])
        return {name: 1000 * fastest(tries).seconds for name, tries in runs.items()}

    def join_profile(self, settings: Settings) -> dict[str, Any]:
        self.configure(settings)
        join: dict[str, Any] = self.tenon.profile(PAPER_QUERY)["plan"]["children"][0]
        return join

    def peak_mebibytes(self, settings: Settings, sql: str) -> float:
        self.configure(settings)
        return float(self.tenon.profile(sql)["peak_bytes"]) / 2**20


def show(name: str, title: str, rows: Mapping[str, Row], unit: str = "ms", log: bool = True) -> None:
    series = list(next(iter(rows.values())))
    cells = [[group, *(f"{row[one]:.{2 if row[one] < 10 else 0}f}" for one in series)] for group, row in rows.items()]
    print_table(f"{title}, in {unit}", ["", *series], cells)
    bar_chart(name, title, list(rows), {one: [row[one] for row in rows.values()] for one in series}, unit, log)


def multiplicity(lab: Laboratory) -> None:
    variants = algorithms("auto", "p_mpsm", "b_mpsm", "radix_hash", "hash")
    variants["p_mpsm, roles reversed"] = {**MPSM, "mpsm_private_input": "larger"}
    rows = {}
    for factor in (1, 4, 8, 16):
        lab.load(r=lab.keys(), s=lab.foreign(factor))
        rows[f"1:{factor}"] = lab.time(variants)
    show("multiplicity", "Multiplicity and role reversal", rows)


def location(lab: Laboratory) -> None:
    rows = {}
    for name, order in {"random": "", "clustered in 32 ranges": f"ORDER BY k // {DOMAIN // 32}"}.items():
        lab.load(r=lab.keys(), s=lab.foreign(4, order))
        rows[name] = lab.time(algorithms("p_mpsm", "b_mpsm", "radix_hash"))
    show("location", "Location skew of the public input", rows)


def skew(lab: Laboratory) -> None:
    cases = {
        "opposed 80:20": {"r": table(lab.rows, skewed(1, True)), "s": table(4 * lab.rows, skewed(4, False))},
        "Zipf 1.05": workloads(lab.rows, 4 * lab.rows)["zipf"],
    }
    times, balance = {}, {}
    for name, tables in cases.items():
        lab.load(**tables)
        times[name] = lab.time(algorithms("auto", "p_mpsm", "b_mpsm", "radix_hash", "hash"))
        balance[name] = {
            policy: lab.join_profile({**MPSM, "threads": 32, "mpsm_splitters": policy})["imbalance"]
            for policy in ("cost_balanced", "equi_height", "equi_width")
        }
    show("skew", "Skewed keys", times)
    show("splitters", "The greatest cost among 32 workers", balance, "multiples of the mean", log=False)


def kinds(lab: Laboratory) -> None:
    # A fifth of either side has no partner.
    lab.load(r=lab.keys(), s=table(4 * lab.rows, key_of(f"{uniform(1, lab.rows)} + {lab.rows // 5}")))
    show("kinds", "Kinds of join", {name: lab.time(algorithms("p_mpsm"), sql) for name, sql in KINDS.items()})


def multiway(lab: Laboratory) -> None:
    names = ("sequential", "merge_runs", "concat_runs", "pipelined", "team")
    variants: dict[str, Settings] = {name: {**MPSM, "multiway_join": name} for name in names}
    variants |= {"hash team": {"join_algorithm": "radix_hash", "multiway_join": "team"}, "auto": {}}
    rows, memory = {}, {}
    for second, third in ((1, 1), (1, 4), (4, 1), (8, 1)):
        s = lab.foreign(second) if second > 1 else table(lab.rows, key_of(f"i * 7919 % {lab.rows}"), uniform(10))
        lab.load(r=lab.keys(), s=s, t=table(third * lab.rows, key_of(uniform(11, lab.rows)), uniform(12)))
        sizes = f"1:{second}:{third}"
        rows[sizes] = lab.time(variants, THREE_WAY)
        memory[sizes] = {name: lab.peak_mebibytes(settings, THREE_WAY) for name, settings in variants.items()}
    show("multiway", "Three inputs on one key", rows)
    show("multiway_memory", "Their working memory", memory, "MiB")


def footprint(lab: Laboratory) -> None:
    variants = algorithms("hash", "radix_hash", "p_mpsm", "parallel_merge", "streaming_merge")
    times, memory = {}, {}
    for name in ("random", "sorted", "indexed"):
        lab.load(**workloads(lab.rows, 4 * lab.rows)["sorted" if name == "sorted" else "foreign"])
        if name == "indexed":
            lab.tenon.run("CREATE INDEX ON r USING hash (k)")
        times[name] = lab.time(variants)
        memory[name] = {one: lab.join_profile(settings)["peak_bytes"] / 2**20 for one, settings in variants.items()}
    show("order", "Random, sorted and indexed inputs", times)
    show("footprint", "Working memory", memory, "MiB")


def tuples(lab: Laboratory) -> None:
    rows = {}
    for size in (8, 16, 32, 64, 128):
        # A key and a payload of 32 bits each, and then whole words.
        words = range(size // 8 - 1)
        payload = "".join(f"(hash(i, {word}) >> 1)::bigint AS w{word}, " for word in words) + uniform(9)
        lab.load(r=table(lab.rows, key_of("i"), payload), s=table(4 * lab.rows, key_of(uniform(1, lab.rows)), payload))
        extremes = "".join(f", max(r.w{word}), max(s.w{word})" for word in words)
        rows[f"{size} bytes"] = lab.time(
            algorithms("auto", "p_mpsm", "radix_hash", "hash"), PAPER_QUERY.replace(" FROM", f"{extremes} FROM")
        )
    show("tuples", "Size of a tuple", rows)


def workers(lab: Laboratory) -> None:
    lab.load(r=lab.keys(), s=lab.foreign(4))
    rows: dict[str, Row] = {}
    for count in (1, 2, 4, 8, 16, 32, 64):
        rows[str(count)] = {}
        for name in ("p_mpsm", "b_mpsm"):
            phases = lab.join_profile({"join_algorithm": name, "threads": count})["phases"]
            rows[str(count)][name] = max(next(one for one in phases if one["name"] == "merge")["worker_tuples"]) / 1e6
    show("workers", "Public tuples that the busiest worker merges, by the number of workers", rows, "millions")


def early(lab: Laboratory) -> None:
    """Each point is one run, which a LIMIT stops or which joins only a sample."""
    join = "SELECT count(*), max(r + s) FROM (SELECT r.p AS r, s.p AS s FROM {} r JOIN {} s USING (k) LIMIT {})"
    curves: dict[str, list[dict[str, float]]] = defaultdict(list)

    def measure(name: str, settings: Settings, sql: str) -> None:
        lab.configure({**settings, "memory_limit": 16 * lab.rows})
        run = min((lab.tenon.profile(sql) for _ in range(lab.runs)), key=lambda one: one["execute_ms"])
        rows = run["plan"]["children"][0]["rows"]
        curves[name].append({"rows": rows, "ms": run["execute_ms"], "MB written": run["spilled_bytes"] / 1e6})

    with tempfile.TemporaryDirectory() as folder:
        for step in range(6, -1, -1):
            tables = {f"r{step}": f"{lab.keys()} LIMIT {lab.rows >> step}"}
            tables[f"s{step}"] = f"{lab.foreign(4)} LIMIT {4 * lab.rows >> step}"
            files = [quote(path) for path in write_files(Path(folder), tables, lab.threads).values()]
            measure("d_mpsm on a sample", {"join_algorithm": "d_mpsm"}, join.format(*files, "ALL"))
        for step in range(6, -1, -1):
            sql = join.format(*files, 4 * lab.rows >> 2 * step)
            measure("d_mpsm", {"join_algorithm": "d_mpsm"}, sql)
            for variant in ("doubling", "early_doubling", "single_level"):
                measure(variant, {"join_algorithm": "progressive", "progressive_variant": variant}, sql)
    for name, unit in {"early_time": "ms", "early_io": "MB written"}.items():
        title = f"Results of a join of Parquet files within {16 * lab.rows / 1e6:.0f} MB"
        cells = [[label, *(f"{one[unit]:.0f}" for one in points)] for label, points in curves.items()]
        print_table(f"{title}, {unit} until a share of them", ["", *(f"1/{4**i}" for i in range(6, -1, -1))], cells)
        with chart(name, title) as axes:
            for label, points in curves.items():
                axes.semilogy([one[unit] for one in points], [one["rows"] for one in points], ".-", label=label)
            axes.set(xlabel=unit, ylabel="result rows")


EXPERIMENTS: dict[str, Callable[[Laboratory], None]] = {
    one.__name__: one for one in (multiplicity, location, skew, kinds, multiway, footprint, tuples, workers, early)
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--rows", type=int, default=2**22, help="of the smallest input")
    parser.add_argument("--experiments", nargs="+", default=list(EXPERIMENTS), choices=list(EXPERIMENTS))


def main(arguments: argparse.Namespace) -> None:
    print(f"The smallest input has {arguments.rows:,} rows. {arguments.threads} threads, best of {arguments.runs}.")
    for i, name in enumerate(arguments.experiments):
        progress(i, len(arguments.experiments), name)
        lab = Laboratory(arguments)
        EXPERIMENTS[name](lab)
        lab.tenon.close()
        lab.peer.close()
    progress(1, 1, "")
