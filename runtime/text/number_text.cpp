#include <fast_float/fast_float.h>
#include <fmt/format.h>

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "runtime/base/text_reader.h"
#include "runtime/text/text_form.h"
#include "runtime/text/type_text.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

// A decimal as written: its digits are `whole` and then `fraction`.
struct Decimal {
  int sign = 1;
  std::string_view whole;
  std::string_view fraction;
  int64_t exponent = 0;

  int64_t size() const { return static_cast<int64_t>(whole.size() + fraction.size()); }
  int64_t scale() const { return static_cast<int64_t>(fraction.size()) - exponent; }
  int digit(size_t index) const {
    return (index < whole.size() ? whole[index] : fraction[index - whole.size()]) - '0';
  }
  int64_t leading_zeros() const {
    int64_t count = 0;
    while (count < size() && digit(count) == 0) ++count;
    return count;
  }
};

std::optional<Decimal> split_decimal(std::string_view text) {
  TextReader reader(TextReader::trim(text));
  Decimal decimal;
  decimal.sign = reader.take_sign();
  decimal.whole = reader.take_digits();
  if (reader.take('.')) decimal.fraction = reader.take_digits();
  if (decimal.size() == 0) return std::nullopt;
  if (reader.take('e') || reader.take('E')) {
    const int sign = reader.take_sign();
    const std::optional<int64_t> exponent = reader.take_number(9);
    if (!exponent) return std::nullopt;
    decimal.exponent = sign * *exponent;
  }
  return reader.at_end() ? std::optional(decimal) : std::nullopt;
}

// The usual decimal in a file: short, with no spaces or exponent, and in no need of rounding.
bool read_plain_decimal(std::string_view text, unsigned scale, Int128& result) {
  if (text.empty() || text.size() > max_int64_precision || scale > max_int64_precision) return false;
  const bool negative = text.front() == '-';
  if (negative) text.remove_prefix(1);
  int64_t value = 0;
  size_t point = text.size();
  for (size_t i = 0; i < text.size(); ++i) {
    if (TextReader::is_digit(text[i])) {
      value = value * 10 + (text[i] - '0');
    } else if (text[i] == '.' && point == text.size()) {
      point = i;
    } else {
      return false;
    }
  }
  const size_t decimals = point == text.size() ? 0 : text.size() - point - 1;
  if (point == 0 || decimals > scale) return false;
  result = Int128{negative ? -value : value} * static_cast<int64_t>(powers_of_ten[scale - decimals]);
  return true;
}

template <class Float>
Reading read_any_float(std::string_view text, Float& result) {
  text = TextReader::trim(text);
  if (text.size() > 1 && text[0] == '+' && text[1] != '-') text.remove_prefix(1);
  const auto [end, error] = fast_float::from_chars(text.data(), text.data() + text.size(), result);
  if (error == std::errc::invalid_argument || end != text.data() + text.size()) return Reading::malformed;
  if (result != 0 && !std::isinf(result)) return Reading::ok;
  const std::string_view mantissa = text.substr(0, text.find_first_of("eE"));
  return mantissa.find_first_of("123456789") == std::string_view::npos ? Reading::ok : Reading::out_of_range;
}

// The fewest digits that read back as the same value.
template <class Float>
void append_any_float(std::string& out, Float value) {
  if (!std::isfinite(value)) {
    out += std::isnan(value) ? "NaN" : (value > 0 ? "Infinity" : "-Infinity");
    return;
  }
  constexpr auto smallest_plain = static_cast<Float>(1e-4);
  constexpr auto too_large = static_cast<Float>(power_of_ten(std::numeric_limits<Float>::digits10));
  const bool plain = value == 0 || (std::abs(value) >= smallest_plain && std::abs(value) < too_large);
  const auto format = plain ? std::chars_format::fixed : std::chars_format::scientific;
  char text[32];
  out.append(text, std::to_chars(text, std::end(text), value, format).ptr);
}

template <class Integer>
bool try_parse_any_integer(std::string_view text, Integer& result) {
  using Limits = std::numeric_limits<Integer>;
  int64_t value = 0;
  const Reading reading = read_integer(text, Limits::min(), Limits::max(), value);
  result = static_cast<Integer>(value);
  return reading == Reading::ok;
}

}  // namespace

Reading read_integer(std::string_view text, int64_t min, int64_t max, int64_t& result) {
  TextReader reader(TextReader::trim(text));
  const bool negative = reader.take_sign() < 0;
  const std::string_view digits = reader.rest();
  if (digits.empty()) return Reading::malformed;
  uint64_t value = 0;
  for (const char digit : digits) {
    if (!TextReader::is_digit(digit)) return Reading::malformed;
    value = value * 10 + (digit - '0');
  }
  constexpr size_t safe_digits = std::numeric_limits<uint64_t>::digits10;
  if (digits.size() > safe_digits && digits.find_first_not_of('0') < digits.size() - safe_digits) {
    return Reading::out_of_range;
  }
  if (value > (negative ? -static_cast<uint64_t>(min) : static_cast<uint64_t>(max))) {
    return Reading::out_of_range;
  }
  result = static_cast<int64_t>(negative ? -value : value);
  return Reading::ok;
}

Reading read_float(std::string_view text, float& result) {
  return read_any_float(text, result);
}
Reading read_float(std::string_view text, double& result) {
  return read_any_float(text, result);
}

Reading read_numeric(std::string_view text, Type type, Int128& result) {
  if (!read_plain_decimal(text, type.scale, result)) {
    const std::optional<Decimal> decimal = split_decimal(text);
    if (!decimal) {
      double special = 0;
      return try_parse_double(text, special) ? Reading::unsupported : Reading::malformed;
    }
    const int64_t first = decimal->leading_zeros();
    const int64_t kept = decimal->size() - decimal->scale() + type.scale;
    result = 0;
    if (first == decimal->size()) return Reading::ok;
    if (kept - first > type.precision) return Reading::out_of_range;
    for (int64_t i = first; i < kept; ++i)
      result = result * 10 + (i < decimal->size() ? decimal->digit(i) : 0);
    if (kept >= 0 && kept < decimal->size() && decimal->digit(kept) >= 5) ++result;
    result *= decimal->sign;
  }
  return fits_precision(result, type.precision) ? Reading::ok : Reading::out_of_range;
}

std::optional<Type> numeric_type_of(std::string_view text) {
  const std::optional<Decimal> decimal = split_decimal(text);
  if (!decimal) return std::nullopt;
  const int64_t significant = decimal->size() - decimal->leading_zeros();
  const int64_t whole = significant == 0 ? 0 : std::max<int64_t>(significant - decimal->scale(), 0);
  const int64_t scale = std::max<int64_t>(decimal->scale(), 0);
  if (whole + scale > max_numeric_precision) return std::nullopt;
  return numeric_with(whole, scale);
}

void append_integer(std::string& out, int64_t value, unsigned width) {
  const fmt::format_int digits(static_cast<uint64_t>(magnitude(value)));
  if (value < 0) out += '-';
  if (width > digits.size()) out.append(width - digits.size(), '0');
  out.append(digits.data(), digits.size());
}

void append_float(std::string& out, float value) {
  append_any_float(out, value);
}
void append_float(std::string& out, double value) {
  append_any_float(out, value);
}

void append_numeric(std::string& out, Int128 value, unsigned scale) {
  if (value < 0) out += '-';
  const size_t start = out.size();
  if (fits_precision(value, max_int64_precision)) {
    append_integer(out, static_cast<int64_t>(magnitude(value)));
  } else {
    out += fmt::format("{}", magnitude(value));
  }
  if (scale == 0) return;
  const size_t digits = out.size() - start;
  if (digits <= scale) out.insert(start, scale + 1 - digits, '0');
  out.insert(out.size() - scale, 1, '.');
}

bool try_parse_bigint(std::string_view text, int64_t& result) {
  return try_parse_any_integer(text, result);
}
bool try_parse_double(std::string_view text, double& result) {
  return read_float(text, result) == Reading::ok;
}
bool try_parse_numeric(std::string_view text, Type type, Int128& result) {
  return read_numeric(text, type, result) == Reading::ok;
}

}  // namespace tenon::engine
