import os

import duckdb
import pytest

from tools.session import Session


def pytest_generate_tests(metafunc):
    """TENON_SEEDS=100:2000 runs other seeds, and more."""
    if "seed" in metafunc.fixturenames:
        metafunc.parametrize("seed", range(*map(int, os.environ.get("TENON_SEEDS", "0:30").split(":"))))


@pytest.fixture(scope="session", autouse=True)
def no_downloads():
    duckdb.execute("SET autoinstall_known_extensions = false")


@pytest.fixture
def session():
    with Session() as opened:
        opened.configure({"compile_mode": "fast"})
        yield opened
