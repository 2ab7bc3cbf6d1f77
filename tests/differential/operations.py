"""The operations that generated expressions use. <type> stands for an operand, and <name> for one of CONSTANTS.

SQL leaves open for which rows the parts of a query are computed, so an operation within one must not fail. There, an
operand <type%N> is brought within N of zero, or a date within N years of 2000. In a lone call it is left as it is.
"""

# ruff: noqa: SIM905


def quoted(*texts: str) -> list[str]:
    return [f"'{text}'" for text in texts]


DATE_FIELDS = "year month day dow isodow doy week quarter decade century millennium isoyear".split()
CLOCK_FIELDS = ["hour", "minute", "second", "milliseconds", "microseconds", "epoch"]
CONSTANTS = {
    "date_field": quoted(*DATE_FIELDS),
    "clock_field": quoted(*CLOCK_FIELDS),
    "field": quoted(*DATE_FIELDS, *CLOCK_FIELDS),
    "zone_field": quoted("timezone", "timezone_hour", "timezone_minute"),
    "span_unit": quoted("minute", "hour", "day", "month", "quarter", "year", "decade"),
    "unit": quoted("second", "minute", "hour", "day", "week", "month", "quarter", "year", "decade", "century"),
    "zone": quoted("UTC", "Europe/Berlin", "America/New_York", "Asia/Kolkata", "PST", "UTC+3"),
    "regex": quoted("^a.*[bt]$", "[a-c]", "l(o.*)t", "\\s+", "(\\w)(\\w)", "A|é", "^$", "x*", "\\d{2}", "t.*?t"),
    "class": quoted("\\w", "\\W+", "[[:alpha:]]", "[^\\w ]", "[[:upper:][:digit:]]", "[]\\w]"),
    "fraction": ["0", "0.25", "0.5", "1"],
    "time_template": quoted(
        "YYYY-MM-DD HH24:MI:SS Dy Mon IW Q DDD HH12 am", "FMMonth FMDDth, Day", "MONTH dy YY WW W D ID IYYY",
        'HH:MI:SS.MS PM "at" US SSSS', "CC J Y YYY TZ OF TZH:TZM", "TMMonth SSSSS FF1 FF3 FF6 a.m. P.M.",
    ),
    "span_template": quoted("HH24:MI:SS.MS am", "YYYY MM DD HH12 US", 'FMHH24"h" FMMI"m" SSSS'),
    "number_template": quoted(
        "9,990.99", "FM999.99", "0999", "FM9,999,990.00", "999", "990D9", "FM00", "$9,999.00", "FM$990.0%", "S990.0",
        "990.0S", "FMS999", "999.9MI", 'FM990.00" kg"',
    ),
}  # fmt: skip
INTEGERS = ["smallint", "integer", "bigint"]


# Their squares fit the type.
ROOTS = {"smallint": 181, "integer": 46337, "bigint": 3037000493}


def bounded(kind: str, bound: int) -> str:
    """A template for <kind%bound>."""
    if kind in INTEGERS:
        return f"({{0}} % {bound}::{kind})"
    if kind == "numeric":
        return f"(trunc({{0}}, 3) % {bound})"
    low, high = (-bound, bound) if kind in ("real", "float8") else (f"{2000 - bound}-01-01", f"{2000 + bound}-01-01")
    return f"least(greatest({{0}}, '{low}'::{kind}), '{high}'::{kind})"


def of_integers(kind: str) -> list[str]:
    small = f"<{kind}%{ROOTS[kind]}>"
    return [
        *(f"({small} {symbol} {small})" for symbol in "+-*"),
        *(f"(<{kind}> {symbol} <{kind}>)" for symbol in "&|#"),
        f"({small} / nullif(<{kind}>, 0::{kind}))",
        f"mod(<{kind}>, 3::{kind})",
        f"(<{kind}> >> 2)",
        f"(<{kind}> << 3)",
        *(f"({symbol} {small})" for symbol in "-@"),
        *(f"({symbol} <{kind}>)" for symbol in "+~"),
        f"abs({small})",
        *(f"<{other}>::{kind}" for other in INTEGERS[: INTEGERS.index(kind)]),
        *(f"<{other}%32000>::{kind}" for other in [*INTEGERS[INTEGERS.index(kind) + 1 :], "numeric", "real", "float8"]),
    ]


# By result type. None of them rounds inexactly in a way that a later comparison could show.
SCALAR = {
    "smallint": of_integers("smallint"),
    "integer": [
        *of_integers("integer"), "(<integer> % 3)", "(<smallint> + <integer%99999>)",
        "length(<text>)", "char_length(<text>)", "character_length(<text>)", "octet_length(<text>)",
        "length(<bytea>)", "octet_length(<bytea>)", "strpos(<text>, <text>)", "position(<text> IN <text>)",
        "ascii(<text>)", "(<date> - <date>)", "<boolean>::integer", "gcd(<integer%9999>, <integer%9999>)",
        "lcm(<integer%9999>, <integer%9999>)",
        "regexp_count(<text>, <regex>)", "width_bucket(<integer>::float8, 0, 8, 4)",
        "extract(<date_field> FROM <date>)::integer", "extract(<span_unit> FROM <interval>)::integer",
        "extract(<zone_field> FROM <timestamptz>)::integer", "bit_length(<text>)", "num_nulls(<text>, <date>)",
        "num_nonnulls(<integer>)", "width_bucket(<numeric>, 0.1, 10.1, 100)", "(<numeric%99999> / 2)::integer",
    ],
    "bigint": [
        *of_integers("bigint"), *(f"(<bigint%999999999> {symbol} <integer>)" for symbol in "+-*"), "(<bigint> % 7)",
        "gcd(<bigint%9999999999>, <bigint%99999>)", "lcm(<bigint%9999999999>, <bigint%99999>)",
        "extract(epoch FROM <timestamp>)::bigint",
        "extract(epoch FROM <interval>)::bigint", "extract(epoch FROM <date>)::bigint",
    ],
    "numeric": [
        "(<numeric> + <numeric>)", "(<numeric> - <integer>)", "(<bigint> + 0.5)",
        "(<numeric%9999999> * <numeric%9999999>)",
        "round(<numeric>, 1)", "round(<numeric>)", "trunc(<numeric>, 1)", "trunc(<numeric>)", "floor(<numeric>)",
        "ceil(<numeric>)", "ceiling(<numeric>)", "abs(<numeric>)", "(- <numeric>)", "sign(<numeric>)",
        "(<numeric> % 1.5)", "<integer>::numeric", "round(<numeric>, -1)", "<numeric%9999>::numeric(6, 1)",
        "<float8%9999>::numeric(9, 1)", "div(<numeric>, 2)", "extract(<field> FROM <timestamp>)",
        "extract(<field> FROM <timestamptz>)", "extract(<clock_field> FROM <time>)",
        "round(<smallint> / 200.0, 2)", "round(<numeric> / 3)", "trunc(<smallint> / 100.0, 2)",
        "floor(<numeric%99999> / 7 * 7)", "ceil(<bigint> / 1000.0)", "round(<numeric%9999> / 0.7 - <integer>, 4)",
    ],
    "real": [
        "(<real> + <real>)", "(<real> - <real>)", "(<real> * 2::real)", "(<real> / 4::real)", "(- <real>)",
        "abs(<real>)", "<smallint>::real",
    ],
    "float8": [
        "(<float8> + <float8>)", "(<float8> - <integer>)", "(<float8> * 2)", "(<float8> / 4)", "abs(<float8>)",
        "floor(<float8>)", "round(<float8>)", "ceil(<float8>)", "trunc(<float8>)", "<integer>::float8",
        "sign(<float8>)", "date_part('hour', <timestamp>)", "power(2::float8, <integer> % 5)", "<real>::float8",
        "(<real> + <integer>)", "(- <float8>)", "date_part(<date_field>, <date>)",
    ],
    "text": [
        "(<text> || <text>)", "(<text> || <integer>)", "(<date> || <text>)", "upper(<text>)", "lower(<text>)",
        "initcap(<text>)", "substring(<text> FROM <integer> % 9 FOR 3)", "substr(<text>, <integer>)",
        "left(<text>, <integer> % 99)", "right(<text>, <integer> % 99)", "trim(<text>)", "btrim(<text>, <text>)",
        "ltrim(<text>, <text>)", "rtrim(<text>, <text>)", "ltrim(<text>)", "trim(TRAILING FROM <text>)",
        "replace(<text>, <text>, <text>)", "reverse(<text>)", "repeat(<text>, <integer> % 4)", "md5(<text>)",
        "lpad(<text>, <integer> % 20, <text>)", "rpad(<text>, 5)", "split_part(<text>, ' ', 2)", "md5(<bytea>)",
        *(f"<{kind}>::text" for kind in "bigint date time timestamp timestamptz interval boolean bytea".split()),
        "<text>::varchar(2)::text", "concat(<text>, <integer>, <boolean>)", "concat_ws(<text>, <text>, <date>)",
        "to_hex(<integer>)", "to_hex(<bigint>)", "chr(300 + <integer> % 250)", "encode(<bytea>, 'hex')",
        "translate(<text>, 'abé', 'x')", "regexp_replace(<text>, <regex>, '<\\&>', 'g')",
        "regexp_replace(<text>, <regex>, <text>)", "substring(<text> FROM <regex>)", "regexp_substr(<text>, <regex>)",
        "overlay(<text> PLACING <text> FROM 2 FOR 1)", "to_char(<timestamp>, <time_template>)",
        "to_char(<timestamptz>, <time_template>)", "to_char(<time>, <span_template>)",
        "to_char(<interval>, <span_template>)", "quote_literal(<bytea>::text)", "text(<integer>)",
        "regexp_replace(<text>, <class>, '_', 'g')",
        "to_char(<numeric>, <number_template>)", "to_char(<integer>, <number_template>)",
        "format('%s-%L', <text>, <integer>)",
    ],
    "bytea": ["(<bytea> || <bytea>)", "decode(md5(<text>), 'hex')", "<bytea>::text::bytea"],
    "boolean": [
        "(<boolean> AND <boolean>)", "(<boolean> OR <boolean>)", "(NOT <boolean>)", "(<boolean> IS TRUE)",
        "(<boolean> IS NOT FALSE)", "((<boolean> AND <boolean>) OR (<boolean> AND <boolean>))",
        "(<text> LIKE <text> ESCAPE '')", "(<text> LIKE 'a%')", "(<text> NOT LIKE '%l_ng%t')", "(<text> ILIKE '%A%')",
        "(<text> LIKE '!%%' ESCAPE '!')", *(f"(<text> {symbol} <regex>)" for symbol in ["~", "~*", "!~", "!~*"]),
        "regexp_like(<text>, <regex>, 'i')", "(<text> SIMILAR TO '(a|b)_*')", "starts_with(<text>, <text>)",
        "(<text> ~ similar_to_escape('%[b-c]'))", "(<integer> < <bigint>)", "(<smallint> = <bigint>)",
        "(<integer> = <numeric>)", "(<numeric> >= <bigint>)", "(<date> < <timestamp>)", "(<date> <= <timestamptz>)",
        "(<timestamp> = <timestamptz>)", "(<integer> = <float8>)", "(<real> < <numeric>)", "(<real> = <float8>)",
        "(<integer> IN (1, 2, 3))", "(<integer> NOT IN (0, 5, NULL))", "(<smallint> < 100000)",
        "(<integer> IN (-3, -1, 0, 1, 2, 3, 4, 5, 6, 7))", "(<text> IN ('a', 'ab', ''))", "(<integer> > 1.5)",
        "(<text> ^@ <text>)", "isfinite(<date>)", "(<numeric%99999> / 100 * 100 > <numeric>)",
        "(<integer> / 3.0 * 3 = <integer>)", "(<numeric%999> / 7 - 1 <= <integer> / 7.0 - 1)",
        "(<integer> / 10.0 * 3 IN (0.3, 0.6, 2.1))",
        "((<integer>, <text>) < (<integer>, <text>))", "((<integer>, <integer>) = (<integer>, <integer>))",
    ],
    "date": [
        "(<date> + <integer> % 500)", "(<smallint> + <date>)", "(<date> - <integer> % 500)", "<timestamp>::date",
        "<timestamptz>::date", "date(<timestamp>)", "to_date(to_char(<timestamp>, 'YYYYDDD'), 'YYYYDDD')",
        "make_date(2020, 1 + abs(<integer> % 12), 28)",
        "to_date(to_char(<timestamp>, 'DD Mon YYYY'), 'DD Mon YYYY')",
    ],
    "time": [
        "(<time> + <interval>)", "(<interval> + <time>)", "(<time> - <interval>)", "<timestamp>::time",
        "<timestamptz>::time", "<interval>::time", "make_time(abs(<integer> % 24), 5, 1.5)", "<time>::time(0)",
    ],
    "timestamp": [
        "(<timestamp> + <interval>)", "(<interval> + <timestamp>)", "(<timestamp> - <interval>)",
        "(<date> + <interval>)", "(<interval> + <date>)", "(<date> - <interval>)", "(<date> + <time>)",
        "(<time> + <date>)", "<date>::timestamp", "<timestamptz>::timestamp", "(<timestamptz> AT TIME ZONE <zone>)",
        "date_bin('15 minutes', <timestamp>, '2001-01-01')", "date_trunc(<unit>, <timestamp>)",
        "make_timestamp(2020, 2, 29, abs(<integer> % 24), 30, 0.25)", "<timestamp>::timestamp(0)",
    ],
    "timestamptz": [
        "(<timestamptz> + <interval>)", "(<interval> + <timestamptz>)", "(<timestamptz> - <interval>)",
        "<date>::timestamptz", "<timestamp>::timestamptz", "timezone(<zone>, <timestamp>)",
        "date_trunc(<unit>, <timestamptz>)", "date_trunc(<unit>, <date>)", "to_timestamp(<integer>)",
        "date_bin('7 hours', <timestamptz>, '2001-01-01')", "<timestamptz>::text::timestamptz",
        "<timestamptz>::timestamptz(1)", "date_trunc(<unit>, <timestamptz>, <zone>)",
        "make_timestamptz(2020, 3, 29, abs(<integer> % 4), 30, 0)",
        "to_timestamp(to_char(<timestamp>, 'YYYYMMDD HH12:MI PM'), 'YYYYMMDD HH12:MI PM')",
    ],
    "interval": [
        "(<interval> * (<integer> % 4))", "(1.5 * <interval>)", "(<interval> / 4)", "(- <interval>)",
        "(<interval> + <interval>)", "(<interval> - <interval>)", "(<time> - <time>)", "<time>::interval",
        "(<timestamp> - <timestamp>)", "(<timestamptz> - <timestamptz>)", "age(<timestamp>, <timestamp>)",
        "age(<timestamptz>, <timestamptz>)", "date_trunc(<span_unit>, <interval>)", "justify_hours(<interval>)",
        "justify_days(<interval>)", "justify_interval(<interval>)", "<interval>::text::interval",
        "make_interval(1, <smallint>, days => <smallint>, secs => 1.5)", "<interval>::interval(0)",
    ],
}  # fmt: skip

# For operands and results of any one type.
GENERIC = [
    "coalesce(<same>, <same>)",
    "nullif(<same>, <same>)",
    "greatest(<same>, <same>)",
    "least(<same>, <same>, <same>)",
    "CASE WHEN <boolean> THEN <same> ELSE <same> END",
    "CASE <integer> WHEN <integer> THEN <same> WHEN 1 THEN <same> END",
]
COMPARISONS = ["=", "=", "=", "<>", "<", "<=", ">", ">="]
TESTS = [
    *(f"(<same> {symbol} <same>)" for symbol in COMPARISONS),
    "(<same> IS NULL)",
    "(<same> IS NOT NULL)",
    "(<same> IS DISTINCT FROM <same>)",
    "(<same> IS NOT DISTINCT FROM <same>)",
    "(<same> BETWEEN <same> AND <same>)",
    "(<same> IN (<same>, <same>))",
]


def extremes(kind: str) -> list[str]:
    return [f"min(<{kind}>)", f"max(<{kind}>)"]


def of_bits(kind: str) -> list[str]:
    return [f"bit_{name}(<{kind}>)" for name in ("and", "or", "xor")]


# Those that a window can compute too. Equal intervals can differ in spelling, so none is picked from a group.
AGGREGATES = {
    "smallint": [*extremes("smallint"), *of_bits("smallint")],
    "integer": [*extremes("integer") * 2, *of_bits("integer")],
    "bigint": [
        "count(*)", "count(*)", "count(<text>)", "count(<integer>)", "sum(<integer>)", "sum(<smallint>)",
        "regr_count(<integer>, <float8>)", *extremes("bigint"), *of_bits("bigint"),
    ],
    "numeric": ["sum(<numeric>)", "sum(<bigint>)", *extremes("numeric")],
    "real": extremes("real"),
    "float8": ["sum(<float8>)", *extremes("float8")],
    "boolean": ["bool_and(<boolean>)", "every(<boolean>)", "bool_or(<boolean>)"],
    "interval": ["sum(<interval>)"],
    **{kind: extremes(kind) for kind in ["text", "date", "time", "timestamp", "timestamptz"]},
}  # fmt: skip
GROUP_ONLY = {
    "bigint": [*(f"count(DISTINCT <{kind}>)" for kind in ["integer", "text", "time"]), "sum(DISTINCT <integer>)"],
    "integer": [
        "percentile_disc(0.3) WITHIN GROUP (ORDER BY <integer> DESC)",
        "mode() WITHIN GROUP (ORDER BY <integer>)",
    ],
    "float8": ["percentile_cont(<fraction>) WITHIN GROUP (ORDER BY <integer>)"],
    "text": ["string_agg(DISTINCT <text>, '/')", "mode() WITHIN GROUP (ORDER BY <text> DESC)"],
    "numeric": [
        "round(avg(<smallint>))",
        "round(avg(<numeric>), 2)",
        "count(DISTINCT (<integer>, <text>))::numeric",
        "floor(avg(<integer>) * 3)",
        "floor(sum(<integer> / 3.0))",
        "round(avg(<numeric%99999> / 100), 3)",
    ],
    "bytea": ["percentile_disc(<fraction>) WITHIN GROUP (ORDER BY <bytea>)"],
}

# These round, or often fail. They stand only in a statement's own result, which is compared within a tolerance.
FINAL_SCALARS = [
    *(f"{name}(<float8>)" for name in "sqrt cbrt exp ln log log10 degrees radians sin cos tan cot".split()),
    *(f"{name}(<float8>)" for name in "asin acos atan sinh cosh tanh asinh acosh atanh".split()),
    "atan2(<float8>, <float8>)", "pi()", "(|/ <integer>)", "(||/ <integer>)", "(<float8> ^ <float8>)",
    "pow(<float8>, <smallint>)", "log(2, <numeric>)", "(<numeric> / <numeric>)", "(<float8> / <float8>)",
    "(<float8> * <float8>)", "(<real> / <real>)", "(<real> * <real>)", "<numeric>::float8", "<numeric>::real",
    "<bigint>::real", "<float8>::real", "(<bigint> % <bigint>)", "(<bigint> / <bigint>)", "(<numeric> % <numeric>)",
    "(<smallint> / <smallint>)", "(<smallint> % <smallint>)", "div(<numeric>, <numeric>)", "<float8>::text",
    "<real>::text", "round(<numeric>, <smallint> % 9)", "trunc(<numeric>, <smallint> % 9)",
    "width_bucket(<float8>, <float8>, <float8>, <smallint>)", "date_part(<field>, <timestamp>)",
    "date_part(<field>, <timestamptz>)", "date_part(<clock_field>, <time>)", "date_part(<clock_field>, <interval>)",
    "(<interval> * <float8>)", "(<interval> / <float8>)", "to_timestamp(<integer> / 8::float8)",
    "substr(<text>, <smallint>, <smallint>)", "split_part(<text>, <text>, <smallint>)",
    "rpad(<text>, <smallint> % 50, <text>)", "overlay(<text> PLACING <text> FROM <smallint>)",
    "overlay(<text> PLACING <text> FROM <smallint> FOR <smallint>)", "translate(<text>, <text>, <text>)",
    "make_date(2020, <smallint>, <smallint>)", "make_time(<smallint>, <smallint>, <float8>)",
    "to_char(<smallint> / 8::float8, <number_template>)", "<text>::bytea", "<integer>::boolean",
    "(<integer> / <integer>)", "(<text> LIKE <text>)", "(<numeric> / 7)::numeric(38, 22)",
    "(<bigint> / 3.0 / <numeric>)::numeric(38, 17)", "round(<numeric> * <numeric> / <integer>, 15)",
    "<bigint>::text::integer", "<numeric>::text::float8", "<time>::text::time", "<timestamp>::text::date",
]  # fmt: skip
FINAL_AGGREGATES = [
    "avg(<smallint>)", "avg(<integer>)", "avg(<bigint> % 1000)", "avg(<numeric>)", "avg(<real>)", "avg(<float8>)",
    "avg(<interval>)", "sum(<real>)", "sum(sqrt(abs(<integer>)))", "max(<numeric> / 3)",
    "percentile_cont(<fraction>) WITHIN GROUP (ORDER BY <time>::interval)",
    *(f"{name}(<integer> % 99)" for name in "variance var_samp stddev stddev_samp".split()), "var_pop(<numeric>)",
    "var_pop(<float8>)", "stddev_pop(<smallint>)", "min(ln(abs(<integer> % 99) + 1))",
    *(f"{name}(<integer> % 99, <integer> % 99)" for name in ["covar_samp", "covar_pop", "corr"]),
    *(f"regr_{name}(<integer> % 99, <integer> % 99)" for name in "slope intercept r2 avgx avgy sxx syy sxy".split()),
]  # fmt: skip
