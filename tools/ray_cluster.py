"""A Ray head and worker nodes on this machine, for tests and benchmarks."""

import contextlib
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tools.isolation import is_isolated

# Even without statistics and a dashboard, Ray asks clouds' metadata addresses and a public DNS server.
QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:1/",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # On Linux too, this keeps 127.0.0.1 as the node's address.
    "RAY_memory_monitor_refresh_ms": "0",  # It would end tasks for what other programs use.
}


@contextlib.contextmanager
def ray_cluster(workers: int, store_bytes: int, **system_config: object) -> Iterator[Any]:
    """Joins a new ray.cluster_utils.Cluster. Each worker has one core, and the head has none."""
    if not is_isolated():
        raise RuntimeError("Ray reaches outward, so it is started only under tools/isolated")
    if "ray" in sys.modules:
        raise RuntimeError("Ray has been imported without its settings")
    with tempfile.TemporaryDirectory(prefix="ray", dir="/tmp", ignore_cleanup_errors=True) as home:
        Path(home, "ray_bootstrap_config.yaml").write_text("{}")
        os.environ.update(QUIET, HOME=home, RAY_TMPDIR=home)
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # It makes each node's start several times as slow.
        import ray
        from ray.cluster_utils import Cluster

        cluster = Cluster()
        try:
            cluster.add_node(
                num_cpus=0, object_store_memory=store_bytes, include_dashboard=False, _system_config=system_config
            )
            ray.init(address=cluster.address, log_to_driver=False)
            for _ in range(workers):
                cluster.add_node(num_cpus=1, object_store_memory=store_bytes)
            yield cluster
        finally:
            ray.shutdown()
            cluster.shutdown()
