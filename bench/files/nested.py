"""Events with structs and lists, and queries that extract their fields, unnest them and group them anew."""

from pathlib import Path

from bench.files.inputs import WORDS, from_duckdb
from bench.workloads import uniform

# The casts are for JSON Lines, where DuckDB finds structs and lists, and tenon's columns are json.
NESTED_QUERIES = {
    "one field": "SELECT sum(device.screen.width::bigint)::bigint FROM {events}",
    "fields, grouped": """
        SELECT person.country::text, device.system::text, count(*) AS n, max(person.id::bigint) AS last FROM {events}
        WHERE device.screen.width > 1000 GROUP BY 1, 2""",
    "unnest words": "SELECT tag::text, count(*) AS n FROM (SELECT unnest(tags) AS tag FROM {events}) GROUP BY 1",
    "unnest structs": """
        SELECT item.category::text, sum(item.units::bigint * item.cents::bigint)::bigint AS cents
        FROM (SELECT unnest(items) AS item FROM {events}) GROUP BY 1""",
    "regroup": """
        SELECT count(*) AS n, sum(len(bought))::bigint AS items, sum(list_max(bought))::bigint AS last FROM (
          SELECT buyer, array_agg(item.product::bigint) AS bought
          FROM (SELECT person.id::bigint AS buyer, unnest(items) AS item FROM {events}) GROUP BY buyer)""",
}


def nested_events(rows: int, extension: str) -> Path:
    """Each has up to four tags and three items, and one in ten has no device."""

    def word(number: str) -> str:
        return f"{WORDS}[(hash({number}) % {len(WORDS)} + 1)::bigint]"

    def number(seed: str, below: int) -> str:
        return f"(hash({seed}) % {below})::bigint"

    screen = f"{{'width': 800 + {number('who + 1', 15)} * 80, 'height': 600 + {number('who + 2', 9)} * 60}}"
    item = f"""{{'product': {number("a + k", 50_000)}, 'category': {word("a + k + 5")},
        'units': 1 + {number("b + k", 4)}, 'cents': {number("a + k + 9", 20_000)}}}"""
    query = f"""
        SELECT i AS id, TIMESTAMP '2024-03-01' + to_seconds(i // 4) AS seen_at,
          {{'id': who, 'country': 'country ' || {number("who", 40)},
            'mail': 'person' || who || '@example.org'}} AS person,
          CASE WHEN a % 10 > 0 THEN {{'system': 'system ' || who % 12, 'screen': {screen}}} END AS device,
          [{word("b + k")} FOR k IN range(a % 5)] AS tags, [{item} FOR k IN range(b % 4)] AS items
        FROM (
          SELECT i, ({uniform(1, max(rows // 10, 10))})::bigint AS who, ({uniform(2, 2**40)})::bigint AS a,
            ({uniform(3, 2**40)})::bigint AS b
          FROM range({rows}) t(i))"""
    return from_duckdb(f"nested-{rows}{extension}", query)
