// to_char of times and its inverses, with PostgreSQL's templates.
#include <fmt/format.h>

#include <algorithm>
#include <cstdlib>

#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/functions/definition.h"
#include "runtime/text/text_form.h"
#include "runtime/text/type_text.h"
#include "runtime/types/calendar.h"

namespace tenon::engine {
namespace {

using enum TypeId;

[[noreturn]] void refuse_template(Text part) {
  throw Error(sqlstate::feature_not_supported, fmt::format("template pattern \"{}\" is not supported", part));
}

// A field of a template, or text between fields.
struct Token {
  Text field;  // In upper case; empty for plain text.
  Text written;
  bool padded = true;  // False after FM or TM.
  bool quoted = false;
};

std::vector<Token> tokenize(Text pattern) {
  // A longer name stands before those that it starts with.
  static constexpr Text fields[] = {"HH24", "HH12", "HH",   "MI",   "SSSSS", "SSSS", "SS",    "MS",  "US",
                                    "AM",   "PM",   "A.M.", "P.M.", "Y,YYY", "YYYY", "YYY",   "YY",  "Y",
                                    "IYYY", "IYY",  "IY",   "IW",   "IDDD",  "ID",   "MONTH", "MON", "MM",
                                    "DAY",  "DY",   "DDD",  "DD",   "D",     "WW",   "W",     "Q",   "CC",
                                    "J",    "TZH",  "TZM",  "TZ",   "OF",    "RM",   "BC",    "AD",  "B.C.",
                                    "A.D.", "FF1",  "FF2",  "FF3",  "FF4",   "FF5",  "FF6",   "FX",  "I"};
  std::vector<Token> tokens;
  for (TextReader reader(pattern); !reader.at_end();) {
    if (reader.take('"')) {
      while (!reader.at_end() && !reader.take('"')) {
        const Text plain = reader.take('\\')
                               ? reader.take_bytes(1)
                               : reader.take_while([](char c) { return c != '"' && c != '\\'; });
        if (!plain.empty()) tokens.push_back({{}, plain, true, true});
      }
      continue;
    }
    if (reader.rest().starts_with("\\\"")) {
      tokens.push_back({{}, reader.take_bytes(2).substr(1)});
      continue;
    }
    const bool padded = !reader.take_ignoring_case("FM") && !reader.take_ignoring_case("TM");
    const auto field = std::ranges::find_if(
        fields, [&](Text name) { return equal_ignoring_case(reader.rest().substr(0, name.size()), name); });
    if (field == std::end(fields)) {
      tokens.push_back({{}, reader.take_bytes(1)});
      continue;
    }
    tokens.push_back({*field, reader.take_bytes(field->size()), padded});
    if (reader.rest().starts_with("TH") || reader.rest().starts_with("th"))
      tokens.push_back({"TH", reader.take_bytes(2)});
  }
  return tokens;
}

// `name` in the letter case in which the token is written.
std::string in_case_of(const Token& token, Text name) {
  std::string result(name);
  if (token.written[0] >= 'a') return to_lower_ascii(name);
  if (token.written[1] < 'a')
    std::ranges::transform(result, result.begin(),
                           [](char c) { return c >= 'a' ? static_cast<char>(c - 32) : c; });
  return result;
}

struct Number {
  int64_t value;
  unsigned width;
};

int64_t year_of_era(int64_t year) {
  return year > 0 ? year : 1 - year;
}

std::optional<Number> numeric_field(Text field, int64_t local) {
  const int32_t day = date_of(local);
  const int64_t clock = time_of(local);
  const CivilDate civil = civil_from_days(day);
  const int64_t year = year_of_era(civil.year);
  if (field == "YYYY") return Number{year, 4};
  if (field == "YYY" || field == "YY" || field == "Y")
    return Number{static_cast<int64_t>(year % powers_of_ten[field.size()]),
                  static_cast<unsigned>(field.size())};
  if (field == "MM") return Number{civil.month, 2};
  if (field == "DD") return Number{civil.day, 2};
  if (field == "HH24") return Number{clock / microseconds_per_hour, 2};
  if (field[0] == 'H') return Number{(clock / microseconds_per_hour + 11) % 12 + 1, 2};
  if (field == "MI") return Number{clock / microseconds_per_minute % 60, 2};
  if (field == "SS") return Number{clock / microseconds_per_second % 60, 2};
  if (field.starts_with("SSSS")) return Number{clock / microseconds_per_second, 1};
  if (field == "MS") return Number{clock / 1000 % 1000, 3};
  if (field == "US") return Number{clock % microseconds_per_second, 6};
  if (field.starts_with("FF")) {
    const auto digits = static_cast<unsigned>(field[2] - '0');
    return Number{clock % microseconds_per_second / static_cast<int64_t>(powers_of_ten[6 - digits]), digits};
  }
  if (field == "IYYY") return Number{year_of_era(iso_week(day).year), 4};
  if (field == "IW") return Number{iso_week(day).week, 2};
  if (field == "ID") return Number{day_of_week(day - 1) + 1, 1};
  if (field == "DDD") return Number{day_of_year(day), 3};
  if (field == "D") return Number{day_of_week(day) + 1, 1};
  if (field == "WW") return Number{(day_of_year(day) + 6) / 7, 2};
  if (field == "W") return Number{(civil.day + 6) / 7, 1};
  if (field == "Q") return Number{(civil.month + 2) / 3, 1};
  if (field == "CC") return Number{(year + 99) / 100 * (civil.year > 0 ? 1 : -1), 2};
  if (field == "J") return Number{day - min_date, 1};
  return {};
}

Text ordinal_suffix(int64_t number) {
  if (number / 10 % 10 == 1 || number % 10 == 0 || number % 10 > 3) return "th";
  return number % 10 == 1 ? "st" : number % 10 == 2 ? "nd" : "rd";
}

struct ZoneInForce {
  std::string name;
  int32_t offset = 0;
};

std::string format_offset(const Token& token, int32_t offset) {
  const Text field = token.field;
  const std::string hours = fmt::format("{}{:0{}}", offset < 0 ? '-' : '+', std::abs(offset) / 3600,
                                        token.padded || field != "OF" ? 2 : 1);
  const std::string minutes = fmt::format("{:02}", std::abs(offset) / 60 % 60);
  return field == "TZM" ? minutes : field == "TZH" || offset % 3600 == 0 ? hours : hours + ":" + minutes;
}

std::string format_time(int64_t local, Text pattern, const ZoneInForce& zone) {
  std::string result;
  std::optional<int64_t> last_number;  // Of the field just before.
  for (const Token& token : tokenize(pattern)) {
    const Text field = token.field;
    const std::optional<int64_t> ordinal = std::exchange(last_number, std::nullopt);
    if (field.empty()) {
      result += token.written;
    } else if (const std::optional<Number> number = numeric_field(field, local)) {
      append_integer(result, last_number.emplace(number->value),
                     token.padded || field == "MS" || field == "US" || field[0] == 'F' ? number->width : 0);
    } else if (field.starts_with("MON") || field == "DAY" || field == "DY") {
      const int32_t day = date_of(local);
      const Text name =
          field[0] == 'M' ? month_names[civil_from_days(day).month - 1] : day_names[day_of_week(day)];
      const bool is_short = field == "MON" || field == "DY";
      result += in_case_of(token, name.substr(0, is_short ? 3 : Text::npos));
      if (!is_short && token.padded) result.append(9 - name.size(), ' ');
    } else if (field == "AM" || field == "PM") {
      result += in_case_of(token, time_of(local) < 12 * microseconds_per_hour ? "AM" : "PM");
    } else if (field == "A.M." || field == "P.M.") {
      result += in_case_of(token, time_of(local) < 12 * microseconds_per_hour ? "A.M." : "P.M.");
    } else if (field == "OF" || field == "TZH" || field == "TZM") {
      result += format_offset(token, zone.offset);
    } else if (field == "TZ") {
      result += in_case_of(token, zone.name);
    } else if (field == "TH") {
      if (ordinal) result += in_case_of(token, ordinal_suffix(*ordinal));
    } else {
      refuse_template(token.written);
    }
  }
  return result;
}

// Each part keeps its own sign, and the hours may exceed a day.
std::string format_interval(Interval span, Text pattern) {
  const int64_t hours = span.microseconds / microseconds_per_hour;
  const std::pair<Text, Number> parts[] = {
      {"YYYY", {span.months / 12, 4}},
      {"MM", {span.months % 12, 2}},
      {"DD", {span.days, span.days < 0 ? 1U : 2U}},
      {"HH24", {hours, 2}},
      {"HH12", hours % 12 == 0 ? Number{12, hours < 0 ? 3U : 2U} : Number{hours % 12, 2}},
      {"MI", {span.microseconds / microseconds_per_minute % 60, 2}},
      {"SS", {span.microseconds / microseconds_per_second % 60, 2}},
      {"SSSS", {span.microseconds / microseconds_per_second, 1}},
      {"MS", {span.microseconds / 1000 % 1000, span.microseconds / 1000 % 1000 < 0 ? 2U : 3U}},
      {"US", {span.microseconds % 1'000'000, span.microseconds % 1'000'000 < 0 ? 5U : 6U}}};
  std::string result;
  for (const Token& token : tokenize(pattern)) {
    const Text field = token.field == "HH" ? "HH12" : token.field;
    const auto* part = std::ranges::find(parts, field, &std::pair<Text, Number>::first);
    if (field.empty()) {
      result += token.written;
    } else if (field == "AM" || field == "PM") {
      result += in_case_of(token, hours % 24 < 12 ? "AM" : "PM");
    } else if (part != std::end(parts)) {
      const auto [value, width] = part->second;
      const bool padded = token.padded || field == "MS" || field == "US";
      result += fmt::format("{}{:0{}}", value < 0 ? "-" : "", std::abs(value), padded ? width : 1);
    } else {
      refuse_template(token.written);
    }
  }
  return result;
}

// Z, +02, +0230 or +02:30, in minutes.
std::optional<int64_t> take_offset(TextReader& reader) {
  if (reader.take('Z')) return 0;
  if (reader.peek() != '+' && reader.peek() != '-') return {};
  const int sign = reader.take_sign();
  const std::optional<int64_t> hours = reader.take_number(2);
  const std::optional<int64_t> minutes =
      reader.take(':') ? reader.take_number(2) : reader.take_number(2).value_or(0);
  if (!hours || !minutes || *hours > 23 || *minutes > 59) return {};
  return sign * (*hours * 60 + *minutes);
}

// A field without a neighbour takes all its digits. No year is greater than the second of these.
constexpr size_t most_field_digits = 18;
constexpr int64_t greatest_field = 999'999;

// PostgreSQL's rule for a year of fewer than four digits.
int64_t year_near_2020(int64_t last_digits) {
  if (last_digits < 100) return last_digits + (last_digits < 70 ? 2000 : 1900);
  return last_digits + (last_digits < 520 ? 2000 : last_digits < 1000 ? 1000 : 0);
}

// to_timestamp lets either the text or the template end early. strptime does not.
enum class Fit : uint8_t { loose, exact };

class TemplateReader {
 public:
  TemplateReader(Text input, Text pattern, Fit fit)
      : input_(input), pattern_(pattern), is_exact_(fit == Fit::exact), reader_(input) {}

  int64_t read() {
    const std::vector<Token> tokens = tokenize(pattern_);
    skip_spaces();
    for (size_t i = 0; i < tokens.size() && (is_exact_ || !reader_.at_end()); ++i) {
      if (tokens[i].field.empty()) {
        take_plain_text(tokens[i]);
        continue;
      }
      const Token next = i + 1 < tokens.size() ? tokens[i + 1] : Token{{}, " "};
      reader_.skip_spaces();
      take_field(tokens[i], next);
      skip_spaces();
    }
    if (is_exact_ && !TextReader::trim(reader_.rest()).empty()) refuse();
    return checked_timestamp(Int128{days()} * microseconds_per_day + clock());
  }

 private:
  using Part = std::optional<int64_t>;

  [[noreturn]] void refuse(SqlState state = sqlstate::invalid_datetime_format) const {
    throw Error(state, fmt::format("\"{}\" does not fit the template \"{}\"", input_, pattern_));
  }

  void skip_spaces() { spare_spaces_ = std::ssize(reader_.take_while(TextReader::is_space)); }

  static bool is_separator(char c) {
    return is_ascii({&c, 1}) && !TextReader::is_letter(c) && !TextReader::is_digit(c);
  }

  // In a loose fit, a separator stands for any separator or none, and other text for any of its length.
  void take_plain_text(const Token& token) {
    if (is_exact_) {
      reader_.skip_spaces();
      if (!reader_.take_ignoring_case(TextReader::trim(token.written))) refuse();
    } else if (!token.quoted && token.written.size() == 1 && is_separator(token.written[0])) {
      if (!is_separator(reader_.peek()) || reader_.take_bytes(1).empty()) --spare_spaces_;
    } else {
      const auto length = static_cast<int64_t>(count_characters(token.written));
      const int64_t passed = std::clamp<int64_t>(spare_spaces_, 0, length);
      spare_spaces_ -= passed;
      reader_.take_bytes(skip_characters(reader_.rest(), static_cast<size_t>(length - passed)));
    }
  }

  void take_field(const Token& token, const Token& next) {
    const Text field = token.field;
    const auto number = [&](size_t width) { return take_number(token, width, next); };
    if (field == "YYYY") {
      set(year_, number(4), token);
    } else if (field == "YY") {
      set(year_, take_short_year(token, next), token);
    } else if (field == "MM") {
      set(month_, number(2), token);
    } else if (field.starts_with("MON")) {
      set(month_, take_month(field == "MON" ? 3 : Text::npos), token);
    } else if (field == "DD") {
      set(day_, number(2), token);
    } else if (field == "DDD") {
      set(day_in_year_, number(3), token);
    } else if (field == "DAY" || field == "DY") {
      take_day_name();
    } else if (field.starts_with("HH")) {
      set(hour_, number(2), token);
      if (field != "HH24" && !is_exact_ && !afternoon_) afternoon_ = false;
    } else if (field == "AM" || field == "PM") {
      afternoon_ = reader_.take_ignoring_case("pm");
      if (!*afternoon_ && !reader_.take_ignoring_case("am")) refuse();
    } else if (field == "MI") {
      set(minute_, number(2), token);
    } else if (field == "SS") {
      set(second_, number(2), token);
    } else if (field == "MS" || field == "US") {
      const Text digits = reader_.take_digits(field == "MS" ? 3 : 6);
      if (digits.empty() && is_exact_) refuse();
      set(field == "MS" ? milliseconds_ : microseconds_, fraction_in_microseconds(digits), token);
    } else if (field == "OF" && is_exact_) {
      minutes_east_ = take_offset(reader_);
      if (!minutes_east_) refuse();
    } else if (field == "TH") {
      reader_.take_bytes(skip_characters(reader_.rest(), 2));
    } else {
      refuse_template(token.written);
    }
  }

  // Whoever writes HH24:MM would otherwise get the minutes as the month.
  void set(Part& part, int64_t value, const Token& token) const {
    if (!is_exact_ && part.value_or(0) != 0 && part != value) {
      throw Error(sqlstate::invalid_datetime_format,
                  fmt::format("\"{}\" has conflicting values for the field \"{}\"", input_, token.written))
          .with_hint("MM is the month, and MI the minute.");
    }
    part = value;
  }

  int64_t take_number(const Token& token, size_t width, const Token& next) {
    const bool has_neighbor =
        !next.field.empty() || TextReader::is_digit(next.written.empty() ? ' ' : next.written[0]);
    const bool is_bounded = (has_neighbor && next.field != "TH") || (is_exact_ && token.field[0] != 'Y');
    const Part number = reader_.take_number(is_bounded ? width : most_field_digits);
    if (!number) refuse();
    if (*number > greatest_field) refuse(sqlstate::datetime_overflow);
    return *number;
  }

  int64_t take_short_year(const Token& token, const Token& next) {
    const size_t before = reader_.rest().size();
    const int64_t year = take_number(token, 2, next);
    const size_t digits = before - reader_.rest().size();
    if (digits >= 4) return year;
    if (!is_exact_) return year_near_2020(year);
    if (digits == 3) refuse();
    return year + (year < 69 ? 2000 : 1900);  // POSIX's rule.
  }

  // Tuesday or Tue, and as a word by itself also Tues.
  void take_day_name() {
    const size_t word = std::max<size_t>(TextReader(reader_).take_letters().size(), 3);
    const auto take = [&](Text name) {
      return reader_.take_ignoring_case(name.substr(0, word)) ||
             reader_.take_ignoring_case(name.substr(0, 3));
    };
    if (std::ranges::none_of(day_names, take)) refuse();
  }

  int64_t take_month(size_t letters) {
    const auto name = std::ranges::find_if(
        month_names, [&](Text one) { return reader_.take_ignoring_case(one.substr(0, letters)); });
    if (name == month_names.end()) refuse();
    return name - month_names.begin() + 1;
  }

  int64_t days() const {
    const auto year = static_cast<int32_t>(year_.value_or(is_exact_ ? 1900 : 0));
    const auto month = static_cast<int32_t>(month_.value_or(1)), day = static_cast<int32_t>(day_.value_or(1));
    if (month < 1 || month > 12 || day < 1 || day > days_in_month(year, month))
      refuse(sqlstate::datetime_overflow);
    if (!day_in_year_) return days_from_civil({year, month, day});
    if (!year_ && !is_exact_) refuse();
    if (*day_in_year_ < 1 || *day_in_year_ > (is_leap_year(year) ? 366 : 365))
      refuse(sqlstate::datetime_overflow);
    const int32_t found = checked_date(days_from_civil({year, 1, 1}) + *day_in_year_ - 1);
    const CivilDate civil = civil_from_days(found);
    if ((month_ && month != civil.month) || (day_ && day != civil.day)) refuse();
    return found;
  }

  int64_t clock() const {
    int64_t hour = hour_.value_or(0);
    if (hour > (afternoon_ ? 12 : 23) || minute_ > 59 || second_ > 59) refuse(sqlstate::datetime_overflow);
    if (afternoon_) hour = hour % 12 + (*afternoon_ ? 12 : 0);
    const int64_t minutes = hour * 60 + minute_.value_or(0) - minutes_east_.value_or(0);
    return (minutes * 60 + second_.value_or(0)) * microseconds_per_second + milliseconds_.value_or(0) +
           microseconds_.value_or(0);
  }

  Text input_, pattern_;
  bool is_exact_;
  TextReader reader_;
  // Those skipped after a field, which the template's next characters may stand for.
  int64_t spare_spaces_ = 0;
  Part year_, month_, day_, day_in_year_, hour_, minute_, second_, minutes_east_;
  Part milliseconds_, microseconds_;  // Both count microseconds.
  std::optional<bool> afternoon_;
};

int64_t parse_time(Text input, Text pattern, Fit fit = Fit::loose) {
  return TemplateReader(input, pattern, fit).read();
}

// The template for a format of C's strftime.
std::string template_of(Text format) {
  static constexpr std::pair<char, Text> codes[] = {
      {'Y', "YYYY"}, {'y', "YY"},         {'m', "MM"},         {'d', "DD"},
      {'H', "HH24"}, {'I', "HH12"},       {'M', "MI"},         {'S', "SS"},
      {'f', "US"},   {'p', "AM"},         {'b', "Mon"},        {'B', "FMMonth"},
      {'a', "Dy"},   {'A', "FMDay"},      {'j', "DDD"},        {'V', "IW"},
      {'%', "%"},    {'u', "ID"},         {'F', "YYYY-MM-DD"}, {'T', "HH24:MI:SS"},
      {'G', "IYYY"}, {'g', "MS"},         {'h', "Mon"},        {'z', "OF"},
      {'Z', "TZ"},   {'x', "YYYY-MM-DD"}, {'X', "HH24:MI:SS"}, {'c', "YYYY-MM-DD HH24:MI:SS"}};
  std::string result;
  for (size_t i = 0; i < format.size(); ++i) {
    if (format[i] != '%') {
      const bool needs_quotes = TextReader::is_letter(format[i]) || format[i] == '"' || format[i] == '\\';
      result += needs_quotes ? fmt::format("\"\\{}\"", format[i]) : std::string(1, format[i]);
      continue;
    }
    if (format.substr(i).starts_with("%-")) {
      result += "FM";
      ++i;
    }
    const auto code =
        std::ranges::find(codes, ++i < format.size() ? format[i] : '\0', &std::pair<char, Text>::first);
    if (code == std::end(codes)) refuse_template(format.substr(i - 1, 2));
    result.append(code->second).append("\"\"");  // The quotes keep DD and Dy from reading as DDD.
  }
  return result;
}

// No template has the weeks that begin on a year's first Sunday or Monday, or a weekday that counts from 0.
std::string format_by_codes(int64_t local, Text format, const ZoneInForce& zone) {
  const int32_t day = date_of(local);
  std::string known;
  for (TextReader reader(format); !reader.at_end();) {
    const Text piece = reader.take_bytes(reader.peek() == '%' ? 2 : 1);
    if (piece == "%U" || piece == "%W") {
      append_integer(known, (day_of_year(day) + 6 - day_of_week(day - (piece == "%W" ? 1 : 0))) / 7, 2);
    } else if (piece == "%w") {
      append_integer(known, day_of_week(day));
    } else {
      known += piece;
    }
  }
  return format_time(local, template_of(known), zone);
}

std::string format_instant_by_codes(const TimeZone& zone, int64_t t, Text format) {
  return format_by_codes(zone.to_local(t), format, {zone.abbreviation_at(t), zone.offset_at(t)});
}

int64_t parse_by_format(Text input, Text format) {
  return parse_time(input, template_of(format), Fit::exact);
}

Cell parse_arguments(const Cell* a, Arena& /*arena*/) {
  return Cell::of(parse_by_format(a[0].string().view(), a[1].string().view()));
}

Type parsed_type(const CallSite& site) {
  const Value* format = site.constant(1);
  return format != nullptr && format->cell().string().view().find("%z") != Text::npos ? timestamptz
                                                                                      : timestamp;
}

std::shared_ptr<ScalarFunction> make_parsing_attempt(const CallSite& site) {
  auto function = make_function(parsed_type(site), with_null_for_errors(parse_arguments));
  function->may_return_null = true;
  return function;
}

}  // namespace

void add_time_formatting(FunctionList& list) {
  list.section = "Formatting";
  list.add(
      "to_char",
      "A time in a template of YYYY, YY, IYYY, Q, MM, Mon, Month, WW, IW, W, DDD, DD, D, ID, Dy, Day, HH24, "
      "HH12, AM, MI, SS, MS, US, FF1 to FF6, TZ, TZH, TZM, OF, TH and FM.",
      {overload(
           {timestamp, text}, text, +[](int64_t t, Text pattern) { return format_time(t, pattern, {}); }),
       overload(
           {timestamptz, text}, text,
           +[](const TimeZone& zone, int64_t t, Text pattern) {
             return format_time(zone.to_local(t), pattern, {zone.abbreviation_at(t), zone.offset_at(t)});
           }),
       overload(
           {time, text}, text, +[](int64_t t, Text pattern) { return format_interval({t, 0, 0}, pattern); }),
       overload({interval, text}, text, format_interval)});
  list.add(
      "to_date", "Reads a date by a template.",
      {overload({text, text}, date, +[](Text s, Text pattern) { return date_of(parse_time(s, pattern)); })});
  list.add("to_timestamp", "Reads a timestamptz by a template.",
           {overload(
               {text, text}, timestamptz, +[](const TimeZone& zone, Text s, Text pattern) {
                 return zone.to_instant(parse_time(s, pattern));
               })});
  list.add(
      "strftime",
      "A time in a format of %Y %y %m %d %H %I %M %S %f %p %b %B %a %A %j %G %V %U %W %u %w %g %z %Z %F %T "
      "%x %X %c. %-d is not padded.",
      {overload(
           {timestamp, text}, text, +[](int64_t t, Text format) { return format_by_codes(t, format, {}); }),
       overload({timestamptz, text}, text, format_instant_by_codes),
       overload(
           {text, timestamp}, text, +[](Text format, int64_t t) { return format_by_codes(t, format, {}); }),
       overload(
           {text, timestamptz}, text, +[](const TimeZone& zone, Text format, int64_t t) {
             return format_instant_by_codes(zone, t, format);
           })});
  list.add("strptime",
           "Reads a timestamp by such a format, without weeks or %Z. With %z in a constant format it is a "
           "timestamptz.",
           {{{text, text}, timestamp, [](const CallSite& site) {
               return make_function(parsed_type(site), parse_arguments);
             }}});
  list.add("try_strptime", "The same, or NULL if the text does not fit.",
           {{{text, text}, timestamp, make_parsing_attempt}});
  mark_costly(list, {"to_date", "to_timestamp", "strptime", "try_strptime"});
}

}  // namespace tenon::engine
