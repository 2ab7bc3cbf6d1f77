"""Writes docs/functions.md from the function registry of the built program."""

from collections import defaultdict

from tools.function_examples import Example, Examples
from tools.session import ROOT, Session

PAGE = ROOT / "docs/functions.md"

INTRODUCTION = """\
# Functions and operators

<!-- Written by `python3 -m tools.function_page`. Change the registry in runtime/functions/, not this page. -->

This page lists the function registry, as does `FROM tenon_functions()`. Names in one row are synonyms, and `any` stands
for any type. [SQL](sql.md#queries) lists the window functions, and the forms that are syntax, such as `CASE` and
`coalesce`. Each example can follow `SELECT`, and is run by the tests.
"""


def cell(text: str) -> str:
    return text.replace("|", "\\|")


def code(items: list[str], separator: str) -> str:
    return separator.join(f"`{cell(item)}`" for item in items)


def shown(example: Example | None) -> str:
    return "" if example is None else f"{code([example.sql], '')} → {code(list(example.values), ', ')}"


def render(session: Session) -> str:
    sections: dict[str, list[str]] = defaultdict(list)
    examples = Examples()
    for row in session.run("SELECT section, names, signatures, description FROM tenon_functions()").rows:
        section, names, signatures, description = (value or "" for value in row)
        forms = code(signatures.split("; "), "<br>")
        example = shown(examples.take(section, names.split(), signatures.split("; ")))
        sections[section].append(f"| {code(names.split(), ', ')} | {forms} | {cell(description)} | {example} |\n")
    heading = "| name | forms | meaning | example |\n| --- | --- | --- | --- |\n"
    return INTRODUCTION + "".join(f"\n## {section}\n\n{heading}{''.join(rows)}" for section, rows in sections.items())


def main() -> None:
    with Session() as session:
        PAGE.write_text(render(session))


if __name__ == "__main__":
    main()
