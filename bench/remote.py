"""TPC-H from an S3 server, with and without a delay on each request, and the bytes that it fetches."""

import argparse
import asyncio
import os
import re
import tempfile
import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pyarrow.parquet as pq

from bench.engines import Run, Tenon
from bench.report import fastest, ms, print_table, progress, require_same
from bench.tpch.suite import TABLES, generate, query_text
from tools import seaweed
from tools.session import quote

# The targets: so many times the undelayed time plus so many round trips, and so many times the needed bytes.
TIME_FACTOR, ROUND_TRIPS, BYTES_FACTOR = 1.5, 10, 1.2


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--scale", type=float, default=1)
    parser.add_argument("--queries", type=int, nargs="+", default=range(1, 23), choices=range(1, 23), metavar="N")
    parser.add_argument("--delay", type=float, default=30, help="in ms")


class Relay:
    """Stands before the server, delays each request, and counts. A request without a body arrives in one piece."""

    def __init__(self) -> None:
        self.delay = 0.0
        self.requests = self.bytes = 0
        loop = asyncio.new_event_loop()
        server = loop.run_until_complete(asyncio.start_server(self._serve, "127.0.0.1", 0, backlog=256))
        self.url = f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        threading.Thread(target=loop.run_forever, daemon=True).start()

    async def _serve(self, requests: asyncio.StreamReader, client: asyncio.StreamWriter) -> None:
        replies, server = await asyncio.open_connection("127.0.0.1", seaweed.S3_PORT, limit=1 << 20)
        await asyncio.gather(self._pass(requests, server, is_request=True), self._pass(replies, client))

    async def _pass(self, source: asyncio.StreamReader, target: asyncio.StreamWriter, is_request: bool = False) -> None:
        with suppress(ConnectionError):
            while piece := await source.read(1 << 20):
                if is_request:
                    self.requests += 1
                    await asyncio.sleep(self.delay)
                else:
                    self.bytes += len(piece)
                target.write(piece)
                await target.drain()
        target.close()


def column_sizes(folder: Path) -> dict[str, int]:
    sizes: dict[str, int] = {}
    for table in TABLES:
        footer = pq.read_metadata(folder / f"{table}.parquet")
        for number, name in enumerate(footer.schema.names):
            groups = map(footer.row_group, range(footer.num_row_groups))
            sizes[name] = sum(group.column(number).total_compressed_size for group in groups)
    return sizes


def with_views(place: object, threads: int) -> Tenon:
    tenon = Tenon(threads)
    for table in TABLES:
        tenon.run(f"CREATE VIEW {table} AS FROM {quote(f'{place}/{table}.parquet')}")
    return tenon


def measure(folder: Path, relay: Relay, arguments: argparse.Namespace) -> None:
    local, remote = with_views(folder, arguments.threads), with_views("s3://tpch", arguments.threads)
    sizes = column_sizes(folder)

    def from_server(text: str, delay_ms: float) -> Run:
        relay.delay, relay.requests, relay.bytes = delay_ms / 1000, 0, 0
        return remote.run(text)

    def row(label: object, figures: Sequence[float]) -> list[object]:
        on_disk, prompt, delayed, allowed, requests, fetched, needed = figures
        missed = ["time"] * (delayed > allowed) + ["bytes"] * (fetched > BYTES_FACTOR * needed)
        times = map(ms, (on_disk, prompt, delayed, allowed))
        return [label, *times, f"{requests:.0f}", f"{fetched / 1e6:.1f}", f"{fetched / needed:.2f}", " ".join(missed)]

    results = {}
    for done, number in enumerate(arguments.queries):
        progress(done, len(arguments.queries), f"query {number}")
        text = query_text(number, arguments.scale)
        turns = [
            (local.run(text), from_server(text, 0), from_server(text, arguments.delay)) for _ in range(arguments.runs)
        ]
        on_disk, prompt, delayed = map(fastest, zip(*turns, strict=True))
        require_same(f"query {number}", delayed, on_disk)
        allowed = TIME_FACTOR * prompt.seconds + ROUND_TRIPS * arguments.delay / 1000
        # No query's conditions rule out a row group, so it needs all of each column that it names, once.
        needed = sum(sizes.get(word, 0) for word in set(re.findall(r"\w+", text)))
        results[number] = [
            on_disk.seconds,
            prompt.seconds,
            delayed.seconds,
            allowed,
            relay.requests,
            relay.bytes,
            needed,
        ]
    progress(len(results), len(results), "")
    local.close()
    remote.close()
    total = [sum(column) for column in zip(*results.values(), strict=True)]
    print_table(
        f"TPC-H at scale {arguments.scale:g} on {arguments.threads} threads, best of {arguments.runs}, in ms",
        ["query", "disk", "S3", f"+{arguments.delay:g} ms", "allowed", "requests", "MB", "/ needed", "missed"],
        [*(row(number, figures) for number, figures in results.items()), row("all", total)],
    )


def main(arguments: argparse.Namespace) -> None:
    folder = generate(arguments.scale)
    with tempfile.TemporaryDirectory() as scratch, seaweed.running(Path(scratch), "tpch"):
        for table in TABLES:
            seaweed.put(f"tpch/{table}.parquet", (folder / f"{table}.parquet").read_bytes())
        relay = Relay()
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.environ.update(seaweed.KEYS, AWS_ENDPOINT_URL=relay.url)
        measure(folder, relay, arguments)
