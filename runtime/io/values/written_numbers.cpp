#include "runtime/io/values/written_numbers.h"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/io/file/decoders.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

constexpr unsigned least_phone_digits = 8;
constexpr std::string_view currency_signs[] = {"$", "€", "£", "¥", "₹"};
// No-break, narrow and thin spaces, and the Swiss apostrophes.
constexpr std::string_view group_marks[] = {"\u00A0", "\u202F", "\u2009", "'", "’"};

char group_mark(char point) {
  return point == '.' ? ',' : '.';
}

// In PostgreSQL's form.
std::string without_groups(std::string_view number, char point) {
  std::string result(number);
  std::erase_if(result, [&](char c) { return c == ' ' || c == group_mark(point); });
  std::ranges::replace(result, point, '.');
  return result;
}

// Without the zeros at either end.
std::string significant_digits(std::string_view number) {
  std::string digits(number.substr(0, number.find_first_of("eE")));
  std::erase_if(digits, [](char c) { return !TextReader::is_digit(c); });
  digits.erase(digits.find_last_not_of('0') + 1);
  return digits.erase(0, digits.find_first_not_of('0'));
}

// Reads the digits before the point. Those after leading zeros are an identifier, and many after a plus a
// telephone number.
bool read_whole_part(TextReader& reader, char group, NumberShape& number) {
  constexpr int64_t largest_address_part = 255;
  const bool has_plus = reader.peek() == '+', has_sign = has_plus || reader.peek() == '-';
  const int sign = reader.take_sign();
  const std::string_view first = reader.take_digits();
  if (first.size() > 1 && first[0] == '0') return false;
  if (first.size() >= least_phone_digits && has_plus && reader.at_end()) return false;
  number.whole_digits = static_cast<unsigned>(first.size());
  auto whole = static_cast<uint64_t>(TextReader(first).take_number().value_or(0));
  bool has_small_parts = whole <= largest_address_part;
  unsigned parts = 1;
  for (; !first.empty() && first.size() <= 3 && first[0] != '0' && reader.take(group); ++parts) {
    const std::string_view part = reader.take_digits();
    if (part.size() != 3) return false;
    const int64_t value = TextReader(part).take_number().value_or(0);
    has_small_parts &= value <= largest_address_part;
    whole = whole * 1000 + static_cast<uint64_t>(value);
    number.whole_digits += 3;
  }
  number.has_groups = parts > 1;
  number.has_address = group == '.' && parts == 4 && has_small_parts && !has_sign && reader.at_end();
  number.has_other_groups = number.has_groups && !number.has_address;
  if (number.whole_digits <= max_int64_precision)
    number.range = {sign * static_cast<int64_t>(whole), sign * static_cast<int64_t>(whole)};
  return true;
}

bool read_exponent(TextReader& reader, NumberShape& number) {
  if (!reader.take('e') && !reader.take('E')) return false;
  // A code such as 12E345 has no sign in its exponent and no point.
  if (reader.peek() != '+' && reader.peek() != '-' && number.scale == 0 && number.whole_digits != 1)
    return false;
  const int sign = reader.take_sign();
  const std::optional<int64_t> exponent = reader.take_number(3);
  if (!exponent || !reader.at_end()) return false;
  number.has_exponent = true;
  number.whole_digits = static_cast<unsigned>(std::max<int64_t>(number.whole_digits + sign * *exponent, 0));
  number.scale = static_cast<unsigned>(std::max<int64_t>(number.scale - sign * *exponent, 0));
  return true;
}

std::optional<NumberShape> read_number(std::string_view text, char point, char group,
                                       const NumberShape& known) {
  constexpr unsigned surely_in_range_digits = 200;
  NumberShape number;
  TextReader reader(text);
  if (!read_whole_part(reader, group, number)) return {};
  const bool is_below_one = number.whole_digits <= 1 && number.range.max == 0;
  size_t digits = is_below_one ? 0 : number.whole_digits;
  if (reader.take(point)) {
    const std::string_view decimals = reader.take_digits();
    if (decimals.empty()) return {};
    number.scale = static_cast<unsigned>(decimals.size());
    digits +=
        decimals.size() - (is_below_one ? std::min(decimals.find_first_not_of('0'), decimals.size()) : 0);
  }
  if (number.whole_digits + number.scale == 0) {
    const auto is = [&](std::string_view word) { return equal_ignoring_case(reader.rest(), word); };
    return is("inf") || is("infinity") || is("nan") ? std::optional(NumberShape{.has_special = true})
                                                    : std::nullopt;
  }
  if (!reader.at_end() && !read_exponent(reader, number)) return {};
  if (double value = 0; std::max(number.whole_digits, number.scale) > surely_in_range_digits &&
                        !try_parse_double(without_groups(text, point), value))
    return {};
  number.is_long = digits > NumberShape::printed_float_digits;
  const bool is_in_doubt = number.is_long || (digits > NumberShape::safe_float_digits &&
                                              number.whole_digits >= NumberShape::least_identifier_digits);
  const bool is_integer = number.scale == 0 && !number.has_exponent;
  number.exceeds_float =
      is_integer ? number.has_huge_integer()
                 : is_in_doubt && (known.exceeds_float || !survives_as_float(without_groups(text, point)));
  return number;
}

// A number as a spreadsheet formats it or a bookkeeper writes it, such as ($1,234.50) or 1 234,50 €.
class Amount {
 public:
  explicit Amount(std::string_view text) {
    const std::string utf8 = is_valid_utf8(text) ? std::string(text) : from_windows_1252(text);
    std::string_view rest = utf8;
    while (strip_currency(rest) || strip_sign(rest)) continue;
    has_plain_space_ = rest.find(' ') != std::string_view::npos;
    digits_ = rest;
    for (const std::string_view mark : group_marks) {
      for (size_t at = 0; (at = digits_.find(mark)) != std::string::npos;)
        digits_.replace(at, mark.size(), " ");
    }
  }

  // With any groups parted as they were, or by spaces.
  std::string plain() const { return (is_negative_ ? "-" : "") + digits_; }

  std::optional<NumberShape> read(char point, const NumberShape& known) const {
    if (digits_.empty() || !TextReader::is_digit(digits_[0])) return {};
    const bool has_spaces = digits_.find(' ') != std::string::npos;
    std::optional<NumberShape> number =
        read_number(plain(), point, has_spaces ? ' ' : group_mark(point), known);
    // Without a currency or cents, (1) is a footnote, 12- a range, and 123 456 789 an identifier.
    const bool needs_proof = has_brackets_ || has_trailing_minus_ || has_plain_space_;
    if (!number || (needs_proof && currency_ == 0 && number->scale != 2)) return {};
    number->has_groups &= !has_spaces;
    number->has_address &= currency_ == 0;
    number->has_brackets = has_brackets_;
    number->currencies = currency_;
    return number;
  }

 private:
  static bool strip_start(std::string_view& text, std::string_view start) {
    return text.starts_with(start) && (text.remove_prefix(start.size()), true);
  }
  static bool strip_end(std::string_view& text, std::string_view end) {
    return text.ends_with(end) && (text.remove_suffix(end.size()), true);
  }

  bool strip_currency(std::string_view& text) {
    for (size_t i = 0; currency_ == 0 && i < std::size(currency_signs); ++i) {
      if (!strip_start(text, currency_signs[i]) && !strip_end(text, currency_signs[i])) continue;
      for (const std::string_view space : {" ", "\u00A0", "\u202F"}) {
        while (strip_start(text, space) || strip_end(text, space)) continue;
      }
      currency_ = 1U << i;
      return true;
    }
    return false;
  }

  bool strip_sign(std::string_view& text) {
    if (is_negative_) return false;
    has_brackets_ = text.ends_with(')') && strip_start(text, "(") && strip_end(text, ")");
    has_trailing_minus_ = !has_brackets_ && strip_end(text, "-");
    return is_negative_ =
               has_brackets_ || has_trailing_minus_ || strip_start(text, "-") || strip_start(text, "−");
  }

  std::string digits_;
  unsigned currency_ = 0;
  bool is_negative_ = false, has_brackets_ = false, has_trailing_minus_ = false, has_plain_space_ = false;
};

}  // namespace

bool survives_as_float(std::string_view number) {
  double value = 0;
  if (!try_parse_double(number, value)) return false;
  const std::string digits = significant_digits(number);
  if (digits.empty() || (digits.size() <= NumberShape::safe_float_digits && std::isnormal(value)))
    return true;
  if (digits == significant_digits(fmt::format("{}", value))) return true;
  // C's %.17g and NumPy's %.18e print more digits than needed. For an integer they would be an accident.
  return number.find('.') != std::string_view::npos &&
         digits == significant_digits(fmt::format("{:.{}e}", value, digits.size() - 1));
}

void NumberShape::add(const NumberShape& other) {
  whole_digits = std::max(whole_digits, other.whole_digits);
  scale = std::max(scale, other.scale);
  range = hull(range, other.range);
  currencies |= other.currencies;
  for (const auto flag : {&NumberShape::has_exponent, &NumberShape::has_special, &NumberShape::is_long,
                          &NumberShape::exceeds_float, &NumberShape::has_groups, &NumberShape::has_address,
                          &NumberShape::has_other_groups, &NumberShape::has_brackets})
    this->*flag |= other.*flag;
}

std::optional<NumberShape> shape_of_number(std::string_view text, char point, const NumberShape& known) {
  const std::optional<NumberShape> number = read_number(text, point, group_mark(point), known);
  return number || std::ranges::none_of(text, TextReader::is_digit) ? number
                                                                    : Amount(text).read(point, known);
}

std::string respell_number(std::string_view text, char point) {
  constexpr NumberShape any{.exceeds_float = true};
  if (read_number(text, point, group_mark(point), any)) return without_groups(text, point);
  if (const Amount amount(text); amount.read(point, any)) return without_groups(amount.plain(), point);
  // A declared column can hold anything, and there a mark that parts no groups of three must stay.
  std::string result(text);
  std::ranges::replace(result, point, '.');
  return result;
}

}  // namespace tenon::engine
