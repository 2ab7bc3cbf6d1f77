"""A session on a database file, whose process is killed and started again after each write."""

import re
from pathlib import Path

from tools.session import Result, Session

WRITE = re.compile(r"\s*(insert|update|delete|merge|create|alter|drop|truncate|copy|comment|commit|vacuum)\b", re.I)
# What a connection holds is set up again. Nothing brings back a temporary table.
SETUP = re.compile(r"\s*(set|reset|prepare|deallocate)\b(?! transaction)", re.I)
TEMPORARY = re.compile(r"\s*(create (or replace )?temp|attach)", re.I)
BEGIN = re.compile(r"\s*(begin|start)\b", re.I)
END = re.compile(r"\s*(commit|end|abort|rollback(?! to))\b", re.I)


class ReopeningSession(Session):
    def __init__(self, database: Path) -> None:
        super().__init__(database=database)
        self._database = database
        self._setup: list[str] = []
        self._has_temporaries = self._is_in_transaction = False

    def run(self, sql: str) -> Result:
        self._is_in_transaction &= not END.match(sql)
        result = super().run(sql)
        self._setup += [sql] if SETUP.match(sql) else []
        self._has_temporaries |= bool(TEMPORARY.match(sql))
        self._is_in_transaction |= bool(BEGIN.match(sql))
        if WRITE.match(sql) and not self._has_temporaries and not self._is_in_transaction:
            self.close()
            super().__init__(database=self._database)
            for earlier in self._setup:
                super().run(earlier)
        return result
