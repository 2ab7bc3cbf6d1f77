#pragma once

#include <memory>
#include <string>
#include <vector>

#include "runtime/storage/data_source.h"

// Files as tables. Wrong options, and files that are missing or malformed, are Errors without a position.
namespace tenon::engine {

// An option of read_csv or COPY. The name is in lower case. The value is in text form: "true" for an option
// without one, and a list has commas between its items.
struct FileOption {
  std::string name;
  std::string value;
};

// `automatic` follows the option "format", and else the file's extension.
enum class FileFormat : uint8_t { automatic, csv, json_lines, parquet };

struct FileRequest {
  std::string path;  // For reading it may be a glob; "-" and "/dev/stdin" are standard input.
  FileFormat format = FileFormat::automatic;
  std::vector<FileOption> options;
  std::vector<ColumnDefinition> types;  // What the option of that name lists.
};

// It finds the layout and the types, so it runs phases and may add notices. For COPY FROM, text is read as
// the `declared` columns instead; Parquet keeps its own.
std::shared_ptr<const DataSource> open_files(QueryContext& query, const FileRequest& request,
                                             const std::vector<ColumnDefinition>& declared = {});
// Every guess about a CSV file, as the option that overrides it and its value.
std::vector<FileOption> sniff_csv(QueryContext& query, const FileRequest& request);

// COPY TO. Writes `rows` in their order, and returns how many. A failure leaves an existing file as it was.
uint64_t write_file(OperatorContext& context, const FileRequest& request,
                    const std::vector<std::string>& column_names, Stream& rows);

// The name of the table that a file becomes: "data/Flights 2013.csv.gz" gives "flights_2013".
std::string table_name_for(std::string_view path);

}  // namespace tenon::engine
