#include "frontend/sql/binding/missing_functions.h"

#include <fmt/format.h>

#include "frontend/sql/binding/statement_binder.h"

namespace tenon::engine {
namespace {

struct Missing {
  std::string_view names;  // With spaces between them. One that ends in * stands for all that start so.
  std::string_view hint;
};

constexpr Missing missing_functions[] = {
    {"array_agg list group_concat listagg histogram", "There are no arrays. string_agg makes a text."},
    {"unnest string_to_array string_split str_split regexp_split_to_table regexp_split_to_array",
     "There are no arrays. string_to_table gives a row for each part, and split_part one part."},
    {"regexp_match regexp_matches regexp_extract_all regexp_full_match regexp_instr",
     "Use ~ for a test, and regexp_substr or substring for the match."},
    {"array_* list_* cardinality generate_subscripts struct_pack json_* jsonb_* to_json to_jsonb row_to_json",
     "There are no arrays, lists or JSON values."},
    {"first last", "Use arg_min, arg_max, or any_value with ORDER BY."},
    {"approx_count_distinct", "Use count(DISTINCT x)."},
    {"quantile approx_quantile", "Use quantile_cont or quantile_disc."},
    {"range", "Use generate_series, which includes its stop."},
    {"time_bucket", "Use date_bin or date_trunc."},
    {"date_add dateadd date_sub to_days to_hours to_months", "Use + or - with n * INTERVAL '1 day'."},
    {"epoch_ms", "Use to_timestamp(milliseconds / 1000.0)."},
    {"clock_timestamp timeofday", "Use now()."},
    {"to_number", "Remove what is no digit with replace(), and cast the rest."},
    {"printf", "Use format or to_char."},
    {"nvl", "Use coalesce."},
    {"sind cosd tand cotd asind acosd atand atan2d", "Use radians() and degrees()."},
    {"current_setting set_config", "Use SHOW and SET."},
    {"setseed", "hash() of a key gives a sample that can be repeated."},
    {"columns product mad skewness kurtosis entropy factorial scale min_scale trim_scale quote_ident "
     "to_ascii "
     "normalize unaccent strip_accents levenshtein similarity soundex sha224 sha256 sha384 sha512 convert "
     "convert_from convert_to get_byte set_byte get_bit set_bit bit_count gen_random_uuid uuid nextval "
     "currval "
     "to_tsvector to_tsquery crosstab version current_database",
     ""}};

}  // namespace

void refuse_if_missing(std::string_view function, size_t offset) {
  for (const auto& [names, hint] : missing_functions) {
    for (size_t start = 0, end = 0; start < names.size(); start = end + 1) {
      end = std::min(names.find(' ', start), names.size());
      const std::string_view name = names.substr(start, end - start);
      if (name.ends_with('*') ? function.starts_with(name.substr(0, name.size() - 1)) : function == name)
        refuse(fmt::format("{}()", function), offset, std::string(hint));
    }
  }
}

}  // namespace tenon::engine
