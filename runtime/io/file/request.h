#pragma once

#include <string>
#include <vector>

#include "runtime/scan/data_source.h"

namespace tenon::engine {

// An option of read_csv or COPY. The name is in lower case. The value is in text form: "true" for an option
// without one, and a list has commas between its items.
struct FileOption {
  std::string name;
  std::string value;
  std::vector<std::string> items;  // If it was written as a list, whose items may hold commas.
};

// `automatic` follows the option "format", and else the file's extension.
enum class FileFormat : uint8_t { automatic, csv, json_lines, parquet };

struct FileRequest {
  std::string path;  // For reading it may be a pattern or a folder; "-" and "/dev/stdin" are standard input.
  FileFormat format = FileFormat::automatic;
  std::vector<FileOption> options;
  std::vector<ColumnDefinition> types;            // What the option of that name lists.
  std::vector<ColumnDefinition> partition_types;  // Likewise for hive_types.
  std::vector<std::string> further_paths;
};

}  // namespace tenon::engine
