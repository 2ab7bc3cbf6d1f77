"""The engine's tasks as Ray's. Ray places them, moves their pieces, and runs them again if a node is lost.

The methods are those of frontend/api/cluster.h.
"""

import contextlib
import os
import signal
from collections.abc import Iterator
from typing import Any

import pyarrow as pa
import ray

from tenon import _native, errors

# The engine looks for a cancellation between two waits.
_WAIT_SECONDS = 0.02
# The rest of a task's share of its node is for the pieces that it makes.
_WORKING_SHARE = 0.5
_MOST_THREADS = 256


@contextlib.contextmanager
def _working_in(folder: str) -> Iterator[None]:
    """Relative paths mean what they do in the driver. Where its folder is missing, they fail by themselves."""
    own = os.getcwd()
    if os.path.isdir(folder):
        os.chdir(folder)
    try:
        yield
    finally:
        os.chdir(own)


def _run_task(order: bytes, folder: str, outputs: int, *inputs: object) -> tuple[object, ...]:
    # Ray cancels by this signal, which a node that was started in the background ignores.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    with _working_in(folder):
        report, *pieces = _native.run_task(order, ray.get_runtime_context().get_node_id(), list(inputs))
    # Ray lends an Arrow buffer to a reader on its node, where it would copy bytes.
    return report, *map(pa.py_buffer, pieces or [b""] * outputs)


_task = ray.remote(_run_task)


def _require_cluster() -> None:
    """Ray would otherwise start one by itself."""
    if not ray.is_initialized():
        raise errors.OperationalError("this program has not joined a Ray cluster", "08003", "Call ray.init() first.")


@contextlib.contextmanager
def _calling_ray() -> Iterator[None]:
    """Gives Ray's errors a SQLSTATE. The program may have left the cluster since the statement began."""
    _require_cluster()
    try:
        yield
    except ray.exceptions.RayError as error:
        raise errors.OperationalError(f"the Ray cluster failed: {error}", "58000") from error


class Job:
    def __init__(self, threads: int) -> None:
        self._threads = threads
        self._folder = os.getcwd()
        self._pieces: dict[int, list[Any]] = {}
        self._running: dict[Any, int] = {}  # Each task's number, by the reference to its report.

    def start(self, task: int, order: bytes, inputs: list[tuple[int, int]], outputs: int) -> None:
        # A task that only splits a piece is best run where that lies, which is Ray's default.
        strategy = "DEFAULT" if len(inputs) == 1 and outputs > 1 else "SPREAD"
        pieces = [self._pieces[maker][piece] for maker, piece in inputs]
        with _calling_ray():
            report, *self._pieces[task] = _task.options(
                name="tenon", num_cpus=self._threads, num_returns=1 + outputs, scheduling_strategy=strategy
            ).remote(order, self._folder, outputs, *pieces)
        self._running[report] = task

    def put(self, task: int, piece: bytes) -> None:
        with _calling_ray():
            self._pieces[task] = [ray.put(pa.py_buffer(piece))]

    def wait(self) -> list[tuple[int, object]]:
        running = list(self._running)
        if not running:
            return []
        with _calling_ray():
            ray.wait(running, timeout=_WAIT_SECONDS)
            ready, _ = ray.wait(running, num_returns=len(running), timeout=0)
        reports = {reference: self._get(reference) for reference in ready}
        return [(self._running.pop(reference), report) for reference, report in reports.items() if report is not None]

    def fetch(self, task: int, piece: int) -> object | None:
        reference = self._pieces[task][piece]
        with _calling_ray():
            # Unlike a get that times out, this leaves a long transfer going.
            ready, _ = ray.wait([reference], timeout=_WAIT_SECONDS)
        return self._get(reference) if ready else None

    def forget(self, task: int) -> None:
        del self._pieces[task]

    def stop(self) -> None:
        if ray.is_initialized():
            for reference in self._running:
                ray.cancel(reference)
        self._running.clear()
        self._pieces.clear()

    @staticmethod
    def _get(reference: Any) -> object | None:
        """None while an object that was lost is being made again."""
        with _calling_ray(), contextlib.suppress(ray.exceptions.GetTimeoutError):
            value: object = ray.get(reference, timeout=_WAIT_SECONDS)
            return value
        return None


class Cluster:
    def __init__(self) -> None:
        _require_cluster()

    def capacity(self, most_threads: int) -> tuple[int, int, int, str]:
        """All tasks have as many threads as the smallest node has cores, so that any node can run any of them."""
        with _calling_ray():
            nodes = [
                node["Resources"] for node in ray.nodes() if node["Alive"] and node["Resources"].get("CPU", 0) >= 1
            ]
        driver = ray.get_runtime_context().get_node_id()
        if not nodes:  # An autoscaler may yet bring some.
            return 1, 1, 0, driver
        threads = min(most_threads or _MOST_THREADS, *(int(node["CPU"]) for node in nodes))
        memory = min(node.get("memory", 0) * threads / node["CPU"] for node in nodes) * _WORKING_SHARE
        return sum(int(node["CPU"]) // threads for node in nodes), threads, int(memory), driver

    def begin(self, threads: int) -> Job:
        return Job(threads)
