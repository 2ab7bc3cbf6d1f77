"""Runs SQL scripts, each in a fresh process for every mode."""

import argparse
import os
import sys
import tempfile
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from tests.sqllogic.check import check
from tests.sqllogic.modes import MODES
from tests.sqllogic.reopening import ReopeningSession
from tests.sqllogic.script import Record, ScriptError, WriteFile, parse
from tools.session import ROOT, Session, SessionLost


@dataclass
class Outcome:
    passed: int = 0
    failures: list[tuple[Record, str]] = field(default_factory=list)
    seconds: float = 0


def run_script(records: list[Record], mode: str) -> Outcome:
    outcome = Outcome()
    start = time.monotonic()
    with (
        tempfile.TemporaryDirectory(prefix="tenon-test-") as scratch,
        tempfile.TemporaryDirectory(prefix="tenon-database-") as folder,
        ReopeningSession(Path(folder) / "memory.tenon") if mode == "reopen" else Session() as session,
    ):
        session.configure(MODES[mode])
        for record in records:
            try:
                if problem := check(record.action, session, Path(scratch)):
                    outcome.failures.append((record, problem))
                else:
                    outcome.passed += 1
            except SessionLost as error:
                outcome.failures.append((record, f"{error}; the rest of the script did not run"))
                break
    outcome.seconds = time.monotonic() - start
    return outcome


def find_scripts(paths: list[Path]) -> list[Path]:
    return [script for path in paths for script in (sorted(path.rglob("*.test")) if path.is_dir() else [path])]


def report(script: Path, outcomes: dict[str, Outcome]) -> None:
    """Prints each failed record once, with all the modes in which it failed."""
    modes_by_line: dict[int, list[str]] = {}
    details: dict[int, str] = {}
    for mode, outcome in outcomes.items():
        for record, problem in outcome.failures:
            modes_by_line.setdefault(record.line, []).append(mode)
            sql = "" if isinstance(record.action, WriteFile) else record.action.sql
            details.setdefault(record.line, f"{sql}\n{problem}")
    name = os.path.relpath(script)
    for line, modes in sorted(modes_by_line.items()):
        print(f"FAILED {name}:{line} [{', '.join(modes)}]\n{textwrap.indent(details[line], '    ')}")
    seconds = sum(outcome.seconds for outcome in outcomes.values())
    print(f"{'failed' if details else 'ok':6} {name} ({len(outcomes)} modes, {seconds:.1f} s)", flush=True)


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="./dev test sql", description=__doc__)
    parser.add_argument("scripts", nargs="*", type=Path, default=[ROOT / "tests/sql"], help="files or folders")
    parser.add_argument("-m", "--mode", action="append", choices=MODES, help="only this mode (may be repeated)")
    parser.add_argument("-j", "--jobs", type=int, default=os.cpu_count(), help="processes at a time")
    return parser.parse_args()


def main() -> int:
    arguments = parse_arguments()
    try:
        scripts = {path: parse(path) for path in find_scripts(arguments.scripts)}
    except (ScriptError, OSError) as error:
        sys.exit(str(error))
    modes = arguments.mode or list(MODES)
    passed = failed = 0
    with ThreadPoolExecutor(arguments.jobs) as pool:
        runs = {
            path: {
                mode: pool.submit(run_script, chosen, mode)
                for mode in modes
                if (chosen := [record for record in records if mode in record.modes])
            }
            for path, records in scripts.items()
        }
        for path, futures in runs.items():
            outcomes = {mode: future.result() for mode, future in futures.items()}
            report(path, outcomes)
            passed += sum(outcome.passed for outcome in outcomes.values())
            failed += sum(len(outcome.failures) for outcome in outcomes.values())
    print(f"sql: {passed} passed, {failed} failed")
    return 1 if failed or not passed else 0


if __name__ == "__main__":
    sys.exit(main())
