"""What is read from a sound server is what is read from a disk, and little else is fetched."""

import ssl
import subprocess
import threading
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.remote.conftest import ROWS, SUMMARY
from tests.remote.server import Reply, Request, Server, refusal
from tools.session import BINARY, Session, SqlError, quote


@pytest.mark.parametrize("name", ["t.parquet", "t.csv", "t.csv.gz", "t.jsonl"])
def test_formats(session: Session, server: Server, samples: Path, name: str) -> None:
    server.files[f"/b/a é/{name}"] = body = (samples / name).read_bytes()
    expected = session.run(SUMMARY.format(quote(samples / name)))
    for url in (f"{server.url}/b/a é/{name}?x=1/y.zip#z", f"s3://b/a é/{name}"):
        server.bytes_sent = 0
        assert session.run(SUMMARY.format(quote(url))) == expected
        assert server.bytes_sent <= len(body)


def test_wherever_a_path_stands(session: Session, server: Server, samples: Path) -> None:
    server.files = {
        "/b/t.parquet": (parquet := (samples / "t.parquet").read_bytes()),
        "/b/unnamed": parquet,
        "/b/empty.parquet": b"",
        "/b/few.csv": b"a;b\n1;2\n",
    }
    count = [(str(ROWS),)]
    assert session.run("SELECT count(*) FROM 's3://b/unnamed'").rows == count
    assert session.run("SELECT count(*) FROM 's3://b/*.parquet'").rows == count
    both = f"['{server.url}/b/t.parquet', {quote(samples / 't.parquet')}]"
    assert session.run(f"SELECT count(*) / 2 FROM read_parquet({both})").rows == count
    assert session.run("SELECT count(*) FROM parquet_metadata('s3://b/t.parquet')").rows == [("36",)]
    assert session.run("SELECT count(*) FROM parquet_schema('s3://b/t.parquet')").rows == [("4",)]
    assert ("delim", ";") in session.run("FROM sniff_csv('s3://b/few.csv')").rows
    session.run("CREATE TABLE few (a integer, b integer)")
    session.run(f"COPY few FROM '{server.url}/b/few.csv' (HEADER, DELIMITER ';')")
    assert session.run("FROM few").rows == [("1", "2")]
    shell = subprocess.run([BINARY, f"{server.url}/b/few.csv?v=1", "-c", "SELECT a + b FROM few"], capture_output=True)
    assert b"3" in shell.stdout, shell.stderr


def test_patterns_match_as_on_a_disk(session: Session, server: Server, tmp_path: Path) -> None:
    names = ["a.csv", "b&<c.csv", ".h.csv", "_m.csv", "d/k=1/x.csv", "d/k=a%2Fb/y.csv", "d/_t/z.csv", "d/.e/w.csv"]
    for number, name in enumerate([*names, "d2/deep.csv/q.csv"]):
        (path := tmp_path / "l" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"n\n{number}\n")
        server.files[f"/b/l/{name}"] = path.read_bytes()
    server.files["/b/l/d/"] = b""
    server.page_size = 2
    patterns = ["", "/", "/*", "/*.csv", "/?.csv", "/[ab]*", "/**", "/**/*.csv", "/d", "/d/", "/d*", "/*/", "/d/**/"]
    for pattern in [*patterns, "/d/k=*/*.csv", "/**/k=1/*", "/*/*.csv", "/d/k=1/x.csv", "/none*", "/none", "/none/"]:
        for query in ("FROM '{}'", "SELECT regexp_replace(file, '.*/l/', '') FROM glob('{}')"):
            answers: list[object] = []
            for root in (f"{tmp_path}/l", "s3://b/l"):
                try:
                    answers.append(session.run(query.format(root + pattern)))
                except SqlError as error:
                    answers.append(error.code)
            assert answers[0] == answers[1], query.format(pattern)


def test_only_needed_chunks_are_fetched(session: Session, server: Server, samples: Path) -> None:
    server.files["/b/t.parquet"] = (samples / "t.parquet").read_bytes()
    footer = pq.read_metadata(samples / "t.parquet")

    def fetched(query: str) -> int:
        server.bytes_sent = 0
        assert session.run(query.format("'s3://b/t.parquet'")) == session.run(query.format(f"'{samples}/t.parquet'"))
        return server.bytes_sent - 65536

    def size(column: int, groups: range) -> int:
        return sum(footer.row_group(group).column(column).total_compressed_size for group in groups)

    assert fetched("SELECT count(*) FROM {}") == 0
    assert fetched("SELECT sum(amount) FROM {}") < 1.1 * size(1, range(12))
    assert fetched("SELECT count(*) FROM {0} a JOIN {0} b USING (amount)") < 1.1 * size(1, range(12))
    assert fetched("SELECT min(word), sum(amount) FROM {} WHERE id BETWEEN 20001 AND 40000") < 1.3 * size(2, range(2))
    # The end of the file, and one request for the adjacent columns of the one row group.
    server.requests.clear()
    fetched("SELECT * FROM {} WHERE id = 25000")
    assert len(server.requests) == 2


def test_nested_columns_and_page_indexes(session: Session, server: Server, tmp_path: Path) -> None:
    rows = range(60_000)
    columns = {
        "n": rows,
        "s": [{"a": i * i % 9973, "b": str(i)} for i in rows],
        "l": [[i] * (i % 3) for i in rows],
        "r": [i * 7919 % 60_013 for i in rows],
    }
    path = tmp_path / "n.parquet"
    pq.write_table(pa.table(columns), path, row_group_size=4000, write_page_index=True, data_page_size=2000)
    server.files["/b/n.parquet"] = path.read_bytes()
    for query in ("FROM {} WHERE n % 997 = 0 AND r > 9", "SELECT sum(s.a) FROM {}", "FROM {} ORDER BY r LIMIT 3"):
        assert session.run(query.format("'s3://b/n.parquet'")) == session.run(query.format(quote(path)))


def test_requests_overlap_across_files(session: Session, server: Server, samples: Path) -> None:
    """Nothing is answered until one worker has asked all eight files: first for footers, and then for rows."""
    for number in range(8):
        server.files[f"/b/{number}.parquet"] = (samples / "t.parquet").read_bytes()
    all_have_asked = threading.Barrier(8, timeout=30)

    def together(request: Request) -> Reply:
        if "range" in request.headers:
            server.lock.release()
            all_have_asked.wait()
            server.lock.acquire()
        return server.rightly(request)

    server.answer = together
    session.configure({"threads": 1})
    assert session.run("SELECT sum(id) FROM 's3://b/*.parquet' WHERE id <= 100").rows == [("40400",)]
    assert len(server.requests) == 17


def test_certificates_are_verified(tmp_path: Path, monkeypatch: pytest.MonkeyPatch, server: Server) -> None:
    def secure_server(name: str, holder: str) -> Server:
        key, certificate = tmp_path / f"{name}.key", tmp_path / f"{name}.pem"
        options = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN={name} -addext"
        files = ["-keyout", str(key), "-out", str(certificate)]
        subprocess.run(["openssl", *options.split(), f"subjectAltName={holder}", *files], check=True)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate, key)
        started = Server(context)
        started.files["/a.csv"] = b"n\n7\n"
        return started

    with (
        secure_server("good", "IP:127.0.0.1") as good,
        secure_server("unknown", "IP:127.0.0.1") as unknown,
        secure_server("misnamed", "DNS:other.invalid") as misnamed,
    ):
        trusted = tmp_path / "trusted.pem"
        trusted.write_text((tmp_path / "good.pem").read_text() + (tmp_path / "misnamed.pem").read_text())
        monkeypatch.delenv("CURL_CA_BUNDLE", raising=False)
        monkeypatch.setenv("SSL_CERT_FILE", str(trusted))
        with Session() as session:
            assert session.run(f"FROM '{good.url}/a.csv'").rows == [("7",)]
            for other in (unknown, misnamed):
                with pytest.raises(SqlError, match=r"08006.*certificate"):
                    session.run(f"FROM '{other.url}/a.csv'")
                assert not other.requests
            good.answer = lambda _: Reply(302, headers={"Location": f"{server.url}/a.csv"})
            with pytest.raises(SqlError, match="https may not lead to http"):
                session.run(f"FROM '{good.url}/a.csv'")
            assert not server.requests


def test_without_a_url_nothing_is_loaded_or_opened(server: Server, samples: Path) -> None:
    server.files["/a.csv"] = b"n\n7\n"
    with subprocess.Popen([BINARY, "--format", "json"], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as shell:

        def has_curl_after(path: object) -> bool:
            assert shell.stdin and shell.stdout
            shell.stdin.write(f"SELECT count(*) FROM {quote(path)};\n".encode())
            shell.stdin.flush()
            assert b"rows" in shell.stdout.readline()
            return "libcurl" in Path(f"/proc/{shell.pid}/maps").read_text()

        def sockets() -> list[Path]:
            own = [file for file in Path(f"/proc/{shell.pid}/fd").iterdir() if int(file.name) > 2]
            return [file for file in own if file.is_socket()]

        assert not has_curl_after(samples / "t.parquet")
        assert not sockets()
        assert has_curl_after(f"{server.url}/a.csv")
        assert has_curl_after(samples / "t.parquet")
        assert not sockets()


def test_the_tasks_of_a_cluster_share_objects_of_one_version(session: Session, server: Server, samples: Path) -> None:
    server.files["/b/1.parquet"] = server.files["/b/2.parquet"] = (samples / "t.parquet").read_bytes()
    query = SUMMARY.format("'s3://b/*.parquet'")
    expected = session.run(query)
    session.configure({"debug_cluster_tasks": 3})
    assert session.run(query) == expected
    assert len(session.profile(query)["stages"][0]["tasks"]) == 3

    def with_new_tags(request: Request) -> Reply:
        reply = server.rightly(request)
        if "if-match" not in request.headers:
            reply.headers["ETag"] = f'"{len(server.requests)}"'
        return reply

    server.answer = with_new_tags
    with pytest.raises(SqlError, match="55000.*has changed during the query"):
        session.run("SELECT count(*) FROM 's3://b/1.parquet'")


def test_a_name_that_looks_like_a_pattern_comes_first(session: Session, server: Server) -> None:
    for number, key in enumerate(["r1.csv", "r[1].csv", "v1/a.csv", "v[1]/a.csv"]):
        server.files[f"/b/{key}"] = f"n\n{number}\n".encode()
    for path, number in [("r[1].csv", "1"), ("r[12].csv", "0"), ("v[1]", "3"), ("v[1]/", "3"), ("v[12]", "2")]:
        assert session.run(f"SELECT sum(n) = {number} FROM 's3://b/{path}'") == session.run("SELECT 1 = 1"), path


def test_a_folder_is_found_where_missing_keys_are_forbidden(session: Session, server: Server) -> None:
    server.files["/b/lake/a.csv"] = b"n\n1\n"
    server.answer = lambda request: (
        refusal(403, "No")
        if "range" in request.headers and request.path not in server.files
        else server.rightly(request)
    )
    assert len(session.run("FROM 's3://b/lake'").rows) == 1
    with pytest.raises(SqlError, match="42501"):
        session.run("FROM 's3://b/pond'")


def test_the_filename_has_no_signature(session: Session, server: Server) -> None:
    server.files["/a.csv"] = b"n\n1\n"
    sql = f"SELECT 1 FROM read_csv('{server.url}/a.csv?sig=1', filename = true) WHERE filename = '{server.url}/a.csv'"
    assert len(session.run(sql).rows) == 1


def test_no_content_coding_is_accepted(session: Session, server: Server, samples: Path) -> None:
    server.files["/b/t.csv"] = (samples / "t.csv").read_bytes()
    session.run(SUMMARY.format(quote(f"{server.url}/b/t.csv")))
    assert {request.headers.get("accept-encoding") for request in server.requests} == {"identity"}
