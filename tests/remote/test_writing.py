"""COPY TO leaves the old object or the whole new one, and no parts."""

import signal
import subprocess
from dataclasses import replace

import pytest

from tests.remote.server import Reply, Request, Server, refusal
from tools.session import BINARY, Session, SqlError

# Three parts' worth.
LARGE = "COPY (SELECT i, repeat('x', 1000) AS x FROM generate_series(1, 18000) s(i)) TO 's3://b/a.csv'"
LARGE_TEXT = ("i,x\n" + "".join(f"{i},{'x' * 1000}\n" for i in range(1, 18001))).encode()


def step_of(request: Request) -> str:
    if request.method == "POST":
        return "begin" if "uploads" in request.query else "complete"
    return "withdraw" if request.method == "DELETE" else f"part {request.query.get('partNumber')}"


def test_each_step_is_repeated(session: Session, server: Server) -> None:
    faults = {
        "begin": refusal(503, "SlowDown"),
        "part 1": Reply(200),
        "part 2": refusal(400, "RequestTimeout"),
        "part 3": Reply(200, b"cut", cut_at=1),
        "complete": refusal(200, "InternalError"),
    }
    server.answer = lambda request: faults.pop(step_of(request), None) or server.rightly(request)
    session.run(LARGE)
    assert not faults and not server.uploads
    assert server.files == {"/b/a.csv": LARGE_TEXT}


@pytest.mark.parametrize("step", ["begin", "part 2", "complete"])
def test_a_failed_upload_leaves_nothing(session: Session, server: Server, step: str) -> None:
    server.files["/b/a.csv"] = b"old"
    server.answer = lambda request: refusal(403, "No") if step_of(request) == step else server.rightly(request)
    with pytest.raises(SqlError, match=r'42501: could not write to "s3://b/a\.csv"'):
        session.run(LARGE)
    assert server.files == {"/b/a.csv": b"old"} and not server.uploads


def test_ctrl_c_withdraws_the_parts(server: Server) -> None:
    server.answer = lambda request: replace(server.rightly(request), stalls=step_of(request) == "part 2")
    with subprocess.Popen([BINARY, "-c", LARGE], stderr=subprocess.PIPE) as shell:
        try:
            assert server.has_stalled.wait(30)
            shell.send_signal(signal.SIGINT)
            assert b"57014" in shell.communicate(timeout=10)[1]
        finally:
            shell.kill()
    assert not server.files and not server.uploads


def test_a_failed_statement_sends_nothing(session: Session, server: Server) -> None:
    for statement, code in [
        (LARGE.replace("SELECT i", "SELECT 1 / (18000 - i)"), "22012"),
        (LARGE + " (NONSENSE 1)", "22023"),
        (LARGE + " (PARTITION_BY (i))", "0A000"),
        (LARGE.replace("a.csv", "a/"), "42809"),
        (LARGE.replace("s3://b", server.url), "0A000"),
    ]:
        with pytest.raises(SqlError, match=code):
            session.run(statement)
    assert not server.requests


def test_a_lost_last_reply_is_not_called_a_failure(session: Session, server: Server) -> None:
    cuts = {"complete": 1}
    server.answer = lambda request: replace(server.rightly(request), cut_at=cuts.pop(step_of(request), None))
    with pytest.raises(SqlError, match="08007"):
        session.run(LARGE)
    assert server.files == {"/b/a.csv": LARGE_TEXT}
