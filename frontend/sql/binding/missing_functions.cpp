#include "frontend/sql/binding/missing_functions.h"

#include <fmt/format.h>

#include "frontend/sql/binding/statement_binder.h"
#include "frontend/sql/syntax/keywords.h"
#include "runtime/types/time_unit.h"

namespace tenon::engine {
namespace {

struct Missing {
  std::string_view names;  // With spaces between them. One that ends in * stands for all that start so.
  // It writes each function that it suggests with parentheses, by which a test finds them.
  std::string_view hint;
};

// From PostgreSQL, DuckDB, Spark, Snowflake, BigQuery, MySQL, SQL Server, Oracle and SQLite.
constexpr Missing missing_functions[] = {
    {"collect_list collect_set array_concat_agg", "Use array_agg(), perhaps with DISTINCT or flatten()."},
    {"explode posexplode", "Use unnest(), in FROM perhaps WITH ORDINALITY."},
    {"array_size size", "Use len()."},
    {"array_join", "Use array_to_string()."},
    {"sort_array", "Use list_sort()."},
    {"named_struct", "Use struct_pack(a := 1), or {a: 1}."},
    {"object_construct", "Use json_build_object()."},
    {"to_json_string json_scalar json_serialize", "Use to_json()."},
    {"newid uuid_string generate_uuid uuid_generate_v4", "Use gen_random_uuid()."},

    {"nvl isnull zeroifnull", "Use coalesce()."},
    {"iff iif nvl2", "Use if(condition, a, b) or CASE."},
    {"div0 div0null safe_divide try_divide nullifzero", "Write a / nullif(b, 0)."},
    {"safe_cast try_convert try_to_number try_to_decimal try_to_double isnumeric isdate",
     "Use try_cast(x AS type), which gives NULL where a cast fails."},
    {"convert to_varchar to_decimal to_double to_boolean tostring str",
     "Use cast(x AS type), or convert_from() for bytes in another encoding."},
    {"assert assert_true raise_error", "Write CASE WHEN NOT condition THEN error('message') END."},

    {"try", "Use try_cast(x AS type), or guard the value with CASE."},
    {"unpack", "Put * before COLUMNS."},
    {"rand uniform", "Use random()."},
    {"setseed", "hash() of a key gives a sample that can be repeated."},
    {"truncate", "Use trunc()."},
    {"bround", "Use round_even()."},
    {"signum", "Use sign()."},
    {"square", "Use power(x, 2)."},
    {"log1p", "Use ln(1 + x)."},
    {"fmod pmod", "Use mod(), whose result has the sign of the dividend."},
    {"fdiv", "Use floor(a::float8 / b)."},
    {"is_nan is_inf", "Use isnan() and isinf()."},
    {"bitand bitor bitxor shiftleft shiftright get_bit set_bit", "Use the operators &, |, #, << and >>."},
    {"conv", "Use to_base()."},
    {"scale min_scale trim_scale",
     "A numeric has one scale for a whole column, which typeof() shows and round() changes."},
    {"to_number", "Remove what is no digit with replace(), and cast the rest."},

    {"charindex locate", "Use strpos(text, part)."},
    {"patindex", "Use regexp_instr()."},
    {"mid", "Use substring()."},
    {"substring_index strtok", "Use split_part()."},
    {"stuff set_byte", "Use overlay()."},
    {"space replicate", "Use repeat()."},
    {"datalength byte_length", "Use octet_length()."},
    {"startswith endswith", "Use starts_with() and ends_with()."},
    {"rlike regexp regexp_contains", "Use regexp_like() or ~."},
    {"sprintf format_string format_number", "Use printf(), as in printf('%,.2f', x)."},
    {"quote_ident quotename", "Put it in double quotes, and double those within it by replace()."},
    {"quote_nullable quote", "Use quote_literal() or format('%L', x)."},
    {"unaccent to_ascii", "Use strip_accents()."},
    {"editdistance edit_distance levenshtein_less_equal", "Use levenshtein()."},
    {"similarity word_similarity jarowinkler_similarity soundex metaphone dmetaphone difference",
     "Use jaro_winkler_similarity() or levenshtein()."},
    {"to_tsvector to_tsquery plainto_tsquery ts_rank",
     "There is no text search. Use ILIKE or regexp_like()."},
    {"sha sha2 digest hashbytes", "Use md5(), sha1(), sha256() or sha512()."},
    {"xxhash64 farm_fingerprint crc32 checksum hashtext md5_number", "Use hash()."},
    {"unbase64 base64_encode base64_decode_string", "Use to_base64() and from_base64()."},
    {"parse_dirname", "Use parse_dirpath() or split_part()."},

    {"getdate getutcdate sysdate sysdatetime systimestamp utc_timestamp current_datetime", "Use now()."},
    {"timeofday", "Use clock_timestamp()."},
    {"curdate curtime", "Use current_date and localtime."},
    {"dateadd timestampadd timestamp_add datetime_add timeadd adddate add_months",
     "Use date_add(x, INTERVAL 3 MONTH), or + with INTERVAL (n) MONTH."},
    {"subdate timestamp_sub datetime_sub", "Use date_subtract(x, INTERVAL 3 DAY), or -."},
    {"timestampdiff timestamp_diff datetime_diff timediff months_between",
     "date_diff('month', start, end) counts boundaries, and date_sub('month', start, end) whole units."},
    {"timestamp_trunc datetime_trunc", "Use date_trunc('day', x)."},
    {"time_slice date_bucket", "Use time_bucket()."},
    {"date_format format_date format_datetime format_timestamp datename",
     "Use strftime(x, '%Y-%m-%d') or to_char()."},
    {"str_to_date parse_date parse_datetime parse_timestamp", "Use strptime(text, '%d.%m.%Y') or to_date()."},
    {"try_to_date try_to_timestamp", "Use try_strptime() or try_cast(x AS date)."},
    {"from_unixtime timestamp_seconds", "Use to_timestamp(seconds)."},
    {"timestamp_millis timestamp_micros", "Use make_timestamp_ms() and make_timestamp()."},
    {"unix_timestamp unixepoch to_unixtime unix_seconds unix_millis unix_micros",
     "Use epoch(), epoch_ms() or epoch_us()."},
    {"datefromparts date_from_parts makedate timestamp_from_parts", "Use make_date() or make_timestamp()."},
    {"convert_timezone convert_tz from_utc_timestamp to_utc_timestamp", "Use AT TIME ZONE or timezone()."},
    {"timezone_hour timezone_minute", "Use extract(timezone_hour FROM x)."},
    {"eomonth", "Use last_day()."},
    {"julianday", "Use julian()."},
    {"day_of_week day_of_year dayofweekiso weekiso", "Use dayofweek(), isodow(), dayofyear() or week()."},

    {"count_big count_star", "Use count(*)."},
    {"count_distinct approx_distinct hll uniq", "Use count(DISTINCT x) or approx_count_distinct()."},
    {"sum_if sumif avg_if avgif", "Write sum(x) FILTER (WHERE condition)."},
    {"total", "Use coalesce(sum(x), 0)."},
    {"std stdev stdevp", "Use stddev() for a sample, and stddev_pop() for a population."},
    {"var varp variance_pop variance_samp", "Use var_samp() or var_pop()."},
    {"skew", "Use skewness()."},
    {"percentile percentile_approx approx_percentile approx_quantiles",
     "Use quantile_cont(x, fraction) or quantile_disc(x, fraction)."},
    {"approx_top_k", "Use mode(), or GROUP BY with ORDER BY count(*) DESC and LIMIT."},
    {"logical_and logical_or booland_agg boolor_agg", "Use bool_and() and bool_or()."},
    {"ratio_to_report", "Write x / sum(x) OVER ()."},
    {"fill", "last_value with IGNORE NULLS carries a value forward."},
    {"grouping_id", "Use grouping()."},
    {"crosstab", "Use PIVOT."},

    {"jsonb_path_* json_query get_json_object json_extract_scalar json_unquote get_path",
     "Use json_extract() or json_extract_string(), with a path such as '$.a[*].b'."},
    {"json_to_record* jsonb_to_record* json_populate_* jsonb_populate_* from_json json_transform",
     "Cast the JSON to a struct, or to a list of structs."},
    {"parse_json try_parse_json json_parse", "Use cast(x AS json) or try_cast(x AS json)."},
    {"json_set json_replace json_insert json_remove jsonb_set_lax", "Use jsonb_set(), jsonb_insert() or #-."},
    {"json_tree json_structure json_group_structure",
     "json_each() gives a row for each member of one object."},
    {"json_arrayagg json_objectagg", "Use json_agg() or json_object_agg()."},
    {"json_length", "Use json_array_length()."},

    {"current_setting set_config", "Use SHOW and SET."},
    {"duckdb_functions", "Use FROM tenon_functions()."},
    {"duckdb_* pragma_* to_regclass format_type current_schemas pg_get_viewdef pg_get_indexdef "
     "pg_relation_size pg_total_relation_size",
     "Use DESCRIBE, or the tables of information_schema."},
    {"has_table_privilege has_schema_privilege pg_backend_pid pg_sleep txid_current",
     "There are no roles and no server."},
    {"parquet_scan parquet_file_metadata parquet_kv_metadata",
     "Use read_parquet, parquet_metadata or parquet_schema in FROM."},
    {"read_text read_blob read_xlsx read_avro read_json_objects read_ndjson_objects delta_scan iceberg_* "
     "postgres_* sqlite_* mysql_*",
     "The readers are for CSV, JSON and Parquet."},
    {"query", "A table's name may be computed, by query_table."},
    {"st_* xml* enum_* union_* bitstring_agg int4range int8range numrange daterange tsrange tstzrange",
     "There is no type for its values."},
    {"array_cosine_similarity", "Use list_cosine_similarity()."},
    {"pg_size_pretty", "Use format_bytes()."},
    {"monotonically_increasing_id", "Use row_number() OVER ()."},
    {"lastval last_insert_id last_insert_rowid", "Use RETURNING or currval()."},
    {"obj_description col_description", "The tables of information_schema have the comments."}};

}  // namespace

void refuse_if_missing(std::string_view function, size_t offset) {
  if (is_scalar_function(function) || is_aggregate(function)) return;
  for (const auto& [names, hint] : missing_functions) {
    for (const std::string_view name : words_of(names)) {
      if (name.ends_with('*') ? function.starts_with(name.substr(0, name.size() - 1)) : function == name)
        refuse(fmt::format("{}()", function), offset, std::string(hint));
    }
  }
}

Error with_hint_for_bare_unit(const Error& error, const ast::Expression& call) {
  if (error.state() != sqlstate::undefined_column || !call.text.starts_with("date")) return error;
  for (const ast::ExpressionPtr& operand : call.operands) {
    if (operand->kind == ast::ExpressionKind::column && operand->offset == error.offset() &&
        find_time_unit(operand->names.back()))
      return error.with_hint(
          fmt::format("A unit is the first argument, in quotes: '{}'.", operand->names.back()));
  }
  return error;
}

}  // namespace tenon::engine
