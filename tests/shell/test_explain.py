"""The forms of EXPLAIN that SQL scripts cannot judge."""

import bisect
import itertools
import json
import math
import re
from collections import Counter
from pathlib import Path

import pytest

from tests.shell.running import tenon

JOIN = "SELECT count(*) FROM generate_series(1, 5000) a(k) JOIN generate_series(1, 9000) b(k) USING (k)"


def test_explore_writes_a_page_and_prints_its_path(tmp_path):
    there = ("env", f"TMPDIR={tmp_path}")
    done = tenon(stdin="SELECT 6 * 7 AS n;\n\\explore\n\\explore SELECT '</script>'\n", wrapper=there)
    last, given = (Path(path).read_text() for path in done.stdout.splitlines()[2:])
    assert last.startswith("<!DOCTYPE html>") and '"sql":"SELECT 6 * 7 AS n"' in last and '"execute_ms":' in last
    assert given.count("</script>") == last.count("</script>")
    for script, cause in (("\\explore", "no query has been run"), ("\\explore SELECT 1 / 0", "division by zero")):
        done = tenon("-c", script, wrapper=there)
        assert (done.returncode, done.stdout) == (1, "") and cause in done.stderr
    assert len(list(tmp_path.iterdir())) == 2


def profile_of_a_join(algorithm, first_key=1000):
    script = (
        f"CREATE TABLE a AS SELECT {first_key} + i::bigint * i % 9973 AS k FROM generate_series(1, 20000) g(i);"
        f"CREATE TABLE b AS SELECT {first_key} + i % 5000 AS k FROM generate_series(1, 60000) g(i);"
        f"SET threads = 4; SET join_algorithm = {algorithm}; EXPLAIN (ANALYZE, FORMAT JSON) FROM a JOIN b USING (k)"
    )
    return json.loads(tenon("-c", script).stdout)


@pytest.mark.parametrize(("algorithm", "first_key"), [("p_mpsm", 1000), ("p_mpsm", -7000), ("b_mpsm", 2**40)])
def test_the_histograms_count_each_key_of_an_mpsm_join(algorithm, first_key):
    join = profile_of_a_join(algorithm, first_key)["plan"]
    bounds = join["histogram_keys"]
    inputs = {"private": [i * i % 9973 for i in range(1, 20001)], "public": [i % 5000 for i in range(1, 60001)]}
    for role, keys in inputs.items():
        counts = Counter(bisect.bisect(bounds, first_key + key) - 1 for key in keys)
        assert join[f"histogram_{role}"] == [counts[bucket] for bucket in range(len(bounds) - 1)]
        assert sum(join[f"histogram_{role}"]) == len(keys)
    if algorithm == "b_mpsm":
        assert "histogram_splitters" not in join
        return
    # Each worker sorts the private rows of the buckets that its range touches, and of no others.
    places = [0, *join["histogram_splitters"], len(bounds) - 1]
    [sorted_rows] = [phase["worker_tuples"] for phase in join["phases"] if phase["name"] == "sort_private"]
    for (start, end), rows in zip(itertools.pairwise(places), sorted_rows, strict=True):
        inner, outer = slice(math.ceil(start), int(end)), slice(int(start), math.ceil(end))
        assert sum(join["histogram_private"][inner]) <= rows <= sum(join["histogram_private"][outer])


def test_the_span_is_the_part_of_the_work_that_cannot_be_shared():
    profile = profile_of_a_join("p_mpsm")
    assert 0 < profile["span_ms"] < profile["work_ms"]


def test_a_trace_has_each_workers_phases():
    done = tenon("--threads", 2, "-c", f"SET join_algorithm = p_mpsm; EXPLAIN (ANALYZE, FORMAT TRACE) {JOIN}")
    events = json.loads(done.stdout)["traceEvents"]
    [join] = [event["pid"] for event in events if event["ph"] == "M" and "p_mpsm" in event["args"]["name"]]
    sorts = [event for event in events if event["pid"] == join and event["name"] == "sort_private"]
    assert [event["tid"] for event in sorts] == [0, 1] and sum(event["args"]["tuples"] for event in sorts) == 5000


def test_a_graph_has_an_edge_for_each_input_and_keeps_text_in_its_labels():
    graph = tenon("-c", f"""EXPLAIN (ANALYZE, FORMAT DOT) {JOIN} WHERE k::text <> E'"];\\\\\\n'""").stdout
    nodes = re.findall(r'^  (n\d+) \[label="(?:[^"\\\n]|\\.)*"\];$', graph, re.MULTILINE)
    edges = re.findall(r"^  (n\d+) -> n\d+;$", graph, re.MULTILINE)
    assert sorted(edges) == sorted(nodes[1:]) and len(graph.splitlines()) == len(nodes) + len(edges) + 4
    assert r"\"];" in graph


@pytest.mark.parametrize("mode", ["fast", "optimized"])
def test_code_in_each_form(mode):
    plain, optimized, assembly = (
        tenon("-c", f"SET compile_mode = {mode}; EXPLAIN ({form}) {JOIN}").stdout
        for form in ("IR", "IR, OPTIMIZED", "ASM")
    )
    assert "alloca" in plain and optimized.count("alloca") < plain.count("alloca")
    steps = re.findall(r"^define void @(step[\w.]+)", optimized, re.MULTILINE)
    assert steps and all(f"{step}:" in assembly for step in steps)
