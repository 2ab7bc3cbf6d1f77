#pragma once

#include <memory>
#include <string>
#include <vector>

#include "runtime/io/file/request.h"

// Files as tables. Wrong options, and files that are missing or malformed, are Errors without a position.
namespace tenon::engine {

// It finds the layout and the types, so it runs phases and may add notices. For COPY FROM, text is read as
// the `declared` columns instead; Parquet keeps its own.
std::shared_ptr<const DataSource> open_files(QueryContext& query, const FileRequest& request,
                                             const std::vector<ColumnDefinition>& declared = {});

struct FileTable {
  std::shared_ptr<const DataSource> source;
  size_t hidden_columns = 0;  // The last ones. A query can name them, but * leaves them out.
  bool is_json = false;
};
// The same for FROM, where the columns that folders name are there even if nothing asked for them.
FileTable open_file_table(QueryContext& query, const FileRequest& request,
                          const std::vector<ColumnDefinition>& declared);

// What one of those two was asked, as its source's `address`.
struct FileAddress {
  FileRequest request;
  std::vector<ColumnDefinition> declared;
  bool has_hidden_columns = false;
};
std::shared_ptr<const DataSource> open_again(QueryContext& query, const FileAddress& address);

// Every guess about a CSV file, as the option that overrides it and its value.
std::vector<FileOption> sniff_csv(QueryContext& query, const FileRequest& request);

// COPY TO. Writes `rows` in their order, and returns how many. A failure leaves an existing file or folder as
// it was.
uint64_t write_file(OperatorContext& context, const FileRequest& request,
                    const std::vector<std::string>& column_names, Stream& rows);

// The name of the table that a file becomes: "data/Flights 2013.csv.gz" gives "flights_2013".
std::string table_name_for(std::string_view path);

}  // namespace tenon::engine
