// to_char of numbers, with PostgreSQL's templates.
#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <limits>

#include "runtime/base/text_reader.h"
#include "runtime/functions/definition.h"
#include "runtime/functions/handing_on.h"
#include "runtime/text/type_text.h"

namespace tenon::engine {
namespace {

using enum TypeId;

constexpr size_t most_decimals = 30;

bool is_digit_slot(char c) {
  return c == '9' || c == '0';
}

class NumberTemplate {
 public:
  explicit NumberTemplate(Text pattern) {
    TextReader reader(pattern);
    prefix_ = take_plain_text(reader);
    if (reader.take_ignoring_case("S")) sign_ = Sign::always_before;
    whole_slots_ = reader.take_while([](char c) { return is_digit_slot(c) || c == ',' || c == 'G'; });
    has_point_ = reader.take('.') || reader.take('D');
    fraction_slots_ = reader.take_while(is_digit_slot);
    if (sign_ == Sign::minus_before && reader.take_ignoring_case("S")) sign_ = Sign::always_after;
    if (sign_ == Sign::minus_before && reader.take_ignoring_case("MI")) sign_ = Sign::minus_after;
    suffix_ = take_plain_text(reader);
    if (!reader.at_end() || decimals() > most_decimals || whole_slots_.size() + decimals() == 0) {
      throw Error(sqlstate::feature_not_supported,
                  fmt::format("the number template \"{}\" is not supported", pattern))
          .with_hint("Use 9, 0, a point, commas, S, MI and FM, with any other text at the ends.");
    }
  }

  unsigned decimals() const { return static_cast<unsigned>(fraction_slots_.size()); }
  void limit_decimals(size_t most) { fraction_slots_ = fraction_slots_.substr(0, most); }

  // `number` has decimals() decimals.
  std::string fill(std::string number) const {
    const bool negative = number[0] == '-';
    std::erase(number, '-');
    std::string fraction = number.substr(number.size() - decimals());
    std::string whole = number.substr(0, number.find('.'));
    bool shows_point = decimals() > 0;
    if (whole == "0" && shows_point) whole.clear();
    if (std::cmp_greater(whole.size(), std::ranges::count_if(whole_slots_, is_digit_slot))) {
      whole.assign(whole_slots_.size(), '#');
      fraction.assign(fraction.size(), '#');
      shows_point = has_point_;
    }
    while (!padded_ && fraction.ends_with('0') &&
           fraction_slots_.find('0', fraction.size() - 1) == Text::npos)
      fraction.pop_back();
    whole = fill_whole_slots(std::move(whole));
    if (!padded_ && whole.empty() && fraction.empty()) whole = "0";
    const std::string padding(padded_ ? whole_slots_.size() - whole.size() : 0, ' ');
    const bool shows_plus = sign_ == Sign::always_before || sign_ == Sign::always_after;
    const Text sign = negative ? "-" : shows_plus ? "+" : padded_ ? " " : "";
    const bool sign_leads = sign_ == Sign::minus_before || sign_ == Sign::always_before;
    return fmt::format("{}{}{}{}{}{}{}{}", prefix_, padding, sign_leads ? sign : "", whole,
                       shows_point ? "." : "", fraction, sign_leads ? "" : sign, suffix_);
  }

 private:
  enum class Sign : uint8_t { minus_before, always_before, minus_after, always_after };

  std::string take_plain_text(TextReader& reader) {
    std::string plain;
    while (true) {
      plain += reader.take_while([](char c) {
        return !TextReader::is_letter(c) && !TextReader::is_digit(c) && Text(".,\"\\").find(c) == Text::npos;
      });
      if (reader.take('"')) {
        plain += reader.take_while([](char c) { return c != '"' && c != '\\'; });
        reader.take('"');
      } else if (reader.take_ignoring_case("FM")) {
        padded_ = false;
      } else {
        return plain;
      }
    }
  }

  std::string fill_whole_slots(std::string digits) const {
    std::string result;
    for (size_t slot = whole_slots_.size();
         slot-- > 0 && (!digits.empty() || whole_slots_.find('0') <= slot);) {
      const bool takes_digit = is_digit_slot(whole_slots_[slot]);
      result += !takes_digit ? ',' : digits.empty() ? '0' : digits.back();
      if (takes_digit && !digits.empty()) digits.pop_back();
    }
    return {result.rbegin(), result.rend()};
  }

  std::string prefix_, suffix_;
  Text whole_slots_, fraction_slots_;
  bool has_point_ = false;
  bool padded_ = true;
  Sign sign_ = Sign::minus_before;
};

std::shared_ptr<ScalarFunction> make_numeric_format(const CallSite& site) {
  return make_function(text, [type = site.types[0]](const Cell* a, Arena& arena) {
    const NumberTemplate pattern(a[1].string().view());
    const unsigned scale = std::min<unsigned>(pattern.decimals(), type.scale);
    std::string number;
    append_numeric(number, divide_rounded(a[0].integer(type.physical()), powers_of_ten[type.scale - scale]),
                   scale);
    if (scale == 0 && pattern.decimals() > 0) number += '.';
    number.append(pattern.decimals() - scale, '0');
    return result_cell(pattern.fill(std::move(number)), arena);
  });
}

// Only the digits that a float is sure of are shown.
template <class Float>
std::string format_float(Float value, Text written) {
  if (!std::isfinite(value))
    throw Error(sqlstate::numeric_out_of_range, "to_char cannot format NaN or infinity");
  NumberTemplate pattern(written);
  constexpr size_t sure_digits = std::numeric_limits<Float>::digits10;
  pattern.limit_decimals(sure_digits - std::min(sure_digits, fmt::formatted_size("{:.0f}", std::abs(value))));
  return pattern.fill(fmt::format("{:.{}f}", value, pattern.decimals()));
}

}  // namespace

void add_number_formatting(FunctionList& list) {
  list.section = "Formatting";
  const Overload of_numeric{{numeric, text}, text, make_numeric_format};
  list.add(
      "to_char", "A number in a template of 9, 0, a point, commas, S, MI and FM, with any text at its ends.",
      {of_numeric, overload({real, text}, text, format_float<float>),
       keeping_integers_exact(overload({double_precision, text}, text, format_float<double>), of_numeric)});
}

}  // namespace tenon::engine
