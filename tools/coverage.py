"""Prints the line coverage of each layer and the barest files, from the profiles that the tests have left."""

import argparse
import json
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

from tools.check_includes import LAYERS
from tools.session import ROOT

BUILD = ROOT / "build/coverage"
PROFILE = BUILD / "all.profdata"
GOAL_PERCENT = 90
SHOWN_FILES = 25


@dataclass
class Lines:
    name: str
    count: int
    covered: int

    @property
    def bare(self) -> int:
        return self.count - self.covered

    @property
    def percent(self) -> float:
        return 100 * self.covered / self.count

    def __str__(self) -> str:
        return f"{self.name:56}{self.count:8}{self.bare:8}{self.percent:8.1f}%"


def llvm_cov(*arguments: str | Path) -> str:
    others = [f"-object={program}" for program in (BUILD / "tenon", *sorted(BUILD.glob("*_tests")))]
    command = ["llvm-cov-19", arguments[0], BUILD / "libtenon.so", *others, f"-instr-profile={PROFILE}", *arguments[1:]]
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout


def measure_files() -> list[Lines]:
    exported = json.loads(llvm_cov("export", "-summary-only", *(ROOT / layer for layer in LAYERS)))
    summaries = ((Path(file["filename"]), file["summary"]["lines"]) for file in exported["data"][0]["files"])
    return [
        Lines(path.relative_to(ROOT).as_posix(), lines["count"], lines["covered"])
        for path, lines in summaries
        if lines["count"] > 0
    ]


def total_of(name: str, parts: list[Lines]) -> Lines:
    return Lines(name, sum(part.count for part in parts), sum(part.covered for part in parts))


def main() -> int:
    parser = argparse.ArgumentParser(prog="python3 -m tools.coverage", description=__doc__)
    parser.add_argument("sources", nargs="*", type=Path, help="print these instead, with each line's count")
    sources = parser.parse_args().sources
    profiles = sorted(BUILD.glob("profiles/*.profraw"))
    if not profiles:
        sys.exit("there are no profiles: run ./dev coverage")
    subprocess.run(["llvm-profdata-19", "merge", "-sparse", "-o", PROFILE, *profiles], check=True)
    if sources:
        print(llvm_cov("show", "-show-instantiations=false", *sources), end="")
        return 0

    files = measure_files()
    layers = [total_of(layer, [file for file in files if file.name.startswith(f"{layer}/")]) for layer in LAYERS]
    barest = sorted(files, key=lambda file: -file.bare)[:SHOWN_FILES]
    for title, rows in (("barest files", barest), ("layer", [*layers, total_of("all", layers)])):
        print(f"\n{title:56}{'lines':>8}{'bare':>8}{'covered':>9}", *rows, sep="\n")
    if short := [layer.name for layer in layers if layer.percent < GOAL_PERCENT]:
        sys.exit(f"below the goal of {GOAL_PERCENT}%: {', '.join(short)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
