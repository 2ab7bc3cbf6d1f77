"""Writes docs/functions.md from the function registry of the built program."""

from collections import defaultdict

from tools.session import ROOT, Session

PAGE = ROOT / "docs/functions.md"

INTRODUCTION = """\
# Functions and operators

<!-- Written by `python3 -m tools.function_page`. Change the registry in runtime/functions/, not this page. -->

This page lists the function registry, as does `FROM tenon_functions()`. Names in one row are synonyms, and `any` stands
for any type. [SQL](sql.md#queries) lists the window functions, and the forms that are syntax, such as `CASE` and
`coalesce`.
"""


def cell(text: str) -> str:
    return text.replace("|", "\\|")


def code(items: list[str], separator: str) -> str:
    return separator.join(f"`{cell(item)}`" for item in items)


def render(session: Session) -> str:
    sections: dict[str, list[str]] = defaultdict(list)
    for row in session.run("SELECT section, names, signatures, description FROM tenon_functions()").rows:
        section, names, signatures, description = (value or "" for value in row)
        forms = code(signatures.split("; "), "<br>")
        sections[section].append(f"| {code(names.split(), ', ')} | {forms} | {cell(description)} |\n")
    heading = "| name | forms | meaning |\n| --- | --- | --- |\n"
    return INTRODUCTION + "".join(f"\n## {section}\n\n{heading}{''.join(rows)}" for section, rows in sections.items())


def main() -> None:
    with Session() as session:
        PAGE.write_text(render(session))


if __name__ == "__main__":
    main()
