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

using Json = nlohmann::json;

constexpr size_t read_bytes = size_t{1} << 20;
constexpr unsigned float_digits = 17;

struct Member {
  std::string key, text;
  Type type;  // Unknown for null.
};
using Object = std::vector<Member>;

// Takes one object's members as text, so that a number keeps all its digits.
class MemberReader final : public Json::json_sax_t {
 public:
  bool null() override { return add({}, "null"); }
  bool boolean(bool value) override { return add(TypeId::boolean, value ? "true" : "false"); }
  bool number_integer(int64_t value) override { return add(TypeId::bigint, std::to_string(value)); }
  bool number_unsigned(uint64_t value) override {
    return add(value > INT64_MAX ? Type::numeric(20, 0) : TypeId::bigint, std::to_string(value));
  }
  bool number_float(double /*value*/, const std::string& text) override {
    const size_t first = std::min(text.find_first_not_of("-0."), text.size());
    const bool is_exact =
        text.find_first_of("eE") == std::string::npos && text.size() - first > float_digits + 1;
    return add((is_exact ? numeric_type_of(text) : std::nullopt).value_or(TypeId::double_precision), text);
  }
  bool string(std::string& text) override {
    const TypeId shape = datetime_shape(text);
    return depth_ > 1 ? add({}, Json(text).dump())
                      : add(shape == TypeId::unknown ? TypeId::text : shape, text);
  }
  bool key(std::string& name) override {
    if (depth_ == 1) members.push_back({name});
    return depth_ == 1 || add({}, Json(name).dump() + ":");
  }
  bool start_object(size_t /*size*/) override {
    return (depth_ == 0 || add(TypeId::text, "{")) && ++depth_ > 0;
  }
  bool start_array(size_t /*size*/) override { return add(TypeId::text, "[") && ++depth_ > 0; }
  bool end_object() override { return close('}'); }
  bool end_array() override { return close(']'); }
  bool binary(Json::binary_t& /*bytes*/) override { return false; }
  bool parse_error(size_t /*position*/, const std::string& /*token*/,
                   const Json::exception& /*error*/) override {
    return false;
  }

  Object members;

 private:
  bool add(Type type, const std::string& text) {
    if (depth_ == 0) return false;
    Member& member = members.back();
    if (depth_ == 1) member.type = type;
    if (depth_ > 1 && std::string_view("[{:").find(member.text.back()) == std::string_view::npos)
      member.text += ',';
    member.text += text;
    return true;
  }

  bool close(char bracket) {
    if (--depth_ > 0) members.back().text += bracket;
    return true;
  }

  size_t depth_ = 0;
};

void for_each_object(const QueryContext& query, const TextFile& file,
                     const std::function<void(const Object&)>& visit) {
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
      MemberReader reader;
      if (!Json::sax_parse(line, &reader))
        throw error_in_line(file, start, sqlstate::bad_file_format, "this is no JSON object")
            .with_hint("JSON Lines has one whole object on each line.");
      visit(reader.members);
    }
    pending.erase(0, pending.size() - rest.size());
  }
}

std::vector<ColumnDefinition> find_columns(const QueryContext& query, const TextFile& file) {
  std::vector<ColumnDefinition> columns;
  std::unordered_map<std::string, size_t> positions;
  for_each_object(query, file, [&](const Object& object) {
    for (const Member& member : object) {
      const auto [position, is_new] = positions.try_emplace(member.key, columns.size());
      if (is_new) columns.push_back({member.key});
      if (columns.size() > Table::max_columns)
        throw Error(sqlstate::too_many_columns,
                    fmt::format("\"{}\" has more than {} keys", file.path(), Table::max_columns));
      columns[position->second].type =
          common_type(columns[position->second].type, member.type).value_or(TypeId::text);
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
  for_each_object(query, file, [&](const Object& object) {
    for (const ColumnDefinition& column : declared) {
      const auto member = std::ranges::find(object, column.name, &Member::key);
      if (member != object.end() && member->type.id != TypeId::unknown) {
        text += '"';
        for (const char c : member->text) text.append(c == '"' ? 2 : 1, c);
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
