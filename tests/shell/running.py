"""Runs the shell once, from the root of the checkout."""

import subprocess

from tools.session import BINARY, ROOT

ENDLESS = "SELECT count(*) FROM generate_series(1, 300000) a, generate_series(1, 30000000) b WHERE a + b < 0"


def tenon(*arguments, stdin="", wrapper=()):
    return subprocess.run(
        [*wrapper, BINARY, *map(str, arguments)],
        input=stdin,
        capture_output=True,
        text=True,
        cwd=ROOT,
        timeout=60,
    )
