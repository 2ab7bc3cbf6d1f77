"""The MPSM paper's join under each algorithm, and beyond memory, beside DuckDB."""

import argparse
import tempfile
from pathlib import Path

from bench.engines import DuckDB, Run, Tenon
from bench.progressive import judge_estimates, time_early_results
from bench.report import bar_chart, fastest, ms, print_table, progress, require_same
from bench.scaling import time_growth, time_threads
from bench.workloads import PAPER_QUERY, load_all, workloads, write_files
from tools.session import quote

ALGORITHMS = ["auto", "p_mpsm", "b_mpsm", "parallel_merge", "streaming_merge", "radix_hash", "hash"]
MOST_REPEATED_SECONDS = 15
BEYOND_MEMORY = {
    "join": PAPER_QUERY,
    "anti join": "SELECT count(*), max(p) FROM r WHERE NOT EXISTS (SELECT 1 FROM s WHERE s.k = r.k)",
    "GROUP BY": "SELECT count(*), max(n), max(total) FROM (SELECT k, count(*) n, sum(p) total FROM s GROUP BY k) g",
    "ORDER BY": "SELECT k, p FROM s ORDER BY k, p OFFSET {last}",
}


RANGES = {
    "band": "SELECT count(*), max(r.g + s.g) FROM r JOIN s ON r.k BETWEEN s.k - 2000 AND s.k + 2000",
    "keyed band": "SELECT count(*) FROM r JOIN s ON r.g = s.g AND r.k BETWEEN s.k - 2000000 AND s.k + 2000000",
    "point in interval": "SELECT count(*), max(r.g + s.g) FROM r JOIN s ON s.k >= r.k AND s.k < r.e",
    "as of": "SELECT count(*), sum(s.k - r.k) FROM s ASOF JOIN r ON r.g = s.g AND s.k >= r.k",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    names = [*workloads(1, 1), "early", "estimates", "ranges", "operators", "threads", "spill", "growth"]
    parser.add_argument("--rows", type=int, default=2**24, help="of the smaller input; the larger has 4 times as many")
    parser.add_argument("--workloads", nargs="+", default=names, choices=names)
    parser.add_argument(
        "--algorithms", nargs="+", default=ALGORITHMS, choices=[*ALGORITHMS, "d_mpsm", "disk_radix_merge"]
    )
    parser.add_argument("--trials", type=int, default=200, help="for the workload estimates")
    parser.add_argument("--memory-limit", default="128MB", help="for the workloads spill and growth")


def time_workload(name: str, arguments: argparse.Namespace) -> tuple[dict[str, Run], list[object]]:
    tenon, peer = Tenon(arguments.threads), DuckDB(arguments.threads)
    load_all([tenon, peer], workloads(arguments.rows, 4 * arguments.rows)[name], arguments.threads)
    runs: dict[str, list[Run]] = {label: [] for label in ["DuckDB", *arguments.algorithms]}
    for _ in range(arguments.runs):
        runs["DuckDB"].append(peer.run(PAPER_QUERY))
        for algorithm in arguments.algorithms:
            tenon.set(join_algorithm=algorithm)
            runs[algorithm].append(tenon.run(PAPER_QUERY))
            require_same(f"{name} under {algorithm}", runs[algorithm][-1], runs["DuckDB"][0])
    memory: list[object] = [name]
    for algorithm in arguments.algorithms:
        tenon.set(join_algorithm=algorithm)
        profile = tenon.profile(PAPER_QUERY)
        chosen = f" ({profile['plan']['children'][0]['algorithm']})" if algorithm == "auto" else ""
        memory.append(f"{profile['peak_bytes'] / 2**20:.0f}{chosen}")
    tenon.close()
    peer.close()
    return {label: fastest(tries) for label, tries in runs.items()}, memory


def time_in_memory(names: list[str], arguments: argparse.Namespace) -> None:
    results, memory = {}, []
    for i, name in enumerate(names):
        progress(i, len(names), name)
        results[name], peaks = time_workload(name, arguments)
        memory.append(peaks)
    progress(1, 1, "")
    title = f"{arguments.rows:,} x {4 * arguments.rows:,} rows on {arguments.threads} threads"
    rows = [
        [
            name,
            ms(runs["DuckDB"].seconds),
            *(
                f"{ms(runs[one].seconds)} ({runs['DuckDB'].seconds / runs[one].seconds:.1f}x)"
                for one in arguments.algorithms
            ),
        ]
        for name, runs in results.items()
    ]
    print_table(
        f"{title}, best of {arguments.runs}, in ms (and speed beside DuckDB {DuckDB.version})",
        ["keys", "DuckDB", *arguments.algorithms],
        rows,
    )
    print_table(
        f"Working memory in MiB. Two bigint columns of both inputs take {5 * arguments.rows * 16 / 2**20:.0f}.",
        ["keys", *arguments.algorithms],
        memory,
    )
    bar_chart(
        "joins",
        title,
        names,
        {
            label: [1000 * runs[label].seconds for runs in results.values()]
            for label in ["DuckDB", *arguments.algorithms]
        },
        "ms",
        log=True,
    )
    ratios = {
        label: [runs["DuckDB"].seconds / runs[label].seconds for runs in results.values()]
        for label in ("auto", "p_mpsm")
        if label in arguments.algorithms
    }
    if ratios:
        groups = [f"{name} keys" for name in names]
        bar_chart("headline", f"A join of {title}", groups, ratios, f"times as fast as DuckDB {DuckDB.version}")


def time_queries(title: str, tables: dict[str, str], queries: dict[str, str], arguments: argparse.Namespace) -> None:
    tenon, peer = Tenon(arguments.threads), DuckDB(arguments.threads)
    load_all([tenon, peer], tables, arguments.threads)
    rows = []
    for name, pattern in queries.items():
        sql = pattern.format(last=4 * arguments.rows - 3)
        own, peers = [tenon.run(sql)], [peer.run(sql)]
        for _ in range(arguments.runs - 1):
            own.append(tenon.run(sql))
            peers += [peer.run(sql)] if peers[0].seconds < MOST_REPEATED_SECONDS else []
        ours, theirs = fastest(own), fastest(peers)
        require_same(name, ours, theirs)
        rows.append([name, ms(ours.seconds), ms(theirs.seconds), f"{theirs.seconds / ours.seconds:.1f}"])
    print_table(f"{title}, in ms", ["query", "tenon", "DuckDB", "DuckDB / tenon"], rows)
    tenon.close()
    peer.close()


def time_beyond_memory(arguments: argparse.Namespace) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        paths = write_files(Path(folder), workloads(arguments.rows, 4 * arguments.rows)["foreign"], arguments.threads)
        for name, pattern in BEYOND_MEMORY.items():
            sql = pattern.format(last=4 * arguments.rows - 3)
            free, limited, peer = (
                Tenon(arguments.threads),
                Tenon(arguments.threads),
                DuckDB(arguments.threads),
            )
            for engine in (free, limited, peer):
                for table, path in paths.items():
                    engine.run(f"CREATE VIEW {table} AS FROM {quote(path)}")
                engine.run(f"SET temp_directory = {quote(folder)}")
                if engine is not free:
                    engine.run(f"SET memory_limit = {quote(arguments.memory_limit)}")
            unlimited, ours = (fastest(engine.run(sql) for _ in range(arguments.runs)) for engine in (free, limited))
            try:
                theirs = fastest(peer.run(sql) for _ in range(arguments.runs))
                comparison = [ms(theirs.seconds), f"{theirs.seconds / ours.seconds:.1f}"]
            except Exception as error:
                comparison = [type(error).__name__, "-"]
                peer.run("RESET memory_limit")
                theirs = peer.run(sql)
            require_same(name, ours, theirs)
            rows.append(
                [
                    name,
                    ms(unlimited.seconds),
                    ms(ours.seconds),
                    f"{limited.session.peak_resident_bytes() / 1e6:.0f}",
                    *comparison,
                ]
            )
            for engine in (free, limited, peer):
                engine.close()
    header = ["query", "no limit", "tenon", "resident MB", "DuckDB", "DuckDB / tenon"]
    print_table(
        f"Parquet files of {arguments.rows:,} and {4 * arguments.rows:,} rows within {arguments.memory_limit}, in ms",
        header,
        rows,
    )


def main(arguments: argparse.Namespace) -> None:
    if names := [name for name in arguments.workloads if name in workloads(1, 1)]:
        time_in_memory(names, arguments)
    if "operators" in arguments.workloads:
        tables = workloads(arguments.rows, 4 * arguments.rows)["foreign"]
        time_queries("Other operators on the foreign keys", tables, dict(list(BEYOND_MEMORY.items())[1:]), arguments)
    if "early" in arguments.workloads:
        time_early_results(arguments)
    if "estimates" in arguments.workloads:
        judge_estimates(arguments)
    if "ranges" in arguments.workloads:
        small = arguments.rows // 16
        tables = {
            name: f"SELECT k, p % 1000 AS g, k + p % 8000 AS e FROM ({query})"
            for name, query in workloads(small, 4 * small)["independent"].items()
        }
        time_queries(f"Joins on inequalities of {small:,} x {4 * small:,} rows", tables, RANGES, arguments)
    if "spill" in arguments.workloads:
        time_beyond_memory(arguments)
    if "threads" in arguments.workloads:
        time_threads({name: sql.format(last=4 * arguments.rows - 3) for name, sql in BEYOND_MEMORY.items()}, arguments)
    if "growth" in arguments.workloads:
        time_growth(arguments)
