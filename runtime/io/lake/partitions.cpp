#include "runtime/io/lake/partitions.h"

#include <fmt/format.h>

#include <algorithm>
#include <optional>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"
#include "runtime/base/utf8.h"
#include "runtime/io/file/column_matcher.h"
#include "runtime/io/lake/listing.h"
#include "runtime/io/remote/http/url.h"
#include "runtime/text/text_form.h"
#include "runtime/text/type_text.h"

namespace tenon::engine {
namespace {

constexpr std::string_view null_folder = "__HIVE_DEFAULT_PARTITION__";

// The values of one column, with their escapes.
using Texts = std::vector<std::optional<std::string_view>>;

std::string escaped(char byte) {
  return fmt::format("%{:02X}", static_cast<unsigned char>(byte));
}

// So that no tool takes the text for a mark.
std::string with_first_escaped(std::string_view text) {
  return escaped(text[0]) + percent_encoded(text.substr(1));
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
bool is_null_word(std::optional<std::string_view> text) {
  return !text || text == "NULL";
}

Type lossless_type(const Texts& texts, const TimeZone& zone) {
  const auto first = std::ranges::find_if_not(texts, is_null_word);
  if (first == texts.end()) return TypeId::text;
  const Type decimal = numeric_type_of(decode(**first)).value_or(Type::numeric(1, 0));
  MemoryBudget budget;
  Arena arena(budget);
  for (const Type type :
       {Type(TypeId::bigint), Type(TypeId::boolean), Type::numeric(max_numeric_precision, decimal.scale),
        Type(datetime_shape(decode(**first)))}) {
    const auto survives = [&](std::optional<std::string_view> encoded) {
      if (is_null_word(encoded)) return true;
      const std::string text = decode(*encoded);
      const Cell cell = try_parse_cell(type, text, arena, zone);
      return !cell.is_null && (type.id == TypeId::timestamptz ? datetime_shape(text) == type.id
                                                              : written(type, cell, zone) == text);
    };
    if (type.id != TypeId::unknown && std::ranges::all_of(texts, survives)) return type;
  }
  return TypeId::text;
}

struct Folders {
  std::vector<std::string> names;
  Texts values;
};

// Of two folders with one name, the inner one counts.
Folders folders_in(std::string_view path) {
  Folders folders;
  for (size_t slash = 0; (slash = path.find('/')) != std::string_view::npos; path.remove_prefix(slash + 1)) {
    const size_t equals = path.substr(0, slash).find('=');
    if (equals == 0 || equals == std::string_view::npos) continue;
    const std::string name = decode(path.substr(0, equals));
    const auto place = static_cast<size_t>(std::ranges::find(folders.names, name) - folders.names.begin());
    if (place == folders.names.size()) folders.names.push_back(name);
    folders.values.resize(folders.names.size());
    const std::string_view value = path.substr(equals + 1, slash - equals - 1);
    folders.values[place] = value == null_folder ? std::nullopt : std::optional(value);
  }
  return folders;
}

}  // namespace

std::vector<FileConstant> partition_columns(std::span<const std::string> paths,
                                            const std::vector<ColumnDefinition>& types,
                                            const TimeZone& zone) {
  ColumnMatcher matcher;
  std::vector<Texts> texts;
  for (size_t file = 0; file < paths.size(); ++file) {
    const Folders folders = folders_in(paths[file]);
    const std::vector<size_t> places = matcher.add_file(folders.names);
    while (texts.size() < matcher.names().size()) texts.emplace_back(paths.size());
    for (size_t i = 0; i < places.size(); ++i) texts[places[i]][file] = folders.values[i];
  }
  std::vector<FileConstant> columns(texts.size());
  for (size_t i = 0; i < columns.size(); ++i) {
    ColumnDefinition& column = columns[i].definition;
    column.name = matcher.names()[i];
    const auto told = std::ranges::find_if(
        types, [&](const ColumnDefinition& one) { return equal_ignoring_case(one.name, column.name); });
    const Type type = column.type = told != types.end() ? told->type : lossless_type(texts[i], zone);
    for (size_t file = 0; file < paths.size(); ++file) {
      const std::optional<std::string_view> text = texts[i][file];
      try {
        const bool is_null = type.id == TypeId::text ? !text : is_null_word(text);
        columns[i].values.push_back(is_null ? Value::null(type) : parse_value(type, decode(*text), zone));
      } catch (const Error& error) {
        throw Error(error.state(),
                    fmt::format("{}, column \"{}\": {}", paths[file], column.name, error.message()));
      }
    }
  }
  return columns;
}

std::string partition_folder(std::string_view name, Type type, const Cell& value, const TimeZone& zone) {
  const std::string start = (is_hidden_name(name) ? with_first_escaped(name) : percent_encoded(name)) + '=';
  if (value.is_null) return start + std::string(null_folder);
  const std::string text = written(type, value, zone);
  const bool looks_null = text == null_folder || equal_ignoring_case(text, "null");
  return start + (looks_null ? with_first_escaped(text) : percent_encoded(text));
}

}  // namespace tenon::engine
