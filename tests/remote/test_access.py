"""Credentials stay where they belong, and a confined connection stays confined."""

from pathlib import Path

import pytest

from tests.remote.server import Reply, Server, refusal
from tools.session import Session, SqlError

SECRETS = {"AWS_ACCESS_KEY_ID": "hidden-id", "AWS_SECRET_ACCESS_KEY": "hidden-key", "AWS_SESSION_TOKEN": "hidden-token"}


def test_where_credentials_come_from(server: Server, tmp_path: Path) -> None:
    server.files["/b/a.csv"] = b"n\n7\n"
    (tmp_path / ".aws").mkdir()
    (tmp_path / ".netrc").write_text("default login user password word\n")
    (tmp_path / ".aws/credentials").write_text(
        "[default]\naws_access_key_id=usual\naws_secret_access_key=k\n"
        "[work]\r\n# aws_access_key_id = old\r\naws_access_key_id = worker\r\naws_secret_access_key = k\r\n"
    )
    (tmp_path / ".aws/config").write_text(
        "[profile work]\ns3 =\n  region = inner\nregion = eu-west-3\n[profile role]\nrole_arn = x\n"
        "[profile  'my own']\naws_access_key_id = own\naws_secret_access_key = k\n"
    )

    def authorization(**variables: str) -> str:
        with pytest.MonkeyPatch.context() as patch:
            for name, value in variables.items():
                patch.setenv(name, value)
            with Session() as session:
                session.run("FROM 's3://b/a.csv'")
                session.run(f"FROM '{server.url}/b/a.csv'")
        assert "authorization" not in server.requests[-1].headers
        return server.requests[-2].headers.get("authorization", "")

    assert authorization() == ""
    assert "=usual/" in authorization(AWS_PROFILE="default")
    assert "=worker/" in (signed := authorization(AWS_PROFILE="work")) and "/eu-west-3/" in signed
    signed = authorization(AWS_PROFILE="work", AWS_REGION="sa-east-1", **SECRETS)
    assert "=hidden-id/" in signed and "/sa-east-1/" in signed and "x-amz-security-token" in signed
    assert "/eu-north-1/" in authorization(AWS_PROFILE="work", AWS_DEFAULT_REGION="eu-north-1")
    assert "/sa-east-1/" in authorization(AWS_REGION="sa-east-1", AWS_DEFAULT_REGION="eu-north-1", **SECRETS)
    assert "=own/" in authorization(AWS_PROFILE="my own", AWS_CONFIG_FILE="~/.aws/config")
    assert authorization(AWS_ENDPOINT_URL_S3=server.url, AWS_ENDPOINT_URL=f"{server.url}/others") == ""
    for variables, cause in [
        ({"AWS_PROFILE": "none"}, '"none", which is neither'),
        ({"AWS_PROFILE": "role"}, "holds no keys"),
        ({"AWS_ACCESS_KEY_ID": "a"}, "only one of"),
        ({**SECRETS, "AWS_SESSION_TOKEN": "a\r\nb: c"}, "line end"),
        ({"AWS_REGION": "a/b"}, "AWS_REGION"),
        ({"AWS_ENDPOINT_URL": "127.0.0.1"}, "AWS_ENDPOINT_URL"),
        ({"TENON_HTTP_TIMEOUT": "soon"}, "TENON_HTTP_TIMEOUT"),
    ]:
        with pytest.raises(SqlError, match=cause):
            authorization(**variables)


def test_secrets_are_not_shown_or_forwarded(server: Server, samples: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    for name, value in SECRETS.items():
        monkeypatch.setenv(name, value)
    with Server() as other, Session() as session:
        other.files = {"/b/t.parquet": (samples / "t.parquet").read_bytes(), "/b/bad.parquet": b"n\n1\n"}
        server.answer = lambda request: Reply(307, headers={"Location": f"{other.url}{request.path}?sign=1"})
        for url in ("s3://b/t.parquet", f"{other.url}/b/t.parquet?sign=hidden/x"):
            for form in ("TEXT", "JSON", "HTML"):
                shown = session.run(f"EXPLAIN (ANALYZE, FORMAT {form}) SELECT sum(id) FROM '{url}'").rows
                assert "t.parquet" in str(shown) and not any(secret in str(shown) for secret in SECRETS.values())
                # The page repeats the statement as it was typed.
                assert form == "HTML" or "hidden" not in str(shown)
        assert all("hidden-id" in request.headers["authorization"] for request in server.requests)
        assert other.requests and not any("hidden" in str(request.headers) for request in other.requests)

        server.answer = lambda request: refusal(403, "SignatureDoesNotMatch", str(request.headers))
        for url in (
            "s3://b/t.parquet",
            f"{other.url}/b/bad.parquet?sign=hidden",
            f"{other.url}/b/none.csv?sign=hidden",
            other.url.replace("//", "//user:hidden@"),
            other.url.replace("//", "//user:hidden/x@"),
        ):
            with pytest.raises(SqlError) as failure:
                session.run(f"FROM '{url}'")
            assert "hidden" not in failure.value.message


def test_confinement(session: Session, server: Server, tmp_path: Path) -> None:
    server.files = {path: b"n\n7\n" for path in ("/b/open/a.csv", "/b/opener/a.csv", "/b/shut.csv", "/web/a.csv")}
    server.files["/b/open/up/../../shut.csv"] = b"n\n8\n"
    redirects = {"/web/in": "/web/a.csv", "/web/out": "/b/shut.csv", "/web/up": "%2e%2e/b/shut.csv"}
    redirects["/b/open/out.csv"] = "/b/shut.csv"
    server.answer = lambda request: (
        Reply(302, headers={"Location": redirects[request.path]})
        if request.path in redirects
        else server.rightly(request)
    )
    session.run(f"SET allowed_directories = '{tmp_path}, s3://b/open, {server.url}/web/'")
    for url in ("s3://b/open/a.csv", "s3://b/open/*.csv", f"{server.url}/web/a.csv", f"{server.url}/web/in"):
        assert session.run(f"FROM '{url}'").rows == [("7",)]
    session.run("COPY (SELECT 1) TO 's3://b/open/new.csv'")

    server.requests.clear()
    outside = ["s3://b/opener/a.csv", "s3://b/open*", "s3://b", "s3://c/open/a.csv", "s3://b/open/../shut.csv"]
    outside += [f"{server.url}/{path}" for path in ("b/open/a.csv", "web/../b/shut.csv", "web/%252E.%2fb/shut.csv")]
    forms = ["FROM '{}'", "FROM glob('{}')", "FROM parquet_schema('{}')", "COPY (SELECT 1) TO '{}'"]
    for statement in [form.format(url) for url in outside for form in forms] + [
        "SET allowed_directories = 's3://b'",
        "SET temp_directory = 's3://b/open'",
    ]:
        with pytest.raises(SqlError, match="42501"):
            session.run(statement)
    assert not server.requests
    for url in (f"{server.url}/web/out", f"{server.url}/web/up", "s3://b/open/out.csv", "s3://b/open/*/.?/.?/*"):
        with pytest.raises(SqlError, match="42501"):
            session.run(f"FROM '{url}'")
    assert not any("shut" in request.path for request in server.requests)

    session.run("SET allowed_directories = 's3://b/open/deeper'")
    with pytest.raises(SqlError, match="42501"):
        session.run("FROM 's3://b/open/a.csv'")
