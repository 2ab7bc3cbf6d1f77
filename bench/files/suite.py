"""Queries on Parquet, CSV and JSON Lines, and writing files, beside DuckDB and Polars: a new process for each."""

import argparse
import importlib.util
import json
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import duckdb

from bench.files import loading
from bench.files.commands import Case, Command, CommandFailed, DuckDB, Outcome, Polars, Tenon
from bench.files.inputs import WRITERS
from bench.files.parts import PARTS, Group
from bench.report import OUTPUT, geometric_mean, ms, print_table, progress
from tools.answers import difference
from tools.session import quote

MOST_SECONDS = 1800
# Polars is stopped once it has taken so many times DuckDB's time, and so many seconds more.
POLARS_PATIENCE = 5
PARQUET_SIZE_TARGET = 1.1


@dataclass(frozen=True)
class Measured:
    case: Case
    best: dict[str, Outcome]  # By engine. Polars may be missing.
    sizes: dict[str, int]  # Of the files written.

    @property
    def ratio(self) -> float:
        return self.best["DuckDB"].seconds / self.best["tenon"].seconds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--parts", nargs="+", default=list(PARTS), choices=[*PARTS, "load"])
    parser.add_argument("--writers", nargs="+", default=WRITERS, choices=WRITERS, help="of the Parquet files")
    parser.add_argument("--peers", nargs="*", default=["polars"], choices=["polars"], help="beside DuckDB")
    parser.add_argument("--scale", type=float, default=5, help="of TPC-H, for the part tpch")
    parser.add_argument("--queries", type=int, nargs="+", default=range(1, 23), choices=range(1, 23), metavar="N")
    parser.add_argument("--log-rows", type=int, default=10_000_000)
    parser.add_argument("--event-rows", type=int, default=10_000_000, help="for the part nested")
    parser.add_argument("--text-scale", type=float, default=1, help="for the parts csv, json and write")
    parser.add_argument("--join-rows", type=int, default=2**24, help="of the smaller input")
    parser.add_argument("--memory-limit", default="128MB", help="for the part join")
    parser.add_argument("--scales", type=float, nargs="+", default=[0.1, 1], help="for the part load")
    parser.add_argument("--prepare", action="store_true", help="only make the inputs, which are kept in build/bench")
    parser.add_argument("--json", type=Path, help="write the times to this file too")


def read_into_cache(group: Group) -> None:
    for path in {path for case in group.cases for path in case.tables.values()}:
        with path.open("rb", buffering=0) as file:
            while file.read(1 << 22):
                pass


def content_of(path: Path) -> object:
    """A checksum of the rows, as DuckDB reads them."""
    with duckdb.connect() as connection:
        connection.execute("SET enable_progress_bar = false")
        return connection.execute(f"SELECT count(*), sum(hash(t)) FROM {quote(path)} t").fetchall()


def measure(engines: Sequence[Command], case: Case, runs: int, scratch: Path) -> Measured:
    """The engines take turns, so that a busy spell of the machine hits all."""
    outputs = {engine.name: scratch / f"{engine.name}{case.writes or ''}" for engine in engines}
    best: dict[str, Outcome] = {}
    for turn in range(runs):
        for engine in engines:
            is_optional = isinstance(engine, Polars)
            if is_optional and (case.memory_limit or (turn > 0 and engine.name not in best)):
                continue
            outputs[engine.name].unlink(missing_ok=True)
            patience = POLARS_PATIENCE * (best["DuckDB"].seconds + 1) if is_optional else MOST_SECONDS
            try:
                outcome = engine.run(case, outputs[engine.name], patience)
            except CommandFailed as failure:
                if not is_optional:
                    raise SystemExit(failure) from None
                print(failure, file=sys.stderr)
                continue
            if engine.name not in best or outcome.seconds < best[engine.name].seconds:
                best[engine.name] = outcome
    ours = best["tenon"]
    if problem := difference(ours.rows, best["DuckDB"].rows, ours.types, ordered=False):
        raise SystemExit(f"{case.label}: tenon gives {problem}")
    if "Polars" in best and difference(ours.rows, best["Polars"].rows, ours.types, ordered=False):
        print(f"Polars answers {case.label} differently, perhaps in its rounding", file=sys.stderr)
    if case.writes and content_of(outputs["tenon"]) != content_of(outputs["DuckDB"]):
        raise SystemExit(f"{case.label}: tenon's file holds other rows than DuckDB's")
    sizes = {name: outputs[name].stat().st_size for name in best if case.writes}
    for output in outputs.values():
        output.unlink(missing_ok=True)
    return Measured(case, best, sizes)


def report(title: str, engines: Sequence[Command], results: Sequence[Measured]) -> None:
    names = [engine.name for engine in engines]
    header = ["query", *names, "DuckDB / tenon"]
    rows = [
        [
            one.case.label,
            *(ms(one.best[name].seconds) if name in one.best else "-" for name in names),
            f"{one.ratio:.2f}",
        ]
        for one in results
    ]
    if results[0].sizes:
        header += ["tenon's MB", "DuckDB's MB"]
        for row, one in zip(rows, results, strict=True):
            row += [f"{one.sizes[name] / 1e6:.1f}" for name in names[:2]]
    print_table(title, header, rows)


def verdicts(group: Group, results: Sequence[Measured]) -> list[list[str]]:
    def verdict(what: str, value: float, target: float, is_met: bool) -> list[str]:
        return [f"{group.title}: {what}", f"{value:.2f}", f"{target:g}", "met" if is_met else "missed"]

    mean = geometric_mean([one.ratio for one in results])
    least = min(results, key=lambda one: one.ratio)
    rows = [verdict("mean", mean, group.mean_target, mean >= group.mean_target)]
    if len(results) > 1:
        is_met = least.ratio >= group.least_target
        rows.append(verdict(f"least, {least.case.label}", least.ratio, group.least_target, is_met))
    if sizes := [one.sizes["tenon"] / one.sizes["DuckDB"] for one in results if one.case.writes == ".parquet"]:
        is_met = max(sizes) <= PARQUET_SIZE_TARGET
        rows.append(verdict("Parquet's size over DuckDB's, at most", max(sizes), PARQUET_SIZE_TARGET, is_met))
    return rows


def main(arguments: argparse.Namespace) -> None:
    groups = [group for part in arguments.parts if part in PARTS for group in PARTS[part](arguments)]
    if arguments.prepare:
        return
    engines: list[Command] = [Tenon(arguments.threads), DuckDB(arguments.threads)]
    if arguments.peers and importlib.util.find_spec("polars"):
        engines.append(Polars(arguments.threads))
    versions = ", ".join(f"{engine.name} {engine.version}" for engine in engines[1:])
    summary = []
    seconds = {}
    for group in groups:
        read_into_cache(group)
        results = []
        with tempfile.TemporaryDirectory(dir=OUTPUT) as scratch:
            for i, case in enumerate(group.cases):
                progress(i, len(group.cases), case.label)
                results.append(measure(engines, case, arguments.runs, Path(scratch)))
        progress(1, 1, "")
        report(f"{group.title}, on {arguments.threads} threads, best of {arguments.runs}, in ms", engines, results)
        summary += verdicts(group, results)
        seconds[group.title] = {
            one.case.label: {name: outcome.seconds for name, outcome in one.best.items()} for one in results
        }
        if arguments.json:
            arguments.json.write_text(json.dumps(seconds, indent=1))
    if summary:
        title = f"DuckDB's time over tenon's, with geometric means ({versions})"
        print_table(title, ["work", "measured", "target", ""], summary)
    if "load" in arguments.parts:
        loading.main(arguments)
