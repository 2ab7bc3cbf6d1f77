#include "runtime/io/file/options.h"

#include <fmt/format.h>

#include <algorithm>
#include <ranges>

#include "runtime/base/error.h"
#include "runtime/base/spelling.h"
#include "runtime/base/text_reader.h"
#include "runtime/text/text_form.h"

namespace tenon::engine {
namespace {

[[noreturn]] void throw_wrong_value(std::string_view name, std::string_view value, std::string_view wanted) {
  throw Error(sqlstate::invalid_parameter_value,
              fmt::format("option \"{}\" takes {}, not \"{}\"", name, wanted, value));
}

std::string bare_name(std::string_view path) {
  std::string name = to_lower_ascii(path.substr(path.rfind('/') + 1));
  if (is_compressed_name(name)) name.resize(name.rfind('.'));
  return name;
}

}  // namespace

std::optional<std::string> FileOptions::text(std::initializer_list<std::string_view> names) {
  if (std::ranges::count(known_, *names.begin()) == 0 && *names.begin() != used_names_option)
    known_.insert(known_.end(), names.begin(), names.end());
  std::optional<std::string> value;
  for (const FileOption& option : options_) {
    if (std::ranges::count(names, option.name) == 0) continue;
    if (value) throw Error(sqlstate::syntax_error, fmt::format("option \"{}\" is given twice", option.name));
    value = option.value;
  }
  return value;
}

bool FileOptions::has(std::string_view name) const {
  return std::ranges::count(options_, name, &FileOption::name) > 0;
}

std::optional<std::vector<std::string>> FileOptions::list(std::string_view name) {
  const std::optional<std::string> value = text({name});
  if (!value) return {};
  std::vector<std::string> items = std::ranges::find(options_, name, &FileOption::name)->items;
  if (!items.empty()) return items;
  for (const auto item : std::views::split(*value, ','))
    items.emplace_back(TextReader::trim(std::string_view(item.begin(), item.end())));
  return items;
}

std::optional<bool> FileOptions::flag(std::string_view name) {
  const std::optional<std::string> value = text({name});
  bool result = false;
  if (value && !try_parse_boolean(*value, result)) throw_wrong_value(name, *value, "true or false");
  return value ? std::optional(result) : std::nullopt;
}

std::optional<char> FileOptions::character(std::initializer_list<std::string_view> names) {
  const std::optional<std::string> value = text(names);
  if (!value) return {};
  if (value == "\\t") return '\t';
  if (value->size() > 1 || value == "\n" || value == "\r")
    throw_wrong_value(*names.begin(), *value, "one single-byte character");
  return (*value)[0];
}

std::optional<size_t> FileOptions::number(std::string_view name) {
  const std::optional<std::string> value = text({name});
  int64_t result = 0;
  if (value && (!try_parse_bigint(*value, result) || result < 0)) throw_wrong_value(name, *value, "a count");
  return value ? std::optional<size_t>(result) : std::nullopt;
}

std::optional<size_t> FileOptions::choice(std::string_view name,
                                          std::initializer_list<std::string_view> choices) {
  const std::optional<std::string> value = text({name});
  if (!value) return {};
  const auto found = std::ranges::find(choices, to_lower_ascii(*value));
  if (found == choices.end())
    throw_wrong_value(name, *value, fmt::format("one of '{}'", fmt::join(choices, "', '")));
  return found - choices.begin();
}

void FileOptions::require_all_known() const {
  for (const FileOption& option : options_) {
    if (std::ranges::count(known_, option.name) > 0 || option.name == used_names_option) continue;
    throw Error(sqlstate::invalid_parameter_value, fmt::format("option \"{}\" not recognized", option.name))
        .with_hint(fmt::format("The options here are {}.", fmt::join(known_, ", ")));
  }
}

bool is_compressed_name(std::string_view path) {
  const std::string lower = to_lower_ascii(path);
  return lower.ends_with(".gz") || lower.ends_with(".zst");
}

std::string extension_of(std::string_view path) {
  const std::string name = bare_name(path);
  return name.substr(std::min(name.rfind('.'), name.size()));
}

FileFormat given_format(const FileRequest& request, FileOptions& options) {
  // Some are ways to lay out JSON, which its reader tells apart by itself.
  const std::optional<size_t> named = options.choice(
      "format",
      {"csv", "parquet", "json", "jsonl", "ndjson", "newline_delimited", "array", "unstructured", "auto"});
  if (!named || to_lower_ascii(*options.text({"format"})) == "auto") return request.format;
  return named == 0 ? FileFormat::csv : named == 1 ? FileFormat::parquet : FileFormat::json_lines;
}

FileFormat format_named_by(std::string_view path) {
  const std::string extension = extension_of(path);
  if (extension == ".parquet" || extension == ".pq") return FileFormat::parquet;
  if (extension == ".json" || extension == ".jsonl" || extension == ".ndjson") return FileFormat::json_lines;
  return extension == ".csv" || extension == ".tsv" ? FileFormat::csv : FileFormat::automatic;
}

FileFormat format_of(const FileRequest& request, FileOptions& options) {
  for (const FileFormat format : {given_format(request, options), format_named_by(request.path)}) {
    if (format != FileFormat::automatic) return format;
  }
  return FileFormat::csv;
}

std::string table_name_for(std::string_view path) {
  if (const std::string lower = to_lower_ascii(path);
      lower.starts_with("http://") || lower.starts_with("https://"))
    path = path.substr(0, path.find_first_of("?#"));
  if (path.ends_with('/')) path = path.substr(0, path.find_last_not_of('/') + 1);
  std::string stem = bare_name(path);
  stem.resize(stem.size() - extension_of(path).size());
  std::string name;
  for (const char c : stem) {
    const bool is_kept =
        TextReader::is_letter(c) || TextReader::is_digit(c) || static_cast<unsigned char>(c) >= 0x80;
    if (is_kept || (!name.empty() && name.back() != '_')) name += is_kept ? c : '_';
  }
  if (name.ends_with('_')) name.pop_back();
  return name.empty() || TextReader::is_digit(name[0]) ? "t" + name : name;
}

}  // namespace tenon::engine
