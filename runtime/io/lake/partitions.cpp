#include "runtime/io/lake/partitions.h"

#include <fmt/format.h>

#include <algorithm>
#include <optional>
#include <unordered_map>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/io/lake/listing.h"
#include "runtime/text/text_form.h"
#include "runtime/text/type_text.h"

namespace tenon::engine {
namespace {

constexpr std::string_view null_folder = "__HIVE_DEFAULT_PARTITION__";

using Texts = std::vector<std::optional<std::string>>;

std::string escaped(char byte) {
  return fmt::format("%{:02X}", static_cast<unsigned char>(byte));
}

// `first_too` sets the first byte apart, so that no tool takes the text for a mark.
std::string encode(std::string_view text, bool first_too) {
  std::string result;
  for (const char c : text) {
    const bool is_safe = TextReader::is_letter(c) || TextReader::is_digit(c) ||
                         std::string_view("-_.~").find(c) != std::string_view::npos;
    result += is_safe && !(first_too && result.empty()) ? std::string(1, c) : escaped(c);
  }
  return result;
}

// Bytes that would be no text stay escaped.
std::string decode(std::string_view text) {
  std::string result, kept;
  for (size_t i = 0; i < text.size(); ++i) {
    const bool is_escape = text[i] == '%' && i + 2 < text.size() && hex_digit_value(text[i + 1]) >= 0 &&
                           hex_digit_value(text[i + 2]) >= 0;
    result += is_escape ? static_cast<char>(hex_digit_value(text[i + 1]) * 16 + hex_digit_value(text[i + 2]))
                        : text[i];
    i += is_escape ? 2 : 0;
  }
  if (is_valid_utf8(result)) return result;
  for (const char c : text) kept += is_ascii({&c, 1}) ? std::string(1, c) : escaped(c);
  return kept;
}

std::string written(Type type, const Cell& value, const TimeZone& zone) {
  if (type.id == TypeId::boolean) return value.as<bool>() ? "true" : "false";
  std::string text;
  append_text_form(text, type, value, zone);
  return text;
}

// Some tools write NULL so. As in CSV, it is a value only among text.
bool is_null_word(const std::optional<std::string>& text) {
  return !text || text == "NULL";
}

Type lossless_type(const Texts& texts, const TimeZone& zone) {
  const auto first = std::ranges::find_if_not(texts, is_null_word);
  if (first == texts.end()) return TypeId::text;
  const Type decimal = numeric_type_of(**first).value_or(Type::numeric(1, 0));
  MemoryBudget budget;
  Arena arena(budget);
  for (const Type type :
       {Type(TypeId::bigint), Type(TypeId::boolean), Type::numeric(max_numeric_precision, decimal.scale),
        Type(datetime_shape(**first))}) {
    const auto survives = [&](const std::optional<std::string>& text) {
      if (is_null_word(text)) return true;
      const Cell cell = try_parse_cell(type, *text, arena, zone);
      return !cell.is_null && (type.id == TypeId::timestamptz ? datetime_shape(*text) == type.id
                                                              : written(type, cell, zone) == *text);
    };
    if (type.id != TypeId::unknown && std::ranges::all_of(texts, survives)) return type;
  }
  return TypeId::text;
}

}  // namespace

std::vector<FileConstant> partition_columns(std::span<const std::string> paths,
                                            const std::vector<ColumnDefinition>& types,
                                            const TimeZone& zone) {
  std::vector<FileConstant> columns;
  std::vector<Texts> texts;
  std::unordered_map<std::string, size_t> positions;
  for (size_t file = 0; file < paths.size(); ++file) {
    std::string_view rest = paths[file];
    for (size_t slash = 0; (slash = rest.find('/')) != std::string_view::npos;
         rest.remove_prefix(slash + 1)) {
      const size_t equals = rest.substr(0, slash).find('=');
      if (equals == 0 || equals == std::string_view::npos) continue;
      const std::string name = decode(rest.substr(0, equals));
      const auto [position, is_new] = positions.try_emplace(name, columns.size());
      if (is_new) {
        columns.push_back({{name}});
        texts.emplace_back(paths.size());
      }
      const std::string_view value = rest.substr(equals + 1, slash - equals - 1);
      texts[position->second][file] = value == null_folder ? std::nullopt : std::optional(decode(value));
    }
  }
  for (size_t i = 0; i < columns.size(); ++i) {
    ColumnDefinition& column = columns[i].definition;
    const auto told = std::ranges::find_if(
        types, [&](const ColumnDefinition& one) { return equal_ignoring_case(one.name, column.name); });
    const Type type = column.type = told != types.end() ? told->type : lossless_type(texts[i], zone);
    for (size_t file = 0; file < paths.size(); ++file) {
      const std::optional<std::string>& text = texts[i][file];
      try {
        const bool is_null = type.id == TypeId::text ? !text : is_null_word(text);
        columns[i].values.push_back(is_null ? Value::null(type) : parse_value(type, *text, zone));
      } catch (const Error& error) {
        throw Error(error.state(),
                    fmt::format("{}, column \"{}\": {}", paths[file], column.name, error.message()));
      }
    }
  }
  return columns;
}

std::string partition_folder(std::string_view name, Type type, const Cell& value, const TimeZone& zone) {
  const std::string start = encode(name, is_hidden_name(name)) + '=';
  if (value.is_null) return start + std::string(null_folder);
  const std::string text = written(type, value, zone);
  return start + encode(text, text == null_folder || equal_ignoring_case(text, "null"));
}

}  // namespace tenon::engine
