#include "runtime/io/json/converter.h"

#include <fast_float/fast_float.h>
#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "runtime/base/error.h"
#include "runtime/base/utf8.h"
#include "runtime/io/json/scalars.h"
#include "runtime/text/json/block.h"
#include "runtime/text/json/writer.h"
#include "runtime/text/json_values.h"
#include "runtime/text/padded_string.h"
#include "runtime/text/text_form.h"
#include "runtime/types/calendar.h"
#include "runtime/types/numeric.h"
#include "runtime/types/ranges.h"

namespace tenon::engine {
namespace {

std::string_view bare_scalar(const char* at) {
  const char* end = at;
  while (!ends_scalar(*end)) ++end;
  return {at, end};
}

// In units of 10^-scale, if it has at most 18 digits then.
[[gnu::always_inline]] inline bool read_exactly(const char* at, unsigned scale, int64_t& result) {
  const JsonNumber number = read_json_number(at);
  if (number.end == nullptr || number.has_exponent || number.decimals > scale ||
      number.whole_digits + scale > max_int64_precision)
    return false;
  result = static_cast<int64_t>(number.digits) * static_cast<int64_t>(powers_of_ten[scale - number.decimals]);
  if (number.is_negative) result = -result;
  return true;
}

bool read_moment(std::string_view text, TypeId type, int64_t& result) {
  const std::optional<ZonedText> zoned =
      type == TypeId::timestamptz ? split_iso_offset(text) : ZonedText{text, 0};
  // A declared column may hold anything, such as two offsets.
  if (!zoned ||
      (type == TypeId::timestamptz &&
       zoned->local.find_first_not_of(".0123456789", 19) != std::string_view::npos) ||
      !try_parse_timestamp(zoned->local, result))
    return false;
  result -= int64_t{zoned->offset_minutes} * 60 * microseconds_per_second;
  return true;
}

}  // namespace

JsonConverter::JsonConverter(MemoryBudget& budget, const std::string& time_zone, const JsonOptions& options)
    : options_(options), zone_(TimeZone::named(time_zone)), arena_(budget) {}

// `quick` writes the value if it can. It never can for null.
template <class T, class Quick>
void JsonConverter::convert_with(const char* text, std::span<const uint32_t> starts, Type type,
                                 const Vector& out, Quick quick) {
  if (out.nulls != nullptr) std::ranges::fill_n(out.nulls, std::ssize(starts), 0);
  for (size_t row = 0; row < starts.size(); ++row) {
    prefetch_value(text, starts, row);
    const uint32_t start = starts[row];
    if (start != missing && quick(text + start, out.as<T>()[row])) [[likely]]
      continue;
    failed_at_ = start;
    out.set(row, sizeof(T), start == missing ? Cell{} : convert_slowly(text + start, type));
  }
}

void JsonConverter::convert(const char* text, std::span<const uint32_t> starts, Type type,
                            const Vector& out) {
  const auto from_strings = [&]<class T>(T, auto read) {
    convert_with<T>(text, starts, type, out, [&](const char* at, T& value) {
      if (*at != '"') return false;
      const JsonString string = read_json_string(at);
      return !string.has_escapes && read(string.inside(), value);
    });
  };
  if (type.is_point_in_time() && (options_.date_format || options_.timestamp_format)) {
    for (size_t row = 0; row < starts.size(); ++row) {
      failed_at_ = starts[row];
      out.set(row, type.width(), starts[row] == missing ? Cell{} : convert_slowly(text + starts[row], type));
    }
  } else if (type == TypeId::text) {
    from_strings(String(), [](std::string_view inside, String& value) {
      return (value = string_of_padded(inside), true);
    });
  } else if (type.id == TypeId::json) {
    convert_with<String>(text, starts, type, out, [&](const char* at, String& value) {
      if (*at == 'n') return false;
      const std::string_view json = json_of(at);
      value = json.data() == at ? string_of_padded(json) : arena_.keep(json);
      return true;
    });
  } else if (type.id == TypeId::date) {
    from_strings(int32_t{}, try_parse_date);
  } else if (type.id == TypeId::timestamp || type.id == TypeId::timestamptz) {
    from_strings(int64_t{}, [&](std::string_view inside, int64_t& value) {
      return read_moment(inside, type.id, value);
    });
  } else if (type.id == TypeId::double_precision) {
    convert_with<double>(text, starts, type, out, [](const char* at, double& value) {
      const JsonNumber number = read_json_number(at);
      return number.end != nullptr && fast_float::from_chars(at, number.end, value).ec == std::errc() &&
             std::isfinite(value) && (value != 0 || !number.has_exponent);
    });
  } else if (type.id == TypeId::boolean) {
    convert_with<int8_t>(text, starts, type, out, [](const char* at, int8_t& value) {
      value = *at == 't' ? 1 : 0;
      return *at == 't' || *at == 'f';
    });
  } else {
    visit_physical(type.physical(), [&]<class T>(T) {
      const bool is_exact = type.is_number() && !type.is_float();
      const int64_t most = type.id == TypeId::numeric && type.fits_int64()
                               ? static_cast<int64_t>(powers_of_ten[type.precision]) - 1
                               : range_of_width(std::min(sizeof(T), sizeof(int64_t))).max;
      convert_with<T>(text, starts, type, out, [&](const char* at, T& value) {
        if constexpr (std::is_integral_v<T> || std::is_same_v<T, Int128>) {
          int64_t number = 0;
          if (!is_exact || !read_exactly(at, type.scale, number) || std::abs(number) > most) return false;
          value = static_cast<T>(number);
          return true;
        }
        return false;
      });
    });
  }
}

bool JsonConverter::fits(const char* value, Type type) {
  reset();
  if (*value == 'n' || type == TypeId::text || type.id == TypeId::json) return true;
  if (type.is_nested()) {
    try {
      convert_slowly(value, type);
    } catch (const Error& error) {
      if (!error.state().code.starts_with("22")) throw;
      return false;
    }
    return true;
  }
  const std::optional<std::string_view> text = in_iso_form(text_of(value), type);
  return text && (type.id == TypeId::text ? count_characters(*text) <= type.max_length
                                          : !try_parse_cell(type, *text, arena_, zone_).is_null);
}

Cell JsonConverter::convert_slowly(const char* value, Type type) {
  if (*value == 'n') return {};
  if (type.is_nested()) return cell_from_json(type, JsonView(json_of(value)), arena_, zone_);
  const std::string_view text = text_of(value);
  const std::optional<std::string_view> iso = in_iso_form(text, type);
  if (!iso)
    throw Error(sqlstate::invalid_datetime_format,
                fmt::format("\"{}\" does not have the given format", text));
  if (type.id != TypeId::text) return parse_cell(type, *iso, arena_, zone_);
  if (type.max_length > 0 && count_characters(text) > type.max_length)
    throw Error(sqlstate::string_too_long, "value too long for type " + type.name());
  return Cell::of(arena_.keep(text));
}

std::optional<std::string_view> JsonConverter::in_iso_form(std::string_view text, Type type) {
  if (!type.is_point_in_time() || (!options_.date_format && !options_.timestamp_format)) return text;
  std::optional<int64_t> time = options_.date_format ? options_.date_format->read(text) : std::nullopt;
  if (!time && options_.timestamp_format) time = options_.timestamp_format->read(text);
  if (time) return iso_ = text_form({TypeId::timestamp, Cell::of(*time)});
  const TypeId shape = datetime_shape(text);
  const bool is_kept = shape == TypeId::timestamptz || (shape == TypeId::date && !options_.date_format) ||
                       (shape == TypeId::timestamp && !options_.timestamp_format);
  return is_kept ? std::optional(text) : std::nullopt;
}

std::string_view JsonConverter::text_of(const char* value) {
  if (*value == '"') {
    const JsonString string = read_json_string(value);
    return string.has_escapes ? tokenizer_.unescape(string.quoted).value_or("") : string.inside();
  }
  return *value == '{' || *value == '[' ? json_of(value) : bare_scalar(value);
}

// Most nested values have neither an escape nor a NaN, and need only lose their spaces, if they have any.
std::optional<std::string_view> JsonConverter::plain_nested_text(const char* value) {
  size_t depth = 0, copied = 0;
  uint32_t in_strings = 0;
  const char* uncopied = value;
  for (const char* at = value;; at += JsonBlock::size) {
    const JsonBlock block(at);
    in_strings = block.in_strings(in_strings);
    const int length = block.close(in_strings, depth);
    const uint32_t own = length == 0 ? JsonBlock::all : (1U << length) - 1;
    if (((block.equal('\\') | ((block.equal('N') | block.equal('I')) & ~in_strings)) & own) != 0) return {};
    const auto copy_up_to = [&](const char* end) {
      const auto size = static_cast<size_t>(end - uncopied);
      if (copied + size + JsonBlock::size > nested_.size())
        nested_.resize(2 * (copied + size) + JsonBlock::size);
      std::memcpy(nested_.data() + copied, uncopied, JsonBlock::size);
      if (size > JsonBlock::size) std::memcpy(nested_.data() + copied, uncopied, size);
      copied += size;
      uncopied = end + 1;
    };
    for (uint32_t spaces = block.spaces_and_controls() & ~in_strings & own; spaces != 0; spaces &= spaces - 1)
      copy_up_to(at + std::countr_zero(spaces));
    if (length == 0) continue;
    if (uncopied == value) return std::string_view(value, at + length);
    copy_up_to(at + length);
    return std::string_view(nested_.data(), copied);
  }
}

// A value loses its spaces and needless escapes, so that equal values are equal texts.
std::string_view JsonConverter::json_of(const char* value) {
  if (*value == '{' || *value == '[') {
    if (const std::optional<std::string_view> plain = plain_nested_text(value)) return *plain;
  } else if (*value != '"' && !is_special_float(value)) {
    return bare_scalar(value);
  }
  nested_.clear();
  size_t depth = 0;
  for (const char* at = value; at == value || depth > 0;) {
    if (*at == '"') {
      append_nested_string(at);
    } else if (is_json_space(*at)) {
      ++at;
    } else if (*at == 'N' || *at == 'I' || (*at == '-' && at[1] == 'I')) {
      const std::string_view special = bare_scalar(at);
      nested_.append("\"").append(special).append("\"");
      at += special.size();
    } else {
      depth += *at == '{' || *at == '[' ? 1 : 0;
      depth -= *at == '}' || *at == ']' ? 1 : 0;
      nested_ += *at++;
    }
  }
  return nested_;
}

void JsonConverter::append_nested_string(const char*& at) {
  const JsonString string = read_json_string(at);
  at += string.quoted.size();
  if (string.has_escapes) return append_json_string(nested_, tokenizer_.unescape(string.quoted).value_or(""));
  nested_ += string.quoted;
}

}  // namespace tenon::engine
