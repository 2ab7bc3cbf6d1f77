"""Functions on seeded random values: against PostgreSQL where it has them, and else against DuckDB."""

import datetime
import math
import os
from random import Random

import duckdb
import pytest

from tests.differential.postgres import private_server
from tools.session import Session, quote

SEED = int(os.environ.get("TENON_SEED", "0"))
ROWS = 300


def word(random):
    letters = random.choice(["abc", "abc", "abcdeé", "aü ßø한ﬁ\u0301\u0323%/.\\-_"])
    return "".join(random.choices(letters, k=random.choice([1, 2, 3, 5, 8, 13, 60])))


def moment(random):
    month = datetime.datetime(random.randint(1960, 2035), random.randint(1, 12), 1)
    day = random.choice([-1, -2, 0, random.randrange(28)])
    return month + datetime.timedelta(days=day, microseconds=random.choice([0, random.randrange(86_400_000_000)]))


def width(random):
    return f"{random.choice([1, 2, 5, 7])} {random.choice(['minute', 'hour', 'day', 'week', 'month', 'year'])}"


COLUMNS = {
    "g": ("integer", lambda random: random.randrange(random.choice([3, 60]))),
    "k": ("integer", lambda random: random.randrange(21)),
    "n": ("bigint", lambda random: random.randint(-(10 ** random.randrange(13)), 10 ** random.randrange(13))),
    "x": ("float8", lambda random: round(random.uniform(-400, 400), random.randrange(5))),
    "m": ("numeric(8,2)", lambda random: random.randint(-2000, 2000) / 20),
    "a": ("text", word),
    "b": ("text", word),
    "t": ("timestamp", moment),
    "u": ("timestamp", moment),
    "w": ("interval", width),
}
UNITS = "microsecond millisecond second minute hour day week month quarter year decade"
PARTS = "isoyear yearweek decade century millennium weekday days_in_month millisecond microsecond julian"
COUNTS = "microseconds milliseconds seconds minutes hours days weeks months quarters years decades centuries"
ZONED = "t::timestamptz"

POSTGRES_SCALARS = [
    *(f"{name}(x), {name}(k * 15 - 90)" for name in ["sind", "cosd", "tand", "cotd", "atand"]),
    "asind(x / 400), acosd(x / 400), atan2d(x, k), factorial(k), bit_count(convert_to(a, 'UTF8'))",
    *(f"encode(sha{bits}(convert_to(a, 'UTF8')), 'hex')" for bits in [224, 256, 384, 512]),
    *(f"encode(convert_to(a, 'UTF8'), '{name}')" for name in ["hex", "base64", "escape"]),
    *(f"convert_from(decode(encode(convert_to(a, 'utf8'), '{e}'), '{e}'), 'latin1')" for e in ["base64", "escape"]),
    "get_byte(convert_to(a, 'UTF8'), 0), regexp_instr(a, 'b+c|é')",
    "regexp_count(a, 'b+'), regexp_count(a, 'b*', k + 1), regexp_count(a, '^.|B', k % 3 + 1, 'is')",
    "regexp_substr(a, 'b.', k + 1), regexp_substr(a, '(a)|(B)', 2, k % 3 + 1, 'i', k % 4)",
    "regexp_instr(a, 'c?', k + 1), regexp_instr(a, 'b+', 1, 2, k % 2), regexp_instr(a, 'b.', 2, 1, 1, '', k % 3)",
    "regexp_replace(a, 'b*', '<\\&>', k + 1), regexp_replace(a, 'B', '-', k % 4 + 1, k % 3, 'i'), quote_literal(t)",
    "format('%8s|%-8L|%%|%1$s %s %3$3L', a, b, n), tand(k * -90), cotd(k * -90), cotd(k * 90)",
    "normalize(a), normalize(a, NFD), normalize(a, NFKC), normalize(a, NFKD)",
    "levenshtein(a, b), levenshtein(a, b, 2, 3, k)",
    "make_timestamptz(2020, 3, k + 1, k, 0, 0, 'America/New_York')",
]
DUCKDB_SCALARS = [
    *(f"{name}(a, b)" for name in ["damerau_levenshtein", "jaccard", "jaro_similarity", "jaro_winkler_similarity"]),
    "hamming(lpad(translate(a, 'éüßø한ﬁ\u0301\u0323', 'xxxxxxxx'), 3, 'b'), 'abc')",
    "strip_accents(a), nfc_normalize(a), length_grapheme(a), unicode(a), strlen(a)",
    "sha1(a), sha256(a), md5(a), hex(a), hex(n), bin(n), to_base(abs(n), k + 2, 6), to_base64(encode(a))",
    "url_encode(a), url_decode(url_encode(a)), decode(from_base64(base64(encode(a)))), decode(unhex(hex(a)))",
    "parse_filename(a), parse_filename(a, true)",
    "parse_dirpath(a)",
    "regexp_full_match(a, 'a+?b*.'), regexp_full_match(a, regexp_escape(a)), regexp_extract(a, 'A(.)', 1, 'i')",
    "CASE WHEN regexp_matches(a, 'ab') OR NOT regexp_matches(b, 'C$', 'i') THEN 1 ELSE 0 END",
    "printf('%d|%8d|%-8d|%+08d|% d|%,d|%x|%#X|%o|%*d', n, n, n, n, n, n, n, k + 1, n, k, k)",
    "printf('%f|%.2f|%10.1f|%-10.3e|%+g|%010.4G|%,.2f|%.1f', x, x, x, x, x * n, x * n, x * 1000, m)",
    "printf('%s|%10s|%-10.3s|%c|%%|%s', replace(a, '한', ''), left(hex(b), 4), hex(b), k + 65, t)",
    "printf('%2$s %1$d', n, a)",
    "format_bytes(n), formatreadabledecimalsize(n), bar(x, -300, 300, k + 1)",
    "even(x), round_even(m, 1)::float8, gamma(k / 2.0 + 0.5), lgamma(k + 0.5), bit_count(n), bit_count(-k), xor(n, k)",
    "nextafter(x, 0) - x, signbit(x + 0.00001)",
    *(
        f"time_bucket(w, {time})"
        for time in ["t", "t::date", ZONED, "t, u", "t::date, u::date", f"{ZONED}, 'Europe/Berlin'"]
    ),
    "time_bucket(w, t, INTERVAL 90 MINUTE), time_bucket(w, t::date, INTERVAL 2 DAY)",
    *(f"date_sub('{unit}', t, u), date_sub('{unit}', t, t + w)" for unit in UNITS.split()),
    "date_add(t, w), date_add(t::date, k), date_add(t::date, INTERVAL (k) DAY), date_diff('hour', t::time, u::time)",
    "epoch_ms(t), epoch_us(t), epoch_ns(t), epoch_ms(t::date), epoch_us(t::time), epoch_ms(w), epoch_us(w)",
    "epoch_ms(n), make_timestamp(n), make_timestamp_ms(n), make_date(k * 999), epoch(t::time)",
    ", ".join(f"{part}(t)" for part in PARTS.split()),
    "date_part('dayofweek', t), date_part('dayofyear', t), date_part('weekofyear', t), strftime('%x', t)",
    "year(w), month(w), day(w), hour(w), minute(w)",
    ", ".join(f"t + to_{count}(k)" for count in COUNTS.split()) + ", t + to_seconds(x)",
    "strftime(t, '%G %V %U %W %w %u %g %c %x %X %h %%W')",
    "strptime(strftime(t, '%d/%b/%Y:%H:%M:%S') || printf(' %+03d30', k - 10), '%d/%b/%Y:%H:%M:%S %z')",
]
# Their results do not depend on the order of the rows.
DUCKDB_AGGREGATES = [
    "skewness(x), kurtosis(x), kurtosis_pop(x), sem(x), mad(x), entropy(k), entropy(a)",
    "product(k / 10.0 + 0.1), geomean(abs(x)), fsum(x), favg(x), weighted_avg(x, k + 1)",
    "mean(x), sum(x > 0), quantile(k, 0.3), quantile(a, 0.75), epoch(avg(t)), epoch(avg(t::date))",
    "first(a ORDER BY i), last(a ORDER BY i), first(n ORDER BY b DESC NULLS LAST, i), last(t ORDER BY k, i DESC)",
    "any_value(a ORDER BY i DESC), arg_min_null(a, i), arg_max_null(a, i), argmax(b, i)",
    "string_agg(n, ';' ORDER BY i), listagg(k > 5 ORDER BY i), group_concat(t::date ORDER BY i)",
]


def table_definition():
    random = Random(SEED)

    def cell(kind, make):
        return f"{'NULL' if random.random() < 0.05 else quote(make(random))}::{kind}"

    rows = (f"({i}, {', '.join(cell(*column) for column in COLUMNS.values())})" for i in range(ROWS))
    return f"CREATE TABLE r AS SELECT * FROM (VALUES {', '.join(rows)}) v(i, {', '.join(COLUMNS)})"


@pytest.fixture(scope="module")
def tenon():
    with Session() as session:
        session.configure({"compile_mode": "fast", "debug_morsel_rows": 16})
        session.run(table_definition())
        yield session


@pytest.fixture(scope="module")
def postgres():
    with private_server() as server:
        server.run("CREATE EXTENSION fuzzystrmatch")
        server.run(table_definition())
        yield lambda sql: server.run(sql).rows


@pytest.fixture(scope="module")
def duck():
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        connection.execute(f"SET timezone = 'UTC'; {table_definition()}")
        yield lambda sql: connection.execute(f"SELECT COLUMNS(*)::text FROM ({sql}) ORDER BY #1::integer").fetchall()


def agree(ours, theirs, kind):
    if ours is None or theirs is None:
        return ours is theirs
    if kind == "double precision":
        return math.isclose(float(ours), float(theirs), rel_tol=1e-9, abs_tol=1e-11)
    return ours == (theirs[0] if kind == "boolean" else theirs)


def check(tenon, oracle, sql):
    result = tenon.run(sql)
    differences = [
        (own[0], column, ours, theirs)
        for own, other in zip(result.rows, oracle(sql), strict=True)
        for column, (ours, theirs, kind) in enumerate(zip(own, other, result.types, strict=True))
        if not agree(ours, theirs, kind)
    ]
    assert differences[:5] == []


@pytest.mark.parametrize("calls", POSTGRES_SCALARS)
def test_scalars_of_postgres(tenon, postgres, calls):
    check(tenon, postgres, f"SELECT i, {calls} FROM r ORDER BY i")


@pytest.mark.parametrize("calls", DUCKDB_SCALARS)
def test_scalars_of_duckdb(tenon, duck, calls):
    check(tenon, duck, f"SELECT i, {calls} FROM r ORDER BY i")


@pytest.mark.parametrize("spills", ["off", "on"])
@pytest.mark.parametrize("calls", DUCKDB_AGGREGATES)
def test_groups(tenon, duck, calls, spills):
    tenon.configure({"debug_plan_for_disk": spills})
    check(tenon, duck, f"SELECT g, {calls} FROM r GROUP BY g ORDER BY g")
    tenon.configure({"debug_plan_for_disk": "off"})


@pytest.mark.parametrize("frame", ["UNBOUNDED PRECEDING", "BETWEEN 40 PRECEDING AND 3 FOLLOWING"])
def test_windows(tenon, duck, frame):
    calls = "skewness(x) kurtosis(x) mad(x) entropy(k) geomean(k+1) fsum(x) sum(x>0) first(a) last(a)"
    calls += " arg_max_null(a,n*1000+i)"
    columns = ", ".join(f"{call} OVER w" for call in calls.split())
    check(tenon, duck, f"SELECT i, {columns} FROM r WINDOW w AS (ORDER BY i ROWS {frame}) ORDER BY i")
