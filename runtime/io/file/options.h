#pragma once

#include <optional>

#include "runtime/io/file/request.h"

namespace tenon::engine {

// Hands out a request's options, and complains of those that nobody asked for.
class FileOptions {
 public:
  explicit FileOptions(std::vector<FileOption> options) : options_(std::move(options)) {}

  // `names` are synonyms.
  std::optional<std::string> text(std::initializer_list<std::string_view> names);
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

// The format that the request or its option "format" names, or else the file's extension. CSV if none does.
FileFormat format_of(const FileRequest& request, FileOptions& options);
// In lower case, without any ".gz" or ".zst": ".csv".
std::string extension_of(std::string_view path);
// Whether it ends in .gz or .zst.
bool is_compressed_name(std::string_view path);

}  // namespace tenon::engine
