"""Finds an example for each function among the queries of tests/sql/examples/, which the tests run."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from tests.sqllogic.script import Comparison, Query, parse
from tools.session import ROOT

FOLDER = ROOT / "tests/sql/examples"
SECTIONS = re.compile(r"^# Sections: (.*)", re.MULTILINE)
TOKEN = re.compile(r"'[^']*'|\"[^\"]*\"|[][(){},]|(?<!DISTINCT )\bFROM\b")
SYMBOL = r"[-+*/<>=~!@#%^&|?]"


@dataclass(frozen=True)
class Example:
    expression: str
    source: str  # The FROM clause and what follows, if the query has one.
    values: tuple[str, ...]
    sections: tuple[str, ...]  # Those of the page that its script is for. Empty for all that no script names.

    @property
    def sql(self) -> str:
        return f"{self.expression} {self.source}".strip()


def split_list(text: str) -> tuple[list[str], str]:
    """The items between the outer commas, and the rest from an outer FROM or an unmatched parenthesis on."""
    items = []
    start = depth = 0
    end = len(text)
    for token in TOKEN.finditer(text):
        depth += (token[0] in "([{") - (token[0] in ")]}")
        if depth < 0 or (depth == 0 and token[0] == "FROM"):
            end = token.start()
            break
        if depth == 0 and token[0] == ",":
            items.append(text[start : token.start()])
            start = token.end()
    return [item.strip() for item in [*items, text[start:end]] if item.strip()], text[end:]


def read_examples() -> Iterator[Example]:
    for path in sorted(FOLDER.glob("*.test")):
        named = SECTIONS.search(path.read_text())
        sections = tuple(named[1].split("; ")) if named else ()
        for query in (record.action for record in parse(path)):
            if not isinstance(query, Query) or query.comparison != Comparison.ORDERED or not query.expected:
                continue
            keyword, _, rest = re.sub(r"\s*\n\s*", " ", query.sql).partition(" ")
            items, source = split_list(rest)
            rows = [line.split(" | ") for line in query.expected]
            if keyword == "SELECT" and all(len(row) == len(items) for row in rows):
                for item, values in zip(items, zip(*rows, strict=True), strict=True):
                    yield Example(item, source, values, sections)


def distance(example: Example, name: str, forms: list[str]) -> int | None:
    """0 if the example is a call of just these forms, more if it only uses the name, and None if it does not."""
    text = re.sub(r"'[^']*'", "''", example.expression.lower())
    if not name[0].isalpha() or f" {name} " in forms[0]:
        place = " " if f" {name} " in forms[0] else "^"
        return 0 if re.search(rf"{place}{re.escape(name)}(?!{SYMBOL}|[a-z_])", text) else None
    if not text.startswith(f"{name}("):
        return 2 if re.search(rf"\b{name}\b", text) else None
    given = len(split_list(text[len(name) + 1 :])[0])
    counts = [len(split_list(form.partition("(")[2])[0]) for form in forms]
    return 0 if given in counts or "..." in forms[-1] else 1


class Examples:
    def __init__(self) -> None:
        self._all = list(read_examples())
        self._claimed = {section for example in self._all for section in example.sections}
        self._taken: set[tuple[Example, str]] = set()

    def take(self, section: str, names: list[str], forms: list[str]) -> Example | None:
        """Entries of the same name get its examples in the order of the scripts. The first name is preferred."""
        found = [
            (far, (example, name) in self._taken, name != names[0], position, example, name)
            for position, example in enumerate(self._all)
            if (section in example.sections if section in self._claimed else not example.sections)
            for name in names
            if (far := distance(example, name, forms)) is not None
        ]
        if not found:
            return None
        *_, example, name = min(found, key=lambda candidate: candidate[:4])
        self._taken.add((example, name))
        return example
