#pragma once

#include <optional>

#include "runtime/io/file/request.h"

namespace tenon::engine {

// The parser gives this option where it can: names in lower case, among which are those of all columns that
// the statement uses. Any reader may ignore it.
inline constexpr std::string_view used_names_option = "used names";

// Hands out a request's options, and complains of those that nobody asked for.
class FileOptions {
 public:
  explicit FileOptions(std::vector<FileOption> options) : options_(std::move(options)) {}

  // Without taking it.
  bool has(std::string_view name) const;
  // `names` are synonyms.
  std::optional<std::string> text(std::initializer_list<std::string_view> names);
  std::optional<std::vector<std::string>> list(std::string_view name);
  std::optional<bool> flag(std::string_view name);
  std::optional<char> character(std::initializer_list<std::string_view> names);
  std::optional<size_t> number(std::string_view name);
  // The position of the value among `choices`.
  std::optional<size_t> choice(std::string_view name, std::initializer_list<std::string_view> choices);
  void require_all_known() const;

 private:
  std::vector<FileOption> options_;
  std::vector<std::string> known_;
};

// These give `automatic` for no answer. The first asks the request and its option "format".
FileFormat given_format(const FileRequest& request, FileOptions& options);
FileFormat format_named_by(std::string_view path);
// The first answer of those two, or else CSV.
FileFormat format_of(const FileRequest& request, FileOptions& options);
// In lower case, without any ".gz" or ".zst": ".csv".
std::string extension_of(std::string_view path);
// Whether it ends in .gz or .zst.
bool is_compressed_name(std::string_view path);

}  // namespace tenon::engine
