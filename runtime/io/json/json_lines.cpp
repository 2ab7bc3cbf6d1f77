// The objects are rewritten as a temporary CSV file, which scans then read in parallel.
#include "runtime/io/json/json_lines.h"

#include <fmt/format.h>

#include <algorithm>
#include <nlohmann/json.hpp>

#include "runtime/base/text_reader.h"
#include "runtime/functions/registry.h"
#include "runtime/io/csv/csv.h"
#include "runtime/storage/table.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

using Json = nlohmann::json;

constexpr size_t read_bytes = size_t{1} << 20;
// JSON lacks these numbers. COPY writes them as strings, and Python as they are.
constexpr std::string_view special_floats[] = {"NaN", "Infinity", "-Infinity"};

struct Member {
  std::string key, text;
  Type type;  // Unknown for null, and numeric for any number.
};
using Object = std::vector<Member>;

// Takes one object's members as text, so that a number keeps all its digits.
class MemberReader final : public Json::json_sax_t {
 public:
  bool null() override { return add({}, "null"); }
  bool boolean(bool value) override { return add(TypeId::boolean, value ? "true" : "false"); }
  bool number_integer(int64_t value) override { return add(TypeId::numeric, std::to_string(value)); }
  bool number_unsigned(uint64_t value) override { return add(TypeId::numeric, std::to_string(value)); }
  bool number_float(double /*value*/, const std::string& text) override { return add(TypeId::numeric, text); }
  bool string(std::string& text) override {
    if (depth_ > 1) return add({}, Json(text).dump());
    const TypeId shape = datetime_shape(text);
    // 2:1 is a score or a ratio.
    const bool is_iso =
        shape != TypeId::unknown && (shape != TypeId::time || (text.size() > 4 && text[2] == ':'));
    return add(is_iso ? shape : TypeId::text, text);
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

std::string quote_special_floats(std::string_view line) {
  std::string result;
  for (bool is_in_string = false; !line.empty();) {
    const auto* word =
        std::ranges::find_if(special_floats, [&](std::string_view name) { return line.starts_with(name); });
    const bool is_bare = !is_in_string && word != std::end(special_floats);
    const std::string_view taken = line.substr(0, is_bare ? word->size() : line[0] == '\\' ? 2 : 1);
    result += is_bare ? fmt::format("\"{}\"", taken) : std::string(taken);
    is_in_string ^= taken == "\"";
    line.remove_prefix(taken.size());
  }
  return result;
}

std::optional<Object> parse_object(std::string_view line) {
  MemberReader reader;
  return Json::sax_parse(line, &reader) ? std::optional(std::move(reader.members)) : std::nullopt;
}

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
      std::optional<Object> object = parse_object(line);
      if (!object) object = parse_object(quote_special_floats(line));
      if (!object) {
        throw error_in_line(file, start, sqlstate::bad_file_format,
                            line[0] == '[' ? "this is a JSON array, not an object" : "this is no JSON object")
            .with_hint("JSON Lines has one whole object on each line.");
      }
      visit(*object);
    }
    pending.erase(0, pending.size() - rest.size());
  }
}

// Numbers are typed as in a CSV file, so that money and long identifiers are exact.
class MemberEvidence {
 public:
  void add(const Member& member) {
    const bool is_number = member.type.id == TypeId::numeric;
    has_number_ |= is_number;
    if (is_number || std::ranges::count(special_floats, member.text) > 0) {
      numbers_.add(member.text);
    } else {
      others_ = common_type(others_, member.type).value_or(TypeId::text);
    }
  }

  Type type() const {
    const bool fits = numbers_.fits(Spelling::decimal_point);
    if (!has_number_ && !fits && others_.id != TypeId::unknown) return others_;
    if (!has_number_ || others_.id != TypeId::unknown) return TypeId::text;
    return fits ? numbers_.type_for(Spelling::decimal_point) : TypeId::double_precision;
  }

 private:
  SpellingEvidence numbers_;
  Type others_;
  bool has_number_ = false;
};

std::vector<ColumnDefinition> find_columns(const QueryContext& query, const TextFile& file) {
  std::vector<ColumnDefinition> columns;
  std::vector<MemberEvidence> evidence;
  std::unordered_map<std::string, size_t> positions;
  for_each_object(query, file, [&](const Object& object) {
    for (const Member& member : object) {
      const auto [position, is_new] = positions.try_emplace(member.key, columns.size());
      if (is_new) columns.push_back({member.key});
      evidence.resize(columns.size());
      if (columns.size() > Table::max_columns)
        throw Error(sqlstate::too_many_columns,
                    fmt::format("\"{}\" has more than {} keys", file.path(), Table::max_columns));
      evidence[position->second].add(member);
    }
  });
  if (columns.empty()) throw Error(sqlstate::bad_file_format, fmt::format("\"{}\" is empty", file.path()));
  for (size_t i = 0; i < columns.size(); ++i) columns[i].type = evidence[i].type();
  return columns;
}

// As in SQL, a key that matches no name exactly matches ignoring case.
std::optional<size_t> position_of(const std::string& key, const std::vector<ColumnDefinition>& columns) {
  auto found = std::ranges::find(columns, key, &ColumnDefinition::name);
  if (found == columns.end())
    found = std::ranges::find_if(columns,
                                 [&](const auto& column) { return equal_ignoring_case(column.name, key); });
  return found == columns.end() ? std::nullopt : std::optional<size_t>(found - columns.begin());
}

void append_row(std::string& text, std::span<const Member* const> members) {
  for (const Member* const& member : members) {
    if (member != nullptr) {
      text += '"';
      for (const char c : member->text) text.append(c == '"' ? 2 : 1, c);
      text += '"';
    }
    text += &member == &members.back() ? '\n' : ',';
  }
}

}  // namespace

std::shared_ptr<const DataSource> open_json_lines(QueryContext& query, const TextFile& file,
                                                  std::vector<ColumnDefinition> declared) {
  if (declared.empty()) declared = find_columns(query, file);
  Descriptor copy = Descriptor::temporary(query.settings().temp_directory);
  std::string text;
  std::unordered_map<std::string, std::optional<size_t>> positions;
  std::vector<bool> has_key(declared.size()), has_value(declared.size());
  for_each_object(query, file, [&](const Object& object) {
    std::vector<const Member*> row(declared.size());
    for (const Member& member : object) {
      const auto [known, is_new] = positions.try_emplace(member.key);
      if (is_new) known->second = position_of(member.key, declared);
      if (!known->second) continue;
      const size_t column = *known->second;
      has_key[column] = true;
      if (member.type.id == TypeId::unknown) continue;
      has_value[column] = true;
      row[column] = &member;
    }
    append_row(text, row);
    if (text.size() > read_bytes) copy.write(std::exchange(text, {}));
  });
  copy.write(text);
  FileOptions options({{"header", "false"}, {"delim", ","}});
  CsvFile rewritten =
      examine_csv(query, TextFile(file.path(), std::move(copy)), CsvOptions(options, declared), {});
  for (size_t i = 0; i < declared.size(); ++i) {
    rewritten.layout.columns[i].statistics.null_fraction = has_value[i] ? 0 : 1;
    if (!has_key[i] && rewritten.layout.rows > 0)
      query.add_notice(fmt::format("{}: no object has the key \"{}\"", file.path(), declared[i].name));
  }
  return make_csv_source(std::move(rewritten));
}

}  // namespace tenon::engine
