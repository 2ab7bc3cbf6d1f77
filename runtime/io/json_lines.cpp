// The objects are rewritten as a temporary CSV file, which scans then read in parallel.
#include "runtime/io/json_lines.h"

#include <fmt/format.h>

#include <nlohmann/json.hpp>

#include "runtime/functions/registry.h"
#include "runtime/io/csv/csv.h"
#include "runtime/storage/table.h"
#include "runtime/types/text_form.h"
#include "runtime/types/text_reader.h"

namespace tenon::engine {
namespace {

using Json = nlohmann::ordered_json;

constexpr size_t read_bytes = size_t{1} << 20;
// Writing a nested value out again recurses.
constexpr int deepest_nesting = 500;

void for_each_object(const QueryContext& query, const TextFile& file,
                     const std::function<void(const Json&)>& visit) {
  std::string pending;
  for (uint64_t offset = 0; offset < file.size();) {
    query.check_canceled();
    const size_t kept = pending.size();
    pending.resize(kept + std::min<uint64_t>(std::max(read_bytes, kept), file.size() - offset));
    file.read(offset, pending.data() + kept, pending.size() - kept);
    offset += pending.size() - kept;
    std::string_view rest = pending;
    for (size_t end = 0;
         !rest.empty() && ((end = rest.find('\n')) != std::string_view::npos || offset == file.size());) {
      const uint64_t start = offset - rest.size();
      const std::string_view line = TextReader::trim(rest.substr(0, end));
      rest.remove_prefix(std::min(end, rest.size() - 1) + 1);
      if (line.empty()) continue;
      const auto check_depth = [&](int depth, Json::parse_event_t, Json&) {
        if (depth > deepest_nesting)
          throw error_in_line(file, start, sqlstate::program_limit_exceeded,
                              fmt::format("values are nested more than {} deep", deepest_nesting));
        return true;
      };
      const Json object = Json::parse(line, check_depth, false);
      if (!object.is_object())
        throw error_in_line(file, start, sqlstate::bad_file_format,
                            object.is_discarded() ? "this is not valid JSON" : "this is not an object")
            .with_hint("JSON Lines has one whole object on each line.");
      visit(object);
    }
    pending.erase(0, pending.size() - rest.size());
  }
}

Type type_of(const Json& value) {
  if (value.is_null()) return {};
  if (value.is_boolean()) return TypeId::boolean;
  if (value.is_number_float()) return TypeId::double_precision;
  if (value.is_number())
    return value.is_number_unsigned() && value.get<uint64_t>() > INT64_MAX
               ? Type::numeric(max_numeric_precision, 0)
               : TypeId::bigint;
  const TypeId shape =
      value.is_string() ? datetime_shape(value.get_ref<const std::string&>()) : TypeId::unknown;
  return shape == TypeId::unknown ? TypeId::text : shape;
}

std::vector<ColumnDefinition> find_columns(const QueryContext& query, const TextFile& file) {
  std::vector<ColumnDefinition> columns;
  std::unordered_map<std::string, size_t> positions;
  for_each_object(query, file, [&](const Json& object) {
    for (const auto& item : object.items()) {
      const auto [position, is_new] = positions.try_emplace(item.key(), columns.size());
      if (is_new) columns.push_back({item.key()});
      if (columns.size() > Table::max_columns)
        throw Error(sqlstate::too_many_columns,
                    fmt::format("\"{}\" has more than {} keys", file.path(), Table::max_columns));
      columns[position->second].type =
          common_type(columns[position->second].type, type_of(item.value())).value_or(TypeId::text);
    }
  });
  if (columns.empty()) throw Error(sqlstate::bad_file_format, fmt::format("\"{}\" is empty", file.path()));
  for (ColumnDefinition& column : columns)
    column.type = column.type.id == TypeId::unknown ? TypeId::text : column.type;
  return columns;
}

}  // namespace

std::shared_ptr<const DataSource> open_json_lines(QueryContext& query, const TextFile& file,
                                                  std::vector<ColumnDefinition> declared) {
  if (declared.empty()) declared = find_columns(query, file);
  Descriptor copy = Descriptor::temporary(query.settings().temp_directory);
  std::string text;
  for_each_object(query, file, [&](const Json& object) {
    for (const ColumnDefinition& column : declared) {
      if (const auto value = object.find(column.name); value != object.end() && !value->is_null()) {
        text += '"';
        for (const char c : value->is_string() ? value->get<std::string>() : value->dump())
          text.append(c == '"' ? 2 : 1, c);
        text += '"';
      }
      text += &column == &declared.back() ? '\n' : ',';
    }
    if (text.size() > read_bytes) copy.write(std::exchange(text, {}));
  });
  copy.write(text);
  FileOptions options({{"header", "false"}, {"delim", ","}});
  return open_csv(query, TextFile(file.path(), std::move(copy)), CsvOptions(options, std::move(declared)),
                  {});
}

}  // namespace tenon::engine
