"""A web server, and as much of S3 as tenon uses, into which a test puts faults."""

import hashlib
import re
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any
from urllib.parse import parse_qsl, unquote
from xml.etree import ElementTree
from xml.sax.saxutils import escape


@dataclass
class Request:
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]
    body: bytes


@dataclass
class Reply:
    status: int
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)
    cut_at: int | None = None  # The connection is closed after so much of the body.
    stalls: bool = False  # Instead of closing it, or of answering at all, the server falls silent.
    framing: str = "length"  # Or "chunked", or "close".


def refusal(status: int, code: str, message: str = "") -> Reply:
    return Reply(status, f"<Error><Code>{code}</Code><Message>{escape(message)}</Message></Error>".encode())


def tag_of(body: bytes) -> str:
    return f'"{hashlib.md5(body).hexdigest()}"'


class Server(ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 256

    def __init__(self, tls: ssl.SSLContext | None = None) -> None:
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_address[1]}"
        self.files: dict[str, bytes] = {}  # By their paths, which for S3 begin with the bucket.
        self.uploads: dict[str, dict[int, bytes]] = {}
        self.requests: list[Request] = []
        self.bytes_sent = 0
        self.page_size = 1000
        self.answer: Callable[[Request], Reply] = self.rightly
        self.lock = threading.Lock()
        self.has_stalled, self.is_closing = threading.Event(), threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def server_close(self) -> None:
        self.is_closing.set()
        self.shutdown()
        super().server_close()

    def rightly(self, request: Request) -> Reply:
        if request.method != "GET":
            return self._write(request)
        if "list-type" in request.query:
            return self._list(request)
        if (body := self.files.get(request.path)) is None:
            return refusal(404, "NoSuchKey")
        tag = tag_of(body)
        if request.headers.get("if-match", tag) != tag:
            return refusal(412, "PreconditionFailed")
        if not (asked := re.fullmatch(r"bytes=(\d*)-(\d+)", request.headers.get("range", ""))):
            return Reply(200, body, {"ETag": tag})
        first = int(asked[1]) if asked[1] else max(len(body) - int(asked[2]), 0)
        end = min(int(asked[2]) + 1, len(body)) if asked[1] else len(body)
        if first >= end:
            return refusal(416, "InvalidRange")
        return Reply(206, body[first:end], {"ETag": tag, "Content-Range": f"bytes {first}-{end - 1}/{len(body)}"})

    def _list(self, request: Request) -> Reply:
        keys = sorted(path.removeprefix(request.path + "/") for path in self.files)
        after = request.query.get("continuation-token", "")
        keys = [key for key in keys if key.startswith(request.query["prefix"]) and key > after]
        page = keys[: self.page_size]
        text = "".join(f"<Contents><Key>{escape(key)}</Key></Contents>" for key in page)
        text += f"<IsTruncated>{str(page != keys).lower()}</IsTruncated>"
        if page != keys:
            text += f"<NextContinuationToken>{escape(page[-1])}</NextContinuationToken>"
        return Reply(200, f"<ListBucketResult>{text}</ListBucketResult>".encode())

    def _write(self, request: Request) -> Reply:
        if "uploads" in request.query:
            self.uploads[name := f"up/{len(self.requests)}+"] = {}
            text = f"<InitiateMultipartUploadResult><UploadId>{name}</UploadId></InitiateMultipartUploadResult>"
            return Reply(200, text.encode())
        if "uploadId" not in request.query:
            self.files[request.path] = request.body
            return Reply(200, headers={"ETag": tag_of(request.body)})
        if (parts := self.uploads.get(request.query["uploadId"])) is None:
            return refusal(404, "NoSuchUpload")
        if request.method == "PUT":
            parts[int(request.query["partNumber"])] = request.body
            return Reply(200, headers={"ETag": tag_of(request.body)})
        del self.uploads[request.query["uploadId"]]
        if request.method == "DELETE":
            return Reply(204)
        numbers = ElementTree.fromstring(request.body).iterfind(".//{*}PartNumber")
        self.files[request.path] = b"".join(parts[int(number.text or "")] for number in numbers)
        return Reply(200, b"<CompleteMultipartUploadResult/>")


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Server

    def log_message(self, *_: Any) -> None:
        pass

    def handle(self) -> None:
        with suppress(OSError):  # tenon hangs up on what it no longer wants.
            super().handle()

    def do_GET(self) -> None:
        path, _, query = self.path.partition("?")
        headers = {name.lower(): value for name, value in self.headers.items()}
        size = int(headers.get("content-length", 0))
        request = Request(self.command, unquote(path), dict(parse_qsl(query, True)), headers, self.rfile.read(size))
        if len(request.body) < size:
            raise ConnectionError
        with self.server.lock:
            self.server.requests.append(request)
            reply = self.server.answer(request)
            self.server.bytes_sent += len(reply.body)
        if not reply.stalls or reply.cut_at is not None:
            self._send(reply)
        if reply.stalls:
            self.server.has_stalled.set()
            self.server.is_closing.wait()
        self.close_connection = reply.stalls or reply.cut_at is not None or reply.framing == "close"

    do_PUT = do_POST = do_DELETE = do_GET

    def _send(self, reply: Reply) -> None:
        self.send_response(reply.status)
        body = reply.body
        if reply.framing == "length":
            self.send_header("Content-Length", str(len(body)))
        if reply.framing == "chunked":
            self.send_header("Transfer-Encoding", "chunked")
            body = b"%x\r\n%b\r\n0\r\n\r\n" % (len(body), body)
        for name, value in reply.headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body[: reply.cut_at])
