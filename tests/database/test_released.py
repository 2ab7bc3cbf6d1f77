"""A file of each released format opens whole."""

import shutil
from pathlib import Path

import pytest

from tools.session import Session, SqlError

RELEASED = Path(__file__).parent / "released"
LISTINGS = ["tables", "columns", "views", "sequences", "indexes", "key_column_usage", "check_constraints"]


def test_version_1_holds_what_its_script_makes(tmp_path):
    path = shutil.copy(RELEASED / "version_1.tenon", tmp_path / "memory.tenon")
    with Session(database=path) as stored, Session() as fresh:
        for statement in (RELEASED / "version_1.sql").read_text().strip(";\n").split(";\n"):
            fresh.run(statement)
        statements = [
            "FROM every_type",
            "SELECT k, count(*) FROM surveyed WHERE k <> 3 GROUP BY k ORDER BY k",
            *(f"FROM information_schema.{listing} ORDER BY ALL" for listing in [*LISTINGS, "referential_constraints"]),
            "INSERT INTO parents (code) VALUES ('c') RETURNING *",
            "DELETE FROM parents WHERE code = 'a'",
            "FROM other.children ORDER BY id",
            "FROM families",
        ]
        for statement in statements:
            assert stored.run(statement) == fresh.run(statement)
        with pytest.raises(SqlError, match="23514"):
            stored.run("INSERT INTO other.children VALUES (100, 2)")
