"""The running estimates of a progressive join, as the shell gives them."""

import json
import signal
import subprocess

import pytest

from tests.shell.running import tenon
from tools.session import BINARY

ESTIMATED = (
    "SET join_algorithm = progressive;"
    "CREATE TABLE t AS SELECT i, (i % 7)::numeric(30, 2) AS n FROM generate_series(1, 300000) i;"
)


@pytest.mark.parametrize("variant", ["doubling", "early_doubling", "sorted"])
def test_running_estimates_close_in_on_the_result(variant):
    query = "SELECT avg(a.n), count(*), sum(-b.n) FILTER (WHERE i % 2 = 0) FROM t a JOIN t b USING (i)"
    done = tenon("--progress", "json", "-c", f"{ESTIMATED} SET progressive_variant = {variant}; {query}")
    result = [float(value) for value in done.stdout.splitlines()[1].split(",")]
    assert result[1:] == [300000, -sum(i % 7 for i in range(2, 300001, 2))]
    reports = {line["fraction"]: line for line in map(json.loads, done.stderr.splitlines()) if "estimate" in line}
    assert {0.025, 0.05, 0.1, 1} <= set(reports)
    assert reports[1]["low"] == pytest.approx(result) and reports[1]["high"] == pytest.approx(result)
    for low, high, truth in zip(reports[0.1]["low"], reports[0.1]["high"], result, strict=True):
        assert 0 < high - low < abs(truth) / 4 and abs((low + high) / 2 - truth) < high - low


def test_intervals_hold_the_truth_under_skew():
    rank = "pow(1 + i * 7919 % 60000 / 60000::float8 * (pow(15000, -0.05) - 1), -20)"
    script = (
        "SET join_algorithm = progressive; CREATE TABLE r AS SELECT k FROM generate_series(1, 15000) k;"
        f"CREATE TABLE z AS SELECT floor({rank})::int AS k FROM generate_series(1, 60000) i;"
    ) + "".join(f"SET sample_seed = {seed}; SELECT count(*) FROM r JOIN z USING (k);" for seed in range(60))
    lines = map(json.loads, tenon("--progress", "json", "-c", script).stderr.splitlines())
    intervals = [(*line["low"], *line["high"]) for line in lines if line["fraction"] == 0.1 and "estimate" in line]
    assert len(intervals) == 60 and sum(low <= 60000 <= high for low, high in intervals) >= 54
    assert all(high < 4 * 60000 for _, high in intervals)


@pytest.mark.parametrize("key", ["i", "i * 7919 % 128000"], ids=["sorted", "scattered"])
def test_joins_of_files_get_intervals_that_hold_the_truth(tmp_path, key):
    path = f"'{tmp_path}/keys.parquet'"
    script = f"COPY (SELECT {key} AS k FROM range(128000) r(i)) TO {path} (ROW_GROUP_SIZE 500);"
    script += "SET join_algorithm = progressive;"
    query = f"SELECT count(*) FROM {path} a JOIN {path} b USING (k)"
    script += "".join(f"SET sample_seed = {seed}; {query};" for seed in range(20))
    lines = map(json.loads, tenon("--progress", "json", "-c", script).stderr.splitlines())
    intervals = [(*line["low"], *line["high"]) for line in lines if line["fraction"] < 1 and "estimate" in line]
    assert len(intervals) >= 40 and sum(low <= 128000 <= high for low, high in intervals) >= 0.85 * len(intervals)


def test_an_interrupted_estimate_is_marked_as_one():
    query = "SELECT count(*) FROM t a JOIN t b ON a.i % 2 = b.i % 2 AND a.n <> b.n"
    command = [BINARY, "--progress", "json", "-c", ESTIMATED + query]
    with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        assert any("estimate" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "ESTIMATE, not a result" in process.stderr.read() and process.stdout.read() == ""
