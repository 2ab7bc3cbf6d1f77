"""SeaweedFS, a real S3 server for tests and benchmarks. As a program, this installs it into build/."""

import asyncio
import http.client
import importlib
import json
import os
import random
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

from tools.isolation import is_isolated
from tools.session import ROOT

VERSION = "4.18"
PREFIX = ROOT / f"build/seaweedfs-{VERSION}"
PROGRAM = PREFIX / "bin/weed"
# In a network of its own any port is free. But it also listens on each plus 10,000, through a socket of that name
# in /tmp, which two servers must not share.
PORTS = MASTER_PORT, VOLUME_PORT, FILER_PORT, S3_PORT = random.sample(range(10_000, 20_000), 4)
KEYS = {"AWS_ACCESS_KEY_ID": "tenon-test-key", "AWS_SECRET_ACCESS_KEY": "tenon/test+secret"}
START_SECONDS = 120


def install() -> None:
    if PROGRAM.exists():
        return
    rattler = importlib.import_module("rattler")
    mirror = os.environ.get("CONDA_CHANNEL_ALIAS", "").rstrip("/")
    channel = f"{mirror}/conda-forge" if mirror else "conda-forge"

    async def solve_and_install() -> None:
        system = rattler.VirtualPackage.detect()
        packages = await rattler.solve([channel], [f"seaweedfs={VERSION}"], virtual_packages=system)
        await rattler.install(packages, PREFIX, show_progress=False)

    asyncio.run(solve_and_install())


def ask_filer(method: str, path: str, body: bytes | None = None) -> tuple[int, bytes]:
    """The server's other door, which asks for no signature. `path` begins with the bucket."""
    with closing(http.client.HTTPConnection("127.0.0.1", FILER_PORT, timeout=60)) as connection:
        connection.request(method, f"/buckets/{quote(path)}", body, {"Accept": "application/json"})
        reply = connection.getresponse()
        return reply.status, reply.read()


def put(path: str, body: bytes) -> None:
    status, text = ask_filer("PUT", path, body)
    if status != 201:
        raise OSError(f"SeaweedFS does not store {path}: {status} {text!r}")


def _is_serving(bucket: str) -> bool:
    with suppress(OSError), closing(http.client.HTTPConnection("127.0.0.1", S3_PORT, timeout=10)) as connection:
        connection.request("GET", "/")
        connection.getresponse()
        # The first write of several chunks waits until the server is 15 s old.
        put(f"{bucket}/_ready", bytes(5_000_000))
        return True
    return False


@contextmanager
def running(folder: Path, bucket: str) -> Iterator[None]:
    if not is_isolated():
        raise RuntimeError("SeaweedFS may reach outside addresses, so it is started only under tools/isolated")
    keys = {"accessKey": KEYS["AWS_ACCESS_KEY_ID"], "secretKey": KEYS["AWS_SECRET_ACCESS_KEY"]}
    identity = {"name": "tenon", "credentials": [keys], "actions": ["Admin", "Read", "List", "Write"]}
    (folder / "identities.json").write_text(json.dumps({"identities": [identity]}))
    options = [
        *("-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false", "-master.peers=none", "-dir=."),
        *("-master.volumeSizeLimitMB=64", "-volume.max=100", "-volume.minFreeSpace=100MiB"),
        *(f"-master.port={MASTER_PORT}", f"-volume.port={VOLUME_PORT}", f"-filer.port={FILER_PORT}"),
        *("-s3", f"-s3.port={S3_PORT}", "-s3.config=identities.json", "-s3.port.iceberg=0"),
        *("-s3.localSocket=s3.sock", "-filer.localSocket=filer.sock"),
    ]
    log = folder / "log"
    with (
        log.open("wb") as output,
        subprocess.Popen(
            [PROGRAM, "server", *options], cwd=folder, env={"HOME": str(folder)}, stdout=output, stderr=output
        ) as server,
    ):
        try:
            deadline = time.monotonic() + START_SECONDS
            while not _is_serving(bucket):
                if server.poll() is not None or time.monotonic() > deadline:
                    raise RuntimeError(f"SeaweedFS did not start:\n{log.read_text()[-3000:]}")
                time.sleep(0.2)
            yield
        finally:
            server.kill()
            for port in PORTS:
                for socket in Path("/tmp").glob(f"seaweedfs-*-grpc-{port + 10_000}.sock"):
                    socket.unlink()


if __name__ == "__main__":
    install()
