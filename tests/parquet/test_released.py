"""A file that commit 2a07729 wrote, with every type that it could write, reads back whole."""

from pathlib import Path

from tools.session import quote

FOLDER = Path(__file__).parent / "released"


def test_every_type(session):
    """The file came from COPY (rows.sql) TO 'rows.parquet' (COMPRESSION zstd)."""
    expected = session.run((FOLDER / "rows.sql").read_text())
    found = session.run(f"FROM {quote(FOLDER / 'rows.parquet')}")
    assert (found.names, found.rows) == (expected.names, expected.rows)
    assert found.types == ["text" if name == "character varying(5)" else name for name in expected.types]
