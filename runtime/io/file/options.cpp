#include "runtime/io/file/options.h"

#include <fmt/format.h>

#include <algorithm>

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
  if (name.ends_with(".gz") || name.ends_with(".zst")) name.resize(name.rfind('.'));
  return name;
}

}  // namespace

std::optional<std::string> FileOptions::text(std::initializer_list<std::string_view> names) {
  if (std::ranges::count(known_, *names.begin()) == 0)
    known_.insert(known_.end(), names.begin(), names.end());
  std::optional<std::string> value;
  for (const FileOption& option : options_) {
    if (std::ranges::count(names, option.name) == 0) continue;
    if (value) throw Error(sqlstate::syntax_error, fmt::format("option \"{}\" is given twice", option.name));
    value = option.value;
  }
  return value;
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
    if (std::ranges::count(known_, option.name) > 0) continue;
    throw Error(sqlstate::invalid_parameter_value, fmt::format("option \"{}\" not recognized", option.name))
        .with_hint(fmt::format("The options here are {}.", fmt::join(known_, ", ")));
  }
}

bool is_compressed_name(std::string_view path) {
  return !to_lower_ascii(path).ends_with(bare_name(path));
}

std::string extension_of(std::string_view path) {
  const std::string name = bare_name(path);
  return name.substr(std::min(name.rfind('.'), name.size()));
}

FileFormat format_of(const FileRequest& request, FileOptions& options) {
  constexpr FileFormat formats[] = {FileFormat::csv, FileFormat::parquet, FileFormat::json_lines,
                                    FileFormat::json_lines};
  if (const std::optional<size_t> named = options.choice("format", {"csv", "parquet", "json", "jsonl"}))
    return formats[*named];
  if (request.format != FileFormat::automatic) return request.format;
  const std::string extension = extension_of(request.path);
  if (extension == ".parquet" || extension == ".pq") return FileFormat::parquet;
  return extension == ".json" || extension == ".jsonl" || extension == ".ndjson" ? FileFormat::json_lines
                                                                                 : FileFormat::csv;
}

std::string table_name_for(std::string_view path) {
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
