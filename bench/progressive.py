"""How soon the progressive join answers, and how good its estimates are."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

from bench.engines import DuckDB, Tenon
from bench.report import fastest, ms, print_table, require_same
from bench.workloads import PAPER_QUERY, load_all, workloads, write_files
from tools.session import BINARY

FIRST_ROWS = "SELECT r.p, s.p FROM r, s WHERE r.k = s.k LIMIT 100"
TOTALS = "SELECT count(*), sum(r.p + s.p), avg(r.p + s.p) FROM r, s WHERE r.k = s.k"


def time_early_results(arguments: argparse.Namespace) -> None:
    tenon, peer = Tenon(arguments.threads), DuckDB(arguments.threads)
    load_all([tenon, peer], workloads(arguments.rows, 4 * arguments.rows)["foreign"], arguments.threads)
    ours, theirs = (fastest(engine.run(FIRST_ROWS) for _ in range(arguments.runs)) for engine in (tenon, peer))
    # Any hundred rows are right, if they are rows of the join.
    pairs = ", ".join(f"({left}, {right})" for left, right in ours.rows)
    check = f"SELECT count(*) FROM (VALUES {pairs}) v(a, b) SEMI JOIN (FROM r JOIN s USING (k)) j ON a = p AND b = p_1"
    if peer.run(check).rows != [("100",)]:
        raise SystemExit("tenon's first rows are not rows of the join")
    rows = [["first 100 rows, auto", ms(ours.seconds), "DuckDB", ms(theirs.seconds)]]
    whole = {}
    for algorithm in ("progressive", "p_mpsm"):
        tenon.set(join_algorithm=algorithm)
        whole[algorithm] = fastest(tenon.run(PAPER_QUERY) for _ in range(arguments.runs))
    require_same("the progressive join", whole["progressive"], peer.run(PAPER_QUERY))
    rows.append(["whole join", ms(whole["progressive"].seconds), "p_mpsm", ms(whole["p_mpsm"].seconds)])
    print_table("The progressive join on the foreign keys, in ms", ["", "progressive", "beside", "its time"], rows)
    tenon.close()
    peer.close()


def judge_estimates(arguments: argparse.Namespace) -> None:
    small = arguments.rows // 16
    settings = f"SET threads = {arguments.threads}; SET join_algorithm = progressive;"
    script = settings + "".join(f"SET sample_seed = {seed}; {TOTALS};" for seed in range(arguments.trials))
    rows = []
    for name in ("foreign", "sorted", "zipf"):
        with tempfile.TemporaryDirectory() as folder:
            files = write_files(Path(folder), workloads(small, 4 * small)[name], arguments.threads).values()
            command = [BINARY, *files, "--format", "json", "--progress", "json", "-c", script]
            done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
        truth = list(map(float, json.loads(done.stdout.splitlines()[-1])["rows"][0]))
        lines = map(json.loads, done.stderr.splitlines())
        trials = [line for line in lines if line["fraction"] == 0.1 and "estimate" in line]
        close = sum(abs(trial["estimate"][0] / truth[0] - 1) <= 0.05 for trial in trials)
        held = [sum(trial["low"][i] <= truth[i] <= trial["high"][i] for trial in trials) for i in range(len(truth))]
        rows.append([name, *(f"{count / arguments.trials:.1%}" for count in [close, *held])])
    print_table(
        f"Estimates after a tenth of {small:,} x {4 * small:,} rows, in {arguments.trials} seeded trials",
        ["keys", "count within 5%", "interval holds the count", "the sum", "the average"],
        rows,
    )
