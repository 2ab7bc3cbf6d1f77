"""The operations that generated expressions use, by result type. <type> stands for an operand.

None of them rounds inexactly in a way that a later comparison could show.
"""

FIELDS = ["year", "month", "day", "dow", "isodow", "doy", "week", "quarter", "decade", "century", "isoyear"]
UNITS = ["hour", "day", "week", "month", "quarter", "year", "decade", "century"]

SCALAR = {
    "integer": [
        *(f"(<integer> {symbol} <integer>)" for symbol in "+-*&|#"),
        "(<integer> / nullif(<integer>, 0))", "(<integer> % 3)", "(<integer> / <integer>)", "(- <integer>)",
        "abs(<integer>)", "length(<text>)", "octet_length(<text>)", "strpos(<text>, <text>)", "ascii(<text>)",
        "(<date> - <date>)", "<boolean>::integer", "<numeric>::integer", "<bigint>::integer", "(~ <integer>)",
        "gcd(<integer>, <integer>)", "<float8>::integer", "regexp_count(<text>, '[a-c]')", "(<integer> >> 2)",
        "<integer>::smallint::integer", "width_bucket(<integer>::float8, 0, 8, 4)",
        *(f"extract({field} FROM <date>)::integer" for field in FIELDS),
        *(f"extract({field} FROM <interval>)::integer" for field in ["year", "month", "day", "hour", "minute"]),
    ],
    "bigint": [
        *(f"(<bigint> {symbol} <integer>)" for symbol in "+-*"),
        "(<bigint> - <bigint>)", "(<bigint> % 7)", "(<bigint> / 2)", "<integer>::bigint", "lcm(<bigint>, <bigint>)",
        "extract(epoch FROM <timestamp>)::bigint", "extract(epoch FROM <interval>)::bigint",
    ],
    "numeric": [
        "(<numeric> + <numeric>)", "(<numeric> - <integer>)", "(<numeric> * <numeric>)", "(<bigint> + 0.5)",
        "round(<numeric>, 1)", "round(<numeric>)", "trunc(<numeric>, 1)", "floor(<numeric>)", "ceil(<numeric>)",
        "abs(<numeric>)", "sign(<numeric>)", "(<numeric> % 1.5)", "<integer>::numeric", "round(<numeric>, -1)",
        "<numeric>::numeric(6, 1)", "div(<numeric>, 2)", "extract(second FROM <timestamp>)",
    ],
    "float8": [
        "(<float8> + <float8>)", "(<float8> - <integer>)", "(<float8> * 2)", "(<float8> / 4)", "abs(<float8>)",
        "floor(<float8>)", "round(<float8>)", "ceil(<float8>)", "<integer>::float8", "sign(<float8>)",
        "date_part('hour', <timestamp>)", "power(2::float8, <integer> % 5)", "<float8>::real::float8",
    ],
    "text": [
        "(<text> || <text>)", "(<text> || <integer>)", "upper(<text>)", "lower(<text>)", "initcap(<text>)",
        "substring(<text> FROM <integer> % 9 FOR 3)", "substr(<text>, <integer>)", "left(<text>, <integer> % 99)",
        "right(<text>, <integer> % 99)", "trim(<text>)", "ltrim(<text>, <text>)", "rtrim(<text>, <text>)",
        "replace(<text>, <text>, <text>)", "reverse(<text>)", "repeat(<text>, <integer> % 4)", "md5(<text>)",
        "lpad(<text>, <integer> % 20, <text>)", "rpad(<text>, 5)", "split_part(<text>, ' ', 2)", "<bigint>::text",
        "<date>::text", "<timestamp>::text", "<interval>::text", "<boolean>::text", "<text>::varchar(2)::text",
        "concat(<text>, <integer>, <boolean>)", "concat_ws(<text>, <text>, <date>)", "to_hex(<integer>)",
        "translate(<text>, 'abé', 'x')", "regexp_replace(<text>, '[aeo]+', '<\\&>', 'g')",
        "substring(<text> FROM 'l(o.*)t')", "overlay(<text> PLACING <text> FROM 2 FOR 1)",
        "to_char(<timestamp>, 'YYYY-MM-DD HH24:MI:SS Dy Mon IW Q DDD HH12 am')",
        "to_char(<timestamp>, 'FMMonth FMDDth, Day')", "to_char(<numeric>, '9,990.99')",
        "to_char(<numeric>, 'FM999.99')", "to_char(<integer>, '0999')", "format('%s-%s', <text>, <integer>)",
    ],
    "boolean": [
        "(<boolean> AND <boolean>)", "(<boolean> OR <boolean>)", "(NOT <boolean>)", "(<boolean> IS TRUE)",
        "(<boolean> IS NOT FALSE)", "((<boolean> AND <boolean>) OR (<boolean> AND <boolean>))",
        "(<text> LIKE <text>)", "(<text> LIKE 'a%')", "(<text> NOT LIKE '%l_ng%t')", "(<text> ILIKE '%A%')",
        "(<text> ~ '^a.*[bt]$')", "(<text> SIMILAR TO '(a|b)_*')", "starts_with(<text>, <text>)",
        "(<integer> < <bigint>)", "(<integer> = <numeric>)", "(<numeric> >= <bigint>)", "(<date> < <timestamp>)",
        "(<integer> = <float8>)", "(<integer> IN (1, 2, 3))", "(<integer> NOT IN (0, 5, NULL))",
        "(<integer> IN (-3, -1, 0, 1, 2, 3, 4, 5, 6, 7))", "(<text> IN ('a', 'ab', ''))", "(<integer> > 1.5)",
        "((<integer>, <text>) < (<integer>, <text>))", "((<integer>, <integer>) = (<integer>, <integer>))",
    ],
    "date": ["(<date> + <integer> % 500)", "<timestamp>::date", "make_date(2020, 1 + abs(<integer> % 12), 28)"],
    "timestamp": [
        "(<timestamp> + <interval>)", "(<date> - <interval>)", "<date>::timestamp",
        "(<timestamp> AT TIME ZONE 'Europe/Berlin' AT TIME ZONE 'America/New_York')",
        "date_bin('15 minutes', <timestamp>, '2001-01-01')",
        *(f"date_trunc('{unit}', <timestamp>)" for unit in UNITS),
    ],
    "interval": ["(<interval> * (<integer> % 4))", "(- <interval>)", "justify_interval(<interval>)"],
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

# Those that a window can compute too. Equal intervals can differ in spelling, so none is picked from a group.
AGGREGATES = {
    "bigint": [
        "count(*)",
        "count(<text>)",
        "count(<integer>)",
        "sum(<integer>)",
        "min(<bigint>)",
        "bit_or(<bigint>)",
    ],
    "integer": ["min(<integer>)", "max(<integer>)", "bit_xor(<integer>)"],
    "numeric": ["sum(<numeric>)", "sum(<bigint>)", "max(<numeric>)"],
    "float8": ["sum(<float8>)", "min(<float8>)", "max(<float8>)"],
    "text": ["min(<text>)", "max(<text>)"],
    "boolean": ["bool_and(<boolean>)", "bool_or(<boolean>)"],
    "date": ["min(<date>)", "max(<date>)"],
    "timestamp": ["max(<timestamp>)"],
    "interval": ["sum(<interval>)"],
}
GROUP_ONLY = {
    "bigint": ["count(DISTINCT <integer>)", "count(DISTINCT <text>)", "sum(DISTINCT <integer>)"],
    "integer": [
        "percentile_disc(0.3) WITHIN GROUP (ORDER BY <integer> DESC)",
        "mode() WITHIN GROUP (ORDER BY <integer>)",
    ],
    "float8": ["percentile_cont(0.5) WITHIN GROUP (ORDER BY <integer>)"],
}
# Only for a statement's own result, which is compared within a tolerance.
INEXACT = [
    "avg(<integer>)", "avg(<numeric>)", "avg(<bigint> % 1000)", "stddev(<integer> % 99)", "var_pop(<numeric>)",
    "covar_pop(<integer> % 99, <integer> % 99)", "regr_slope(<integer> % 99, <integer> % 99)",
    "sum(sqrt(abs(<integer>)))", "max(<numeric> / 3)", "min(ln(abs(<integer> % 99) + 1))", "avg(<interval>)",
]  # fmt: skip
