"""A faulty server causes an error or the right answer, and never a hang."""

import random
import signal
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pytest

from tests.remote.conftest import SUMMARY
from tests.remote.server import Reply, Request, Server, refusal
from tools.session import BINARY, Session, SqlError, quote

Fault = Callable[[Server, Request], Reply]


def without(request: Request, header: str) -> Request:
    return replace(request, headers={name: value for name, value in request.headers.items() if name != header})


def busy(server: Server, request: Request) -> Reply:
    return refusal(503, "SlowDown")


def cut(server: Server, request: Request) -> Reply:
    reply = server.rightly(request)
    return replace(reply, body=bytes(len(reply.body)), cut_at=len(reply.body) // 2)


def cut_without_length(server: Server, request: Request) -> Reply:
    return replace(cut(server, without(request, "range")), framing="close")


def cut_in_a_chunk(server: Server, request: Request) -> Reply:
    return replace(cut(server, request), framing="chunked")


def short(server: Server, request: Request) -> Reply:
    reply = server.rightly(request)
    return replace(reply, body=reply.body[1:])


def long(server: Server, request: Request) -> Reply:
    reply = server.rightly(request)
    return replace(reply, body=b"x" * 5000 + reply.body)


def other_range(server: Server, request: Request) -> Reply:
    size = len(server.rightly(request).body)
    return server.rightly(replace(request, headers={**request.headers, "range": f"bytes=1-{size}"}))


def ignores_later_ranges(server: Server, request: Request) -> Reply:
    return server.rightly(without(request, "range") if "if-match" in request.headers else request)


FAULTS = [busy, cut, cut_without_length, cut_in_a_chunk, short, long, other_range, ignores_later_ranges]


@pytest.mark.parametrize("name", ["t.parquet", "t.csv"])
def test_passing_faults(session: Session, server: Server, samples: Path, name: str) -> None:
    server.files[f"/b/{name}"] = (samples / name).read_bytes()
    expected = session.run(SUMMARY.format(quote(samples / name)))
    for fault in FAULTS:
        seen: Counter[str] = Counter()

        def at_first(request: Request, fault: Fault = fault, seen: Counter[str] = seen) -> Reply:
            seen[request.headers["range"]] += 1
            return fault(server, request) if seen[request.headers["range"]] == 1 else server.rightly(request)

        server.answer = at_first
        assert session.run(SUMMARY.format(f"'s3://b/{name}'")) == expected, fault.__name__
        assert max(seen.values()) == 2, fault.__name__


def test_lasting_faults(session: Session, server: Server, samples: Path) -> None:
    server.files["/t.parquet"] = (samples / "t.parquet").read_bytes()
    chance = random.Random(1)

    def after_the_footer(request: Request) -> Reply:
        return chance.choice(FAULTS)(server, request) if "if-match" in request.headers else server.rightly(request)

    server.answer = after_the_footer
    start = time.monotonic()
    with pytest.raises(SqlError, match=r"08006.*t\.parquet.*tried 6 times"):
        session.run(f"FROM '{server.url}/t.parquet' WHERE id = 5")
    assert len(server.requests) == 7
    assert time.monotonic() - start > 1.5
    server.answer = server.rightly
    assert len(session.run(f"FROM '{server.url}/t.parquet' WHERE id = 5").rows) == 1


@pytest.mark.parametrize("name", ["t.parquet", "t.csv.gz"])
def test_plain_servers_are_read_in_one_piece(session: Session, server: Server, samples: Path, name: str) -> None:
    server.files[f"/{name}"] = (samples / name).read_bytes()

    def tagged(request: Request, tag: str) -> Reply:
        reply = server.rightly(request)
        return replace(reply, headers={**reply.headers, "ETag": tag})

    def without_total(reply: Reply) -> Reply:
        if "Content-Range" in reply.headers:
            reply.headers["Content-Range"] = reply.headers["Content-Range"].partition("/")[0] + "/*"
        return reply

    answers: list[tuple[Callable[[Request], Reply], int]] = [
        (lambda request: server.rightly(without(request, "range")), 1),
        (lambda request: replace(server.rightly(without(request, "range")), framing="chunked", headers={}), 1),
        (lambda request: tagged(request, ""), 2),
        (lambda request: tagged(request, 'W/"1"'), 2),
        (lambda request: replace(server.rightly(request), status=200), 2),
        (lambda request: without_total(server.rightly(request)), 2),
        (lambda request: refusal(501, "No") if "range" in request.headers else server.rightly(request), 2),
        (lambda request: refusal(416, "No") if "range" in request.headers else server.rightly(request), 2),
    ]
    for server.answer, requests in answers:
        server.requests.clear()
        rows = session.run(SUMMARY.format(f"'{server.url}/{name}'"))
        assert rows == session.run(SUMMARY.format(quote(samples / name)))
        assert len(server.requests) == requests


@pytest.mark.parametrize("name", ["t.parquet", "t.csv"])
@pytest.mark.parametrize("change", ["replaced", "replaced, and the condition ignored", "deleted"])
def test_a_changed_file(session: Session, server: Server, samples: Path, name: str, change: str) -> None:
    server.files[f"/b/{name}"] = body = (samples / name).read_bytes()

    def changing(request: Request) -> Reply:
        if len(server.requests) == 2:
            server.files = {} if change == "deleted" else {request.path: body.replace(b"7", b"8")}
        return server.rightly(without(request, "if-match") if "ignored" in change else request)

    server.answer = changing
    with pytest.raises(SqlError, match=f'58030.*"s3://b/{name}" changed'):
        session.run(SUMMARY.format(f"'s3://b/{name}'"))


@pytest.mark.parametrize("cut_at", [None, 2])
def test_a_stall_is_given_up(server: Server, monkeypatch: pytest.MonkeyPatch, cut_at: int | None) -> None:
    monkeypatch.setenv("TENON_HTTP_TIMEOUT", "1")
    server.files["/a.csv"] = b"n\n7\n"
    stall = {"stalls": True, "cut_at": cut_at}
    server.answer = lambda request: replace(server.rightly(request), **(stall if len(server.requests) == 1 else {}))
    with Session(timeout_seconds=15) as session:
        assert session.run(f"FROM '{server.url}/a.csv'").rows == [("7",)]


@pytest.mark.parametrize("wait", ["footer", "rows", "listing", "pause"])
def test_ctrl_c_ends_a_wait(server: Server, samples: Path, wait: str) -> None:
    server.files["/b/t.parquet"] = (samples / "t.parquet").read_bytes()

    def stalling(request: Request) -> Reply:
        if wait == "pause":
            server.has_stalled.set()
            return Reply(503, headers={"Retry-After": "3600"})
        step = "listing" if "prefix" in request.query else "rows" if "if-match" in request.headers else "footer"
        return replace(server.rightly(request), stalls=step == wait)

    server.answer = stalling
    with subprocess.Popen([BINARY, "-c", SUMMARY.format("'s3://b/*'")], stderr=subprocess.PIPE) as shell:
        try:
            assert server.has_stalled.wait(30)
            shell.send_signal(signal.SIGINT)
            assert b"57014" in shell.communicate(timeout=8)[1]
        finally:
            shell.kill()


def test_statement_timeout_ends_a_wait(session: Session, server: Server, samples: Path) -> None:
    server.files["/b/t.parquet"] = (samples / "t.parquet").read_bytes()
    server.answer = lambda request: replace(server.rightly(request), stalls="if-match" in request.headers)
    session.configure({"statement_timeout": "500ms"})
    with pytest.raises(SqlError, match=r"57014.*timeout"):
        session.run(SUMMARY.format("'s3://b/t.parquet'"))


def test_each_statement_sees_the_latest_version(session: Session, server: Server) -> None:
    server.files["/b/a.csv"] = b"n\n0\n"
    session.run("CREATE VIEW v AS FROM 's3://b/a.csv'")
    session.run("PREPARE p AS FROM 's3://b/a.csv'")
    for number, statement in enumerate(["FROM v", "EXECUTE p"] * 2, 1):
        server.files["/b/a.csv"] = b"n\n%d\n" % number
        assert session.run(statement).rows == [(str(number),)]


def test_redirects(session: Session, server: Server, samples: Path) -> None:
    server.files["/t.parquet"] = (samples / "t.parquet").read_bytes()
    targets = {"/moved.parquet": "t.parquet", "/loop": "/loop", "/local": f"file://{samples}/t.csv", "/s3": "s3://b/a"}
    server.answer = lambda request: (
        Reply(302, b"moved", {"Location": targets[request.path]})
        if request.path in targets
        else server.rightly(request)
    )
    moved = session.run(SUMMARY.format(f"'{server.url}/moved.parquet'"))
    assert moved == session.run(SUMMARY.format(quote(samples / "t.parquet")))
    for path, cause in {"loop": "redirects too often", "local": 'scheme "file"', "s3": "may not lead to s3"}.items():
        with pytest.raises(SqlError, match=cause):
            session.run(f"FROM '{server.url}/{path}'")


def test_refusals_are_not_repeated(session: Session, server: Server) -> None:
    for reply, expected in [
        (refusal(404, "NoSuchKey"), '58P01.*"s3://b/a.csv".*404, NoSuchKey'),
        (refusal(403, "AccessDenied"), "42501.*unsigned"),
        (Reply(301, headers={"x-amz-bucket-region": "eu-north-1"}), "58030.*AWS_REGION.*eu-north-1"),
        (Reply(400, b"<a>" * 100_000), "58030.*HTTP 400"),
    ]:
        server.requests.clear()
        server.answer = lambda request, reply=reply: server.rightly(request) if request.query else reply
        with pytest.raises(SqlError, match=expected):
            session.run("FROM 's3://b/a.csv'")
        assert [request.path for request in server.requests].count("/b/a.csv") == 1


def test_broken_listings(session: Session, server: Server) -> None:
    server.files = {f"/b/{number}.csv": b"n\n1\n" for number in range(9)}
    server.page_size = 2
    damages: list[Callable[[bytes], bytes]] = [
        lambda body: body[:-20],
        lambda body: body.replace(b"NextContinuationToken", b"Other"),
        lambda body: b"<html>Welcome</html>",
        lambda body: b"<a>" * 15_999 + b"</a>" * 15_999,
        lambda body: b"<a>" * 1_000_000,
    ]

    def damaging(request: Request) -> Reply:
        reply = server.rightly(request)
        return replace(reply, body=damages.pop(0)(reply.body)) if damages and len(server.requests) % 2 else reply

    server.answer = damaging
    assert session.run("SELECT sum(n) FROM 's3://b/*.csv'").rows == [("9",)]
    assert not damages
    server.answer = lambda request: server.rightly(replace(request, query={"list-type": "2", "prefix": ""}))
    with pytest.raises(SqlError, match="circle"):
        session.run("FROM 's3://b/*.csv'")


def test_many_replies_of_unknown_size_keep_few_files_open(server: Server) -> None:
    server.answer = lambda request: Reply(200, b"a\n" + request.path[1:-4].encode() + b"\n", framing="chunked")
    urls = [f"{server.url}/{number}.csv" for number in range(400)]
    command = ["prlimit", "--nofile=256", str(BINARY), "-t", "-c", f"SELECT sum(a) FROM read_csv({urls})"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "79800\n"
