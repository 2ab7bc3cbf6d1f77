#include "runtime/text/text_form.h"

#include <fmt/core.h>

#include <limits>

#include "runtime/base/error.h"
#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/text/json/validate.h"
#include "runtime/text/type_text.h"
#include "runtime/types/numeric.h"

namespace tenon::engine {
namespace {

// A message quotes no more of a value than a reader can take in.
constexpr size_t max_quoted_characters = 200;

Reading reading_if(bool ok) {
  return ok ? Reading::ok : Reading::malformed;
}

// Spaces beyond the limit are dropped silently, as the standard asks.
Reading read_text(std::string_view text, uint32_t max_length, String& result) {
  const size_t kept = max_length == 0 ? text.size() : skip_characters(text, max_length);
  if (kept > String::max_size || text.find_first_not_of(' ', kept) != std::string_view::npos) {
    return Reading::out_of_range;
  }
  result = String(text.substr(0, kept));
  return Reading::ok;
}

template <class T>
T& storage_of(Cell& cell) {
  return *new (cell.bytes) T;
}

// As in PostgreSQL, braces may surround it, and a hyphen may follow any four digits.
Reading read_uuid(std::string_view text, Arena& arena, String& result) {
  TextReader reader(text);
  const bool has_braces = reader.take('{');
  char bytes[16];
  for (size_t i = 0; i < sizeof bytes; ++i) {
    if (i > 0 && i % 2 == 0) reader.take('-');
    const int high = hex_digit_value(reader.peek());
    const int low = hex_digit_value(reader.peek(1));
    if (high < 0 || low < 0) return Reading::malformed;
    bytes[i] = static_cast<char>(high * 16 + low);
    reader.take_bytes(2);
  }
  if ((has_braces && !reader.take('}')) || !reader.at_end()) return Reading::malformed;
  result = arena.keep(std::string_view(bytes, sizeof bytes));
  return Reading::ok;
}

void append_uuid(std::string& out, std::string_view bytes) {
  for (const size_t size : {4, 2, 2, 2, 6}) {
    append_hex(out, bytes.substr(0, size));
    bytes.remove_prefix(size);
    if (!bytes.empty()) out += '-';
  }
}

Error reading_error(Reading reading, Type type, std::string_view text) {
  const size_t shown = skip_characters(text, max_quoted_characters);
  const std::string quoted = fmt::format("\"{}{}\"", text.substr(0, shown), shown < text.size() ? "..." : "");
  const std::string name = (type.is_nested() ? type : Type(type.id)).name();
  const bool temporal = type.is_temporal();
  if (reading == Reading::unsupported) {
    return Error(sqlstate::feature_not_supported,
                 fmt::format("the {} value {} is not supported", name, quoted))
        .with_hint(temporal ? "For the present, use now() or current_date." : "Use double precision.");
  }
  if (reading == Reading::malformed && type.id == TypeId::json) {
    const size_t flaw = find_json_flaw(text).value_or(0);
    return Error(sqlstate::invalid_text_representation, "invalid input syntax for type json: " + quoted)
        .with_hint(flaw == 0             ? "To make a JSON string of a text, use to_json."
                   : flaw == text.size() ? "The text ends too soon."
                                         : fmt::format("It is JSON up to character {}.",
                                                       count_characters(text.substr(0, flaw))));
  }
  if (reading == Reading::malformed) {
    return {temporal ? sqlstate::invalid_datetime_format : sqlstate::invalid_text_representation,
            fmt::format("invalid input syntax for type {}: {}", name, quoted)};
  }
  if (type.id == TypeId::text) return {sqlstate::string_too_long, "value too long for type " + type.name()};
  if (type.id == TypeId::interval) {
    return {SqlState{"22015"}, "interval field value out of range: " + quoted};
  }
  if (temporal) return {sqlstate::datetime_overflow, "date/time field value out of range: " + quoted};
  return {sqlstate::numeric_out_of_range,
          fmt::format("value {} is out of range for type {}", quoted, type.name())};
}

}  // namespace

Reading read_cell(Type type, std::string_view text, Arena& arena, const TimeZone& zone, Cell& cell) {
  cell.is_null = false;
  // On a little-endian machine a narrow integer is the first bytes of a wide one.
  switch (type.id) {
    case TypeId::boolean: return reading_if(try_parse_boolean(text, storage_of<bool>(cell)));
    case TypeId::smallint: return read_integer(text, INT16_MIN, INT16_MAX, storage_of<int64_t>(cell));
    case TypeId::integer: return read_integer(text, INT32_MIN, INT32_MAX, storage_of<int64_t>(cell));
    case TypeId::bigint: return read_integer(text, INT64_MIN, INT64_MAX, storage_of<int64_t>(cell));
    case TypeId::real: return read_float(text, storage_of<float>(cell));
    case TypeId::double_precision: return read_float(text, storage_of<double>(cell));
    case TypeId::numeric: {
      Int128 value = 0;
      const Reading reading = read_numeric(text, type, value);
      cell = Cell::of(value);
      return reading;
    }
    case TypeId::unknown:
    case TypeId::text: return read_text(text, type.max_length, storage_of<String>(cell));
    case TypeId::bytea: {
      std::string bytes;
      if (!try_parse_bytea(text, bytes)) return Reading::malformed;
      cell = Cell::of(arena.keep(bytes));
      return Reading::ok;
    }
    case TypeId::interval: return read_interval(text, storage_of<Interval>(cell));
    case TypeId::list:
    case TypeId::structure:
    case TypeId::map: return read_nested(text, type, arena, zone, cell);
    case TypeId::json:
      return !is_valid_json(text) ? Reading::malformed : read_text(text, 0, storage_of<String>(cell));
    case TypeId::uuid: return read_uuid(text, arena, storage_of<String>(cell));
    case TypeId::date:
    case TypeId::time:
    case TypeId::timestamp:
    case TypeId::timestamptz: break;
  }
  return read_datetime(text, type.id, zone, storage_of<int64_t>(cell));
}

void append_hex(std::string& out, std::string_view bytes) {
  constexpr std::string_view digits = "0123456789abcdef";
  for (const unsigned char byte : bytes) {
    out += digits[byte >> 4];
    out += digits[byte & 15];
  }
}

int hex_digit_value(char digit) {
  if (TextReader::is_digit(digit)) return digit - '0';
  const char letter = to_lower_ascii(digit);
  return letter >= 'a' && letter <= 'f' ? letter - 'a' + 10 : -1;
}

bool try_decode_hex(std::string_view text, std::string& result) {
  result.clear();
  TextReader reader(text);
  for (reader.skip_spaces(); !reader.at_end(); reader.skip_spaces()) {
    const int high = hex_digit_value(reader.peek());
    const int low = hex_digit_value(reader.peek(1));
    if (high < 0 || low < 0) return false;
    result += static_cast<char>(high * 16 + low);
    reader.take_bytes(2);
  }
  return true;
}

bool try_parse_bytea(std::string_view text, std::string& result) {
  if (text.starts_with("\\x")) return try_decode_hex(text.substr(2), result);
  result.clear();
  TextReader reader(text);
  while (!reader.at_end()) {
    if (!reader.take('\\')) {
      result += reader.take_bytes(1);
    } else if (reader.take('\\')) {
      result += '\\';
    } else {
      const std::string_view octal = reader.take_while([](char c) { return c >= '0' && c <= '7'; }, 3);
      if (octal.size() != 3 || octal[0] > '3') return false;
      result += static_cast<char>((octal[0] - '0') * 64 + (octal[1] - '0') * 8 + (octal[2] - '0'));
    }
  }
  return true;
}

bool try_parse_boolean(std::string_view text, bool& result) {
  text = TextReader::trim(text);
  const auto begins = [&](std::string_view word) {
    return equal_ignoring_case(text, word.substr(0, text.size()));
  };
  result = begins("true") || begins("yes") || begins("on") || begins("1");
  // Both hold for "" and "o".
  return result != (begins("false") || begins("no") || begins("off") || begins("0"));
}

void append_text_form(std::string& out, Type type, const Cell& cell, const TimeZone& zone) {
  const auto integer = [&] { return static_cast<int64_t>(cell.integer(type.physical())); };
  switch (type.id) {
    case TypeId::boolean: return out.push_back(cell.as<bool>() ? 't' : 'f');
    case TypeId::smallint:
    case TypeId::integer:
    case TypeId::bigint: return append_integer(out, integer());
    case TypeId::real: return append_float(out, cell.as<float>());
    case TypeId::double_precision: return append_float(out, cell.as<double>());
    case TypeId::numeric: return append_numeric(out, cell.integer(type.physical()), type.scale);
    case TypeId::unknown:
    case TypeId::json:
    case TypeId::text: out += cell.string().view(); return;
    case TypeId::uuid: return append_uuid(out, cell.string().view());
    case TypeId::list:
    case TypeId::structure:
    case TypeId::map: return append_nested(out, type, cell.string().view(), zone);
    case TypeId::bytea: out += "\\x"; return append_hex(out, cell.string().view());
    case TypeId::interval: return append_interval(out, cell.as<Interval>());
    case TypeId::date:
    case TypeId::time:
    case TypeId::timestamp:
    case TypeId::timestamptz: return append_datetime(out, type.id, integer(), zone);
  }
}

std::string text_form(const Value& value, const TimeZone& zone) {
  if (value.is_null()) return "NULL";
  std::string out;
  append_text_form(out, value.type(), value.cell(), zone);
  return out;
}

Cell parse_cell(Type type, std::string_view text, Arena& arena, const TimeZone& zone) {
  Cell cell;
  const Reading reading = read_cell(type, text, arena, zone, cell);
  if (reading != Reading::ok) throw reading_error(reading, type, text);
  return cell;
}

Cell try_parse_cell(Type type, std::string_view text, Arena& arena, const TimeZone& zone) {
  Cell cell;
  return read_cell(type, text, arena, zone, cell) == Reading::ok ? cell : Cell{};
}

Value parse_value(Type type, std::string_view text, const TimeZone& zone) {
  // A bare `numeric` takes its digits from the text.
  if (type.id == TypeId::numeric && type.precision == 0) {
    type = numeric_type_of(text).value_or(Type::numeric(max_numeric_precision, 0));
  }
  MemoryBudget budget;
  Arena arena(budget);
  return {type, parse_cell(type, text, arena, zone)};
}

}  // namespace tenon::engine
