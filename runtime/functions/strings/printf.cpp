// Numbers and texts laid out for people: printf, sizes and bars.
#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "runtime/base/poller.h"
#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/functions/definition.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

using enum TypeId;

constexpr int64_t most_printed_digits = 1000;
constexpr double widest_bar = 1000;

[[noreturn]] void throw_bad_format(std::string message) {
  throw Error(sqlstate::invalid_parameter_value, std::move(message))
      .with_hint("Use %d for integers, %f for any number, %s for any value and %% for a percent sign.");
}

// What follows a percent sign: [position$][flags][width][.precision]letter.
struct Conversion {
  bool has(char flag) const { return flags.find(flag) != std::string::npos; }

  std::string flags;
  int64_t width = 0;
  std::optional<int64_t> precision;
  char letter = 0;
};

class Printer {
 public:
  Printer(std::span<const Type> types, const Cell* arguments, const TimeZone& zone)
      : types_(types), arguments_(arguments), zone_(zone), reader_(arguments->string().view()) {}

  std::string print() {
    for (Poller poll; !reader_.at_end(); poll()) {
      out_ += reader_.take_while([](char c) { return c != '%'; });
      if (!reader_.take('%')) break;
      if (reader_.take('%')) {
        out_ += '%';
      } else {
        convert();
      }
    }
    return std::move(out_);
  }

 private:
  void convert() {
    TextReader ahead = reader_;
    std::optional<int64_t> position = ahead.take_number();
    if (position && ahead.take('$')) {
      reader_ = ahead;
    } else {
      position.reset();
    }
    const Conversion conversion = take_conversion();
    const size_t index = argument_at(position ? static_cast<size_t>(*position) : ++used_);
    if (conversion.letter == 's') return print_text(conversion, index);
    if (conversion.letter == 'c') return print_character(conversion, index);
    if (Text("diuxXob").find(conversion.letter) != Text::npos) return print_integer(conversion, index);
    if (Text("fFeEgG").find(conversion.letter) != Text::npos) return print_float(conversion, index);
    throw_bad_format("printf does not know this conversion");
  }

  Conversion take_conversion() {
    Conversion conversion;
    conversion.flags = reader_.take_while([](char c) { return Text("-+ 0#,").find(c) != Text::npos; });
    conversion.width = take_amount();
    if (conversion.width < 0) conversion.flags += '-';
    conversion.width = std::abs(conversion.width);
    if (const int64_t precision = reader_.take('.') ? take_amount() : -1; precision >= 0)
      conversion.precision = precision;
    reader_.take_while([](char c) { return Text("hlLjzt").find(c) != Text::npos; });
    conversion.letter = reader_.peek();
    if (reader_.take_bytes(1).empty()) throw_bad_format("the format of printf ends within a conversion");
    if (conversion.letter != 's' && conversion.precision > most_printed_digits)
      throw Error(sqlstate::program_limit_exceeded,
                  fmt::format("printf writes at most {} digits", most_printed_digits));
    return conversion;
  }

  int64_t take_amount() {
    if (!reader_.take('*')) return reader_.take_number().value_or(0);
    return std::max(integer_at(argument_at(++used_), '*'), -INT64_MAX);
  }

  size_t argument_at(size_t position) const {
    if (position == 0 || position >= types_.size()) throw_bad_format("too few arguments for printf");
    return position;
  }

  [[noreturn]] void throw_wrong_type(size_t index, char letter) const {
    throw_bad_format(fmt::format("%{} does not take a value of type {}", letter, types_[index].name()));
  }

  // The sum of bigints is a numeric without decimals.
  Int128 whole_number_at(size_t index, char letter) const {
    const Type type = types_[index];
    if (!type.is_integer() && type.id != boolean && (type.id != numeric || type.scale > 0))
      throw_wrong_type(index, letter);
    return arguments_[index].integer(type.physical());
  }

  int64_t integer_at(size_t index, char letter) const {
    return checked_number(bigint, whole_number_at(index, letter)).as<int64_t>();
  }

  double float_at(size_t index, char letter) const {
    const Type type = types_[index];
    const Cell& cell = arguments_[index];
    if (!type.is_number()) throw_wrong_type(index, letter);
    if (!type.is_float()) return numeric_to_double(cell.integer(type.physical()), type.scale);
    return type.id == real ? cell.as<float>() : cell.as<double>();
  }

  void print_text(const Conversion& conversion, size_t index) {
    std::string form;
    if (types_[index].id == boolean) {
      form = arguments_[index].as<bool>() ? "true" : "false";
    } else {
      append_text_form(form, types_[index], arguments_[index], zone_);
    }
    if (conversion.precision) form.resize(skip_characters(form, static_cast<size_t>(*conversion.precision)));
    append_in_width(conversion, {}, form, ' ');
  }

  void print_character(const Conversion& conversion, size_t index) {
    const int64_t code = integer_at(index, 'c');
    if (code <= 0 || code > 0x10FFFF || (code >= 0xD800 && code < 0xE000))
      throw_bad_format(fmt::format("{} is the code of no character", code));
    std::string character;
    append_utf8(character, static_cast<char32_t>(code));
    append_in_width(conversion, {}, character, ' ');
  }

  void print_integer(const Conversion& conversion, size_t index) {
    const char letter = conversion.letter;
    const bool is_signed = letter == 'd' || letter == 'i';
    const Int128 value =
        is_signed ? whole_number_at(index, letter) : static_cast<uint64_t>(integer_at(index, letter));
    const std::string pattern = is_signed || letter == 'u' ? "{}" : fmt::format("{{:{}}}", letter);
    std::string digits = fmt::format(fmt::runtime(pattern), magnitude(value));
    digits.insert(
        0, static_cast<size_t>(std::max<int64_t>(conversion.precision.value_or(0) - std::ssize(digits), 0)),
        '0');
    std::string prefix = is_signed ? sign_of(conversion, value < 0) : "";
    if (conversion.has('#') && !is_signed && letter != 'u' && value != 0)
      prefix += letter == 'o' ? std::string("0") : std::string{'0', letter};
    append_number(conversion, prefix, std::move(digits));
  }

  void print_float(const Conversion& conversion, size_t index) {
    const double value = float_at(index, conversion.letter);
    const std::string pattern = fmt::format("{{:{}.{}{}}}", conversion.has('#') ? "#" : "",
                                            conversion.precision.value_or(6), conversion.letter);
    append_number(conversion, sign_of(conversion, std::signbit(value) && !std::isnan(value)),
                  fmt::format(fmt::runtime(pattern), std::abs(value)));
  }

  static std::string sign_of(const Conversion& conversion, bool is_negative) {
    return is_negative ? "-" : conversion.has('+') ? "+" : conversion.has(' ') ? " " : "";
  }

  void append_number(const Conversion& conversion, Text prefix, std::string digits) {
    if (conversion.has(',')) {
      for (size_t at = TextReader(digits).take_digits().size(); at > 3;) digits.insert(at -= 3, 1, ',');
    }
    append_in_width(conversion, prefix, digits,
                    conversion.has('0') && digits != "inf" && digits != "nan" ? '0' : ' ');
  }

  void append_in_width(const Conversion& conversion, Text prefix, Text body, char fill) {
    const size_t length = prefix.size() + count_characters(body);
    const size_t missing = std::max(static_cast<size_t>(conversion.width), length) - length;
    check_text_size(out_.size() + prefix.size() + body.size() + missing);
    if (conversion.has('-')) {
      out_.append(prefix).append(body).append(missing, ' ');
    } else if (fill == '0') {
      out_.append(prefix).append(missing, fill).append(body);
    } else {
      out_.append(missing, fill).append(prefix).append(body);
    }
  }

  std::span<const Type> types_;
  const Cell* arguments_;
  const TimeZone& zone_;
  TextReader reader_;
  size_t used_ = 0;
  std::string out_;
};

std::shared_ptr<ScalarFunction> make_printf(const CallSite& site) {
  return make_function(
      text, [types = site.types, zone = TimeZone::named(site.environment.time_zone)](
                const Cell* a, Arena& arena) { return result_cell(Printer(types, a, zone).print(), arena); });
}

// The tenths are cut off, and not rounded.
std::string size_in_units(int64_t bytes, unsigned step, const std::array<Text, 5>& units) {
  const Text sign = bytes < 0 ? "-" : "";
  const UInt128 size = magnitude(bytes);
  if (size < step) return fmt::format("{} byte{}", bytes, size == 1 ? "" : "s");
  UInt128 unit = step;
  size_t index = 0;
  for (; index + 1 < units.size() && size / unit >= step; ++index) unit *= step;
  const UInt128 tenths = size / (unit / step) % step * 10 / step;
  return fmt::format("{}{}.{} {}", sign, size / unit, tenths, units[index]);
}

std::string draw_bar(double x, double low, double high, double width) {
  if (!(width >= 1 && width <= widest_bar))
    throw Error(sqlstate::invalid_parameter_value,
                fmt::format("a bar's width must be from 1 to {}", widest_bar));
  const double length = x <= low ? 0 : x >= high ? width : width * (x - low) / (high - low);
  const auto eighths = static_cast<size_t>(std::isfinite(length) ? length * 8 : 0);
  constexpr char32_t full_block = U'█';  // The next seven are each an eighth narrower.
  std::string bar;
  for (size_t i = 0; i < eighths / 8; ++i) append_utf8(bar, full_block);
  if (eighths % 8 > 0) append_utf8(bar, static_cast<char32_t>(full_block + 8 - eighths % 8));
  return bar.append(std::max(static_cast<size_t>(width), (eighths + 7) / 8) - (eighths + 7) / 8, ' ');
}

}  // namespace

void add_printing(FunctionList& list) {
  constexpr TypeId dp = double_precision;
  list.section = "Formatting";
  list.add(
      "printf",
      "Fills in %s, %d, %f, %e, %g, %x, %o, %b and %c, with C's flags, widths and precisions. The flag , "
      "groups thousands, and %2$s is the second value. NULL if any value is.",
      {{{text}, text, make_printf}, {{text, any_type}, text, make_printf, true}});
  list.add("format_bytes formatreadablesize", "A size in KiB, MiB and so on.",
           {overload(
               {bigint}, text,
               +[](int64_t bytes) { return size_in_units(bytes, 1024, {"KiB", "MiB", "GiB", "TiB", "PiB"}); },
               Failure::never)});
  list.add("formatreadabledecimalsize", "The same in kB, MB and so on.",
           {overload(
               {bigint}, text,
               +[](int64_t bytes) { return size_in_units(bytes, 1000, {"kB", "MB", "GB", "TB", "PB"}); },
               Failure::never)});
  list.add(
      "bar", "Draws where a value lies between two bounds, in 80 or so many characters.",
      {overload(
           {dp, dp, dp}, text, +[](double x, double low, double high) { return draw_bar(x, low, high, 80); }),
       overload({dp, dp, dp, dp}, text, draw_bar)});
}

}  // namespace tenon::engine
