"""The same SQL on a Ray cluster. It needs Ray, which the wheel's extra "ray" brings.

ray.init("auto")
tenon.ray.connect().sql("SELECT count(*) FROM '/shared/orders/*.parquet'").fetchall()
"""

import importlib.util
from typing import Any

import tenon
from tenon.connection import Connection

__all__ = ["connect"]


def connect(**settings: Any) -> Connection:
    """Like tenon.connect(), but queries on Parquet files run on the Ray cluster that the program has joined."""
    if importlib.util.find_spec("ray") is None:
        raise ModuleNotFoundError("tenon.ray needs Ray: pip install ray", name="ray")
    from tenon._ray_cluster import Cluster  # Ray takes most of a second to import.

    cluster = Cluster()
    connection = tenon.connect(**settings)
    connection._use_cluster(cluster)
    return connection
