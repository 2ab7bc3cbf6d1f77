"""How time and memory change with the threads, and with the size of data that exceeds memory."""

import argparse
import tempfile
from pathlib import Path

from bench.engines import Tenon
from bench.report import fastest, ms, print_table, require_same
from bench.workloads import PAPER_QUERY, load_all, workloads, write_files
from tools.session import quote


def time_threads(queries: dict[str, str], arguments: argparse.Namespace) -> None:
    tenon = Tenon(arguments.threads)
    load_all([tenon], workloads(arguments.rows, 4 * arguments.rows)["foreign"], arguments.threads)
    rows = []
    for name, sql in queries.items():
        turns = []
        for _ in range(arguments.runs):
            for threads in (1, arguments.threads):
                tenon.set(threads=threads)
                turns.append(tenon.run(sql))
        one, all_of_them = fastest(turns[0::2]), fastest(turns[1::2])
        require_same(name, one, all_of_them)
        rows.append([name, ms(one.seconds), ms(all_of_them.seconds), f"{one.seconds / all_of_them.seconds:.2f}"])
    tenon.close()
    print_table("On the foreign keys, in ms", ["query", "1 thread", f"{arguments.threads} threads", "speed-up"], rows)


def time_growth(arguments: argparse.Namespace) -> None:
    rows = []
    for small in (arguments.rows // 4, 10 * (arguments.rows // 4)):
        with tempfile.TemporaryDirectory() as folder:
            tenon = Tenon(arguments.threads)
            tenon.set(memory_limit=arguments.memory_limit)
            tables = workloads(small, 4 * small)["foreign"]
            for name, path in write_files(Path(folder), tables, arguments.threads).items():
                tenon.run(f"CREATE VIEW {name} AS FROM {quote(path)}")
            run = fastest(tenon.run(PAPER_QUERY) for _ in range(arguments.runs))
            profile = tenon.profile(PAPER_QUERY)
            sizes = [profile["spilled_bytes"], profile["peak_bytes"], tenon.session.peak_resident_bytes()]
            rows.append([f"{small:,} x {4 * small:,}", ms(run.seconds), *(f"{size / 1e6:.0f}" for size in sizes)])
            tenon.close()
    header = ["rows", "ms", "spilled MB", "working MB", "resident MB"]
    print_table(f"The join of Parquet files within {arguments.memory_limit}", header, rows)
