"""Random JSON files, cut into pieces of any size, beside Python's reader."""

import json
import random
from decimal import Decimal

import pytest

from tools.session import Session, SqlError, quote

TRAPS = ['"', "\\", "},{", '},{"id":', "\n{", "é", "😀", "]", " ", "word", "/"]
COMPACT = {"separators": (",", ":"), "ensure_ascii": False}
LAYOUTS = {
    "lines": lambda rows: "".join(json.dumps(row) + "\n" for row in rows),
    "windows": lambda rows: "\r\n".join(json.dumps(row, **COMPACT) for row in rows),
    "glued": lambda rows: "".join(json.dumps(row, **COMPACT) for row in rows),
    "documents": lambda rows: "\n".join(json.dumps(row, indent=2) for row in rows),
    "array": lambda rows: json.dumps(rows, **COMPACT),
    "pretty": lambda rows: json.dumps(rows, indent=1),
    "flat": lambda rows: json.dumps(rows, indent=0),
}
QUERY = "SELECT id, n, text, kids, a_key_of_more_than_sixteen_bytes FROM {}"


def random_rows(generator, count):
    def text():
        return "x" + "".join(generator.choices(TRAPS, k=generator.choice([0, 1, 3, 3, 9] * 20 + [4000])))

    for number in range(count):
        optional = {
            "n": generator.randrange(-(10**17), 10**17),
            "text": text(),
            "kids": [{"id": i, "text": text()} for i in range(generator.randrange(4))],
            "a_key_of_more_than_sixteen_bytes": generator.choice([None, 0.25, -3]),
        }
        yield {"id": number, **dict(generator.sample(list(optional.items()), generator.choice([0, 2, 4, 4])))}


def expected(rows):
    def cell(key, value):
        if isinstance(value, list):
            return json.dumps(value, **COMPACT)
        return None if value is None else f"{Decimal(value):.2f}" if key.startswith("a_") else str(value)

    keys = QUERY.removeprefix("SELECT ").removesuffix(" FROM {}").split(", ")
    return [tuple(cell(key, row.get(key)) for key in keys) for row in rows]


@pytest.fixture(scope="module")
def session():
    with Session() as session:
        session.run("SET threads = 3")
        yield session


@pytest.mark.parametrize("layout", LAYOUTS)
def test_any_cut_gives_the_same_rows(session, tmp_path, layout):
    rows = list(random_rows(random.Random(layout), 300))
    (tmp_path / "a.json").write_text(LAYOUTS[layout](rows), newline="")
    for morsel_rows in (16, 301, 65536):
        session.run(f"SET debug_morsel_rows = {morsel_rows}")
        assert session.run(QUERY.format(quote(tmp_path / "a.json"))).rows == expected(rows)
        few = session.run(f"SELECT id, n FROM {quote(tmp_path / 'a.json')}").rows
        assert few == [row[:2] for row in expected(rows)]


def test_pieces_are_indexed_again_when_memory_is_short(tmp_path):
    rows = [{"id": i, **{key: i % 7 for key in "abcdefgh"[: i % 9]}} for i in range(60_000)]
    (tmp_path / "a.json").write_text(LAYOUTS["array"](rows))
    with Session() as session:
        session.run("SET memory_limit = '16MB'")
        sums = session.run(f"SELECT sum(id), sum(h), count(h) FROM (FROM {quote(tmp_path / 'a.json')})").rows
    values = [row["h"] for row in rows if "h" in row]
    assert sums == [(str(sum(range(len(rows)))), str(sum(values)), str(len(values)))]


@pytest.mark.parametrize("seed", range(4))
def test_damaged_lines_are_named_or_skipped(session, tmp_path, seed):
    generator = random.Random(seed)
    rows = list(random_rows(generator, 200))
    lines = [json.dumps(row) for row in rows]
    damaged = sorted(generator.sample(range(0, len(rows), 3), 20))
    for number in damaged:
        lines[number] = lines[number][: generator.randrange(1, len(lines[number]))]
    path = tmp_path / "a.jsonl"
    path.write_text("\n".join(lines))
    sound = [row for row in rows if row["id"] not in damaged]
    for morsel_rows in (16, 65536):
        session.run(f"SET debug_morsel_rows = {morsel_rows}")
        assert session.run(QUERY.format(f"read_json({quote(path)}, ignore_errors => true)")).rows == expected(sound)
        with pytest.raises(SqlError, match=f"line {damaged[0] + 1}:"):
            session.run(f"FROM {quote(path)}")
