"""Runs libFuzzer on the SQL frontend and the file readers. What they learn is kept in build/fuzz."""

import argparse
import hashlib
import re
import subprocess
import sys
from collections.abc import Iterator
from random import Random

from tests.fuzz.database_seeds import database_seeds
from tests.fuzz.parquet_seeds import parquet_seeds
from tests.sqllogic.script import WriteFile, parse
from tools.session import ROOT

TARGETS = {"sql": "", "csv": ".csv", "json_lines": ".jsonl", "parquet": ".parquet", "database": ".tenon"}
COLUMNS = ["i", "k", "x", "word", "day"]


def seeds(target: str) -> Iterator[bytes]:
    """The statements and the files of the SQL scripts."""
    if target == "parquet":
        yield from parquet_seeds()
    if target == "database":
        yield from database_seeds()
    random = Random(1)
    for script in sorted(ROOT.glob("tests/sql/**/*.test")):
        for record in parse(script):
            if isinstance(record.action, WriteFile):
                if target != "sql" and record.action.name.endswith(TARGETS[target]):
                    yield record.action.content
            elif target == "sql" and not re.search(r"\d{5}|SCRATCH", record.action.sql):
                # The fuzzer has two tables of its own, and soon gets past names that nearly fit them.
                sql = re.sub(
                    r"(FROM|JOIN|INTO|UPDATE) \w+\b(?!\()",
                    lambda at: f"{at[1]} {random.choice('tu')}",
                    record.action.sql,
                )
                yield re.sub(r"\b[a-hj-sv-z]\b(?![.('])", lambda _: random.choice(COLUMNS), sql).encode()


def fuzz(target: str, arguments: argparse.Namespace) -> bool:
    corpus = ROOT / "build/fuzz" / target
    corpus.mkdir(parents=True, exist_ok=True)
    for seed in seeds(target):
        (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed)
    extent = f"-max_total_time={arguments.seconds}" if arguments.seconds else "-runs=3000"
    longest = {"parquet": 4000, "database": 24000}.get(target, 600)
    options = [extent, f"-seed={arguments.seed}", f"-max_len={longest}", "-timeout=20", f"-artifact_prefix={corpus}-"]
    done = subprocess.run([ROOT / f"build/asan/fuzz_{target}", corpus, *options], stderr=subprocess.PIPE)
    lines = [line for line in done.stderr.decode(errors="replace").splitlines() if not line.startswith("#")]
    print(f"{target}: {lines[-1]}" if done.returncode == 0 else "\n".join(lines[-60:]), flush=True)
    return done.returncode == 0


def main() -> int:
    parser = argparse.ArgumentParser(prog="./dev test fuzz", description=__doc__)
    parser.add_argument("-t", "--target", action="append", choices=TARGETS, help="only this one (may be repeated)")
    parser.add_argument("--seconds", type=int, help="for each target, instead of 3000 inputs")
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    return sum(not fuzz(target, arguments) for target in arguments.target or TARGETS)


if __name__ == "__main__":
    sys.exit(main())
