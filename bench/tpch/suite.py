"""The 22 queries of TPC-H, beside DuckDB and whichever other peers are installed. Not an audited result."""

import argparse
import json
import math
import subprocess
import sys
import tempfile
from pathlib import Path

from bench.engines import DuckDB, Engine, Hyper, Polars, Run, Tenon
from bench.report import OUTPUT, bar_chart, geometric_mean, ms, print_table, progress, require_same
from tools.answers import difference
from tools.session import quote

HERE = Path(__file__).parent
TABLES = ["region", "nation", "supplier", "customer", "part", "partsupp", "orders", "lineitem"]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--queries", type=int, nargs="+", default=range(1, 23), choices=range(1, 23), metavar="N")
    parser.add_argument(
        "--peers",
        nargs="*",
        default=["hyper", "polars"],
        choices=["hyper", "polars"],
        help="beside DuckDB, on loaded tables without a memory limit",
    )
    parser.add_argument("--parquet", action="store_true", help="query the files, without loading them")
    parser.add_argument("--memory-limit", help="for tenon and DuckDB")
    parser.add_argument("--check", action="store_true", help="only compare the answers")
    parser.add_argument("--json", type=Path, help="write the times to this file too")


def generate(scale: float, kind: str = "parquet") -> Path:
    folder = OUTPUT / f"tpch-{scale:g}-{kind}"
    if not folder.exists():
        OUTPUT.mkdir(parents=True, exist_ok=True)
        unfinished = Path(tempfile.mkdtemp(dir=OUTPUT))
        generator = Path(sys.executable).with_name("tpchgen-cli")
        subprocess.run(
            [generator, kind, "-s", f"{scale:g}", "--output-dir", unfinished], check=True, capture_output=True
        )
        unfinished.rename(folder)
    return folder


def query_text(number: int, scale: float) -> str:
    text = (HERE / f"queries/q{number:02}.sql").read_text()
    return text.replace("0.0001", f"{0.0001 / scale:.10f}") if number == 11 else text


def load(engine: Engine, folder: Path, arguments: argparse.Namespace) -> None:
    has_schema = isinstance(engine, Tenon | DuckDB)
    if has_schema and arguments.memory_limit:
        engine.run(f"SET memory_limit = {quote(arguments.memory_limit)}")
    for statement in (HERE / "schema.sql").read_text().split(";")[:-1] if has_schema and not arguments.parquet else []:
        engine.run(statement)
    for table in TABLES:
        path = folder / f"{table}.parquet"
        if not has_schema:
            engine.load(table, path)
        else:
            engine.run(
                (f"CREATE VIEW {table} AS" if arguments.parquet else f"INSERT INTO {table}") + f" FROM {quote(path)}"
            )


def start_peers(arguments: argparse.Namespace, folder: Path) -> list[Engine]:
    peers: list[Engine] = []
    for name in [] if arguments.check or arguments.parquet or arguments.memory_limit else arguments.peers:
        try:
            peers.append(Hyper(arguments.threads, folder) if name == "hyper" else Polars(arguments.threads))
        except ImportError:
            print(f"{name} is not installed", file=sys.stderr)
    return peers


def time_query(engines: list[Engine], number: int, arguments: argparse.Namespace) -> dict[str, Run]:
    """The engines take turns, so that a busy spell of the machine hits all. A peer that fails has no time."""
    best: dict[str, Run] = {}
    for turn in range(1 if arguments.check else arguments.runs):
        for engine in engines:
            if turn > 0 and engine.name not in best:
                continue
            try:
                run = engine.run(query_text(number, arguments.scale))
            except Exception as error:
                if isinstance(engine, Tenon | DuckDB):
                    raise
                print(f"{engine.name} fails query {number}: {str(error).splitlines()[0]}", file=sys.stderr)
                continue
            if engine.name not in best or run.seconds < best[engine.name].seconds:
                best[engine.name] = run
    # At other scales than that of the test, rows may tie.
    require_same(f"query {number}", best["tenon"], best["DuckDB"], ordered=arguments.check and arguments.scale == 0.1)
    for name, run in best.items():
        if difference(best["tenon"].rows, run.rows, best["tenon"].types, ordered=False):
            print(f"{name} answers query {number} differently, perhaps in its rounding", file=sys.stderr)
    return best


def report(engines: list[Engine], results: dict[int, dict[str, Run]], arguments: argparse.Namespace) -> None:
    times = {
        engine.name: [runs[engine.name].seconds if engine.name in runs else math.nan for runs in results.values()]
        for engine in engines
    }
    times = {
        "compile": [runs["tenon"].compile_seconds for runs in results.values()],
        "execute": [max(runs["tenon"].seconds - runs["tenon"].compile_seconds, 1e-4) for runs in results.values()],
        **times,
    }
    for values in times.values():
        values.append(geometric_mean(values))
    labels = [*map(str, results), "geometric mean"]
    rows = [
        [
            label,
            *("-" if math.isnan(values[i]) else ms(values[i]) for values in times.values()),
            f"{times['DuckDB'][i] / times['tenon'][i]:.2f}",
        ]
        for i, label in enumerate(labels)
    ]
    versions = ", ".join(f"{engine.name} {engine.version}" for engine in engines[1:])
    title = f"TPC-H at scale {arguments.scale:g} on {arguments.threads} threads, best of {arguments.runs}"
    print_table(f"{title}, in ms ({versions})", ["query", *times, "DuckDB / tenon"], rows)
    bar_chart(
        "tpch",
        title,
        labels[:-1],
        {engine.name: [1000 * value for value in times[engine.name][:-1]] for engine in engines},
        "ms",
        log=True,
    )
    if arguments.json:
        seconds = {
            number: {
                "compile": runs["tenon"].compile_seconds,
                **{name: run.seconds for name, run in runs.items()},
            }
            for number, runs in results.items()
        }
        arguments.json.write_text(
            json.dumps({"scale": arguments.scale, "threads": arguments.threads, "seconds": seconds}, indent=1)
        )


def main(arguments: argparse.Namespace) -> None:
    folder = generate(arguments.scale)
    with tempfile.TemporaryDirectory() as scratch:
        tenon = Tenon(arguments.threads)
        engines = [tenon, DuckDB(arguments.threads), *start_peers(arguments, Path(scratch))]
        steps = len(engines) + len(arguments.queries)
        results = {}
        for i, engine in enumerate(engines):
            progress(i, steps, f"loading {engine.name}")
            load(engine, folder, arguments)
        for i, number in enumerate(arguments.queries):
            progress(len(engines) + i, steps, f"query {number}")
            results[number] = time_query(engines, number, arguments)
        progress(steps, steps, "")
        resident = tenon.session.peak_resident_bytes()
        for engine in engines:
            engine.close()
    if not arguments.check:
        report(engines, results, arguments)
    print(f"All {len(results)} answers are DuckDB's. tenon's peak resident memory was {resident / 1e6:.0f} MB.")
