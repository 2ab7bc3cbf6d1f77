"""Whether this process runs under tools/isolated, where loopback is the only network."""

import os
from pathlib import Path


def is_isolated() -> bool:
    has_routes = len(Path("/proc/net/route").read_text().splitlines()) > 1
    return os.environ.get("TENON_ISOLATED") == "1" and not has_routes
