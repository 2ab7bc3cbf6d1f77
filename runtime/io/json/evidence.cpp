#include "runtime/io/json/evidence.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/io/values/written_dates.h"
#include "runtime/io/values/written_numbers.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

// A number with decimals and no more whole digits is no identifier or amount, if a float could have printed
// it.
constexpr unsigned measured_whole_digits = 10;
constexpr size_t longest_typed_string = 64;
constexpr int64_t greatest_exponent = 9999;

}  // namespace

JsonEvidence::Kind JsonEvidence::kind_of(std::string_view text) {
  if (text.size() < std::size("0:00") || text.size() > longest_typed_string ||
      !TextReader::is_digit(text[0]) || is_json_space(text.back()))
    return text == "NaN" || text == "Infinity" || text == "-Infinity" ? quoted_special_float : other;
  // 2:1 is a score, and 2024-1-2 a code.
  const bool is_iso_date =
      text.size() >= std::size("2024-01-0") && text[4] == text[7] && TextReader::is_digit(text[9]);
  if (text[2] != ':' && !is_iso_date) return other;
  const std::optional<ZonedText> zoned = split_iso_offset(text);
  const TypeId shape = datetime_shape(zoned ? zoned->local : text);
  if (shape == TypeId::date && !zoned) return date;
  if (has_finer_time(text)) return other;
  if (shape == TypeId::timestamp) return zoned ? timestamptz : timestamp;
  return zoned ? other : shape == TypeId::timestamptz ? timestamptz : shape == TypeId::time ? time : other;
}

// A format that is given takes the place of the ISO form.
JsonEvidence::Kind JsonEvidence::kind_of(std::string_view text, const JsonOptions& options) {
  if (options.date_format && options.date_format->read(text)) return date;
  if (options.timestamp_format && options.timestamp_format->read(text)) return timestamp;
  const Kind kind = kind_of(text);
  return (kind == date && options.date_format) || (kind == timestamp && options.timestamp_format) ? other
                                                                                                  : kind;
}

void JsonEvidence::add_long_number(std::string_view text, JsonNumber read) {
  int64_t exponent = 0;
  const size_t mantissa_size =
      (read.is_negative ? 1 : 0) + read.whole_digits + (read.decimals > 0 ? read.decimals + 1 : 0);
  if (read.has_exponent && !try_parse_bigint(text.substr(mantissa_size + 1), exponent))
    exponent = greatest_exponent;
  exponent = std::clamp(exponent, -greatest_exponent, greatest_exponent);
  has_exponent_ |= read.has_exponent;
  whole_digits_ =
      std::max(whole_digits_, static_cast<unsigned>(std::max<int64_t>(read.whole_digits + exponent, 1)));
  scale_ = std::max(scale_, static_cast<unsigned>(std::max<int64_t>(read.decimals - exponent, 0)));
  unsigned significant = read.whole_digits + read.decimals;
  for (size_t i = 0; i < mantissa_size && text[i] < '1'; ++i) significant -= text[i] == '0' ? 1 : 0;
  significant_digits_ = std::max(significant_digits_, significant);
  const bool is_measured = significant <= NumberShape::printed_float_digits && read.decimals > 0 &&
                           read.whole_digits <= measured_whole_digits && std::abs(exponent) < 200;
  const bool is_small_integer = read.decimals == 0 && !read.has_exponent &&
                                significant <= max_int64_precision && read.whole <= uint64_t{1} << 53;
  exceeds_double_ = exceeds_double_ || !(is_measured || is_small_integer || survives_as_float(text));
}

void JsonEvidence::add_number(int64_t whole, unsigned whole_digits, unsigned decimals) {
  kinds_ |= number;
  range_ = hull(range_, {whole, whole});
  whole_digits_ = std::max(whole_digits_, whole_digits);
  scale_ = std::max(scale_, decimals);
}

// Most numbers have no sign and few digits. They are compared as they are written, and only two are
// converted.
size_t JsonEvidence::add_short_numbers(const char* text, std::span<const uint32_t> starts, size_t first) {
  uint64_t least = UINT64_MAX, greatest = 0;
  unsigned whole_digits = 0, scale = 0;
  size_t i = first;
  for (; i < starts.size(); ++i) {
    prefetch_value(text, starts, i);
    const char* const at = text + starts[i];
    const DigitRun whole(at);
    const unsigned most_digits = *at == '0' ? 1 : sizeof whole.word;
    if (whole.count - 1 >= most_digits) break;
    char next = at[whole.count];
    unsigned decimals = 0;
    if (next == '.') {
      decimals = DigitRun(at + whole.count + 1).count;
      if (decimals == 0 || whole.count + decimals > NumberShape::safe_float_digits) break;
      next = at[whole.count + 1 + decimals];
    }
    if (!ends_scalar(next)) break;
    const uint64_t order = __builtin_bswap64(whole.word << (64 - 8 * whole.count));
    least = std::min(least, order);
    greatest = std::max(greatest, order);
    whole_digits = std::max(whole_digits, whole.count);
    scale = std::max(scale, decimals);
  }
  for (const uint64_t order : {least, greatest}) {
    if (i > first)
      add_number(static_cast<int64_t>(DigitRun::value_of(__builtin_bswap64(order))), whole_digits, scale);
  }
  return i;
}

bool JsonEvidence::add(const char* text, std::span<const uint32_t> starts, JsonTokenizer& tokenizer,
                       const JsonOptions& options) {
  values_ += starts.size();
  bool expects_short_numbers = true;
  for (size_t i = 0; i < starts.size(); ++i) {
    if (std::exchange(expects_short_numbers, false) &&
        (i = add_short_numbers(text, starts, i)) == starts.size())
      break;
    prefetch_value(text, starts, i);
    const char* const at = text + starts[i];
    if (*at == '"') {
      if ((kinds_ & other) != 0) continue;
      const JsonString string = read_json_string(at);
      kinds_ |= kind_of(string.has_escapes ? tokenizer.unescape(string.quoted).value_or("") : string.inside(),
                        options);
    } else if (is_word(at, "null")) {
      --values_;
    } else if (*at == '{' || *at == '[') {
      kinds_ |= nested;
    } else if (is_word(at, "true") || is_word(at, "false")) {
      kinds_ |= boolean;
    } else if (JsonNumber read = read_json_number(at); read.end != nullptr) {
      const bool is_long =
          read.has_exponent || read.whole_digits + read.decimals > NumberShape::safe_float_digits;
      add_number(static_cast<int64_t>(read.is_negative ? -read.whole : read.whole),
                 is_long ? 0 : read.whole_digits, is_long ? 0 : read.decimals);
      read.digits = 0;  // Which spares their conversion.
      if (is_long) add_long_number({at, read.end}, read);
      expects_short_numbers = !read.is_negative && read.end - at <= 8;
    } else if (is_special_float(at)) {
      kinds_ |= special_float;
    } else {
      return false;
    }
  }
  return true;
}

void JsonEvidence::add(const JsonEvidence& more) {
  values_ += more.values_;
  kinds_ |= more.kinds_;
  whole_digits_ = std::max(whole_digits_, more.whole_digits_);
  scale_ = std::max(scale_, more.scale_);
  significant_digits_ = std::max(significant_digits_, more.significant_digits_);
  has_exponent_ |= more.has_exponent_;
  exceeds_double_ |= more.exceeds_double_;
  range_ = hull(range_, more.range_);
}

Type JsonEvidence::number_type() const {
  const unsigned digits = whole_digits_ + scale_;
  const bool needs_float = kinds_ != number;
  const bool is_measured =
      scale_ > NumberShape::most_exact_decimals &&
      (significant_digits_ <= NumberShape::printed_float_digits || digits > max_numeric_precision);
  if ((needs_float || has_exponent_ || is_measured) && !exceeds_double_) return TypeId::double_precision;
  if (needs_float || digits > max_numeric_precision) return TypeId::text;
  if (has_exponent_ || digits > max_int64_precision) return Type::numeric(max_numeric_precision, scale_);
  return scale_ == 0 ? TypeId::bigint : Type::numeric(max_int64_precision, scale_);
}

Type JsonEvidence::type() const {
  const auto are_all = [&](unsigned kinds) { return kinds_ != 0 && (kinds_ & ~kinds) == 0; };
  if (are_all(number | special_float | quoted_special_float) && kinds_ != quoted_special_float)
    return number_type();
  if (are_all(boolean)) return TypeId::boolean;
  // A string would gain quotes.
  if ((kinds_ & nested) != 0 && are_all(nested | number | boolean)) return TypeId::json;
  if (are_all(time)) return TypeId::time;
  if (are_all(date)) return TypeId::date;
  if (are_all(date | timestamp)) return TypeId::timestamp;
  return are_all(date | timestamp | timestamptz) ? TypeId::timestamptz : TypeId::text;
}

}  // namespace tenon::engine
